"""Distances, shortest paths and adjacency for pairs of vertices, without a whole search.

It is bidirectional BFS (Pohl, 1971): one search runs `ahead` from the source, and one `behind` from the target on
the model of the reversed graph. The side whose frontier has fewer links takes the next level, until the two
share a vertex. No parents are kept: a path is found again from the distances, a step at a time. `above` (uint32) is
scratch, with room for every node.
"""

from __future__ import annotations

from typing import NamedTuple

from numba import int64

from stmsql.jit.decorators import helper, kernel
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.bfs import LEVEL, VISITED, WORK, BfsState, begin, top_down
from stmsql.search.kernels.distance_model import DistanceModel


class Side(NamedTuple):
    """One of the two searches, with the model that it runs on."""

    model: DistanceModel
    state: BfsState


@helper
def _meet(ahead: Side, behind: Side, a: int, b: int) -> int:
    """A vertex on a shortest path from a to b that both searches have visited, or -1."""
    begin(ahead.state, a)
    begin(behind.state, b)
    if a == b:
        return a
    near, near_links = ahead, int64(ahead.model.link_starts[a + 1] - ahead.model.link_starts[a])
    far, far_links = behind, int64(behind.model.link_starts[b + 1] - behind.model.link_starts[b])
    while True:
        if far_links < near_links:
            near, far, near_links, far_links = far, near, far_links, near_links
        near_links = top_down(near.model, near.state)
        order, counts = near.state.order, near.state.counts
        if counts[LEVEL] == counts[VISITED]:
            return -1
        for at in range(counts[LEVEL], counts[VISITED]):
            if far.state.distance[order[at]] >= 0:
                return int64(order[at])


@kernel
def pair_distances(ahead: Side, behind: Side, a: Array, b: Array, out: Array, stop: Array) -> int:
    """Make out[i] the distance from a[i] to b[i], or -1. Returns the links and vertices read."""
    work = 0
    for row in range(len(a)):
        if stop[0]:
            break
        middle = _meet(ahead, behind, int64(a[row]), int64(b[row]))
        out[row] = ahead.state.distance[middle] + behind.state.distance[middle] if middle >= 0 else -1
        for counts in (ahead.state.counts, behind.state.counts):
            work += counts[WORK] + counts[VISITED]
    return work


@helper
def _ancestors(model: DistanceModel, vertex: int, out: Array) -> int:
    """List the nodes that hold `vertex`. Children partition their parent, so none is reached twice."""
    out[0], done, count = vertex, 0, 1
    while done < count:
        for at in range(model.parent_starts[out[done]], model.link_starts[out[done] + 1]):
            out[count] = model.links[at] - len(model.spans)
            count += 1
        done += 1
    return count


@kernel
def are_adjacent(model: DistanceModel, a: Array, b: Array, above: Array, out: Array) -> None:
    """Make out[i] whether an edge leads from a[i] to b[i]."""
    spans, links = model.spans, model.links
    for row in range(len(a)):
        target, found = b[row], False
        for index in range(_ancestors(model, int64(a[row]), above)):
            for at in range(model.link_starts[above[index]], model.parent_starts[above[index]]):
                found |= (spans[links[at], 0] <= target) & (target < spans[links[at], 1])
        out[row] = found


@helper
def _step_back(side: Side, vertex: int, above: Array) -> int:
    """A vertex with an edge to `vertex` that is one step nearer to where this search began."""
    model, distance = side.model, side.state.distance
    for index in range(_ancestors(model, vertex, above)):
        for at in range(model.back_starts[above[index]], model.back_parent_starts[above[index]]):
            for v in range(model.spans[model.back_links[at], 0], model.spans[model.back_links[at], 1]):
                if distance[v] == distance[vertex] - 1:
                    return int64(v)
    return vertex


@kernel
def pair_paths(
    ahead: Side, behind: Side, a: Array, b: Array, above: Array, paths: Array, starts: Array, stop: Array
) -> int:
    """List a shortest path from each a[i] to b[i] in `paths`, until another might not fit.

    Returns how many pairs were done. The path of pair i begins at starts[i], and has no vertices if there is none.
    """
    used = 0
    for row in range(len(a)):
        if stop[0] or used + ahead.model.vertices > len(paths):
            return row
        middle = _meet(ahead, behind, int64(a[row]), int64(b[row]))
        if middle >= 0:
            first, halfway = used, used + ahead.state.distance[middle]
            used = halfway + behind.state.distance[middle] + 1
            paths[halfway] = middle
            for at in range(halfway, first, -1):
                paths[at - 1] = _step_back(ahead, int64(paths[at]), above)
            for at in range(halfway + 1, used):
                paths[at] = _step_back(behind, int64(paths[at - 1]), above)
        starts[row + 1] = used
    return len(a)
