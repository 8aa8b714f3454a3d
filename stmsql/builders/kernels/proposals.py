"""A few likely positions for a subtree that has been cut off, found by a vote of its neighbours.

Each entry of the subtree's row (marks.py) votes for the nodes that have a pair with it. A node with many votes and few
other pairs is a near-twin of the subtree, and so a good parent or sibling. This is only an estimate, which ignores
that pairs nest. grafts.py prices the best few exactly.
"""

from __future__ import annotations

import numpy as np
from numba import int64

from stmsql.builders.kernels.forest import NONE, TOP, Forest, random_bits
from stmsql.builders.kernels.marks import FORBIDDEN, PAIR_COST, MarkTree
from stmsql.jit.decorators import helper
from stmsql.runtime.arrays import Array

PROPOSALS = 3
UNFILLED = -FORBIDDEN  # The gain of a position that nothing was proposed for.
_MAX_VOTES = 32  # Of one entry.
# A hub gets votes at very many visits, and to price it at each would take quadratic time. So a node is passed over if
# its pairs outnumber the marks of the row by this factor.
_HUB_RATIO = 16

# `gain` estimates the cost saved. An array of these has the subtree's old position, and then the proposals, best first.
POSITION = np.dtype([("gain", np.int64), ("parent", np.int64), ("sibling", np.int64)])


@helper
def _vote(forest: Forest, tree: MarkTree, candidates: Array) -> int:
    """List the nodes that get a vote, and return their number. A voter with many pairs reads a random run of them."""
    nodes, slots, counters, directed = forest
    visit, count = counters.visits, 0
    for index in range(tree.sizes.row_marks):
        if not tree.marks[index].in_row:
            continue
        entry = tree.marks[index].entry
        voter = nodes[entry >> directed]
        votes = min(voter.degree, _MAX_VOTES)
        first = voter.start + ((random_bits(forest) * (voter.degree - votes + 1)) >> 31)
        counters.work += votes
        for at in range(first, first + votes):
            # An arc that leaves the subtree enters the voter, so the voter's entry must have the opposite way.
            if ((slots[at].entry ^ entry) & directed) == directed:
                candidate = nodes[slots[at].entry >> directed]
                is_new = candidate.voted_at != visit
                candidates[count] = slots[at].entry >> directed  # It is kept only if the count moves on.
                count += is_new
                candidate.voted_at = visit
                candidate.votes = 1 if is_new else candidate.votes + 1
    return count


@helper
def _pairs_saved(forest: Forest, tree: MarkTree, node: int) -> int:
    """Roughly how many pairs the subtree would save as a child of this node. The result is kept for the visit.

    Each pair of the node or of an ancestor saves one if it came with a vote, and otherwise takes one to cancel.
    """
    nodes, visit, unscored = forest.nodes, forest.counters.visits, 0
    while node != TOP and nodes[node].scored_at != visit:
        tree.path[unscored] = node
        unscored += 1
        node = nodes[node].parent
    forest.counters.work += 2 + unscored
    score = 0 if node == TOP else nodes[node].score
    for step in range(unscored - 1, -1, -1):
        below = nodes[tree.path[step]]
        votes = below.votes if below.voted_at == visit else 0
        score += 2 * votes - below.degree
        below.scored_at, below.score = visit, score
    return score


@helper
def _insert(positions: Array, gain: int, parent: int, sibling: int) -> None:
    """One step of an insertion sort of the proposals. The worst drops out."""
    at = PROPOSALS
    while at > 1 and positions[at - 1].gain < gain:
        positions[at] = positions[at - 1]
        at -= 1
    position = positions[at]
    position.gain, position.parent, position.sibling = gain, parent, sibling


@helper
def _noise(forest: Forest) -> int:
    """It makes the proposals vary from one visit to the next."""
    return random_bits(forest) % (2 * PAIR_COST)


@helper
def propose(forest: Forest, tree: MarkTree, candidates: Array, positions: Array, node_cost: int) -> None:
    """Fill `positions[1:]` with the likeliest ones other than `positions[0]`. `candidates` is scratch."""
    old, worst = positions[0], positions[PROPOSALS]
    for at in range(1, PROPOSALS + 1):
        positions[at].gain = UNFILLED
    if old.parent != TOP or old.sibling != NONE:
        _insert(positions, _noise(forest), int64(TOP), int64(NONE))  # As a tree of its own.
    for index in range(_vote(forest, tree, candidates)):
        candidate = int64(candidates[index])
        node = forest.nodes[candidate]
        if node.cut_at == forest.counters.visits or node.degree > _HUB_RATIO * tree.sizes.row_marks:
            continue
        # As the candidate's sibling, the subtree shares the pairs that suit it, and needs a new node.
        parent = int64(node.parent)
        gain = (_pairs_saved(forest, tree, parent) + node.votes) * PAIR_COST - 2 * node_cost + _noise(forest)
        if gain > worst.gain and candidate != old.sibling:
            _insert(positions, gain, parent, candidate)
        # As its child, the subtree needs no new node, but must cancel the other pairs.
        gain += node_cost - (node.degree - node.votes) * PAIR_COST
        if node.children and gain > worst.gain and (candidate != old.parent or old.sibling != NONE):
            _insert(positions, gain, candidate, int64(NONE))
