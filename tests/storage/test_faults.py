"""Killed processes, full disks, Ctrl-C, locks and threads."""

import gc
import random
import signal
import subprocess
import sys
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor

import duckdb
import networkx as nx
import pytest
from helpers import python

import stmsql
from stmsql import StmError
from stmsql.storage import table_writes

posix = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and limits")

# Every step leaves a cycle or a path.
WRITER = """
import networkx as nx, stmsql
db = stmsql.connect("g.duckdb")
db.sql("SET checkpoint_threshold = '20KB'")
while True:
    db.create_graph("g", nx.path_graph(300), replace=True).add_edges([(0, 299)])
    db.graph("g").export("out")
    db.create_graph("g", nx.cycle_graph(500), replace=True).remove_edges([(0, 499)])
    db.graph("g").export("out")
    db.import_graph("g", "out", replace=True)
    print("round", flush=True)
"""


def assert_whole(stored):
    info = stored.info()
    assert info.vertices in (300, 500)
    assert stored.verify((nx.cycle_graph if info.edges == info.vertices else nx.path_graph)(info.vertices))


@posix
@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_a_stopped_writer_leaves_the_old_graph_or_the_new(here, seed):
    with subprocess.Popen([sys.executable, "-c", WRITER], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as writer:
        assert writer.stdout.readline() == b"round\n"
        time.sleep(random.Random(seed).uniform(0, 0.7))
        writer.send_signal(signal.SIGINT if seed % 4 == 3 else signal.SIGKILL)
        try:
            writer.wait(30)
        finally:
            writer.kill()
    with stmsql.connect("g.duckdb") as db:
        assert_whole(db.graph("g"))
        assert_whole(db.import_graph("h", "out"))


@posix
@pytest.mark.slow
def test_a_full_disk_loses_nothing(here):
    with stmsql.connect("g.duckdb") as db:
        db.create_graph("g", nx.path_graph(300)).export("out")
    code = """
import networkx as nx, resource, stmsql
large = stmsql.connect().create_graph("large", nx.gnm_random_graph(20000, 60000, 1))
large.export("large")
resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
for work in (
    lambda db: db.create_graph("g", large.edges(), replace=True),
    lambda db: db.import_graph("g", "large", replace=True),
    lambda db: db.graph("g").add_edges(large.edges()),
    lambda db: large.export("out"),
):
    try:
        with stmsql.connect("g.duckdb") as db:
            work(db)
    except stmsql.StmError as error:
        print("disk space" in str(error))
"""
    assert python(code) == "True\n" * 4
    with stmsql.connect("g.duckdb") as db:
        assert_whole(db.graph("g"))
        assert_whole(db.import_graph("h", "out"))
    assert sorted(path.name for path in here.iterdir()) == ["g.duckdb", "large", "out"]


@pytest.mark.parametrize("in_transaction", [False, True])
def test_a_write_that_stops_halfway_cannot_be_committed(db, monkeypatch, in_transaction):
    db.create_graph("g", nx.path_graph(300))

    def interrupt(*_):
        raise KeyboardInterrupt

    if in_transaction:
        db.sql("BEGIN")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(table_writes, "_insert", interrupt)
        db.create_graph("g", nx.path_graph(500), replace=True)
    if in_transaction:
        with pytest.raises(StmError, match="ROLLBACK"):
            db.graph("g")
        try:
            db.connection.commit()
        except duckdb.TransactionException:
            db.connection.execute("SELECT 1")
    assert db.graph("g").verify(nx.path_graph(300))


@pytest.mark.slow
def test_ctrl_c_stops_long_queries_and_leaves_the_connection_usable():
    """Each of these would run for many minutes."""
    code = """
import signal, threading, stmsql
db = stmsql.connect()
g = db.create_from_construction("g", db.sql("SELECT 'positive', range, range + 1 FROM range(400000)"))
g.distance_matrix([0]), g.distance(0, 1)
for work in [
    g.metrics,
    lambda: sum(1 for _ in g.distances()),
    *(lambda query=query: db.sql(query).fetchall() for query in [
        "FROM stm_metrics('g')",
        "SELECT sum(closeness) FROM stm_vertex_metrics('g')",
        "SELECT sum(distance) FROM stm_all_distances('g')",
        "SELECT sum(stm_distance('g', id, 400000 - id)) FROM stm_g.vertices",
        "SELECT sum(distance) FROM stm_g.vertices, stm_distances('g', id)",
    ]),
]:
    threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
    try:
        work()
    except KeyboardInterrupt:
        print(True, db.sql("SELECT stm_distance('g', 1, 4)").fetchall())
db.close()
print(signal.getsignal(signal.SIGINT) is signal.default_int_handler)
"""
    assert python(code) == "True [(3,)]\n" * 7 + "True\n"


@pytest.mark.slow
def test_each_bad_database_has_its_own_message(here):
    for name, text in {"notes.db": "hello" * 2000, "edges.csv": "1,2\n", "empty.duckdb": ""}.items():
        (here / name).write_text(text)
        with pytest.raises(StmError, match="not a DuckDB database"):
            stmsql.connect(name)
        assert (here / name).read_text() == text
    with pytest.raises(StmError, match="does not exist"):
        stmsql.connect("missing.duckdb", read_only=True)
    with stmsql.connect("g.duckdb") as db:
        stmsql.connect("g.duckdb").close()
        code = "import stmsql\ntry: stmsql.connect('g.duckdb')\nexcept stmsql.StmError as error: print(error)"
        assert "locked by another process" in python(code)
        db.create_graph("g", [(1, 2)])
        db.sql("UPDATE stm.graphs SET format_version = 99")
        for work in (db.graph, db.drop_graph, lambda name: db.sql(f"FROM stm_metrics('{name}')")):
            with pytest.raises(StmError, match="format version 99.*Upgrade"):
                work("g")


def test_two_writers_conflict_cleanly(tmp_path):
    with stmsql.connect(tmp_path / "g.duckdb") as db, stmsql.connect(tmp_path / "g.duckdb") as other:
        db.create_graph("g", [(1, 2)])
        db.sql("BEGIN")
        db.graph("g").add_edges([(2, 3)])
        with pytest.raises(StmError, match="Another transaction"):
            other.graph("g").add_edges([(2, 4)])
        db.sql("COMMIT")
        assert other.graph("g").verify([(1, 2), (2, 3)])


@pytest.mark.slow
def test_eight_readers_see_only_committed_versions(tmp_path):
    versions = [nx.path_graph(40), nx.cycle_graph(40), nx.wheel_graph(40)]
    allowed = {sum(nx.shortest_path_length(graph, 0).values()) for graph in versions}
    db, done = stmsql.connect(tmp_path / "g.duckdb"), threading.Event()
    stored = db.create_graph("g", versions[0])

    def read(number):
        seen = set()
        with stmsql.connect(db.connection.cursor()) as own:
            ways = [
                lambda: db.sql("SELECT sum(distance) FROM stm_distances('g', 0)").fetchall()[0][0],
                lambda: int(stored.distance_matrix([0]).sum()),
                lambda: sum(own.graph("g").distances(0).read_all()["distance"].to_pylist()),
                lambda: own.sql("SELECT sum(distance) FROM stm_distances('g', 0)").fetchall()[0][0],
                lambda: own.sql("SELECT sum(stm_distance('g', 0, id)) FROM stm_g.vertices").fetchall()[0][0],
            ]
            while not (seen and done.wait(0.01)):
                seen.add(ways[number % 5]())
        return seen

    with ThreadPoolExecutor(8) as pool:
        readers = [pool.submit(read, number) for number in range(8)]
        try:
            for _ in range(4):
                stored.add_edges([(0, 39)])
                db.create_graph("g", versions[2], replace=True)
                db.create_graph("g", versions[0], replace=True)
        finally:
            done.set()
        assert all(reader.result() <= allowed for reader in readers)
    db.close()


def test_closing_frees_the_arrays_and_leaves_others_working(tmp_path):
    connection = duckdb.connect(tmp_path / "g.duckdb")
    borrowed, owner, last = (stmsql.connect(connection), *(stmsql.connect(tmp_path / "g.duckdb") for _ in range(2)))
    owner.create_graph("g", [(1, 2), (2, 3)])
    query = "SELECT max(distance), stm_distance('g', 1, 3) FROM stm_distances('g', 1)"
    for db in (borrowed, owner):
        stored = db.graph("g")
        assert db.sql(query).fetchall() == [(2, 2)]
        arrays = weakref.ref(stored._load().engine)
        db.close()
        gc.collect()
        assert arrays() is None
        with pytest.raises(StmError, match="closed"):
            stored.distance(1, 2)
        assert last.sql(query).fetchall() == connection.sql(query).fetchall() == [(2, 2)]
    connection.close()
    del last, db, stored
    gc.collect()
    assert python("import duckdb, sys; duckdb.connect(sys.argv[1])", tmp_path / "g.duckdb") == ""
