"""The nearest of a set of sources to each vertex, by distance or by cost."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stmsql.measures import structure
from stmsql.measures.kernels import voronoi_bfs, voronoi_dijkstra
from stmsql.measures.kernels.voronoi_bfs import UNSEEN, Voronoi
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.search.cost_engine import CostEngine
from stmsql.search.engine import Engine
from stmsql.search.kernels.dijkstra import SETTLED


class Nearest(NamedTuple):
    """Each `target` that was reached, nearest first, with its nearest `source` and the distance or cost from there."""

    source: Array
    target: Array
    length: Array


def voronoi(engine: Engine, sources: Array, limit: int) -> Voronoi:
    """One search from all these distinct sources, as far as `limit`."""
    csr = structure.csr(engine)
    progress.report("Searching")
    order, origin = np.empty((2, engine.vertices), np.int32)
    order[: len(sources)] = sources
    depth = np.full(len(csr.starts) - 1, UNSEEN, np.int32)
    count = voronoi_bfs.search_from_set(csr, len(sources), limit, Voronoi(order, origin, depth), np.empty_like(depth))
    return Voronoi(order[:count], origin[:count], depth)


def by_distance(engine: Engine, sources: Array, limit: int) -> Nearest:
    """All within `limit` of these distinct sources (int32). Of equally near ones, the earliest wins."""
    found = voronoi(engine, sources, limit)
    return Nearest(found.origin, found.order, found.depth[found.order])


def by_cost(engine: CostEngine, sources: Array, limit: float) -> Nearest:
    """As `by_distance`."""
    model = engine.model
    progress.report("Searching")
    origin, stack = np.empty((2, len(model.starts) - 1), np.int32)
    with engine.dijkstra_state() as state:
        voronoi_dijkstra.search_from_set(model, state, sources, limit, origin, stack)
        settled = state.order[: state.counts[SETTLED]]
        targets = settled[settled < engine.vertices].astype(np.int32)
        return Nearest(origin[targets], targets, state.cost[targets])
