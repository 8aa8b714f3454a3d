"""Parquet files, through DuckDB, and Arrow IPC files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import duckdb
import pyarrow as pa

from stmsql.errors import StmError, first_line
from stmsql.ids.id_types import FLOATS
from stmsql.readers.common.table import Table
from stmsql.readers.disk.unpacking import File
from stmsql.readers.read.relations import from_relation, path_sql
from stmsql.readers.read.values import from_arrow
from stmsql.runtime.sql import Connection, identifier, literal


def _listing(files: Sequence[File]) -> str:
    return f"[{', '.join(path_sql(file.path) for file in files)}]"


def _scan(files: Sequence[File], partitioned: bool) -> str:
    # Values in folder names have no type, and DuckDB's guess would make 7 of 007.
    hive = "hive_types_autocast = false" if partitioned else "hive_partitioning = false"
    return f"FROM read_parquet({_listing(files)}, union_by_name = true, {hive})"


def _float_columns(relation: duckdb.DuckDBPyRelation, types: Sequence[str]) -> list[str]:
    return [name for name, kind in zip(relation.columns, relation.types, strict=True) if str(kind) in types]


def _exact_scan(files: Sequence[File], connection: Connection, partitioned: bool) -> str | None:
    """A scan of files of which some have a FLOAT where others have another type, or None if there are no such files.

    DuckDB would round the others' integers to FLOATs, or widen 0.1 to 0.10000000149. So the files are grouped by their
    FLOAT columns, and each group's become DOUBLEs first.
    """
    query = f"SELECT file_name, list(name) FROM parquet_schema({_listing(files)}) WHERE type = 'FLOAT' GROUP BY ALL"
    narrow = {Path(path): frozenset(names) for path, names in connection.sql(query).fetchall()}
    groups: dict[frozenset[str] | None, list[File]] = {}
    for file in files:
        groups.setdefault(narrow.get(file.path), []).append(file)
    if len(groups) == 1:
        return None
    selects = []
    for scan in (_scan(group, partitioned) for group in groups.values()):
        names = map(identifier, _float_columns(connection.sql(scan), ["FLOAT"]))
        widened = ", ".join(f"{name}::VARCHAR::DOUBLE AS {name}" for name in names)
        selects.append(f"SELECT * REPLACE ({widened}) {scan}" if widened else scan)
    return " UNION ALL BY NAME ".join(selects)


def read_parquet(label: str, files: Sequence[File], connection: Connection, partitioned: bool = False) -> Table:
    """The files in one scan. If `partitioned`, their folders' names add columns."""

    def file_without(column: str) -> str | None:
        query = f"SELECT file_name FROM parquet_schema({_listing(files)}) WHERE lower(name) = lower({literal(column)})"
        having = {Path(path) for (path,) in connection.sql(query).fetchall()}
        return next((file.label for file in files if file.path not in having), None) if having else None

    try:
        stored = connection.sql(_scan(files, partitioned=False))
        relation = connection.sql(_scan(files, partitioned)) if partitioned else stored
        if len(files) > 1 and _float_columns(stored, FLOATS) and (scan := _exact_scan(files, connection, partitioned)):
            relation = connection.sql(f"SELECT {', '.join(map(identifier, relation.columns))} FROM ({scan})")
    except duckdb.Error as error:
        raise StmError(
            f"{label} is not readable Parquet ({first_line(error)}). It may be cut short; write it again."
        ) from None
    added = relation.columns[len(stored.columns) :]
    table = from_relation(label, relation, untyped=added)
    return replace(table, format="Parquet", from_folders=len(added), file_without=file_without)


def read_arrow_file(file: File) -> Table:
    try:
        with pa.OSFile(str(file.path)) as stream:
            table = (pa.ipc.open_file if file.head(6) == b"ARROW1" else pa.ipc.open_stream)(stream).read_all()
        table.validate(full=True)
    except (pa.ArrowException, OSError) as error:
        raise StmError(
            f"{file.label} is not readable Arrow IPC ({first_line(error)}). It may be cut short; write it again."
        ) from None
    return replace(from_arrow(file.label, table), format="Arrow IPC")
