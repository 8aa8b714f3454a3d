"""Chains of rows in time order: a breadth-first search of the graph of rows, whose edges are never listed.

With the rows of each vertex sorted by time, those that may follow a row are a run. So the graph of rows is an interval
biclique partition with one biclique per row, and the search of Bonnet, Geniet, Kim and Moon applies: it enters each
row once, and a union-find skips the rows of a run that were entered before.

Times are int64. A search backwards in time is the same search on the reversed rows, with each time t replaced by ~t.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from stmsql.jit.decorators import helper, inlined, kernel
from stmsql.jit.simd import prefetch
from stmsql.paths.kernels.arcs import first_above
from stmsql.runtime.arrays import Array

QUEUED, EXPANDED, REACHED, SPENT, BASE = range(5)
LEVEL, SKIP = range(2)
DONE = 0
_MAX_MARK = 2**31 - 1
_AHEAD = 8  # The runs lie all over memory, so each is fetched this many places early in the queue.
_LEAST_TIME = -(2**63)


class Clock(NamedTuple):
    """When each row leaves and arrives, and when the next row may leave: after `too_early`, and by `latest`.

    `can_wait` means that an earlier arrival at a vertex allows every row that a later one does.
    """

    leave: Array
    arrive: Array
    too_early: Array
    latest: Array
    can_wait: bool


class Timeline(NamedTuple):
    """The arcs that leave each vertex, in CSR form and sorted by `leave`, with the row and the times of each.

    The arcs from `runs[a, 0]` to `runs[a, 1]` (int32) may follow arc a. A wait of a month does not keep times in order,
    since it leads from two days to the last of February. Backwards, a run then `has_gaps`, and each arc is checked.
    """

    starts: Array
    heads: Array
    rows: Array
    leave: Array
    arrive: Array
    runs: Array
    has_gaps: bool


class RowSearch(NamedTuple):
    """The state of a search. `arrival` is int64, and the other arrays but `counts` are int32.

    An arc was entered if its `marks[arc, LEVEL]` is above `counts[BASE]`, and by so much as the fewest rows in a chain
    that ends with it. A new search just raises the base. All arcs from an entered one up to its SKIP were entered too.
    `queue` has a row (first, end, level, arc) for each entered arc whose run is worth entering. `reached` lists the
    vertices whose `distance` is not 0, and `arrival` has the earliest arrival at each of those.
    """

    marks: Array
    queue: Array
    distance: Array
    arrival: Array
    reached: Array
    counts: Array


def new_row_search(vertices: int, arcs: int) -> RowSearch:
    distance, reached = np.zeros((2, vertices), np.int32)
    marks, queue = np.zeros((arcs, 2), np.int32), np.zeros((arcs + 1 + _AHEAD, 4), np.int32)
    return RowSearch(marks, queue, distance, np.empty(vertices, np.int64), reached, np.zeros(5, np.int64))


@inlined
def may_follow(clock: Clock, row: int, next_row: int) -> bool:
    return clock.too_early[row] < clock.leave[next_row] <= clock.latest[row]


@kernel
def find_in_lists(starts: Array, lists: Array, keys: Array, values: Array, out: Array, column: int) -> None:
    """Make out[i, column] the place of the first key above values[i] in the sorted list number lists[i]."""
    for at in range(len(lists)):
        if at + 2 * _AHEAD < len(lists):
            prefetch(starts, lists[at + 2 * _AHEAD])
            prefetch(keys, starts[lists[at + _AHEAD]])
        out[at, column] = first_above(keys, starts[lists[at]], starts[lists[at] + 1], values[at])


@kernel
def widen_to_sorted(starts: Array, first_keys: Array, last_keys: Array) -> None:
    """Raise `first_keys` and lower `last_keys` just until each list is sorted, so that a run can only grow."""
    for vertex in range(len(starts) - 1):
        for at in range(starts[vertex] + 1, starts[vertex + 1]):
            first_keys[at] = max(first_keys[at], first_keys[at - 1])
        for at in range(starts[vertex + 1] - 2, starts[vertex] - 1, -1):
            last_keys[at] = min(last_keys[at], last_keys[at + 1])


@inlined
def _next_new(marks: Array, base: int, arc: int, end: int) -> int:
    """The first arc from this one on that was not entered, or one from `end` on. It compresses the path."""
    found = arc
    while found < end and marks[uint64(found), LEVEL] > base:
        found = int64(marks[uint64(found), SKIP])
    while arc != found:
        marks[uint64(arc), SKIP], arc = found, int64(marks[uint64(arc), SKIP])
    return found


@inlined
def _add_run(search: RowSearch, first: int, end: int, level: int, arc: int) -> None:
    at, queue = uint64(search.counts[QUEUED]), search.queue
    queue[at, 0], queue[at, 1], queue[at, 2], queue[at, 3] = first, end, level, arc
    search.counts[QUEUED] += 1


@helper
def first_leaving(line: Timeline, vertex: int, after: int) -> int:
    """The first arc that leaves a vertex at or after a time."""
    first = line.starts[vertex]
    return first if after == _LEAST_TIME else first_above(line.leave, first, line.starts[vertex + 1], after - 1)


@kernel
def start_search(line: Timeline, search: RowSearch, source: int, after: int) -> None:
    """Forget the last search, and queue the rows that leave `source` at or after a time."""
    counts = search.counts
    for at in range(counts[REACHED]):
        search.distance[search.reached[at]] = 0
    counts[BASE] += counts[QUEUED]  # No level was higher.
    if counts[BASE] + len(search.queue) > _MAX_MARK:
        counts[BASE] = 0
        for arc in range(len(search.marks)):
            search.marks[arc, LEVEL] = 0
    counts[QUEUED] = counts[EXPANDED] = counts[REACHED] = counts[SPENT] = 0
    _add_run(search, first_leaving(line, source, after), line.starts[source + 1], int64(0), int64(-1))


@inlined
def _enter(line: Timeline, can_wait: bool, search: RowSearch, arc: int, level: int, max_distance: int) -> None:
    """Arrive along an arc. Where one can wait, its run matters only if no other arc arrived there as early."""
    vertex, time = uint64(line.heads[arc]), line.arrive[arc]
    if search.distance[vertex] == 0:
        search.distance[vertex], search.arrival[vertex] = level, time
        search.reached[search.counts[REACHED]] = vertex
        search.counts[REACHED] += 1
    elif time < search.arrival[vertex]:
        search.arrival[vertex] = time
    elif can_wait:
        return
    if level < max_distance and line.runs[arc, 0] < line.runs[arc, 1]:
        _add_run(search, int64(line.runs[arc, 0]), int64(line.runs[arc, 1]), level, int64(arc))


@kernel
def go_on(line: Timeline, clock: Clock, search: RowSearch, before: int, max_distance: int, allowance: int) -> int:
    """Search until the work might pass `allowance` in all. Returns the least level that an arc may yet get, or DONE."""
    counts, queue, marks, base = search.counts, search.queue, search.marks, search.counts[BASE]
    while counts[EXPANDED] < counts[QUEUED]:
        at = uint64(counts[EXPANDED])
        arc, end, level, previous = int64(queue[at, 0]), int64(queue[at, 1]), queue[at, 2] + 1, queue[at, 3]
        if level > max_distance:
            break
        if counts[SPENT] + end - arc > allowance:
            return level
        soon = queue[at + uint64(_AHEAD), 0]
        prefetch(marks, 2 * soon)
        prefetch(line.runs, 2 * soon)
        prefetch(line.heads, soon)
        prefetch(line.leave, soon)
        arc, work = _next_new(marks, base, arc, end), 1
        while arc < end and line.leave[uint64(arc)] <= before:
            if not line.has_gaps or previous < 0 or may_follow(clock, line.rows[arc], line.rows[previous]):
                marks[uint64(arc), LEVEL], marks[uint64(arc), SKIP] = base + level, arc + 1
                if line.arrive[uint64(arc)] <= before:
                    _enter(line, clock.can_wait, search, uint64(arc), level, max_distance)
            arc, work = _next_new(marks, base, arc + 1, end), work + 1
        counts[SPENT] += work
        counts[EXPANDED] += 1
    return DONE
