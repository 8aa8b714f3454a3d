import itertools
import random

import duckdb
import networkx as nx
import numpy as np
import pytest
from helpers import all_distances, matrix_of, noisy_blocks, random_graph, rows
from sweeps import sweep

import stmsql
from stmsql import StmError
from stmsql.search import distance_rows
from stmsql.search.engine import Engine


@pytest.fixture(params=["singly", "in blocks"])
def strategy(request, monkeypatch):
    """Both kernels must be right wherever either could be chosen."""
    monkeypatch.setattr(Engine, "is_small", lambda self, searches: searches == 0)
    monkeypatch.setattr(Engine, "prefers_batches", lambda self, sources, limit: request.param == "in blocks")


@pytest.mark.parametrize("seed", sweep(range(12), quick=[1, 3, 4]))
def test_many_sources(db, strategy, seed):
    graph = random_graph(seed, most=150)
    stored = db.create_graph("g", graph)
    assert np.array_equal(stored.distance_matrix(), matrix_of(graph, stored.vertices().to_pylist()))
    assert sorted(rows(stored.distances())) == all_distances(graph)
    rng = random.Random(seed)
    sources, targets = (rng.sample(sorted(graph), rng.randint(1, len(graph))) for _ in range(2))
    expected = [row for row in all_distances(graph, seed % 3) if row[0] in sources and row[1] in targets]
    assert sorted(rows(stored.distances(sources + sources, targets, max_distance=seed % 3))) == expected


@pytest.mark.parametrize("seed", sweep(range(12), quick=[3]))
def test_metrics(db, strategy, seed):
    graph = random_graph(seed, most=120)
    stored = db.create_graph("g", graph)
    parts = [graph.subgraph(part).copy() for part in nx.connected_components(graph)]
    eccentricity = {v: e for part in parts for v, e in nx.eccentricity(part).items()}
    closeness, harmonic = nx.closeness_centrality(graph), nx.harmonic_centrality(graph)
    found = rows(stored.vertex_metrics())
    for v, degree, _, farthest, close, reciprocal in found:
        assert (degree, farthest) == (graph.degree[v], eccentricity[v])
        assert (close, reciprocal) == pytest.approx((closeness[v], harmonic[v]), rel=1e-13)
    members = [{row[0] for row in found if row[2] == number} for number in range(len(parts))]
    assert sorted(map(sorted, members)) == sorted(map(sorted, parts))
    assert list(map(len, members)) == sorted(map(len, parts), reverse=True)
    distances = [d for a, b, d in all_distances(graph) if a < b]
    summary = stored.metrics()
    assert (summary.components, summary.diameter) == (len(parts), max(distances, default=0))
    assert (summary.wiener_index, summary.connected_pairs) == (sum(distances), len(distances))
    assert summary.radius == min(nx.radius(part) for part in parts if len(part) == len(members[0]))
    assert rows(stored.distance_histogram()) == [(d, distances.count(d)) for d in sorted(set(distances))]
    assert sorted(db.sql("FROM stm_vertex_metrics('g')").fetchall()) == sorted(found)
    assert db.sql("FROM stm_metrics('g')").fetchall() == [tuple(vars(summary).values())]
    assert db.sql("FROM stm_distance_histogram('g')").fetchall() == rows(stored.distance_histogram())


@pytest.mark.parametrize("seed", sweep(range(12), quick=[2, 3]))
def test_pairs_paths_and_trees(db, seed):
    graph = random_graph(seed)
    stored = db.create_graph("g", graph)
    for a in random.Random(seed).sample(sorted(graph), 2):
        expected = nx.single_source_shortest_path_length(graph, a)
        assert sorted(stored.neighbors(a).to_pylist()) == sorted(graph[a])
        tree = rows(stored.shortest_path_tree(a))
        assert {v: distance for v, _, distance in tree} == expected
        assert tree[0] == (a, None, 0)
        assert all(graph.has_edge(v, parent) and expected[parent] == d - 1 for v, parent, d in tree[1:])
        assert db.sql("FROM stm_shortest_path_tree('g', ?)", [a]).fetchall() == tree
        for b in graph:
            path = stored.shortest_path(a, b)
            assert stored.distance(a, b) == expected.get(b)
            if b in expected:
                assert (path[0], path[-1], len(path) - 1) == (a, b, expected[b])
                assert nx.is_path(graph, path)
            else:
                assert path is None


@pytest.mark.parametrize("threads", sweep([1, 4], quick=[4]))
def test_around_the_block_sizes(strategy, threads):
    graph = nx.disjoint_union_all([noisy_blocks(300, random.Random(1)), nx.gnm_random_graph(900, 1100, 1)])
    with stmsql.connect(duckdb.connect(config={"threads": threads})) as db:
        stored = db.create_graph("g", graph)
        order = stored.vertices().to_pylist()
        expected = matrix_of(graph, order)
        for count in (0, 1, 63, 64, 65, 511, 512, 513, 1025):
            chosen = random.Random(count).choices(range(len(order)), k=count)
            assert np.array_equal(stored.distance_matrix([order[at] for at in chosen]), expected[chosen])
        total = db.sql("SELECT count(*), sum(distance) FROM stm_all_distances('g')").fetchall()
        assert total == [((expected >= 0).sum(), expected[expected >= 0].sum())]
        assert stored.metrics().wiener_index == total[0][1] // 2


@pytest.mark.parametrize(("n", "dtype"), [(128, np.int8), (129, np.int16), (300, np.int16), (40_000, np.int32)])
def test_long_paths(db, strategy, n, dtype):
    stored = db.create_graph("g", np.column_stack([np.arange(n - 1), np.arange(1, n)]))
    matrix = stored.distance_matrix([0, n // 2])
    assert matrix.dtype == dtype
    assert np.array_equal(matrix[0], stored.vertices().to_numpy())
    assert stored.distance(0, n - 1) == db.sql(f"SELECT stm_distance('g', 0, {n - 1})").fetchall()[0][0] == n - 1
    assert stored.shortest_path(0, n - 1) == list(range(n))


def test_a_large_star_streams_and_its_matrix_is_refused(db, monkeypatch):
    monkeypatch.setattr("stmsql.runtime.limits.memory", lambda: 16 * 10**9)
    stored = db.create_graph("star", db.sql("SELECT 0, range FROM range(1, 200000)"))
    assert len(db.sql("FROM stm_all_distances('star') LIMIT 10").fetchall()) == 10
    assert len(stored.distances().read_next_batch()) > 0
    with pytest.raises(StmError, match=r"40.0 GB.*distances\(\)"):
        stored.distance_matrix()


@pytest.mark.parametrize("room", [2**29, 20_000])
def test_a_table_of_pairs_searches_nothing_twice_while_it_fits(db, monkeypatch, room):
    graph = nx.gnm_random_graph(400, 700, 3)
    db.create_graph("g", graph)
    searched = []
    fill, search = distance_rows.fill_matrix, Engine.search_pairs

    def noting_rows(engine, sources, out):
        searched.extend(sources.tolist())
        return fill(engine, sources, out)

    def noting_pairs(engine, a, b, out, stop):
        searched.extend(zip(a.tolist(), b.tolist(), strict=True))
        return search(engine, a, b, out, stop)

    monkeypatch.setattr("stmsql.search.pair_cache._ROW_CACHE_BYTES", room)
    monkeypatch.setattr(distance_rows, "fill_matrix", noting_rows)
    monkeypatch.setattr(Engine, "search_pairs", noting_pairs)
    query = "SELECT stm_distance('g', a, b) FROM range(400) x(a), range(400) y(b) WHERE (a + b) % 7 = 0 ORDER BY a, b"
    distances = matrix_of(graph, range(400))
    expected = [distances[a, b] for a, b in itertools.product(range(400), repeat=2) if (a + b) % 7 == 0]
    for _ in range(2):
        assert [-1 if d is None else d for (d,) in db.sql(query).fetchall()] == expected
    if room > 400 * 400:
        assert len(searched) == len(set(searched)) < len(expected) / 4


def test_none_gives_none(db):
    stored = db.create_graph("g", [(1, 2)])
    assert stored.distance(None, 1) is stored.shortest_path(1, None) is None
    assert rows(stored.distances([None])) == rows(stored.shortest_path_tree(None)) == []


def test_unless_strict_an_unknown_id_gives_no_row(db):
    stored = db.create_graph("g", [(1, 2), (2, 3)])
    assert sorted(rows(stored.distances([1, 9], [3, 8], strict=False))) == [(1, 3, 2)]
    assert rows(stored.distances(9, strict=False)) == rows(stored.distances(1, 9, strict=False)) == []
    query = "SELECT d.* FROM (VALUES (3), (9), (NULL)) t(id), stm_distances('g', id, strict := {}) d ORDER BY ALL"
    assert db.sql(query.format("false")).fetchall() == [(3, 1, 2), (3, 2, 1), (3, 3, 0)]
    with pytest.raises(StmError, match="Unknown vertex '?9"):
        db.sql(query.format("true")).fetchall()
    with pytest.raises(StmError, match="Unknown vertex 8"):
        stored.distances(1, 8)
    with pytest.raises(StmError, match="strict must be True or False"):
        stored.distances(strict="false")


@pytest.mark.parametrize("indexed", [False, True])
def test_a_table_of_paths(db, indexed):
    graph = nx.gnm_random_graph(70, 80, 5)
    stored = db.create_graph("g", graph)
    if indexed:
        stored.create_index()
    expected = dict(nx.all_pairs_shortest_path_length(graph))
    query = "SELECT a, b, stm_shortest_path('g', a, b, strict := false) FROM range(71) x(a), range(70) y(b)"
    for a, b, path in db.sql(query).fetchall():
        if b in expected.get(a, ()):
            assert (path[0], path[-1], len(path) - 1) == (a, b, expected[a][b])
            assert nx.is_path(graph, path)
        else:
            assert path is None
