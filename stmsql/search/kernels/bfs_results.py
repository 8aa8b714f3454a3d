"""Breadth-first searches from source after source, and the forms in which their results are written out.

`reachable[i]` is the size of the component of `sources[i]`, at which its search may stop.
"""

from __future__ import annotations

from numba import int64, uint64

from stmsql.jit.decorators import kernel
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.bfs import NO_LIMIT, SWEEP_SHARE, VISITED, BfsState, search
from stmsql.search.kernels.distance_model import DistanceModel

_NO_PARENT = 1 << 62


@kernel
def fill_rows(model: DistanceModel, state: BfsState, sources: Array, reachable: Array, out: Array, stop: Array) -> int:
    """Make out[i] the distances from sources[i], -1 where there is none. Returns the largest."""
    distance, largest = state.distance, 0
    for row in range(len(sources)):
        if stop[0]:
            break
        largest = max(largest, search(model, state, int64(sources[row]), int64(reachable[row]), int64(NO_LIMIT)))
        if SWEEP_SHARE * state.counts[VISITED] > len(distance):
            for v in range(len(distance)):
                out[row, v] = distance[v]
        else:
            for v in range(len(distance)):
                out[row, v] = -1
            for met in state.order[: state.counts[VISITED]]:
                out[uint64(row), met] = distance[met]
    return largest


@kernel
def list_reached(
    model: DistanceModel,
    state: BfsState,
    sources: Array,
    reachable: Array,
    limits: Array,
    targets: Array,
    distances: Array,
    starts: Array,
) -> int:
    """List what each source reaches within its limit in `targets` and `distances`, until another might not fit.

    Returns how many sources were done. The list of source i begins at starts[i].
    """
    used = 0
    for row in range(len(sources)):
        if used + reachable[row] > len(targets):
            return row
        search(model, state, int64(sources[row]), int64(reachable[row]), int64(limits[row]))
        for at in range(state.counts[VISITED]):
            targets[used], distances[used] = state.order[at], state.distance[state.order[at]]
            used += 1
        starts[row + 1] = used
    return len(sources)


@kernel
def depths(model: DistanceModel, state: BfsState, sources: Array, reachable: Array, out: Array) -> None:
    """The eccentricity of each source."""
    for row in range(len(sources)):
        out[row] = search(model, state, int64(sources[row]), int64(reachable[row]), int64(NO_LIMIT))


@kernel
def choose_parents(model: DistanceModel, distance: Array, nearest: Array) -> None:
    """Leave in the low half of nearest[N + v] the first of the vertices nearest the source that have an edge to v.

    `nearest` (int64) is indexed like a link, and holds the least distance << 32 | vertex: at x of the vertices in x,
    and at N + x of those with an edge to all of x.
    """
    nodes = len(model.spans)
    for x in range(nodes):
        best = int64(distance[x]) << 32 | x if x < model.vertices and distance[x] >= 0 else _NO_PARENT
        for at in range(model.child_starts[x], model.child_starts[x + 1]):
            best = min(best, nearest[model.children[at]])
        nearest[x] = best
    for x in range(nodes - 1, -1, -1):
        best = _NO_PARENT
        for at in range(model.back_starts[x], model.back_starts[x + 1]):
            best = min(best, nearest[model.back_links[at]])
        nearest[nodes + x] = best
