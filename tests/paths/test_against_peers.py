"""The same answers as NetworkX, igraph, pgRouting and recursive queries, on public graphs too."""

import json
import random
from itertools import islice

import networkx as nx
import pytest
from helpers import rows
from sweeps import sweep


def column(found, name):
    return found.read_all()[name].to_pylist()


def weighted_graph(seed):
    graph, rng = nx.gnm_random_graph(40, 110, seed, directed=seed % 2 == 1), random.Random(seed)
    graph.add_edge(0, 1)
    nx.set_edge_attributes(graph, {edge: rng.random() for edge in graph.edges}, "weight")
    return graph


@pytest.mark.parametrize("seed", sweep(range(10), quick=[0, 1]))
def test_networkx(db, seed):
    graph = weighted_graph(seed)
    ours = db.create_graph("g", graph, weight="weight", directed=graph.is_directed(), temporary=True)
    cheapest = list(islice(nx.shortest_simple_paths(graph, 0, 1, "weight"), 30))
    assert column(ours.paths(0, 1, k=30, weighted=True), "path") == cheapest
    assert sorted(column(ours.paths(0, 1, max_distance=6), "path")) == sorted(nx.all_simple_paths(graph, 0, 1, 6))
    cycles = sorted(sorted(cycle[1:]) for cycle in column(ours.cycles(5), "path"))
    assert cycles == sorted(map(sorted, nx.simple_cycles(graph, 5)))


@pytest.mark.parametrize("seed", [2, 3])
def test_igraph(db, seed):
    igraph, graph = pytest.importorskip("igraph"), weighted_graph(seed)
    theirs = igraph.Graph.from_networkx(graph)
    ours = db.create_graph("g", graph, weight="weight", directed=graph.is_directed(), temporary=True)
    assert column(ours.paths(0, 1, k=30, weighted=True), "path") == theirs.get_k_shortest_paths(
        0, 1, 30, weights="weight"
    )
    assert sorted(column(ours.paths(0, 1, max_distance=6), "path")) == sorted(
        theirs.get_all_simple_paths(0, 1, maxlen=6)
    )
    assert sorted(column(ours.cycles(5), "distance")) == sorted(map(len, theirs.simple_cycles(max=5)))


def test_pgrouting(db, shared):
    sample = json.loads((shared / "weighted" / "pgrouting-sample.json").read_text("utf-8"))
    edges = [dict(zip(sample["edges"]["columns"], row, strict=True)) for row in sample["edges"]["rows"]]
    cases = [case for case in sample["pgr_KSP"]["cases"] if case["directed"] and not case["heap_paths"]]
    graph = db.create_graph("g", edges, weight="cost", reverse_weight="reverse_cost", edge_id="id", directed=True)
    assert cases
    for case in cases:
        for a, b in case["pairs"]:
            expected = [
                (path["nodes"], path["edges"]) for path in case["paths"] if (path["start"], path["end"]) == (a, b)
            ]
            found = rows(graph.paths(a, b, k=case["k"], weighted=True))
            assert sorted((path, edges) for _, path, _, _, edges in found) == sorted(expected)
    assert column(graph.cycles(2), "path") == []  # The two ways of a row are one row.


@pytest.mark.slow
def test_college_messages(db, shared):
    file = shared / "timed" / "CollegeMsg.txt.gz"
    db.create_graph("g", file, time=2, directed=True)
    db.sql("CREATE TABLE rows AS SELECT #1 AS edge, #2 AS source, #3 AS target, #4 AS t FROM stm_g.edge_rows")
    db.sql("""
        CREATE TABLE chains AS WITH RECURSIVE chains AS (
            SELECT [source, target] AS path, [edge] AS edges, t FROM rows
            UNION ALL
            SELECT path || [target], edges || [edge], rows.t FROM chains JOIN rows ON source = path[-1]
            WHERE len(edges) < 3 AND rows.t > chains.t AND rows.t <= chains.t + 600
        ) FROM chains
    """)
    limits = "max_distance := 3, max_wait := 600"
    is_simple = "list_unique(path[2:]) = len(edges) AND path[1] NOT IN path[2:-2]"
    for ours, theirs in {
        f"SELECT path, edges FROM stm_cycles('g', timed := true, {limits})": (
            f"SELECT path, edges FROM chains WHERE path[1] = path[-1] AND {is_simple}"
        ),
        f"SELECT path, edges FROM range(1, 400) t(b), stm_paths('g', 9, b, timed := true, {limits})": (
            f"SELECT path, edges FROM chains WHERE path[1] = 9 AND path[-1] < 400 AND {is_simple}"
        ),
        f"SELECT a.* FROM stm_g.vertices, stm_arrivals('g', id, {limits}) a": (
            "SELECT path[1], path[-1], min(t), min(len(edges)) FROM chains WHERE path[1] != path[-1] GROUP BY ALL"
        ),
    }.items():
        assert sorted(db.sql(ours).fetchall()) == sorted(db.sql(theirs).fetchall()) != []


@pytest.mark.parametrize("directed", [False, True])
def test_cycles_on_several_threads(db, directed):
    graph = nx.gnm_random_graph(400, 1600, 1, directed)
    g = db.create_graph("g", [(a, b, a * b % 17) for a, b in graph.edges], time=2, directed=directed, temporary=True)
    found = []
    for threads in (1, 3):
        db.sql(f"SET threads = {threads}")
        found.append([sorted(g.cycles(4, timed=timed).read_all()["path"].to_pylist()) for timed in (False, True)])
    assert found[0] == found[1] and found[0][1]
    expected = sorted(map(sorted, nx.simple_cycles(graph, length_bound=4)))
    assert sorted(sorted(cycle[1:]) for cycle in found[1][0]) == expected
