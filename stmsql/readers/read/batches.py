"""The rows of a text file, in batches.

`dialect.records` defines what the rows are, and can name the line of a fault, but it is slow. So a large file is cut
into pieces, and Arrow's string functions split each piece for which they are sure to give the same rows.
"""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stmsql.errors import StmError
from stmsql.readers.common.dialect import BLANKS, Dialect, Layout, Record, records
from stmsql.readers.disk.unpacking import File
from stmsql.runtime import arrow, progress
from stmsql.runtime.arrays import Array, starts_of
from stmsql.runtime.sql import threads
from stmsql.runtime.workers import for_each_span, spans

Result = TypeVar("Result")
SMALL_FILE = 2**16
PIECE = 2**20
_PIECES_PER_THREAD = 8
_BATCH = 2**14
_MAX_LINES_IN_QUOTES = 1000


class Batch(NamedTuple):
    """Row r is fields[starts[r]:starts[r + 1]]."""

    fields: pa.Array
    starts: Array

    @property
    def widths(self) -> Array:
        return np.diff(self.starts)

    def keep(self, fields: Array) -> Batch:
        """Only the marked fields, and only the rows that still have one."""
        if fields.all():
            return self
        return Batch(self.fields.filter(arrow.to_arrow(fields)), np.unique(starts_of(fields)[self.starts]))

    def column(self, at: int) -> pa.Array:
        """One field of each row, with NULL where it is empty or the row is too short."""
        places = np.minimum(self.starts[:-1] + at, len(self.fields) - 1)
        column = self.fields.take(arrow.to_arrow(places))
        filled = (self.widths > at) & (arrow.to_numpy(pc.binary_length(column)) > 0)
        return column if filled.all() else self.fields.take(arrow.to_arrow(places, filled))


def as_batch(rows: Sequence[Sequence[str]]) -> Batch:
    widths = np.array([len(row) for row in rows], np.int64)
    return Batch(arrow.text_array(list(chain.from_iterable(rows))), starts_of(widths))


def body_records(file: File, layout: Layout) -> Iterator[Record]:
    header = list(layout.header)
    with file.lines() as lines:
        for number, fields in records(islice(lines, layout.skip, None), layout.dialect, file.label, layout.skip + 1):
            if fields != header:
                yield number, fields


def careful_batches(file: File, layout: Layout) -> Iterator[list[Record]]:
    rows = body_records(file, layout)
    while batch := list(islice(rows, _BATCH)):
        progress.report(f"Reading {file.label}")
        yield batch


def pieces(file: File, skip: int, quote: str = "") -> Iterator[bytes]:
    """What follows the first `skip` lines, in pieces of whole lines. A piece seldom ends between quotes."""
    with file.stream() as stream:
        for _ in range(skip):
            stream.readline()
        while piece := stream.read(PIECE) + stream.readline():
            if quote and quote.encode() in piece and piece.count(quote.encode()) % 2:
                lines = []
                for line in islice(stream, _MAX_LINES_IN_QUOTES):
                    lines.append(line)
                    if line.count(quote.encode()) % 2:
                        break
                piece += b"".join(lines)
            yield piece if piece.endswith(b"\n") else piece + b"\n"


def holds_any(piece: bytes, marks: Sequence[str | None]) -> bool:
    """Whether the piece has the first byte of one of the marks, which is quick to find out."""
    return any(mark.encode()[:1] in piece for mark in marks if mark)


def _is_ascii(piece: bytes) -> bool:
    """Whether Arrow's quicker functions for ASCII will do. They do not take these four controls as white space."""
    return piece.isascii() and not holds_any(piece, "\x1c\x1d\x1e\x1f")


def trimmed(texts: pa.Array, piece: bytes) -> pa.Array:
    """Texts from the piece, as `str.strip` would leave them."""
    return pc.ascii_trim_whitespace(texts) if _is_ascii(piece) else pc.utf8_trim_whitespace(texts)


def _lines(piece: bytes, dialect: Dialect) -> pa.Array:
    """The lines that are not comments, each with its newline."""
    ends = np.concatenate([[0], np.flatnonzero(np.frombuffer(piece, np.uint8) == ord("\n")) + 1])
    lines = pa.Array.from_buffers(pa.large_string(), len(ends) - 1, [None, pa.py_buffer(ends), pa.py_buffer(piece)])
    if not holds_any(piece, dialect.comments + dialect.weak_comments):
        return lines
    starts = pc.utf8_ltrim_whitespace(lines) if dialect.separator == BLANKS else lines
    kept = np.ones(len(lines), np.bool_)
    for mark in dialect.comments:
        kept &= ~arrow.to_numpy(pc.starts_with(starts, mark))
    for mark in dialect.weak_comments:
        kept &= ~arrow.to_numpy(pc.and_not(pc.starts_with(lines, mark), pc.match_substring(lines, dialect.separator)))
    return lines.filter(arrow.to_arrow(kept))


def _unquoted(fields: pa.Array, dialect: Dialect) -> pa.Array | None:
    """The fields without quotes. None if one holds a separator, a newline or a quote, and so was split wrongly."""
    quote = re.escape(dialect.quote)
    fields = pc.utf8_trim(fields, " \n")
    quoted = pc.starts_with(fields, dialect.quote)
    if not pc.all(pc.match_substring_regex(fields.filter(quoted), f"^{quote}[^{quote}]*{quote}$"), min_count=0).as_py():
        return None
    return pc.if_else(quoted, pc.utf8_trim(fields, dialect.quote), fields)


def _without_remarks(batch: Batch, dialect: Dialect) -> Batch:
    """Between blanks, a field that starts with one of the dialect's marks ends its row."""
    marked = np.logical_or.reduce([arrow.to_numpy(pc.starts_with(batch.fields, mark)) for mark in dialect.row_enders])
    firsts = batch.starts[:-1].repeat(batch.widths)
    marks_so_far = starts_of(marked & (np.arange(len(marked)) - firsts >= dialect.first_remark))
    return batch.keep(marks_so_far[1:] == marks_so_far[firsts])


def _without_blank_rows(batch: Batch) -> Batch:
    """A row is blank if all its fields are empty, or if its only field is a spreadsheet's ',,,'."""
    filled = np.diff(starts_of(arrow.to_numpy(pc.binary_length(batch.fields)))[batch.starts]) > 0
    lone = np.flatnonzero(batch.widths == 1)
    rest = pc.utf8_trim(batch.fields.take(arrow.to_arrow(batch.starts[lone])), ",;")
    filled[lone] = arrow.to_numpy(pc.binary_length(rest)) > 0
    return batch if filled.all() else batch.keep(filled.repeat(batch.widths))


def _split_by_arrow(piece: bytes, dialect: Dialect) -> Batch | None:
    if holds_any(piece, [dialect.escape]):
        return None
    lines = _lines(piece, dialect)
    if dialect.separator == BLANKS:
        lines = trimmed(lines, piece)
        if pc.min(lengths := pc.binary_length(lines)).as_py() == 0:
            lines = lines.filter(lengths.cast(pa.bool_()))
        rows = pc.ascii_split_whitespace(lines) if _is_ascii(piece) else pc.utf8_split_whitespace(lines)
    else:
        rows = pc.split_pattern(lines, dialect.separator)
    fields, starts = rows.values, arrow.to_numpy(rows.offsets).astype(np.int64)
    if dialect.bare_na:
        fields = pc.replace_substring_regex(fields, r"^ *NA *\n?$", "")
    if holds_any(piece, [dialect.quote]) and (fields := _unquoted(fields, dialect)) is None:
        return None
    if dialect.separator != BLANKS:
        return _without_blank_rows(Batch(trimmed(fields, piece), starts))
    batch = Batch(fields, starts)
    return _without_remarks(batch, dialect) if holds_any(piece, dialect.row_enders) else batch


def split(piece: bytes, dialect: Dialect) -> Batch:
    """The rows of a piece, a repeated header included."""
    batch = _split_by_arrow(piece, dialect)
    if batch is None:
        return as_batch([fields for _, fields in records(io.StringIO(piece.decode(), newline="\n"), dialect, "")])
    return batch


def each_piece(file: File, layout: Layout, work: Callable[[bytes], Result]) -> list[Result] | None:
    """What `work` makes of each piece, on several threads.

    None if it raises an StmError. Then the text has a fault or a piece ended between quotes, and only a careful
    reading from the start can tell which.
    """
    unread = pieces(file, layout.skip, "" if layout.dialect.separator == BLANKS else layout.dialect.quote)
    waiting: dict[int, bytes] = {}
    results: dict[int, Result] = {}

    def read(number: int, _: int) -> None:
        results[first + number] = work(waiting.pop(number))

    while waiting := dict(enumerate(islice(unread, _PIECES_PER_THREAD * threads()))):
        progress.report(f"Reading {file.label}")
        first = len(results)
        try:
            for_each_span(read, spans(len(waiting), 1), threads())
        except StmError:
            return None
    return [results[number] for number in range(len(results))]


def each_batch(file: File, layout: Layout, work: Callable[[Batch], Result]) -> list[Result]:
    if file.is_longer(SMALL_FILE) and (
        results := each_piece(file, layout, lambda piece: work(split(piece, layout.dialect)))
    ):
        return results
    return [work(as_batch([fields for _, fields in batch])) for batch in careful_batches(file, layout)]
