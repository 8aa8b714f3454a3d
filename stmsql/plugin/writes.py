"""The functions behind sql/functions/writes.sql."""

from __future__ import annotations

import dataclasses
from contextlib import suppress
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, shown
from stmsql.plugin.handles import Handles
from stmsql.plugin.registry import sql_function, value_function
from stmsql.readers.folders import find_files
from stmsql.readers.objects import of_arrow
from stmsql.readers.relations import quoted_name
from stmsql.readers.rows import looks_like_a_path
from stmsql.runtime import arrow
from stmsql.runtime.access import check_readable
from stmsql.runtime.sql import step
from stmsql.session import indexes, recipes
from stmsql.session.inputs import ReadOptions
from stmsql.session.writer import Writer
from stmsql.storage.catalog import GraphInfo, graph_name

_COUNTS = ("vertices", "edges", "pairs", "bicliques", "components", "input_rows", "repeats", "loops", "skipped")
_REPORT = f"STRUCT(name VARCHAR, {', '.join(f'{name} BIGINT' for name in _COUNTS)}, notes VARCHAR[])[]"
_INDEX_REPORT = "STRUCT(name VARCHAR, vertices BIGINT, edges BIGINT, index_entries BIGINT)[]"
_RECIPES: dict[str, Any] = {
    "create_graph": recipes.from_edges,
    "create_interval_graph": recipes.from_intervals,
    "create_group_graph": recipes.from_groups,
}
_OTHER_WRITES = ("create_subgraph", "add_edges", "remove_edges", "rebuild", "drop_graph", "create_index", "drop_index")
WRITING_MACROS = frozenset(f"stm_{action}" for action in (*_RECIPES, *_OTHER_WRITES))


def _names_files(name: str) -> bool:
    """Where the connection may not look for files, a name that could be a table's is one."""
    if looks_like_a_path(name) or name.isidentifier():
        return not name.isidentifier()
    with suppress(StmError):
        check_readable(name)
        return bool(find_files(name))
    return False


@value_function(["VARCHAR", "BOOLEAN", "VARCHAR"], "VARCHAR")
def rows_query(handles: Handles, name: str | None, is_list: bool, context: str) -> str:
    """Runs while the query is bound: the SQL that collects the rows of a table, or none for files."""
    handles.begin(context)
    if name is None or is_list or _names_files(name):
        return "SELECT NULL::INTEGER[] AS __rows, NULL::INTEGER[] AS __texts, NULL::VARCHAR AS __type"
    return step("table_rows", table=quoted_name(name))


def _rows(handles: Handles, call: dict[str, Any], rows: pa.Array, texts: pa.Array) -> object:
    if call["type"] is None:
        return call["source"]
    names, types = zip(*((name, str(kind)) for name, kind in duckdb.sqltype(call["type"]).children), strict=True)
    if not texts.null_count:
        for sql_type in types:
            handles.check_calendar(sql_type)
    table = pa.Table.from_struct_array((rows if texts.null_count else texts).flatten())
    return of_arrow(f"the table {shown(call['source'])}", table.rename_columns(names), types)


def _only(column: pa.Array) -> Any:
    if len(column) != 1:
        raise StmError("A function that changes a graph takes constants, and runs once. Call it on its own.")
    return arrow.first(column)


@sql_function(["VARCHAR", "VARCHAR", "DOUBLE"], _INDEX_REPORT, stage="opening", volatile=True)
def write_index(handles: Handles, action: pa.Array, graph: pa.Array, max_entries: pa.Array) -> pa.Array:
    name, writer = graph_name(_only(graph)), Writer(handles.session, join=False)
    info = writer.drop_index(name) if _only(action) == "drop_index" else writer.create_index(name, _only(max_entries))
    vertices, edges, entries = np.array([[info.vertices], [info.edges], [info.index_entries or 0]])
    return arrow.one_list(
        name=arrow.text_array([name]),
        vertices=arrow.to_arrow(vertices),
        edges=arrow.to_arrow(edges),
        index_entries=arrow.to_arrow(entries, np.array([info.index_entries is not None])),
    )


@sql_function(None, _REPORT, stage="opening", volatile=True)
def write(handles: Handles, calls: pa.Array, typed: pa.Array, texts: pa.Array) -> pa.Array:
    call = _only(calls)
    rows = _rows(handles, call, typed, texts)
    name, action, arguments = graph_name(call["name"]), call["action"], call["options"]
    writer = Writer(handles.session, join=False)
    if action == "drop_graph":
        with handles.session.store.reading(join=False) as (catalog, _):
            info = catalog.get(name)
        writer.drop(name)
    elif action == "rebuild":
        info = writer.rebuild(name)
    elif action == "create_subgraph":
        info = writer.create_subgraph(name, rows=rows, **arguments)
    else:
        options: Any = {key: arguments.pop(key) for key in ReadOptions.__annotations__ if key in arguments}
        if action in _RECIPES:
            replace = arguments.pop("replace")
            info = writer.create(name, _RECIPES[action], rows, replace, options, **arguments)
        else:
            with handles.session.store.reading(join=False) as (catalog, _):
                was_indexed = catalog.get(name).index_entries is not None
            info = writer.edit(name, rows, action == "add_edges", options, **arguments)
            if was_indexed and info.index_entries is None:
                info = dataclasses.replace(info, notes=(*info.notes, indexes.dropped(name)))
    return _report(info)


def _report(info: GraphInfo) -> pa.Array:
    counts = {name: arrow.to_arrow(np.array([getattr(info, name)])) for name in _COUNTS}
    notes = arrow.lists(np.array([0, len(info.notes)]), arrow.text_array(info.notes))
    return arrow.one_list(name=arrow.text_array([info.name]), **counts, notes=notes)
