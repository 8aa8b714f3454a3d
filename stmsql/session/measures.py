"""Measures of a loaded graph, by its ids. What takes a search from every vertex is kept with the graph."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TypeVar

import pyarrow as pa

from stmsql.kernels.searching.tallies import Tally
from stmsql.kernels.support.jit import Array
from stmsql.queries import metrics
from stmsql.queries.engine import Engine
from stmsql.queries.measures.structure import out_degrees, strong_components
from stmsql.queries.metrics import Metrics
from stmsql.runtime import arrow
from stmsql.session.loaded import Loaded

Part = TypeVar("Part")

_COLUMNS = {
    "degree": "BIGINT",
    "component": "INTEGER",
    "eccentricity": "INTEGER",
    "closeness": "DOUBLE",
    "harmonic": "DOUBLE",
}
_DIRECTED_COLUMNS = {"in_degree": "BIGINT", "out_degree": "BIGINT", "strong_component": "INTEGER"}


def _parts(
    engine: Engine, function: Callable[[Engine, Array], Part], sources: Array, scheduler: object
) -> Iterable[Part]:
    """The shares of a sum over the sources, from this machine or from a cluster."""
    if scheduler is None:
        return [function(engine, sources)]
    from stmsql.queries.cluster import over_sources

    return over_sources(scheduler, engine, function, sources)


def _tally(loaded: Loaded, scheduler: object = None) -> Tally:
    engine = loaded.engine
    return loaded.once(
        "tally", lambda: metrics.combine(engine, _parts(engine, metrics.tally, loaded.find_set(None), scheduler))
    )


def vertex_columns(directed: bool) -> dict[str, str]:
    """The names and SQL types of the metrics of a vertex."""
    return _COLUMNS | _DIRECTED_COLUMNS if directed else _COLUMNS


def vertex_metric(loaded: Loaded, name: str) -> Array:
    engine = loaded.engine
    compute = {
        "degree": lambda: out_degrees(engine) + (out_degrees(engine.reverse) if engine.directed else 0),
        "component": lambda: engine.component,
        "eccentricity": lambda: _tally(loaded).farthest,
        "closeness": lambda: metrics.closeness(engine, _tally(loaded).totals),
        "harmonic": lambda: metrics.harmonic(_tally(loaded).totals),
        "in_degree": lambda: out_degrees(engine.reverse),
        "out_degree": lambda: out_degrees(engine),
        "strong_component": lambda: strong_components(engine),
    }
    return loaded.once(name, compute[name])


def vertex_metrics(loaded: Loaded, scheduler: object = None) -> pa.Table:
    _tally(loaded, scheduler)
    columns = {name: vertex_metric(loaded, name) for name in vertex_columns(loaded.info.directed)}
    return arrow.table(vertex=loaded.ids.values, **columns)


def summary(loaded: Loaded, scheduler: object = None) -> Metrics:
    return metrics.summary(loaded.engine, _tally(loaded, scheduler))


def distance_histogram(loaded: Loaded, scheduler: object = None) -> pa.Table:
    distances, counts = metrics.histogram(loaded.engine, _tally(loaded, scheduler))
    return arrow.table(distance=distances, pairs=counts)
