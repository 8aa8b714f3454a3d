"""Several paths, cycles and time order, beside SciPy, igraph and recursive queries."""

import multiprocessing
from functools import partial
from pathlib import Path

import igraph
import numpy as np
import pyarrow as pa
import pyarrow.parquet
from common import DATA, FOLDER, duration, heading, in_new_process, row, size, timed, times
from costs import ROADS, weighted_case
from scipy.sparse.csgraph import yen

import stmsql

# Each query grows its chains to one edge short of the limit, and joins the last edge straight to the end.
RECURSIVE_PATHS = """
WITH RECURSIVE walks(last, path) AS (
    SELECT {a}::BIGINT, [{a}::BIGINT]
    UNION ALL
    SELECT target, list_append(path, target) FROM walks JOIN arcs ON source = last
    WHERE len(path) < 5 AND target != {b} AND target NOT IN path
)
SELECT list_append(path, target) AS path FROM walks JOIN arcs ON source = last AND target = {b}
"""
RECURSIVE_CYCLES = """
WITH RECURSIVE walks(first, last, path) AS (
    SELECT source, target, [source, target] FROM arcs WHERE source < target
    UNION ALL
    SELECT first, target, list_append(path, target) FROM walks JOIN arcs ON source = last
    WHERE len(path) < 4 AND target > first AND target NOT IN path
)
SELECT list_append(path, first) AS path FROM walks JOIN arcs ON source = last AND target = first
"""
RECURSIVE_TIMED_PATHS = """
WITH RECURSIVE walks(last, time, path, edges) AS (
    SELECT target, paid_at, [source, target], [id] FROM payments WHERE source = {a}
    UNION ALL
    SELECT target, paid_at, list_append(path, target), list_append(edges, id)
    FROM walks JOIN payments ON source = last AND paid_at > time
    WHERE last != {b} AND target NOT IN path AND (len(edges) < 3 OR (len(edges) = 3 AND target = {b}))
)
SELECT path, edges FROM walks WHERE last = {b}
"""
RECURSIVE_ARRIVALS = """
WITH RECURSIVE search(vertex, time, hops) USING KEY (vertex) AS (
    SELECT {a}::BIGINT, '-infinity'::TIMESTAMP, 0
    UNION ALL
    SELECT target, min(paid_at), any_value(search.hops) + 1
    FROM search JOIN payments ON source = search.vertex AND paid_at > search.time
    LEFT JOIN recurring.search best ON best.vertex = target
    WHERE search.hops < {hops} AND paid_at < coalesce(best.time, 'infinity')
    GROUP BY target
)
SELECT vertex AS target, time FROM search WHERE vertex != {a}
"""


def payments(count):
    """Rows between 0.32 times as many pairs of an eighth as many accounts, of which a few are very busy."""
    rng, pairs = np.random.default_rng(0), count * 8 // 25
    source, target = ((count // 8 * rng.random(pairs) ** power).astype(np.int64) for power in (2, 3))
    pair = rng.choice(np.flatnonzero(source != target), count)
    paid_at = np.datetime64("2026-01-01", "us") + rng.integers(93 * 86_400 * 10**6, size=count)
    return pa.table({"id": np.arange(count), "source": source[pair], "target": target[pair], "paid_at": paid_at})


def _digest(db, query, columns):
    """The number of rows, and a sum that does not depend on their order."""
    return db.sql(f"SELECT count(*), bit_xor(hash({columns})) FROM ({query})").fetchall()[0]


def _within(seconds, work):
    """The seconds and the result of `work`, or None for both if it had to be stopped."""
    with multiprocessing.get_context("fork").Pool(1, _remember, (work,)) as pool:
        try:
            return pool.apply_async(_run_remembered).get(seconds)
        except multiprocessing.TimeoutError:
            return None, None


_remembered = []
_remember = _remembered.append


def _run_remembered():
    return timed(_remembered[0], repeats=0)


def _cells(ours, peers, patience=np.inf):
    """Our times in Python and in SQL, those of the peers, and our leads over the quickest. A stopped peer has None."""
    best = min(seconds or patience for seconds in peers)
    theirs = (duration(seconds) if seconds else f"over {duration(patience)}" for seconds in peers)
    return *map(duration, ours), *theirs, *(("" if best in peers else "over ") + times(best / our) for our in ours)


def _heading(title, *columns, peers):
    heading(title, *columns, "Python", "SQL", *peers, "Lead in Python", "Lead in SQL")


def k_cheapest():
    _heading("The ten cheapest paths on New York's roads", "Edges apart", peers=["SciPy", "igraph"])
    case = weighted_case(ROADS)
    arcs = case.csr.tocoo()
    peer = igraph.Graph(np.column_stack([arcs.row, arcs.col]), directed=True, edge_attrs={"weight": arcs.data})
    runs = []
    for a, b in case.sample(18).reshape(-1, 2).tolist():
        ask = partial(case.graph.paths, case.ids[a], case.ids[b], k=10, weighted=True)
        seconds, found = timed(lambda ask=ask: ask().read_all(), repeats=3)
        runs.append((found["distance"][0].as_py(), seconds, a, b, found["cost"].to_pylist()))
    apart, in_python, a, b, costs = sorted(runs)[len(runs) // 2]
    query = f"FROM stm_paths('g', {case.ids[a]}, {case.ids[b]}, k := 10, weighted := true)"
    in_sql, _ = timed(partial(_digest, case.db, query, "path"))
    patience = min(220 * in_sql, 20)
    scipy_seconds, theirs = _within(patience, partial(yen, case.csr, a, b, 10))
    assert theirs is None or theirs.tolist() == costs
    igraph_seconds, _ = _within(patience, partial(peer.get_k_shortest_paths, a, b, 10, weights="weight"))
    row(apart, *_cells([in_python, in_sql], [scipy_seconds, igraph_seconds], patience))
    slowest = max(seconds for _, seconds, *_ in runs)
    print(f"\nThat is the middle one of {len(runs)} random pairs. The slowest took {duration(slowest)} in Python.")


def _load(file, directed):
    """A stored graph, its arcs as a table, and the same in igraph, whose vertices are the ids."""
    db = stmsql.connect()
    db.create_graph("g", file, directed=directed)
    back = "" if directed else "UNION ALL SELECT target, source FROM stm_g.edges"
    db.sql(f"CREATE TABLE arcs AS SELECT source, target FROM stm_g.edges {back}")
    return db, igraph.Graph(db.sql("SELECT source, target FROM stm_g.edges").fetchall(), directed=directed)


def _compare(title, db, columns, in_python, in_sql, recursive, with_igraph=None):
    """Print a row, and return the seconds of our first call."""
    db.sql("SET enable_progress_bar = false")
    first, _ = timed(lambda: in_python().read_all(), repeats=0)
    python_seconds, found = timed(lambda: in_python().read_all())
    sql_seconds, digest = timed(partial(_digest, db, in_sql, columns))
    query_seconds, theirs = timed(partial(_digest, db, recursive, columns), repeats=3, patience=2)
    assert digest == theirs and len(found) == digest[0]
    peers, patience = [query_seconds], query_seconds + 0.5
    if with_igraph:
        igraph_seconds, count = _within(patience, lambda: len(with_igraph()))
        assert count in (None, len(found))
        peers.append(igraph_seconds)
    row(title, f"{len(found):,}", *_cells([python_seconds, sql_seconds], peers, patience))
    return first


def listings():
    _heading("All short paths and cycles", "Question", "Rows", peers=["Recursive query", "igraph"])
    db, peer = _load(DATA / "email-Enron.txt.gz", directed=False)
    graph = db.graph("g")
    pairs = np.random.default_rng(0).choice(peer.vcount(), (200, 2)).tolist()
    for apart in (4, 3):
        a, b = next(pair for pair in pairs if graph.distance(*pair) == apart)
        ours = partial(graph.paths, a, b, max_distance=5), f"FROM stm_paths('g', {a}, {b}, max_distance := 5)"
        theirs = RECURSIVE_PATHS.format(a=a, b=b), partial(peer.get_all_simple_paths, a, b, maxlen=5)
        _compare(f"Paths of at most 5 edges on email-Enron, ends {apart} apart", db, "path", *ours, *theirs)
    pairs = payments(2_000_000).select(["source", "target"])
    for name, edges in (("CollegeMsg", DATA.parent / "timed" / "CollegeMsg.txt.gz"), ("the payments", pairs)):
        db, peer = _load(edges, directed=True)
        ours = partial(db.graph("g").cycles, 4), "FROM stm_cycles('g', 4)"
        theirs = RECURSIVE_CYCLES, partial(peer.simple_cycles, max=4)
        _compare(f"Cycles of at most 4 edges on {name}", db, "path", *ours, *theirs)


def time_order():
    _heading("Two million payments in time order", "Question", "Rows", peers=["Recursive query"])
    db = stmsql.connect()
    db.connection.from_arrow(payments(2_000_000)).create("payments")
    graph = db.create_graph("g", "payments", edge_id="id", time="paid_at", directed=True)
    firsts = []
    for kind, a, b in (("an ordinary account", 5000, 3), ("a busy account", 10, 20)):
        for limit, hops in (("4 rows", 4), ("any number of rows", 10**6)):
            ours = partial(graph.arrivals, a, max_distance=hops), f"FROM stm_arrivals('g', {a}, max_distance := {hops})"
            theirs = RECURSIVE_ARRIVALS.format(a=a, hops=hops)
            firsts.append(_compare(f"Arrivals from {kind}, {limit}", db, "target, time", *ours, theirs))
        ours = (
            partial(graph.paths, a, b, max_distance=4, timed=True),
            f"FROM stm_paths('g', {a}, {b}, max_distance := 4, timed := true)",
        )
        theirs = RECURSIVE_TIMED_PATHS.format(a=a, b=b)
        firsts.append(_compare(f"Paths of at most 4 rows from {kind}", db, "path, edges", *ours, theirs))
    arrivals, paths = duration(firsts[0]), duration(firsts[2])
    print(f"\nA first call also sorts the rows by time. That for arrivals took {arrivals}, and that for paths {paths}.")


def growth():
    heading("Ten times the payments", "Payments", "Build and first arrivals", "Peak memory")
    code = "db.create_graph('g', 'payments', edge_id='id', time='paid_at', directed=True).arrivals(10).read_all()"
    measured = []
    for count in (200_000, 2_000_000):
        file = Path(FOLDER.name) / "payments.parquet"
        pyarrow.parquet.write_table(payments(count), file)
        setup = (
            "db.create_graph('w', [(0, 1, 2)], time=2, directed=True).arrivals(0).read_all()\n"
            f"db.connection.read_parquet({str(file)!r}).create('payments')"
        )
        measured.append(in_new_process(code, setup=setup)[:2])
        row(f"{count:,}", duration(measured[-1][0]), size(measured[-1][1]))
    row("Ratio", *(times(large / small) for small, large in zip(*measured, strict=True)))


def everything():
    for part in (k_cheapest, listings, time_order, growth):
        part()
