"""Cheapest paths from hub labels, by walking from both ends towards the hub that gives their cost.

In hierarchical labels (Abraham, Delling, Goldberg, Werneck, 2012) every vertex on the way to that hub lists it too.
So a step goes to a neighbour whose cost to the hub, plus the edge's weight, is that of the vertex. Where a weight is
0, or too small to change a sum, such an edge leads no closer, and a breadth-first search crosses that plateau.

The two walks meet at a hub that is a vertex. They end one edge apart if it is a side of a block, and further apart if
weights are 0 near the hub or if rounding broke a tie. Dijkstra's search then closes the gap, so the labels decide
only how soon a path is found.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from stmsql.index.kernels.cost_lists import CostLists, scatter, unscatter
from stmsql.index.kernels.cost_walks import Scratch, Walk, close_gap, extend, extend_by_search, holds, list_edges
from stmsql.index.kernels.distance_lists import mirror_hub
from stmsql.jit.decorators import helper, inlined, kernel
from stmsql.jit.simd import prefetch
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.cost_model import CostModel
from stmsql.search.kernels.dijkstra import DijkstraState

_MISSING = -1
_PREFETCHED_EDGES = 4
_MAX_DRIFT = 1 + 2e-13  # A walk may cost this many times what the labels say, since each step allows for rounding.


class Descent(NamedTuple):
    """The labels of one direction, and the model whose arcs lead towards their hubs.

    A step counts as cheapest if it costs at most `slack` times as much.
    """

    model: CostModel
    labels: CostLists
    slack: float


@inlined
def _find_entry(labels: CostLists, owner: int, hub: int, likely_offset: int) -> int:
    """Neighbours have much the same labels, so the search starts where the last one had the hub."""
    first, last = labels.starts[uint32(owner)], labels.starts[uint32(owner) + 1]
    if first == last:
        return int64(_MISSING)
    at = min(first + likely_offset, last - 1)
    while at > first and labels.hubs[uint64(at)] > hub:
        at -= 1
    while at < last - 1 and labels.hubs[uint64(at)] < hub:
        at += 1
    return at if labels.hubs[uint64(at)] == hub else int64(_MISSING)


@helper
def _follow_plateau(scratch: Scratch, walk: Walk, last: int) -> None:
    """Extend the walk to the vertex at the place `last` of the plateau. This reverses `came_from` on the way there."""
    following = int64(_MISSING)
    while last != 0:
        before = int64(scratch.came_from[last])
        scratch.came_from[last] = following
        following, last = last, before
    while following != _MISSING:
        extend(walk, int64(scratch.plateau.vertices[following]), scratch.plateau.weights[following])
        following = int64(scratch.came_from[following])


@inlined
def _step(descent: Descent, scratch: Scratch, walk: Walk, hub: int, entry: int) -> int:
    """Extend the walk, whose end has this `entry`, to a vertex closer to `hub`. Returns that one's entry, if any."""
    model, labels, plateau = descent.model, descent.labels, scratch.plateau
    vertex = int64(walk.vertices[walk.length[0] - 1])
    previous = int64(walk.vertices[max(walk.length[0] - 2, 0)])
    cost, offset = labels.costs[entry], entry - labels.starts[vertex]
    plateau.length[0] = 0
    extend(plateau, vertex, 0.0)
    place = int64(0)
    while place < plateau.length[0]:
        degree = list_edges(model, int64(plateau.vertices[place]), scratch.heads, scratch.weights)
        for edge in range(min(degree, _PREFETCHED_EDGES)):
            head = scratch.heads[edge]
            prefetch(labels.hubs, labels.starts[head] + offset)
            prefetch(labels.costs, labels.starts[head] + offset)
            prefetch(model.heads, model.starts[head])
            prefetch(model.weights, model.starts[head])
        for edge in range(degree):
            head, weight = int64(scratch.heads[edge]), scratch.weights[edge]
            if head == previous or weight > cost * descent.slack:
                continue
            found = _find_entry(labels, head, hub, offset)
            if found == _MISSING or labels.costs[found] + weight > cost * descent.slack:
                continue
            if labels.costs[found] < cost:
                if place > 0:
                    _follow_plateau(scratch, walk, place)
                extend(walk, head, weight)
                return found
            if not holds(plateau, head):
                scratch.came_from[plateau.length[0]] = place
                extend(plateau, head, weight)
        place += 1
    return int64(_MISSING)


@helper
def _descend(descent: Descent, scratch: Scratch, walk: Walk, vertex: int, hub: int) -> float:
    """Walk from `vertex` as close to `hub` as the labels lead. Returns the cost that is left."""
    walk.length[0] = 0
    extend(walk, vertex, 0.0)
    entry, left = _find_entry(descent.labels, vertex, hub, int64(0)), 0.0
    while entry != _MISSING:
        left = descent.labels.costs[entry]
        if left == 0:
            break
        entry = _step(descent, scratch, walk, hub, entry)
    return left


@helper
def _meeting_hub(leaving: CostLists, arriving: CostLists, a: int, b: int, table: Array) -> tuple[int, float]:
    """The lowest hub in b's label that gives the cost from a, and that cost."""
    scatter(leaving, a, table)
    best_hub, best = int64(_MISSING), np.inf
    for at in range(arriving.starts[b], arriving.starts[b + 1]):
        if table[arriving.hubs[at]] + arriving.costs[at] < best:
            best_hub, best = int64(arriving.hubs[at]), table[arriving.hubs[at]] + arriving.costs[at]
    unscatter(leaving, a, table)
    return best_hub, best


@helper
def _trace(leaving: Descent, arriving: Descent, scratch: Scratch, state: DijkstraState, a: int, b: int) -> None:
    """Make the forward walk a cheapest path from a to b, or empty."""
    forward, backward = scratch.forward, scratch.backward
    hub, cost = _meeting_hub(leaving.labels, arriving.labels, a, b, scratch.table)
    forward.length[0] = 0
    if hub == _MISSING:
        return
    gap = _descend(leaving, scratch, forward, a, mirror_hub(hub, leaving.labels.first_side))
    gap += _descend(arriving, scratch, backward, b, hub)
    last = backward.length[0] - 1
    if close_gap(leaving.model, scratch, state, int64(backward.vertices[last]), gap * leaving.slack):
        for at in range(last, 0, -1):
            extend(forward, int64(backward.vertices[at - 1]), backward.weights[at])
        total = 0.0
        for at in range(forward.length[0]):
            total += forward.weights[at]
        if total <= cost * _MAX_DRIFT:
            return
    forward.length[0] = 1
    if not extend_by_search(leaving.model, scratch, state, b, np.inf):
        forward.length[0] = 0


@kernel
def trace_paths(
    leaving: Descent,
    arriving: Descent,
    a: Array,
    b: Array,
    scratch: Scratch,
    state: DijkstraState,
    lengths: Array,
    vertices: Array,
    weights: Array,
) -> tuple[int, int]:
    """List the paths of pairs, end to end, while there is room. Returns the pairs done and the vertices listed."""
    path, done, count = scratch.forward, 0, 0
    while done < len(a) and count + leaving.model.vertices <= len(vertices):
        _trace(leaving, arriving, scratch, state, int64(a[done]), int64(b[done]))
        lengths[done] = path.length[0]
        for at in range(path.length[0]):
            vertices[count], weights[count] = path.vertices[at], path.weights[at]
            count += 1
        done += 1
    return done, count
