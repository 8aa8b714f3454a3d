"""From a table of edges to the distances from one vertex, and when a stored build has paid for itself."""

import math
import statistics
from functools import cache
from pathlib import Path

import duckdb
from common import FOLDER, case, duration, heading, in_new_process, row, times

POWER_LAWS = {f"Power law, {millions} million": millions * 10**6 for millions in (1, 10)}
REAL = ("heuristic_026", "heuristic_058", "cnr-2000")

# Each program leaves the number of vertices reached, and the sum of their distances, in `result`.
TEMPORARY = """
db.sql("FROM stm_create_graph('t', 'edges', temporary := true)")
result = db.sql("SELECT count(*), sum(distance) FROM stm_distances('t', {source})").fetchall()[0]
"""
SCIPY = """
columns = db.sql("FROM edges").fetchnumpy()
numbers, ids = pandas.factorize(np.concatenate([columns["source"], columns["target"]]))
ends = numbers.reshape(2, -1)
matrix = scipy.sparse.csr_array((np.ones(ends.shape[1]), (ends[0], ends[1])), shape=(len(ids), len(ids)))
start_at = int(np.flatnonzero(ids == {source})[0])
order, parent = scipy.sparse.csgraph.breadth_first_order(matrix, start_at, directed=False)
depth, level = np.full(len(ids), -1), 0
depth[start_at], waiting = 0, order[1:]
while len(waiting):  # The order is by level, so each level is a prefix of what is left.
    count = bisect.bisect(waiting, False, key=lambda vertex: depth[parent[vertex]] < 0)
    level += 1
    depth[waiting[:count]], waiting = level, waiting[count:]
result = len(order), int(depth[order].sum())
"""
RECURSIVE = """
result = db.sql('''
    WITH RECURSIVE arcs AS MATERIALIZED (FROM edges UNION ALL SELECT target, source FROM edges),
    search(vertex, distance) USING KEY (vertex) AS (
        SELECT {source}::BIGINT, 0
        UNION ALL (
            SELECT target, min(distance) + 1 FROM search JOIN arcs ON source = vertex
            ANTI JOIN recurring.search seen ON seen.vertex = target GROUP BY target
        )
    )
    SELECT count(*), sum(distance) FROM search''').fetchall()[0]
"""
SETUP = """
import bisect, pandas, scipy.sparse.csgraph
db.sql("WITH e AS (SELECT 1 a, 2000 b) FROM stm_create_graph('warm', 'e', temporary := true)")
db.sql("FROM stm_distances('warm', 1)").fetchall()
before = int(re.search(r"VmRSS:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
"""


@cache
def table(name):
    """A database with the table `edges`, its number of rows, and a vertex of the largest component."""
    path = Path(FOLDER.name) / f"table_{len(name)}_{abs(hash(name))}.duckdb"
    with duckdb.connect(path) as con:
        if name in POWER_LAWS:
            rows = POWER_LAWS[name]
            end = f"(hash(floor({rows // 10} * pow(random(), 3.2))::BIGINT) >> 24)::BIGINT"
            con.execute("SET threads = 1; SELECT setseed(0.5)")
            con.execute(f"CREATE TABLE edges AS SELECT {end} AS source, {end} AS target FROM range({rows})")
        else:
            con.register("listed", case(name).graph.edges().read_all())
            con.execute("CREATE TABLE edges AS FROM listed ORDER BY source, target")
        ((rows, source),) = con.execute("SELECT count(*), mode(source) FROM edges").fetchall()
    return path, rows, source


def _median_run(program, path, source, rounds):
    """The seconds, the bytes that the process gained, and the answer."""
    code = program.format(source=source) + "result = result, before"
    runs = [in_new_process(code, path, SETUP, read_only=True) for _ in range(rounds)]
    answer, _ = runs[0][2]
    gained = statistics.median(peak - before for _, peak, (_, before) in runs)
    return statistics.median(seconds for seconds, _, _ in runs), gained, answer


def first_answer(names=(*POWER_LAWS, *REAL), rounds=3):
    columns = "Table", "Rows", "Temporary graph", "SciPy", "Recursive query", "Lead on the faster", "Bytes per row"
    heading("From a table to a first answer", *columns)
    for name in names:
        path, rows, source = table(name)
        (ours, gained, answer), *peers = (
            _median_run(job, path, source, rounds) for job in (TEMPORARY, SCIPY, RECURSIVE)
        )
        assert all(theirs == answer for _, _, theirs in peers), name
        seconds = [peer_seconds for peer_seconds, _, _ in peers]
        row(
            name,
            f"{rows:,}",
            duration(ours),
            *map(duration, seconds),
            times(min(seconds) / ours),
            f"{gained / rows:.0f}",
        )


def break_even(names=("Power law, 1 million", "Power law, 10 million", *REAL)):
    """Each question is asked by a new process, which would otherwise make a temporary graph."""
    columns = "Table", "Stored build", "Opening it, and one source", "Temporary graph, and one source", "Pays after"
    heading("When a stored build pays", *columns)
    for name in names:
        path, _, source = table(name)
        temporary, _, answer = _median_run(TEMPORARY, path, source, 3)
        build, _, _ = in_new_process("db.create_graph('g', 'edges', replace=True)", path)
        ask = """result = db.sql("SELECT count(*), sum(distance) FROM stm_distances('g', {source})").fetchall()[0]\n"""
        stored, _, same = _median_run(ask, path, source, 3)
        assert same == answer, name
        questions = f"{math.ceil(build / (temporary - stored))} questions" if stored < temporary else "never"
        row(name, duration(build), duration(stored), duration(temporary), questions)
