"""The order in which the nodes of a core become hubs for costs. It decides the size of the labels, never an answer."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stmsql.index.kernels import path_cover
from stmsql.index.kernels.path_cover import NONE, Trees
from stmsql.index.labels import ARRIVING, LEAVING
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.runtime.workers import run_on_threads
from stmsql.search.kernels import dijkstra
from stmsql.search.kernels.cost_model import CostModel
from stmsql.search.kernels.heap import new_heap

# There is a tree for every so many nodes, up to a limit on the nodes of all trees together.
_NODES_PER_TREE, _MIN_TREES, _MAX_TREE_NODES = 16, 16, 2**22
# A subtree is worth this power of its size. Below 1, it lessens the chance advantage of lying near a sampled root.
_SUBTREE_POWER = 0.75
_DEGREE_WORTH = 5


def tree_count(nodes: int) -> int:
    """How many trees are sampled in a core of so many nodes."""
    return max(min(nodes // _NODES_PER_TREE, _MAX_TREE_NODES // max(nodes, 1)), _MIN_TREES)


def _sample_trees(models: list[CostModel], threads: int) -> Trees:
    """Trees of cheapest paths from random nodes, in each direction by turns."""
    nodes = len(models[LEAVING].starts) - 1
    roots = np.random.default_rng(0).permutation(nodes)[: tree_count(nodes)].tolist()
    parent, first_child, next_sibling = np.full((3, len(roots), nodes), NONE, np.int32)
    trees = Trees(parent, first_child, next_sibling, size=np.zeros_like(parent))

    def run(tasks: Iterator[tuple[int, int]], _: Array) -> None:
        state = dijkstra.new_dijkstra_state(models[LEAVING])
        for tree, root in tasks:
            dijkstra.search(models[tree % len(models)], state, root, np.inf)
            path_cover.record_tree(trees, tree, state.order[: state.counts[dijkstra.SETTLED]], state.parent)

    run_on_threads(run, enumerate(roots), threads)
    return trees


def core_order(models: list[CostModel], threads: int) -> Array:
    """Order the vertices and up copies (int32), with those that cover the most cheapest paths first."""
    model = models[LEAVING]
    nodes = len(model.starts) - 1
    order = np.empty((nodes + model.vertices) // 2, np.int32)
    if nodes == 0:
        return order
    progress.report("Ranking the hubs")
    trees = _sample_trees(models, threads)
    worth = np.arange(nodes + 1) ** _SUBTREE_POWER
    # A node's degree decides where the trees tell nothing, and a random fraction breaks ties.
    arcs = (np.diff(model.starts) + np.diff(models[ARRIVING].starts))[: len(order)]
    score = _DEGREE_WORTH * np.sqrt(arcs + np.random.default_rng(0).random(len(order)))
    path_cover.add_scores(model, trees, worth, score)

    def run(_: Iterator[None], stop: Array) -> None:
        path_cover.take_greedily(model, trees, worth, score, new_heap(nodes), np.empty(nodes, np.int32), order, stop)

    run_on_threads(run, [None], 1)  # On a thread, so that Ctrl-C can stop it.
    return order
