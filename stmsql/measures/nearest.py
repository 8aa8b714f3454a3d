"""The k nearest of a set of sources to each vertex, by distance or by cost."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stmsql.measures import structure
from stmsql.measures.kernels import k_nearest_bfs, k_nearest_dijkstra, voronoi_bfs, voronoi_dijkstra
from stmsql.measures.kernels.voronoi_bfs import UNSEEN, Voronoi
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.runtime.limits import need_memory
from stmsql.search.cost_engine import CostEngine
from stmsql.search.engine import Engine
from stmsql.search.kernels.dijkstra import SETTLED
from stmsql.search.kernels.heap import new_heap

_WORK_PER_CALL = 2**24  # A kernel pauses after comparing about this many sources, so that it can be stopped.
_BYTES_PER_ROW = 64  # This allows for the table of ids that is made from the rows.
_BYTES_PER_VISIT, _BYTES_PER_LABEL = 4, 20


class Nearest(NamedTuple):
    """A row for each `target` that was reached and each of its nearest sources. The nearest rows come first.

    `length` is the distance or cost from `source`. `parent_row` is there only on request. It is the earlier row that
    has the same source and the vertex before the target on a cheapest path, or -1 where the target is the source.
    """

    source: Array
    target: Array
    length: Array
    parent_row: Array | None = None


def voronoi(engine: Engine, sources: Array, limit: int) -> Voronoi:
    """Run one search from all these distinct sources, as far as `limit`."""
    csr = structure.csr(engine)
    progress.report("Searching")
    order, origin = np.empty((2, engine.vertices), np.int32)
    order[: len(sources)] = sources
    depth = np.full(len(csr.starts) - 1, UNSEEN, np.int32)
    count = voronoi_bfs.search_from_set(csr, len(sources), limit, Voronoi(order, origin, depth), np.empty_like(depth))
    return Voronoi(order[:count], origin[:count], depth)


def by_distance(engine: Engine, sources: Array, limit: int, k: int = 1) -> Nearest:
    """Find each vertex's `k` nearest of these distinct sources (int32), within `limit`. `k` is at least 1.

    Of equally near sources, the earliest wins.
    """
    k = min(k, len(sources))
    if k <= 1:
        found = voronoi(engine, sources, limit)
        return Nearest(found.origin, found.order, found.depth[found.order])

    csr = structure.csr(engine)
    copies, max_rows = len(csr.starts) - 1, k * engine.vertices
    _check_memory(engine.vertices, k, _BYTES_PER_VISIT * copies)
    visits = k_nearest_bfs.Visits(k, np.zeros(copies, np.int32), np.empty(k * copies, np.int32))
    visits.held[sources] = 1
    visits.source[k * sources.astype(np.int64)] = sources
    rows = k_nearest_bfs.Rows(*np.zeros((3, max_rows), np.int32))
    rows.source[: len(sources)] = rows.target[: len(sources)] = sources
    stack, counts = np.empty(copies, np.int32), np.array([0, len(sources)], np.int64)
    while counts[k_nearest_bfs.FOLLOWED] < (count := int(counts[k_nearest_bfs.ROWS])):
        progress.report("Searching", count, max_rows)
        k_nearest_bfs.search(csr, visits, rows, limit, 1 + _WORK_PER_CALL // k, stack, counts)
    return Nearest(*(column[:count] for column in rows))


def by_cost(engine: CostEngine, sources: Array, limit: float, k: int = 1, with_parents: bool = False) -> Nearest:
    """Do as `by_distance` does, by cost. With `with_parents`, the result has a `parent_row`."""
    k = max(1, min(k, len(sources)))
    if k == 1 and not with_parents:
        return _cheapest(engine, sources, limit)

    model = engine.model
    nodes, max_rows = len(model.starts) - 1, k * engine.vertices
    _check_memory(engine.vertices, k, _BYTES_PER_LABEL * nodes)
    labels = k_nearest_dijkstra.new_labels(nodes, k)
    queue = k_nearest_dijkstra.Queue(new_heap(nodes), new_heap(nodes), np.zeros(2, np.int64))
    rows = k_nearest_dijkstra.new_rows(max_rows)
    k_nearest_dijkstra.add_sources(labels, queue, sources)
    while queue.counts[k_nearest_dijkstra.QUEUED]:
        progress.report("Searching", int(queue.counts[k_nearest_dijkstra.ROWS]), max_rows)
        k_nearest_dijkstra.settle(model, labels, queue, limit, 1 + _WORK_PER_CALL // k, rows)
    source, target, cost, parent_row = (column[: queue.counts[k_nearest_dijkstra.ROWS]] for column in rows)
    return Nearest(sources[source], target, cost, parent_row if with_parents else None)


def _cheapest(engine: CostEngine, sources: Array, limit: float) -> Nearest:
    """With one source for each vertex, a plain search will do. It takes time only for the nodes that it reaches."""
    model = engine.model
    progress.report("Searching")
    origin, stack = np.empty((2, len(model.starts) - 1), np.int32)
    with engine.dijkstra_state() as state:
        voronoi_dijkstra.search_from_set(model, state, sources, limit, origin, stack)
        settled = state.order[: state.counts[SETTLED]]
        targets = settled[settled < engine.vertices].astype(np.int32)
        return Nearest(origin[targets], targets, state.cost[targets])


def _check_memory(vertices: int, k: int, search_bytes_per_source: int) -> None:
    need_memory(
        k * (search_bytes_per_source + _BYTES_PER_ROW * vertices),
        f"The {k:,} nearest sources of each of {vertices:,} vertices",
        "Use a smaller k, or ask for the distances or costs from every source, which are streamed.",
    )
