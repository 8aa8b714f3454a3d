"""How a SQL function that writes gets the rows of a table, view or CTE.

Python cannot query the connection that calls it. So the query itself collects the columns that the call may read, and
passes them as one list.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress

import pyarrow as pa

from stmsql.errors import StmError, shown
from stmsql.readers.disk.folders import find_files
from stmsql.readers.read.relations import quoted_name
from stmsql.readers.read.values import from_arrow
from stmsql.readers.rows import looks_like_a_path
from stmsql.runtime.access import check_readable
from stmsql.runtime.sql import literal, scratch, step

# The readers look at columns with such names unasked: flags of direction, Splink's data sets, and the weight.
_READ_UNASKED = "dir|way|mutual|symmetric|reciprocal|reversible|dataset|weight"
_QUERY = re.compile(
    r"(?s)[\s(]*((?i:select\s.*(\sfrom\s|[,*])|with\s.*\sas\s*\(|values\s*\(|from\s.*\swhere\s)|FROM\s)"
)


def _names_files(name: str) -> bool:
    """Whether a name means files, and not a table. If it could be either, it does only if readable files match it."""
    if name.isidentifier():
        return False
    if looks_like_a_path(name) and not _QUERY.match(name):
        return True
    with suppress(StmError):
        check_readable(name)
        return bool(find_files(name))
    return False


def _simplified(name: str) -> str:
    """The SQL for a column's name without the case and the punctuation, which the readers ignore."""
    return f"regexp_replace(lower({name}), '[^a-z0-9]', '', 'g')"


def collecting_query(rows: str | None, is_list: bool, columns: Sequence[str] | None) -> str:
    """The SQL of one row (__rows, __type), which are NULL unless `rows` names a table.

    `columns` are the names of all the columns that the call asks for, or None if the readers have to guess some.
    """
    if rows is None or is_list or _names_files(rows):
        return "SELECT NULL::INTEGER[] AS __rows, NULL::VARCHAR AS __type"
    if _QUERY.match(rows):
        raise StmError(
            f"The rows must be a name, and {shown(rows)} is a query. Name it in a CTE, as in "
            "WITH picked AS (SELECT ...) FROM stm_create_graph('g', 'picked')."
        )
    is_needed = "true"
    if columns is not None:
        name, wanted = _simplified("__name"), ", ".join(_simplified(literal(column)) for column in columns)
        # DuckDB refuses an empty choice of columns, so the first always comes along.
        is_needed = f"__number = 1 OR {name} IN ({wanted}) OR regexp_matches({name}, '{_READ_UNASKED}')"
    return step("table_rows", table=quoted_name(rows), is_needed=is_needed)


def given_rows(argument: object, row_type: str | None, collected: pa.Array, asked_for: Sequence[str] = ()) -> object:
    """An argument as the readers take it. If it named a table, the columns that were not handed over are all NULL."""
    if row_type is None:
        return argument
    with scratch() as connection:  # `duckdb.sqltype` would use the default connection, which may be the caller.
        types = {name: str(sql_type) for name, sql_type in connection.sqltype(row_type).children}
    table = pa.Table.from_struct_array(collected.flatten())
    columns = dict(zip(table.column_names, table.columns, strict=True))
    for name, sql_type in types.items():
        # `_stm_for_arrow` puts NULL booleans in the place of a type that it does not hand over.
        is_opaque = name in columns and columns[name].type == pa.bool_() and sql_type != "BOOLEAN"
        if is_opaque and name.lower() in map(str.lower, asked_for):
            raise StmError(
                f"Cannot use the column {shown(name)}, which is a {shown(sql_type)}. Cast it to a plain type."
            )
        if is_opaque or name not in columns:
            columns[name], types[name] = pa.nulls(len(table), pa.bool_()), "BOOLEAN"
    whole = pa.Table.from_arrays([columns[name] for name in types], list(types))
    return from_arrow(f"the table {shown(argument)}", whole, list(types.values()))
