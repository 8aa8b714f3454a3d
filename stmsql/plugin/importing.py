"""Planning a query during IMPORT DATABASE, which makes the user's views before it fills the catalog of graphs."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path

import duckdb

from stmsql.errors import StmError
from stmsql.runtime.access import check_readable
from stmsql.runtime.sql import literal, scratch, step
from stmsql.storage.catalog import Catalog
from stmsql.storage.graph_info import GraphInfo

_IMPORT = re.compile(r"(?i)\bimport[\s_]+database\b[\s(]*(?:'(?P<folder>(?:[^']|'')*)')?")
# The files in which EXPORT DATABASE may have put the table stm.graphs, and the SQL that reads each.
_CATALOG_FILES = {
    "stm_graphs.parquet": "read_parquet({})",
    "stm_graphs.csv": "read_csv({}, header = true, all_varchar = true)",
}


def info_during_import(statement: str, name: str) -> GraphInfo | None:
    """The catalog row that a graph will have once `statement` has run, or None if that is no IMPORT DATABASE.

    If the backup's catalog cannot be read, this is a stand-in, with which views of the usual columns still bind.
    """
    match = _IMPORT.search(statement)
    if match is None:
        return None
    folder = Path((match["folder"] or "").replace("''", "'"))
    for file, reader in _CATALOG_FILES.items():
        with suppress(StmError, OSError, duckdb.Error):
            check_readable(str(folder / file))
            if (folder / file).is_file():
                with scratch() as connection:
                    return _read_info(connection, reader.format(literal(str(folder / file))), name)
    return GraphInfo(name=name, method="plain", id_type='"NULL"')


def _read_info(connection: duckdb.DuckDBPyConnection, rows: str, name: str) -> GraphInfo:
    """Load the rows into a catalog of their own, which gives them their types. Closing the cursor discards it."""
    connection.execute(f"BEGIN; {step('catalog', database='memory')}; INSERT INTO stm.graphs BY NAME FROM {rows}")
    return Catalog(connection, "memory").get(name)
