"""The rows of a graph in time order: which may follow which, and what a vertex can reach."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from stmsql.ids.times import Times
from stmsql.model.kept_rows import KeptRows
from stmsql.model.kernels.row_arcs import RowArcs, group_by_tail
from stmsql.paths import network
from stmsql.paths.kernels import row_search
from stmsql.paths.kernels.depth_first import WORK_PER_CALL, Timing
from stmsql.paths.kernels.row_search import REACHED, Clock, RowSearch, Timeline, new_row_search
from stmsql.paths.time_limits import TimeLimits, Waits, from_keys, new_clock, to_keys
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.runtime.interrupts import checkpoint
from stmsql.search.pool import Pool

_KEPT_WAITS = 4  # The runs are kept for so many pairs of waits.


class _Order(NamedTuple):
    """The arcs of one direction, sorted by time, with their times in that direction."""

    arcs: RowArcs
    leave: Array
    arrive: Array


def _grouped(vertices: int, tails: Array, heads: Array, rows: Array, both_ways: bool) -> RowArcs:
    """These arcs by tail. Those of one tail keep their order."""
    count = 2 * len(rows) if both_ways else len(rows)
    arcs = RowArcs(np.zeros(vertices + 1, np.int64), np.empty(count, np.int32), np.empty(count, np.int32))
    group_by_tail(tails, heads, both_ways, arcs)
    return arcs._replace(rows=rows[arcs.rows])


class Timetable:
    """The rows of a graph, sorted on first use for each kind of search."""

    def __init__(self, rows: KeptRows, times: Times) -> None:
        self.rows, self.times = rows, times
        self.leave = to_keys(times.start)
        self.arrive = self.leave if times.end is None else to_keys(times.end)
        self._searches: Pool[RowSearch] = Pool()
        self.runs = lru_cache(_KEPT_WAITS)(lambda waits: _Runs(self, waits))

    def _by_time(self, times: Array) -> Array:
        """The rows in the order of these times, and then of their ids. Sorting by one key is much the quicker."""
        progress.report("Sorting the rows by time")
        order = np.argsort(times).astype(np.int32)
        ordered = times[order]
        is_repeat = ordered[1:] == ordered[:-1]
        ties = np.flatnonzero(np.append(is_repeat, False) | np.append(False, is_repeat))[: len(order)]
        order[ties] = order[ties][np.lexsort((self.rows.id_order[order[ties]], ordered[ties]))]
        return order

    @cached_property
    def _by_leaving(self) -> Array:
        return self._by_time(self.leave)

    def _order(self, tails: Array, heads: Array, rows: Array, leave: Array, arrive: Array) -> _Order:
        arcs = _grouped(self.rows.vertices, tails[rows], heads[rows], rows, not self.rows.directed)
        leave = leave[arcs.rows]
        return _Order(arcs, leave, leave if self.times.end is None else arrive[arcs.rows])

    @cached_property
    def ahead(self) -> _Order:
        return self._order(self.rows.source, self.rows.target, self._by_leaving, self.leave, self.arrive)

    @cached_property
    def behind(self) -> _Order:
        by_arriving = self._by_leaving if self.times.end is None else self._by_time(self.arrive)
        return self._order(self.rows.target, self.rows.source, by_arriving[::-1], ~self.arrive, ~self.leave)

    @cached_property
    def twin(self) -> Array:
        """For each arc of `ahead`, its place in `behind`. An arc is known by its row, and by the way it takes that."""
        ahead, behind, rows = self.ahead.arcs, self.behind.arcs, self.rows
        place = np.empty(2 * len(rows), np.int32)
        place[2 * behind.rows + (behind.heads != rows.source[behind.rows])] = np.arange(len(behind.rows))
        return place[2 * ahead.rows + (ahead.heads != rows.target[ahead.rows])]

    @cached_property
    def network(self) -> network.Network:
        """Its parallel rows into a vertex are together and in time order, so a binary search finds a path's last."""
        starts, heads, rows = self.ahead.arcs
        tails = np.arange(self.rows.vertices, dtype=np.int32).repeat(np.diff(starts))
        into = _grouped(self.rows.vertices, heads, tails, rows, both_ways=False)
        return network.from_rows(self.rows, self.ahead.arcs, into, is_timed=True)

    def search(self) -> AbstractContextManager[RowSearch]:
        arcs = len(self.rows) if self.rows.directed else 2 * len(self.rows)
        return self._searches.borrow(lambda: new_row_search(self.rows.vertices, arcs))


class _Runs:
    """The rows that may follow each row, and those that may come before it, under one pair of waits."""

    def __init__(self, table: Timetable, waits: Waits) -> None:
        self.table, self.waits = table, waits
        self.clock = new_clock(table.times, table.leave, table.arrive, waits)

    @cached_property
    def ahead(self) -> Timeline:
        order, rows = self.table.ahead, self.table.ahead.arcs.rows
        first, end = (order.leave, self.clock.too_early[rows]), (order.leave, self.clock.latest[rows])
        return self._timeline(order, first, end, has_gaps=False)

    @cached_property
    def behind(self) -> Timeline:
        order, rows, has_gaps = self.table.behind, self.table.behind.arcs.rows, not self.waits.keep_order
        too_early, latest = ~self.clock.too_early[rows], ~self.clock.latest[rows]
        if has_gaps:
            row_search.widen_to_sorted(order.arcs.starts, too_early, latest)
        return self._timeline(order, (too_early, order.arrive), (latest, order.arrive), has_gaps)

    def _timeline(
        self, order: _Order, first: tuple[Array, Array], end: tuple[Array, Array], has_gaps: bool
    ) -> Timeline:
        """Each end of a run is given as (keys, values): the first arc of the head whose key is above the value."""
        starts, heads, rows = order.arcs
        runs = np.empty((len(rows), 2), np.int32)
        row_search.find_in_lists(starts, heads, *first, runs, 0)
        if self.waits.longest is None:
            runs[:, 1] = starts[1:][heads]
        else:
            row_search.find_in_lists(starts, heads, *end, runs, 1)
        return Timeline(starts, heads, rows, order.leave, order.arrive, runs, has_gaps)


class LimitedTimetable:
    """A timetable under the limits of one call."""

    def __init__(self, table: Timetable, limits: TimeLimits) -> None:
        self.table, self._after, self._before = table, limits.after, limits.before
        self._runs = table.runs(limits.waits)
        self.clock: Clock = self._runs.clock

    @contextmanager
    def timing(self) -> Iterator[Timing]:
        ahead, behind = self._runs.ahead, self._runs.behind
        with self.table.search() as search:
            yield Timing(ahead, behind, self.table.twin, self.clock, search, self._after, self._before)

    def arrivals(self, source: int, max_distance: int, reverse: bool) -> tuple[Array, Array, Array]:
        """The other vertices that chains of rows reach, nearest first, each with its best time and its fewest rows."""
        line = self._runs.behind if reverse else self._runs.ahead
        after, before = (~self._before, ~self._after) if reverse else (self._after, self._before)
        with self.table.search() as search:
            row_search.start_search(line, search, source, after)
            allowance = WORK_PER_CALL
            while row_search.go_on(line, self.clock, search, before, max_distance, allowance) != row_search.DONE:
                checkpoint()
                allowance += WORK_PER_CALL
            reached = search.reached[: search.counts[REACHED]]
            reached = reached[reached != source]
            keys, distances = search.arrival[reached], search.distance[reached]
        return reached, from_keys(~keys if reverse else keys, self.table.times), distances
