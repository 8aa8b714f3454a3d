"""Sums of carried columns and paths with their edges, beside AequilibraE and beside our own costs alone."""

import os
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
from common import by_turns, duration, heading, row, times
from costs import ROADS, weighted_case
from scipy.sparse.csgraph import dijkstra

import stmsql
from stmsql.runtime.limits import cores

VERTICES, ZONES, TRIPS = 13_000, 1800, 20_000
MATRIX = "SELECT c.* FROM zones, stm_costs('{}', zones.id, targets := 'zones') AS c"
ROUTES = "SELECT p.* FROM trips, stm_cheapest_path('{}', a, b) AS p"


def district():
    """The vertices of New York's roads that are nearest to one, numbered at random, with made-up columns."""
    case, random = weighted_case(ROADS), np.random.default_rng(0)
    near = np.argsort(dijkstra(case.csr, indices=case.sample(1)[0]))[:VERTICES]
    near = random.permutation(near)
    arcs = case.csr[near][:, near].tocoo()
    return pa.table(
        {
            "link_id": np.arange(1, arcs.nnz + 1),
            "a_node": arcs.row.astype(np.int64) + 1,
            "b_node": arcs.col.astype(np.int64) + 1,
            "minutes": np.round(arcs.data * random.uniform(1, 2, arcs.nnz) / 5000, 6),
            "miles": np.round(arcs.data / 16_000, 3),
            "toll": np.where(random.random(arcs.nnz) < 0.01, 2.5, 0),
        }
    )


def aequilibrae_skimming(links):
    """A function that gives its three matrices between the first ZONES vertices. Preparing its graph is not timed."""
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    from aequilibrae.paths import Graph, NetworkSkimming

    graph = Graph()
    graph.network = pd.DataFrame(links.to_pydict() | {"direction": 1})
    with warnings.catch_warnings(action="ignore"):
        graph.prepare_graph(np.arange(1, ZONES + 1))
    graph.set_graph("minutes")
    graph.set_skimming(["minutes", "miles", "toll"])
    graph.set_blocked_centroid_flows(False)

    def skim():
        skimming = NetworkSkimming(graph)
        skimming.set_cores(cores())
        skimming.execute()
        return skimming.results.skims

    return skim


def sums():
    heading("Sums and edges", "Job", "stmsql", "Compared with", "Its time", "Lead")
    links = district()
    with stmsql.connect() as db:
        db.sql("SET enable_progress_bar = false")
        options = {"source": "a_node", "target": "b_node", "weight": "minutes", "directed": True}
        bare = db.create_graph("bare", links, **options)
        whole = db.create_graph("whole", links, edge_id="link_id", carry=["miles", "toll"], **options)
        db.sql(f"CREATE TABLE zones AS SELECT range AS id FROM range(1, {ZONES + 1})")
        trips = np.random.default_rng(0).integers(1, VERTICES + 1, (2, TRIPS))
        db.connection.from_arrow(pa.table(list(trips), ["a", "b"])).create("trips")

        def fetch(query, graph):
            return db.sql(query.format(graph.name)).to_arrow_table()

        def compare(job, ours, peer, theirs):
            row(job, duration(ours), peer, duration(theirs), times(theirs / ours))

        skim, found = aequilibrae_skimming(links), fetch(MATRIX, whole)
        cells, skims = (found["source"].to_numpy() - 1, found["target"].to_numpy() - 1), skim()
        assert len(found) == ZONES**2 and np.allclose(found["cost"], skims.get_matrix("minutes")[cells])
        assert np.isclose(found["miles"], skims.get_matrix("miles")[cells]).mean() > 0.999  # A few routes tie.
        bare._load().cost_engine.buyer = None  # So that both search, where costs alone could buy an index.
        ours, alone, theirs = by_turns(partial(fetch, MATRIX, whole), partial(fetch, MATRIX, bare), skim, rounds=3)
        job = f"Minutes, miles and tolls between {ZONES:,} vertices, as rows in SQL"
        compare(job, ours, "AequilibraE `NetworkSkimming`", theirs)
        compare("The same", ours, "Our costs alone, by searching", alone)

        for graph in (bare, whole):
            graph.create_index(weighted=True)
            fetch(ROUTES, graph)
        ours, alone = by_turns(partial(fetch, ROUTES, whole), partial(fetch, ROUTES, bare), rounds=5)
        compare(f"{TRIPS:,} cheapest paths with their edges and sums, indexed", ours, "Our paths alone", alone)
