"""512 breadth-first searches at once, over the distance model.

It is multi-source BFS (MS-BFS: Then and others, "The more the merrier", 2014), with a row of 512 bits for each copy of
a node, and a lane of the rows for each search. A wide level pulls: an OR up the DAG, then across and down it, for
every node. A narrow level pushes from the frontier and touches only what that reaches, which is what long, thin
graphs need.

Distances come out in the form that `bit_planes` describes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import int64, uint32

from stmsql.jit.decorators import helper, kernel
from stmsql.jit.simd import LANES, WORDS, any_bit, both, differ, either, highest_bit, load, lowest_bit, repeat, store
from stmsql.runtime.arrays import Array, aligned
from stmsql.search.kernels.distance_model import DistanceModel

FRONTIER, _UNFINISHED, _STALE = range(3)
_PUSH_SHARE = 6  # A level is pushed if the frontier has under a sixth of the vertices' links.


class MsBfsState(NamedTuple):
    """The state of up to 512 searches.

    `rows` is indexed like a link: y for the searches whose frontier meets y, and N + p for those that
    reach all of p next. `wanted[v]` has the searches of v's component that have not reached it.
    `frontier[:counts[FRONTIER]]` lists the vertices whose row is not empty, and `active` is a bit for each row that a
    push has yet to pass on. `masks[lane]` is scratch for the sources in the component of that lane's source.
    `counts[_UNFINISHED]` is how many vertices are still wanted, and `counts[_STALE]` says that rows beyond the
    vertices' own have bits left in them.
    """

    rows: Array
    wanted: Array
    frontier: Array
    active: Array
    masks: Array
    counts: Array


def new_ms_bfs_state(model: DistanceModel) -> MsBfsState:
    vertices, nodes = model.vertices, len(model.spans)
    return MsBfsState(
        rows=aligned((2 * nodes, WORDS), np.int64),
        wanted=aligned((vertices, WORDS), np.int64),
        frontier=np.empty(vertices + 1, np.uint32),
        active=np.zeros((2, nodes // 64 + 1), np.int64),
        masks=aligned((LANES + 1, WORDS), np.int64),
        counts=np.zeros(3, np.int64),
    )


def lanes_of(component: Array, sources: Array) -> Array:
    """For each vertex, the first search that starts in its component, or 512 if none does."""
    lane = np.full(int(component.max()) + 1, LANES, np.uint16)
    lane[component[sources[::-1]]] = np.arange(len(sources))[::-1]
    return lane[component]


@helper
def start(model: DistanceModel, state: MsBfsState, sources: Array, lane_of: Array) -> None:
    """Put search i at `sources[i]`. `lane_of` is what `lanes_of` gives."""
    rows, wanted, masks = state.rows, state.wanted, state.masks
    frontier, counts = state.frontier, state.counts
    nothing = repeat(0)
    for lane in range(len(masks)):
        store(masks, lane, nothing)
    for v in range(model.vertices):
        store(rows, v, nothing)
    count = 0
    for lane in range(len(sources)):
        v = sources[lane]
        frontier[count] = v
        count += not any_bit(load(rows, v))
        rows[v, lane >> 6] |= 1 << (lane & 63)
        masks[lane_of[v], lane >> 6] |= 1 << (lane & 63)
    unfinished = 0
    for v in range(model.vertices):
        missing = differ(load(masks, lane_of[v]), load(rows, v))
        store(wanted, v, missing)
        unfinished += any_bit(missing)
    counts[FRONTIER], counts[_UNFINISHED], counts[_STALE] = count, unfinished, 1


@helper
def _pull(model: DistanceModel, state: MsBfsState) -> int:
    """Leave in rows[N + v] what reaches v, for the vertices listed in `frontier`; count those."""
    vertices, nodes = model.vertices, len(model.spans)
    child_starts, children = model.child_starts, model.children
    link_starts, links = model.back_starts, model.back_links
    rows, wanted, frontier = state.rows, state.wanted, state.frontier
    for x in range(vertices, nodes):
        row = repeat(0)
        for at in range(child_starts[x], child_starts[x + 1]):
            row = either(row, load(rows, children[at]))
        store(rows, x, row)
    for x in range(nodes - 1, vertices - 1, -1):
        row = repeat(0)
        for at in range(link_starts[x], link_starts[x + 1]):
            row = either(row, load(rows, links[at]))
        store(rows, nodes + x, row)
    count = 0
    for v in range(vertices):
        if any_bit(load(wanted, v)):
            row = repeat(0)
            for at in range(link_starts[v], link_starts[v + 1]):
                row = either(row, load(rows, links[at]))
            store(rows, nodes + v, row)
            frontier[count] = v
            count += 1
    for v in range(vertices):
        store(rows, v, repeat(0))
    state.counts[_STALE] = 1
    return count


@helper
def _push(model: DistanceModel, state: MsBfsState) -> int:
    """As `_pull`. It needs every row but the frontier's to be empty, and empties those that it uses."""
    vertices, nodes = model.vertices, len(model.spans)
    child_starts, children = model.child_starts, model.children
    link_starts, parent_starts, links = model.link_starts, model.parent_starts, model.links
    rows, frontier, counts = state.rows, state.frontier, state.counts
    ups, downs = state.active[0], state.active[1]
    if counts[_STALE]:
        for x in range(vertices, 2 * nodes):
            store(rows, x, repeat(0))
        counts[_STALE] = 0
    for at in range(counts[FRONTIER]):
        ups[frontier[at] >> 6] |= 1 << (frontier[at] & 63)
    # Children come before parents, so one pass upwards and one downwards carry every row all the way.
    for word in range(len(ups)):
        while ups[word]:
            x = uint32(word << 6 | lowest_bit(ups[word]))
            ups[word] &= ups[word] - 1
            row = load(rows, x)
            store(rows, x, repeat(0))
            for at in range(link_starts[x], parent_starts[x]):
                y = links[at]
                store(rows, nodes + y, either(row, load(rows, nodes + y)))
                downs[y >> 6] |= 1 << (y & 63)
            for at in range(parent_starts[x], link_starts[x + 1]):
                y = uint32(links[at] - nodes)
                store(rows, y, either(row, load(rows, y)))
                ups[y >> 6] |= 1 << (y & 63)
    count = 0
    for word in range(len(downs) - 1, -1, -1):
        while downs[word]:
            x = uint32(word << 6 | highest_bit(downs[word]))
            downs[word] ^= 1 << (x & 63)
            if x < vertices:
                frontier[count] = x
                count += 1
                continue
            row = load(rows, nodes + x)
            store(rows, nodes + x, repeat(0))
            for at in range(child_starts[x], child_starts[x + 1]):
                y = children[at]
                store(rows, nodes + y, either(row, load(rows, nodes + y)))
                downs[y >> 6] |= 1 << (y & 63)
    return count


@helper
def advance(model: DistanceModel, state: MsBfsState) -> bool:
    """Move every search one level on. False if none reached anything new."""
    rows, wanted = state.rows, state.wanted
    frontier, counts = state.frontier, state.counts
    if counts[_UNFINISHED] == 0:
        return False
    nodes, link_starts = len(model.spans), model.link_starts
    frontier_links = 0
    for at in range(counts[FRONTIER]):
        frontier_links += int64(link_starts[frontier[at] + 1] - link_starts[frontier[at]])
    is_narrow = _PUSH_SHARE * frontier_links < link_starts[model.vertices]
    reached = _push(model, state) if is_narrow else _pull(model, state)
    count = finished = 0
    for at in range(reached):
        v = frontier[at]
        new = both(load(rows, nodes + v), load(wanted, v))
        missing = differ(load(wanted, v), new)
        store(rows, nodes + v, repeat(0))
        store(rows, v, new)
        store(wanted, v, missing)
        frontier[count] = v
        count += any_bit(new)
        finished += any_bit(new) & (not any_bit(missing))
    counts[FRONTIER] = count
    counts[_UNFINISHED] -= finished
    return count > 0


@kernel
def search_batch(
    model: DistanceModel,
    state: MsBfsState,
    sources: Array,
    lane_of: Array,
    limit: int,
    planes: Array,
    stop: Array,
) -> int:
    """Write each distance plus one in binary, a bit to a plane, and return the largest distance."""
    start(model, state, sources, lane_of)
    rows, frontier = state.rows, state.frontier
    height = planes.shape[1]
    depth = 0
    while True:
        code = depth + 1
        if code & depth == 0:  # A power of two, so it needs one more plane.
            for v in range(height):
                store(planes, highest_bit(code) * height + v, repeat(0))
        while code:
            base = lowest_bit(code) * height
            code &= code - 1
            for at in range(state.counts[FRONTIER]):
                v = frontier[at]
                store(planes, base + v, either(load(planes, base + v), load(rows, v)))
        if depth == limit or stop[0] or not advance(model, state):
            return depth
        depth += 1
