"""Ids keep their type, from every kind of rows in memory."""

import datetime
import uuid
from decimal import Decimal

import duckdb
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse
from helpers import edge_set, rows
from sweeps import sweep

import stmsql
from stmsql import StmError

PATH = [(1, 2), (2, 3)]
TYPES = {
    "TINYINT": [-128, 0, 127],
    "UINTEGER": [0, 5, 2**32 - 1],
    "BIGINT": [-(2**63), -1, 2**63 - 1],
    "UBIGINT": [0, 2**64 - 2, 2**64 - 1],
    "HUGEINT": [-(10**37), 2**100, 2**100 + 1],
    "UHUGEINT": [0, 2**64, 2**120],
    "VARCHAR": ["'; DROP TABLE t; --", "\x1b[31m", " é "],
    "UUID": [uuid.UUID(int=value) for value in (1, 2**127, 2**128 - 1)],
    "DATE": [datetime.date(year, 1, 5) for year in (1, 1999, 2024)],
    "TIMESTAMP": [datetime.datetime(2024, 1, 5, 0, 0, 0, micro) for micro in (0, 1, 500_000)],
    "DECIMAL(9,2)": [Decimal("-0.50"), Decimal("1.00"), Decimal("10.25")],
    "DOUBLE": [0.1, 2.0, 1e300],
    "BLOB": [b"\0", b"a\\", b"\xff"],
}


@pytest.fixture(scope="module")
def shared_db():
    with stmsql.connect() as database:
        yield database


@pytest.mark.parametrize("kind", sweep(TYPES, quick=["BIGINT", "VARCHAR"]))
def test_ids_come_back_as_they_went_in(db, here, kind):
    a, b, c = ids = TYPES[kind]
    db.sql(f"CREATE TABLE e (x {kind}, y {kind})")
    given = [value if isinstance(value, bytes) else str(value) for value in ids]
    db.connection.executemany("INSERT INTO e VALUES (?, ?)", [given[:2], given[1:]])
    stored = db.create_graph("g", "e")
    assert stored.shortest_path(a, c) == ids
    assert sorted(rows(stored.distances(a)), key=lambda row: row[2]) == [(a, v, at) for at, v in enumerate(ids)]
    typed = db.sql("SELECT d.*, stm_shortest_path('g', x, y) FROM e, stm_distances('g', x) d WHERE distance = 2")
    assert list(map(str, typed.types)) == [kind, kind, "INTEGER", f"{kind}[]"]
    assert typed.fetchall() == [(a, c, 2, [a, b])]
    pq.write_table(stored.edges().read_all(), "edges.parquet")
    assert db.create_graph("again", "edges.parquet").shortest_path(a, c) == ids
    assert db.create_graph("listed", [(a, b), (b, c)]).shortest_path(a, c) == ids
    assert stored.verify("edges.parquet")
    stored.export("export")
    assert db.import_graph("imported", "export").vertices() == stored.vertices()
    assert db.graph("imported").info().id_type == kind
    assert stored.add_edges([(a, c)]).vertices == 3


def test_the_widest_integers(db, here):
    ids = [-(2**127), 2**127 - 1]
    stored = db.create_graph("g", pl.DataFrame({"a": ids[:1], "b": ids[1:]}, schema={"a": pl.Int128, "b": pl.Int128}))
    stored.export("export")
    assert db.import_graph("h", "export").shortest_path(*ids) == ids
    assert db.sql("FROM stm_h.edges").fetchall() == [tuple(ids)]
    with pytest.raises(StmError, match=f"Unknown vertex {2**127 - 2} in"):
        stored.distance(2**127 - 2, ids[0])


def test_moments_in_any_zone(db):
    db.sql(
        "SET TimeZone = 'Asia/Tokyo'; CREATE TABLE e AS SELECT TIMESTAMPTZ '2024-01-05 10:00+00' a, "
        "TIMESTAMPTZ '2024-01-06 10:00+00' b"
    )
    stored = db.create_graph("g", "e")
    db.sql("SET TimeZone = 'America/Lima'")
    assert db.sql("SELECT stm_distance('g', a, b) FROM e").fetchall() == [(1,)]
    assert stored.distance(*(datetime.datetime(2024, 1, day, 10, tzinfo=datetime.UTC) for day in (5, 6))) == 1
    db.sql("CREATE TABLE more AS SELECT b, b + INTERVAL 1 DAY FROM e")
    assert stored.add_edges("more").vertices == 3


@pytest.mark.parametrize(
    ("a", "b", "kind"),
    [
        ("INTEGER", "BIGINT", "BIGINT"),
        ("INTEGER", "VARCHAR", "VARCHAR"),
        ("DOUBLE", "DOUBLE", "BIGINT"),
        ("DOUBLE", "VARCHAR", "VARCHAR"),
        ("UBIGINT", "TINYINT", "HUGEINT"),
        ("DECIMAL(5, 1)", "INTEGER", "DECIMAL(11,1)"),
    ],
)
def test_two_columns_get_one_type(shared_db, a, b, kind):
    edges = shared_db.sql(f"SELECT x::{a}, y::{b} FROM (VALUES (1, 2), (2, 3)) t(x, y)")
    stored = shared_db.create_graph("g", edges, replace=True)
    assert (stored.info().id_type, stored.info().vertices, stored.distance(1, "3")) == (kind, 3, 2)


def test_arguments_are_cast_only_without_loss(db):
    stored = db.create_graph("g", [(5, 6)])
    for five in (5, "5", 5.0, np.int8(5), Decimal("5.00"), pa.scalar(5)):
        assert stored.distance(five, 6) == 1
    for other in (5.5, "5.5", "05", " 5", True, float("nan"), 2**64 + 5, [5]):
        with pytest.raises(StmError, match="Unknown vertex"):
            stored.distance(other, 6)
    dated = db.create_graph("d", [(datetime.date(2024, 1, 5), datetime.date(2024, 1, 6))])
    assert dated.distance("2024-01-05", datetime.datetime(2024, 1, 6)) == 1
    with pytest.raises(StmError, match="Unknown vertex"):
        dated.distance("2024-01-05", datetime.datetime(2024, 1, 6, 12))
    with pytest.raises(StmError, match="no longer tell"):
        db.create_graph("f", [(2.0**60, 1.0)])


TABLE = pa.table({"note": [None, "x"], "source": [1, 2], "target": [2, 3]})
ROWS = {
    "arrow": lambda: TABLE,
    "reader": TABLE.to_reader,
    "batch": lambda: TABLE.to_batches()[0],
    "polars": lambda: pl.from_arrow(TABLE),
    "lazy": lambda: pl.from_arrow(TABLE).lazy(),
    "pandas": lambda: TABLE.to_pandas().set_index("note"),
    "categories": lambda: TABLE.to_pandas().astype("category"),
    "relation of another connection": lambda: duckdb.connect().from_arrow(TABLE),
    "dictionaries": TABLE.to_pylist,
    "columns": TABLE.to_pydict,
    "edge view": lambda: nx.Graph(PATH).edges,
    "generator": lambda: iter(PATH),
    "numpy": lambda: np.array(PATH),
    "networkx": lambda: nx.MultiDiGraph(PATH + PATH),
    "scipy": lambda: scipy.sparse.coo_array(([1, 2, 0], ([1, 2, 1], [2, 3, 3])), shape=(4, 4)),
}


@pytest.mark.parametrize("kind", ROWS)
def test_rows_in_memory(shared_db, kind):
    stored = shared_db.create_graph("g", ROWS[kind](), replace=True)
    assert edge_set(rows(stored.edges())) == edge_set(PATH)


@pytest.mark.parametrize(
    "library, columns",
    [(pd, {"a": [1, 2, 2], "b": [2, None, 3]}), (pl, {"a": ["1", "", "2"], "b": ["2", "9", "3"]})],
)
def test_missing_ends(db, library, columns):
    frame = library.DataFrame(columns)
    with pytest.raises(StmError, match="Row 2 .*skip_empty"):
        db.create_graph("g", frame)
    assert db.create_graph("g", frame, skip_empty=True).distance(1, 3) == 2


def test_the_named_table_is_the_one_read(db):
    db.sql("""
        ATTACH ':memory:' AS other; CREATE SCHEMA other.s;
        CREATE TABLE other.s."my edges" AS SELECT 1 AS "a""; --", 0 AS w, 2 AS "[b]";
        CREATE TABLE "my edges" AS SELECT 3, 4;
        CREATE TABLE e AS SELECT 5, 6; CREATE TEMP TABLE e AS SELECT 7, 8; CREATE VIEW v AS SELECT 9, 10""")
    for name, edge in {
        'other.s."my edges"': (1, 2),
        "my edges": (3, 4),
        "e": (7, 8),
        "memory.main.e": (5, 6),
        "V": (9, 10),
    }.items():
        assert rows(db.create_graph("g", name, replace=True).edges()) == [edge]
        db.sql("FROM stm_create_graph('g', ?, replace := true)", [name])
        assert rows(db.graph("g").edges()) == [edge]
    assert db.create_graph("h", 'other.s."my edges"', source='a"; --', target="[b]").distance(1, 2) == 1
    with pytest.raises(StmError, match="No such"):
        db.create_graph("h", "e; DROP TABLE e", replace=True)


@pytest.mark.parametrize("ids", [(1, 2, 3), "abc", TYPES["UUID"], TYPES["DATE"]])
def test_a_table_of_one_column_gives_sources(db, ids):
    stored = db.create_graph("g", [(ids[0], ids[1]), (ids[1], ids[2])])
    relation = db.sql("SELECT $1 AS id", [ids[2]])
    arrow = relation.to_arrow_table()
    for table in (relation, arrow, arrow.to_reader(), arrow.to_pandas(), pl.from_arrow(arrow).lazy()):
        assert np.array_equal(stored.distance_matrix(table), stored.distance_matrix([ids[2]]))
    with pytest.raises(StmError, match="one column"):
        stored.distances(pd.DataFrame({"a": [1], "b": [2]}))
