"""Rows that DuckDB can scan: relations, and tables and views by name."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from stmsql.errors import StmError, first_line, shown
from stmsql.ids.columns import Column, from_text, key_sql, make_column
from stmsql.readers.common.columns import float_column
from stmsql.readers.common.table import Table
from stmsql.runtime.sql import Connection, identifier, is_interrupt, literal

Borrow = Callable[[], AbstractContextManager[Connection]]
_EXACT_DIGITS = 15  # An integer of so many digits is a DOUBLE.
_PART = r'"((?:[^"]|"")+)"|([^."]+)'


def _id_type(sql_type: Any) -> str:
    """The type of a column as one of ids. An ENUM becomes text, since it could take no new vertex."""
    name = str(sql_type)
    return "VARCHAR" if sql_type.id in ("enum", "varchar") or "NULL" in name else name


def _value_sql(column: str, sql_type: str) -> str:
    """Like `key_sql`, for a column that holds no ids. Its fractions and booleans need not become text."""
    if sql_type in ("FLOAT", "DOUBLE", "BOOLEAN"):
        return column
    decimal = re.fullmatch(r"DECIMAL\((\d+), ?([1-9]\d*)\)", sql_type)
    if decimal is None:
        return key_sql(column, sql_type)
    # DuckDB's cast divides the digits by a power of ten. That gives the nearest DOUBLE only if both are exact.
    width, scale = map(int, decimal.groups())
    if width <= _EXACT_DIGITS:
        return f"{column}::DOUBLE"
    is_short = f"abs({column}::DOUBLE) < 1e{_EXACT_DIGITS - scale}" if scale <= _EXACT_DIGITS else "false"
    return f"CASE WHEN {is_short} THEN {column}::DOUBLE ELSE {column}::VARCHAR::DOUBLE END"


def path_sql(path: Path) -> str:
    """A file for DuckDB to scan. The leading dot keeps it from taking a tilde for the home directory."""
    return literal(glob.escape(os.path.join(os.curdir, path)))


def from_relation(
    label: str,
    relation: duckdb.DuckDBPyRelation,
    untyped: Collection[str] = (),
    guard: Callable[[], AbstractContextManager[object]] = nullcontext,
) -> Table:
    """`untyped` names the columns that are text only because their file has no types."""
    names, types = list(relation.columns), [_id_type(sql_type) for sql_type in relation.types]
    heights: set[int] = set()  # The number of rows that each read gave.

    def column(at: int, keys: pa.ChunkedArray) -> Column:
        if pa.types.is_floating(keys.type):
            return float_column(keys)
        if pa.types.is_boolean(keys.type):
            return Column(keys, "BOOLEAN")
        return from_text(keys) if names[at] in untyped else make_column(keys, types[at])

    def read(ids: Sequence[int], values: Sequence[int] = ()) -> list[Column]:
        selected = [key_sql(f"#{at + 1}", types[at]) for at in ids]
        selected += [_value_sql(f"#{at + 1}", types[at]) for at in values]
        keys = ", ".join(f"{expression} AS c{place}" for place, expression in enumerate(selected))
        try:
            with guard():
                table = relation.project(keys).to_arrow_table()
        except duckdb.Error as error:
            if is_interrupt(error):
                raise
            raise StmError(f"Cannot read {label}: {first_line(error)}") from None
        heights.add(table.num_rows)
        if len(heights) > 1:
            raise StmError(
                f"A second look at {label} gave other rows, as a stream does. Save them in a table first, or select "
                "only the columns to read."
            )
        return [column(at, keys) for at, keys in zip([*ids, *values], table.columns, strict=True)]

    return Table(label, names, read=read)


def _name_parts(name: str) -> list[str]:
    if not re.fullmatch(rf"(?:{_PART})(?:\.(?:{_PART})){{0,2}}", name):
        return [name]
    return [quoted.replace('""', '"') or bare.strip() for quoted, bare in re.findall(_PART, name)]


def quoted_name(name: str) -> str:
    return ".".join(map(identifier, _name_parts(name)))


def _in_catalog(connection: Connection, parts: list[str]) -> bool:
    *qualifiers, name = (f"lower({literal(part)})" for part in parts)
    where = "".join(f" AND {qualifier} IN (lower(database_name), lower(schema_name))" for qualifier in qualifiers)
    query = " UNION ALL ".join(
        f"SELECT 1 FROM duckdb_{kind}s() WHERE lower({kind}_name) = {name}{where}" for kind in ("table", "view")
    )
    return bool(connection.sql(query).fetchall())


def find_table(name: str, borrow: Borrow) -> Table | None:
    """The table or view of this name, as SQL would resolve it; None if there is none."""
    with borrow() as connection:
        # DuckDB would also take a file or a Python variable of this name, so ask the catalog first.
        for parts in (_name_parts(name), [name]):
            if _in_catalog(connection, parts):
                try:
                    relation = connection.sql(f"FROM {'.'.join(map(identifier, parts))}")
                except (duckdb.CatalogException, duckdb.BinderException, duckdb.IOException) as error:
                    if f"name {parts[-1]} does not exist" in str(error):  # It is in another schema.
                        continue
                    raise StmError(f"Cannot read the table {shown(name)}: {first_line(error)}") from None
                table = from_relation(f"the table {shown(name)}", relation, guard=borrow)
                return replace(table, sql=".".join(map(identifier, parts)))
    return None
