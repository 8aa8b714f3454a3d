"""The functions behind sql/functions/pairs.sql."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from stmsql.plugin.pages import Answers, piece_for
from stmsql.plugin.registry import graph_function
from stmsql.plugin.table_functions import Arguments, Columns, batch_table_function, edge_column, sum_columns
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array
from stmsql.search import vertex_pairs
from stmsql.session.loaded import LoadedGraph
from stmsql.session.pair_queries import key_lengths, key_paths, known_ends, routes
from stmsql.storage.graph_info import GraphInfo

_PAIR = ["VARCHAR", "VARCHAR"]
_TYPED_PAIR = ["VARCHAR", "BIGINT", "VARCHAR", "BIGINT"]


def _either(text: pa.Array, number: pa.Array) -> pa.Array:
    """The one of the two columns that holds the ids."""
    return number if text.null_count == len(text) else text


def _strict(column: pa.Array) -> Array | bool:
    return column.true_count == len(column) or arrow.to_numpy(column)


@graph_function([*_TYPED_PAIR, "BOOLEAN"], "INTEGER")
def distance(
    loaded: LoadedGraph, a_text: pa.Array, a_number: pa.Array, b_text: pa.Array, b_number: pa.Array, strict: pa.Array
) -> pa.Array:
    return key_lengths(loaded, _either(a_text, a_number), _either(b_text, b_number), _strict(strict), weighted=False)


@graph_function([*_TYPED_PAIR, "BOOLEAN", "VARCHAR"], "DOUBLE")
def cost(
    loaded: LoadedGraph,
    a_text: pa.Array,
    a_number: pa.Array,
    b_text: pa.Array,
    b_number: pa.Array,
    strict: pa.Array,
    sum_of: pa.Array,
) -> pa.Array:
    a, b = _either(a_text, a_number), _either(b_text, b_number)
    if sum_of.null_count == len(sum_of):
        return key_lengths(loaded, a, b, _strict(strict), weighted=True)
    names, out = sum_of.dictionary_encode("encode"), np.empty(len(a))
    for number, name in enumerate(names.dictionary.to_pylist()):
        rows = np.flatnonzero(arrow.to_numpy(names.indices) == number)
        some_a, some_b, some_strict = (column.take(arrow.to_arrow(rows)) for column in (a, b, strict))
        found = key_lengths(loaded, some_a, some_b, _strict(some_strict), weighted=True, sum_of=name)
        out[rows] = np.where(arrow.is_valid(found), arrow.to_numpy(found), np.nan)
    return arrow.to_arrow(out, ~np.isnan(out))


@graph_function([*_PAIR, "BOOLEAN"], "BOOLEAN")
def adjacent(loaded: LoadedGraph, a: pa.Array, b: pa.Array, strict: pa.Array) -> pa.Array:
    known, sources, targets = known_ends(loaded, a, b, _strict(strict))
    out = np.zeros(len(known), np.bool_)
    out[known] = vertex_pairs.adjacent(loaded.engine, sources, targets)
    return arrow.to_arrow(out, known)


@graph_function([*_PAIR, "BOOLEAN"], "VARCHAR[]")
def path(loaded: LoadedGraph, a: pa.Array, b: pa.Array, strict: pa.Array) -> pa.Array:
    found = key_paths(loaded, a, b, _strict(strict))
    return arrow.lists(found.starts, loaded.ids.texts_at(found.vertices), np.diff(found.starts) > 0)


def _route_columns(info: GraphInfo) -> Columns:
    steps = {"step": "INTEGER", "vertex": info.id_type, "weight": "DOUBLE", "cost": "DOUBLE"}
    return {**steps, **edge_column(info), **sum_columns(info)}


@batch_table_function(_route_columns)
def cheapest_path(loaded: LoadedGraph, arguments: Arguments) -> Answers:
    engine, (a, b, strict) = loaded.cost_engine, arguments.rows.flatten()
    known, sources, targets = known_ends(loaded, a, b, _strict(strict))
    rows, bounds = np.flatnonzero(known), np.zeros(len(known), np.int64)
    bounds[rows] = engine.reachable[sources]
    found = routes(loaded, sources, targets)
    pieces = (piece_for(rows[first : first + len(starts) - 1], starts, batch) for first, starts, batch in found)
    return Answers(pieces, bounds)
