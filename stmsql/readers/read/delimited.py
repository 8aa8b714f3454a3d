"""The columns of a text file whose layout is known.

The careful reading defines the result and can name the line of a fault. For a large file, PyArrow's CSV reader takes
each regular piece, and `batches.split` the others.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from stmsql.errors import StmError, listed
from stmsql.ids.columns import Column, from_text
from stmsql.readers.common.columns import stacked_values
from stmsql.readers.common.dialect import BLANKS, Dialect, Layout
from stmsql.readers.common.words import NUMBER, is_number
from stmsql.readers.disk.unpacking import File
from stmsql.readers.read.batches import (
    SMALL_FILE,
    Batch,
    body_records,
    careful_batches,
    each_piece,
    holds_any,
    split,
    trimmed,
)
from stmsql.runtime import arrow


def line_of(file: File, layout: Layout, row: int) -> int:
    return next(islice(body_records(file, layout), row, None))[0]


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
        "Put quotes around values that hold the separator, or give the separator (--separator). "
        "If each row is a vertex and its neighbours, say format='adjlist' (--format)."
    )


def read_carefully(file: File, layout: Layout, places: Sequence[int]) -> list[Column]:
    chunks: list[list[pa.Array]] = [[] for _ in places]
    for batch in careful_batches(file, layout):
        for number, fields in batch:
            if len(fields) != layout.width:
                _check_width(file, layout, number, fields)
                fields += [""] * (layout.width - len(fields))
        for column, at in zip(chunks, places, strict=True):
            column.append(arrow.text_array([fields[at] or None for _, fields in batch]))
    return [from_text(pa.chunked_array(column, pa.large_string())) for column in chunks]


def _widths_fit(layout: Layout, batch: Batch) -> bool:
    """Whether `_check_width` would allow every row of the batch."""
    widths = batch.widths
    if widths.min() == widths.max() == layout.width:
        return True
    extras = (batch.column(at) for at in range(layout.width, widths.max()))
    if layout.dialect.separator != BLANKS:
        return all(extra.null_count == len(extra) for extra in extras)
    usual = (widths == 1) | (widths == layout.width) | ((widths <= 3) & (layout.width in (2, 3)))
    return bool(usual.all()) and all(
        pc.all(pc.match_substring_regex(extra.drop_null(), f"^(?:{NUMBER.pattern})$"), min_count=0).as_py()
        for extra in extras
    )


def _is_standard_csv(piece: bytes, dialect: Dialect) -> bool:
    """Whether PyArrow reads the piece as `dialect.records` does: no comment, and quotes only around whole fields."""
    if len(dialect.separator.encode()) > 1:
        return False
    if holds_any(piece, dialect.comments) and any(f"\n{mark}".encode() in b"\n" + piece for mark in dialect.comments):
        return False
    if dialect.bare_na and (b" NA" in piece or b"NA " in piece):
        return False
    if not holds_any(piece, [dialect.quote, dialect.escape]):
        return True
    quote, escape, ends = map(re.escape, (dialect.quote, dialect.escape or "", dialect.separator + "\n"))
    escaped = f"|{escape}." if escape else ""
    quoted = f"{quote}([^{quote}{escape}]|{quote}{quote}{escaped})*{quote}"
    bare = f" *([^ {quote}{escape}{ends}]([^{escape}{ends}]{escaped})*)?"
    text = arrow.text_array([piece.decode()])
    return bool(pc.match_substring_regex(text, f"(?s)^(({quoted}|{bare})[{ends}])*$")[0].as_py())


def _only_blank(piece: bytes, dialect: Dialect) -> str | None:
    """The space or the tab, if the piece has no other kind of blank, and no quote, comment or remark."""
    blank, other = ("\t", " ") if b"\t" in piece else (" ", "\t")
    marks = [other, dialect.quote, *dialect.comments, *dialect.row_enders, *"\v\f\x1c\x1d\x1e\x1f"]
    return blank if piece.isascii() and not dialect.bare_na and not holds_any(piece, marks) else None


def _trimmed_column(column: Column, piece: bytes) -> Column:
    """The column without blanks around its values, and with NULL for an empty one."""
    texts = trimmed(arrow.whole(column.keys), piece)
    filled = arrow.to_numpy(pc.binary_length(texts)) > 0
    return from_text(
        pa.chunked_array([texts if filled.all() else texts.take(arrow.to_arrow(np.arange(len(filled)), filled))])
    )


def _holds(column: Column, text: str) -> bool:
    if not text or (column.type == "BIGINT" and not is_number(text)):
        return not text
    return bool(pc.any(pc.equal(column.as_text().keys, arrow.text_array([text])[0])).as_py())


def _csv_columns(piece: bytes, layout: Layout, places: Sequence[int]) -> list[Column] | None:
    """The columns by PyArrow's reader, or None if some row is short, long, empty in them, or the header again."""
    dialect, names = layout.dialect, [str(at) for at in range(layout.width)]
    between_blanks = dialect.separator == BLANKS
    if between_blanks:
        separator = _only_blank(piece, dialect)
    else:
        separator = dialect.separator if _is_standard_csv(piece, dialect) else None
    if layout.width < 2 or separator is None:
        return None
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(piece),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(piece) + 1, column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                quote_char=dialect.quote or False,
                escape_char=dialect.escape or False,
                newlines_in_values=holds_any(piece, [dialect.quote, dialect.escape]),
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, pa.large_string()),
                include_columns=names if between_blanks else [names[at] for at in sorted(set(places))],
                null_values=["NA"] if dialect.bare_na else [],
                strings_can_be_null=dialect.bare_na,
                quoted_strings_can_be_null=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if between_blanks and any(pc.min(pc.binary_length(column)).as_py() == 0 for column in table.columns):
        return None  # Two blanks in a row are one separator.
    columns = [from_text(table[names[at]]) for at in places]
    columns = [column if column.type == "BIGINT" else _trimmed_column(column, piece) for column in columns]
    if not np.logical_or.reduce([arrow.is_valid(column.keys) for column in columns]).all():
        return None
    if layout.header and all(_holds(column, layout.header[at]) for column, at in zip(columns, places, strict=True)):
        return None
    return columns


def _split_columns(piece: bytes, layout: Layout, places: Sequence[int]) -> list[Column]:
    batch = split(piece, layout.dialect)
    if len(batch.fields) and not _widths_fit(layout, batch):
        raise StmError("A row has too many or too few fields.")
    headers = np.flatnonzero(batch.widths == len(layout.header))
    for at, name in enumerate(layout.header):
        fields = batch.fields.take(arrow.to_arrow(batch.starts[headers] + at))
        headers = headers[arrow.to_numpy(pc.equal(fields, arrow.text_array([name])[0]))]
    if len(headers):
        batch = batch.keep(~np.isin(np.arange(len(batch.widths)), headers).repeat(batch.widths))
    return [from_text(pa.chunked_array([batch.column(at)])) for at in places]


def read_quickly(file: File, layout: Layout, places: Sequence[int]) -> list[Column] | None:
    """The same as `read_carefully`, or None."""
    parts = each_piece(
        file, layout, lambda piece: _csv_columns(piece, layout, places) or _split_columns(piece, layout, places)
    )
    return [stacked_values(columns) for columns in zip(*parts, strict=True)] if parts else None


def read_columns(file: File, layout: Layout, places: Sequence[int]) -> list[Column]:
    return (file.is_longer(SMALL_FILE) and read_quickly(file, layout, places)) or read_carefully(file, layout, places)
