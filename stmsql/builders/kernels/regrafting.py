"""Local search for a smaller model: simulated annealing with subtree prune and regraft (SPR) moves.

SPR is the usual move in the search for a most parsimonious phylogeny. A visit to a node of the forest (forest.py) cuts
off its subtree, takes a few proposals for a new position (proposals.py), prices those and the old one exactly
(grafts.py), and grafts the subtree at the cheapest. The graph that the model stands for never changes.

The cost of a model is `PAIR_COST` for each pair, and `node_cost` for each node whose parent is not `TOP`. A new
position gets a random discount, exponential with the temperature as its mean, which is the Metropolis rule
(Kirkpatrick, Gelatt and Vecchi, 1983).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import int64

from stmsql.builders.kernels.forest import (
    NONE,
    TOP,
    Forest,
    add_pair,
    detach,
    dissolve,
    needs_compaction,
    random_bits,
    remove_pair,
)
from stmsql.builders.kernels.grafts import graft, price_graft
from stmsql.builders.kernels.marks import FORBIDDEN, PAIR_COST, MarkTree, ensure_mark
from stmsql.builders.kernels.proposals import POSITION, PROPOSALS, UNFILLED, propose
from stmsql.jit.decorators import helper, kernel
from stmsql.runtime.arrays import Array

WORK_PER_VISIT = 40  # Besides one unit for about each slot or mark that it reads.
_FULL_NODE_COST = PAIR_COST * 13 // 16
_FULL_SAVING = 0.04  # Nodes cost in full once this share of the pairs is saved, so that they never undo the saving.
_LONGEST_SURVEY = 1000  # A subtree stays where it is if walking it takes more work.


class Round(NamedTuple):
    """A stretch of the search at one temperature. It ends when the forest's counters reach either limit."""

    temperature: float
    work_limit: int
    turn_limit: int
    pairs_to_beat: int  # Nodes cost nothing until the model has fewer pairs than this.


def anneal(forest: Forest, tree: MarkTree, this_round: Round) -> bool:
    """Run or resume a round. False if it has stopped early, because the forest must be compacted."""
    scratch = np.empty(len(forest.slots), np.int32)
    return _visit_nodes(forest, tree, scratch, np.empty(1 + PROPOSALS, POSITION), this_round)


@helper
def _survey(forest: Forest, tree: MarkTree, root: int) -> bool:
    """Stamp the nodes of the subtree, and the entries that those below `root` have. False if that takes too long."""
    nodes, counters = forest.nodes, forest.counters
    node, work = root, 0
    while True:  # In preorder.
        nodes[node].cut_at = counters.visits
        if nodes[node].children:
            node = nodes[node].first_child
        else:
            while node != root and nodes[node].next == NONE:
                node = nodes[node].parent
            if node == root:
                break
            node = nodes[node].next
        work += 2 + nodes[node].degree
        if work > _LONGEST_SURVEY:
            break
        for at in range(nodes[node].start, nodes[node].start + nodes[node].degree):
            tree.entries[forest.slots[at].entry].inside_at = counters.visits
    counters.work += min(work, _LONGEST_SURVEY)
    return work <= _LONGEST_SURVEY


@helper
def _replace_parent(forest: Forest, tree: MarkTree, child: int, parent: int) -> None:
    """An only child takes its parent's pairs and its position. Equal pairs cancel.

    There are no marks yet, so `tree.entries` is free to hold the index of each entry in the child's list.
    """
    nodes, slots = forest.nodes, forest.slots
    heir = nodes[child]
    forest.counters.work += heir.degree + 10 * nodes[parent].degree
    for index in range(heir.degree):
        tree.entries[slots[heir.start + index].entry].index = index
    while nodes[parent].degree:
        entry = remove_pair(forest, parent, nodes[parent].degree - 1)
        index = int64(tree.entries[entry].index)
        if index < heir.degree and slots[heir.start + index].entry == entry:
            last_entry = slots[heir.start + heir.degree - 1].entry
            tree.entries[last_entry].index = index
            remove_pair(forest, child, index)
        else:
            add_pair(forest, child, entry)
    dissolve(forest, parent)


@helper
def _prune(forest: Forest, tree: MarkTree, root: int, entries: Array, node_cost: int) -> tuple[int, int]:
    """Cut the subtree off and mark its row. Returns the parent and the sibling that would put it back.

    The row is the entries that its root and the root's ancestors have an odd number of times. `entries` is scratch.
    """
    nodes = forest.nodes
    count, node = 0, root
    while node != TOP:
        for at in range(nodes[node].start, nodes[node].start + nodes[node].degree):
            entries[count] = forest.slots[at].entry
            count += 1
        node = nodes[node].parent
    forest.counters.work += count + 6 * nodes[root].degree
    while nodes[root].degree:
        remove_pair(forest, root, nodes[root].degree - 1)

    parent, sibling = int64(nodes[root].parent), int64(NONE)
    detach(nodes, root)
    if parent != TOP and nodes[parent].children == 1:
        sibling = int64(nodes[parent].first_child)
        _replace_parent(forest, tree, sibling, parent)
        parent = int64(nodes[sibling].parent)

    tree.sizes.marks = 0
    for index in range(count):
        mark = tree.marks[ensure_mark(forest, tree, int64(entries[index]), node_cost)]
        mark.in_row = not mark.in_row
    tree.sizes.row_marks = tree.sizes.marks
    return parent, sibling


@helper
def _nodes_added(forest: Forest, root: int, parent: int, sibling: int, pairs_cost: int) -> int:
    """How many more nodes have a parent other than TOP, once the subtree is grafted at this position."""
    added = 2 if sibling != NONE else int64(parent != TOP)
    root_dissolves = pairs_cost == 0 and forest.nodes[root].children > 0
    return added - root_dissolves


@helper
def _move(
    forest: Forest, tree: MarkTree, root: int, scratch: Array, positions: Array, node_cost: int, temperature: float
) -> None:
    """One SPR move. The old position is always allowed, and costs no more than it did."""
    old = positions[0]
    old.parent, old.sibling = _prune(forest, tree, root, scratch, node_cost)
    propose(forest, tree, scratch, positions, node_cost)
    # The old position mostly wins, so it is priced last: `graft` needs the marks of the position that it is given.
    best, least = 0, np.inf
    for at in range(PROPOSALS, -1, -1):
        position, is_new = positions[at], at > 0
        if is_new and position.gain == UNFILLED:
            continue
        pairs_cost = price_graft(forest, tree, position.parent, position.sibling, node_cost)
        if is_new and pairs_cost >= FORBIDDEN:
            continue
        cost = float(pairs_cost + node_cost * _nodes_added(forest, root, position.parent, position.sibling, pairs_cost))
        if is_new:
            cost += temperature * np.log((random_bits(forest) + 1) / 2**31)
        margin = 0 if is_new else 1  # At a tie the subtree moves, so that the search crosses plateaus.
        if cost <= least - margin:
            best, least = at, cost
    chosen = positions[best]
    if best > 0:
        price_graft(forest, tree, chosen.parent, chosen.sibling, node_cost)
    graft(forest, tree, root, chosen.parent, chosen.sibling)


@kernel
def _visit_nodes(forest: Forest, tree: MarkTree, scratch: Array, positions: Array, this_round: Round) -> bool:
    """The nodes take turns, in the order of their numbers."""
    nodes, counters = forest.nodes, forest.counters
    while counters.work < this_round.work_limit and counters.turns < this_round.turn_limit:
        if needs_compaction(forest):
            return False
        root = counters.turns % len(nodes)
        counters.turns += 1
        node = nodes[root]
        if node.parent == NONE:
            continue
        if node.degree == 0 and node.children:
            dissolve(forest, root)
        # Moving a leaf without pairs can pay only if that frees its parent.
        elif node.degree or (node.parent != TOP and nodes[node.parent].children == 2):
            counters.visits += 1
            counters.work += WORK_PER_VISIT
            if _survey(forest, tree, root):
                saving = 1 - counters.pairs / this_round.pairs_to_beat
                node_cost = int64(_FULL_NODE_COST * min(max(saving / _FULL_SAVING, 0.0), 1.0))
                _move(forest, tree, root, scratch, positions, node_cost, this_round.temperature)
    return True
