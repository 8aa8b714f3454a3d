"""Chains of rows in time order: a breadth-first search of the graph of rows, whose edges are never listed.

With the rows of each vertex sorted by time, those that may follow a row are a run. So the graph of rows is an interval
biclique partition with one biclique per row, and the search of Bonnet, Geniet, Kim and Moon applies: it enters each
row once, and a union-find skips the rows of a run that were entered before.

Times are int64. A search backwards in time is the same search on the reversed rows, with each time t replaced by ~t.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import int64

from stmsql.jit.decorators import helper, inlined, kernel
from stmsql.paths.kernels.arcs import first_above
from stmsql.runtime.arrays import Array

ENTERED, EXPANDED, REACHED, SPENT = range(4)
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
    """`level` (int32) is the fewest rows in a chain that ends with each arc, or 0 if the arc was not entered.

    `queue` lists the entered arcs, and the `skip` of one is a later arc, up to which all were entered. `reached` lists
    the vertices whose `distance` is not 0, and `arrival` (int64) has the earliest arrival at each of those.
    """

    level: Array
    skip: Array
    queue: Array
    distance: Array
    arrival: Array
    reached: Array
    counts: Array


def new_row_search(vertices: int, arcs: int) -> RowSearch:
    level, skip, queue = (np.zeros(arcs + 1, np.int32) for _ in range(3))
    distance, reached = (np.zeros(vertices, np.int32) for _ in range(2))
    return RowSearch(level, skip, queue, distance, np.empty(vertices, np.int64), reached, np.zeros(4, np.int64))


@inlined
def may_follow(clock: Clock, row: int, next_row: int) -> bool:
    return clock.too_early[row] < clock.leave[next_row] <= clock.latest[row]


@kernel
def find_in_lists(starts: Array, keys: Array, lists: Array, values: Array, out: Array) -> None:
    """Make out[i] the place of the first key above values[i] in the sorted list number lists[i]."""
    for at in range(len(lists)):
        out[at] = first_above(keys, starts[lists[at]], starts[lists[at] + 1], values[at])


@kernel
def widen_to_sorted(starts: Array, first_keys: Array, last_keys: Array) -> None:
    """Raise `first_keys` and lower `last_keys` just until each list is sorted, so that a run can only grow."""
    for vertex in range(len(starts) - 1):
        for at in range(starts[vertex] + 1, starts[vertex + 1]):
            first_keys[at] = max(first_keys[at], first_keys[at - 1])
        for at in range(starts[vertex + 1] - 2, starts[vertex] - 1, -1):
            last_keys[at] = min(last_keys[at], last_keys[at + 1])


@inlined
def _next_new(search: RowSearch, arc: int) -> int:
    """The first arc from this one on that was not entered, found with path compression."""
    found = arc
    while search.level[found]:
        found = int64(search.skip[found])
    while arc != found:
        search.skip[arc], arc = found, int64(search.skip[arc])
    return found


@inlined
def _enter(search: RowSearch, arc: int, level: int) -> None:
    search.level[arc], search.skip[arc] = level, arc + 1
    search.queue[search.counts[ENTERED]] = arc
    search.counts[ENTERED] += 1


@helper
def first_leaving(line: Timeline, vertex: int, after: int) -> int:
    """The first arc that leaves a vertex at or after a time."""
    first = line.starts[vertex]
    return first if after == _LEAST_TIME else first_above(line.leave, first, line.starts[vertex + 1], after - 1)


@kernel
def start_search(line: Timeline, search: RowSearch, source: int, after: int, before: int) -> None:
    """Forget the last search, and enter the rows that leave `source` between two times."""
    counts = search.counts
    for at in range(counts[ENTERED]):
        search.level[search.queue[at]] = 0
    for at in range(counts[REACHED]):
        search.distance[search.reached[at]] = 0
    counts[ENTERED] = counts[EXPANDED] = counts[REACHED] = counts[SPENT] = 0
    for arc in range(first_leaving(line, source, after), line.starts[source + 1]):
        if line.leave[arc] > before:
            break
        _enter(search, arc, int64(1))


@kernel
def go_on(line: Timeline, clock: Clock, search: RowSearch, before: int, max_distance: int, allowance: int) -> bool:
    """Search until the work might pass `allowance` in all, and return whether the search is over."""
    counts = search.counts
    while counts[EXPANDED] < counts[ENTERED]:
        arc = search.queue[counts[EXPANDED]]
        vertex, time, level = line.heads[arc], line.arrive[arc], int64(search.level[arc])
        is_new = search.distance[vertex] == 0
        is_earlier = is_new or time < search.arrival[vertex]
        if time <= before and (is_earlier or not clock.can_wait):
            if level < max_distance:
                first, end = int64(line.runs[arc, 0]), int64(line.runs[arc, 1])
                if counts[SPENT] + end - first > allowance:
                    return False
                following = _next_new(search, first) if first < end else end
                while following < end and line.leave[following] <= before:
                    if not line.has_gaps or may_follow(clock, line.rows[following], line.rows[arc]):
                        _enter(search, following, level + 1)
                    counts[SPENT] += 1
                    following = _next_new(search, following + 1) if following + 1 < end else end
            if is_new:
                search.distance[vertex], search.reached[counts[REACHED]] = level, vertex
                counts[REACHED] += 1
            if is_earlier:
                search.arrival[vertex] = time
        counts[EXPANDED] += 1
    return True
