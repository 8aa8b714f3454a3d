"""Distances, costs and paths for pairs of ids, as the Python calls and the SQL functions both ask for them."""

from __future__ import annotations

from collections.abc import Mapping, Set
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, checked_bool, shown
from stmsql.ids.columns import on_the_clock
from stmsql.ids.vertex_ids import NULL
from stmsql.readers.values import python_column
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array
from stmsql.search import vertex_pairs
from stmsql.search.results import Paths
from stmsql.session.loaded import LoadedGraph, only_column

_KEY_TYPES = dict.fromkeys((pa.int32(), pa.int64()), pa.int64()) | dict.fromkeys(
    (pa.string(), pa.large_string()), pa.large_string()
)


def pair_length(loaded: LoadedGraph, a: object, b: object, weighted: bool) -> Any:
    """The cost or the distance between two Python ids, or None."""
    engine = loaded.engine_for(weighted)
    source, target = loaded.find_values([a, b]).tolist()
    found = engine.no_path if NULL in (source, target) else vertex_pairs.length(engine, source, target)
    if found == engine.no_path:
        return None
    return found / engine.units.scale if weighted else found


def known_ends(loaded: LoadedGraph, a: pa.Array, b: pa.Array, strict: Array | bool) -> tuple[Array, Array, Array]:
    """Which rows of keys have two vertices, and those vertices. Beside a NULL, an unknown id is no error."""
    must_be_known = strict & arrow.is_valid(a) & arrow.is_valid(b) if a.null_count or b.null_count else strict
    first, second = loaded.find_keys(a, must_be_known), loaded.find_keys(b, must_be_known)
    known = (first | second) >= 0
    return (known, first, second) if known.all() else (known, first[known], second[known])


def key_lengths(loaded: LoadedGraph, a: pa.Array, b: pa.Array, strict: Array | bool, weighted: bool) -> pa.Array:
    """The cost or the distance for each row of keys, or NULL."""
    engine = loaded.engine_for(weighted)
    known, sources, targets = known_ends(loaded, a, b, strict)
    out = found = loaded.pair_cache(weighted).lengths(sources, targets)
    if len(found) < len(known):
        out = np.full(len(known), engine.no_path, engine.length_type)
        out[known] = found
    has_path = out != engine.no_path
    return arrow.to_arrow(engine.units.to_costs(out), None if has_path.all() else has_path)


def key_paths(loaded: LoadedGraph, a: pa.Array, b: pa.Array, strict: Array | bool, weighted: bool) -> Paths:
    """A cheapest or a shortest path for each row of keys."""
    engine = loaded.engine_for(weighted)
    known, sources, targets = known_ends(loaded, a, b, strict)
    found = vertex_pairs.paths(engine, sources, targets)
    return found if known.all() else found.placed(np.flatnonzero(known), len(known))


def pair_path(loaded: LoadedGraph, a: object, b: object, weighted: bool) -> Paths:
    """The path between two Python ids, which has no vertices if there is none."""
    engine, ends = loaded.engine_for(weighted), loaded.find_values([a, b])
    if NULL in ends:
        ends = ends[:0]
    return vertex_pairs.paths(engine, ends[:1], ends[1:])


def route_columns(loaded: LoadedGraph, found: Paths, vertices: pa.Array) -> dict[str, pa.Array]:
    """The rows of these cheapest paths, given the ids of their vertices."""
    assert found.weights is not None
    to_costs = loaded.cost_engine.units.to_costs
    steps = np.arange(len(vertices)) - found.starts[:-1].repeat(np.diff(found.starts))
    return {
        "step": arrow.to_arrow(steps.astype(np.int32)),
        "vertex": vertices,
        "weight": arrow.to_arrow(to_costs(found.weights), steps > 0),
        "cost": arrow.to_arrow(to_costs(vertex_pairs.running_costs(found))),
    }


def _keys(values: Any, id_type: str) -> pa.Array:
    """A list or a column of ids as keys. Integers and text, which are most ids, need no DuckDB."""
    if isinstance(values, list | tuple | range):
        if set(map(type, values)) <= {int}:
            with suppress(OverflowError):
                return arrow.to_arrow(np.array(values, np.int64))
        return arrow.whole(on_the_clock(python_column(values), id_type).keys)
    kind = getattr(values, "dtype", None)
    if isinstance(kind, np.dtype) and kind.kind == "i" and values.ndim == 1 and not np.ma.isMaskedArray(values):
        return arrow.to_arrow(np.asarray(values, np.int64))
    if hasattr(values, "to_arrow") and str(kind) in ("Int32", "Int64", "String"):
        values = values.to_arrow()
    if isinstance(values, pa.Array | pa.ChunkedArray) and values.type in _KEY_TYPES:
        return arrow.whole(values.cast(_KEY_TYPES[values.type]))
    return arrow.whole(on_the_clock(only_column(values), id_type).keys)


def pair_lengths(loaded: LoadedGraph, a: object, b: object, strict: bool, weighted: bool) -> pa.Array:
    """`key_lengths` for two lists or columns of ids."""
    name = loaded.engine_for(weighted).length_name
    for values in (a, b):
        if isinstance(values, str | bytes | Set | Mapping) or not hasattr(values, "__len__"):
            raise StmError(
                f"pair_{name}s takes two lists or columns of ids, not {shown(values)}. For a pair, use {name}."
            )
    sources, targets = _keys(a, loaded.ids.type), _keys(b, loaded.ids.type)
    if len(sources) != len(targets):
        raise StmError(f"a has {len(sources):,} ids and b has {len(targets):,}. Give two columns of the same length.")
    return key_lengths(loaded, sources, targets, checked_bool(strict, "strict"), weighted)
