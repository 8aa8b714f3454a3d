"""The functions behind sql/functions/writes.sql."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError
from stmsql.plugin.handles import Handles
from stmsql.plugin.registry import sql_function, value_function
from stmsql.plugin.table_rows import collecting_query, given_rows
from stmsql.runtime import arrow
from stmsql.session import builds
from stmsql.session.edge_columns import EdgeColumns
from stmsql.session.inputs import ReadOptions
from stmsql.session.writer import SqlCall, Writer
from stmsql.storage.graph_info import GraphInfo, graph_name

_COUNTS = ("vertices", "edges", "pairs", "bicliques", "components", "input_rows", "repeats", "loops", "skipped")
_REPORT = f"STRUCT(name VARCHAR, {', '.join(f'{name} BIGINT' for name in _COUNTS)}, notes VARCHAR[])[]"
_INDEX_REPORT = "STRUCT(name VARCHAR, vertices BIGINT, edges BIGINT, index_entries BIGINT)[]"
_COLUMN_OPTIONS = (*EdgeColumns._fields, "id", "start", "end", "partition_by", "member", "group")
_BUILDS: dict[str, Callable[..., GraphInfo]] = {
    "create_graph": builds.from_edges,
    "create_interval_graph": builds.from_intervals,
    "create_group_graph": builds.from_groups,
    "create_subgraph": builds.from_graph,
}
_OTHER_WRITES = ("add_edges", "remove_edges", "rebuild", "drop_graph", "create_index", "drop_index")
WRITING_MACROS = frozenset(f"stm_{action}" for action in (*_BUILDS, *_OTHER_WRITES))


def _column_options(options: dict[str, Any]) -> list[Any]:
    """The values of the options that choose columns, with lists flattened."""
    values = [options[name] for name in _COLUMN_OPTIONS if options.get(name) is not None]
    return [column for value in values for column in (value if isinstance(value, list) else [value])]


def _needed_columns(handles: Handles, action: str, graph: str, options: dict[str, Any]) -> list[str] | None:
    """The names of all the columns that a call asks for, or None if it leaves some to a guess or gives a number."""
    has_ends = options.get("source") is not None and options.get("target") is not None
    removes_by_id = action == "remove_edges" and isinstance(options.get("edge_id"), str)
    if not (has_ends or removes_by_id or action in ("create_interval_graph", "create_group_graph")):
        return None
    columns = [column for column in _column_options(options) if not isinstance(column, bool)]
    if action == "add_edges":
        try:
            info = handles.session.info(graph_name(graph), in_user_transaction=False)
        except StmError:  # The write reports this when it runs.
            return None
        columns += [*info.carry, *info.time_names, *filter(None, [info.edge_id_name])]
    return columns if all(map(_is_name, columns)) else None


def _is_name(column: object) -> bool:
    return isinstance(column, str) and not column.isdigit()


@value_function(["VARCHAR", "VARCHAR", "VARCHAR", "VARCHAR", "BOOLEAN", "VARCHAR", "BOOLEAN", "VARCHAR"], "VARCHAR")
def rows_query(
    handles: Handles,
    action: str,
    graph: str,
    options: str | None,
    rows: str | None,
    rows_are_list: bool,
    vertices: str | None,
    vertices_are_list: bool,
    context: str,
) -> str:
    """The SQL that collects the rows of each argument that names a table. This runs while the query is bound."""
    handles.begin(context)
    columns = _needed_columns(handles, action, graph, json.loads(options or "{}"))
    edges, more = collecting_query(rows, rows_are_list, columns), collecting_query(vertices, vertices_are_list, None)
    return f"FROM ({edges}), ({more}) AS __vertices(__vertex_rows, __vertex_type)"


def _only_value(column: pa.Array) -> Any:
    if len(column) != 1:
        raise StmError("A function that changes a graph takes constants, and runs once. Call it on its own.")
    return arrow.first(column)


def _writer(handles: Handles, call: dict[str, Any]) -> Writer:
    return Writer(handles.session, SqlCall(call["transaction"], call["database"]))


def _pop_named(arguments: dict[str, Any], names: Any) -> Any:
    """Take the arguments that have these names out of `arguments`."""
    return {name: arguments.pop(name) for name in names if name in arguments}


@sql_function(None, _INDEX_REPORT, stage="opening", volatile=True)
def write_index(handles: Handles, calls: pa.Array) -> pa.Array:
    call = _only_value(calls)
    name, writer = graph_name(call["name"]), _writer(handles, call)
    if call["action"] == "drop_index":
        info = writer.drop_index(name, call["weighted"])
    else:
        info = writer.create_index(name, call["max_entries"], call["weighted"])
    size = info.cost_index_entries if call["weighted"] else info.index_entries
    vertices, edges, entries = np.array([[info.vertices], [info.edges], [size or 0]])
    return arrow.one_list(
        name=arrow.text_array([name]),
        vertices=arrow.to_arrow(vertices),
        edges=arrow.to_arrow(edges),
        index_entries=arrow.to_arrow(entries, np.array([size is not None])),
    )


@sql_function(None, _REPORT, stage="opening", volatile=True)
def write(handles: Handles, calls: pa.Array, table_rows: pa.Array, vertex_rows: pa.Array) -> pa.Array:
    call = _only_value(calls)
    name, action, arguments = graph_name(call["name"]), call["action"], call["options"] or {}
    writer = _writer(handles, call)
    if action == "rebuild":
        return _report(writer.rebuild(name))

    rows = given_rows(call["rows"], call["type"], table_rows, list(map(str, _column_options(arguments))))
    options = _pop_named(arguments, ReadOptions.__annotations__)
    columns = EdgeColumns(**_pop_named(arguments, EdgeColumns._fields))
    if action == "drop_graph":
        info = handles.session.info(name, in_user_transaction=False)
        writer.drop(name)
    elif action in _BUILDS:
        if action == "create_graph":
            vertices = given_rows(call["vertices"], call["vertex_type"], vertex_rows)
            arguments |= {"columns": columns, "vertices": vertices}
        with writer.creating(name, arguments.pop("replace"), arguments.pop("temporary"), options) as build:
            info = _BUILDS[action](build, rows, **arguments)
    else:
        info = writer.edit(name, rows, columns, action == "add_edges", options)
    handles.mark_changed(name)
    return _report(info)


def _report(info: GraphInfo) -> pa.Array:
    counts = {name: arrow.to_arrow(np.array([getattr(info, name)])) for name in _COUNTS}
    notes = arrow.lists(np.array([0, len(info.notes)]), arrow.text_array(info.notes))
    return arrow.one_list(name=arrow.text_array([info.name]), **counts, notes=notes)
