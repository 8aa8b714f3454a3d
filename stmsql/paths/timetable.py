"""The rows of a graph in time order: which may follow which, and what a vertex can reach."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from stmsql.ids.times import Times
from stmsql.model.kept_rows import KeptRows
from stmsql.model.kernels.row_arcs import RowArcs
from stmsql.paths import network
from stmsql.paths.kernels import row_search
from stmsql.paths.kernels.depth_first import WORK_PER_CALL, Timing
from stmsql.paths.kernels.row_search import REACHED, Clock, RowSearch, Timeline, new_row_search
from stmsql.paths.time_limits import TimeLimits, Waits, from_keys, new_clock, to_keys
from stmsql.runtime import arrow, progress
from stmsql.runtime.arrays import Array, starts_of
from stmsql.runtime.interrupts import checkpoint
from stmsql.runtime.sql import scratch
from stmsql.search.pool import Pool

_KEPT_WAITS = 4  # The runs are kept for so many pairs of waits.


class _Order(NamedTuple):
    """Arcs sorted for one direction, with their times in that direction, and the number that each had before."""

    arcs: RowArcs
    leave: Array
    arrive: Array
    numbers: Array


class Timetable:
    """Row i is arc i, and if the graph is undirected, its way back is arc i + len(rows). All is sorted on first use."""

    def __init__(self, rows: KeptRows, times: Times) -> None:
        self.rows, self.times = rows, times
        self.leave = to_keys(times.start)
        self.arrive = self.leave if times.end is None else to_keys(times.end)
        self._searches: Pool[RowSearch] = Pool()
        self.runs = lru_cache(_KEPT_WAITS)(lambda waits: _Runs(self, waits))

    def _sorted(self, reverse: bool, time: Array, by_head: bool = False) -> tuple[RowArcs, Array]:
        """The arcs by tail, perhaps by head, and then by a time of their rows and by id, and the number of each."""
        progress.report("Sorting the rows by time")
        rows = self.rows
        tail, head = (rows.target, rows.source) if reverse else (rows.source, rows.target)
        row = np.arange(len(rows), dtype=np.int32)
        if not rows.directed:
            tail, head, row = np.concatenate([tail, head]), np.concatenate([head, tail]), np.concatenate([row, row])
        given = arrow.table(arc=np.arange(len(row)), tail=tail, head=head, time=time[row], id=rows.id_order[row])
        with scratch(given=given) as connection:
            query = f"SELECT arc FROM given ORDER BY tail, {'head, ' if by_head else ''}time, id"
            numbers = arrow.to_numpy(connection.sql(query).to_arrow_table()[0])
        return RowArcs(starts_of(np.bincount(tail, minlength=rows.vertices)), head[numbers], row[numbers]), numbers

    def _order(self, reverse: bool) -> _Order:
        leave, arrive = (~self.arrive, ~self.leave) if reverse else (self.leave, self.arrive)
        arcs, numbers = self._sorted(reverse, leave)
        leave = leave[arcs.rows]
        return _Order(arcs, leave, leave if self.times.end is None else arrive[arcs.rows], numbers.astype(np.int32))

    @cached_property
    def ahead(self) -> _Order:
        return self._order(reverse=False)

    @cached_property
    def behind(self) -> _Order:
        return self._order(reverse=True)

    @cached_property
    def twin(self) -> Array:
        """For each arc of `ahead`, its place in `behind`."""
        place = np.empty_like(self.behind.numbers)
        place[self.behind.numbers] = np.arange(len(place), dtype=np.int32)
        return place[self.ahead.numbers]

    @cached_property
    def network(self) -> network.Network:
        """Its parallel rows into a vertex are together and in time order, so a binary search finds a path's last."""
        into, _ = self._sorted(True, self.leave, by_head=True)
        return network.from_rows(self.rows, self.ahead.arcs, into, is_timed=True)

    def search(self) -> AbstractContextManager[RowSearch]:
        arcs = len(self.rows) if self.rows.directed else 2 * len(self.rows)
        return self._searches.borrow(lambda: new_row_search(self.rows.vertices, arcs))


class _Runs:
    """The rows that may follow each row, and those that may come before it, under one pair of waits."""

    def __init__(self, table: Timetable, waits: Waits) -> None:
        self.table, self.keeps_order = table, waits.keep_order
        self.clock = new_clock(table.times, table.leave, table.arrive, waits)

    @cached_property
    def ahead(self) -> Timeline:
        order, rows = self.table.ahead, self.table.ahead.arcs.rows
        first, end = (order.leave, self.clock.too_early[rows]), (order.leave, self.clock.latest[rows])
        return _timeline(order, first, end, has_gaps=False)

    @cached_property
    def behind(self) -> Timeline:
        order, rows = self.table.behind, self.table.behind.arcs.rows
        too_early, latest = ~self.clock.too_early[rows], ~self.clock.latest[rows]
        if not self.keeps_order:
            row_search.widen_to_sorted(order.arcs.starts, too_early, latest)
        return _timeline(order, (too_early, order.arrive), (latest, order.arrive), has_gaps=not self.keeps_order)


def _timeline(order: _Order, first: tuple[Array, Array], end: tuple[Array, Array], has_gaps: bool) -> Timeline:
    """Each end of a run is given as (keys, values): it is the first arc of the head whose key is above the value."""
    starts, heads, rows = order.arcs
    runs = np.empty((len(rows), 2), np.int32)
    for column, (keys, values) in enumerate([first, end]):
        row_search.find_in_lists(starts, keys, heads, values, runs[:, column])
    return Timeline(starts, heads, rows, order.leave, order.arrive, runs, has_gaps)


class Schedule:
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
            row_search.start_search(line, search, source, after, before)
            allowance = WORK_PER_CALL
            while not row_search.go_on(line, self.clock, search, before, max_distance, allowance):
                checkpoint()
                allowance += WORK_PER_CALL
            reached = search.reached[: search.counts[REACHED]]
            reached = reached[(reached != source) & (search.distance[reached] <= max_distance)]
            keys, distances = search.arrival[reached], search.distance[reached]
        return reached, from_keys(~keys if reverse else keys, self.table.times), distances
