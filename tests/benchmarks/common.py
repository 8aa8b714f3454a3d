"""What the benchmark's sections share: the graphs, timing, and tables."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import scipy.sparse

import stmsql

DATA = Path(os.environ.get("STMSQL_DATA") or Path(__file__).parents[3] / "shared" / "data") / "graphs"
FOLDER = tempfile.TemporaryDirectory(prefix="stmsql-benchmark-")
FILES = {
    "heuristic_034": "heuristic_034.gr.xz",
    "Marvel comics": "marvel-bimodal-edges.csv",
    "heuristic_026": "heuristic_026.gr.xz",
    "heuristic_004": "heuristic_004.gr.xz",
    "reactome": "reactome.txt.gz",
    "ca-HepPh": "ca-HepPh.txt.gz",
    "facebook_combined": "facebook_combined.txt",
    "ukroad": "ukroad.txt.gz",
    "heuristic_058": "heuristic_058.gr.xz",
    "email-Enron": "email-Enron.txt.gz",
    "heuristic_148": "heuristic_148.gr.xz",
    "cnr-2000": "cnr-2000.arcs.txt.gz",
}


def build_call(name):
    """Python source that builds the graph 'g' in the database `db`."""
    path = repr(str(DATA / FILES[name]))
    if name.startswith("Marvel"):
        return f"db.create_group_graph('g', {path}, member='Target', group='Source')"
    return f"db.create_graph('g', {path})"


class Case:
    """A graph in stmsql, and for the peers as rows of `edges` over the positions of its vertices."""

    def __init__(self, name):
        self.name, self.path = name, Path(FOLDER.name) / f"{name.replace(' ', '_')}.duckdb"
        self.build_seconds, self.build_peak, _ = in_new_process(build_call(name), self.path)
        self.db = stmsql.connect(self.path, read_only=True)
        self.graph = self.db.graph("g")
        self.info = self.graph.info()
        self.n, self.ids = self.info.vertices, self.graph.vertices().to_pylist()

    @cached_property
    def edges(self):
        """The input's own edges where it lists them, which also checks the model. Peers get them in model
        order, which is kind to their caches."""
        if not self.name.startswith("Marvel"):
            self.graph.verify(DATA / FILES[self.name])
        rows = self.db.sql(
            "SELECT a.position, b.position FROM stm_g.edges"
            " JOIN stm_g.vertices a ON a.id = source JOIN stm_g.vertices b ON b.id = target ORDER BY ALL"
        ).to_arrow_table()
        return np.column_stack([column.to_numpy() for column in rows.columns])

    @cached_property
    def csr(self):
        half = scipy.sparse.csr_array((np.ones(len(self.edges)), tuple(self.edges.T)), shape=(self.n, self.n))
        return (half + half.T).tocsr()

    def sample(self, count):
        return np.random.default_rng(0).choice(self.n, count, replace=count > self.n)


case = cache(Case)


def timed(work, repeats=5, patience=6.0):
    """The median seconds and the result. The first run warms up, and stands alone if it is too slow to repeat."""
    times = []
    while len(times) <= repeats and sum(times) < patience:
        result = None  # Its memory is free again before the next run.
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:] or times), result


def by_turns(*works, rounds=11):
    """The median seconds of each. Taking turns spreads a busy spell of the machine over all of them."""
    runs = [[timed(work, repeats=0)[0] for work in works] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*runs, strict=True)]


def in_new_process(code, database=":memory:", setup="", read_only=False, env=None):
    """The seconds that `code` takes, the peak bytes of its whole process, and what it leaves in `result`."""
    program = f"""
import json, re, time, numpy as np, stmsql
result = None
with stmsql.connect() as db:  # Loads the compiled kernels.
    db.create_graph("w", [(1, 2), (2, 3), (3, 1), (3, 4)]).distance_matrix([1])
db = stmsql.connect({str(database)!r}, read_only={read_only})
{setup}
start = time.perf_counter()
{code}
seconds = time.perf_counter() - start
db.close()
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
print(json.dumps([seconds, peak, result]))
"""
    done = subprocess.run([sys.executable, "-P", "-c", program], stdout=subprocess.PIPE, text=True, check=True, env=env)
    return json.loads(done.stdout.splitlines()[-1])


def duration(seconds):
    value, unit = (seconds, "s") if seconds >= 1 else (seconds * 1000, "ms")
    return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f} {unit}"


def times(ratio):
    return f"{ratio:,.{0 if ratio >= 20 else 1 if ratio >= 2 else 2}f}×"


def size(count):
    return f"{count / 1e9:.2f} GB" if count >= 1e9 else f"{count / 1e6:,.{0 if count >= 1e7 else 2}f} MB"


def heading(title, *columns):
    print(f"\n### {title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}", flush=True)


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
