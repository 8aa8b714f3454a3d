"""Writing and dropping the objects in a stored graph's schema. The caller holds the transaction."""

from __future__ import annotations

import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from stmsql.ids.id_types import ZONED
from stmsql.ids.vertex_ids import Ids
from stmsql.index.kinds import DISTANCES, Indexes, IndexKind, possible_kinds
from stmsql.index.labels import Labels
from stmsql.model.biclique_graph import without_tree
from stmsql.model.edits import Edit
from stmsql.model.kept_rows import KeptRows
from stmsql.model.table_columns import BICLIQUES, PAIRS
from stmsql.model.tree_model import Model, blocks_table, nodes_table
from stmsql.runtime import arrow, progress
from stmsql.runtime.arrays import Array
from stmsql.runtime.sql import Connection, step
from stmsql.search.cost_units import units_of
from stmsql.storage import label_tables, row_tables
from stmsql.storage.catalog import Catalog
from stmsql.storage.graph_info import GraphInfo, same_kind

RUNS = ("lo", "hi", "component")
TABLES = ("vertices", "nodes", "pairs", "bicliques", "component_runs", "stamp")
VIEWS = ("edges", "degrees", "components")


def _run(connection: Connection, statement: str, rows: pa.Table) -> None:
    """Run a statement in which the word ROWS_ stands for `rows`."""
    if len(rows):
        name = f"stm_rows_{uuid.uuid4().hex}"
        connection.register(name, rows)
        try:
            connection.execute(name.join(statement.rsplit("ROWS_", 1)))
        finally:
            with suppress(duckdb.Error):
                connection.unregister(name)


def _insert(connection: Connection, table: str, rows: pa.Table) -> None:
    _run(connection, f"INSERT INTO {table} FROM ROWS_", rows)


def _delete(connection: Connection, table: str, rows: pa.Table) -> None:
    same = " AND ".join(f"old.{name} = gone.{name}" for name in rows.column_names)
    _run(connection, f"DELETE FROM {table} old USING ROWS_ gone WHERE {same}", rows)


def _id_values(ids: Ids) -> pa.Array:
    """The ids in a form that an INSERT casts exactly. Text with a zone would be read in the user's calendar."""
    return ids.values if ids.type in ZONED else ids.keys


def _vertex_rows(ids: Ids, first: int) -> pa.Table:
    return arrow.table(id=_id_values(ids)[first:], position=np.arange(first, len(ids), dtype=np.int32))


def _table_prefixes(schema: str) -> dict[str, str]:
    """SQL for what stands before a table's name in a stored macro, and in a stored view.

    Neither may name the database, since the file can be renamed. But DuckDB finds the bare schema ambiguous in a
    database of the same name, so both are worked out when they are used. A macro looks in the current database. A
    view looks in its own schema if it names none, but only after the temporary tables, so it does that only if it must.
    """
    return {
        "in_macro": f"""'"' || replace(current_database(), '"', '""') || '".{schema}.'""",
        "in_view": f"CASE WHEN lower(current_database()) = '{schema}' THEN '' ELSE '{schema}.' END",
    }


def _define(
    catalog: Catalog, info: GraphInfo, *names: str, kind: IndexKind = DISTANCES, search: str = "", **more: str
) -> None:
    """Run steps that define stored objects, those of an index for its `kind`. `search` names a step inside one."""
    schema = f"stm_{info.name}"
    parts = {
        "database": catalog.database,
        "name": info.name,
        "schema": schema,
        **_table_prefixes(schema),
        "id_type": info.id_type,
        "version": info.version,
        "directed": str(info.directed),
        "degrees_each_way": ", in_degree, out_degree" if info.directed else "",
        "cells_look_large": step("looks_large", column="a"),
        "weight": ", weight" if info.weighted else "",
        "rectangles": "blocks" if info.weighted else "bicliques",
        **label_tables.parts(info, kind),
        **more,
    }
    catalog.define(";".join(step(name, **parts, search=search and step(search, **parts)) for name in names))


def _drop(catalog: Catalog, name: str, objects: Mapping[str, Iterable[str]]) -> None:
    """Drop these objects, by their type, in this order. A connection may be set to keep what another depends on."""
    drops = (f"DROP {kind} IF EXISTS {catalog.schema(name)}.{item}" for kind in objects for item in objects[kind])
    catalog.connection.execute(";".join(drops))


def _drop_macros(catalog: Catalog, name: str) -> None:
    macros = [kind.length for kind in possible_kinds(catalog.is_weighted(name))]
    _drop(catalog, name, {"MACRO TABLE": ["distances"], "MACRO": macros})


def drop_index(catalog: Catalog, name: str, kind: IndexKind) -> None:
    """Drop whatever there is of one index. All the macros go too, so `define_macros` must follow."""
    _drop_macros(catalog, name)
    tables = (*label_tables.way_tables(kind), label_tables.stamp_table(kind))
    _drop(catalog, name, {"VIEW": label_tables.views(kind), "TABLE": tables})


def write_index(catalog: Catalog, info: GraphInfo, kind: IndexKind, ids: Ids, labels: Labels) -> None:
    """Write an index's tables and views, in a schema that has none of them."""
    columns = "*"
    if labels.units.scale != 1:  # DuckDB turns the units into costs, so that Python needs no copy of them all.
        columns += f" REPLACE (list_transform(lengths, lambda units: units / {labels.units.scale}::DOUBLE) AS lengths)"
    for way, table in enumerate(label_tables.way_tables(kind, info.directed)):
        progress.report("Storing the labels")
        _define(catalog, info, "labels/table", kind=kind, table=table)
        rows = label_tables.rows(_vertex_rows(ids, 0), labels, way)
        _run(catalog.connection, f"INSERT INTO {catalog.schema(info.name)}.{table} SELECT {columns} FROM ROWS_", rows)
    _define(catalog, info, "labels/views", kind=kind, checksum=str(labels.checksum))


def define_macros(catalog: Catalog, info: GraphInfo) -> None:
    """Define the stored macros. They hold the version token, so every write must do this."""
    _define(catalog, info, "distances_macro", search="search_levels" if info.index_entries is None else "labels/search")
    for kind in possible_kinds(info.weighted):
        if kind.entries(info) is None:
            _define(catalog, info, "labels/no_index", kind=kind)
        else:
            places = _decimal_places(catalog, info.name) if kind.weighted else 0
            least_sum = f"round(min(__near + __far), {places})" if places else "min(__near + __far)"
            _define(catalog, info, "labels/pair_macro", kind=kind, least_sum=least_sum)


def _decimal_places(catalog: Catalog, name: str) -> int:
    weights = catalog.connection.sql(f"SELECT weight::DOUBLE FROM {catalog.schema(name)}.blocks").to_arrow_table()
    return units_of(arrow.to_numpy(weights.column(0))).places


def _drop_derived(catalog: Catalog, name: str) -> None:
    """Drop the macros, views and indexes. In an unweighted graph's schema, a name like `cost` is the user's."""
    for kind in possible_kinds(catalog.is_weighted(name)):
        drop_index(catalog, name, kind)
    _drop(catalog, name, {"VIEW": VIEWS})


def write_model(catalog: Catalog, info: GraphInfo, model: Model, runs: Array, indexes: Indexes) -> None:
    """Fill a schema that has none of the graph's objects."""
    progress.report("Storing the model")
    connection, schema = catalog.connection, catalog.schema(info.name)
    graph = without_tree(model)  # Its rows are sorted, which spares each load a sort.
    _define(catalog, info, "schema")
    _insert(connection, f"{schema}.vertices", _vertex_rows(model.ids, 0))
    _insert(connection, f"{schema}.nodes", nodes_table(model.nodes))
    _insert(connection, f"{schema}.pairs", arrow.from_matrix(model.pairs, PAIRS))
    _insert(connection, f"{schema}.bicliques", arrow.from_matrix(graph.bicliques, BICLIQUES))
    _insert(connection, f"{schema}.component_runs", arrow.from_matrix(runs, RUNS))
    if graph.blocks is not None:
        _define(catalog, info, "blocks")
        _insert(connection, f"{schema}.blocks", blocks_table(graph.blocks))
    if model.rows is not None:
        _write_rows(catalog, info, model.rows)
    for kind, labels in indexes.items():
        write_index(catalog, info, kind, model.ids, labels)
    _define(catalog, info, "views")
    define_macros(catalog, info)


def _write_rows(catalog: Catalog, info: GraphInfo, rows: KeptRows) -> None:
    parts: dict[str, Any] = row_tables.definition_parts(info)
    _define(catalog, info, "kept_rows", "edge_rows", **parts)
    _insert_rows(catalog, info, rows)


def _insert_rows(catalog: Catalog, info: GraphInfo, rows: KeptRows) -> None:
    table = row_tables.to_table(info, rows, _id_values(rows.edge_ids))
    _insert(catalog.connection, f"{catalog.schema(info.name)}.{row_tables.TABLE}", table)


def _drop_rows(catalog: Catalog, name: str) -> None:
    _drop(catalog, name, {"VIEW": [row_tables.VIEW], "TABLE": [row_tables.TABLE]})


def write_row_edit(catalog: Catalog, old: GraphInfo, info: GraphInfo, edit: Edit) -> None:
    """Change the kept rows, if the graph has any. `old` is its row in the catalog from before the edit."""
    if edit.rows is None or edit.model.rows is None:
        return
    if same_kind(old, info):
        # Rows are deleted by their ends, since the connection's collation could make two ids equal.
        ends = arrow.table(a=edit.rows.gone.source, b=edit.rows.gone.target)
        _delete(catalog.connection, f"{catalog.schema(info.name)}.{row_tables.TABLE}", ends)
        _insert_rows(catalog, info, edit.rows.new)
    else:  # The new times needed a wider type.
        _drop_rows(catalog, info.name)
        _write_rows(catalog, info, edit.model.rows)


def renew_macros(catalog: Catalog, info: GraphInfo) -> None:
    """Give the macros a new version token, and leave the model and the indexes as they are."""
    _drop_macros(catalog, info.name)
    define_macros(catalog, info)


def write_edit(catalog: Catalog, info: GraphInfo, edit: Edit, runs: Array) -> None:
    connection, schema, model = catalog.connection, catalog.schema(info.name), edit.model
    _drop_derived(catalog, info.name)
    _define(catalog, info, "views")
    define_macros(catalog, info)
    if len(model.ids) > edit.old_vertices:
        old_nodes = 2 * edit.old_vertices - 1
        connection.execute(f"UPDATE {schema}.nodes SET parent = {len(model.nodes) - 1} WHERE parent IS NULL")
        _insert(connection, f"{schema}.nodes", nodes_table(model.nodes[old_nodes:]))
        _insert(connection, f"{schema}.vertices", _vertex_rows(model.ids, edit.old_vertices))
    for table, columns, change in (("pairs", PAIRS, edit.pairs), ("bicliques", BICLIQUES, edit.bicliques)):
        _delete(connection, f"{schema}.{table}", arrow.from_matrix(change.gone, columns))
        _insert(connection, f"{schema}.{table}", arrow.from_matrix(change.new, columns))
    if edit.blocks is not None:
        _delete(connection, f"{schema}.blocks", arrow.from_matrix(edit.blocks.gone.bicliques, BICLIQUES))
        _insert(connection, f"{schema}.blocks", blocks_table(edit.blocks.new))
    connection.execute(f"DELETE FROM {schema}.component_runs")
    _insert(connection, f"{schema}.component_runs", arrow.from_matrix(runs, RUNS))


def drop_objects(catalog: Catalog, name: str) -> None:
    """Drop the objects of a graph that is still in the catalog, and leave whatever else the user keeps there."""
    if catalog.has_schema(f"stm_{name}"):
        _drop_derived(catalog, name)
        if catalog.keeps_rows(name):
            _drop_rows(catalog, name)
        _drop(catalog, name, {"TABLE": (*TABLES, "blocks") if catalog.is_weighted(name) else TABLES})
