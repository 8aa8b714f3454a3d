"""Making columns from texts and numbers, and putting them one below another."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa

from stmsql.errors import shown
from stmsql.ids.columns import Column, from_text, make_column, unify
from stmsql.ids.id_types import SMALL_INTEGERS
from stmsql.readers.common.floats import as_printed
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array


def text_column(texts: Sequence[str | None]) -> Column:
    return from_text(pa.chunked_array([arrow.text_array(texts)]))


def counting_column(first: int, count: int) -> Column:
    """Ids for vertices that have only their numbers."""
    return make_column(np.arange(first, first + count), "BIGINT", guessed=True)


def chunked(values: pa.Array | pa.ChunkedArray) -> pa.ChunkedArray:
    return pa.chunked_array([values], values.type) if isinstance(values, pa.Array) else values


def float_column(floats: pa.Array | pa.ChunkedArray) -> Column:
    """Floats that are not ids, as DOUBLEs."""
    if floats.type != pa.float64():
        valid = arrow.is_valid(floats) if floats.null_count else None
        floats = arrow.to_arrow(as_printed(arrow.to_numpy(floats)), valid)
    return Column(chunked(floats), "DOUBLE")


def number_column(values: Array) -> Column:
    """Numbers that are not ids. Integers stay exact, and booleans count as 0 and 1."""
    if values.dtype.kind in "iub":
        return make_column(values, "UBIGINT" if values.dtype == np.uint64 else "BIGINT")
    if values.dtype.kind != "f":
        return text_column(list(map(str, values.tolist())))
    return float_column(arrow.to_arrow(as_printed(values)))


def _concatenated(columns: Sequence[Column], guessed: bool) -> Column:
    chunks = [chunk for column in columns for chunk in column.keys.chunks]
    return Column(pa.chunked_array(chunks, columns[0].keys.type), columns[0].type, guessed)


def stacked(columns: Sequence[Column]) -> Column:
    """Columns of ids, one below another."""
    return _concatenated(unify(columns), all(column.guessed for column in columns))


def stacked_values(columns: Sequence[Column]) -> Column:
    """Columns that are not ids, one below another. If their types differ, they become DOUBLEs or else text."""
    types, guessed = {column.type for column in columns}, all(column.guessed for column in columns)
    if len({(column.type, column.keys.type) for column in columns}) == 1:
        return _concatenated(columns, guessed)
    if "DOUBLE" in types and types <= {"DOUBLE", *SMALL_INTEGERS}:
        with suppress(pa.ArrowInvalid):  # Arrow refuses an integer that it would round.
            return _concatenated([Column(column.keys.cast(pa.float64()), "DOUBLE") for column in columns], guessed)
    return _concatenated([column.as_text() for column in columns], guessed)


def texts(column: Column | None) -> list[str]:
    return [] if column is None else [text or "" for text in column.as_text().keys.to_pylist()]


def row_text(columns: Sequence[Column], row: int) -> str:
    """One row, for a message."""
    return ", ".join("NULL" if column.value(row) is None else shown(column.value(row)) for column in columns)
