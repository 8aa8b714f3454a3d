"""Graphs on which a plain search would take exponential or quadratic time, or run out of stack."""

from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from helpers import rows


def lengths(found, column="distance"):
    return found.read_all()[column].to_pylist()


@pytest.mark.parametrize("limit", [{"max_distance": 10**6}, {"max_cost": 10**6}, {"max_cost": 900}, {"k": 5}])
def test_a_dead_end_whose_only_way_out_is_the_path_itself(db, limit):
    rng, grid = np.random.default_rng(0), nx.convert_node_labels_to_integers(nx.grid_2d_graph(30, 30), 3)
    edges = [(a, b, rng.random() * 10) for a, b in [(0, 1), (1, 2), (1, 3), (1, 400), *grid.edges]]
    graph = db.create_graph("g", edges, weight=2, temporary=True)
    assert lengths(graph.paths(0, 2, **limit), "path") == [[0, 1, 2]]


@pytest.mark.parametrize("limit", [{"max_distance": 10**6}, {"max_cost": 1e12}])
def test_the_first_paths_under_a_loose_limit_are_short(db, limit):
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(100, 100))
    graph = db.create_graph("g", [(a, b, 1) for a, b in grid.edges], weight=2, temporary=True)
    first = next(batch for batch in graph.paths(5050, 6060, **limit) if len(batch))
    assert max(first["distance"].to_pylist()) <= 2 * 20


def test_chains_that_all_fail_at_their_last_row(db):
    edges = [(a, b, b) for a, b in combinations(range(60), 2)] + [(a, 99, 0) for a in range(1, 60)] + [(0, 99, 5)]
    graph = db.create_graph("g", edges, time=2, directed=True, temporary=True)
    assert lengths(graph.paths(0, 99, max_distance=50, timed=True)) == [1]
    assert lengths(graph.paths(0, 59, k=3, max_distance=50, timed=True)) == [1, 2, 2]


def test_the_rows_that_may_follow_a_row_are_not_listed(db):
    count = 50_000
    table = pa.table({"source": [0, 1] * count, "target": [1, 2] * count, "t": np.arange(2 * count)})
    graph = db.create_graph("g", table, time="t", directed=True, temporary=True)
    assert len(lengths(graph.paths(0, 2, max_distance=3, timed=True, max_wait=1))) == count
    assert rows(graph.arrivals(0, max_wait=count)) == [(0, 1, 0, 1), (0, 2, 1, 2)]


@pytest.mark.slow
def test_a_ring_of_a_million_vertices(db):
    count = 10**6
    graph = db.create_graph("g", np.column_stack([np.arange(count), np.roll(np.arange(count), 1)]), temporary=True)
    assert lengths(graph.paths(0, 400_000, k=3)) == sorted(lengths(graph.paths(0, 400_000, max_distance=count)))
    assert lengths(graph.paths(0, 400_000, k=3)) == [400_000, 600_000]
    assert lengths(graph.paths(0, 0, k=3)) == lengths(graph.cycles(count)) == [count]


def test_intervals_with_billions_of_overlaps(db):
    starts = np.arange(100_000)
    table = pa.table({"id": starts, "start": starts, "end": starts + 30_000})
    graph = db.create_interval_graph("g", table, id="id", start="start", end="end", closed=True)
    best = lengths(graph.paths(0, 59_990, k=13), "path")
    assert sorted(best[:11]) == [[0, middle, 59_990] for middle in range(29_990, 30_001)]
    assert all(len(path) == 4 and all(abs(a - b) <= 30_000 for a, b in pairwise(path)) for path in best[11:])
    assert sorted(lengths(graph.paths(0, 59_990, max_distance=2), "path")) == sorted(best[:11])
    assert lengths(graph.paths(5, 5, k=3)) == [3, 3, 3]
