"""The steps of Yen's method (1971): the best way on from the start of a path, which is a spur, and bounds on spurs.

A spur is found by A* on the bounds of `goal.py`. Its *length* is what ranks paths, a cost or a distance. If the other
of the two is limited, a node may be settled again, but only with less of that other one. A label that came round a
cycle is no better in either, so the spur is simple, also where weights are 0.
"""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np
from numba import int64

from stmsql.jit.decorators import allocating_kernel, inlined, kernel
from stmsql.model.kernels.row_arcs import NO_ROW
from stmsql.paths.kernels.arcs import Arcs, EdgeList, edge_key, first_above, list_edges, new_edge_list, row_of
from stmsql.paths.kernels.goal import (
    TARGET,
    Goal,
    Query,
    cost_bound,
    distance_bound,
    is_affordable,
    may_close,
    uses_costs,
    uses_distances,
)
from stmsql.runtime.arrays import Array

SEARCH, WORK = range(2)
# A node's entry holds if its `search` is the current one. It has the length and the other measure of the last label
# that was queued there, and the least other measure of those that were settled.
_SEEN = np.dtype([("search", np.int64), ("length", np.float64), ("other", np.float64), ("settled", np.float64)])
_BLOCKED = -1.0  # It is less than any measure, so it turns every label away.


class Path(NamedTuple):
    """The vertices of a path and the row that arrives at each (int32), and the cost up to each (float64)."""

    vertices: Array
    rows: Array
    costs: Array


class SpurState(NamedTuple):
    """Scratch space. `counts` has the number of the current search, and the work of the last."""

    seen: Array
    edges: EdgeList
    counts: Array


def new_spur_state(arcs: Arcs) -> SpurState:
    return SpurState(np.zeros(len(arcs.model.starts) - 1, _SEEN), new_edge_list(arcs), np.zeros(2, np.int64))


@inlined
def _block(state: SpurState, vertex: int) -> None:
    seen = state.seen[vertex]
    seen.search, seen.length, seen.other, seen.settled = state.counts[SEARCH], _BLOCKED, _BLOCKED, _BLOCKED


@inlined
def _length_left(goal: Goal, query: Query, node: int, distance: int, cost: float) -> float:
    """A lower bound on the length from a node to the target, or infinity if a path cannot end within the limits."""
    if node == goal.counts[TARGET]:
        return 0.0 if distance <= query.max_distance and cost <= query.max_cost else np.inf
    if distance + distance_bound(goal, node) > query.max_distance or not is_affordable(goal, query, node, cost):
        return np.inf
    return cost_bound(goal, node) if query.by_cost else float(distance_bound(goal, node))


@kernel
def bound_spurs(arcs: Arcs, goal: Goal, query: Query, state: SpurState, path: Path, first: int, out: Array) -> None:
    """Make out[i] a lower bound on the length of any path that leaves this one at its vertex `first + i`."""
    state.counts[SEARCH] += 1
    edges = state.edges
    for step in range(len(path.vertices) - 1):
        if path.vertices[step] != goal.counts[TARGET]:
            _block(state, path.vertices[step])
        if step < first:
            continue
        least, taken = np.inf, edge_key(path.vertices[step + 1], path.rows[step + 1])
        for at in range(list_edges(arcs, int64(path.vertices[step]), edges)):
            head, cost = int64(edges.ends[at]), path.costs[step] + edges.weights[at]
            if state.seen[head].search != state.counts[SEARCH] and edge_key(head, edges.rows[at]) != taken:
                length = cost if query.by_cost else step + 1.0
                least = min(least, length + _length_left(goal, query, head, step + 1, cost))
        out[step - first] = least


@allocating_kernel
def find_spur(
    arcs: Arcs, goal: Goal, query: Query, state: SpurState, root: Path, banned: Array, max_work: int
) -> tuple[float, Array, Array, Array]:
    """The best path that starts with `root`, and goes on by an edge whose key is not in the sorted `banned` (int64).

    Returns its length, and the fields of a `Path` for what follows the root. If those are empty, the length is a lower
    bound: infinity if there is no such path, and otherwise as far as the search came with `max_work`.
    """
    model, edges, target = arcs.model, state.edges, goal.counts[TARGET]
    has_other = uses_distances(query) and uses_costs(query)
    state.counts[SEARCH] += 1
    state.counts[WORK] = 0
    for vertex in root.vertices:
        _block(state, vertex)
    last = len(root.vertices) - 1
    first_key = edge_key(root.vertices[min(last, 1)], root.rows[min(last, 1)])
    # A label is (node, row, parent label, distance, cost). Of equal bounds, the one nearest to the target goes first.
    labels = [(int64(root.vertices[last]), int64(NO_ROW), int64(-1), last, root.costs[last])]
    queue = [(0.0, 0.0, 0)]

    def offer(parent: int, head: int, row: int, weight: float) -> None:
        distance, cost = labels[parent][3] + (head < model.vertices), labels[parent][4] + weight
        left = _length_left(goal, query, head, distance, cost)
        length, other = (cost, float(distance)) if query.by_cost else (float(distance), cost)
        seen, other = state.seen[head], other if has_other else 0.0
        if left < np.inf and head != target and seen.search != state.counts[SEARCH]:
            seen.search, seen.length, seen.other, seen.settled = state.counts[SEARCH], np.inf, np.inf, np.inf
        is_better = other < seen.settled and (length < seen.length or other < seen.other)
        if left < np.inf and (head == target or is_better):
            seen.length, seen.other = length, other
            heapq.heappush(queue, (length + left, left, len(labels)))
            labels.append((head, row, parent, distance, cost))

    bound, end = np.inf, 0
    while len(queue) and end == 0:
        if state.counts[WORK] > max_work:
            bound = queue[0][0]
            break
        key, _, label = heapq.heappop(queue)
        node, _, _, distance, cost = labels[label]
        if label == 0:  # Its edges are listed, so that a banned one does not hide the inner nodes that it passes.
            for at in range(list_edges(arcs, node, edges)):
                head, row = int64(edges.ends[at]), int64(edges.rows[at])
                place = first_above(banned, 0, len(banned), edge_key(head, row))
                is_banned = place > 0 and banned[place - 1] == edge_key(head, row)
                if not is_banned and (head != target or may_close(query, first_key, node, row)):
                    offer(label, head, row, edges.weights[at])
            continue
        if node == target:
            bound, end = key, label
            continue
        other = (float(distance) if query.by_cost else cost) if has_other else 0.0
        if other >= state.seen[node].settled:
            continue
        state.seen[node].settled = other
        if node < model.vertices:
            for at in range(goal.into_range[node, 0], goal.into_range[node, 1]):
                if may_close(query, first_key, node, goal.into.rows[at]):
                    offer(label, target, int64(goal.into.rows[at]), goal.into.weights[at])
        for arc in range(model.starts[node], model.starts[node + 1]):
            if model.heads[arc] != target:
                offer(label, int64(model.heads[arc]), row_of(arcs, arc), model.weights[arc])
        state.counts[WORK] += 1 + model.starts[node + 1] - model.starts[node]

    steps = labels[end][3] - last
    vertices, rows, costs = np.empty(steps, np.int32), np.empty(steps, np.int32), np.empty(steps)
    while end:
        node, row, end, distance, cost = labels[end]
        if node < model.vertices:
            at = distance - last - 1
            vertices[at], rows[at], costs[at] = node, row, cost
    return bound, vertices, rows, costs
