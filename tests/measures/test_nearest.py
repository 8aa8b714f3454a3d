"""The nearest of several sources, by distance and by cost, against NetworkX."""

import itertools
import math
import random

import networkx as nx
import numpy as np
import pytest
from helpers import all_distances, cli, rows
from sample_graphs import GRAPHS, grid, names, store

import stmsql
from stmsql import StmError
from stmsql.measures import nearest
from stmsql.runtime import limits, progress

NOT_EMPTY = names(name for name, graph in GRAPHS.items() if len(graph))


@pytest.mark.parametrize("name", NOT_EMPTY)
def test_against_networkx(db, name):
    graph, rng = GRAPHS[name], random.Random(name)
    stored = store(db, graph)
    for reverse, limit, count in ((False, None, 3), (True, None, 1), (True, 2, 5), (False, 0, 2)):
        sources = rng.choices(sorted(graph), k=count)
        way = graph.reverse() if reverse and graph.is_directed() else graph
        best_last = sorted(all_distances(way, limit), key=lambda row: (-row[2], -row[0]))
        expected = {row[1]: row for row in best_last if row[0] in sources}
        found = rows(stored.nearest([*sources, None], max_distance=limit, reverse=reverse))
        assert sorted(found) == sorted(expected.values())
        assert [row[2] for row in found] == sorted(row[2] for row in found)


def load(db, graph):
    """The graph in memory, and the same for NetworkX with positions as its vertices."""
    stored = db.create_graph("g", graph, directed=graph.is_directed(), weight="weight", replace=True)
    return stored._load(), nx.relabel_nodes(graph, {v: at for at, v in enumerate(stored.vertices().to_pylist())})


def check_rows(found, lengths, k):
    """`lengths` has the lengths from each source, in the order of the sources."""
    best_first = sorted(
        (length, index, source, target)
        for index, (source, row) in enumerate(lengths.items())
        for target, length in row.items()
    )
    expected, actual = {}, {}
    for length, _, source, target in best_first:
        expected.setdefault(target, []).append((source, length))
    for source, target, length in zip(*(column.tolist() for column in found[:3]), strict=True):
        actual.setdefault(target, []).append((source, length))
    assert actual == {target: row[:k] for target, row in expected.items()}
    assert (np.diff(found.length) >= 0).all()


def check_parents(found, graph):
    for row, parent in enumerate(found.parent_row.tolist()):
        if found.source[row] == found.target[row]:
            assert parent == -1
        else:
            assert 0 <= parent < row
            assert found.source[parent] == found.source[row]
            weight = graph.edges[found.target[parent], found.target[row]]["weight"]
            assert found.length[parent] + weight == found.length[row]


def check_k_nearest(db, graph, rng):
    loaded, graph = load(db, graph)
    for k, count, limit, reverse in ((1, 5, None, False), (2, 7, None, True), (3, 30, 2, False), (99, 4, None, False)):
        sources = rng.sample(sorted(graph), min(count, len(graph)))
        positions = np.array(sources, np.int32)
        way = graph.reverse() if reverse and graph.is_directed() else graph

        distances = {source: nx.single_source_shortest_path_length(way, source, limit) for source in sources}
        check_rows(nearest.by_distance(loaded.engine_for(False, reverse), positions, limit or 999, k), distances, k)

        costs = {source: nx.single_source_dijkstra_path_length(way, source, limit) for source in sources}
        found = nearest.by_cost(loaded.engine_for(True, reverse), positions, float(limit or math.inf), k, True)
        check_rows(found, costs, k)
        check_parents(found, way)


@pytest.mark.parametrize("name", [name for name in NOT_EMPTY if GRAPHS[name.values[0]].size()])
def test_the_k_nearest_with_ties_and_zero_weights(db, name):
    graph, rng = GRAPHS[name].copy(), random.Random(name)
    for weights in ((0, 1, 1, 2), range(1, 9)):
        nx.set_edge_attributes(graph, {edge: rng.choice(weights) for edge in graph.edges}, "weight")
        check_k_nearest(db, graph, rng)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_the_k_nearest_across_large_blocks_when_the_search_pauses_often(db, kind, monkeypatch):
    monkeypatch.setattr(nearest, "_WORK_PER_CALL", 7)
    graph = kind()
    for a, b in itertools.permutations(range(64), 2):
        if (a // 16 + 1) % 4 == b // 16 or (a // 16 == b // 16 == 0):
            graph.add_edge(a, b, weight=a // 16 * (b // 16) % 3)
    check_k_nearest(db, graph, random.Random(0))
    assert len(db.graph("g")._load().cost_engine.model.heads) < graph.number_of_edges()


def both_searches(db, graph, k):
    nx.set_edge_attributes(graph, 1, "weight")
    loaded, _ = load(db, graph)
    sources = np.arange(len(graph), dtype=np.int32)
    return [
        lambda: nearest.by_distance(loaded.engine, sources, 999, k),
        lambda: nearest.by_cost(loaded.cost_engine, sources, math.inf, k),
    ]


def test_a_k_too_large_for_memory_is_refused(db, monkeypatch):
    searches = both_searches(db, nx.path_graph(2000), 10**30)
    monkeypatch.setattr(limits, "memory", lambda: 10**8)
    for search in searches:
        with pytest.raises(StmError, match="The 2,000 nearest sources of each of 2,000 vertices .* smaller k"):
            search()


def test_the_k_nearest_can_be_stopped_midway(db, monkeypatch):
    def interrupt(stage, done, total):
        if done > 200:
            raise KeyboardInterrupt

    monkeypatch.setattr(nearest, "_WORK_PER_CALL", 100)
    for search in both_searches(db, grid(10, 10), 5):
        with progress.reporting_to(interrupt), pytest.raises(KeyboardInterrupt):
            search()
        assert len(search().target) == 500


@pytest.mark.parametrize(
    ("kind", "least", "other"),
    [
        ("INTEGER", "9", "10"),
        ("VARCHAR", "Z", "a"),
        ("DOUBLE", "9.5", "10.5"),
        ("DECIMAL(4, 1)", "-10.5", "-1.5"),
        ("HUGEINT", "9", "1" + "0" * 38),
        ("DATE", "0999-01-01", "10000-01-01"),
        ("UUID", "7" * 32, "8" * 32),
    ],
)
def test_a_tie_goes_to_the_least_id(db, kind, least, other):
    middle = {"DATE": "2000-01-01", "UUID": "0" * 32}.get(kind, "1")
    db.sql(f"CREATE TABLE e AS SELECT unnest(['{other}', '{least}'])::{kind} AS a, '{middle}'::{kind} AS b")
    db.create_graph("g", "e")
    query = "WITH ends AS (SELECT a FROM e) SELECT source = (SELECT min(a) FROM e), typeof(source) = typeof(target) "
    assert db.sql(query + "FROM stm_nearest('g', 'ends') WHERE distance = 1").fetchall() == [(True, True)]


def test_nearest_in_sql(db):
    g = db.create_graph("g", [("a", "b"), ("b", "c"), ("c", "d"), ("x", "y")], directed=True)
    db.sql("CREATE TABLE flagged AS SELECT unnest(['c', NULL, 'c']) AS who; CREATE TABLE nobody (who VARCHAR)")
    assert db.sql("FROM stm_nearest('g', 'flagged')").to_arrow_table() == g.nearest("c")
    query = "FROM stm_nearest('g', flagged, max_distance := 1, reverse := true)"
    assert db.sql(query).fetchall() == [("c", "c", 0), ("c", "b", 1)]
    assert db.sql("FROM stm_nearest('g', 'nobody')").fetchall() == rows(g.nearest([])) == []
    for message, table in (("one column", "SELECT 'a', 'b'"), ("Unknown vertex 'q'", "SELECT 'q'")):
        with pytest.raises(StmError, match=message):
            db.sql(f"WITH t AS ({table}) FROM stm_nearest('g', 't')").fetchall()
    with pytest.raises(StmError, match="max_distance"):
        g.nearest("a", max_distance=-1)


def test_k_in_sql_and_python(db):
    g = db.create_graph("g", [(1, 2, 0.1), (2, 3, 0.2), (3, 4, 0.3)], weight=2, temporary=True)
    query = "WITH t AS (SELECT unnest([4, 1, 2])) FROM stm_{}('g', 't', k := 2)"
    for name, expected in (("nearest", [(2, 3, 1), (4, 3, 1)]), ("nearest_costs", [(2, 3, 0.2), (1, 3, 0.3)])):
        found = rows(getattr(g, name)([4, 1, 2], k=2))
        assert db.sql(query.format(name)).fetchall() == found
        assert [row for row in found if row[1] == 3] == expected
        assert len(getattr(g, name)([4, 1, 2], k=10**30)) == 12
        assert len(getattr(g, name)([], k=2)) == 0


def test_unless_strict_an_unknown_source_is_left_out(db):
    g = db.create_graph("g", [(1, 2), (2, 3)])
    query = "WITH t AS (SELECT unnest({})) FROM stm_nearest('g', 't', strict := false)"
    expected = [(3, 3, 0), (3, 2, 1), (3, 1, 2)]
    assert rows(g.nearest([9, 3, "x"], strict=False)) == db.sql(query.format([9, 3])).fetchall() == expected
    assert rows(g.nearest(9, strict=False)) == db.sql(query.format([9])).fetchall() == []
    with pytest.raises(StmError, match="Unknown vertex 9"):
        g.nearest([9, 3])
    with pytest.raises(StmError, match="strict must be True or False"):
        g.nearest(3, strict="no")


def test_the_command_line(here):
    with stmsql.connect("g.duckdb") as db:
        store(db, nx.DiGraph([(0, 1), (0, 2), (1, 3), (2, 3)]))

    def lines(*options):
        return cli("distances", "g.duckdb", "g", "--nearest", *options).stdout.split()[1:]

    assert lines("--from", 2, "--from", 1) == ["1,1,0", "2,2,0", "1,3,1"]
    assert lines("--from", 1, "--reverse") == ["1,1,0", "1,0,1"]
