"""The distance index beside NetworKit's pruned landmark labelling: building it, and asking it for pairs."""

import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import sysconfig
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa
from common import DATA, FILES, FOLDER, duration, heading, in_new_process, row, size, timed, times

import stmsql
from stmsql.runtime.sql import literal

PAIRS, PATHS = 300_000, 10_000
PEER_SECONDS = 10
GRAPHS = {name: DATA / FILES[name] for name in ("ukroad", "ca-HepPh", "email-Enron", "heuristic_026", "cnr-2000")}
GRAPHS["USA-road-d.NY"] = DATA.parent / "weighted" / "USA-road-d.NY.gr.gz"
MAX_ENTRIES = 100_000_000
ROW_BYTES = 12  # A vertex, a hub and a distance.
SHELL = shutil.which("duckdb", path=sysconfig.get_path("scripts"))
TOTAL = "SELECT count(d), sum(d) FROM (SELECT {} AS d FROM asked)"

PEER = """
import json, signal, sys, time, networkit, numpy as np
given = np.load(sys.argv[1])
graph = networkit.Graph(int(given["n"]))
graph.addEdges(tuple(np.ascontiguousarray(given["edges"].T, np.uint64)))
a, b = given["pairs"].tolist()
signal.alarm(int(sys.argv[2]))
start = time.perf_counter()
labels = networkit.distance.PrunedLandmarkLabeling(graph)
labels.run()
built = time.perf_counter()
signal.alarm(0)
query = labels.query
found = [query(x, y) for x, y in zip(a, b)]
print(json.dumps([built - start, time.perf_counter() - built]))
found = np.array(found, np.uint64)
np.save(sys.argv[1] + ".npy", np.where(found < len(a) + given["n"], found.astype(np.int64), -1))
"""

WARM = """
with stmsql.connect() as warm:  # Loads the index's kernels, for entries of both widths.
    for n in (30, 70_000 if {deep} else 30):
        warm.create_graph("w", np.c_[np.arange(n), np.arange(1, n + 1)], replace=True)
        warm.graph("w").create_index()
resident = int(re.search(r"VmRSS:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
"""
BUILD = f"""
try:
    result = db.graph("g").create_index(max_entries={MAX_ENTRIES}).index_entries, resident
except stmsql.StmError as error:
    result = str(error), resident
"""
EDGES = """
SELECT a.position, b.position
FROM stm_g.edges JOIN stm_g.vertices a ON a.id = source JOIN stm_g.vertices b ON b.id = target ORDER BY ALL
"""


class Unindexed:
    """A stored, undirected graph, and for the peer its edges over the positions of its vertices."""

    def __init__(self, name):
        self.path = Path(FOLDER.name) / f"unindexed-{name}.duckdb"
        with stmsql.connect(self.path) as db, warnings.catch_warnings(action="ignore"):
            db.create_graph("g", GRAPHS[name])
        self.db = stmsql.connect(self.path, read_only=True)
        self.graph = self.db.graph("g")
        self.ids = self.graph.vertices().to_pylist()
        self.n, self.edges = len(self.ids), np.column_stack(self.db.sql(EDGES).to_arrow_table().columns)


case = cache(Unindexed)


def networkit_labels(vertices, edges, pairs, max_seconds=PEER_SECONDS):
    """The seconds to build, those to answer, and the answers; None if the build passes its cap."""
    file = Path(FOLDER.name) / "peer.npz"
    np.savez(file, n=vertices, edges=edges, pairs=pairs)
    done = subprocess.run([sys.executable, "-c", PEER, file, str(max_seconds)], stdout=subprocess.PIPE)
    assert done.returncode <= 0
    return None if done.returncode else (*json.loads(done.stdout), np.load(f"{file}.npy"))


def build(path, deep=False):
    """Seconds, entries or the refusal, and the memory that the process gained, model included."""
    seconds, peak, (entries, resident) = in_new_process(BUILD, path, WARM.format(deep=deep))
    return seconds, entries, peak - resident


def estimate(refusal):
    return re.search(r"estimated ([\d,]+)", refusal)[1]


def in_shell(path, statements, repeats=1):
    """The median seconds of each statement in the DuckDB shell, and the last row printed."""
    script = "".join(f"{statement};\n" * repeats for statement in statements)
    program = [SHELL, "-init", os.devnull, "-readonly", "-csv", "-bail", path]
    printed = subprocess.run(program, input=f".timer on\n{script}", capture_output=True, text=True, check=True).stdout
    seconds = [float(found) for found in re.findall(r"real ([\d.]+)", printed)]
    medians = [statistics.median(seconds[at : at + repeats]) for at in range(0, len(seconds), repeats)]
    return medians, [line for line in printed.splitlines() if "real" not in line][-1]


def each_in_shell(path, statement, repeats=100):
    """The shell's timer counts milliseconds, so a short statement is timed as the cost of more of it."""
    program = [SHELL, "-init", os.devnull, "-readonly", "-csv", "-bail", path]

    def run(count):
        return timed(lambda: subprocess.run(program, input=f"{statement};\n".encode() * count, capture_output=True), 2)

    (few, _), (many, done) = run(1), run(1 + repeats)
    done.check_returncode()
    return (many - few) / repeats


def ask(path, graph, pairs):
    """The answers, and the seconds for them all through stm_distance and in the shell, then for one and for a key."""
    ids = graph.graph.vertices()
    with stmsql.connect(path) as db:
        db.connection.register("given", pa.table({"a": ids.take(pairs[0]), "b": ids.take(pairs[1])}))
        db.sql("CREATE TABLE asked AS FROM given")
        db.sql("CREATE TABLE keyed AS FROM stm_g.vertices; ALTER TABLE keyed ADD PRIMARY KEY (id)")
        found = db.graph("g").pair_distances(ids.take(pairs[0]), ids.take(pairs[1])).fill_null(-1).to_numpy()
        seconds, (total,) = timed(lambda: db.sql(TOTAL.format("stm_distance('g', a, b)")).fetchall(), 3, 2)
    (joining,), printed = in_shell(path, [TOTAL.format("stm_g.distance(a, b)")])
    assert total == (np.count_nonzero(found >= 0), found[found >= 0].sum()) == tuple(map(int, printed.split(",")))
    a, b = (literal(graph.ids[at]) for at in pairs[:, 0])
    lone = each_in_shell(path, f"SELECT stm_g.distance({a}, {b})", 50)
    return found, seconds, joining, lone, each_in_shell(path, f"SELECT position FROM keyed WHERE id = {a}", 300)


def micro(seconds):
    return f"{seconds / PAIRS * 1e6:.2f} µs"


def compare(names):
    heading(
        "Building the index", "Graph", "Entries per vertex", "stmsql", "NetworKit", "Faster", "Labels", "Peak memory"
    )
    asked = []
    for name in names:
        graph = case(name)
        path = shutil.copy(graph.path, Path(FOLDER.name) / "indexed.duckdb")
        pairs = np.random.default_rng(0).integers(0, graph.n, (2, PAIRS))
        seconds, entries, peak = build(path)
        if isinstance(entries, str):
            row(name, f"refused: about {estimate(entries)} in all", duration(seconds), "", "", "", size(peak))
            continue
        theirs, loop, expected = networkit_labels(graph.n, graph.edges, pairs) or (PEER_SECONDS, None, None)
        over = "" if loop else "> "
        cells = duration(seconds), over + duration(theirs), over + times(theirs / seconds)
        row(name, f"{entries / graph.n:.1f}", *cells, size(ROW_BYTES * entries), size(peak))
        found, python, joining, lone, keyed = ask(path, graph, pairs)
        if loop:
            assert np.array_equal(found, expected)
        else:
            assert np.array_equal(
                found[:200], graph.graph.pair_distances(*np.array(graph.ids)[pairs[:, :200]]).fill_null(-1)
            )
        cells = (micro(loop), times(loop / python), times(joining / loop)) if loop else ("", "", "")
        asked.append(
            (name, cells[0], micro(python), cells[1], micro(joining), cells[2], duration(lone), times(lone / keyed))
        )
    heading(
        f"{PAIRS:,} random vertex pairs, each",
        *("Graph", "NetworKit's loop", "`stm_distance`", "Faster", "`distance` in the shell", "Slower"),
        *("A lone pair there", "Primary-key lookups"),
    )
    for cells in asked:
        row(*cells)


def paths(names):
    heading(f"{PATHS:,} shortest paths in SQL", "Graph", "With the index", "Without", "Faster")
    query = "SELECT sum(len(stm_shortest_path('g', a, b))) FROM asked"
    for name in names:
        graph = case(name)
        a, b = map(graph.graph.vertices().take, np.random.default_rng(0).integers(0, graph.n, (2, PATHS)))
        with stmsql.connect(shutil.copy(graph.path, Path(FOLDER.name) / "paths.duckdb")) as db:
            db.connection.register("given", pa.table({"a": a, "b": b}))
            db.sql("CREATE TABLE asked AS FROM given")
            with warnings.catch_warnings(action="ignore"):  # The hint to make an index.
                searching, expected = timed(lambda: db.sql(query).fetchall(), 1)
            db.graph("g").create_index()
            # Asked again, the same paths would find their steps remembered.
            db.sql("SELECT stm_shortest_path('g', a, b) FROM (FROM asked LIMIT 1)").fetchall()
            walking, found = timed(lambda: db.sql(query).fetchall(), 0)
        assert found == expected
        row(name, duration(walking), duration(searching), times(searching / walking))


def shapes(length, side, intervals):
    heading("Long graphs", "Graph", "Entries per vertex", "Time", "Peak memory")
    grid = np.arange(side**2).reshape(side, side)
    across, down = (np.c_[cells[:-1].ravel(), cells[1:].ravel()] for cells in (grid, grid.T))
    random = np.random.default_rng(0)
    starts = random.random(intervals)
    spans = pa.table(
        {"id": np.arange(intervals), "start": starts, "end": starts + random.exponential(0.012, intervals)}
    )
    makers = {
        f"A path of {length:,}": lambda db: db.create_graph("g", np.c_[np.arange(length - 1), np.arange(1, length)]),
        f"A {side} × {side} grid": lambda db: db.create_graph("g", np.r_[across, down]),
        f"{intervals:,} intervals": lambda db: db.create_interval_graph("g", spans, id="id", start="start", end="end"),
    }
    for number, (name, make) in enumerate(makers.items()):
        path = Path(FOLDER.name) / f"shape{number}.duckdb"
        with stmsql.connect(path) as db:
            vertices = make(db).info().vertices
        seconds, entries, peak = build(path, deep=number == 0)
        each = f"refused: about {estimate(entries)} in all" if isinstance(entries, str) else f"{entries / vertices:.1f}"
        row(name, each, duration(seconds), size(peak))


def index():
    compare(GRAPHS)


def index_paths():
    paths(("email-Enron", "cnr-2000"))


def index_shapes():
    shapes(70_000, 300, 1_000_000)
