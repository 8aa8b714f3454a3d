"""Distances and costs as a Parquet data set, written on this machine."""

import json
import random

import duckdb
import networkx as nx
import polars as pl
import pyarrow.parquet as pq
import pytest
from helpers import all_distances, rows

from stmsql import StmError
from stmsql.outputs import dataset
from stmsql.runtime import progress

GRAPH = nx.disjoint_union(nx.gnm_random_graph(150, 300, 1), nx.path_graph(50))


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(dataset, "_ROWS_PER_PART", 1)
    monkeypatch.setattr(dataset, "_MIN_SOURCES_PER_PART", 8)


def test_three_tools_read_it(db, here):
    db.create_graph("g", GRAPH).write_distances("out")
    expected = all_distances(GRAPH)
    assert sorted(rows(pq.read_table("out"))) == expected
    assert sorted(pl.read_parquet("out").rows()) == expected
    assert sorted(duckdb.sql("FROM read_parquet('out')").fetchall()) == expected


def test_it_resumes_and_refuses_another_job(db, here):
    stored = db.create_graph("g", GRAPH)

    def interrupt(stage, done, total):
        if stage == "Writing parts" and done >= 5:
            raise KeyboardInterrupt

    with progress.reporting_to(interrupt), pytest.raises(KeyboardInterrupt):
        stored.write_distances("out", max_distance=3)
    first = {path: path.stat().st_ino for path in (here / "out").glob("part-*")}
    assert 5 <= len(first) < 25
    (here / "out" / ".part-000020.parquet.0.partial").write_text("left by a kill")
    stored.write_distances("out", max_distance=3)
    assert all(path.stat().st_ino == inode for path, inode in first.items())
    assert sorted(pl.read_parquet("out").rows()) == all_distances(GRAPH, 3)

    with pytest.raises(StmError, match="other sources, targets or max_distance"):
        stored.write_distances("out")
    with pytest.raises(StmError, match="already holds"):
        stored.write_distances(".")
    stored.add_edges([(0, 199)])
    with pytest.raises(StmError, match="another version"):
        stored.write_distances("out", max_distance=3)


def test_a_part_that_was_cut_short_is_written_again(db, here):
    stored = db.create_graph("g", GRAPH)
    stored.write_distances("out")
    part = here / "out" / "part-000001.parquet"
    part.write_bytes(part.read_bytes()[:50])
    stored.write_distances("out")
    assert sorted(rows(pq.read_table("out"))) == all_distances(GRAPH)


def test_no_sources_still_give_the_columns(db, here):
    db.create_graph("g", GRAPH).write_distances("out", [])
    assert pq.read_table("out").column_names == ["source", "target", "distance"]


def weighted_digraph():
    """Its weights are quarters, zero among them, so that every sum is exact."""
    rng, graph = random.Random(1), nx.gnm_random_graph(60, 150, 1, directed=True)
    nx.set_edge_attributes(graph, {edge: rng.randrange(12) / 4 for edge in graph.edges}, "weight")
    return graph


def all_costs(graph, cutoff=None):
    costs = nx.all_pairs_dijkstra_path_length(graph, cutoff)
    return sorted((source, target, cost) for source, row in costs for target, cost in row.items())


def manifest(folder):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(pq.read_schema(f"{folder}/_manifest.parquet").metadata[b"stmsql"], parse_constant=refuse)


@pytest.mark.parametrize("temporary", [False, True])
def test_three_tools_read_the_costs(db, here, temporary):
    graph = weighted_digraph()
    stored = db.create_graph("g", graph, directed=True, weight=True, temporary=temporary)
    stored.write_costs("out")
    expected = all_costs(graph)
    assert sorted(rows(pq.read_table("out"))) == expected
    assert sorted(duckdb.sql("SELECT source, target, cost FROM read_parquet('out')").fetchall()) == expected
    assert sorted(pl.read_parquet("out").rows()) == expected
    assert pl.read_parquet("out").schema["cost"] == pl.Float64
    assert manifest("out")["max_cost"] is None

    stored.write_costs("back", range(20), [1, 2, 3], max_cost=4.5, reverse=True)
    near = [row for row in all_costs(graph.reverse(), 4.5) if row[0] < 20 and row[1] in (1, 2, 3)]
    assert near and sorted(rows(pq.read_table("back"))) == near
    assert manifest("back")["max_cost"] == 4.5


def test_costs_resume_and_never_mix_with_distances(db, here):
    graph = weighted_digraph()
    stored = db.create_graph("g", graph, directed=True, weight=True)
    stored.write_costs("costs", max_cost=3)
    stored.write_distances("hops", max_distance=3)
    (here / "costs/part-000002.parquet").unlink()
    for call, words in [
        (lambda: stored.write_distances("costs", max_distance=3), "holds costs"),
        (lambda: stored.write_costs("hops", max_cost=3), "holds distances"),
        (lambda: stored.write_costs("costs", max_cost=3.25), "other sources, targets or max_cost"),
        (lambda: db.create_graph("again", "costs"), "incomplete"),
    ]:
        with pytest.raises(StmError, match=words):
            call()
    stored.write_costs("costs", max_cost=3.0)
    assert sorted(rows(pq.read_table("costs"))) == all_costs(graph, 3)
    stored.add_edges([(*next(iter(graph.edges)), 99)], weight=2)
    with pytest.raises(StmError, match="another version"):
        stored.write_costs("costs", max_cost=3)
