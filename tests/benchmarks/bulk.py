"""Bulk questions with no index asked for: beside the peers, and beside never indexing and indexing first."""

import networkit
import numpy as np
import pyarrow as pa
from common import DATA, FILES, duration, heading, row, timed, times
from cost_indexing import PAIRS, road_pairs, routingkit_answers
from costs import ROADS, SOCIAL, weighted_case
from indexing import networkit_labels
from scipy.sparse.csgraph import dijkstra

import stmsql

MILLION = 1_000_000
COUNTS = (100, 1_000, 10_000, 100_000, MILLION)
ZONES, SCIPY_SOURCES = 3_000, 32
NETWORKIT_SEARCHES, NETWORKIT_SECONDS = 300, 30


class Tables:
    """A database with the table `arcs`, and the table `trips` of random pairs of its vertices."""

    def __init__(self, arcs, directed=False, pairs=None):
        self.db, self.weighted = stmsql.connect(), "weight" in arcs.column_names
        self.db.sql("SET enable_progress_bar = false")
        self.ids = np.union1d(arcs["source"], arcs["target"])
        self.pairs = np.random.default_rng(0).choice(self.ids, (2, MILLION)) if pairs is None else pairs
        weight = "'weight'" if self.weighted else "NULL"
        self._options = f"weight := {weight}, directed := {directed}, temporary := true, replace := true"
        self.load("arcs", arcs)
        self.load("trips", pa.table({"a": self.pairs[0], "b": self.pairs[1]}))

    def load(self, name, rows):
        self.db.connection.register("given", rows)
        self.db.sql(f"CREATE OR REPLACE TABLE {name} AS FROM given")

    def new_graph(self):
        self.db.sql(f"FROM stm_create_graph('g', 'arcs', {self._options})").fetchall()
        return self.db.graph("g")

    def ask(self, table="trips"):
        function = "stm_cost" if self.weighted else "stm_distance"
        return self.db.sql(f"SELECT coalesce({function}('g', a, b), -1) FROM {table}").to_arrow_table().column(0)

    def whole_job(self):
        self.new_graph()
        return self.ask()


def _edges(name):
    with stmsql.connect() as db:
        return db.create_graph("g", DATA / FILES[name], temporary=True).edges().read_all()


def _once(work):
    return timed(work, repeats=0)


def _load_kernels():
    """On a path and on a shallow tree, whose rows of distances have different types."""
    vertices = np.arange(1, 3000)
    for parents in (vertices - 1, vertices // 2):
        arcs = pa.table({"source": parents, "target": vertices, "weight": vertices % 7 + 1.0})
        for tables in (Tables(arcs, directed=True), Tables(arcs.drop_columns("weight"))):
            tables.whole_job()
            tables.new_graph().distance_matrix()
            if tables.weighted:
                tables.new_graph().cost_matrix()


def _compare(job, ours, peer, theirs, is_cut_off=False):
    over = "> " if is_cut_off else ""
    row(job, duration(ours), peer, over + duration(theirs), over + times(theirs / ours))


def trips_on_roads():
    ours, found = _once(Tables(weighted_case(ROADS).arcs, directed=True, pairs=road_pairs()).whole_job)
    peer = routingkit_answers()
    assert np.array_equal(found, peer.costs)
    _compare(f"From {ROADS}'s arcs to the costs of {PAIRS:,} trips", ours, "RoutingKit", peer.building + peer.pairs)


def distances_on_the_web():
    """NetworKit may search from both ends of each pair, which is timed on a sample, or make its index."""
    arcs = _edges("cnr-2000")
    tables = Tables(arcs)
    ours, found = _once(tables.whole_job)
    edges, pairs = tables.ids.searchsorted(np.column_stack(arcs.columns)), tables.ids.searchsorted(tables.pairs)
    graph = networkit.Graph(len(tables.ids))
    graph.addEdges(tuple(np.ascontiguousarray(edges.T, np.uint64)))
    search, sample = networkit.distance.BidirectionalBFS, pairs.T[:NETWORKIT_SEARCHES].tolist()
    seconds, expected = _once(lambda: [search(graph, a, b, False).run().getDistance() for a, b in sample])
    assert found[:NETWORKIT_SEARCHES].to_pylist() == [each if each < len(tables.ids) else -1 for each in expected]
    searching = seconds * MILLION / NETWORKIT_SEARCHES
    labels = networkit_labels(len(tables.ids), edges, pairs, NETWORKIT_SECONDS)
    assert labels is None or np.array_equal(found, labels[2])
    indexing = sum(labels[:2]) if labels else NETWORKIT_SECONDS
    is_cut_off = labels is None and indexing < searching
    _compare("From cnr-2000's edges to a million distances", ours, "NetworKit", min(searching, indexing), is_cut_off)


def matrix_on_roads():
    """SciPy takes as long for each source, so it is timed on a sample."""
    case = weighted_case(ROADS)
    tables, zones = Tables(case.arcs, directed=True), case.sample(ZONES)
    seconds, rows = _once(lambda: dijkstra(case.csr, indices=zones[:SCIPY_SOURCES])[:, zones])
    theirs, job = seconds * ZONES / SCIPY_SOURCES, f"From {ROADS}'s arcs to the costs between {ZONES:,} vertices"
    ours, matrix = _once(lambda: tables.new_graph().cost_matrix(case.ids[zones], case.ids[zones]))
    assert np.array_equal(matrix[:SCIPY_SOURCES], rows)
    _compare(f"{job}, as a matrix", ours, "SciPy", theirs)
    tables.load("zones", pa.table({"id": case.ids[zones]}))
    query = "SELECT sum(cost) FROM zones, stm_costs('g', zones.id, targets := 'zones')"
    ours, (_, total) = _once(lambda: (tables.new_graph(), tables.db.sql(query).fetchall()[0][0]))
    assert total == matrix.sum()
    _compare("The same, as rows in SQL", ours, "SciPy", theirs)


def against_hindsight(name, tables):
    """A row of ratios. Never indexing is left out once a tenth of the pairs took a third as long as the index."""
    graph = tables.new_graph()
    building, _ = _once(lambda: graph.create_index(weighted=tables.weighted))
    indexed = {}
    for count in COUNTS:
        tables.db.sql(f"CREATE TABLE trips_{count} AS FROM trips LIMIT {count}")
        indexed[count] = _once(lambda count=count: tables.ask(f"trips_{count}"))
    cells, searching = [], 0
    for count, (reading, expected) in indexed.items():

        def ask(may_buy, count=count, expected=expected):
            tables.new_graph()
            if not may_buy:
                tables.db._session.cache.get("g").engine_for(tables.weighted).buyer = None
            seconds, found = _once(lambda: tables.ask(f"trips_{count}"))
            assert found == expected
            return seconds

        searching = ask(may_buy=False) if 3 * searching < building else np.inf
        ours = ask(may_buy=True)
        cells.append(f"{duration(ours)}, {times(ours / min(searching, building + reading))}")
    row(name, duration(building), *cells)


def bulk():
    _load_kernels()
    heading("Bulk questions, with no index asked for", "Job", "stmsql", "Peer", "Its time", "Lead")
    trips_on_roads()
    distances_on_the_web()
    matrix_on_roads()


def bulk_choice():
    _load_kernels()
    title = "Random pairs in SQL: the time, and its ratio to the better of never indexing and indexing first"
    heading(title, "Graph", "The index", *(f"{count:,} pairs" for count in COUNTS))
    against_hindsight(f"{ROADS}, costs", Tables(weighted_case(ROADS).arcs, directed=True))
    against_hindsight(f"{SOCIAL}, costs", Tables(weighted_case(SOCIAL).arcs))
    for name in ("ukroad", "cnr-2000", "email-Enron", "heuristic_026"):
        against_hindsight(f"{name}, distances", Tables(_edges(name)))
