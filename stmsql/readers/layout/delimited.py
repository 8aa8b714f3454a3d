"""The rows of a text file whose layout is known.

DuckDB reads a large file if it is regular. Anything else goes through `dialect.records`, which is
slower, defines the result, and can name the line of a fault.
"""

from __future__ import annotations

import glob
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import duckdb
import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, listed
from stmsql.model.columns import Column, from_text
from stmsql.readers.layout.dialect import BLANKS, Dialect, Record, records
from stmsql.readers.layout.names import is_number
from stmsql.readers.unpacking import File
from stmsql.runtime import arrow, progress
from stmsql.runtime.sql import literal, scratch

SMALL_FILE = 2**16
_BATCH = 2**16


@dataclass(frozen=True)
class Layout:
    """Rows of `width` fields start after `skip` lines. A row equal to `header` is the header again."""

    dialect: Dialect
    skip: int
    width: int
    header: tuple[str, ...] = ()


def _records(file: File, layout: Layout) -> Iterator[Record]:
    header = list(layout.header)
    with file.lines() as lines:
        for number, fields in records(islice(lines, layout.skip, None), layout.dialect, file.label, layout.skip + 1):
            if fields != header:
                yield number, fields


def line_of(file: File, layout: Layout, row: int) -> int:
    return next(islice(_records(file, layout), row, None))[0]


def _check_width(file: File, layout: Layout, number: int, fields: list[str]) -> None:
    extra = [field for field in fields[layout.width :] if field]
    if layout.dialect.separator == BLANKS:
        # An edge may lack its weight or have one alone; other rows are likely names with spaces, or lists.
        if len(fields) == 1 or ({len(fields), layout.width} <= {2, 3} and all(map(is_number, extra))):
            return
    elif not extra:
        return
    raise StmError(
        f"Line {number} of {file.label} has {len(fields)} fields where others have {layout.width}: "
        f"{listed(fields, 8)}. "
        "Put quotes around values that hold the separator, or give the separator or the format (--separator, --format)."
    )


def read_carefully(file: File, layout: Layout, indices: Sequence[int]) -> list[Column]:
    chunks: list[list[pa.Array]] = [[] for _ in indices]
    rows = _records(file, layout)
    while batch := list(islice(rows, _BATCH)):
        progress.report(f"Reading {file.label}")
        for number, fields in batch:
            if len(fields) != layout.width:
                _check_width(file, layout, number, fields)
                fields += [""] * (layout.width - len(fields))
        for column, at in zip(chunks, indices, strict=True):
            column.append(arrow.text_array([fields[at] or None for _, fields in batch]))
    return [from_text(pa.chunked_array(column, pa.large_string())) for column in chunks]


def _body(file: File, skip: int) -> Iterator[bytes]:
    """What follows the first lines, in pieces of whole lines, each with a line end in front."""
    with file.path.open("rb") as stream:
        for _ in range(skip):
            stream.readline()
        while piece := stream.read(2**20):
            yield b"\n" + piece + stream.readline()


def _holds(file: File, skip: int, needles: Sequence[bytes]) -> bool:
    # Looking for one rare byte first is many times faster than looking for two.
    return any(
        (needle.strip() or needle)[:1] in piece and needle in piece for piece in _body(file, skip) for needle in needles
    )


def _squeezed(file: File, layout: Layout) -> Iterator[bytes]:
    """The rows with one space between fields, and no comments."""
    comment = re.compile(b"\n(?:%b)[^\n]*" % b"|".join(re.escape(mark.encode()) for mark in layout.dialect.comments))
    for piece in _body(file, layout.skip):
        text = np.frombuffer(piece.replace(b"\t", b" ") + b"\n", np.uint8)
        # Of a run of spaces keep the last, and not even that at either end of a line.
        text = text[np.append((text[:-1] != 32) | ((text[1:] != 32) & (text[1:] != 10)), False)]
        text = text[np.insert((text[1:] != 32) | (text[:-1] != 10), 0, True)]
        yield comment.sub(b"", text.tobytes())[1:]


def _scan(file: File, skip: int, separator: str, layout: Layout, indices: Sequence[int]) -> list[Column] | None:
    columns = ", ".join(f"'c{at}': 'VARCHAR'" for at in range(layout.width))
    quote = literal("" if layout.dialect.separator == BLANKS else '"')
    with scratch() as connection:
        try:
            table = connection.sql(
                f"SELECT {', '.join(f'c{at}' for at in indices)} FROM read_csv({literal(glob.escape(str(file.path)))},"
                f" columns = {{{columns}}}, delim = {literal(separator)}, quote = {quote}, escape = {quote},"
                f" skip = {skip}, header = false, auto_detect = false, compression = 'none', strict_mode = true,"
                " new_line = '\\n', hive_partitioning = false, buffer_size = 4194304)"
            ).to_arrow_table()
        except (duckdb.InvalidInputException, duckdb.ConversionException, duckdb.BinderException):
            return None
    found = [_trimmed(from_text(texts)) for texts in table.columns]
    if layout.dialect.separator == BLANKS:
        regular = not any(column.keys.null_count for column in found)
    else:
        regular = np.logical_or.reduce([arrow.is_valid(column.keys) for column in found]).all()
    return found if regular else None


def _trimmed(column: Column) -> Column:
    if column.type != "VARCHAR":
        return column
    import pyarrow.compute as pc

    texts = pc.utf8_trim_whitespace(column.keys)
    return from_text(pc.if_else(pc.equal(texts, ""), None, texts))


def read_quickly(file: File, layout: Layout, indices: Sequence[int]) -> list[Column] | None:
    """The same as `read_carefully`, or None."""
    dialect, skip = layout.dialect, layout.skip
    if dialect.separator != BLANKS:
        odd = [b' "', b'" ', *(f"\n{mark}{after}".encode() for mark in dialect.comments for after in " #%")]
        if dialect != Dialect(dialect.separator) or layout.width == 1 or _holds(file, skip, odd):
            return None
        found = _scan(file, skip, dialect.separator, layout, indices)
    elif _holds(file, skip, [b'"', b" {", b" #", b" %"]):
        return None
    else:
        found = None
        if not _holds(file, skip, [b"\t", *(f"\n{mark}".encode() for mark in dialect.comments)]):
            found = _scan(file, skip, " ", layout, indices)
        found = found or _scan(file.rewritten(_squeezed(file, layout)), 0, " ", layout, indices)
    if (
        found
        and layout.header
        and all(column.type == "VARCHAR" for column in found)
        and _has_header(found, layout, indices)
    ):
        return None
    return found


def _has_header(columns: list[Column], layout: Layout, indices: Sequence[int]) -> bool:
    import pyarrow.compute as pc

    return all(
        pc.any(pc.equal(column.keys, layout.header[at])).as_py() for column, at in zip(columns, indices, strict=True)
    )


def read_columns(file: File, layout: Layout, indices: Sequence[int]) -> list[Column]:
    progress.report(f"Reading {file.label}")
    large = file.path.stat().st_size > SMALL_FILE
    return (large and read_quickly(file, layout, indices)) or read_carefully(file, layout, indices)
