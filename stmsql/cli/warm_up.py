"""Small jobs that between them call every kernel, with each type of array that it can be given."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np

import stmsql
from stmsql.runtime.arrays import Array
from stmsql.search import distance_rows


def _path(vertices: int) -> Array:
    return np.column_stack([np.arange(vertices - 1), np.arange(1, vertices)])


def _blocks(vertices: int) -> Array:
    """Dense, with holes, and the same every time."""
    cells = np.random.default_rng(0).random((vertices, vertices))
    return np.argwhere(np.triu(cells < np.where(np.add.outer(*[np.arange(vertices) // 8] * 2) % 3, 0.01, 0.95), 1))


def _edges() -> None:
    with stmsql.connect() as db, tempfile.TemporaryDirectory() as folder:
        for method in ("greedy", "thorough", "sampling"):
            db.create_graph(method, _blocks(64), method=method).verify(_blocks(64))
        np.savetxt(Path(folder, "edges"), _path(10_000), "%d")
        graph = db.create_graph("g", Path(folder, "edges"), directed=True)
        graph.add_edges([(0, 5)])
        graph.rebuild()


def _other_builders() -> None:
    with stmsql.connect() as db:
        db.create_group_graph("groups", _blocks(64), member=0, group=1).positive_model()
        db.create_interval_graph("intervals", [("a", 0, 2), ("b", 1, 3)], id=0, start=1, end=2).distance("a", "b")
        db.create_from_model("model", [(0, None), (1, 0), (2, 0)], [(0, 0, 1)])
        db.create_from_sequence("sequence", _path(3), [(0, 1), (0, 2)])
        db.create_from_construction("steps", [("positive", 0, 1), ("merge", 0, 1), ("negative", 0, 2), ("merge", 0, 2)])


def _searches() -> None:
    with stmsql.connect() as db:
        graph = db.create_graph("g", _blocks(1024))
        for call in (graph.distance, graph.shortest_path, graph.count_shortest_paths):
            call("0", 9)
        next(graph.all_shortest_paths(0, 9))
        graph.shortest_path_tree(0)
        graph.distances([0, 1]).read_all()
        db.sql("SELECT stm_adjacent('g', 0, 1)").fetchall()
        for kind in (np.int64, np.float64):
            graph.multiply(np.ones(1024, kind))
        for width in (np.int8, np.int16, np.int32):
            for count in (2, 1024):
                distance_rows.fill_matrix(
                    graph._load().engine, np.arange(count, dtype=np.int32), np.empty((count, 1024), width)
                )


def _measures() -> None:
    diamonds = (3 * np.arange(1000)[:, None, None] + np.array([[0, 1], [0, 2], [1, 3], [2, 3]])).reshape(-1, 2)
    with stmsql.connect() as db:
        for directed in (False, True):
            for edges in (_path(8), _blocks(1024), diamonds):
                graph = db.create_graph("g", edges, directed=directed, replace=True)
                graph.diameter()
                graph.most_central(1)
                graph.nearest([0])
                graph.betweenness([0])
                graph.pagerank()
                graph.vertex_metrics()
                graph.distance_matrix([0, 1])


def _index() -> None:
    with stmsql.connect() as db:
        for edges in (_blocks(64), _path(70_000)):  # The labels of the second need wider entries.
            graph = db.create_graph("g", edges, replace=True)
            graph.create_index()
            graph.distance(0, 1)
            graph.shortest_path(0, 9)


def _costs() -> None:
    with stmsql.connect() as db:
        for edges in (_path(300), _blocks(256)):  # Contraction suits the first, and stalls on the second.
            rows = np.column_stack([edges, 1 + edges[:, 0] // 64])
            graph = db.create_graph("g", rows, weight=2, directed=True, replace=True)
            graph.betweenness([0], weighted=True)
            graph.pagerank(weighted=True)
            graph.most_central(1, weighted=True)
            graph.nearest_costs([0])
            for _ in ("by a search", "by the index"):
                graph.cost(0, 9)
                graph.cheapest_path(0, 9)
                graph.costs(0).read_all()
                graph.cost_matrix()
                graph.create_index(weighted=True)
            graph.verify()


def _edge_ids() -> None:
    with stmsql.connect() as db:
        rows = [(0, 1, 1, 2), (0, 1, 3, 4), (1, 2, 1, 2), (0, 2, 3, 5)]
        graph = db.create_graph("g", rows, source=0, target=1, weight=2, carry=[3], directed=True)
        graph.cheapest_path(0, 2)
        graph.cheapest_path_tree(0)
        graph.costs(0).read_all()
        graph.nearest([0, 1], k=2)
        graph.nearest_costs([0, 1], k=2)
        graph.remove_edges([(0, 2)])


def _paths() -> None:
    with stmsql.connect() as db:
        rows = [(0, 1, "2026-01-30"), (1, 2, "2026-01-31"), (2, 0, "2026-02-01")]
        graph = db.create_graph("g", rows, time=2, temporary=True)
        graph.paths(0, 0, k=2).read_all()
        graph.cycles(3).read_all()
        graph.cycles(3, timed=True, max_wait="1 month").read_all()
        graph.arrivals(0).read_all()


def _dags() -> None:
    with stmsql.connect() as db:
        graph = db.create_graph("g", [(1, 2, 1), (0, 1, 1), (0, 2, 3)], weight=2, directed=True, temporary=True)
        graph.longest_paths(weighted=True)
        graph.rollup(0).read_all()


def _logic() -> None:
    with stmsql.connect() as db:
        graph = db.create_graph("g", _path(8))
        graph.satisfies("forall x. exists y. E(x, y) and exists z. dist(y, z) <= 2 and A(z)", {"A": [0]})
        graph.satisfies("exists x, y, z. E(x, y) and E(y, z) and E(z, x)")


WARM_UP_JOBS = [_edges, _other_builders, _searches, _measures, _index, _costs, _edge_ids, _paths, _dags, _logic]
