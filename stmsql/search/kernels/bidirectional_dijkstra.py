"""Costs and cheapest paths for pairs of vertices: Dijkstra's search from both ends (Nicholson, 1966).

One search runs `ahead` from the source on the cost model, and one `behind` from the target on the model of the reversed
graph, where each node goes by its `mirror`. They take turns so as to do equal work, and stop once their two radii add
up to the cheapest path seen. A search whose end is also that of the next pair is not wiped but goes on, so any number
of pairs in a row with one source, or one target, cost at most two whole searches.

A cost is always added up from the source onwards, so that it equals the running cost at the end of its path.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from stmsql.jit.decorators import helper, kernel
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.cost_model import CostModel, mirror
from stmsql.search.kernels.dijkstra import QUEUED, SETTLED, WORK, DijkstraState, add_source, wipe
from stmsql.search.kernels.heap import pop, push

WORK_PER_NODE = 40  # Passing through the heap, counted in arcs read.


class Side(NamedTuple):
    """One of the two searches, with the model that it runs on."""

    model: CostModel
    state: DijkstraState


@helper
def _work(side: Side) -> int:
    return side.state.counts[WORK] + WORK_PER_NODE * side.state.counts[SETTLED]


@helper
def _settle_one(side: Side, far_cost: Array, best: float) -> tuple[float, int]:
    """Settle the next node. If it leads to a path cheaper than `best`, return its cost and a node on it; else -1."""
    model, state = side
    cost, heap, counts = state.cost, state.heap, state.counts
    so_far, x = heap.keys[0], heap.nodes[0]
    queued = pop(heap, counts[QUEUED])
    state.order[counts[SETTLED]] = x
    counts[SETTLED] += 1
    counts[WORK] += model.starts[x + 1] - model.starts[x]
    middle = -1
    for arc in range(uint64(model.starts[x]), uint64(model.starts[x + 1])):
        y, through_x = model.heads[arc], so_far + model.weights[arc]
        if through_x < cost[y]:
            cost[y], state.parent[y] = through_x, x
            queued = push(heap, queued, y, through_x)
            whole = through_x + far_cost[mirror(model, y)]
            if whole < best:
                best, middle = whole, int64(y)
    counts[QUEUED] = queued
    return best, middle


@helper
def _meet(ahead: Side, behind: Side, a: Array, b: Array, row: int, resume: bool) -> tuple[int, int]:
    """A node on a cheapest path from a[row] to b[row], or -1, and the work done.

    With `resume`, a search of the row before goes on if it has the same end.
    """
    source, target, model = int64(a[row]), int64(b[row]), ahead.model
    same_source = resume and a[row - 1] == source
    same_target = resume and b[row - 1] == target and not same_source
    if not same_source:
        wipe(ahead.state)
        add_source(ahead.state, source)
    if not same_target:
        wipe(behind.state)
        add_source(behind.state, target)
    # One of the two searches is new, so they can have only its end in common.
    best, middle = (behind.state.cost[source], source) if same_target else (ahead.state.cost[target], target)
    ahead_before, behind_before = _work(ahead), _work(behind)
    while ahead.state.heap.keys[0] + behind.state.heap.keys[0] < best:  # The top of an empty heap is infinite.
        if _work(ahead) - ahead_before <= _work(behind) - behind_before:
            best, node = _settle_one(ahead, behind.state.cost, best)
            middle = middle if node < 0 else node
        else:
            best, node = _settle_one(behind, ahead.state.cost, best)
            middle = middle if node < 0 else mirror(model, node)
    work = _work(ahead) - ahead_before + _work(behind) - behind_before
    if best == np.inf:
        return -1, work
    # Where weights are 0, the two halves could share a node. They cannot if they meet as early as they may.
    node = middle
    while node != source:
        node = int64(ahead.state.parent[node])
        if ahead.state.cost[node] + behind.state.cost[mirror(model, node)] <= best:
            middle = node
    return middle, work


@helper
def _arc_weight(model: CostModel, tail: int, head: int) -> float:
    least = np.inf
    for arc in range(model.starts[tail], model.starts[tail + 1]):
        if model.heads[arc] == head:
            least = min(least, model.weights[arc])
    return least


@helper
def _step_on(behind: Side, node: int) -> tuple[int, float]:
    """The node after `node` on the way to the target, and the weight of the arc to it."""
    mirrored = mirror(behind.model, node)
    parent = int64(behind.state.parent[mirrored])
    return mirror(behind.model, parent), _arc_weight(behind.model, parent, mirrored)


@kernel
def pair_costs(ahead: Side, behind: Side, a: Array, b: Array, out: Array, stop: Array) -> int:
    """Make out[i] the cost from a[i] to b[i], or infinity. Returns the work done."""
    all_work = 0
    for row in range(len(a)):
        if stop[0]:
            break
        node, work = _meet(ahead, behind, a, b, int64(row), row > 0)
        all_work += work
        out[row] = np.inf if node < 0 else ahead.state.cost[node]
        while node >= 0 and node != b[row]:
            node, weight = _step_on(behind, node)
            out[row] += weight
    return all_work


@helper
def _write_path(ahead: Side, behind: Side, source: int, middle: int, target: int, path: Array, weights: Array) -> int:
    """Write the vertices of the path through `middle`, and the weight of the edge to each. Returns their number."""
    model, parent = ahead.model, ahead.state.parent
    before, node = 0, middle  # How many vertices come before `middle`.
    while node != source:
        node = int64(parent[node])
        before += node < model.vertices
    # An edge may be several arcs, and each adds its weight at the place of the next vertex.
    at, node = before, middle
    weights[at] = 0.0
    while node != source:
        weights[at] += _arc_weight(model, int64(parent[node]), node)
        node = int64(parent[node])
        if node < model.vertices:
            at -= 1
            path[at], weights[at] = node, 0.0
    at, node = before, middle
    while node != target:
        if node < model.vertices:
            path[at], weights[at + 1] = node, 0.0
            at += 1
        node, weight = _step_on(behind, node)
        weights[at] += weight
    path[at] = target
    return at + 1


@kernel
def pair_paths(
    ahead: Side,
    behind: Side,
    a: Array,
    b: Array,
    resume: bool,
    paths: Array,
    weights: Array,
    starts: Array,
    stop: Array,
) -> int:
    """List a cheapest path from each a[i] to b[i] in `paths` and `weights`, until another might not fit.

    Returns how many pairs were done. The path of pair i begins at starts[i], and is empty if there is none.
    """
    used = 0
    for row in range(len(a)):
        if stop[0] or used + ahead.model.vertices > len(paths):
            return row
        middle, _ = _meet(ahead, behind, a, b, int64(row), resume and row > 0)
        if middle >= 0:
            used += _write_path(ahead, behind, int64(a[row]), middle, int64(b[row]), paths[used:], weights[used:])
        starts[row + 1] = used
    return len(a)
