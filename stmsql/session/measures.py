"""Measures of a loaded graph, by its ids. What takes a search from every vertex is kept with the graph."""

from __future__ import annotations

import pyarrow as pa

from stmsql.kernels.searching.tallies import Tally
from stmsql.kernels.support.jit import Array
from stmsql.model.tree_model import degrees
from stmsql.queries import metrics
from stmsql.queries.metrics import Metrics
from stmsql.runtime import arrow
from stmsql.session.loaded import Loaded

VERTEX_METRICS = ("degree", "component", "eccentricity", "closeness", "harmonic")


def _tally(loaded: Loaded, scheduler: object = None) -> Tally:
    if scheduler is None:
        return loaded.once("tally", lambda: metrics.tally(loaded.engine, 0, len(loaded.ids)))
    from stmsql.queries.cluster import tally_on_cluster

    return loaded.once("tally", lambda: tally_on_cluster(scheduler, loaded.engine))


def vertex_metric(loaded: Loaded, name: str) -> Array:
    compute = {
        "degree": lambda: degrees(len(loaded.ids), loaded.engine.bicliques),
        "component": lambda: loaded.engine.component,
        "eccentricity": lambda: metrics.eccentricity(_tally(loaded)),
        "closeness": lambda: metrics.closeness(loaded.engine, _tally(loaded)),
        "harmonic": lambda: metrics.harmonic(_tally(loaded)),
    }
    return loaded.once(name, compute[name])


def vertex_metrics(loaded: Loaded, scheduler: object = None) -> pa.Table:
    _tally(loaded, scheduler)
    return arrow.table(vertex=loaded.ids.values, **{name: vertex_metric(loaded, name) for name in VERTEX_METRICS})


def summary(loaded: Loaded, scheduler: object = None) -> Metrics:
    return metrics.summary(loaded.engine, _tally(loaded, scheduler))


def distance_histogram(loaded: Loaded, scheduler: object = None) -> pa.Table:
    distances, counts = metrics.histogram(_tally(loaded, scheduler))
    return arrow.table(distance=distances, pairs=counts)
