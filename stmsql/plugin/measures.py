"""The functions behind sql/functions/measures.sql."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, checked_bool, listed
from stmsql.plugin.handles import Handles
from stmsql.plugin.registry import graph_function, value_function
from stmsql.plugin.table_functions import PATHS, only_id_column, sum_columns, table_function
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array
from stmsql.runtime.arrow import first
from stmsql.runtime.sql import literal
from stmsql.session import centralities, measures
from stmsql.session.answers import Batch, IdsAt, every_id
from stmsql.session.loaded import LoadedGraph
from stmsql.storage.graph_info import graph_name


@value_function(["VARCHAR", "VARCHAR"], "VARCHAR")
def vertex_query(handles: Handles, graph: str, context: str) -> str:
    handles.begin(context)
    name, udf = graph_name(graph), handles.prefix
    columns = ", ".join(
        f"{udf}vertex_metric(__handle, position, '{column}')::{kind} AS {column}"
        for column, kind in measures.vertex_columns(handles.planned_info(name).directed).items()
    )
    tables = f"_stm_vertices({literal(name)}), _stm_model({literal(name)})"
    return f"SELECT id AS vertex, {columns} FROM {tables}"


@graph_function(["INTEGER", "VARCHAR"], "DOUBLE")
def vertex_metric(loaded: LoadedGraph, position: pa.Array, name: pa.Array) -> pa.Array:
    return arrow.to_arrow(measures.vertex_metric(loaded, first(name))[arrow.to_numpy(position)].astype(np.float64))


@graph_function(["VARCHAR"], "VARCHAR")
def metric(loaded: LoadedGraph, name: pa.Array) -> pa.Array:
    cheaper = {"components": lambda _: loaded.info.components, "diameter": measures.diameter, "radius": measures.radius}
    field = first(name)
    value = cheaper[field](loaded) if field in cheaper else getattr(measures.summary(loaded), field)
    return arrow.text_array([None if value is None else repr(value)])


@table_function(lambda _: {"distance": "INTEGER", "pairs": "BIGINT"})
def histogram(loaded: LoadedGraph, **_: None) -> Batch:
    return measures.distance_histogram(loaded)


@table_function(lambda info: {"vertex": info.id_type, "score": "DOUBLE"})
def most_central(loaded: LoadedGraph, k: float, by: str, weighted: bool) -> Batch:
    vertices, scores = centralities.most_central(loaded, k, by, weighted)
    return {"vertex": IdsAt(loaded.ids, vertices), "score": scores}


@table_function(lambda info: {"vertex": info.id_type, "betweenness": "DOUBLE"})
def betweenness(loaded: LoadedGraph, normalized: bool, weighted: bool, sources: pa.Table | None) -> Batch:
    keys = None if sources is None else sorted(only_id_column(sources, "sources").drop_null().to_pylist())
    scores = centralities.betweenness(loaded, normalized, weighted, keys)
    return {"vertex": every_id(loaded.ids), "betweenness": scores}


@table_function(lambda info: {"vertex": info.id_type, "pagerank": "DOUBLE"})
def pagerank(loaded: LoadedGraph, damping: float, weighted: bool, seeds: pa.Table | None) -> Batch:
    ranks = centralities.pagerank(loaded, damping, weighted, None if seeds is None else _seeds(seeds))
    return {"vertex": every_id(loaded.ids), "pagerank": ranks}


def _seeds(table: pa.Table) -> list[str | None] | dict[str | None, float]:
    """The ids in the first column, or if there is a second, the sum of its weights for each."""
    if table.num_columns > 2:
        raise StmError(
            f"The table of seeds must have a column of ids, and may have one of weights after it. This has "
            f"{listed(table.column_names)}. Select those in a view or CTE."
        )
    ids = table.column(0).to_pylist()
    if table.num_columns == 1:
        return ids
    weights: defaultdict[str | None, list[float]] = defaultdict(list)
    for seed, text in zip(ids, table.column(1).to_pylist(), strict=True):
        weights[seed].append(centralities.seed_value(seed, _number(text)))
    return {seed: math.fsum(values) for seed, values in weights.items()}


def _number(text: str | None) -> float | str | None:
    """The number that a text spells, or else the text."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _sources(loaded: LoadedGraph, table: pa.Table | None, strict: bool) -> Array:
    if table is None:
        return np.empty(0, np.int32)
    found = np.unique(loaded.find_keys(only_id_column(table, "sources"), checked_bool(strict, "strict")))
    return found[found >= 0]


@table_function(lambda info: {"source": info.id_type, "target": info.id_type, "distance": "INTEGER"})
def nearest(
    loaded: LoadedGraph, sources: pa.Table | None, limit: float, reverse: bool, strict: bool, k: float
) -> Batch:
    return measures.nearest_by_distance(loaded, _sources(loaded, sources, strict), limit, reverse, k)


@table_function(lambda info: {"source": info.id_type, "target": info.id_type, "cost": "DOUBLE", **sum_columns(info)})
def nearest_costs(
    loaded: LoadedGraph, sources: pa.Table | None, limit: float, reverse: bool, strict: bool, k: float
) -> Batch:
    return measures.nearest_by_cost(loaded, _sources(loaded, sources, strict), limit, reverse, k)


table_function(lambda info: {"path": f"{info.id_type}[]"}, PATHS)(measures.all_shortest_paths)
