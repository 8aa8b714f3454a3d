"""Builds and edits from awkward tables, connections and transactions."""

from decimal import Decimal

import duckdb
import networkx as nx
import pytest
from helpers import python, rows
from sweeps import sweep

import stmsql
from stmsql import StmError
from stmsql.plugin import writes
from stmsql.storage import table_writes

WRITES = ["stm_create_index('g')", "stm_rebuild('g')", "stm_drop_graph('g')"]


@pytest.mark.parametrize("ends", ["", ", source := 'Source', target := 'target'", ", source := 0, target := 1"])
def test_an_unused_column_of_any_type_is_left_alone(db, ends):
    db.sql("CREATE VIEW t AS SELECT 1 AS source, 2 AS target, *, [union_value(x := 1)] AS unions FROM test_all_types()")
    assert db.sql(f"SELECT edges FROM stm_create_graph('g', 't'{ends}, temporary := true)").fetchall() == [(1,)]
    assert db.sql(f"SELECT edges FROM stm_remove_edges('g', 't'{ends})").fetchall() == [(0,)]


def test_only_the_columns_that_may_be_read_reach_python(db, monkeypatch):
    handed_over, given_rows = [], writes.given_rows

    def recording(argument, row_type, collected, *more):
        if row_type is not None:
            handed_over.extend(field.name for field in collected.type.value_type)
        return given_rows(argument, row_type, collected, *more)

    monkeypatch.setattr(writes, "given_rows", recording)
    db.sql("CREATE TABLE t AS SELECT 1 a, 'long text' note, MAP([1], [2]) m, 2 b, 3 km, 0 oneway")
    with pytest.warns(UserWarning, match="ignored the column 'oneway'"):
        db.sql("FROM stm_create_graph('g', 't', 'a', 'b', weight := 'KM', directed := true, temporary := true)")
    assert handed_over == ["a", "b", "km", "oneway"] and db.graph("g").cost(1, 2) == 3
    with pytest.raises(StmError, match="column 'm', which is a 'MAP.*Cast"):
        db.sql("FROM stm_create_graph('h', 't', 'a', 'm')")
    with pytest.raises(StmError, match="no column 'x'.*'a', 'note', 'm'"):
        db.sql("FROM stm_create_graph('h', 't', 'x', 'y')")


@pytest.mark.slow
def test_the_default_connection_builds_and_does_not_get_in_the_way():
    code = """
import contextlib, duckdb, stmsql
build = "WITH t(source, target) AS (VALUES (1, 2)) SELECT edges FROM stm_create_graph('g', 't')"
stmsql.connect(duckdb.default_connection())
print(duckdb.sql(build).fetchall())
with contextlib.suppress(duckdb.Error):
    duckdb.execute("BEGIN; SELECT error('aborted')").fetchall()
print(stmsql.connect().sql(build).fetchall())
"""
    assert python(code).split() == ["[(1,)]"] * 2


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("temporary", [False, True])
def test_whole_floats_join_a_graph_of_fractions_once(db, temporary):
    g = db.create_graph("g", [(0.5, 1.0)], temporary=temporary)
    g.add_edges([(1.0, 3.0)])
    g.add_edges([(3.0, 4.5)])
    assert sorted(g.vertices().to_pylist()) == [0.5, 1, 3, 4.5] and g.distance(0.5, 4.5) == 3


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("first", "middle", "text", "vertices"),
    [
        ("1::DECIMAL(9, 2)", "2", "2", 3),
        ("1::DECIMAL(9, 2)", "2", "2.00", 3),
        ("1.5::DOUBLE", "2.5", "2.50", 3),
        ("1", "2", "2.0", 3),
        ("1", "2", "002", 4),
        ("TIMESTAMP '2026-01-01'", "'2026-01-02'", "2026-01-02", 3),
    ],
)
def test_a_typed_id_is_the_text_that_spells_it(db, first, middle, text, vertices):
    given = db.sql(f"FROM (VALUES ({first}, '{text}'), ({middle}, 'x')) t(source, target)")
    info = db.create_graph("g", given, temporary=True).info()
    assert (info.vertices, info.id_type) == (vertices, "VARCHAR")


@pytest.mark.parametrize(
    "change",
    [
        lambda db: db.drop_graph("g"),
        lambda db: db.create_graph("g", [(1, 2, 5)], weight=2, replace=True),
        lambda db: db.create_graph("g", [(1, 2)], directed=True, replace=True),
        lambda db: db.create_graph("g", [(1, 2)], edge_id=True, replace=True),
    ],
)
@pytest.mark.parametrize("query", ["SELECT stm_distance('g', 1, 3)", "FROM stm_vertex_metrics('g')"])
@pytest.mark.slow
def test_a_snapshot_of_another_kind_of_graph_gives_one_error(db, change, query):
    g = db.create_graph("g", [(1, 2), (2, 3)], method="plain")
    db.connection.begin()
    assert g.distance(1, 3) == 2
    with stmsql.connect(db.connection.cursor()) as other:
        change(other)
    assert g.distance(1, 3) == 2
    with pytest.raises(StmError, match="^Graph 'g' was made, dropped or replaced after this query's transaction"):
        db.sql(query).fetchall()
    db.connection.rollback()


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("FROM (VALUES ('g')) t(name),\n\n stm_distances(\nname, 1)", "must be a constant"),
        ("SELECT stm_distance(name, 1, 2) FROM (VALUES ('g')) t(name)", "must be a constant"),
        ("FROM stm_create_graph('h', (SELECT 1, 2))", "WITH picked AS"),
        ("FROM stm_create_graph('h', 'SELECT * FROM t')", "is a query.*WITH picked AS"),
        ("FROM stm_add_edges('g', '(select a, b from t)')", "is a query"),
        ("FROM stm_create_graph('h', 'FROM t')", "is a query"),
    ],
)
def test_a_column_or_a_query_in_place_of_a_name_says_what_to_write(db, query, words):
    db.create_graph("g", [(1, 2)], temporary=True)
    with pytest.raises(StmError, match=words):
        db.sql(query).fetchall()


@pytest.mark.filterwarnings("error")
def test_reverse_weights_warn_where_they_do_not_do_what_was_asked(db):
    db.sql("CREATE TABLE t AS SELECT 1 AS source, 2 AS target, 3 AS there, 4 AS back")
    build = "FROM stm_create_graph('g', 't', weight := 'there', reverse_weight := 'back', replace := true{})"
    with pytest.warns(UserWarning, match="in spite of directed"):
        db.sql(build.format(", directed := false"))
    db.sql(build.format(""))
    g = db.graph("g")
    g.add_edges([(2, 3, 1, -1)], weight=2, reverse_weight=3)
    with pytest.warns(UserWarning, match="from 2 to 1.*stays open.*remove_edges"):
        g.add_edges([(1, 2, Decimal(7), -1)], weight=2, reverse_weight=3)
    g.remove_edges([(2, 1)])
    assert sorted(rows(g.edges().read_all())) == [(1, 2, 7), (2, 3, 1)]


@pytest.mark.parametrize("write", sweep(WRITES, quick=WRITES[:1]))
@pytest.mark.parametrize("is_committed", [False, True])
def test_an_interrupted_write_stores_nothing_or_succeeds(db, monkeypatch, write, is_committed):
    db.create_graph("g", nx.path_graph(5))
    before, connection = db.graphs(), db.connection
    # The first runs inside the write's transaction, and the second just after its commit.
    owner, name = (db._session.connection, "announce_change") if is_committed else (table_writes, "_drop")
    step = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: (connection.interrupt(), step(*arguments)))
    if is_committed:
        assert connection.execute(f"SELECT name FROM {write}").fetchall() == [("g",)]
    else:
        with pytest.raises(duckdb.InterruptException):
            connection.execute(f"FROM {write}").fetchall()
    assert (db.graphs() != before) == is_committed


def test_a_column_of_untyped_nulls(db):
    rows = "WITH t(source, target, w, nothing) AS (VALUES (1, 2, 1, NULL))"
    assert db.sql(f"{rows} SELECT edges FROM stm_create_graph('g', 't', temporary := true)").fetchall() == [(1,)]
    with pytest.raises(StmError, match="Row 1.*NULL"):
        db.sql(f"{rows} FROM stm_create_graph('h', 't', weight := 'w', carry := ['nothing'])")
