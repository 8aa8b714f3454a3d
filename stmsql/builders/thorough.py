"""A smaller model of the same graph, by local search. It works on the pairs, and never lists the edges.

The model becomes a forest without signs (kernels/forest.py), which simulated annealing improves
(kernels/regrafting.py). The forest is then made a full binary tree again, and its pairs get signs (kernels/nesting.py).
"""

from __future__ import annotations

import numpy as np

from stmsql.builders.kernels.forest import NONE, TOP, Forest, compacted, new_forest, pairs_of
from stmsql.builders.kernels.marks import PAIR_COST, new_mark_tree
from stmsql.builders.kernels.nesting import alternating_signs
from stmsql.builders.kernels.regrafting import WORK_PER_VISIT, Round, anneal
from stmsql.model.kernels.euler_tour import top_down
from stmsql.model.partition import assemble
from stmsql.model.table_columns import LO, PARENT
from stmsql.model.tree_model import Model, leaves
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array

# Effort is counted and never timed, so that the model does not depend on the machine.
_WORK_PER_ITEM = 2400  # For each vertex and each pair.
_FIXED_WORK = 40_000_000  # In proportion to the fixed cost of any build.
_MAX_WORK = WORK_PER_VISIT * 2**30  # Visits are numbered in 32 bits.
_TURNS_PER_NODE = 40  # Unless the work runs out first.
_WORK_PER_ROUND = 5_000_000  # Between rounds, progress is reported and Ctrl-C is noticed.
_FEWEST_ROUNDS = 16
_FIRST_TEMPERATURE = PAIR_COST / 6  # It falls evenly to 0.


def improved(model: Model, seed: int, default_pairs: int) -> Model:
    """A model with no more pairs. Once it has fewer than `default_pairs`, it also seeks to use fewer nodes."""
    if len(model.pairs) == 0:
        return model
    work = min(_FIXED_WORK + _WORK_PER_ITEM * (len(model.ids) + len(model.pairs)), _MAX_WORK)
    forest = _annealed(_forest_of(model, seed), work, default_pairs)
    pairs = pairs_of(forest)
    if len(pairs) > len(model.pairs):
        return model
    merges, new_number = _merge_order(forest.nodes, leaves(model.nodes) + 1)
    del forest
    pairs = new_number[pairs]
    signs = alternating_signs(len(model.ids), merges, pairs, model.directed)
    return assemble(model.ids, merges, np.column_stack([pairs, signs]), directed=model.directed, alternating=True)


def _forest_of(model: Model, seed: int) -> Forest:
    """Node x of the model is node x + 1 of the forest, so the root's parent of -1 becomes TOP."""
    parent = np.insert(model.nodes[:, PARENT] + 1, TOP, TOP)
    place = np.insert(model.nodes[:, LO], TOP, 0)
    forest = new_forest(parent, place, np.ascontiguousarray(model.pairs[:, :2] + 1), int(model.directed))
    forest.counters["random"] = seed
    return forest


def _annealed(forest: Forest, work: int, default_pairs: int) -> Forest:
    mark_tree = new_mark_tree(forest)
    turns = _TURNS_PER_NODE * len(forest.nodes)
    rounds = max(work // _WORK_PER_ROUND, _FEWEST_ROUNDS)
    for number in range(1, rounds + 1):
        progress.report("Improving the tree", number - 1, rounds)
        this_round = Round(
            temperature=_FIRST_TEMPERATURE * (1 - number / rounds),
            work_limit=work * number // rounds,
            turn_limit=turns * number // rounds,
            pairs_to_beat=default_pairs,
        )
        while not anneal(forest, mark_tree, this_round):
            forest = compacted(forest)
    return forest


def _merge_order(nodes: Array, leaf_nodes: Array) -> tuple[Array, Array]:
    """The forest as merges, and the number that each of its nodes has in them. `leaf_nodes` is in position order."""
    children, root = _binarized(nodes, len(leaf_nodes))
    order = np.empty(2 * len(leaf_nodes) - 1, np.int32)
    top_down(children, root, order)
    inner_nodes = order[children[order, 0] != NONE][::-1]
    new_number = np.empty(len(children), np.int32)
    new_number[np.concatenate([leaf_nodes, inner_nodes])] = np.arange(len(order))
    return new_number[children[inner_nodes]], new_number


def _binarized(nodes: Array, vertices: int) -> tuple[Array, int]:
    """Each node's two children, and the root, once a balanced tree of new nodes stands over each node's children.

    Siblings keep the order of their old places, so that components stay runs of leaves.
    """
    waiting = np.flatnonzero(nodes["parent"] != NONE)
    waiting = waiting[np.lexsort((nodes["place"][waiting], nodes["parent"][waiting]))]
    root = TOP
    if nodes["children"][TOP] == 1:
        root, waiting = waiting[0], waiting[1:]
    parents = nodes["parent"][waiting]
    children = np.full((len(nodes) + vertices, 2), NONE, np.int32)
    next_node = len(nodes)
    # Each pass joins the waiting siblings two by two under new nodes. The last two join under the parent itself.
    while len(waiting):
        first, end = parents.searchsorted(parents), parents.searchsorted(parents, side="right")
        is_right = (np.arange(len(waiting)) - first) % 2 == 1
        in_last_two = end - first == 2
        right = np.flatnonzero(is_right)
        needs_new_node = ~in_last_two[right]
        joined = np.where(needs_new_node, next_node + needs_new_node.cumsum() - 1, parents[right])
        next_node += int(needs_new_node.sum())
        children[joined] = np.column_stack([waiting[right - 1], waiting[right]])
        waiting[right - 1] = joined
        still_waiting = ~(is_right | in_last_two)
        waiting, parents = waiting[still_waiting], parents[still_waiting]
    return children, int(root)
