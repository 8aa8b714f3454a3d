"""Diameter, centralities and PageRank, against NetworkX."""

import math
from collections import ChainMap, Counter
from decimal import Decimal
from fractions import Fraction
from types import MappingProxyType

import networkx as nx
import numpy as np
import pytest
from helpers import cli, random_digraph, rows
from sample_graphs import GRAPHS, afresh, diamonds, grid, names, scores, store

import stmsql
from stmsql import StmError
from stmsql.measures import all_pairs, eccentricities, structure
from stmsql.runtime import progress
from stmsql.search.engine import Engine


def check_eccentricities(db, graph):
    farthest = {v: max(row.values()) for v, row in nx.all_pairs_shortest_path_length(graph)}
    parts = list((nx.strongly_connected_components if graph.is_directed() else nx.connected_components)(graph))
    radius = min((farthest[v] for part in parts if len(part) == max(map(len, parts)) for v in part), default=0)
    stored = afresh(db)
    assert (stored.radius(), stored.diameter()) == (radius, max(farthest.values(), default=0))
    assert dict(db.sql("SELECT vertex, eccentricity FROM stm_vertex_metrics('g')").fetchall()) == farthest
    assert stored.metrics().wiener_index * (1 if graph.is_directed() else 2) == sum(
        sum(row.values()) for _, row in nx.all_pairs_shortest_path_length(graph)
    )


def check_most_central(db, graph):
    for by, truth in (("closeness", nx.closeness_centrality), ("harmonic", nx.harmonic_centrality)):
        stored, expected = afresh(db), truth(graph)
        found = {k: rows(stored.most_central(k, by=by)) for k in (0, 1, 4, 1000)}
        everyone = sorted(rows(stored.vertex_metrics().select(["vertex", by])), key=lambda row: (-row[1], row[0]))
        assert dict(everyone) == pytest.approx(expected, rel=1e-12)
        assert found == {k: everyone[:k] for k in found}


@pytest.mark.parametrize("name", names(GRAPHS))
def test_against_networkx(db, monkeypatch, name):
    graph = GRAPHS[name]
    stored, some = store(db, graph), sorted(graph)[::3]
    for normalized in (True, False):
        expected = nx.betweenness_centrality(graph, normalized=normalized)
        assert scores(stored.betweenness(normalized=normalized)) == pytest.approx(expected, rel=1e-11)
        expected = nx.betweenness_centrality_subset(graph, some, list(graph), normalized=normalized)
        assert scores(stored.betweenness(some + some, normalized=normalized)) == pytest.approx(expected, rel=1e-11)
    for damping, seeds in ((0.85, None), (0, None), (0.9, some or None), (0.5, sorted(graph)[-1:] or None)):
        expected = nx.pagerank(graph, damping, seeds and dict.fromkeys(seeds, 1), max_iter=5000, tol=1e-14)
        found = scores(stored.pagerank(damping=damping, seeds=seeds))
        assert found.keys() == expected.keys()
        assert sum(abs(found[v] - expected[v]) for v in graph) < 1.1e-10
    check_eccentricities(db, graph)
    # Graphs this small are mostly searched from every vertex, so now make pruning go on to the end.
    monkeypatch.setattr(structure, "search_work", lambda engine: (1, 1e12))
    monkeypatch.setattr(eccentricities, "_PIVOT_BUDGET", 1e6)
    check_eccentricities(db, graph)
    check_most_central(db, graph)
    # And now put off every search that is not pruned at once, and run those in batches.
    monkeypatch.setattr(structure, "search_work", lambda engine: (3, 1))
    monkeypatch.setattr(Engine, "prefers_batches", lambda engine, sources, limit: len(sources) > 0)
    check_most_central(db, graph)


@pytest.mark.parametrize("directed", [False, True])
def test_most_central_where_searches_fill_several_batches(db, directed):
    graph = nx.disjoint_union(nx.gnm_random_graph(2500, 7000, 1, directed), nx.gnm_random_graph(300, 900, 2, directed))
    stored = store(db, graph)
    found = {by: rows(stored.most_central(20, by=by)) for by in ("closeness", "harmonic")}
    for by, best in found.items():
        everyone = rows(stored.vertex_metrics().select(["vertex", by]))
        assert best == sorted(everyone, key=lambda row: (-row[1], row[0]))[:20]


@pytest.mark.parametrize("graph", [nx.cycle_graph(200), nx.barabasi_albert_graph(200, 2, 1)], ids=["cycle", "hubs"])
def test_most_central_by_whichever_method_pays(db, graph):
    store(db, graph)
    check_most_central(db, graph)


@pytest.fixture
def searched(monkeypatch):
    """The sources of all whole searches."""
    sources, sums = [], all_pairs.distance_sums
    monkeypatch.setattr(all_pairs, "distance_sums", lambda engine, some: sources.extend(some) or sums(engine, some))
    return sources


def test_bounds_spare_most_searches(db, searched):
    store(db, nx.balanced_tree(3, 7))
    assert db.sql("SELECT diameter, radius FROM stm_metrics('g')").fetchall() == [(14, 7)]
    assert db.sql("SELECT count(*) FROM stm_vertex_metrics('g') WHERE eccentricity = 8").fetchall() == [(3,)]
    assert len(searched) < 100


def test_pruning_spares_a_search_from_every_vertex(db, searched):
    stored = store(db, nx.wheel_graph(3000))
    assert rows(stored.most_central(1, by="harmonic")) == [(0, 2999)]
    assert searched == []


def test_no_vertex_is_searched_twice_where_bounds_fail(db, searched):
    store(db, nx.cycle_graph(1500))
    assert db.sql("FROM stm_metrics('g')").fetchall()[0][1:4] == (750, 750, 1500**3 // 8)
    assert db.sql("SELECT DISTINCT eccentricity FROM stm_vertex_metrics('g')").fetchall() == [(750,)]
    assert sorted(searched) == list(range(1500))


@pytest.mark.slow
def test_betweenness_where_counts_pass_64_bits(db):
    stored = store(db, grid(50, 50))
    whole = stored.betweenness(normalized=False)
    assert round(max(scores(whole).values()), 2) == 90_107.70
    db.sql("SET threads = 1")
    assert stored.betweenness(stored.vertices(), normalized=False) == whole


def test_betweenness_where_counts_pass_every_float(db):
    """Beside 2^1100 paths along the diamonds runs a single one, along a tail from the same end."""
    count, tail = 1100, range(-1, -2301, -1)
    graph = diamonds(count)
    nx.add_path(graph, [0, *tail])
    found = scores(store(db, graph).betweenness(0, normalized=False))
    expected = {0: 0} | {v: (len(tail) + v) / 2 for v in tail}
    for i in range(count):
        beyond = 3 * (count - i) - 2
        expected |= {3 * i + 1: beyond / 4, 3 * i + 2: beyond / 4, 3 * i + 3: (beyond - 1) / 2}
    assert found == pytest.approx(expected, rel=1e-12)


def test_betweenness_where_pairs_pass_32_bits(db):
    n = 70_000
    stored = db.create_graph("g", db.sql(f"SELECT 0, range FROM range(1, {n})"))
    assert scores(stored.betweenness([1, 2]))[0] == pytest.approx(2 / (n - 1))


def test_pagerank_keeps_to_its_tolerance(db):
    for graph in (nx.lollipop_graph(10, 40), random_digraph(3)):
        stored = store(db, graph)
        order = stored.vertices().to_pylist()
        moves = nx.google_matrix(graph, 0.9, nodelist=order)
        exact = np.linalg.matrix_power(moves, 2**10)[0]
        for tolerance in (math.inf, 0.1, 1e-4, 1e-12, 1e-300):
            found = stored.pagerank(damping=0.9, tolerance=tolerance)["pagerank"].to_numpy()
            assert np.abs(found - exact).sum() <= max(tolerance, 1e-12)


@pytest.mark.parametrize("kind", [dict, Counter, MappingProxyType, ChainMap])
def test_the_values_of_seeds_weigh_the_restarts(db, kind):
    for graph in (nx.path_graph(5), nx.path_graph(5, nx.DiGraph)):
        expected = nx.pagerank(graph, personalization={0: 9, 3: 1, 4: 0}, max_iter=5000, tol=1e-14)
        assert scores(store(db, graph).pagerank(seeds=kind({0: 9, 3: 1, 4: 0}))) == pytest.approx(expected, abs=1e-10)


def test_the_values_of_seeds_may_be_any_real_numbers(db):
    g = store(db, nx.path_graph(5))
    expected = pytest.approx(scores(g.pagerank(seeds={0: 9, 3: 1})), abs=1e-10)
    for seeds in (
        {0: Decimal("0.9"), 3: Fraction(1, 10)},
        {np.int64(0): np.float32(9), 3: True},
        {0: 9e307, "0": 9e307, 3: 2e307, None: 5},
        {0: 9e-310, 3: 1e-310},
    ):
        assert scores(g.pagerank(seeds=seeds)) == expected


def test_bad_values_of_seeds(db):
    g = store(db, nx.path_graph(5))
    for value in (-1, math.nan, math.inf, 10**400, Decimal("sNaN"), None, "9", [1], 1j):
        with pytest.raises(StmError, match="The seed 3 has the value"):
            g.pagerank(seeds={0: 1, 3: value})
    for seeds, message in (({}, "no seeds"), ({0: 0}, "no seeds"), ({0: 1, 9: 0}, "Unknown vertex 9")):
        with pytest.raises(StmError, match=message):
            g.pagerank(seeds=seeds)


@pytest.mark.parametrize("directed", [pytest.param(False, marks=pytest.mark.slow), True])
def test_sql_and_the_command_line_agree_with_python(here, directed):
    def printed(*options):
        lines = cli("metrics", "g.duckdb", "g", *options).stdout.splitlines()[1:]
        return [tuple(map(float, line.split(","))) for line in lines]

    with stmsql.connect("g.duckdb") as db:
        g = db.create_graph("g", random_digraph(3), directed=directed)
        in_sql = {
            "stm_most_central('g', 3)": g.most_central(3),
            "stm_most_central('g', 3, \"by\" := 'harmonic')": g.most_central(3, by="harmonic"),
            "stm_betweenness('g')": g.betweenness(),
            "stm_betweenness('g', normalized := false)": g.betweenness(normalized=False),
            "stm_pagerank('g')": g.pagerank(),
            "stm_pagerank('g', damping := 0.5)": g.pagerank(damping=0.5),
        }
        for call, expected in in_sql.items():
            assert db.sql(f"FROM {call}").to_arrow_table() == expected
        commands = {
            "--diameter": [(g.diameter(),)],
            "--radius --diameter": [(g.diameter(), g.radius())],
            "--most-central 2 --by harmonic": rows(g.most_central(2, by="harmonic")),
            "--most-central 0": [],
            "--betweenness --no-normalized --from 1 --from 2": rows(g.betweenness([1, 2], normalized=False)),
            "--pagerank --from 1 --damping 0.5 --tolerance 0.1": rows(g.pagerank(seeds=1, damping=0.5, tolerance=0.1)),
        }
    for options, expected in commands.items():
        assert printed(*options.split()) == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--pagerank --betweenness", "not both"),
        ("--by harmonic", "--by goes with --most-central."),
        ("--diameter --weighted", "--weighted goes with --most-central or --betweenness or --pagerank"),
        ("--diameter --scheduler x", "not with --diameter"),
    ],
)
def test_options_that_do_not_go_together(options, message):
    assert message in cli("metrics", "g.duckdb", "g", *options.split(), fails=True).stderr


def test_bad_arguments(db):
    g = store(db, nx.path_graph(4))
    for message, call in [
        ("k must be", lambda: g.most_central(-1)),
        ("k must be", lambda: db.sql("FROM stm_most_central('g', 1.5)").fetchall()),
        ("closeness or harmonic", lambda: g.most_central(1, by="degree")),
        ("Unknown vertex 9", lambda: g.betweenness([9])),
        ("True or False", lambda: g.betweenness(normalized="false")),
        ("damping", lambda: g.pagerank(damping=1)),
        ("damping", lambda: g.pagerank(damping=math.nan)),
        ("tolerance", lambda: g.pagerank(tolerance=0)),
        ("no seeds", lambda: g.pagerank(seeds=[])),
    ]:
        with pytest.raises(StmError, match=message):
            call()


def test_each_measure_reports_progress_and_can_be_stopped_there(db):
    def interrupt(stage, done, total):
        raise KeyboardInterrupt

    stored = store(db, nx.cycle_graph(100))
    for measure in [
        stored.diameter,
        stored.radius,
        stored.betweenness,
        stored.pagerank,
        lambda: stored.most_central(2),
        lambda: stored.nearest([1]),
        lambda: stored.count_shortest_paths(0, 50),
    ]:
        expected = measure()
        afresh(db)
        with progress.reporting_to(interrupt), pytest.raises(KeyboardInterrupt):
            measure()
        assert measure() == expected
        afresh(db)
