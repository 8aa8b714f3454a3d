"""Hub labels for distances, by pruned landmark labelling (Akiba, Iwata, Yoshida, 2013).

The searches run on the distance model, as a digraph in which crossing a biclique has length 1 and every other link 0.
Of its N nodes, n are vertices. Copy x < N is a vertex or the down copy of x, and x + N - n is the up copy of x.

A hub enters a copy's label if no node of an earlier rank lies on any shortest path from the one to the other. Hubs are
searched in waves, against the labels of the waves before, so no search waits for another. Those labels cut off the
paths through earlier waves. A path through an earlier hub of the same wave is followed, but marked as shadowed, and
what it reaches gets no entry. The labels therefore depend on the ranks alone, and not on the waves or the threads.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import int64, uint32

from stmsql.index.kernels.distance_lists import FAR, DistanceLists, scatter, through_hubs, unscatter
from stmsql.jit.decorators import helper, kernel
from stmsql.jit.simd import prefetch
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.distance_model import DistanceModel

# A copy's state only rises in a search. It is one more than _CLEAR or _SHADOWED once its links of length 0 are read.
_UNSEEN, _CLEAR, _SHADOWED, DONE = 0, 1, 3, 5
_AHEAD = 4  # Labels are prefetched so many places down the queue.
# The columns of a table of roots. The last is filled in: the number of vertices that got an entry.
COPY, RANK, HUB, LABELLED = range(4)


class Way(NamedTuple):
    """One direction of search. It prunes by, and adds to, `own`; `opposite` is that of the other direction.

    `rank` has an entry for each node.
    """

    model: DistanceModel
    own: DistanceLists
    opposite: DistanceLists
    rank: Array


class Search(NamedTuple):
    """One thread's state. `queue` lists the copies met, each reached from the place in it that `parent` gives.

    `kept` lists the places of those that were not pruned, and `depth` has their distances, or -1 if shadowed. `table`
    has the root's own label, by hub. Between searches `state` is DONE for the hubs of earlier waves, and else 0.
    """

    state: Array
    table: Array
    queue: Array
    parent: Array
    kept: Array
    depth: Array


def copies(model: DistanceModel) -> int:
    return 2 * len(model.spans) - model.vertices


def new_search(model: DistanceModel) -> Search:
    count = copies(model)
    queue, parent = np.empty((2, 2 * count + 1), np.uint32)  # A copy is met again if a shadow falls on it.
    kept, depth = np.empty((2, count), np.int32)
    return Search(np.zeros(count, np.uint8), np.full(count + 1, FAR, np.int32), queue, parent, kept, depth)


@helper
def _reach(search: Search, targets: Array, first: int, last: int, less: int, source: int, mark: int, end: int) -> int:
    """Meet the copies `targets[first:last] - less` from the place `source`. Returns the new end of the queue."""
    state, _, queue, parent, _, _ = search
    for at in range(uint32(first), uint32(last)):
        copy = uint32(targets[at] - less)
        if state[copy] < mark:
            queue[uint32(end)], parent[uint32(end)] = copy, source
            end += state[copy] != _CLEAR  # One that is still waiting in the queue needs no second place.
            state[copy] = mark
    return end


@kernel
def search_from(way: Way, search: Search, root: int, root_rank: int) -> int:
    """Search from the copy `root`. Returns the length of `kept`."""
    model, own, opposite, rank = way
    state, table, queue, parent, kept, depth = search
    vertices, nodes = model.vertices, len(model.spans)
    inner = nodes - vertices
    mirror = root if root < vertices else root + inner if root < nodes else root - inner
    scatter(opposite, mirror, table)
    queue[0], parent[0], state[root] = root, 0, _CLEAR
    at, end, count, distance = int64(0), int64(1), int64(0), int64(0)
    while at < end:
        # Close this level under the links of length 0, and prune what the labels already cover.
        level, kept_before = at, count
        while at < end:
            if at + 2 * _AHEAD < end:
                prefetch(own.starts, queue[at + 2 * _AHEAD])
                prefetch(own.entries, own.starts[queue[at + _AHEAD]])
            copy = int64(queue[at])
            node = copy if copy < nodes else copy - inner
            if through_hubs(own, copy, table, distance) <= distance:
                state[copy] = DONE
            else:
                mark = int64(_SHADOWED if rank[node] < root_rank else state[copy])
                state[copy] = mark + 1
                if vertices <= copy < nodes:
                    first, last = model.child_starts[node], model.child_starts[node + 1]
                    end = _reach(search, model.children, first, last, int64(0), at, mark, end)
                else:
                    first, last = model.parent_starts[node], model.link_starts[node + 1]
                    end = _reach(search, model.links, first, last, vertices, at, mark, end)
            at += 1
        # Only now is it known which copies of the level are shadowed.
        any_clear = False
        for place in range(level, end):
            if state[queue[place]] != DONE:
                clear = state[queue[place]] < _SHADOWED
                kept[count], depth[count] = place, distance if clear else -1
                state[queue[place]] = DONE
                count += 1
                any_clear |= clear
        # Cross the bicliques to the next level, unless all that lies beyond is shadowed.
        for index in range(kept_before, count if any_clear else kept_before):
            copy = int64(queue[kept[index]])
            if not vertices <= copy < nodes:
                node = copy if copy < nodes else copy - inner
                first, last = model.link_starts[node], model.parent_starts[node]
                mark = int64(_SHADOWED if depth[index] < 0 else _CLEAR)
                end = _reach(search, model.links, first, last, int64(0), int64(kept[index]), mark, end)
        distance += 1
    for place in range(end):
        state[queue[place]] = _UNSEEN
    unscatter(opposite, mirror, table)
    return count


@kernel
def label_from(
    way: Way, search: Search, roots: Array, owners: Array, entries: Array, stop: Array
) -> tuple[int, int, int]:
    """Search from rows of `roots` while there is room to list new `entries` and their `owners`.

    Returns the rows done, the entries listed, and the largest distance.
    """
    row = count = deepest = 0
    while row < len(roots) and count + len(search.state) <= len(entries) and not stop[0]:
        roots[row, LABELLED] = 0
        for index in range(search_from(way, search, roots[row, COPY], roots[row, RANK])):
            if search.depth[index] >= 0:
                owners[count] = search.queue[search.kept[index]]
                entries[count] = roots[row, HUB] << way.own.shift | search.depth[index]
                roots[row, LABELLED] += owners[count] < way.model.vertices
                deepest = max(deepest, search.depth[index])
                count += 1
        row += 1
    return row, count, deepest
