"""Metrics of directed graphs, against NetworkX."""

from collections import Counter

import networkx as nx
import pytest
from helpers import all_distances, random_digraph, rows

from stmsql.search.engine import Engine

RELEASED = ["vertex", "degree", "component", "eccentricity", "closeness", "harmonic"]
DIRECTED = [*RELEASED, "in_degree", "out_degree", "strong_component"]


def classes(table, column):
    """The sets of vertices that share a number, in its order."""
    pairs = rows(table.select(["vertex", column]))
    return [{v for v, found in pairs if found == number} for number in range(len({found for _, found in pairs}))]


@pytest.mark.parametrize(
    "seed", [0, 1, 9, 11, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (*range(2, 9), 10))]
)
def test_metrics_of_a_digraph(db, monkeypatch, seed):
    monkeypatch.setattr(Engine, "prefers_batches", lambda *_: seed >= 6)
    graph = random_digraph(seed, most=90)
    stored = db.create_graph("g", graph, directed=True)
    table, everything = stored.vertex_metrics(), all_distances(graph)
    farthest = {a: d for a, _, d in sorted(everything, key=lambda row: row[2])}
    closeness, harmonic = nx.closeness_centrality(graph), nx.harmonic_centrality(graph)
    for v, degree, _, eccentricity, close, reciprocal, entering, leaving, _ in rows(table):
        assert (degree, entering, leaving) == (graph.degree[v], graph.in_degree[v], graph.out_degree[v])
        assert eccentricity == farthest[v]
        assert (close, reciprocal) == pytest.approx((closeness[v], harmonic[v]), rel=1e-13)
    strong = list(nx.strongly_connected_components(graph))
    for column, parts in (("component", list(nx.weakly_connected_components(graph))), ("strong_component", strong)):
        assert sorted(map(sorted, classes(table, column))) == sorted(map(sorted, parts))
        assert list(map(len, classes(table, column))) == sorted(map(len, parts), reverse=True)

    distances, summary = [d for _, _, d in everything if d], stored.metrics()
    assert (summary.wiener_index, summary.connected_pairs) == (sum(distances), len(distances))
    assert summary.diameter == max(distances, default=0)
    assert summary.radius == min(farthest[v] for part in strong if len(part) == max(map(len, strong)) for v in part)
    assert rows(stored.distance_histogram()) == sorted(Counter(distances).items())
    in_sql = db.sql("FROM stm_vertex_metrics('g')").to_arrow_table()
    assert in_sql.schema == table.schema
    assert sorted(rows(in_sql)) == sorted(rows(table))
    assert db.sql("FROM stm_metrics('g')").fetchall() == [tuple(vars(summary).values())]
    assert db.sql("FROM stm_distance_histogram('g')").fetchall() == rows(stored.distance_histogram())


def test_strong_components_of_a_long_cycle_with_a_tail(db):
    n = 30_000
    db.create_graph("g", db.sql(f"SELECT range, range + 1 FROM range({n}) UNION ALL SELECT {n - 2}, 0"), directed=True)
    query = "SELECT count(*) FROM stm_vertex_metrics('g') GROUP BY strong_component ORDER BY strong_component"
    assert db.sql(query).fetchall() == [(n - 1,), (1,), (1,)]


def test_only_a_directed_graph_has_the_further_columns(db):
    def columns():
        return db.sql("FROM stm_vertex_metrics('G')").columns

    assert db.create_graph("g", [(1, 2)]).vertex_metrics().column_names == columns() == RELEASED
    assert db.create_graph("g", [(1, 2)], directed=True, replace=True).vertex_metrics().column_names == DIRECTED
    assert columns() == DIRECTED
    db.sql("BEGIN")
    db.create_graph("g", [(1, 2)], replace=True)
    assert columns() == RELEASED
    db.create_graph("h", [(1, 2)], directed=True)
    assert db.sql("SELECT vertex FROM stm_vertex_metrics('h') WHERE in_degree = 1").fetchall() == [(2,)]
    db.sql("ROLLBACK")
    assert columns() == DIRECTED
