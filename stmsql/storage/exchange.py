"""A graph as a directory of Parquet files and a manifest. docs/format.md describes it."""

from __future__ import annotations

import itertools
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from stmsql.errors import StmError, first_line, listed, shown
from stmsql.ids.vertex_ids import Ids
from stmsql.index.kinds import KINDS, Indexes, IndexKind, present_kinds
from stmsql.model.checks import check_agreement, require
from stmsql.model.table_columns import BICLIQUES, PAIRS
from stmsql.model.tree_model import Model, blocks_table, nodes_table
from stmsql.runtime import arrow
from stmsql.runtime.files import complete_directory
from stmsql.runtime.limits import need_memory
from stmsql.runtime.sql import scratch
from stmsql.storage import row_tables
from stmsql.storage.graph_info import STORED_FIELDS, GraphInfo, parse_info
from stmsql.storage.label_tables import read_views, view_rows, views
from stmsql.storage.tables import damage, read_model

MANIFEST = "manifest.json"
FORMAT = "stmsql graph"
_VIEWS = [view for kind in KINDS for view in views(kind)]
_TABLES = ("vertices", "nodes", "pairs", "bicliques", "blocks", row_tables.TABLE, "distance_model")
FILES = {MANIFEST, *(f"{name}.parquet" for name in (*_TABLES, *_VIEWS))}
_NOT_INTEGERS = ("id", "vertex", "edge", "weight", "cost")
_MAX_MANIFEST_BYTES = 2**20
_BYTES_PER_ROW = 32
# A type with one of these in its name comes back from Parquet as it went in. Other ids are written as DuckDB's text.
_PARQUET_TYPE_WORDS = ("INT", "VARCHAR", "UUID", "DATE", "DECIMAL", "DOUBLE", "FLOAT", "BOOLEAN", "BLOB", "TIMESTAMP")


def _manifest(directory: Path) -> dict[str, object]:
    try:
        with (directory / MANIFEST).open("rb") as file:
            manifest = json.loads(file.read(_MAX_MANIFEST_BYTES))
    except (OSError, ValueError, RecursionError) as error:
        raise StmError(
            f"{shown(directory)} is not an exported graph: its {MANIFEST} cannot be read ({first_line(error)}). "
            "Give a directory that export wrote."
        ) from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise StmError(f"The {MANIFEST} in {shown(directory)} is not stmsql's. Give a directory that export wrote.")
    return manifest


def _checksum_field(kind: IndexKind) -> str:
    return f"{kind.prefix}labels_checksum"


def _write(file: Path, pieces: Iterator[pa.Table]) -> None:
    first = next(pieces)
    deltas = {field.name: "DELTA_BINARY_PACKED" for field in first.schema if pa.types.is_integer(field.type)}
    options = {"compression": "zstd", "use_dictionary": False, "column_encoding": deltas, "write_page_checksum": True}
    with pq.ParquetWriter(file, first.schema, **options) as writer:
        for piece in itertools.chain([first], pieces):
            writer.write_table(piece)


def _parquet_values(ids: Ids) -> pa.Array:
    is_native = ids.type != "INTERVAL" and any(word in ids.type for word in _PARQUET_TYPE_WORDS)
    return ids.values if is_native else ids.texts


def export(directory: Path, info: GraphInfo, model: Model, indexes: Indexes, distance_model: pa.Table) -> None:
    """Write the directory. It may exist only if it is empty or holds an earlier export, which is replaced."""
    if directory.exists():
        found = {file.name for file in directory.iterdir()} if directory.is_dir() else {directory.name}
        if found and (found - FILES or MANIFEST not in found or not directory.is_dir()):
            raise StmError(
                f"Cannot export to {shown(directory)}: {listed(sorted(found - FILES or found), 3)} is in the way. "
                "Choose a new or empty directory."
            )
        if found:
            _manifest(directory)
        if directory.resolve() == Path.cwd():
            raise StmError("Cannot export to the current directory, which an export replaces. Name a new one.")
    ids = _parquet_values(model.ids)
    tables = {
        "vertices": arrow.table(id=ids, position=np.arange(len(ids), dtype=np.int32)),
        "nodes": nodes_table(model.nodes),
        "pairs": arrow.from_matrix(model.pairs, PAIRS),
        "bicliques": arrow.from_matrix(model.bicliques, BICLIQUES),
        "distance_model": distance_model,
    }
    if model.blocks is not None:
        tables["blocks"] = blocks_table(model.blocks)
    if model.rows is not None:
        tables[row_tables.TABLE] = row_tables.to_table(info, model.rows, _parquet_values(model.rows.edge_ids))
    with complete_directory(directory) as draft:
        for name, table in tables.items():
            _write(draft / f"{name}.parquet", iter([table]))
        manifest = {"format": FORMAT} | {name: getattr(info, name) for name in STORED_FIELDS}
        for kind, labels in indexes.items():
            manifest[_checksum_field(kind)] = labels.checksum
            for name, way in views(kind).items():
                _write(draft / f"{name}.parquet", view_rows(ids, labels, kind, way))
        (draft / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")


def _max_rows(info: GraphInfo, table: str) -> int:
    if table in _VIEWS:
        return 4 * info.vertices**2
    if table == row_tables.TABLE:
        return info.edge_rows or 0
    return info.edges if table == "blocks" else max(2 * info.vertices, info.pairs, info.bicliques)


def read_export(directory: Path) -> tuple[GraphInfo, Model, Indexes]:
    what = f"The export in {shown(directory)}"
    manifest = _manifest(directory)
    info = parse_info(manifest, what)
    doubles = [name for name, sql_type in row_tables.number_columns(info).items() if sql_type == "DOUBLE"]

    def read(table: str, columns: str) -> pa.Table:
        try:
            with pq.ParquetFile(directory / f"{table}.parquet", page_checksum_verification=True) as file:
                count = file.metadata.num_rows
                require(count <= _max_rows(info, table), f"{table}.parquet has more rows than the manifest says")
                need_memory(count * _BYTES_PER_ROW, f"Reading {table}.parquet", "Import it on a larger machine.")
                rows = file.read()
        except (OSError, pa.ArrowException) as error:
            raise StmError(f"{table}.parquet cannot be read ({first_line(error)})") from None
        types = [field.type for field in rows.schema if field.name not in (*_NOT_INTEGERS, *doubles)]
        require(all(map(pa.types.is_integer, types)), f"{table}.parquet has a column that is not of integers")
        with scratch(exported=rows) as connection:
            return connection.sql(f"SELECT {columns} FROM exported").to_arrow_table()

    with damage(what):
        model = read_model(read, info)
        check_agreement(model)
        indexes = {
            kind: read_views(read, info, kind, model.ids, manifest.get(_checksum_field(kind)))
            for kind in present_kinds(info)
        }
    return info, model, indexes
