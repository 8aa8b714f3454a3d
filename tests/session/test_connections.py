"""On a connection that somebody else has set up: what is attached, its transactions, and its limits."""

import gzip
import shutil
import threading
from pathlib import Path

import duckdb
import networkx as nx
import pytest
from helpers import python, symlink

import stmsql
from stmsql import StmError
from stmsql.plugin import caller, relations
from stmsql.runtime.sql import scratch
from stmsql.storage import table_writes

PATH = [(1, 2), (2, 3), (3, 4), (4, 5)]
SHORT = [*PATH, (1, 5)]


def made(file, edges):
    with stmsql.connect(file) as db:
        db.create_graph("g", edges)
    return file


def test_another_file_under_the_same_alias(here):
    con = duckdb.connect()
    con.execute(f"ATTACH '{made('long.duckdb', PATH)}' AS o (READ_ONLY); USE o")
    g = stmsql.connect(con).graph("g")
    assert g.distance(1, 5) == 4
    con.execute("USE memory; DETACH o")
    with pytest.raises(StmError, match="Unknown graph"):
        g.distance(1, 5)
    with pytest.raises(StmError, match="was detached"):
        g.rebuild()
    con.execute(f"ATTACH '{made('short.duckdb', SHORT)}' AS o; USE o")
    assert g.distance(1, 5) == 1 and con.sql("SELECT stm_distance('g', 1, 5)").fetchall() == [(1,)]
    assert g.remove_edges([(1, 5)]).edges == 4


RESTORE = "DROP SCHEMA stm CASCADE; DROP SCHEMA stm_g CASCADE; COPY FROM DATABASE backup TO live"


@pytest.mark.parametrize("through", ["sql", "the connection", "another connection"])
def test_a_restored_backup(here, through):
    made("backup.duckdb", SHORT)
    with stmsql.connect(made("live.duckdb", PATH)) as db:
        run = {
            "sql": lambda: db.sql,
            "the connection": lambda: db.connection.execute,
            "another connection": lambda: duckdb.connect("live.duckdb").execute,
        }[through]()
        run("ATTACH 'backup.duckdb'")
        g = db.graph("g")
        assert g.distance(1, 5) == 4
        run(f"BEGIN; {RESTORE}")
        assert g.distance(1, 5) == (4 if through == "another connection" else 1)
        run("ROLLBACK")
        assert g.distance(1, 5) == 4
        run(RESTORE)
        assert g.distance(1, 5) == 1


@pytest.mark.parametrize("owned", [True, False])
def test_an_older_transaction_keeps_its_version_when_another_thread_loads_a_newer(here, owned):
    made("g.duckdb", PATH)
    with stmsql.connect("g.duckdb" if owned else duckdb.connect("g.duckdb")) as db, stmsql.connect("g.duckdb") as other:
        g, seen = db.graph("g"), []
        db.sql("BEGIN")
        assert g.distance(1, 5) == 4
        other.graph("g").add_edges([(1, 5)])
        thread = threading.Thread(target=lambda: seen.append(g.distance(1, 5)))
        thread.start()
        thread.join()
        assert (seen, g.distance(1, 5)) == ([1], 4)
        db.sql("COMMIT")
        assert g.distance(1, 5) == 1


def test_a_write_in_a_transaction_leaves_the_current_database_alone(db):
    db.sql("ATTACH ':memory:' AS elsewhere; USE elsewhere; BEGIN")
    with pytest.warns(UserWarning, match="not in the current one"):
        db.create_graph("g", PATH).add_edges([(1, 5)])
    db.sql("COMMIT")
    assert db.sql("SELECT current_database(), stm_distance('g', 1, 5)").fetchall() == [("elsewhere", 1)]


def test_a_saved_view_through_export_and_import_database(db, here):
    db.create_graph("g", PATH)
    db.sql("CREATE VIEW near AS FROM stm_distances('g', 1, max_distance := 1)")
    db.sql("CREATE VIEW central AS SELECT vertex FROM stm_vertex_metrics('g') WHERE eccentricity = 2")
    db.sql("EXPORT DATABASE 'backup'")
    with stmsql.connect() as restored:
        restored.sql("IMPORT DATABASE 'backup'")
        assert restored.sql("FROM near ORDER BY ALL").fetchall() == [(1, 1, 0), (1, 2, 1)]
        assert restored.sql("FROM central").fetchall() == [(3,)]


@pytest.mark.parametrize("write", [lambda g: g.add_edges([(50, 99)]), lambda g: g.rebuild()])
def test_a_write_renews_the_views_and_macros_of_format_one(here, write):
    (here / "old.duckdb").write_bytes(
        gzip.decompress((Path(__file__).parents[1] / "fixtures/v1.duckdb.gz").read_bytes())
    )
    with stmsql.connect("old.duckdb") as db:
        g = db.graph("edited")
        write(g)
        graph = nx.Graph(db.sql("FROM stm_edited.edges").fetchall())
        db.sql("SET default_order = 'desc'")
        assert dict(db.sql("FROM stm_edited.degrees WHERE degree > 0").fetchall()) == dict(graph.degree)
        assert dict(db.sql("FROM stm_edited.distances(0)").fetchall()) == nx.shortest_path_length(graph, 0)


def test_a_write_that_would_not_load_is_not_committed(db, monkeypatch):
    g = db.create_graph("g", PATH)
    sound = table_writes._vertex_rows
    monkeypatch.setattr(table_writes, "_vertex_rows", lambda ids, first: sound(ids, 0))
    with pytest.raises(StmError, match="was not stored, because it would not load"):
        g.add_edges([(5, 6)])
    assert g.verify(PATH)


def test_the_private_duckdb_follows_the_connection(here):
    def ours():
        names = ("threads", "memory_limit", "max_temp_directory_size", "temp_directory")
        with scratch() as connection:
            return connection.sql("SELECT " + ", ".join(f"current_setting('{name}')" for name in names)).fetchall()[0]

    con = duckdb.connect()
    con.execute(f"SET threads = 1; SET memory_limit = '64MiB'; SET temp_directory = '{here}/spill'")
    con.execute("SET max_temp_directory_size = '1GiB'")
    with stmsql.connect(con) as db:
        g = db.create_graph("g", PATH)
        assert ours()[:3] == (1, "64.0 MiB", "1.0 GiB") and Path(ours()[3]).parent == here / "spill"
        with scratch() as connection:
            connection.execute("CREATE TEMP TABLE large AS SELECT hash(range) FROM range(12000000)")
            assert any(file.is_file() for file in (here / "spill").rglob("*"))
        con.execute("SET threads = 3; SET temp_directory = ''")
        g.distance(1, 5)
        assert ours()[::3] == (3, "")
    assert not any((here / "spill").iterdir())


@pytest.mark.slow
def test_a_build_past_the_memory_limit_names_it(db):
    db.sql("CREATE VIEW edges AS SELECT hash(range)::VARCHAR a, hash(-range)::VARCHAR b FROM range(400000)")
    db.sql("SET temp_directory = ''; SET memory_limit = '20MB'")
    with pytest.raises(StmError, match="memory_limit"):
        db.create_graph("g", "edges")


@pytest.mark.parametrize(
    "limit",
    [
        "SET enable_external_access = false",
        "SET disabled_filesystems = 'LocalFileSystem'",
        "SET allowed_directories = ['open']; SET enable_external_access = false; SET lock_configuration = true",
        "SET allowed_paths = ['open/a.csv']; SET enable_external_access = false",
        "SET allowed_directories = ['open']",
    ],
)
@pytest.mark.slow
def test_sql_reaches_the_files_that_duckdb_does(here, limit):
    for folder in ("open", "shut"):
        (here / folder).mkdir()
        (here / folder / "a.csv").write_text("source,target\n1,2\n")
    shutil.copyfile("open/a.csv", "open/b.csv")
    symlink(here / "open" / "link.txt", here / "shut" / "a.csv")
    con = duckdb.connect()
    con.execute(f"CREATE TABLE main.t AS SELECT 1 a, 2 b; {limit}")
    db = stmsql.connect(con)
    for rows in ("open/a.csv", "open/*.csv", "shut/a.csv", "open/../shut/a.csv", "open/link.txt", "*/a.csv",
                 ["open/a.csv", "open/b.csv"], ["open/a.csv", "shut/a.csv"]):  # fmt: skip
        query = f"SELECT edges FROM stm_create_graph('g', {rows!r}, replace := true)"
        try:
            con.sql(f"FROM read_csv({rows!r})").fetchall()
        except duckdb.PermissionException:
            with pytest.raises(StmError, match="may not read"):
                db.sql(query)
        else:
            assert db.sql(query).fetchall() == [(1,)]
    assert db.sql("SELECT edges FROM stm_create_graph('h', 'main.t')").fetchall() == [(1,)]
    assert db.create_graph("from_python", "shut/a.csv").info().edges == 1


@pytest.mark.slow
def test_without_the_private_class_of_numbas_cache():
    code = """
import sys
sys.modules["stmsql.jit.cache"] = None
import numba.core.cpu
numba.core.cpu.CPUTargetOptions = object  # As if the option _nrt had gone.
import numpy as np
from stmsql.model.kernels.euler_tour import euler_tour
print(euler_tour(2, np.array([[0, 1]]))[1])
"""
    assert python(code) == "[1 1 3]\n"


def test_with_relations_that_cannot_change_class(monkeypatch):
    monkeypatch.setattr(relations, "_subclass", lambda methods: int)
    with stmsql.connect() as db:
        db.create_graph("g", PATH)
        relation = db.sql("SELECT stm_distance('g', 1, 5)")
        assert type(relation) is duckdb.DuckDBPyRelation and relation.fetchall() == [(4,)]
        with pytest.raises(duckdb.Error, match="Unknown vertex"):
            db.sql("SELECT stm_distance('g', 1, 6)").fetchall()


def test_with_a_duckdb_that_does_not_see_lent_variables(db, monkeypatch):
    import pyarrow as pa

    monkeypatch.setattr(caller, "_in_frame", lambda frame, call: call())
    for value in (1, 2):
        one, other = pa.table({"a": [value]}), pa.table({"b": [5]})  # noqa: F841
        assert db.sql("SELECT a + b FROM one, other").fetchall() == [(value + 5,)]
    with pytest.raises(StmError, match="does not exist"):
        db.sql("FROM value")
