"""The functions behind sql/functions/measures.sql."""

from __future__ import annotations

import dataclasses

import numpy as np
import pyarrow as pa

from stmsql.plugin.handles import Handles
from stmsql.plugin.registry import graph_function, sql_function
from stmsql.runtime import arrow
from stmsql.runtime.arrow import first, one_list
from stmsql.runtime.sql import literal
from stmsql.session import measures
from stmsql.session.loaded import Loaded
from stmsql.storage.catalog import graph_name


def _is_directed(handles: Handles, name: str) -> bool:
    """While a query is bound, only what is committed can be read. The session knows what it wrote since."""
    session = handles.session
    if name in session.store.joined_names:
        return session.directions.get(name, False)
    with session.store.reading(join=False) as (catalog, _):
        return catalog.get(name).directed


@sql_function(["VARCHAR", "VARCHAR"], "VARCHAR", stage="binding")
def vertex_query(handles: Handles, graph: pa.Array, prefix: pa.Array) -> pa.Array:
    name = graph_name(first(graph))
    columns = ", ".join(
        f"{first(prefix)}vertex_metric(__model, position, '{column}')::{kind} AS {column}"
        for column, kind in measures.vertex_columns(_is_directed(handles, name)).items()
    )
    vertices = literal(first(handles.table_name(graph, arrow.text_array(["vertices"]))))
    query = f"SELECT id AS vertex, {columns} FROM query_table({vertices}), _stm_model({literal(name)})"
    return arrow.text_array([query] * len(graph))


@graph_function(["INTEGER", "VARCHAR"], "DOUBLE")
def vertex_metric(loaded: Loaded, position: pa.Array, name: pa.Array) -> pa.Array:
    return arrow.to_arrow(measures.vertex_metric(loaded, first(name))[arrow.to_numpy(position)].astype(np.float64))


@graph_function(["VARCHAR"], "VARCHAR")
def metric(loaded: Loaded, name: pa.Array) -> pa.Array:
    if first(name) == "components":
        value = loaded.info.components
    else:
        value = dataclasses.asdict(measures.summary(loaded))[first(name)]
    return arrow.text_array([None if value is None else repr(value)])


@graph_function([], "STRUCT(distance INTEGER, pairs BIGINT)[]")
def histogram(loaded: Loaded) -> pa.Array:
    rows = measures.distance_histogram(loaded)
    return one_list(distance=arrow.whole(rows["distance"]), pairs=arrow.whole(rows["pairs"]))
