"""Columns of ids on their way in, and the one type that they share.

Arrow does not carry every DuckDB type whole (HUGEINT, UUID), so a value travels as a key beside the
name of its SQL type: an int64 if the type fits in one, else the text that DuckDB writes for it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import duckdb
import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, listed, visible
from stmsql.ids.id_types import FLOATS, INTEGER_RANGES, SMALL_INTEGERS, UNZONED, ZONED, can_be_id, is_number
from stmsql.ids.kernels.digits import parse_integers
from stmsql.ids.text_lookup import as_texts
from stmsql.runtime import arrow, scratch_database
from stmsql.runtime.arrays import Array, starts_of
from stmsql.runtime.sql import literal, scratch, step

_HAS_OFFSET = r"(?i):\d\d(\.\d*)? ?(z|utc|[+-]\d\d(:?\d\d){0,2})$"


@dataclass(frozen=True)
class Column:
    """The keys of a column, and the SQL type of its values.

    `guessed` marks a column of a text file, whose type came from its values and not from the user.
    """

    keys: pa.ChunkedArray
    type: str
    guessed: bool = False

    def __len__(self) -> int:
        return len(self.keys)

    def as_text(self) -> Column:
        return Column(self.keys.cast(pa.large_string()), "VARCHAR", self.guessed)

    def filter(self, keep: Array) -> Column:
        return Column(self.keys.filter(arrow.to_arrow(keep)), self.type, self.guessed)

    def take(self, rows: Array, valid: Array | None = None) -> Column:
        return Column(self.keys.take(arrow.to_arrow(rows, valid)), self.type, self.guessed)

    def value(self, row: int) -> object:
        return self.keys[row].as_py()


def make_column(keys: pa.Array | pa.ChunkedArray | Array, sql_type: str, guessed: bool = False) -> Column:
    """A column from integers or text, such as `key_sql` gives."""
    keys = arrow.to_arrow(keys) if isinstance(keys, np.ndarray) else keys
    if sql_type in ZONED:  # Their text depends on a connection's time zone, so the scratch database writes it, in UTC.
        with scratch(given=arrow.table(key=keys)) as connection:
            keys = connection.sql(f"SELECT key::{sql_type}::VARCHAR FROM given").to_arrow_table().column(0)
    keys = keys.cast(pa.int64() if sql_type in SMALL_INTEGERS else pa.large_string())
    return Column(pa.chunked_array([keys]) if isinstance(keys, pa.Array) else keys, sql_type, guessed)


def key_sql(expression: str, sql_type: str) -> str:
    """The SQL that turns a value into its key, or into what `make_column` takes for one."""
    if sql_type in ZONED:
        return expression
    if sql_type in SMALL_INTEGERS:
        return f"{expression}::BIGINT"
    if sql_type in FLOATS:  # NaN is how NumPy and pandas spell a missing number, and -0 is 0.
        return f"(nullif({expression}, 'NaN') + 0)::VARCHAR"
    return f"{expression}::VARCHAR"


def plain_integers(texts: pa.Array) -> tuple[Array, Array]:
    """The int64 that each text spells, and whether that integer would be written as the very same text."""
    values, plain = np.empty(len(texts), np.int64), np.empty(len(texts), np.bool_)
    parse_integers(*as_texts(texts), values, plain)
    return values, plain & arrow.is_valid(texts)


def from_text(texts: pa.ChunkedArray) -> Column:
    """A column of a text file: BIGINT if every value would come back as it was typed, else VARCHAR."""
    chunks = []
    for chunk in texts.chunks:
        values, plain = plain_integers(chunk)
        if np.count_nonzero(plain) < len(chunk) - chunk.null_count:
            return make_column(texts, "VARCHAR", guessed=True)
        chunks.append(arrow.to_arrow(values, plain if chunk.null_count else None))
    return Column(pa.chunked_array(chunks, pa.int64()), "BIGINT", guessed=True)


def _whole_floats_as_integers(columns: list[Column]) -> list[Column]:
    """Turn the columns of floats into integers, unless one of them holds a fraction.

    Many tools turn a column of integers into floats as soon as it has a missing value.
    """
    converted = []
    for column in columns:
        if column.type in FLOATS:
            values = arrow.to_numpy(column.keys.cast(pa.float64()), 0)
            if np.any(values != np.floor(values)):
                return columns
            significant_bits = 53 if column.type == "DOUBLE" else 24
            if np.any(np.abs(values) >= 2**significant_bits):
                raise StmError(
                    f"A {column.type} id column holds {np.abs(values).max():.17g}, where that type can no longer "
                    "tell neighbouring integers apart. Give the ids as integers or as text."
                )
            column = make_column(arrow.to_arrow(values.astype(np.int64), arrow.is_valid(column.keys)), "BIGINT")
        converted.append(column)
    return converted


def _common_type(types: set[str]) -> str:
    """The narrowest type that holds the values of all these."""
    if len(types) == 1:
        return next(iter(types))
    if types <= INTEGER_RANGES.keys():
        lowest = min(INTEGER_RANGES[name].start for name in types)
        highest = max(INTEGER_RANGES[name].stop for name in types) - 1
        fitting = (name for name, span in INTEGER_RANGES.items() if lowest in span and highest in span)
        return next(fitting, "VARCHAR")
    if "VARCHAR" in types:
        return "VARCHAR"
    if all(map(is_number, types)):
        with scratch() as connection:
            numbers = ", ".join(f"NULL::{name}" for name in sorted(types))
            return str(connection.sql(f"SELECT coalesce({numbers})").types[0])
    for family in (UNZONED, ZONED):
        if types <= set(family):  # The finest holds them all.
            return max(types, key=family.index)
    raise StmError(f"The id columns have the types {listed(sorted(types))}. Cast them to one type.")


def _lacks_offsets(column: Column) -> bool:
    """Whether any of these timestamps is written without its offset from UTC."""
    import pyarrow.compute as pc

    return not pc.all(pc.match_substring_regex(column.as_text().keys, _HAS_OFFSET), min_count=0).as_py()


def on_the_clock(column: Column, sql_type: str) -> Column:
    """Timestamps with a zone as local times in the connection's zone, if the ids of `sql_type` are local times too.

    That is how DuckDB compares the two. Any other column is returned as it is.
    """
    if column.type not in ZONED or sql_type in ZONED or not sql_type.startswith(("DATE", "TIMESTAMP")):
        return column
    zone = scratch_database.time_zone()
    with scratch(given=arrow.table(key=column.keys)) as connection:
        connection.execute(f"SET TimeZone = {literal(zone)}")
        local = f"regexp_replace(key::{column.type}::VARCHAR, '[+-][0-9:]+$', '')"
        return make_column(connection.sql(f"SELECT {local} FROM given").to_arrow_table().column(0), "VARCHAR")


def convert(column: Column, sql_type: str) -> Column:
    """The same values under another type, or NULL for those that the type would change."""
    if column.type == sql_type:
        return column
    if sql_type == "VARCHAR":
        return column.as_text()
    query = step(
        "convert_ids",
        old_type=column.type,
        new_type=sql_type,
        unchanged=_unchanged_sql(column.type, sql_type),
        key=key_sql("value", sql_type),
    )
    zone = scratch_database.time_zone() if sql_type in ZONED and _lacks_offsets(column) else None
    with scratch(given=arrow.table(key=column.keys)) as connection:
        if zone:
            connection.execute(f"SET TimeZone = {literal(zone)}")
        try:
            keys = connection.sql(query).to_arrow_table()["key"]
        except duckdb.BinderException:  # DuckDB cannot compare the two types.
            keys = pa.nulls(len(column))
    return make_column(keys, sql_type)


def _unchanged_sql(old: str, new: str) -> str:
    """The SQL test that `value`, of the type `new`, says all that `was` did."""
    if old != "VARCHAR":
        return f"TRY_CAST(value AS {old}) = was"
    if is_number(new):
        no_trailing_zeros = r"regexp_replace({}::VARCHAR, '(\.\d*[1-9])0+$|\.0*$', '\1')"
        same = f"{no_trailing_zeros.format('value')} = {no_trailing_zeros.format('was')}"
        return f"({same} OR value::DOUBLE = TRY_CAST(was AS DOUBLE))" if new == "FLOAT" else same
    if new == "DATE":
        return "was IN (value::VARCHAR, value::VARCHAR || ' 00:00:00')"
    if new.startswith("TIME") and new != "TIME WITH TIME ZONE":
        finest = "TIME_NS"
        if new.startswith("TIMESTAMP"):
            finest = ZONED[-1] if new in ZONED else UNZONED[-1]
        return f"coalesce(TRY_CAST(was AS {finest}) = TRY_CAST(value::VARCHAR AS {finest}), true)"
    return "true"


def _intervals_in_one_spelling(columns: list[Column]) -> list[Column]:
    """Give equal intervals one spelling. '1 day' and '24:00:00' are equal in SQL, so they must be one vertex."""
    keys = pa.chunked_array([chunk for column in columns for chunk in column.keys.chunks], pa.large_string())
    with scratch(given=arrow.table(key=keys, row=np.arange(len(keys)))) as connection:
        query = "SELECT min(key) OVER (PARTITION BY key::INTERVAL) FROM given ORDER BY row"
        keys = connection.sql(query).to_arrow_table().column(0)
    starts = starts_of(np.array(list(map(len, columns)))).tolist()
    return [make_column(keys[lo:hi], "INTERVAL") for lo, hi in pairwise(starts)]


def _spelled_like_text(column: Column, columns: list[Column]) -> Column:
    """A typed column as text. A value that the text columns spell another way, such as 2.00 as '2', is spelled so."""
    import pyarrow.compute as pc

    own = column.as_text()
    if column.type == "VARCHAR" or column.guessed:
        return own
    chunks = [chunk for other in columns if other.type == "VARCHAR" for chunk in other.keys.chunks]
    texts = pa.chunked_array(chunks, pa.large_string()).unique().sort()
    as_typed = arrow.whole(convert(make_column(texts, "VARCHAR"), column.type).as_text().keys)
    # The first match counts, so a text that is spelled just like the value comes before any other.
    match = pc.index_in(own.keys, value_set=pa.concat_arrays([texts, as_typed]), skip_nulls=True)
    return make_column(pc.coalesce(pa.concat_arrays([texts, texts]).take(match), own.keys), "VARCHAR")


def unify(columns: Sequence[Column]) -> list[Column]:
    """The columns under one type, in which 1, 1.0 and '1' are the same id."""
    given = _whole_floats_as_integers(list(columns))
    with_values = [column for column in given if column.keys.null_count < len(column)] or given[:1]
    declared = {column.type for column in with_values if not column.guessed}
    # A text file has no types of its own, so it first tries those of a table beside it. Text is the last resort.
    for types in (declared, {column.type for column in with_values}):
        if types:
            sql_type = _common_type(types)
            if not can_be_id(sql_type):
                raise StmError(
                    f"An id must be a single value of a plain type, not a {visible(sql_type)}. Choose another column, "
                    "or cast it."
                )
            if sql_type == "VARCHAR":
                break
            converted = [convert(column, sql_type) for column in given]
            if all(new.keys.null_count == old.keys.null_count for new, old in zip(converted, given, strict=True)):
                return _intervals_in_one_spelling(converted) if sql_type == "INTERVAL" else converted
    return [_spelled_like_text(column, given) for column in given]
