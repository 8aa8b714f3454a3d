"""The measures that use weights, against NetworkX. Where ties matter it is given exact fractions."""

import itertools
import math
import random
import re
import warnings
import weakref
from fractions import Fraction

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from helpers import cli, random_digraph, rows
from sample_graphs import GRAPHS, afresh, diamonds, grid, scores
from scipy.sparse.csgraph import dijkstra

import stmsql
from stmsql import StmError
from stmsql.runtime import progress

WEIGHTS = {
    "by class": lambda rng, a, b: 1 + (a % 2) * (b % 2),
    "tenths": lambda rng, a, b: Fraction(rng.randint(1, 4), 10),
    "reciprocals": lambda rng, a, b: Fraction(1, rng.choice([2, 3, 6, 7])),
    "1e-9 to 1e12": lambda rng, a, b: rng.randint(1, 3) * Fraction(10) ** rng.choice([-9, -9, 0, 11]),
    "some zero": lambda rng, a, b: rng.randint(0, 2),
}
QUICK_GRAPHS = ("random 1", "directed 5", "grid", "random 3", "directed 0", "no edges", "one-way grid", "pieces")


def weighted(graph, kind):
    graph, rng = graph.copy(), random.Random(kind)
    nx.set_edge_attributes(graph, {(a, b): WEIGHTS[kind](rng, a, b) for a, b in graph.edges}, "weight")
    return graph


def store(db, graph, **options):
    edges = list(graph.edges(data="weight"))
    table = pa.table(
        {
            "source": pa.array([a for a, _, _ in edges], pa.int64()),
            "target": pa.array([b for _, b, _ in edges], pa.int64()),
            "weight": pa.array([float(weight) for _, _, weight in edges], pa.float64()),
        }
    )
    options |= {"vertices": list(graph), "directed": graph.is_directed(), "replace": True}
    return db.create_graph("g", table, weight="weight", **options)


def from_edges(*edges):
    graph = nx.Graph()
    graph.add_weighted_edges_from(edges)
    return graph


def as_floats(graph):
    graph = graph.copy()
    nx.set_edge_attributes(graph, {(a, b): float(weight) for a, b, weight in graph.edges(data="weight")}, "weight")
    return graph


def as_integers(graph):
    """The same cheapest paths, with sums that are exact and quick."""
    graph, weights = graph.copy(), nx.get_edge_attributes(graph, "weight")
    scale = math.lcm(*(Fraction(weight).denominator for weight in weights.values()))
    nx.set_edge_attributes(graph, {edge: int(weight * scale) for edge, weight in weights.items()}, "weight")
    return graph


def check_betweenness(stored, graph):
    exact, some = as_integers(graph), sorted(graph)[::3]
    expected = nx.betweenness_centrality(exact, weight="weight")
    assert scores(stored.betweenness(weighted=True)) == pytest.approx(expected, rel=1e-11)
    expected = nx.betweenness_centrality_subset(exact, some, list(graph), weight="weight")
    assert scores(stored.betweenness(some, normalized=False, weighted=True)) == pytest.approx(expected, rel=1e-11)


def check_most_central(stored, graph):
    for by, truth in (("closeness", nx.closeness_centrality), ("harmonic", nx.harmonic_centrality)):
        everyone = rows(stored.most_central(len(graph), by=by, weighted=True))
        assert dict(everyone) == pytest.approx(truth(as_floats(graph), distance="weight"), rel=1e-12, abs=0)
        assert everyone == sorted(everyone, key=lambda row: (-row[1], row[0]))
        for k in (0, 1, 4):
            assert rows(stored.most_central(k, by=by, weighted=True)) == everyone[:k]


def check_pagerank(stored, graph):
    for damping, seeds in ((0.85, None), (0.6, {min(graph): 3, max(graph): 1})):
        expected = nx.pagerank(as_floats(graph), damping, seeds, max_iter=5000, tol=1e-14)
        found = scores(stored.pagerank(damping=damping, seeds=seeds, weighted=True))
        assert sum(abs(found[v] - expected[v]) for v in graph) < 1.1e-10


def check_nearest(stored, graph):
    rng = random.Random(len(graph))
    for reverse, limit, count in ((False, None, 3), (True, None, 1), (True, 2, 5), (False, 0, 2)):
        sources = rng.choices(sorted(graph), k=count)
        way = graph.reverse() if reverse and graph.is_directed() else graph
        is_exact = all(weight < 10**6 and weight * 10 % 1 == 0 for _, _, weight in way.edges(data="weight"))
        way = way if is_exact else as_floats(way)
        costs = {source: nx.single_source_dijkstra_path_length(way, source, limit) for source in sources}
        found = rows(stored.nearest_costs(sources, max_cost=limit, reverse=reverse))
        assert sorted(target for _, target, _ in found) == sorted(set().union(*costs.values()))
        assert [row[2] for row in found] == sorted(row[2] for row in found)
        for source, target, cost in found:
            least, first_source = min((row[target], other) for other, row in costs.items() if target in row)
            if is_exact:
                assert (source, cost) == (first_source, float(least))
            else:  # Other sums may come to tie by rounding alone.
                assert [costs[source][target], least] == pytest.approx([cost, cost], rel=1e-14, abs=0)


def check_all(db, graph):
    stored = store(db, graph)
    if all(weight for _, _, weight in graph.edges(data="weight")):
        check_betweenness(stored, graph)
    check_most_central(stored, graph)
    check_pagerank(stored, graph)
    check_nearest(stored, graph)


@pytest.mark.parametrize(("name", "kind"), list(zip(QUICK_GRAPHS, itertools.cycle(WEIGHTS))))
def test_against_networkx(db, name, kind):
    check_all(db, weighted(GRAPHS[name], kind))


@pytest.mark.slow
@pytest.mark.parametrize("kind", WEIGHTS)
def test_every_graph_against_networkx(db, kind):
    for graph in (*filter(len, GRAPHS.values()), grid(12, 12), grid(12, 12).to_directed()):
        check_all(db, weighted(graph, kind))


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("least", [0, 1])
def test_large_blocks_of_one_weight(db, directed, least):
    graph = nx.DiGraph() if directed else nx.Graph()
    for a, b in itertools.permutations(range(64), 2):
        if (a // 16 + 1) % 4 == b // 16 or (a // 16 == b // 16 == 0):
            graph.add_edge(a, b, weight=least + a // 16 * (b // 16) % 3)
    graph.add_weighted_edges_from([(0, 30, 2), (13, 40, 1)])
    check_all(db, graph)
    assert len(db.graph("g")._load().cost_engine.model.heads) < graph.number_of_edges()


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("kind", ["tenths", "some zero"])
def test_most_central_where_most_searches_are_pruned(db, kind, directed):
    graph = nx.disjoint_union(grid(20, 25), grid(3, 4))
    if directed:
        rng = random.Random(0)
        graph = nx.DiGraph([edge for edge in graph.to_directed().edges if rng.random() < 0.75])
    graph = weighted(graph, kind)
    g, order = store(db, graph), sorted(graph)
    costs = dijkstra(nx.to_scipy_sparse_array(as_floats(graph), order, format="csr"))
    others = np.isfinite(costs).sum(axis=0) - 1
    costs[np.isinf(costs)] = 0
    expected = {
        "closeness": others**2 / (len(order) - 1) / np.where(costs.any(axis=0), costs.sum(axis=0), np.inf),
        "harmonic": (1 / np.where(costs > 0, costs, np.inf)).sum(axis=0),
    }
    for by, truth in expected.items():
        best = scores(g.most_central(15, by=by, weighted=True))
        assert list(best.values()) == pytest.approx(sorted(truth, reverse=True)[:15], rel=1e-12)
        assert best == pytest.approx({v: truth[order.index(v)] for v in best}, rel=1e-12)


def test_a_graph_with_no_vertices(db):
    g = store(db, nx.Graph())
    for table in (g.betweenness(weighted=True), g.pagerank(weighted=True), g.most_central(1, weighted=True)):
        assert len(table) == 0
    assert len(g.nearest_costs([])) == 0


@pytest.mark.parametrize(
    ("first", "second", "direct", "share"),
    [(0.1, 0.2, 0.3, 0.5), (0.1, 0.2, 0.3000000001, 1), (2**51, 2**51 + 1, 2**52, 0), (2**51, 2**51, 2**52, 0.5)],
)
def test_routes_tie_if_only_rounding_parts_them(db, first, second, direct, share):
    g = store(db, from_edges((0, 1, first), (1, 2, second), (0, 2, direct)))
    assert scores(g.betweenness(normalized=False, weighted=True)) == {0: 0, 1: share, 2: 0}


def test_weights_too_small_to_change_a_sum_still_decide(db):
    graph = grid(6, 6)
    rng = random.Random(0)
    nx.set_edge_attributes(graph, {edge: Fraction(rng.randint(1, 3), 10**9) for edge in graph.edges}, "weight")
    graph.add_weighted_edges_from([(-1, 0, 10**12), (-2, -1, Fraction(1, 10))])
    check_betweenness(store(db, graph), graph)


def test_betweenness_where_counts_pass_every_float(db):
    graph = diamonds(1100)
    nx.add_path(graph, [0, *range(-1, -2200, -1), 3300])  # A single path that ties with the 2^1100.
    nx.set_edge_attributes(graph, 0.1, "weight")
    g = store(db, graph)
    expected = scores(g.betweenness([0, 1500], normalized=False))
    assert scores(g.betweenness([0, 1500], normalized=False, weighted=True)) == pytest.approx(expected, rel=1e-11)


def test_betweenness_is_kept_apart_from_the_unweighted_and_ignores_threads(db):
    graph = weighted(grid(20, 20), "tenths")
    g = store(db, graph)
    unweighted, by_cost = g.betweenness(), g.betweenness(weighted=True)
    assert g.betweenness() == unweighted != by_cost
    db.sql("SET threads = 1")
    assert g.betweenness(g.vertices(), weighted=True) == by_cost


def test_weights_that_a_measure_cannot_use(db):
    with pytest.raises(StmError, match="above zero"):
        store(db, from_edges((0, 1, 0), (1, 2, 1))).betweenness(weighted=True)
    with pytest.raises(StmError, match="within a factor"):
        store(db, from_edges((0, 1, 1e30), (1, 2, 1))).betweenness(weighted=True)
    with pytest.raises(StmError, match="Multiply all weights"):
        store(db, from_edges((0, 1, 1e-320))).pagerank(weighted=True)


WITH_ZEROS = {
    "whole": lambda rng: rng.randint(0, 3),
    "tenths": lambda rng: Fraction(rng.choice([0, 1001, 2002, 3003]), 10),
    "sixths": lambda rng: Fraction(rng.choice([0, 1, 2, 3, 5]), 6),
    "large": lambda rng: rng.randint(0, 3) * (10**14 + 1),
    "fifteen digits": lambda rng: rng.randint(0, 3) * Fraction("123456.100000001"),
}


def grid_with_zeros(kind):
    graph, rng = grid(7, 7), random.Random(kind)
    nx.set_edge_attributes(graph, {edge: WITH_ZEROS[kind](rng) for edge in graph.edges}, "weight")
    return graph


def reweighted(graph, change):
    return from_edges(*((a, b, change(weight)) for a, b, weight in graph.edges(data="weight")))


@pytest.mark.parametrize("kind", WITH_ZEROS)
def test_the_advice_on_zero_weights_only_breaks_ties(db, kind):
    graph = grid_with_zeros(kind)
    with pytest.raises(StmError, match="above zero") as error:
        store(db, graph).betweenness(weighted=True)
    places, small = re.search(
        r"with (?:the weights rounded to (\d+) places, and )?the weight (\S+) in", str(error.value)
    ).groups()
    assert (places is not None) == (kind == "fifteen digits")
    if places:
        graph = reweighted(graph, lambda weight: round(weight, int(places)))
    advised = store(db, reweighted(graph, lambda weight: weight or Fraction(small)))
    check_betweenness(advised, reweighted(graph, lambda weight: weight or Fraction(1, 10**50)))


def test_decimals_of_many_places_tie_exactly(db):
    graph = reweighted(grid_with_zeros("tenths"), lambda weight: weight or Fraction(1, 10**10))
    check_betweenness(store(db, graph), graph)


@pytest.mark.parametrize("edge_id", [None, True])
@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
def test_pagerank_warns_of_repeated_edges_and_its_advice_counts_them_all(db, kind, edge_id):
    graph, edges = kind(), [(0, 1, 1), (0, 1, 5), (1, 0, 2), (0, 2, 3), (2, 1, 1)]
    graph.add_weighted_edges_from(edges)
    db.sql(f"CREATE TABLE edges AS FROM (VALUES {str(edges)[1:-1]}) t(source, target, weight)")
    options = {"weight": "weight", "directed": graph.is_directed(), "temporary": True, "edge_id": edge_id}
    g = db.create_graph("g", "edges", **options)
    with pytest.warns(UserWarning, match="sum them first"):
        db.sql("FROM stm_pagerank('g', weighted := true)").fetchall()
    with pytest.warns(UserWarning, match="sum them first") as caught:
        g.pagerank(weighted=True)
    summed = db.sql(re.search("SELECT .* ALL", str(caught[0].message))[0])
    with warnings.catch_warnings(action="error"):
        g.pagerank()
        found = db.create_graph("summed", summed, **options).pagerank(weighted=True)
    assert scores(found) == pytest.approx(nx.pagerank(graph, max_iter=5000, tol=1e-14), abs=1e-10)


def test_bad_arguments(db):
    g, plain = store(db, from_edges((0, 1, 1))), db.create_graph("plain", [(0, 1)])
    for message, call in [
        ("no weights", lambda: plain.betweenness(weighted=True)),
        ("no weights", lambda: plain.pagerank(weighted=True)),
        ("no weights", lambda: plain.most_central(0, weighted=True)),
        ("no weights", lambda: plain.nearest_costs(0)),
        ("no weights", lambda: db.sql("FROM stm_pagerank('plain', weighted := true)").fetchall()),
        ("True or False", lambda: g.pagerank(weighted="weight")),
        ("max_cost", lambda: g.nearest_costs(0, max_cost=-1)),
        ("Unknown vertex 9", lambda: g.nearest_costs(9)),
        ("Unknown vertex", lambda: db.sql("WITH t AS (SELECT 9) FROM stm_nearest_costs('g', 't')").fetchall()),
        ("one column", lambda: db.sql("WITH t AS (SELECT 0, 1) FROM stm_nearest_costs('g', 't')").fetchall()),
    ]:
        with pytest.raises(StmError, match=message):
            call()


def check_sql(db, g):
    for call, expected in {
        "stm_most_central('g', 3, weighted := true)": g.most_central(3, weighted=True),
        "stm_betweenness('g', weighted := true)": g.betweenness(weighted=True),
        "stm_pagerank('g', weighted := true)": g.pagerank(weighted=True),
        "stm_nearest_costs('g', 't', strict := false)": g.nearest_costs([1, 2]),
        "stm_nearest_costs('g', 't', max_cost := 0.35, reverse := true, strict := false)": g.nearest_costs(
            [1, 2, 999], max_cost=0.35, reverse=True, strict=False
        ),
    }.items():
        assert db.sql(f"WITH t AS (SELECT unnest([1, 2, 999, NULL])) FROM {call}").to_arrow_table() == expected


def test_sql_and_the_command_line_agree_with_python(here):
    with stmsql.connect("g.duckdb") as db:
        g = store(db, weighted(random_digraph(3), "tenths"))
        check_sql(db, g)
        commands = {
            "--most-central 2 --by harmonic": rows(g.most_central(2, by="harmonic", weighted=True)),
            "--betweenness": rows(g.betweenness(weighted=True)),
            "--pagerank": rows(g.pagerank(weighted=True)),
        }
    for options, expected in commands.items():
        lines = cli("metrics", "g.duckdb", "g", "--weighted", *options.split()).stdout.splitlines()[1:]
        assert [tuple(map(float, line.split(","))) for line in lines] == expected


@pytest.mark.parametrize("directed", [False, True])
def test_every_measure_on_a_temporary_graph_which_is_then_freed(db, directed):
    graph = weighted(nx.gnm_random_graph(30, 90, 1, directed), "tenths")
    g = store(db, graph, temporary=True)
    db.sql("FROM stm_vertex_metrics('g'), stm_all_shortest_paths('g', 1, 2)").fetchall()
    check_sql(db, g)
    check_betweenness(g, graph)
    engines = [weakref.ref(g._load().engine), weakref.ref(g._load().cost_engine)]
    db.drop_graph("g")
    assert [engine() for engine in engines] == [None, None]


def test_each_measure_reports_progress_and_can_be_stopped_there(db):
    def interrupt(stage, done, total):
        raise KeyboardInterrupt

    stored = store(db, weighted(nx.cycle_graph(100), "tenths"))
    for measure in [
        lambda: stored.betweenness(weighted=True),
        lambda: stored.pagerank(weighted=True),
        lambda: stored.most_central(2, weighted=True),
        lambda: stored.nearest_costs([1]),
    ]:
        expected = measure()
        afresh(db)
        with progress.reporting_to(interrupt), pytest.raises(KeyboardInterrupt):
            measure()
        assert measure() == expected
