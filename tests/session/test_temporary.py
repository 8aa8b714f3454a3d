"""Temporary graphs: the same answers as stored ones, nothing written, and memory given back."""

import gc
import hashlib
import weakref
from pathlib import Path

import duckdb
import networkx as nx
import pytest
from helpers import all_distances, rows

import stmsql
from stmsql import StmError

PATH = [(0, 1), (1, 2), (2, 3)]
PAYMENTS = """CREATE TABLE payments AS FROM (VALUES
    ('acme', 'bolt', 5000), ('bolt', 'core', 2000), ('acme', 'core', 10), ('core', 'dyne', 20)
) t(payer, payee, amount)"""


@pytest.mark.parametrize(
    "kind", ["UUID", "DATE", "DECIMAL(9,2)", "HUGEINT", "TIMESTAMP WITH TIME ZONE", "BLOB", "TINYINT"]
)
def test_ids_keep_their_type(db, kind):
    text = {"UUID": "00000000-0000-0000-0000-00000000000{}", "DATE": "2026-01-0{}", "BLOB": "\\x0{}"}.get(kind, "{}")
    text = "2026-01-0{} 12:00:00+02" if kind.startswith("TIMESTAMP") else text
    db.sql("SET TimeZone = 'Asia/Tokyo'")
    db.sql(f"CREATE TABLE e AS SELECT '{text.format(1)}'::{kind} AS a, '{text.format(2)}'::{kind} AS b")
    db.sql("FROM stm_create_graph('t', 'e', temporary := true)")
    found = (
        "SELECT DISTINCT typeof(source) FROM stm_all_distances('t'), e WHERE source = a AND target = b AND distance = 1"
    )
    assert db.sql(found).fetchall() == [(kind,)]


def test_a_filtered_cte_on_a_read_only_file(here):
    with duckdb.connect("pay.duckdb") as con:
        con.execute(PAYMENTS)
    before = hashlib.sha256(Path("pay.duckdb").read_bytes()).digest()
    with stmsql.connect("pay.duckdb", read_only=True) as db:
        db.sql(
            """WITH large AS (SELECT payer, payee FROM payments WHERE amount > 1000),
                    firms AS (SELECT payer FROM payments UNION SELECT payee FROM payments)
               FROM stm_create_graph('large', 'large', directed := true, temporary := true, vertices := 'firms')"""
        )
        assert db.sql(
            "SELECT stm_distance('large', 'acme', 'core'), stm_distance('large', 'acme', 'dyne')"
        ).fetchall() == [(2, None)]
        g = db.graph("large")
        assert (g.info().temporary, g.info().method, g.info().vertices) == (True, "plain", 4)
        assert g.add_edges([("core", "dyne")]).edges == 3
        assert g.create_index().index_entries and g.distance("acme", "dyne") == 3 and g.verify()
        assert g.rebuild().method == "plain" and g.distance("acme", "dyne") == 3
        g.export("large")
        with pytest.raises(StmError, match="read-only.*temporary"):
            db.create_graph("stored", "payments")
    assert hashlib.sha256(Path("pay.duckdb").read_bytes()).digest() == before
    assert sorted(file.name for file in here.iterdir()) == ["large", "pay.duckdb"]
    with stmsql.connect() as db:
        imported = db.import_graph("g", "large")
        assert (
            not imported.info().temporary and imported.info().index_entries and imported.distance("acme", "dyne") == 3
        )


def test_nothing_is_made_in_the_database(db):
    objects = "SELECT (SELECT count(*) FROM duckdb_schemas()), count(*) FROM duckdb_tables()"
    before = db.sql(objects).fetchall()
    db.create_graph("t", PATH, temporary=True).create_index()
    assert db.sql(objects).fetchall() == before
    assert db.graphs().select(["name", "temporary"]).to_pylist() == [{"name": "t", "temporary": True}]


def test_the_other_builders(db):
    db.create_graph("g", PATH)
    db.sql('CREATE TABLE t AS FROM (VALUES (1, 0, 5), (2, 3, 9), (3, 8, 9)) t(id, start, "end")')
    db.sql("FROM stm_create_interval_graph('a', 't', temporary := true)")
    db.sql("FROM stm_create_group_graph('b', 't', member := 'id', \"group\" := 'end', temporary := true)")
    db.sql("FROM stm_create_subgraph('c', 'g', [0, 1, 3], temporary := true)")
    db.create_interval_graph("d", "t", id="id", start="start", end="end", temporary=True)
    db.create_group_graph("e", "t", member="id", group="end", temporary=True)
    db.create_graph("f", PATH, temporary=True, method="greedy")
    db.create_subgraph("h", db.create_graph("i", PATH, temporary=True), [1, 2, 3])
    found = {row["name"]: (row["edges"], row["temporary"]) for row in db.graphs().to_pylist()}
    temporary = {"a": 2, "b": 1, "c": 1, "d": 2, "e": 1, "f": 3, "i": 3}
    assert found == {name: (edges, True) for name, edges in temporary.items()} | {"g": (3, False), "h": (2, False)}
    assert all(db.graph(name).verify() for name in found)


def test_a_name_is_stored_or_temporary(db):
    db.create_graph("stored", PATH)
    db.create_graph("brief", PATH, temporary=True)
    with pytest.raises(StmError, match="A stored graph is named 'stored'"):
        db.create_graph("stored", PATH, temporary=True, replace=True)
    with pytest.raises(StmError, match="A temporary graph is named 'brief'"):
        db.create_graph("brief", PATH, replace=True)
    with pytest.raises(StmError, match="replace=True"):
        db.create_graph("brief", PATH, temporary=True)
    with pytest.raises(StmError, match="has 'brief', 'stored'"):
        db.graph("neither")


def test_rollback_undoes_nothing_and_other_cursors_see_nothing(db):
    db.sql("BEGIN; CREATE TABLE e AS SELECT 1 AS a, 2 AS b")
    db.sql("FROM stm_create_graph('t', 'e', temporary := true)")
    db.sql("WITH more AS (SELECT 2 AS a, 3 AS b) FROM stm_add_edges('t', 'more')")
    with pytest.raises(StmError, match="COMMIT first"):
        db.sql("FROM stm_create_graph('s', 'e', temporary := false)")
    db.sql("ROLLBACK")
    assert db.graph("t").distance(1, 3) == 2
    other = stmsql.connect(db.connection.cursor())
    with pytest.raises(StmError, match="Unknown graph 't'"):
        other.sql("SELECT stm_distance('t', 1, 2)")
    assert other.create_graph("t", [(1, 3)], temporary=True).distance(1, 3) == 1
    assert db.sql("SELECT stm_distance('t', 1, 3)").fetchall() == [(2,)]


@pytest.mark.parametrize("bad", ["SELECT 1 a, NULL::INTEGER b", "SELECT [1] a, [2] b", "SELECT 1 a"])
def test_bad_rows_get_the_errors_of_a_stored_build_and_lose_nothing(db, bad):
    db.create_graph("t", PATH, temporary=True)
    db.sql(f"CREATE VIEW bad AS {bad}")
    messages = []
    for call in ("'s', 'bad'", "'t', 'bad', temporary := true, replace := true"):
        with pytest.raises(StmError) as caught:
            db.sql(f"FROM stm_create_graph({call})")
        messages.append(str(caught.value))
    assert messages[0] == messages[1] and db.graph("t").verify(PATH)


ENDINGS = {
    "dropped": lambda db, con: db.drop_graph("t"),
    "dropped in SQL": lambda db, con: con.execute("FROM stm_drop_graph('t')").fetchall(),
    "replaced": lambda db, con: db.create_graph("t", PATH, temporary=True, replace=True),
    "closed": lambda db, con: con.close(),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_its_memory_is_freed(ending):
    con = duckdb.connect()
    db = stmsql.connect(con)
    g = db.create_graph("t", [(0, 1, 1), (1, 2, 2), (2, 3, 3)], weight=2, directed=True, temporary=True)
    g.create_index()
    g.distance(0, 3), g.cost(0, 3), g.diameter(), g.distances(3, reverse=True).read_all()
    con.execute("SELECT stm_distance('t', 0, 2), stm_cost('t', 0, 2) FROM stm_distances('t', 0)").fetchall()
    arrays = weakref.ref(g._load().engine.bicliques)
    gc.disable()  # It must not wait for the collector, which a program with few objects seldom runs.
    try:
        ENDINGS[ending](db, con)
        assert arrays() is None
    finally:
        gc.enable()
        db.close()


def test_a_stream_keeps_the_version_that_it_started_with(db):
    g = db.create_graph("t", PATH, temporary=True)
    stream = g.distances(0)
    db.drop_graph("t")
    assert rows(stream) == [(0, 0, 0), (0, 1, 1), (0, 2, 2), (0, 3, 3)]


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("vertices", [0, 1, 2, 37])
def test_a_stored_plain_graph_has_ordinary_tables(db, directed, vertices):
    graph = nx.gnp_random_graph(vertices, 0.6, seed=vertices, directed=directed)
    g = db.create_graph("g", graph, method="plain", directed=directed)
    assert g.verify(graph) and g.info().pairs == g.info().bicliques == graph.number_of_edges()
    in_plain_sql = "SELECT id, d.* FROM stm_g.vertices, stm_g.distances(id) d"
    assert sorted(db.sql(in_plain_sql).fetchall()) == sorted(rows(g.distances())) == all_distances(graph)
