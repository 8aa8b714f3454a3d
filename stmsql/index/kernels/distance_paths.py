"""Shortest paths from hub labels, by walking from both ends towards the hub that gives their distance.

An entry comes from a search that reached its owner through another vertex with the same hub. So a vertex at distance
d from a hub has a neighbour whose label lists that hub at d - 1, and the labels need no parents (Akiba, Iwata and
Yoshida, 2013, store them). A vertex may have thousands of neighbours, so the one that is found is remembered.

If the hub is a side of a biclique, one walk ends in that side and the other one step from it, and an edge joins them.
"""

from __future__ import annotations

from typing import NamedTuple

from numba import int64, uint64

from stmsql.index.kernels.distance_lists import FAR, DistanceLists, mirror_hub, scatter, unscatter
from stmsql.jit.decorators import helper, inlined, kernel
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.distance_model import DistanceModel

_MISSING = -1


class Descent(NamedTuple):
    """The labels of one direction, and the model whose edges lead towards their hubs.

    `next_vertex` (int32) has, for each entry, one more than the neighbour that is closer to its hub, or 0 until that
    is known. Threads share it: they can only write the same value.
    """

    model: DistanceModel
    labels: DistanceLists
    next_vertex: Array


@kernel
def meeting_hubs(
    leaving: DistanceLists, arriving: DistanceLists, a: Array, b: Array, table: Array, hubs: Array, lengths: Array
) -> None:
    """For each pair, the lowest hub in b's label that gives its distance, and the number of vertices on its path."""
    for row in range(len(a)):
        scatter(leaving, a[row], table)
        best, best_hub = int64(FAR), int64(0)
        for at in range(arriving.starts[b[row]], arriving.starts[b[row] + 1]):
            entry = int64(arriving.entries[at])
            hub = entry >> arriving.shift
            distance = table[hub] + (entry & ((1 << arriving.shift) - 1))
            if distance < best or (distance == best and hub < best_hub):
                best, best_hub = distance, hub
        hubs[row], lengths[row] = best_hub, best + 1 if best < FAR else 0
        unscatter(leaving, a[row], table)


@inlined
def _find_entry(labels: DistanceLists, owner: int, hub: int) -> int:
    for at in range(uint64(labels.starts[owner]), uint64(labels.starts[owner + 1])):
        if int64(labels.entries[at]) >> labels.shift == hub:
            return int64(at)
    return int64(_MISSING)


@helper
def _neighbour_with(descent: Descent, vertex: int, entry: int, ancestors: Array) -> int:
    """The first neighbour of `vertex` whose label has this very entry."""
    model, labels = descent.model, descent.labels
    ancestors[0], done, count = vertex, 0, 1
    while done < count:
        node = ancestors[done]
        for link in range(model.link_starts[node], model.parent_starts[node]):
            side = model.links[link]
            for neighbour in range(model.spans[side, 0], model.spans[side, 1]):
                at = _find_entry(labels, neighbour, entry >> labels.shift)
                if at != _MISSING and labels.entries[at] == entry:
                    return int64(neighbour)
        for link in range(model.parent_starts[node], model.link_starts[node + 1]):
            ancestors[count] = model.links[link] - len(model.spans)
            count += 1
        done += 1
    return int64(_MISSING)


@helper
def _descend(descent: Descent, vertex: int, hub: int, ancestors: Array, out: Array, place: int, step: int) -> bool:
    """Write the walk from `vertex` to `hub` at `place`, `place + step` and so on. Returns whether it arrived."""
    labels = descent.labels
    nearest = int64(hub >= labels.first_side) & hub  # No vertex is closer than 1 to the far side of a biclique.
    at = _find_entry(labels, vertex, hub)
    while True:
        entry = int64(labels.entries[at])
        distance = entry & ((1 << labels.shift) - 1)
        out[place] = vertex
        if distance <= nearest:
            return distance == nearest
        if descent.next_vertex[at] == 0:
            descent.next_vertex[at] = _neighbour_with(descent, vertex, entry - 1, ancestors) + 1
        vertex = int64(descent.next_vertex[at]) - 1
        if vertex == _MISSING:
            return False
        at = _find_entry(labels, vertex, hub)
        place += step


@kernel
def trace_paths(
    leaving: Descent, arriving: Descent, a: Array, b: Array, hubs: Array, starts: Array, ancestors: Array, out: Array
) -> bool:
    """Fill `out[starts[i]:starts[i + 1]]` with the path of pair i. Returns False if the labels are not the graph's."""
    for row in range(len(a)):
        if starts[row] < starts[row + 1]:
            hub = int64(hubs[row])
            twin = mirror_hub(hub, leaving.labels.first_side)
            if not _descend(leaving, int64(a[row]), twin, ancestors, out, starts[row], int64(1)):
                return False
            if not _descend(arriving, int64(b[row]), hub, ancestors, out, starts[row + 1] - 1, int64(-1)):
                return False
    return True
