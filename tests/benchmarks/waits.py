"""The waits that a user feels, beside the first release, which is taken from the repository's history."""

import io
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import time
from functools import cache, partial
from pathlib import Path

from common import FOLDER, build_call, by_turns, case, duration, heading, in_new_process, row, size, times

ROOT = Path(__file__).parents[2]
RELEASE = "3f98f2e"


@cache
def release():
    """The environment in which `import stmsql` finds the release."""
    folder = Path(FOLDER.name) / "release"
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE, "stmsql", "sql"])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return today() | {"PYTHONPATH": str(folder)}


def today():
    """An installed package is byte-compiled."""
    return {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}


def _both(measure, rounds):
    """For the release and for today's code, the median of each figure. The first round compiles, and is dropped."""
    runs = [[measure(environment) for environment in (release(), today())] for _ in range(rounds + 1)][1:]
    return [[statistics.median(each) for each in zip(*side, strict=True)] for side in zip(*runs, strict=True)]


def _build(name, environment):
    path = Path(FOLDER.name) / "built.duckdb"
    path.unlink(missing_ok=True)
    return in_new_process(f"result = {build_call(name)}.info().pairs", path, env=environment)


def builds():
    heading("Builds", "Graph", "The release", "Today", "Faster", "Peak then", "Peak today", "Pairs today, over then")
    for name in ("heuristic_034", "heuristic_148", "cnr-2000"):
        (then, peak_then, pairs_then), (now, peak, pairs) = _both(partial(_build, name), 5)
        cells = duration(then), duration(now), times(then / now), size(peak_then), size(peak)
        row(name, *cells, f"{pairs / pairs_then:.3f}")


SEARCHES = """
g, result = db.graph("g"), []
for work in (g.distance_matrix, lambda: g.distances(g.vertices()[:200]).read_all()):
    seconds = []
    for _ in range(5):
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    result.append(min(seconds))
"""


def _search(path, environment):
    return in_new_process(SEARCHES, path, read_only=True, env=environment)[2]


def searches():
    heading("Undirected searches, today's time over the release's", "Graph", "All-pairs matrix", "200 sources as rows")
    for name in ("heuristic_034", "ca-HepPh", "ukroad"):
        then, now = _both(partial(_search, case(name).path), 3)
        row(name, *(f"{new / old:.2f}" for old, new in zip(then, now, strict=True)))


QUERIES = {
    "One pair, `stm_distance`": "SELECT stm_distance('g', {0}, {1})",
    "One source, `stm_distances`": "SELECT count(*), sum(distance) FROM stm_distances('g', {0})",
}
LATENCY = """
result = []
for run in ("db.sql", "db.connection.execute"):
    run, seconds = eval(run), []
    for pair in {pairs}:
        began = time.perf_counter()
        run({query!r}.format(*pair)).fetchall()
        seconds.append(time.perf_counter() - began)
    result.append(float(np.median(seconds)))
"""


def _query(query, environment):
    graph = case("heuristic_034")
    pairs = [[graph.ids[v] for v in pair] for pair in graph.sample(120).reshape(-1, 2)]
    return in_new_process(LATENCY.format(pairs=pairs, query=query), graph.path, read_only=True, env=environment)[2]


def _command(environment, *arguments):
    subprocess.run([sys.executable, *arguments], env=environment, cwd=FOLDER.name, check=True, capture_output=True)


def _readme(environment):
    _command(environment, "-m", "stmsql", "build", "s.duckdb", "social", ROOT / "data" / "follows.csv", "--replace")
    _distances(environment)


def _distances(environment):
    _command(environment, *"-m stmsql distances s.duckdb social --from ann --to bob --to hal".split())


def _first_run(environment):
    folder = Path(FOLDER.name) / "kernels"
    shutil.rmtree(folder, ignore_errors=True)
    start = time.perf_counter()
    _readme(environment | {"NUMBA_CACHE_DIR": str(folder)})
    return [time.perf_counter() - start]


def waits():
    builds()
    searches()
    heading("Short waits", "Wait", "The release", "Today", "Faster")

    def compare(label, then, now):
        row(label, duration(then), duration(now), times(then / now))

    for label, query in QUERIES.items():
        ways = zip(("`Database.sql`", "`execute`"), *_both(partial(_query, query), 5), strict=True)
        for way, then, now in ways:
            compare(f"{label}, by {way}", then, now)
    compare("The README's build and query, with an empty kernel cache", *(each for (each,) in _both(_first_run, 3)))
    for environment in (release(), today()):
        _readme(environment)
    then, now, floor = by_turns(
        partial(_distances, release()),
        partial(_distances, today()),
        partial(_command, today(), "-c", "import duckdb, pyarrow, numba"),
    )
    compare("That query again", then, now)
    row("The same, over `import duckdb, pyarrow, numba`", times(then / floor), times(now / floor), "")
