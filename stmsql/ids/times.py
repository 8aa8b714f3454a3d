"""The times of edge rows, as numbers that can be compared.

The number of a FLOAT or a DOUBLE is a float64. That of any other time is an int64, which counts the steps of its type
from zero or from 1970: days, microseconds, nanoseconds, or the last place of a decimal. Nothing is ever rounded.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, shown
from stmsql.ids.columns import Column
from stmsql.ids.id_types import FLOATS, INTEGER_RANGES
from stmsql.ids.time_types import RowNamer, check_comparable, type_of_values
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array
from stmsql.runtime.sql import scratch

_ARROW_TYPES = {
    "INTEGER": pa.int32(),
    "BIGINT": pa.int64(),
    "DOUBLE": pa.float64(),
    "DATE": pa.date32(),
    "TIMESTAMP": pa.timestamp("us"),
    "TIMESTAMP_NS": pa.timestamp("ns"),
    "TIMESTAMP WITH TIME ZONE": pa.timestamp("us", "UTC"),
}


class Times(NamedTuple):
    """When each row leaves, and when it arrives if the rows have an end time. `type` is the SQL type of both."""

    start: Array
    end: Array | None
    type: str

    @property
    def arrival(self) -> Array:
        """When each row arrives. A row with no end time arrives as it leaves."""
        return self.start if self.end is None else self.end

    def take(self, rows: Array) -> Times:
        return Times(self.start[rows], None if self.end is None else self.end[rows], self.type)

    def to_arrow(self, numbers: Array) -> pa.Array:
        """The times that these numbers stand for, as DuckDB gives their type to Arrow. A zone is UTC."""
        if self.type in _ARROW_TYPES:  # A query would take longer than a small search does.
            return arrow.to_arrow(numbers.astype(np.int32) if self.type == "DATE" else numbers).cast(
                _ARROW_TYPES[self.type]
            )
        with scratch(given=arrow.table(key=numbers)) as connection:
            return arrow.whole(connection.sql(f"SELECT {time_sql('key', self.type)} FROM given").to_arrow_table()[0])


def decimal_places(sql_type: str) -> int:
    """The scale of a DECIMAL type, and 0 for any other."""
    return int(sql_type.rstrip(")").split(",")[1]) if sql_type.startswith("DECIMAL") else 0


def number_sql(time: str, sql_type: str) -> str:
    """The SQL that turns a time into its number, or into NULL if it is infinite or needs more than 64 bits."""
    if sql_type in FLOATS:  # A FLOAT goes through text, so that its 0.1 is the 0.1 of an argument.
        number = f"({time})::VARCHAR::DOUBLE" if sql_type == "FLOAT" else time
        return f"if(isfinite({time}), {number}, NULL)"
    if sql_type in INTEGER_RANGES:
        return f"nullif(TRY_CAST({time} AS BIGINT), {-(2**63)})"  # Searches need a number below every time.
    if sql_type.startswith("DECIMAL"):  # Multiplying by a power of ten could overflow the type.
        return f"TRY_CAST(replace(({time})::VARCHAR, '.', '') AS BIGINT)"
    if sql_type == "DATE":
        return f"if(isfinite({time}), {time} - DATE '1970-01-01', NULL)::BIGINT"
    return f"epoch_ns({time})" if sql_type.endswith("_NS") else f"epoch_us({time})"


def time_sql(number: str, sql_type: str) -> str:
    """The SQL that turns a number back into its time. It does not depend on the connection's time zone."""
    places = decimal_places(sql_type)
    if places:
        return f"(({number})::DECIMAL(38, 0) * '0.{1:0{places}}'::DECIMAL({places}, {places}))::{sql_type}"
    time = {
        "DATE": f"DATE '1970-01-01' + ({number})::INTEGER",
        "TIME": f"to_microseconds({number})::VARCHAR",
        "INTERVAL": f"to_microseconds({number})",
        "TIMESTAMP_S": f"make_timestamp({number})",
        "TIMESTAMP_MS": f"make_timestamp({number})",
        "TIMESTAMP": f"make_timestamp({number})",
        "TIMESTAMP_NS": f"make_timestamp_ns({number})",
        "TIMESTAMP WITH TIME ZONE": f"make_timestamptz({number})",
        "TIMESTAMPTZ_NS": f"make_timestamp_ns({number})::VARCHAR || '+00'",
    }.get(sql_type, number)
    return f"({time})::{sql_type}"


def read_times(start: Column, end: Column | None, where: RowNamer) -> Times:
    """The times of the rows, from columns of numbers, dates or timestamps, typed or as text."""
    columns = {"time": start} if end is None else {"time": start, "end time": end}
    for role, column in columns.items():
        if column.keys.null_count:
            row = int(arrow.is_valid(column.keys).argmin())
            raise StmError(f"{where(row)} has no {role}. Fill it in, or leave the row out.")
    types = [type_of_values(column, where, "a time") for column in columns.values()]
    check_comparable(types, "The times" if end is None else "The times and end times")
    given = [_Given(column.keys, f"key::{name}", name) for column, name in zip(columns.values(), types, strict=True)]
    try:
        numbers, sql_type = _in_one_type(given, keep_scale=all(column.type != "VARCHAR" for column in columns.values()))
    except _MisfitError as misfit:
        value = list(columns.values())[misfit.column].value(misfit.row)
        raise StmError(
            f"{where(misfit.row)} has the time {shown(value)}, which is infinite or cannot be held exactly in 64 bits "
            "beside the other times. Round the times, or leave the row out."
        ) from None
    times = Times(numbers[0], None if end is None else numbers[1], sql_type)
    if end is not None and (backwards := times.arrival < times.start).any():
        row = int(backwards.argmax())
        raise StmError(
            f"{where(row)} ends at {shown(end.value(row))}, before its start at {shown(start.value(row))}. "
            "Swap or fix them."
        )
    return times


def join_times(old: Times, added: Times) -> Times:
    """The times of a graph followed by those of added rows.

    They keep the graph's type if that holds them all, and otherwise get a wider one.
    """
    if not len(added.start):
        return old
    if not len(old.start) and old.type != added.type:  # The type of no rows may be only a guess.
        old = Times(added.start[:0], None if old.end is None else added.start[:0], added.type)
    has_end = old.end is not None or added.end is not None
    numbers, sql_type = [old.start, added.start, old.arrival, added.arrival][: 4 if has_end else 2], old.type
    if old.type != added.type:
        check_comparable([old.type, added.type], "The times of the graph and of the added rows")
        given = [
            _Given(arrow.to_arrow(values), time_sql("key", name), name)
            for values, name in zip(numbers, [old.type, added.type] * 2, strict=False)
        ]
        try:
            numbers, sql_type = _in_one_type(given, keep_scale=True, preferred=[old.type])
        except _MisfitError:
            raise StmError(
                f"No type holds both the graph's times, which are {old.type}, and the added ones, which are "
                f"{added.type}, exactly. Cast the added times to {old.type}."
            ) from None
    return Times(np.concatenate(numbers[:2]), np.concatenate(numbers[2:]) if has_end else None, sql_type)


class _Given(NamedTuple):
    """A column of times: its keys, and the SQL that makes a value of its type from one that is called `key`."""

    keys: pa.Array | pa.ChunkedArray
    sql: str
    type: str

    def select(self, expression: str) -> pa.ChunkedArray:
        """Evaluate SQL in which the time is called `t`."""
        with scratch(given=arrow.table(key=self.keys)) as connection:
            return connection.sql(f"SELECT {expression} FROM (SELECT {self.sql} AS t FROM given)").to_arrow_table()[0]

    def numbers(self, sql_type: str) -> pa.ChunkedArray:
        """The numbers of the times under a type, with NULL for a time that this type would change."""
        if sql_type == self.type:
            return self.select(number_sql("t", sql_type))
        cast = f"TRY_CAST(t AS {sql_type})"
        if "INTERVAL" in (sql_type, self.type):  # A TIME and an INTERVAL can be cast to each other only as text.
            cast = f"TRY_CAST(t::VARCHAR AS {sql_type})"
        back = f"{cast}::VARCHAR" if sql_type in (*FLOATS, "TIME", "INTERVAL") else cast
        return self.select(f"if(TRY_CAST({back} AS {self.type}) = t, {number_sql(cast, sql_type)}, NULL)")


class _MisfitError(Exception):
    def __init__(self, column: int, row: int) -> None:
        self.column, self.row = column, row


def _in_one_type(given: list[_Given], keep_scale: bool, preferred: Sequence[str] = ()) -> tuple[list[Array], str]:
    """The numbers of these columns, under the first type that holds all their times exactly, and that type."""
    for types in (preferred, _common_types(given, keep_scale)):
        for sql_type in types:
            numbers = [column.numbers(sql_type) for column in given]
            if not any(column.null_count for column in numbers):
                return [np.array(arrow.to_numpy(column)) for column in numbers], sql_type
    column = next(index for index, column in enumerate(numbers) if column.null_count)
    raise _MisfitError(column, int(arrow.is_valid(numbers[column]).argmin()))


def _common_types(given: list[_Given], keep_scale: bool) -> Iterator[str]:
    """The types that might hold all these columns, the best first."""
    types = {column.type for column in given}
    if len(types) == 1:
        (common,) = types
    elif types & {"INTERVAL", *FLOATS}:
        common = "INTERVAL" if "INTERVAL" in types else "DOUBLE"
    else:
        with scratch() as connection:
            nulls = ", ".join(f"NULL::{name}" for name in sorted(types))
            common = str(connection.sql(f"SELECT coalesce({nulls})").types[0])
    if keep_scale or not decimal_places(common):
        yield common
    if decimal_places(common):  # With fewer places, larger numbers fit in 64 bits.
        used = "coalesce(max(length(rtrim(split_part(t::VARCHAR, '.', 2), '0'))), 0)"
        yield f"DECIMAL(38,{max(column.select(used)[0].as_py() for column in given)})"
        yield "DOUBLE"
