"""Columns from values in memory: Arrow arrays, the series of Polars and pandas, and Python's own objects."""

from __future__ import annotations

import datetime
import sys
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, first_line, shown
from stmsql.ids.columns import Column, convert, make_column
from stmsql.ids.id_types import INTEGER_RANGES
from stmsql.ids.python_values import python_value, text_of
from stmsql.readers.common.columns import chunked, float_column, number_column, text_column
from stmsql.readers.common.table import Attributes, Table, one_by_one
from stmsql.readers.read.relations import from_relation
from stmsql.runtime import arrow
from stmsql.runtime.sql import scratch

IN_MEMORY = "the input"  # The label of rows that are no file or table.
_MISSING_TYPES = ("NAType", "NaTType", "MaskedConstant")  # Those of pandas and NumPy.
_SQL_TYPES = {
    pa.int8(): "TINYINT", pa.int16(): "SMALLINT", pa.int32(): "INTEGER", pa.int64(): "BIGINT",
    pa.uint8(): "UTINYINT", pa.uint16(): "USMALLINT", pa.uint32(): "UINTEGER", pa.uint64(): "UBIGINT",
    pa.string(): "VARCHAR", pa.large_string(): "VARCHAR", pa.string_view(): "VARCHAR",
    pa.float32(): "FLOAT", pa.float64(): "DOUBLE",
}  # fmt: skip


def is_from(value: object, module: str, *classes: str) -> bool:
    library = sys.modules.get(module)
    return library is not None and isinstance(value, tuple(getattr(library, name) for name in classes))


def arrow_column(values: pa.Array | pa.ChunkedArray, sql_type: str | None = None, are_ids: bool = True) -> Column:
    """A column from Arrow. `sql_type` is the type that the values had before Arrow, if that is known.

    Integers and text are taken as they are, and so are floats unless they are ids. DuckDB converts the rest.
    """
    plain_type = _SQL_TYPES.get(values.type)
    if sql_type in (None, plain_type):
        if pa.types.is_floating(values.type):
            if not are_ids:
                return float_column(values)
        elif pa.types.is_boolean(values.type) and not are_ids:
            return Column(chunked(values), "BOOLEAN")
        elif plain_type is not None:
            return make_column(values, plain_type)
    if pa.types.is_decimal256(values.type):  # DuckDB would read these as floats.
        return python_column(values.to_pylist())
    try:
        if pa.types.is_duration(values.type):  # DuckDB would round nanoseconds.
            values = values.cast(pa.duration("us"))
        with scratch(given=arrow.table(value=values)) as connection:
            cast = f"::{sql_type}" if sql_type else ""
            table = from_relation(IN_MEMORY, connection.sql(f"SELECT value{cast} FROM given"))
            return (table.read([0]) if are_ids else table.read([], [0]))[0]
    except (duckdb.NotImplementedException, duckdb.InvalidInputException, pa.ArrowInvalid) as error:
        raise StmError(
            f"Cannot use a column of {values.type} ({first_line(error)}). Cast it to integers or text."
        ) from None


def python_column(values: Iterable[object]) -> Column:
    """A column of ids. Values of one type keep it, and a mixture becomes text."""
    items = [None if _is_missing(value) else python_value(value) for value in values]
    given: list[Any] = [item for item in items if item is not None]
    kinds = set(map(type, given))
    if kinds & {list, dict, set, np.ndarray}:
        nested = next(item for item in given if type(item) in (list, dict, set, np.ndarray))
        raise StmError(f"An id must be a single value, not {shown(nested)}. Unnest the column to a row for each.")
    if kinds <= {int}:
        low, high = min(given, default=0), max(given, default=0)
        fitting = (
            name
            for name in ("BIGINT", "UBIGINT", "HUGEINT", "UHUGEINT")
            if low in INTEGER_RANGES[name] and high in INTEGER_RANGES[name]
        )
        return make_column(
            arrow.text_array([text_of(item) for item in items]), next(fitting, "VARCHAR"), guessed=not given
        )
    if any(isinstance(item, np.timedelta64) or getattr(item, "nanoseconds", 0) % 1000 for item in given):
        raise StmError("An INTERVAL id cannot hold nanoseconds. Round the durations, or give them as integers.")
    if any(isinstance(item, np.datetime64) or getattr(item, "nanosecond", 0) for item in given):
        zoned = {getattr(item, "tzinfo", None) is not None for item in given}
        if len(zoned) == 1 and all(isinstance(item, np.datetime64 | datetime.datetime) for item in given):
            texts = make_column(arrow.text_array([text_of(item) for item in items]), "VARCHAR")
            return convert(texts, "TIMESTAMPTZ_NS" if zoned.pop() else "TIMESTAMP_NS")
    if (len(kinds) == 1 and not kinds & {str, tuple, frozenset}) or kinds == {int, float}:
        try:
            array = pa.array(items)
            if not pa.types.is_decimal256(array.type):
                return arrow_column(array)
        except (pa.ArrowException, OverflowError, TypeError):
            pass
    return make_column(arrow.text_array([text_of(item) for item in items]), "VARCHAR")


def _is_missing(value: object) -> bool:
    return (isinstance(value, float) and value != value) or type(value).__name__ in _MISSING_TYPES


def _plain_value(value: object) -> object:
    """A value that is no id. A narrow float is the decimal that it is printed as."""
    if isinstance(value, np.float32 | np.float16):
        return float(str(value))
    return None if type(value).__name__ in _MISSING_TYPES else python_value(value)


def python_values(values: Iterable[object]) -> Column:
    """Values that are not ids: numbers if all are, and else text."""
    items: list[Any] = [value if type(value) in (int, float) else _plain_value(value) for value in values]
    if all(type(item) is float or (type(item) is int and abs(item) <= 2**53) for item in items):
        return number_column(np.array(items))
    return text_column([text_of(item) for item in items])


def record_attributes(records: Sequence[Mapping[Any, Any]]) -> Attributes:
    """The attributes of edges that each have a dictionary of them."""

    def column(key: object) -> Column:
        return python_values(record.get(key) for record in records)

    return {str(key): partial(column, key) for key in dict.fromkeys(key for record in records for key in record)}


def listed_column(values: Iterable[object], are_ids: bool) -> Column:
    return python_column(values) if are_ids else python_values(values)


def series_column(series: Any, are_ids: bool = True) -> Column:
    if is_from(series, "polars", "Series"):
        kind = str(series.dtype)
        if kind in ("Int128", "UInt128"):  # Arrow has no such type.
            return make_column(series.cast(str).to_arrow(), "HUGEINT" if kind == "Int128" else "UHUGEINT")
        series = series.to_list() if kind == "Object" else series.to_arrow()
    if isinstance(series, pa.Array | pa.ChunkedArray):
        return arrow_column(series, are_ids=are_ids)
    if getattr(series, "dtype", object) == np.dtype(object):
        return listed_column(series, are_ids)
    try:
        values = pa.array(series, from_pandas=True)
    except (pa.ArrowException, TypeError) as error:
        raise StmError(
            f"Cannot use a column of {shown(series.dtype)} ({first_line(error)}). Cast it to integers or text."
        ) from None
    return arrow_column(values, are_ids=are_ids)


def from_series(label: str, names: Sequence[object], series: Sequence[Any]) -> Table:
    return Table(
        label,
        [str(name) for name in names],
        named=list(names) != list(range(len(names))),
        read=one_by_one(lambda at, are_ids: series_column(series[at], are_ids)),
        height=len(series[0]) if series else 0,
    )


def from_arrow(label: str, table: pa.Table, sql_types: Sequence[str | None] = ()) -> Table:
    types = sql_types or [None] * table.num_columns
    read = one_by_one(lambda at, are_ids: arrow_column(table.column(at), types[at], are_ids))
    return Table(label, table.column_names, read=read)
