"""Breadth-first search from one source, over the distance model.

It is direction-optimizing BFS (Beamer, Asanovic and Patterson, 2012). A narrow level goes top-down, and meets each
copy of a node once in the whole search. A wide level goes bottom-up: each node that still holds an unvisited vertex
looks for one link to a visited one. The search ends as soon as it has all of the source's component.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from stmsql.jit.decorators import helper, inlined, kernel
from stmsql.jit.simd import prefetch
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.distance_model import DistanceModel

NO_LIMIT = 2**31 - 1
LEVEL, VISITED, UPS, DOWNS, DEPTH, WORK = range(6)
SWEEP_SHARE = 8  # To handle more than an eighth of an array's entries, a sweep beats picking them out.
_WIDE_SHARE = 8  # A level is wide if it has more than an eighth of all links, and more than the unvisited vertices.
# On a large graph a search waits on memory. So a node's list is fetched some nodes early, and its start earlier still.
_LIST_AHEAD, _START_AHEAD = np.uint64(8), np.uint64(16)


class BfsState(NamedTuple):
    """The state of a search, over a model of N nodes.

    `distance` (int32) is -1 for a vertex that is not visited. `order[:counts[VISITED]]` lists the others, with the
    frontier from `counts[LEVEL]` on, at the distance `counts[DEPTH]`. `counts[WORK]` is the number of links read.

    `seen` marks the copies of nodes that were met, and is indexed like a link: y for the down copy of y, and N + p for
    the up copy of p. `ups[:counts[UPS]]` and `downs[:counts[DOWNS]]` list those of inner nodes. `before` and `reached`
    are scratch for a bottom-up level.
    """

    distance: Array
    seen: Array
    order: Array
    ups: Array
    downs: Array
    before: Array
    reached: Array
    counts: Array


def new_bfs_state(model: DistanceModel) -> BfsState:
    vertices, nodes = model.vertices, len(model.spans)
    return BfsState(
        distance=np.full(vertices, -1, np.int32),
        seen=np.zeros(2 * nodes, np.uint8),
        order=np.empty(vertices + 1, np.uint32),
        ups=np.empty(nodes + 1, np.uint32),
        downs=np.empty(nodes + 1, np.uint32),
        before=np.zeros(nodes + 1, np.uint32),
        reached=np.empty(2 * nodes, np.uint8),
        counts=np.zeros(6, np.int64),
    )


@helper
def begin(state: BfsState, source: int) -> None:
    """Wipe the last search, in time linear in what it met, and stand at `source`."""
    distance, seen, order, counts = state.distance, state.seen, state.order, state.counts
    if SWEEP_SHARE * counts[VISITED] > len(distance):
        for v in range(len(distance)):
            distance[v] = -1
        for copy in range(len(seen)):
            seen[copy] = 0
    else:
        for met in order[: counts[VISITED]]:
            distance[met], seen[met] = -1, 0
        for at in range(counts[UPS]):
            seen[state.ups[at]] = 0
        for at in range(counts[DOWNS]):
            seen[state.downs[at]] = 0
    counts[LEVEL] = counts[UPS] = counts[DOWNS] = counts[DEPTH] = counts[WORK] = 0
    distance[source], seen[source] = 0, 1
    order[0], counts[VISITED] = source, 1


@inlined
def _close_level(model: DistanceModel, state: BfsState, visited: int, work: int) -> int:
    """Make the newly listed vertices the frontier, and return how many links they have."""
    counts, link_starts, one = state.counts, model.link_starts, uint64(1)
    first, depth = uint64(counts[VISITED]), counts[DEPTH] + 1
    counts[LEVEL], counts[VISITED] = first, visited
    counts[WORK] += work
    if first < visited:
        counts[DEPTH] = depth
    frontier_links = 0
    for at in range(first, visited):
        v = state.order[at]
        state.distance[v] = depth
        frontier_links += int64(link_starts[v + one] - link_starts[v])
    return frontier_links


@inlined
def top_down(model: DistanceModel, state: BfsState) -> int:
    """Visit the next level, which may be empty. Returns how many links its vertices have."""
    vertices, nodes, one = model.vertices, len(model.spans), uint64(1)
    link_starts, links = model.link_starts, model.links
    child_starts, children = model.child_starts, model.children
    seen, order, counts = state.seen, state.order, state.counts
    ups, downs = state.ups, state.downs
    # `order`, `ups` and `downs` are queues, read at `index`, `next_up` and `next_down`.
    index, last = uint64(counts[LEVEL]), uint64(counts[VISITED])
    up, down = uint64(counts[UPS]), uint64(counts[DOWNS])
    visited, next_up, next_down = last, up, down
    work = 0
    # Up from the frontier, and across the bicliques.
    while index < last or next_up < up:
        if index < last:
            x = order[index]
            if index + _START_AHEAD < last:
                prefetch(link_starts, order[index + _START_AHEAD])
                prefetch(links, link_starts[order[index + _LIST_AHEAD]])
            index += one
        else:
            x = uint32(ups[next_up] - nodes)
            if next_up + _START_AHEAD < up:
                prefetch(link_starts, ups[next_up + _START_AHEAD] - nodes)
                prefetch(links, link_starts[ups[next_up + _LIST_AHEAD] - nodes])
            next_up += one
        at, end = uint64(link_starts[x]), uint64(link_starts[x + one])
        work += int64(end - at)
        while at < end:
            copy = links[at]
            at += one
            if not seen[copy]:
                seen[copy] = 1
                if copy < vertices:
                    order[visited] = copy
                    visited += one
                elif copy < nodes:
                    downs[down] = copy
                    down += one
                else:
                    ups[up] = copy
                    up += one
    # Down from the far sides to their vertices.
    while next_down < down:
        x = downs[next_down]
        if next_down + _START_AHEAD < down:
            prefetch(child_starts, downs[next_down + _START_AHEAD])
            prefetch(children, child_starts[downs[next_down + _LIST_AHEAD]])
        next_down += one
        work += int64(child_starts[x + one] - child_starts[x])
        for child in range(child_starts[x], child_starts[x + one]):
            copy = children[child]
            if not seen[copy]:
                seen[copy] = 1
                if copy < vertices:
                    order[visited] = copy
                    visited += one
                else:
                    downs[down] = copy
                    down += one
    counts[UPS], counts[DOWNS] = up, down
    return _close_level(model, state, visited, work)


@helper
def bottom_up(model: DistanceModel, state: BfsState) -> int:
    """As `top_down`, but from the side of the unvisited vertices."""
    vertices, spans, nodes = model.vertices, model.spans, len(model.spans)
    back_starts, back_links = model.back_starts, model.back_links
    seen, order, counts = state.seen, state.order, state.counts
    # `reached` is indexed like a link: y if y holds a visited vertex, and N + p if one has an edge to all of p.
    # For now N + p only says that p holds an unvisited vertex. `before[v]` counts the visited vertices before v.
    reached, before = state.reached, state.before
    total = before[0] = uint32(0)
    for v in range(vertices):
        reached[v] = seen[v]
        total = before[v + 1] = uint32(total + seen[v])
    for x in range(vertices, nodes):
        inside = before[spans[x, 1]] - before[spans[x, 0]]
        reached[x] = inside > 0
        reached[nodes + x] = inside < spans[x, 1] - spans[x, 0]
    # List the nodes that hold an unvisited vertex, parents first. Each is written, and kept only if the count moves on.
    waiting, count = before, uint32(0)
    for x in range(nodes - 1, vertices - 1, -1):
        waiting[count] = x
        count = uint32(count + reached[nodes + x])
    for v in range(vertices):
        waiting[count] = v
        count = uint32(count + 1 - seen[v])
    visited, work = uint32(counts[VISITED]), nodes
    for index in range(count):
        x = waiting[index]
        hit = 0
        for at in range(back_starts[x], back_starts[x + 1]):
            work += 1
            if reached[back_links[at]]:
                hit = 1
                break
        reached[nodes + x], order[visited] = hit, x
        visited = uint32(visited + (hit & (x < vertices)))
    for at in range(counts[VISITED], int64(visited)):
        seen[order[at]] = 1
    return _close_level(model, state, uint64(visited), work)


@kernel
def search(model: DistanceModel, state: BfsState, source: int, reachable: int, limit: int) -> int:
    """Visit all within `limit` of the source, whose component has at most `reachable` vertices. Returns the depth."""
    counts = state.counts
    begin(state, source)
    all_links = unvisited_links = int64(model.link_starts[model.vertices])
    frontier_links = int64(model.link_starts[source + 1] - model.link_starts[source])
    while counts[LEVEL] < counts[VISITED] < reachable and counts[DEPTH] < limit:
        unvisited_links -= frontier_links
        is_wide = _WIDE_SHARE * frontier_links > max(all_links, len(model.spans)) and frontier_links > unvisited_links
        frontier_links = bottom_up(model, state) if is_wide else top_down(model, state)
    return counts[DEPTH]
