"""The stored form of a graph's kept rows: the table `kept_rows`, and the view `edge_rows` that users read.

The table's columns have fixed names, so a name that the user chose stands only in the view.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from stmsql.ids.columns import key_sql, make_column
from stmsql.ids.id_types import FLOATS
from stmsql.ids.time_types import type_family
from stmsql.ids.times import Times, time_sql
from stmsql.model.biclique_graph import BicliqueGraph
from stmsql.model.checks import check_rows, require
from stmsql.model.edges import Edges
from stmsql.model.kept_rows import KeptRows, keep_rows
from stmsql.model.row_values import RowValues
from stmsql.runtime import arrow
from stmsql.runtime.sql import identifier
from stmsql.storage.graph_info import GraphInfo

TABLE, VIEW = "kept_rows", "edge_rows"


def _carried_columns(info: GraphInfo) -> dict[str, str]:
    """The table's column for each carried name."""
    return {name: f"carried_{number}" for number, name in enumerate(info.carry, 1)}


def _time_columns(info: GraphInfo) -> list[str]:
    return ["time", "end_time"][: len(info.time_names)]


def number_columns(info: GraphInfo) -> dict[str, str]:
    """The names and SQL types of the table's columns after the first, which is `edge`."""
    doubles = ["weight", *_carried_columns(info).values()] if info.weighted else []
    times = dict.fromkeys(_time_columns(info), "DOUBLE" if info.time_type in FLOATS else "BIGINT")
    return {"a": "INTEGER", "b": "INTEGER", **dict.fromkeys(doubles, "DOUBLE"), **times}


def definition_parts(info: GraphInfo) -> dict[str, str]:
    """The values for the placeholders of sql/kept_rows.sql and sql/edge_rows.sql."""
    shown = ["kept.weight"] if info.weighted else []
    shown += [f"kept.{column} AS {identifier(name)}" for name, column in _carried_columns(info).items()]
    shown += [f"{time_sql(f'kept.{name}', str(info.time_type))} AS {identifier(name)}" for name in _time_columns(info)]
    return {
        "edge_id_type": str(info.edge_id_type),
        "number_columns": ", ".join(f'"{name}" {sql_type}' for name, sql_type in number_columns(info).items()),
        "values": "".join(f", {column}" for column in shown),
    }


def to_table(info: GraphInfo, rows: KeptRows, edge: pa.Array) -> pa.Table:
    """The rows with the table's columns. `edge` has their ids, in the form in which the caller writes ids."""
    _, carried, times = rows.values
    columns = [rows.source, rows.target, rows.weight, *carried.values(), *((times.start, times.end) if times else ())]
    present = [column for column in columns if column is not None]
    return arrow.table(edge=edge, **dict(zip(number_columns(info), present, strict=True)))


def select_list(info: GraphInfo) -> str:
    """The SQL that selects the table's columns as `checked_rows` takes them."""
    key = key_sql(f"edge::{info.edge_id_type}", str(info.edge_id_type))
    numbers = (f'"{name}"::{sql_type} AS "{name}"' for name, sql_type in number_columns(info).items())
    return ", ".join([f"{key} AS edge", *numbers])


def checked_rows(info: GraphInfo, graph: BicliqueGraph, table: pa.Table) -> KeptRows:
    """The rows in this table, which must be valid and have just the edges of `graph`."""
    require(len(table) == info.edge_rows, f"it has {len(table):,} edge rows, not {info.edge_rows:,}")
    require(not any(column.null_count for column in table.columns), "an edge row has a NULL")
    numbers = {name: arrow.to_numpy(table[name]) for name in number_columns(info)}
    require(all(np.isfinite(column).all() for column in numbers.values()), "an edge row's number is not finite")
    times = None
    if info.time_type is not None:
        start, *end = (np.require(numbers[name], requirements="W") for name in _time_columns(info))
        times = Times(start, end[0] if end else None, info.time_type)
        require(type_family(times.type) is not None, "its times have a type that no time can have")
        require((times.start <= times.arrival).all(), "an edge row ends before it starts")
    edges = Edges(numbers["a"], numbers["b"], numbers.get("weight"), info.directed)
    check_rows(graph, edges)
    carried = {name: numbers[column] for name, column in _carried_columns(info).items()}
    edge = make_column(table["edge"], str(info.edge_id_type))
    return keep_rows(info.vertices, edges, RowValues(edge, carried, times))
