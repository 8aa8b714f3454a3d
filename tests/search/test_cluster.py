"""The cluster as docs/pipelines.md tells it: the scheduler, two workers and stmsql are each a process."""

import csv
import io
import json
import os
import signal
import socket
import sys
from pathlib import Path

import distributed
import duckdb
import networkx as nx
import numpy as np
import polars as pl
import pyarrow.parquet as pq
import pytest
from helpers import matrix_of, python, rows
from processes import Cluster, finish, run, start, wait_until
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import stmsql
from stmsql import StmError

pytestmark = pytest.mark.slow

GRAPH = nx.gnm_random_graph(2100, 4000, 1)
PARTS = [f"part-{number:06}.parquet" for number in range(5)]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as started:
        yield started


@pytest.fixture(scope="module")
def expected():
    return matrix_of(GRAPH, range(len(GRAPH)))


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """A database with the graph, and beside it what a local run writes."""
    folder = tmp_path_factory.mktemp("built")
    with stmsql.connect(folder / "graphs.duckdb") as db:
        db.create_graph("social", GRAPH).write_distances(folder / "all")
    return folder


@pytest.fixture
def database(here, built):
    (here / "graphs.duckdb").write_bytes((built / "graphs.duckdb").read_bytes())


def assert_is_complete(folder, built, expected):
    assert sorted(os.listdir(folder)) == ["_manifest.parquet", *PARTS]
    assert all(pq.read_table(Path(folder, part)) == pq.read_table(built / "all" / part) for part in PARTS)
    for table in (duckdb.read_parquet(folder).to_arrow_table(), pl.read_parquet(folder), pq.read_table(folder)):
        found = np.full_like(expected, -1)
        found[table["source"].to_numpy(), table["target"].to_numpy()] = table["distance"].to_numpy()
        assert len(table) == (expected >= 0).sum()
        assert np.array_equal(found, expected)


def test_a_worker_is_killed_while_it_writes(here, database, cluster, built, expected):
    job = start(cluster.command("stmsql distances").replace("all/", f"{here.as_uri()}/all/"))

    def killed_draft():
        assert job.poll() is None, job.communicate()
        return any(here.glob("all/.part-*")) and cluster.kill_a_writer()

    assert Path(wait_until(killed_draft)).exists()
    assert "is complete" in finish(job).stderr
    assert_is_complete("all", built, expected)


def test_every_worker_is_killed_while_it_sends_its_parts(here, database, cluster, built, expected):
    """The workers have another current folder, so they could not have written a plain path themselves."""
    job = start(cluster.command("stmsql distances"))
    wait_until(lambda: any(here.glob("all/part-*")) or job.poll() is not None)
    cluster.kill_the_workers()
    assert len(list(here.glob("all/part-*"))) < len(PARTS)
    finish(job)
    assert_is_complete("all", built, expected)


def test_metrics(database, cluster, expected):
    (row,) = csv.DictReader(io.StringIO(run(cluster.command("stmsql metrics")).stdout))
    assert int(row["diameter"]) == expected.max()
    assert int(row["wiener_index"]) == expected[expected > 0].sum() // 2


def test_an_address_in_python_with_no_other_client(database, cluster):
    code = """
import sys, numpy, stmsql

def answers(call, **options):
    with stmsql.connect("graphs.duckdb") as db:  # A new one, which remembers no answer.
        return numpy.array(getattr(db.graph("social"), call)(**options).columns, float)

for call in ("vertex_metrics", "distance_histogram", "betweenness"):
    print(numpy.allclose(answers(call, scheduler=sys.argv[1]), answers(call), 1e-12, 0, equal_nan=True))
"""
    assert python(code, cluster.address).split() == ["True"] * 3


def test_a_real_graph_from_its_file_to_a_data_set(here, cluster, shared):
    known = json.loads((shared / "graphs/expected.json").read_text())["facebook_combined.txt"]
    run(["stmsql", "build", "graphs.duckdb", "social", shared / "graphs/facebook_combined.txt"])
    run(cluster.command("stmsql distances"))
    (totals,) = duckdb.sql("SELECT count(*), sum(distance), max(distance) FROM read_parquet('all')").fetchall()
    assert totals == (2 * known["connected_pairs"] + known["vertices"], 2 * known["wiener_index"], known["diameter"])
    for search in known["from"]:
        found = pl.scan_parquet("all").filter(source=search["source"]).collect()["distance"]
        assert (len(found), found.sum()) == (search["reached"], search["distance_sum"])


@pytest.mark.parametrize("by_workers", [False, True])
def test_costs(here, cluster, by_workers):
    rng = np.random.default_rng(1)
    weights = np.where(rng.random((600, 600)) < 0.006, rng.integers(1, 100, (600, 600)), 0) * (1 - np.eye(600))
    with stmsql.connect("graphs.duckdb") as db:
        db.create_graph("roads", csr_array(weights), directed=True, weight=True)
    command = cluster.command("stmsql distances graphs.duckdb roads")
    run(command.replace("-o ", f"-o {here.as_uri()}/") if by_workers else command)
    table, found = pq.read_table("costs"), np.full((600, 600), np.inf)
    found[table["source"].to_numpy(), table["target"].to_numpy()] = table["cost"].to_numpy()
    assert len(table) == np.isfinite(found).sum()
    assert np.array_equal(found, dijkstra(weights))


def test_weighted_betweenness(db, cluster):
    graph = nx.gnm_random_graph(60, 200, 1, directed=True)
    nx.set_edge_attributes(graph, {(a, b): 1 + (a + b) % 3 for a, b in graph.edges}, "weight")
    stored = db.create_graph("g", graph, directed=True, weight=True)
    found = dict(rows(stored.betweenness(weighted=True, scheduler=cluster.address)))
    assert found == pytest.approx(nx.betweenness_centrality(graph, weight="weight"))


def test_the_users_client_is_left_as_it_was(db, here, cluster):
    stored = db.create_graph("g", nx.path_graph(5))
    with distributed.Client(cluster.address, set_as_default=False) as client:
        stored.write_distances("out", scheduler=client)
        assert len(pq.read_table("out")) == 25
        plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
        assert not [name for names in plugins.values() for name in names if "stmsql" in name]
    for call in (lambda: stored.write_distances("more", scheduler=client), lambda: stored.metrics(scheduler=client)):
        with pytest.raises(StmError, match="client is closed"):
            call()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to a single process")
def test_a_job_that_is_stopped_resumes(here, database, built, expected):
    """First by Ctrl-C, and then by the loss of the scheduler, both while it waits for a worker."""
    with Cluster(here / "cluster", workers=0) as cluster:
        for stop, status, words in [
            (lambda job: job.send_signal(signal.SIGINT), 130, "Interrupted"),
            (lambda job: cluster.scheduler.kill(), 1, "The cluster failed"),
        ]:
            job = start(cluster.command("stmsql distances"))
            assert any("Waiting for a Dask worker" in line for line in job.stderr)
            stop(job)
            assert words in finish(job, status).stderr
    run("stmsql distances graphs.duckdb social -o all/")
    assert_is_complete("all", built, expected)


def test_an_address_with_no_scheduler(database):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        failed = run(f"stmsql metrics graphs.duckdb social --scheduler tcp://127.0.0.1:{deaf.getsockname()[1]}", 1)
    assert "Error: Cannot reach a Dask scheduler" in failed.stderr


def test_what_is_no_scheduler(db):
    stored = db.create_graph("g", nx.path_graph(5))
    for scheduler in ("", 8786):
        with pytest.raises(StmError, match="is not a scheduler"):
            stored.metrics(scheduler=scheduler)
