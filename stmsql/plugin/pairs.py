"""The functions behind sql/functions/pairs.sql."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from stmsql.plugin.registry import graph_function
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array
from stmsql.search import vertex_pairs
from stmsql.session.loaded import LoadedGraph
from stmsql.session.pair_queries import key_lengths, key_paths, known_ends, route_columns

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


@graph_function([*_TYPED_PAIR, "BOOLEAN"], "DOUBLE")
def cost(
    loaded: LoadedGraph, a_text: pa.Array, a_number: pa.Array, b_text: pa.Array, b_number: pa.Array, strict: pa.Array
) -> pa.Array:
    return key_lengths(loaded, _either(a_text, a_number), _either(b_text, b_number), _strict(strict), weighted=True)


@graph_function([*_PAIR, "BOOLEAN"], "BOOLEAN")
def adjacent(loaded: LoadedGraph, a: pa.Array, b: pa.Array, strict: pa.Array) -> pa.Array:
    known, sources, targets = known_ends(loaded, a, b, _strict(strict))
    out = np.zeros(len(known), np.bool_)
    out[known] = vertex_pairs.adjacent(loaded.engine, sources, targets)
    return arrow.to_arrow(out, known)


@graph_function([*_PAIR, "BOOLEAN"], "VARCHAR[]")
def path(loaded: LoadedGraph, a: pa.Array, b: pa.Array, strict: pa.Array) -> pa.Array:
    found = key_paths(loaded, a, b, _strict(strict), weighted=False)
    return arrow.lists(found.starts, loaded.ids.texts_at(found.vertices), np.diff(found.starts) > 0)


def _routes(loaded: LoadedGraph, a: pa.Array, b: pa.Array, as_text: bool) -> pa.Array:
    found = key_paths(loaded, a, b, strict=True, weighted=True)
    columns = route_columns(loaded, found, (loaded.ids.texts_at if as_text else loaded.ids.keys_at)(found.vertices))
    return arrow.lists(found.starts, pa.StructArray.from_arrays(list(columns.values()), list(columns)))


@graph_function(_PAIR, "STRUCT(step INTEGER, vertex BIGINT, weight DOUBLE, cost DOUBLE)[]")
def integer_route(loaded: LoadedGraph, a: pa.Array, b: pa.Array) -> pa.Array:
    return _routes(loaded, a, b, as_text=False)


@graph_function(_PAIR, "STRUCT(step INTEGER, vertex VARCHAR, weight DOUBLE, cost DOUBLE)[]")
def text_route(loaded: LoadedGraph, a: pa.Array, b: pa.Array) -> pa.Array:
    return _routes(loaded, a, b, as_text=True)
