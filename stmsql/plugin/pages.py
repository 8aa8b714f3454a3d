"""How the rows of a table function stream into SQL.

Python can give DuckDB scalar functions only. Each gets up to 2,048 rows of arguments, and must give one value for each,
so a whole answer in each value would not fit in memory. Instead the answers are cut into pages of a few rows:

1. `plan` starts the work for a batch of arguments, and gives each row of them a list of *slots*. A slot is a range of
   page numbers, which may reach past the end of the answer.
2. `split` cuts each slot into smaller ones, and drops what is known to lie past the end. The query unnests its result
   and splits again, a few times over, until each slot is a single page.
3. `read` gives the rows of these pages.

DuckDB pushes a batch through all these steps before it takes the next. So pages are read in order, only a few are in
memory, and LIMIT ends the work. Each step looks a little ahead, which tells it where the answers end.
"""

from __future__ import annotations

import itertools
import threading
import time
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array, starts_of
from stmsql.runtime.interrupts import checkpoint
from stmsql.search.results import ranges
from stmsql.session.answers import Batch, row_count

SLOT = "STRUCT(ticket BIGINT, first BIGINT, last BIGINT)"
_ROW_BITS = 20  # A ticket is `cursor number << _ROW_BITS | row of arguments`.
_FIRST_FAN_OUT = 16  # `plan` cuts a slot into no more than this, unless its answer is known whole.
_GROWTH = 8  # The slots of an answer of unknown size grow by this factor, so that little is planned past its end.
_QUICK_PAGE_ROWS = 16
_LOOK_AHEAD_BYTES = 2**26
_HEAD_START_SECONDS = 0.1  # For so long a new cursor may look further, since answers that it sees whole need no splits.


class Paging(NamedTuple):
    """How an answer is paged. The query `splits` the slots so many times, each into at most `fan_out`."""

    page_rows: int
    look_ahead_rows: int
    splits: int
    fan_out: int

    @property
    def max_pages(self) -> int:
        return _FIRST_FAN_OUT * self.fan_out**self.splits

    @property
    def cuts(self) -> Array:
        """The borders of the first slots of an answer of unknown size."""
        cuts = [0, _FIRST_FAN_OUT]
        while cuts[-1] < self.max_pages:
            cuts.append(min(cuts[-1] * _GROWTH, self.max_pages))
        return np.array(cuts)


class Piece(NamedTuple):
    """The rows `starts[i]` to `starts[i + 1]` of `batch` answer row `first + i` of the arguments.

    Pieces come in the order of the arguments. An answer may go on in the next piece, and an empty one may be left out.
    """

    first: int
    starts: Array
    batch: Batch


def piece_for(rows: Array, starts: Array, batch: Batch) -> Piece:
    """A piece that has the answers to these rising `rows` of the arguments. The rows between them have none."""
    return Piece(int(rows[0]), starts[rows.searchsorted(np.arange(rows[0], rows[-1] + 2))], batch)


class Answers(NamedTuple):
    """The answers to a batch of arguments. If `bounds` are known, answer i has at most bounds[i] rows."""

    pieces: Iterator[Piece]
    bounds: Array | None = None


class Cursor:
    """The answers to a batch of arguments as one stream of rows, of which it holds those not yet read."""

    def __init__(self, pieces: Iterator[Piece], count: int, paging: Paging) -> None:
        self._pieces, self._count, self.paging = pieces, count, paging
        self._finished = 0  # So many answers are known whole. The next may have begun.
        self._starts = np.zeros(count + 1, np.int64)  # Where each answer up to that one starts in the stream.
        self._held: deque[Batch] = deque()
        self._rows_made = self._rows_read = self._held_bytes = 0
        self._head_start_ends = time.monotonic() + _HEAD_START_SECONDS
        self._lock = threading.Lock()
        # Rows that come many at a time are short and quick to find, so their pages need not be as small.
        self._advance()
        self.paging = paging._replace(page_rows=max(paging.page_rows, min(self._rows_made // 512, _QUICK_PAGE_ROWS)))

    def _advance(self) -> None:
        checkpoint()
        piece = next(self._pieces, None)
        if piece is None:
            self._starts[self._finished + 1 :], self._finished = self._rows_made, self._count
            return
        last = piece.first + len(piece.starts) - 2
        self._starts[self._finished + 1 : piece.first + 1] = self._rows_made
        self._starts[piece.first + 1 : last + 1] = self._rows_made + piece.starts[1:-1]
        self._finished = last
        if rows := row_count(piece.batch):
            self._held.append(piece.batch)
            self._rows_made += rows
            self._held_bytes += _bytes(piece.batch)

    def _may_look_ahead(self) -> bool:
        is_near = self._rows_made - self._rows_read < self.paging.look_ahead_rows
        return self._held_bytes < _LOOK_AHEAD_BYTES and (is_near or time.monotonic() < self._head_start_ends)

    def page_counts(self, answers: Array) -> Array:
        """How many pages each of these answers has, or -1 if its end is too far ahead to tell."""
        with self._lock:
            last = answers.max()
            while self._finished <= last and self._may_look_ahead():
                self._advance()
            sizes = self._starts[answers + 1] - self._starts[answers]
            return np.where(answers < self._finished, -(-sizes // self.paging.page_rows), -1)

    def read(self, answers: Array, pages: Array) -> tuple[Array, list[Batch]]:
        """The number of rows in each of these pages, and those rows."""
        page_rows, last = self.paging.page_rows, answers[-1]
        with self._lock:
            while self._finished < last or (
                self._finished == last and self._rows_made < self._starts[last] + (pages[-1] + 1) * page_rows
            ):
                self._advance()
            if pages.max() + 1 == self.paging.max_pages:
                raise StmError(f"The answer has over {pages.max() * page_rows:,} rows. Ask for less, or add a LIMIT.")
            ends = np.where(answers < self._finished, self._starts[answers + 1], self._rows_made)
            lo = np.minimum(self._starts[answers] + pages * page_rows, ends)
            hi = np.minimum(lo + page_rows, ends)
            if lo[0] != self._rows_read or not np.array_equal(lo[1:], hi[:-1]):
                raise StmError(
                    "DuckDB asked for the rows of a stm_ function out of order. Select from the function alone in a "
                    "CTE that is MATERIALIZED, and use that in your query."
                )
            self._rows_read = int(hi[-1])
            return hi - lo, self._take(int(hi[-1] - lo[0]))

    def _take(self, rows: int) -> list[Batch]:
        taken = []
        while rows:
            batch = self._held.popleft()
            self._held_bytes -= _bytes(batch)
            if (size := row_count(batch)) > rows:
                self._held.appendleft({name: column[rows:size] for name, column in batch.items()})
                self._held_bytes += _bytes(self._held[0])
                batch = {name: column[0:rows] for name, column in batch.items()}
            taken.append(batch)
            rows -= row_count(batch)
        return taken


def _bytes(batch: Batch) -> int:
    return sum(column.nbytes for column in batch.values())


def _cut(first: Array, last: Array, max_parts: Array | int) -> tuple[Array, Array, Array]:
    """Cut each range into equal parts. Returns how many parts each has, and the first and last of every part."""
    step = np.maximum(-(-(last - first) // max_parts), 1)
    counts = -(-(last - first) // step)
    step = step.repeat(counts)
    first = first.repeat(counts) + step * ranges(np.zeros_like(counts), counts)
    return counts, first, np.minimum(first + step, last.repeat(counts))


def _slot_lists(starts: Array, ticket: Array, first: Array, last: Array) -> pa.Array:
    fields = [arrow.to_arrow(field.astype(np.int64, copy=False)) for field in (ticket, first, last)]
    return arrow.lists(starts, pa.StructArray.from_arrays(fields, ["ticket", "first", "last"]))


def _by_cursor(tickets: Array) -> Iterator[tuple[int, slice, Array]]:
    """Each run of tickets of one cursor: its number, the run, and the answers that the tickets stand for."""
    numbers = tickets >> _ROW_BITS
    cuts = [0, *(np.flatnonzero(numbers[1:] != numbers[:-1]) + 1).tolist(), len(tickets)]
    for lo, hi in itertools.pairwise(cuts):
        yield int(numbers[lo]), slice(lo, hi), tickets[lo:hi] & (1 << _ROW_BITS) - 1


class Pages:
    """What the running query of one connection has planned, and the tables that it has handed over."""

    def __init__(self) -> None:
        self._numbers = itertools.count()
        self._cursors: dict[int, Cursor] = {}
        self.tables: dict[int, pa.Table] = {}

    def clear(self) -> None:
        self._cursors.clear()
        self.tables.clear()

    def new_number(self) -> int:
        return next(self._numbers)

    def plan(self, answers: Answers, count: int, paging: Paging) -> pa.Array:
        """The slots of each of `count` answers."""
        number, rows = self.new_number(), np.arange(count)
        cursor = self._cursors[number] = Cursor(answers.pieces, count, paging)
        pages, paging = cursor.page_counts(rows), cursor.paging
        is_whole = pages >= 0
        pages = np.minimum(pages, paging.max_pages)
        if answers.bounds is not None:
            pages = np.where(pages < 0, -(-answers.bounds // paging.page_rows), pages)
        # An answer has one slot, or if there is no bound on its size, ever larger ones. Each is split once here.
        counts = np.where(pages < 0, len(paging.cuts) - 1, 1)
        at, pages = ranges(np.zeros_like(counts), counts), pages.repeat(counts)
        first, last = paging.cuts[at], np.where(pages < 0, paging.cuts[at + 1], pages)
        parts, first, last = _cut(first, last, np.where(is_whole, paging.fan_out, _FIRST_FAN_OUT).repeat(counts))
        tickets = (number << _ROW_BITS | rows).repeat(counts).repeat(parts)
        return _slot_lists(starts_of(parts)[starts_of(counts)], tickets, first, last)

    def split(self, slots: pa.StructArray) -> pa.Array:
        tickets, first, last = (arrow.to_numpy(field) for field in slots.flatten())
        pages = np.concatenate([self._cursors[number].page_counts(rows) for number, _, rows in _by_cursor(tickets)])
        fan_out = self._cursors[int(tickets[0]) >> _ROW_BITS].paging.fan_out
        counts, first, last = _cut(first, np.where(pages < 0, last, np.clip(pages, first, last)), fan_out)
        return _slot_lists(starts_of(counts), tickets.repeat(counts), first, last)

    def read(self, slots: pa.StructArray) -> tuple[Array, list[Batch]]:
        """The number of rows in the one page of each slot, and those rows."""
        ticket, page, _ = (arrow.to_numpy(field) for field in slots.flatten())
        parts = [self._cursors[number].read(rows, page[run]) for number, run, rows in _by_cursor(ticket)]
        return np.concatenate([sizes for sizes, _ in parts]), [batch for _, batches in parts for batch in batches]
