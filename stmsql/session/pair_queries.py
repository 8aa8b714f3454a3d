"""Distances, costs and paths for pairs of ids, as the Python calls and the SQL functions both ask for them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, checked_bool, shown
from stmsql.ids.columns import on_the_clock
from stmsql.readers.read.values import python_column
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array
from stmsql.search import vertex_pairs
from stmsql.search.results import Paths
from stmsql.session.answers import Batch, IdsAt
from stmsql.session.loaded import LoadedGraph, only_column

_FIRST_RUN = 128  # Pairs whose paths are found at once, before their lengths are known.
_RUN_GROWTH = 16
_RUN_ROWS = 2**21  # About how many vertices the paths of a later run have.
_KEY_TYPES = dict.fromkeys((pa.int32(), pa.int64()), pa.int64()) | dict.fromkeys(
    (pa.string(), pa.large_string()), pa.large_string()
)


def pair_length(loaded: LoadedGraph, a: object, b: object, strict: bool, weighted: bool, sum_of: object = None) -> Any:
    """The cost, the distance or a sum between two Python ids, or None."""
    engine, (sources, targets) = loaded.engine_for(weighted), _known_pair(loaded, a, b, strict)
    if sum_of is not None:
        found = _path_sums(loaded, sources, targets, sum_of)
        return found.item() if len(found) and found.item() != engine.no_path else None
    length = vertex_pairs.length(engine, sources.item(), targets.item()) if len(sources) else engine.no_path
    if length == engine.no_path:
        return None
    return length / engine.units.scale if weighted else length


def _known_pair(loaded: LoadedGraph, a: object, b: object, strict: bool) -> tuple[Array, Array]:
    """The positions of two Python ids, each in an array. Both are empty unless both ids are vertices."""
    ends = loaded.find_values([a, b], checked_bool(strict, "strict"))
    return (ends[:1], ends[1:]) if ends.min() >= 0 else (ends[:0], ends[:0])


def known_ends(loaded: LoadedGraph, a: pa.Array, b: pa.Array, strict: Array | bool) -> tuple[Array, Array, Array]:
    """Which rows of keys have two vertices, and those vertices. Beside a NULL, an unknown id is no error."""
    must_be_known = strict & arrow.is_valid(a) & arrow.is_valid(b) if a.null_count or b.null_count else strict
    first, second = loaded.find_keys(a, must_be_known), loaded.find_keys(b, must_be_known)
    known = (first | second) >= 0
    return (known, first, second) if known.all() else (known, first[known], second[known])


def key_lengths(
    loaded: LoadedGraph, a: pa.Array, b: pa.Array, strict: Array | bool, weighted: bool, sum_of: object = None
) -> pa.Array:
    """The cost, the distance or a sum for each row of keys, or NULL."""
    engine = loaded.engine_for(weighted)
    known, sources, targets = known_ends(loaded, a, b, strict)
    if sum_of is None:
        out = found = engine.units.to_costs(loaded.pair_cache(weighted).lengths(sources, targets))
    else:
        out = found = _path_sums(loaded, sources, targets, sum_of)
    if len(found) < len(known):
        out = np.full(len(known), engine.no_path, engine.length_type)
        out[known] = found
    has_path = out != engine.no_path
    return arrow.to_arrow(out, None if has_path.all() else has_path)


def _path_sums(loaded: LoadedGraph, sources: Array, targets: Array, sum_of: object) -> Array:
    """The sum of a carried column along the cheapest path of each pair, or infinity where there is none."""
    carried, out = loaded.carried_column(sum_of), np.full(len(sources), np.inf)
    for first, found in _paths_in_pieces(loaded, sources, targets, weighted=True):
        has_path = np.diff(found.starts) > 0
        (sums,) = carried.along(found.vertices, found.parents, False, found.starts[1:][has_path] - 1).sums.values()
        out[first : first + found.pairs][has_path] = sums
    return out


def _paths(loaded: LoadedGraph, sources: Array, targets: Array, weighted: bool) -> Paths:
    """Where a path names its rows, it must not depend on the other pairs, and so on how threads share them out."""
    return vertex_pairs.paths(loaded.engine_for(weighted), sources, targets, share_searches=loaded.rows is None)


def _paths_in_pieces(
    loaded: LoadedGraph, sources: Array, targets: Array, weighted: bool
) -> Iterator[tuple[int, Paths]]:
    """The paths of run after run of the pairs, each with the first of its pairs. Runs grow while paths stay short."""
    first, count = 0, _FIRST_RUN
    while first < len(sources):
        found = _paths(loaded, sources[first : first + count], targets[first : first + count], weighted)
        yield first, found
        first += count
        count = max(_FIRST_RUN, min(_RUN_GROWTH * count, count * _RUN_ROWS // max(len(found.vertices), 1)))


def key_paths(loaded: LoadedGraph, a: pa.Array, b: pa.Array, strict: Array | bool) -> Paths:
    """A shortest path for each row of keys."""
    known, sources, targets = known_ends(loaded, a, b, strict)
    found = _paths(loaded, sources, targets, weighted=False)
    return found if known.all() else found.placed(np.flatnonzero(known), len(known))


def pair_path(loaded: LoadedGraph, a: object, b: object, strict: bool, weighted: bool) -> Paths:
    """The path between two Python ids, which has no vertices if there is none."""
    return _paths(loaded, *_known_pair(loaded, a, b, strict), weighted)


def routes(loaded: LoadedGraph, sources: Array, targets: Array) -> Iterator[tuple[int, Array, Batch]]:
    """The rows of a cheapest path for each pair, in pieces: the first pair, where each path starts, and the rows."""
    for first, found in _paths_in_pieces(loaded, sources, targets, weighted=True):
        yield first, found.starts, route_rows(loaded, found)


def route_rows(loaded: LoadedGraph, found: Paths) -> Batch:
    """A row for each vertex of these cheapest paths."""
    assert found.weights is not None
    to_costs = loaded.cost_engine.units.to_costs
    steps = np.arange(len(found.vertices), dtype=np.int32)
    steps -= found.starts[:-1].astype(np.int32).repeat(np.diff(found.starts))
    answer: Batch = {
        "step": steps,
        "vertex": IdsAt(loaded.ids, found.vertices),
        "weight": arrow.to_arrow(to_costs(found.weights), steps > 0),
        "cost": to_costs(vertex_pairs.running_costs(found)),
    }
    if loaded.rows is None:
        return answer
    rows, sums = loaded.carried_columns(loaded.info.carry).along(found.vertices, found.parents, False)
    return {**answer, "edge": IdsAt(loaded.rows.edge_ids, rows), **sums}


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


def pair_lengths(
    loaded: LoadedGraph, a: object, b: object, strict: bool, weighted: bool, sum_of: object = None
) -> pa.Array:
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
    return key_lengths(loaded, sources, targets, checked_bool(strict, "strict"), weighted, sum_of)
