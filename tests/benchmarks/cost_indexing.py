"""The index of costs on New York's roads, beside RoutingKit's contraction hierarchy and SciPy."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from ch_router import CHQuery, ContractionHierarchy
from common import FOLDER, duration, heading, in_new_process, row, size, timed, times
from costs import DENSE, ROADS, SOCIAL, weighted_case
from scipy.sparse.csgraph import dijkstra

import stmsql

PAIRS, PATHS, SOURCES = 200_000, 20_000, 64

UNEVEN = f"{ROADS}, with another weight each way"

WARM = """
with stmsql.connect() as warm:  # Loads the index's kernels.
    clique = [(a, b, a * b % 7) for a in range(20) for b in range(a)] + [(0, 20, 1)]
    warm.create_graph("w", clique, weight=2).create_index(weighted=True)
resident = int(re.search(r"VmRSS:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
"""
BUILD = 'result = db.graph("g").create_index(weighted=True).cost_index_entries, resident'


class PeerRun(NamedTuple):
    """RoutingKit's costs of the pairs, and its seconds for the build, for those costs and for the first few paths."""

    costs: list[int]
    building: float
    pairs: float
    paths: float


def road_pairs():
    return np.random.default_rng(0).choice(weighted_case(ROADS).ids, (2, PAIRS))


def uneven_roads():
    """New York's arcs have the same weight both ways, which halves the labelling. These differ by up to a fifth."""
    arcs = weighted_case(ROADS).arcs
    factors = 1 + np.random.default_rng(0).random(len(arcs)) / 5
    return arcs.set_column(2, "weight", [np.rint(arcs["weight"].to_numpy() * factors)])


def routingkit_hierarchy(arcs):
    """The seconds that it takes, and the hierarchy. RoutingKit builds on one thread."""
    tails, heads, weights = (column.to_numpy().astype(np.uint32) for column in arcs.columns)
    return timed(lambda: ContractionHierarchy.build(int(max(tails.max(), heads.max())) + 1, tails, heads, weights), 0)


@cache
def routingkit_answers():
    building, hierarchy = routingkit_hierarchy(weighted_case(ROADS).arcs)
    query, pairs = CHQuery(hierarchy), road_pairs().T.tolist()

    def searched(a, b):
        query.reset().add_source(a).add_target(b).run()
        return query

    for_pairs, costs = timed(lambda: [searched(a, b).get_distance() for a, b in pairs], 0)
    for_paths, _ = timed(lambda: [searched(a, b).get_node_path() for a, b in pairs[:PATHS]], 0)
    return PeerRun(costs, building, for_pairs, for_paths)


def stored_with_index(name, arcs, directed):
    """Print a row on the index, and return its file and seconds. They include loading and committing."""
    path = Path(FOLDER.name) / f"costs{len(name)}.duckdb"
    with stmsql.connect(path) as db:
        vertices = db.create_graph("g", arcs, weight="weight", directed=directed, replace=True).info().vertices
    seconds, peak, (entries, resident) = in_new_process(BUILD, path, WARM)
    gained, ways = peak - resident, 2 if directed else 1
    row(name, f"{entries / vertices:.1f}", ways, duration(seconds), size(gained), f"{gained / entries / ways:.0f}")
    return path, seconds


def cost_index():
    columns = "Entries per vertex, each way", "Ways stored", "Time", "Peak memory", "Bytes per stored entry"
    heading("Building the index of costs", "Graph", *columns)
    case = weighted_case(ROADS)
    path, building = stored_with_index(ROADS, case.arcs, directed=True)
    _, building_uneven = stored_with_index(UNEVEN, uneven_roads(), directed=True)
    for name in (SOCIAL, DENSE):
        stored_with_index(name, weighted_case(name).arcs, directed=False)

    pairs, peer = road_pairs(), routingkit_answers()
    heading(f"The index of costs on {ROADS}", "Job", "stmsql", "Peer", "Its time", "Lead")

    def compare(job, ours, peer_name, theirs):
        row(job, duration(ours), peer_name, duration(theirs), times(theirs / ours))

    compare("Building", building, "RoutingKit", peer.building)
    compare(
        "The same, with another weight each way", building_uneven, "RoutingKit", routingkit_hierarchy(uneven_roads())[0]
    )
    with stmsql.connect(path) as db:
        db.sql("SET enable_progress_bar = false")
        db.connection.register("given", pa.table({"a": pairs[0], "b": pairs[1]}))
        db.sql(f"CREATE TABLE asked AS FROM given; CREATE TABLE routed AS FROM given LIMIT {PATHS}")
        seconds, found = timed(lambda: db.sql("SELECT stm_cost('g', a, b) FROM asked").to_arrow_table())
        assert np.array_equal(found.column(0), peer.costs)
        compare(f"{PAIRS:,} vertex pairs by `stm_cost`", seconds, "RoutingKit", peer.pairs)

        query = "SELECT a, b, p.* FROM routed, stm_cheapest_path('g', a, b) p"
        seconds, found = timed(lambda: db.sql(query).to_arrow_table(), 2)
        assert np.nansum(found["weight"].to_numpy()) == sum(peer.costs[:PATHS])
        compare(f"{PATHS:,} cheapest paths, as rows in SQL", seconds, "RoutingKit", peer.paths)

        sources, graph = case.sample(SOURCES), db.graph("g")
        assert np.array_equal(graph.vertices(), case.ids)
        seconds, found = timed(lambda: graph.cost_matrix(case.ids[sources]))
        peer_seconds, matrix = timed(lambda: dijkstra(case.csr, indices=sources), 0)
        assert np.array_equal(found, matrix)
        compare(f"`cost_matrix` from {SOURCES} sources", seconds, "SciPy", peer_seconds)
