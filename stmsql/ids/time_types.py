"""The SQL types that a time, or the bound of an interval, may have, and how text is given one of them."""

from __future__ import annotations

from collections.abc import Callable, Collection

from stmsql.errors import StmError, listed, shown
from stmsql.ids.columns import Column
from stmsql.ids.id_types import is_number
from stmsql.runtime import arrow
from stmsql.runtime.sql import scratch

RowNamer = Callable[[int], str]  # Gives the words with which a message names a row of the input.

_ZONED_PATTERN = r"\d{4}-\d\d-\d\d[ t]\d\d:\d\d(:\d\d(\.\d{1,%d})?)? ?(z|utc|[+-]\d\d(:?\d\d)?)|-?infinity"
# What text may stand for, in the order tried: its pattern, and the type that holds it unrounded.
_TEXT_TYPES = {
    r"[+-]?\d{1,19}": "BIGINT",
    r"[+-]?\d{1,20}(\.\d{0,18})?": "DECIMAL(38,18)",
    r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?)": "DOUBLE",
    r"\d{4}[-/]\d\d?[-/]\d\d?|-?infinity": "DATE",
    r"\d{4}[-/]\d\d?[-/]\d\d?([ t]\d\d?:\d\d(:\d\d(\.\d{1,6})?)?)?|-?infinity": "TIMESTAMP",
    r"\d{4}-\d\d-\d\d([ t]\d\d?:\d\d(:\d\d(\.\d{1,9})?)?)?": "TIMESTAMP_NS",
    _ZONED_PATTERN % 6: "TIMESTAMP WITH TIME ZONE",
    _ZONED_PATTERN % 9: "TIMESTAMPTZ_NS",
    r"\d\d?:\d\d(:\d\d(\.\d{1,6})?)?": "TIME",
    r"\d{1,6}:\d\d:\d\d(\.\d{1,6})?": "INTERVAL",  # Timetables count the hours on past midnight, as in 25:10:00.
}


def type_family(sql_type: str) -> str | None:
    """The family of types with which this one can be compared, or None if it cannot be a time."""
    if is_number(sql_type):
        return "number"
    if sql_type.startswith(("DATE", "TIMESTAMP")) and not sql_type.endswith("]"):
        return "zoned" if "ZONE" in sql_type or "TZ" in sql_type else "local"
    return "clock" if sql_type in ("TIME", "INTERVAL") else None


def check_comparable(types: Collection[str], subject: str) -> None:
    """Refuse types that are not all of one family. `subject` says what has them, such as "The starts and ends"."""
    families = set(map(type_family, types))
    if len(types) == 1 and None in families:
        raise StmError(
            f"{subject} have the type {listed(types)}. They must be numbers, dates or timestamps: cast them."
        )
    if len(families) > 1 or None in families:
        raise StmError(
            f"{subject} have the types {listed(types)}. They must both be numbers, both be dates or timestamps, or "
            "both have a time zone: cast them."
        )


def type_of_values(column: Column, where: RowNamer, role: str) -> str:
    """The type of a column, or for text the first type that fits every row.

    If none does, the error names the row that stopped the best of them. `role` is what a value is, such as "a time".
    """
    if column.type != "VARCHAR":
        return column.type
    furthest_misfit = 0
    with scratch(given=arrow.table(key=column.keys)) as connection:
        for pattern, sql_type in _TEXT_TYPES.items():
            fits = (
                f"key IS NULL OR regexp_full_match(key, '{pattern}', 'i') AND TRY_CAST(key AS {sql_type}) IS NOT NULL"
            )
            # Most types already fail on the first rows, which saves a scan of them all.
            for limit in ("LIMIT 100", ""):
                fitting = arrow.to_numpy(connection.sql(f"SELECT {fits} FROM given {limit}").to_arrow_table().column(0))
                if not fitting.all():
                    furthest_misfit = max(furthest_misfit, int(fitting.argmin()))
                    break
            else:
                return sql_type
    raise StmError(
        f"{where(furthest_misfit)} has {shown(column.value(furthest_misfit))} for {role}. Write all of "
        "them as numbers like 1234.5, or all as ISO dates or timestamps like 2024-01-31 09:30."
    )
