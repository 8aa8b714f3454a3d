"""Costs on weighted graphs with no index, beside SciPy and a recursive query."""

from functools import cache, partial

import numpy as np
import pyarrow as pa
import scipy.sparse
from common import DATA, by_turns, duration, heading, row, timed, times
from scipy.sparse.csgraph import dijkstra

import stmsql

ROADS = "USA-road-d.NY"
SOCIAL = "email-Enron, weights 1 to 100"
DENSE = "Dense, weights by 8 classes"

# Bellman and Ford's method: each round relaxes the arcs of the vertices that the last one improved.
RECURSIVE_COST = """
WITH RECURSIVE search(vertex, cost, parent) USING KEY (vertex) AS (
    SELECT {source}::BIGINT, 0::DOUBLE, NULL::BIGINT
    UNION ALL
    SELECT target, min(search.cost + weight), arg_min(source, search.cost + weight)
    FROM search JOIN arcs ON source = search.vertex LEFT JOIN recurring.search best ON best.vertex = target
    WHERE search.cost + weight < coalesce(best.cost, 'infinity')
    GROUP BY target
)
SELECT cost FROM search WHERE vertex = {target}
"""


def _read(path, **options):
    with stmsql.connect() as db:
        return db.create_graph("g", path, temporary=True, **options).edges().read_all()


def _social():
    edges = _read(DATA / "email-Enron.txt.gz")
    return edges.append_column("weight", [np.random.default_rng(0).integers(1, 101, len(edges)).astype(float)])


def _dense(vertices=2300, classes=8):
    """Two million edges. Two classes are joined with a weight of their own, or one time in four not at all."""
    rng = np.random.default_rng(0)
    weights = np.triu(rng.integers(1, 100, (classes, classes)) * (rng.random((classes, classes)) < 0.78))
    kind = rng.integers(classes, size=vertices)
    matrix = np.triu(np.maximum(weights, weights.T)[kind[:, None], kind], 1)
    source, target = matrix.nonzero()
    return pa.table({"source": source, "target": target, "weight": matrix[source, target].astype(float)})


class WeightedCase:
    """A stored graph, and the same for SciPy over the positions of its vertices."""

    def __init__(self, name):
        directed = name == ROADS
        roads = partial(_read, DATA.parent / "weighted" / "USA-road-d.NY.gr.gz", weight=True, directed=True)
        self.arcs = {ROADS: roads, SOCIAL: _social, DENSE: _dense}[name]()
        self.db = stmsql.connect()
        self.graph = self.db.create_graph("g", self.arcs, weight="weight", directed=directed)
        self.graph._load().cost_engine.buyer = None  # Repeating a search to time it would otherwise buy an index.
        self.ids = self.graph.vertices().to_numpy()
        order = np.argsort(self.ids)
        ends = [order[self.ids[order].searchsorted(self.arcs[end])].astype(np.int32) for end in ("source", "target")]
        csr = scipy.sparse.csr_array((self.arcs["weight"].to_numpy(), ends), shape=(len(self.ids),) * 2)
        self.csr = csr if directed else (csr + csr.T).tocsr()

    def sample(self, count):
        return np.random.default_rng(0).choice(len(self.ids), count, replace=False)


weighted_case = cache(WeightedCase)


def rows_of_costs():
    heading("Costs from sources", "Graph", "Blocks per edge", "Sources", "stmsql", "SciPy `dijkstra`", "Lead")
    for name in (ROADS, SOCIAL, DENSE):
        case = weighted_case(name)
        share = len(case.graph._load().blocks.weights) / len(case.arcs)
        for count, rounds in ((1, 11), (64, 3)):
            sources = case.sample(count)
            works = partial(case.graph.cost_matrix, case.ids[sources]), partial(dijkstra, case.csr, indices=sources)
            assert np.array_equal(*(work() for work in works))
            ours, theirs = by_turns(*works, rounds=rounds)
            row(name, f"{share:.2g}", count, duration(ours), duration(theirs), times(theirs / ours))


def short_searches():
    """SciPy has no search for one pair, so it is given the cost of the pair as its limit."""
    heading("Short searches", "Graph", "Job", "stmsql", "SciPy `dijkstra` with `limit`", "Lead")
    for name in (ROADS, SOCIAL):
        case = weighted_case(name)
        source = case.sample(1)[0]
        costs = dijkstra(case.csr, indices=source)
        near = np.argsort(costs)[100]
        a, b, limit = case.ids[source], case.ids[near], costs[near]
        theirs, within = timed(partial(dijkstra, case.csr, indices=source, limit=limit), repeats=21)
        ours, cost = timed(partial(case.graph.cost, a, b), repeats=21)
        assert cost == limit
        row(name, "A near vertex pair", duration(ours), duration(theirs), times(theirs / ours))
        ours, area = timed(lambda g=case.graph, a=a, limit=limit: g.costs(a, max_cost=limit).read_all(), repeats=21)
        assert len(area) == np.isfinite(within).sum()
        row(name, f"The {len(area)} nearest vertices", duration(ours), duration(theirs), times(theirs / ours))


def table_to_path():
    heading("From a table to one cheapest path, in SQL", "Graph", "Temporary graph", "Recursive query", "Lead")
    case = weighted_case(ROADS)
    source, target = case.ids[case.sample(2)]
    with stmsql.connect() as db:
        db.sql("SET enable_progress_bar = false")
        db.connection.from_arrow(case.arcs).create("arcs")

        def with_stmsql():
            options = "weight := 'weight', directed := true, temporary := true, replace := true"
            db.sql(f"FROM stm_create_graph('roads', 'arcs', {options})")
            return db.sql(f"FROM stm_cheapest_path('roads', {source}, {target}) ORDER BY step").fetchall()[-1][-1]

        ours, cost = timed(with_stmsql)
        theirs, same = timed(db.sql(RECURSIVE_COST.format(source=source, target=target)).fetchall, repeats=0)
    assert [(cost,)] == same
    row(ROADS, duration(ours), duration(theirs), times(theirs / ours))


def costs():
    rows_of_costs()
    short_searches()
    table_to_path()
