"""The metrics and shortest paths of a loaded graph, by its ids. What takes many searches is kept with the graph."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, checked_bool, whole_number
from stmsql.measures import all_pairs, all_paths, eccentricities, nearest
from stmsql.measures.all_pairs import Metrics, SumsCache
from stmsql.measures.all_paths import ShortestPaths
from stmsql.measures.kernels.distance_sums import DistanceSums
from stmsql.measures.nearest import Nearest
from stmsql.measures.structure import out_degrees, strong_components
from stmsql.model.tree_model import degrees
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array
from stmsql.search.limits import cost_limit, distance_limit
from stmsql.session.answers import Batch, IdsAt
from stmsql.session.loaded import LoadedGraph

_IDS_PER_BATCH = 2**14
_COLUMNS = {
    "degree": "BIGINT",
    "component": "INTEGER",
    "eccentricity": "INTEGER",
    "closeness": "DOUBLE",
    "harmonic": "DOUBLE",
}
_DIRECTED_COLUMNS = {"in_degree": "BIGINT", "out_degree": "BIGINT", "strong_component": "INTEGER"}


def sums_cache(loaded: LoadedGraph) -> SumsCache:
    return loaded.once("distance sums", lambda: SumsCache(loaded.engine))


def _all_sums(loaded: LoadedGraph, scheduler: object = None) -> DistanceSums:
    return sums_cache(loaded).from_all(scheduler)


def vertex_columns(directed: bool) -> dict[str, str]:
    """The names and SQL types of the metrics of a vertex."""
    return _COLUMNS | _DIRECTED_COLUMNS if directed else _COLUMNS


def vertex_metric(loaded: LoadedGraph, name: str) -> Array:
    engine = loaded.engine
    compute = {
        "degree": lambda: degrees(engine.vertices, engine.bicliques),
        "component": lambda: engine.component,
        "eccentricity": lambda: eccentricities.eccentricities(sums_cache(loaded)),
        "closeness": lambda: all_pairs.closeness(engine, _all_sums(loaded).totals),
        "harmonic": lambda: all_pairs.harmonic(_all_sums(loaded).totals),
        "in_degree": lambda: out_degrees(engine.reverse),
        "out_degree": lambda: out_degrees(engine),
        "strong_component": lambda: strong_components(engine),
    }
    return loaded.once(name, compute[name])


def vertex_metrics(loaded: LoadedGraph, scheduler: object = None) -> pa.Table:
    _all_sums(loaded, scheduler)
    columns = {name: vertex_metric(loaded, name) for name in vertex_columns(loaded.info.directed)}
    return arrow.table(vertex=loaded.ids.values, **columns)


def summary(loaded: LoadedGraph, scheduler: object = None) -> Metrics:
    return loaded.once("summary", lambda: all_pairs.summary(loaded.engine, _all_sums(loaded, scheduler)))


def distance_histogram(loaded: LoadedGraph, scheduler: object = None) -> Batch:
    distances, counts = all_pairs.histogram(loaded.engine, _all_sums(loaded, scheduler))
    return {"distance": distances, "pairs": counts}


def diameter(loaded: LoadedGraph) -> int:
    return loaded.once("diameter", lambda: eccentricities.diameter(sums_cache(loaded)))


def radius(loaded: LoadedGraph) -> int:
    return loaded.once("radius", lambda: eccentricities.radius(sums_cache(loaded)))


def _checked_k(k: object) -> int:
    if (count := whole_number(k, "k")) == 0:
        raise StmError("k must be at least 1. It is how many of its nearest sources each vertex gets.")
    return count


def _nearest_ends(loaded: LoadedGraph, found: Nearest) -> Batch:
    return {"source": IdsAt(loaded.ids, found.source), "target": IdsAt(loaded.ids, found.target)}


def nearest_by_distance(loaded: LoadedGraph, sources: Array, max_distance: object, reverse: bool, k: object) -> Batch:
    """Each vertex with its k nearest of these distinct positions. Of equally near sources, the least id wins."""
    ordered = sources[loaded.ids.order(sources)]
    found = nearest.by_distance(loaded.distance_engine(reverse), ordered, distance_limit(max_distance), _checked_k(k))
    return {**_nearest_ends(loaded, found), "distance": found.length}


def nearest_by_cost(loaded: LoadedGraph, sources: Array, max_cost: object, reverse: bool, k: object) -> Batch:
    """As `nearest_by_distance`, by cost, and with the sums of the carried columns."""
    engine = loaded.cost_engine.reverse if checked_bool(reverse, "reverse") else loaded.cost_engine
    ordered, limit = sources[loaded.ids.order(sources)], engine.units.limit(cost_limit(max_cost))
    carried = loaded.carried
    found = nearest.by_cost(engine, ordered, limit, _checked_k(k), with_parents=carried is not None)
    answer: Batch = {**_nearest_ends(loaded, found), "cost": engine.units.to_costs(found.length)}
    if carried is not None and found.parent_row is not None:
        answer |= carried.along(found.target, found.parent_row, engine.is_reversed).sums
    return answer


def _paths_between(loaded: LoadedGraph, a: object, b: object, strict: bool) -> ShortestPaths | None:
    source, target = loaded.find_values([a, b], checked_bool(strict, "strict")).tolist()
    return None if min(source, target) < 0 else all_paths.shortest_paths(loaded.engine, source, target)


def count_shortest_paths(loaded: LoadedGraph, a: object, b: object) -> int:
    paths = _paths_between(loaded, a, b, strict=True)
    return 0 if paths is None else paths.exact_count()


def all_shortest_paths(loaded: LoadedGraph, a: object, b: object, strict: bool) -> Iterator[dict[str, IdsAt]]:
    """The ids are checked at once, and each batch of paths is made when it is read."""

    def batches(paths: ShortestPaths) -> Iterator[dict[str, IdsAt]]:
        size = max(1, _IDS_PER_BATCH // paths.length)
        for first in range(0, paths.listable, size):
            found = paths.at(np.arange(first, min(first + size, paths.listable)))
            yield {"path": IdsAt(loaded.ids, found.ravel(), np.arange(len(found) + 1) * paths.length)}

    paths = _paths_between(loaded, a, b, strict)
    return iter(()) if paths is None else batches(paths)
