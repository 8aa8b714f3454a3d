"""All shortest paths, against NetworkX."""

import itertools
import math
import random

import networkx as nx
import pytest
from helpers import cli
from sample_graphs import GRAPHS, diamonds, grid, names, store

import stmsql
from stmsql import StmError


@pytest.mark.parametrize("name", names(name for name, graph in GRAPHS.items() if len(graph)))
def test_against_networkx(db, name):
    graph, rng = GRAPHS[name], random.Random(name)
    stored = store(db, graph)
    for a, b in (rng.choices(sorted(graph), k=2) for _ in range(12)):
        expected = sorted(nx.all_shortest_paths(graph, a, b)) if nx.has_path(graph, a, b) else []
        assert stored.count_shortest_paths(a, b) == len(expected)
        assert sorted(stored.all_shortest_paths(a, b)) == expected


def test_paths_in_sql(db):
    graph = nx.disjoint_union(grid(8, 8), nx.path_graph(2))
    store(db, graph)
    found = db.sql("FROM stm_all_shortest_paths('g', 0, 63)").fetchall()
    assert sorted(path for (path,) in found) == sorted(nx.all_shortest_paths(graph, 0, 63))
    pairs = "(VALUES (0, 9), (5, 5), (0, 64), (NULL, 1), (1, NULL), (64, 65)) pairs(a, b)"
    assert db.sql(f"SELECT a, path FROM {pairs}, stm_all_shortest_paths('g', a, b) ORDER BY ALL").fetchall() == [
        (0, [0, 1, 9]),
        (0, [0, 8, 9]),
        (5, [5]),
        (64, [64, 65]),
    ]


def test_the_first_of_very_many_paths_come_at_once(db):
    graph = grid(50, 50)
    stored = store(db, graph)
    assert stored.count_shortest_paths(0, 2499) == math.comb(98, 49)
    first = list(itertools.islice(stored.all_shortest_paths(0, 2499), 100))
    assert len(set(map(tuple, first))) == 100
    assert all(nx.is_path(graph, path) and (path[0], path[-1], len(path)) == (0, 2499, 99) for path in first)
    assert db.sql("FROM stm_all_shortest_paths('g', 0, 2499) LIMIT 100").fetchall() == [(path,) for path in first]


def test_a_count_beyond_every_float(db):
    assert store(db, diamonds(1100)).count_shortest_paths(0, 3300) == 2**1100


def test_an_unknown_end_is_told_at_the_call_and_none_has_no_paths(db):
    g = db.create_graph("g", [(1, 2)])
    with pytest.raises(StmError, match="Unknown vertex 3"):
        g.all_shortest_paths(1, 3)
    assert (g.count_shortest_paths(1, None), list(g.all_shortest_paths(None, 1))) == (0, [])


@pytest.mark.slow
def test_the_command_line(here):
    with stmsql.connect("g.duckdb") as db:
        store(db, nx.DiGraph([(0, 1), (0, 2), (1, 3), (2, 3)]))
        db.create_graph("wide", grid(50, 50))

    def lines(command, *options):
        return cli(command, "g.duckdb", *options).stdout.split()

    assert lines("path", "wide", 0, 2499, "--count") == ["paths", str(math.comb(98, 49))]
    assert lines("path", "g", 3, 0, "--all") == ["path,step,vertex"]
    assert " ".join(lines("path", "g", 0, 3, "--all")[1:]) in [
        f"0,0,0 0,1,{one} 0,2,3 1,0,0 1,1,{other} 1,2,3" for one, other in ((1, 2), (2, 1))
    ]
    assert lines("path", "wide", 0, 357, "--all")[-1] == f"{math.comb(14, 7) - 1},14,357"
