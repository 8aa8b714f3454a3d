"""Costs and cheapest paths through the public names, against NetworkX and published answers."""

import gc
import itertools
import json
import math
import random
import subprocess
import sys
import weakref

import networkx as nx
import numpy as np
import polars as pl
import pyarrow.parquet as pq
import pytest
from helpers import cli, python, random_digraph, random_graph, rows
from sweeps import sweep

import stmsql
from stmsql import StmError

ROADS = [("a", "b", 1), ("b", "c", 2), ("c", "d", 1), ("a", "d", 10), ("d", "e", 3), ("x", "y", 0)]
WEIGHTS = {
    "ties and zeros": lambda rng, a, b: rng.choice([0, 0, 1, 2]),
    "by class": lambda rng, a, b: (a % 3) * (b % 3),
    "tiny to huge": lambda rng, a, b: 10 ** rng.uniform(-9, 12),
}


@pytest.fixture(scope="module")
def db():
    with stmsql.connect() as database:
        database.create_graph("roads", ROADS, weight=2)
        yield database


@pytest.fixture(scope="module", params=sweep(range(12), quick=[0, 1, 2, 9, 10, 11]))
def case(request, db):
    """A graph in stmsql as 'g', the same in NetworkX, and the costs of its connected vertex pairs."""
    seed = request.param
    rng, weigh = random.Random(seed), list(WEIGHTS.values())[seed % 3]
    graph = (random_digraph if seed >= 6 else random_graph)(seed, most=40)
    for a, b in graph.edges:
        graph.edges[a, b]["weight"] = weigh(rng, a, b)
    stored = db.create_graph("g", graph, weight=True, directed=graph.is_directed(), temporary=seed % 4 == 3)
    if seed % 8 == 1:
        stored.create_index(weighted=True)
    yield (
        stored,
        graph,
        {(a, b): cost for a, row in nx.all_pairs_dijkstra_path_length(graph) for b, cost in row.items()},
    )
    db.drop_graph("g")


def close_to(expected):
    return pytest.approx(expected, rel=1e-13, abs=0)


def by_pair(found):
    costs = {(a, b): cost for a, b, cost in found}
    assert len(costs) == len(found)
    return costs


def assert_cheapest(path, graph, a, b, cost):
    steps, vertices, weights, costs = map(list, zip(*path, strict=True))
    assert steps == list(range(len(set(vertices))))
    assert (vertices[0], vertices[-1]) == (a, b)
    assert weights == [None, *(graph.edges[edge]["weight"] for edge in itertools.pairwise(vertices))]
    assert costs == list(itertools.accumulate([0.0, *weights[1:]]))
    assert costs[-1] == close_to(cost)


def test_streams_and_matrices(case):
    stored, _, expected = case
    assert by_pair(rows(stored.costs())) == close_to(expected)
    assert by_pair([(b, a, cost) for a, b, cost in rows(stored.costs(reverse=True))]) == close_to(expected)
    rng, order = random.Random(0), stored.vertices().to_pylist()
    limit = sorted(expected.values())[len(expected) // 2] * (1 + 1e-12)
    for height, width in ((2, 9), (9, 2), (0, 3), (3, 0)):
        sources, targets = rng.choices(order, k=height), rng.choices(order, k=width)
        asked = list(itertools.product(sources, targets))
        within = {pair: expected[pair] for pair in asked if expected.get(pair, math.inf) <= limit}
        assert by_pair(rows(stored.costs(sources, targets, max_cost=limit))) == close_to(within)
        for matrix in (stored.cost_matrix(sources, targets), stored.cost_matrix(targets, sources, reverse=True).T):
            assert (matrix.shape, matrix.dtype) == ((height, width), np.float64)
            assert matrix.ravel().tolist() == close_to([expected.get(pair, math.inf) for pair in asked])
    whole = [expected.get(pair, math.inf) for pair in itertools.product(order, repeat=2)]
    assert stored.cost_matrix().ravel().tolist() == close_to(whole)


def test_pairs_and_paths(case):
    stored, graph, expected = case
    asked = list(itertools.product(graph, repeat=2))
    found = stored.pair_costs(*zip(*asked, strict=True)).to_pylist()
    assert {pair: cost for pair, cost in zip(asked, found, strict=True) if cost is not None} == close_to(expected)
    for a, b in random.Random(0).choices(asked, k=12):
        path = rows(stored.cheapest_path(a, b))
        if (a, b) in expected:
            assert_cheapest(path, graph, a, b, expected[a, b])
            assert stored.cost(a, b) == path[-1][-1]
        else:
            assert (path, stored.cost(a, b)) == ([], None)


def test_lateral_joins(db, case):
    _, graph, expected = case
    ids = f"range({len(graph)})"
    found = db.sql(f"SELECT a, b, stm_cost('g', a, b) FROM {ids} x(a), {ids} y(b)").fetchall()
    assert by_pair([row for row in found if row[2] is not None]) == close_to(expected)
    found = db.sql(f"SELECT c.* FROM {ids} x(a), stm_costs('g', a, max_cost := a % 3) c").fetchall()
    assert by_pair(found) == close_to({(a, b): cost for (a, b), cost in expected.items() if cost <= a % 3})
    found = db.sql(f"FROM {ids} x(a), {ids} y(b), stm_cheapest_path('g', a, b) ORDER BY a, b, step").fetchall()
    paths = {pair: [row[2:] for row in path] for pair, path in itertools.groupby(found, lambda row: row[:2])}
    assert paths.keys() == expected.keys()
    for (a, b), path in paths.items():
        assert_cheapest(path, graph, a, b, expected[a, b])


def test_whole_weights_add_exactly_up_to_2_to_the_53(db):
    weights = [2**52, 1, 2**52 - 3, 1, 1]
    edges = [(at, at + 1, weight) for at, weight in enumerate(weights)] + [(0, 4, 2**53), (1, 3, 2**52 - 1)]
    stored = db.create_graph("huge", edges, weight=2, temporary=True)
    sums = list(itertools.accumulate([0, *weights]))
    assert stored.cost_matrix(0, range(6))[0].tolist() == sums
    assert stored.cheapest_path(0, 4)["cost"].to_pylist() == sums[:5]
    assert (stored.cost(0, 4), stored.cost(5, 0)) == (2**53 - 1, 2**53)
    assert stored.costs(0, max_cost=2**53 - 1).read_all().num_rows == 5


def test_a_sum_never_overflows_into_no_path(db):
    stored = db.create_graph("vast", [(1, 2, 1e308), (2, 3, 1e308)], weight=2, temporary=True)
    with pytest.raises(StmError, match=r"overflow.*Divide"):
        stored.cost(1, 3)


def test_more_rows_than_a_piece_holds(db):
    """On a line of 3,000 vertices, these streams and paths fill several pieces."""
    line = db.sql("SELECT range AS a, range + 1 AS b, 0.5 AS w FROM range(2999)")
    stored = db.create_graph("line", line, weight="w", temporary=True)
    total = sum(abs(a - b) for a in range(400) for b in range(3000)) / 2
    assert stored.costs(range(400)).read_all()["cost"].to_numpy().sum() == total
    assert db.sql("SELECT sum(cost) FROM range(400) t(a), stm_costs('line', a)").fetchall() == [(total,)]
    query = "SELECT count(*), sum(weight) FROM range(400) t(a), stm_cheapest_path('line', 2999, a)"
    edges = sum(2999 - a for a in range(400))
    assert db.sql(query).fetchall() == [(edges + 400, edges / 2)]


@pytest.mark.parametrize("kind", ["VARCHAR", "INTEGER", "UTINYINT", "HUGEINT", "DECIMAL(4,1)"])
def test_ids_keep_their_type(db, kind):
    edges = db.sql(f"SELECT a::{kind} AS a, b::{kind} AS b, w FROM (VALUES (1, 2, 0.5), (2, 3, 2)) t(a, b, w)")
    db.create_graph("typed", edges, weight="w", temporary=True, replace=True)
    path = db.sql(f"FROM stm_cheapest_path('typed', 1::{kind}, 3::{kind})")
    assert list(map(str, path.types)) == ["INTEGER", kind, "DOUBLE", "DOUBLE"]
    assert [(int(vertex), cost) for _, vertex, _, cost in path.fetchall()] == [(1, 0), (2, 0.5), (3, 2.5)]
    area = db.sql(f"FROM stm_costs('typed', 3::{kind}) ORDER BY cost")
    assert list(map(str, area.types)) == [kind, kind, "DOUBLE"]
    assert [(int(target), cost) for _, target, cost in area.fetchall()] == [(3, 0), (2, 2), (1, 2.5)]


def test_null_and_unknown_ids(db):
    roads = db.graph("roads")
    assert roads.cost("a", None) is roads.cost("a", "x") is None
    assert rows(roads.cheapest_path(None, "a")) == rows(roads.costs([None])) == []
    assert rows(roads.cheapest_path("a", "a")) == [(0, "a", None, 0.0)]
    assert roads.pair_costs(["a", "?", None], ["e", "a", "a"], strict=False).to_pylist() == [7, None, None]
    assert rows(roads.costs(["a", "?"], ["!", "e"], strict=False)) == [("a", "e", 7)]
    query = "SELECT stm_cost('roads', NULL, 'a'), stm_cost('roads', '?', 'a', strict := false)"
    assert db.sql(query).fetchall() == [(None, None)]
    for call in ("costs('roads', NULL)", "costs('roads', '?', strict := false)", "cheapest_path('roads', 'a', NULL)"):
        assert db.sql(f"FROM stm_{call}").fetchall() == []
    for call in (roads.cost, roads.cheapest_path, roads.costs, roads.cost_matrix):
        with pytest.raises(StmError, match=r"Unknown vertex '\?'"):
            call("a", "?")
    for query in ("SELECT stm_cost({}, 'a')", "FROM stm_costs({})", "FROM stm_cheapest_path({}, 'a')"):
        with pytest.raises(StmError, match=r"Unknown vertex '\?'"):
            db.sql(query.format("'roads', '?'")).fetchall()
    with pytest.raises(StmError, match="A target is None"):
        roads.cost_matrix("a", [None])


def test_max_cost_is_checked(db):
    roads = db.graph("roads")
    assert len(rows(roads.costs("a", max_cost=math.inf))) == len(rows(roads.costs("a", max_cost=10**400))) == 5
    assert len(rows(roads.costs("x", max_cost=0))) == 2
    for wrong in (-1, math.nan, "3", True):
        with pytest.raises(StmError, match="max_cost must be a number of at least 0"):
            roads.costs("a", max_cost=wrong)
    for wrong in ("-1", "'NaN'"):
        with pytest.raises(StmError, match="max_cost must be a number of at least 0"):
            db.sql(f"FROM stm_costs('roads', 'a', max_cost := {wrong})").fetchall()


def test_a_graph_with_no_weights_says_how_to_get_them(db, tmp_path):
    plain = db.create_graph("unweighted", [(1, 2)])
    calls = [
        lambda: plain.cost(1, 2),
        lambda: plain.pair_costs([1], [2]),
        lambda: plain.pair_costs(pl.col("a"), pl.col("b")),
        lambda: plain.cheapest_path(1, 2),
        plain.costs,
        plain.cost_matrix,
        lambda: plain.write_costs(tmp_path),
        lambda: db.sql("SELECT stm_cost('unweighted', 1, 2)").fetchall(),
        lambda: db.sql("FROM stm_costs('unweighted', 1)").fetchall(),
        lambda: db.sql("FROM stm_cheapest_path('unweighted', 1, 2)").fetchall(),
    ]
    for call in calls:
        with pytest.raises(StmError, match=r"has no weights.*--weight"):
            call()


def test_polars_expressions(db):
    trips = pl.LazyFrame({"a": ["a", "e", "a"], "b": ["e", "c", "x"]})
    found = trips.select(db.graph("roads").pair_costs(pl.col("a"), pl.col("b"))).collect()
    assert (dict(found.schema), found["cost"].to_list()) == ({"cost": pl.Float64}, [7, 4, None])


def test_a_large_matrix_is_refused(db, monkeypatch):
    monkeypatch.setattr("stmsql.runtime.limits.memory", lambda: 10**9)
    with pytest.raises(StmError, match=r"20,000 x 20,000 cost matrix.*costs\(\)"):
        db.graph("roads").cost_matrix(["a"] * 20_000, ["b"] * 20_000)


@pytest.fixture
def stored_roads(here):
    with stmsql.connect("db") as database:
        database.create_graph("g", ROADS, weight=2)


def test_the_command_line(stored_roads):
    def lines(*arguments):
        return cli(*arguments).stdout.splitlines()

    area = lines("distances", "db", "g", "--weighted", "--from", "a", "--from", "?", "--max-cost", 3, "--no-strict")
    assert area == ["source,target,cost", "a,a,0.0", "a,b,1.0", "a,c,3.0"]
    nearest = lines("distances", "db", "g", "--weighted", "--nearest", "--from", "a", "--from", "e", "--max-cost", 3)
    assert sorted(nearest[1:]) == ["a,a,0.0", "a,b,1.0", "a,c,3.0", "e,d,3.0", "e,e,0.0"]
    assert "no path" in cli("path", "db", "g", "a", "x", "--weighted").stderr
    cli("distances", "db", "g", "--weighted", "--from", "?", "--from", "x", "--no-strict", "-o", "out/")
    assert sorted(rows(pq.read_table("out"))) == [("x", "x", 0), ("x", "y", 0)]
    assert "Add --weighted" in cli("distances", "db", "g", "--max-cost", 1, fails=True).stderr
    assert "give --max-cost" in cli("distances", "db", "g", "--weighted", "--max-distance", 1, fails=True).stderr
    assert "Leave out --weighted" in cli("path", "db", "g", "a", "b", "--weighted", "--all", fails=True).stderr


@pytest.mark.slow
def test_a_cheapest_path_in_a_process_of_its_own(stored_roads):
    command = [sys.executable, "-m", "stmsql", "path", "db", "g", "a", "c", "--weighted"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert printed.splitlines() == ["step,vertex,weight,cost", "0,a,,0.0", "1,b,1.0,1.0", "2,c,2.0,3.0"]


@pytest.mark.parametrize("kind", ["dir", "undir"])
def test_the_answers_of_ldbc(db, shared, kind):
    files = f"{shared}/weighted/ldbc-{kind}"
    expected = np.loadtxt(f"{files}-output")
    ids = expected[:, 0].astype(int).tolist()
    stored = db.create_graph(f"ldbc_{kind}", f"{files}-input.e", weight=2, directed=kind == "dir", vertices=ids)
    assert stored.cost_matrix(1, ids)[0].tolist() == close_to(expected[:, 1].tolist())


@pytest.mark.parametrize("name", ["rome99.gr", pytest.param("USA-road-d.NY.gr.gz", marks=pytest.mark.slow)])
def test_public_roads(db, shared, name):
    expected = json.loads((shared / "weighted" / "expected.json").read_text())[name]
    stored = db.create_graph("public", shared / "weighted" / name, weight=True, directed=True, replace=True)
    source = expected["from_vertex"]
    query = "SELECT count(*), sum(cost), max(cost), arg_max(target, cost) FROM stm_costs('public', ?)"
    *totals, farthest = db.sql(query, [source]).fetchall()[0]
    assert totals == [expected["reached"], expected["sum_of_costs"], expected["largest_cost"]]
    assert stored.cheapest_path(source, farthest)["cost"][-1].as_py() == expected["largest_cost"]


def test_a_dropped_graph_frees_its_searches_at_once(db):
    stored = db.create_graph("brief", ROADS, weight=2, directed=True, temporary=True)
    db.sql(
        "SELECT stm_cost('brief', 'a', 'e'), stm_distance('brief', 'a', 'e') FROM stm_costs('brief', 'a')"
    ).fetchall()
    stored.cheapest_path("a", "e")
    engines = [weakref.ref(stored._load().engine_for(*how)) for how in itertools.product([False, True], repeat=2)]
    gc.disable()
    try:
        db.drop_graph("brief")
        assert [engine() for engine in engines] == [None] * 4
    finally:
        gc.enable()


_INTERRUPTED = """
import signal, stmsql
from stmsql.runtime import progress

db = stmsql.connect()
line = db.sql("SELECT range AS a, range + 1 AS b, 1 AS w FROM range(100000)")
graph = db.create_graph("g", line, weight="w", temporary=True)
graph._load().cost_engine.buyer = None  # An index would leave nothing to search for.
for work in (
    lambda: graph.cost_matrix(range(500), range(99_500, 100_000)),
    lambda: graph.pair_costs(range(40_000), range(60_000, 100_000)),
    lambda: sum(map(len, graph.costs())),
):
    reports = []

    def interrupt_once(stage, done, total):
        if stage == "Searching" and done and not reports:
            reports.append(done)
            signal.raise_signal(signal.SIGINT)

    try:
        with progress.reporting_to(interrupt_once):
            work()
    except KeyboardInterrupt:
        print("stopped", graph.cost(0, 7))
"""


@pytest.mark.slow
def test_long_work_shows_progress_and_ctrl_c_stops_it():
    assert python(_INTERRUPTED).splitlines() == ["stopped 7.0"] * 3
