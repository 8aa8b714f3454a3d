"""Results of searches, a page at a time, as sql/functions/searches.sql asks for them."""

from __future__ import annotations

import itertools
import threading
from collections import OrderedDict, deque
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa

from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array, starts_of
from stmsql.runtime.interrupts import checkpoint
from stmsql.search.base_engine import BaseEngine
from stmsql.search.limits import cost_limit, distance_limit
from stmsql.search.neighborhoods import shortest_path_tree
from stmsql.search.reach import reached
from stmsql.search.results import Reached, ranges
from stmsql.session.loaded import LoadedGraph

PAGE = 256  # Rows per page. A call fills up to 2,048 pages.
_LOOK_AHEAD = 2**22  # The rows that a cursor may hold before they are asked for.
_ROW_BITS = 20  # A ticket is `request number << _ROW_BITS | row`.


class Request(NamedTuple):
    """A batch of searches. A source is negative if it has no rows, and a limit (float64) is infinite for none."""

    loaded: LoadedGraph
    kind: Literal["distances", "costs", "tree"]
    sources: Array
    limits: Array
    reverse: bool

    @property
    def engine(self) -> BaseEngine:
        return self.loaded.engine_for(self.kind == "costs", self.reverse)

    def checked_limit(self, limit: float) -> float:
        if self.kind == "costs":
            return cost_limit(limit)
        return distance_limit(None if limit == np.inf else limit)

    def _within_limits(self, piece: Reached) -> Reached:
        return piece.filtered(
            self.engine.units.to_costs(piece.lengths)
            <= self.limits[piece.first : piece.last].repeat(np.diff(piece.starts))
        )

    def pieces(self) -> Iterator[Reached]:
        if self.kind != "tree":
            pieces = reached(
                self.engine, self.sources, self.engine.units.limit(self.checked_limit(self.limits.max().item()))
            )
            return pieces if self.limits.min() == self.limits.max() else map(self._within_limits, pieces)
        trees = (shortest_path_tree(self.loaded.distance_engine(self.reverse), source) for source in self.sources)
        return (
            Reached(row, np.array([0, len(vertices)]), vertices, distances, parents)
            for row, (vertices, parents, distances) in enumerate(trees)
        )


class _Cursor:
    """A place in a request's results. Pages come in order as a rule; if not, it starts again."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._pieces = request.pieces()
        self._ahead: deque[Reached] = deque()
        self.lock = threading.Lock()

    def count_ahead(self, counts: Array) -> None:
        """Put exact numbers of rows in `counts`, for as many sources as may be held."""
        held = 0
        for piece in self._pieces:
            self._ahead.append(piece)
            counts[piece.first : piece.last] = np.diff(piece.starts)
            held += len(piece.targets)
            if held > _LOOK_AHEAD:
                break

    def piece_with(self, row: int) -> Reached:
        if self._ahead and row < self._ahead[0].first:
            self._pieces, self._ahead = self._request.pieces(), deque()
        while not self._ahead or row >= self._ahead[0].last:
            checkpoint()
            if self._ahead:
                self._ahead.popleft()
            if not self._ahead:
                self._ahead.append(next(self._pieces))
        if self._ahead[0].last == len(self._request.sources):
            self._pieces = iter(())  # This frees the search state.
        return self._ahead[0]


class _PageRun(NamedTuple):
    """Some pages in a row: the piece that they lie in, where in it, and how many rows each has."""

    piece: Reached
    place: slice | Array
    sizes: Array


class Pages:
    """A ticket is a request's number and a row of its sources."""

    def __init__(self, threads: Callable[[], int]) -> None:
        self._threads = threads
        self._numbers = itertools.count()
        self._requests: dict[int, Request] = {}
        self._cursors: OrderedDict[int, _Cursor] = OrderedDict()
        self._query = -1
        self._lock = threading.RLock()

    def begin(self, query: int) -> None:
        """A connection runs one query at a time, so the requests of any other are over."""
        with self._lock:
            if query != self._query:
                self._query = query
                self.clear()

    def clear(self) -> None:
        with self._lock:
            self._requests.clear()
            self._cursors.clear()

    def _cursor(self, number: int) -> _Cursor:
        """A filter or a LIMIT can leave a cursor unfinished, so only the latest few are kept."""
        with self._lock:
            if number in self._cursors:
                self._cursors.move_to_end(number)
                return self._cursors[number]
        cursor = _Cursor(self._requests[number])  # Choosing its strategy may take a search, so no lock is held.
        most = self._threads() + 1
        with self._lock:
            self._cursors[number] = cursor
            while len(self._cursors) > most:
                self._cursors.popitem(last=False)
        return cursor

    def plan(self, request: Request) -> pa.Array:
        """For each source its id, its ticket, and a number of pages that is sure to hold its rows."""
        engine = request.engine
        tickets, counts = np.zeros((2, len(request.sources)), np.int64)
        rows = np.flatnonzero(request.sources >= 0)
        if len(rows):
            known = request._replace(sources=request.sources[rows], limits=request.limits[rows])
            for limit in set(known.limits.tolist()):
                request.checked_limit(limit)
            number = next(self._numbers)
            self._requests[number] = known
            bounds = engine.reachable[known.sources]
            if known.limits.min() < engine.no_limit or engine.directed:
                self._cursor(number).count_ahead(bounds)
            tickets[rows], counts[rows] = number << _ROW_BITS | np.arange(len(rows)), bounds
        sources = request.loaded.ids.keys_at(request.sources).cast(pa.large_string())
        fields = [sources, arrow.to_arrow(tickets), arrow.to_arrow(-(-counts // PAGE))]
        return pa.StructArray.from_arrays(fields, ["source", "ticket", "pages"])

    def _next_pages(self, tickets: Array, pages: Array) -> _PageRun:
        """The first of these pages, and all after it that lie in the same piece."""
        number, row = divmod(int(tickets[0]), 1 << _ROW_BITS)
        cursor = self._cursor(number)
        with cursor.lock:
            piece = cursor.piece_with(row)
        rows = tickets - (number << _ROW_BITS) - piece.first
        outside = (rows < 0) | (rows >= piece.last - piece.first)
        if outside.any():
            rows = rows[: outside.argmax()]
        lo = np.minimum(piece.starts[rows] + PAGE * pages[: len(rows)], piece.starts[rows + 1])
        hi = np.minimum(lo + PAGE, piece.starts[rows + 1])
        has_no_gaps = np.array_equal(lo[1:], hi[:-1])
        return _PageRun(piece, slice(lo[0], hi[-1]) if has_no_gaps else ranges(lo, hi - lo), hi - lo)

    def page(self, tickets: Array, pages: Array, as_text: bool) -> pa.Array:
        """The rows of each page, as a list of structs."""
        runs, done = [], 0
        while done < len(tickets):
            runs.append(self._next_pages(tickets[done:], pages[done:]))
            done += len(runs[-1].sizes)

        def column(name: str) -> Array:
            parts = [getattr(run.piece, name)[run.place] for run in runs]
            return parts[0] if len(parts) == 1 else np.concatenate(parts)

        request = self._requests[int(tickets[0]) >> _ROW_BITS]
        ids = request.loaded.ids
        fields = {"target": (ids.texts_at if as_text else ids.keys_at)(column("targets"))}
        if request.kind == "tree":
            fields["parent"] = ids.texts_at(column("parents"))
        fields[request.engine.length_name] = arrow.to_arrow(request.engine.units.to_costs(column("lengths")))
        starts = starts_of(np.concatenate([run.sizes for run in runs]))
        return arrow.lists(starts, pa.StructArray.from_arrays(list(fields.values()), list(fields)))
