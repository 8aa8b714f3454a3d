"""The calls for graphs with no cycle: their arguments, and that SQL, Python and the command line agree."""

import math
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import cli, rows

import stmsql
from stmsql import StmError

PARTS = [("bike", "wheel", 2), ("bike", "bolt", 4), ("wheel", "bolt", 1), ("wheel", "spoke", 32)]
HOURS = {"bike": 0.1, "wheel": 0.2, "bolt": 0.3}
SCHEDULE = [
    ("bike", None, 0, 0.1, 0),
    ("wheel", "bike", 0.1, 0.3, 0),
    ("bolt", "wheel", 0.3, 0.6, 0),
    ("spoke", "wheel", 0.3, 0.3, 0.3),
]


@pytest.fixture
def g(db):
    return db.create_graph("g", PARTS, weight=2, directed=True, temporary=True)


def test_sql_agrees_with_python(db, g):
    db.connection.from_arrow(pa.table({"part": list(HOURS), "hours": list(HOURS.values())})).create("hours")
    for call, expected in {
        "stm_topological_order('g')": g.topological_order(),
        "stm_longest_paths('g')": g.longest_paths(),
        "stm_longest_paths('g', weighted := true)": g.longest_paths(weighted=True),
        "stm_longest_paths('g', durations := 'hours')": g.longest_paths(durations=HOURS),
        "stm_longest_paths('g', 'hours', true)": g.longest_paths(durations=HOURS, weighted=True),
        "stm_rollup('g', 'bike')": g.rollup("bike").read_all(),
        "stm_rollup('g', 'bolt', reverse := true)": g.rollup("bolt", reverse=True).read_all(),
        "stm_rollup('g', 'car', strict := false)": g.rollup("car", strict=False).read_all(),
        "stm_rollup('g', NULL)": g.rollup([None]).read_all(),
    }.items():
        assert db.sql(f"FROM {call}").to_arrow_table() == expected


@pytest.mark.parametrize("kind", ["DOUBLE", "FLOAT", "DECIMAL(4, 1)", "VARCHAR"])
def test_decimal_durations_are_exact_in_any_type_and_order_of_columns(db, g, kind):
    values = ", ".join(f"({hours}::{kind}, 'x', '{part}')" for part, hours in HOURS.items())
    db.sql(f"CREATE TABLE hours AS FROM (VALUES {values}) t(duration, note, vertex)")
    assert db.sql("FROM stm_longest_paths('g', durations := 'hours')").fetchall() == SCHEDULE
    assert rows(g.longest_paths(durations="hours")) == SCHEDULE


def test_durations_from_python(db, g, tmp_path):
    columns = {"vertex": list(HOURS), "duration": list(HOURS.values())}
    pd.DataFrame(columns).to_csv(tmp_path / "hours.csv", index=False)
    for durations in (
        HOURS,
        columns,
        {part: Decimal(str(hours)) for part, hours in HOURS.items()},
        list(HOURS.items()),
        pd.Series(HOURS),
        pd.DataFrame(columns),
        pl.DataFrame(columns),
        pa.table(columns),
        db.connection.from_arrow(pa.table(columns)),
        tmp_path / "hours.csv",
    ):
        assert rows(g.longest_paths(durations=durations)) == SCHEDULE


def test_with_an_empty_table_of_durations_nothing_takes_time(db, g):
    db.sql("CREATE TABLE nothing (vertex VARCHAR, duration DOUBLE)")
    for found in (rows(g.longest_paths(durations={})), db.sql("FROM stm_longest_paths('g', 'nothing')").fetchall()):
        assert [row[2:] for row in found] == [(0, 0, 0)] * 4


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ("('bike', 1), ('bike', 1)", "2 rows for the vertex 'bike'"),
        ("('car', 1)", "Unknown vertex 'car'"),
        ("('bike', 1), (NULL, 1)", "NULL"),
        ("('bike', -1)", "negative"),
        ("('bike', 1), ('bolt', NULL)", "NULL"),
        ("('bike', 'nan'::DOUBLE)", "NaN|NULL"),
        ("('bike', 'inf'::DOUBLE)", "finite"),
        ("('bike', 'soon')", "not a number"),
        ("('bike', INTERVAL 1 HOUR)", "number|epoch"),
        ("('bike', 9007199254740993)", "2\\^53"),
        ("('bike', 1, 2)", "vertex"),
    ],
)
def test_bad_durations(db, g, values, message):
    db.sql(f"CREATE TABLE bad AS FROM (VALUES {values})")
    with pytest.raises(StmError, match=message):
        g.longest_paths(durations="bad")
    with pytest.raises(StmError, match=message):
        db.sql("FROM stm_longest_paths('g', durations := 'bad')").fetchall()


def test_bad_graphs_and_arguments(db, g):
    undirected, plain = db.create_graph("u", [(1, 2)]), db.create_graph("plain", [(1, 2)], directed=True)
    db.create_graph("ring", [(1, 2), (2, 1)], directed=True)
    for message, call in [
        ("undirected.* directed=True", undirected.topological_order),
        ("undirected.* directed=True", undirected.longest_paths),
        ("undirected.* directed=True", lambda: undirected.rollup([])),
        ("undirected.*directed := true", lambda: db.sql("FROM stm_rollup('u', 1)").fetchall()),
        ("cycle: 1 -> 2 -> 1", lambda: db.sql("SELECT count(*) FROM stm_topological_order('ring')").fetchall()),
        ("no weights", lambda: plain.longest_paths(weighted=True)),
        ("True or False", lambda: g.longest_paths(weighted="weight")),
        ("True or False", lambda: g.rollup("bike", reverse="no")),
        ("Unknown vertex 'car'", lambda: g.rollup(["bike", "car"])),
        ("Unknown vertex 'car'", lambda: db.sql("FROM stm_rollup('g', 'car')").fetchall()),
        ("finite", lambda: g.longest_paths(durations={"bike": math.inf})),
    ]:
        with pytest.raises(StmError, match=message):
            call()


def test_each_row_of_a_lateral_join_has_its_own_arguments(db, g):
    orders = "(VALUES ('bike', false, 10), ('bolt', true, 1), (NULL, false, 1), ('wheel', false, 3)) t(part, up, n)"
    query = f"SELECT part, target, n * quantity FROM {orders}, stm_rollup('g', part, reverse := up) ORDER BY ALL"
    assert db.sql(query).fetchall() == [
        ("bike", "bolt", 60),
        ("bike", "spoke", 640),
        ("bike", "wheel", 20),
        ("bolt", "bike", 6),
        ("bolt", "wheel", 1),
        ("wheel", "bolt", 3),
        ("wheel", "spoke", 96),
    ]
    end = "WITH d AS (SELECT 'wheel', n) SELECT max(finish) FROM stm_longest_paths('g', 'd')"
    assert db.sql(f"SELECT ({end}) FROM range(3) t(n) ORDER BY n").fetchall() == [(0,), (1,), (2,)]


def test_a_lateral_rollup_of_many_sources(db):
    n = 5000
    tree = db.sql(f"SELECT range // 2, range, 2 FROM range(2, {n})")
    g = db.create_graph("g", tree, source=0, target=1, weight=2, directed=True, temporary=True)
    found = db.sql(f"SELECT r.* FROM range(1, {n}) t(v), stm_rollup('g', v) r").fetchall()
    expected = [(v >> up, v, 2**up) for v in range(2, n) for up in range(1, v.bit_length())]
    assert sorted(found) == sorted(rows(g.rollup(g.vertices()))) == sorted(expected)


@pytest.mark.parametrize(
    ("kind", "least", "other", "last"),
    [
        ("SMALLINT", "9", "10", "1"),
        ("VARCHAR", "Z", "a", "A"),
        ("DECIMAL(4, 1)", "-10.5", "-1.5", "0"),
        ("HUGEINT", "9", "1" + "0" * 38, "1"),
        ("DATE", "0999-01-01", "10000-01-01", "2000-01-01"),
        ("UUID", "7" * 32, "8" * 32, "0" * 32),
    ],
)
def test_ids_keep_their_type_and_the_least_is_the_parent(db, kind, least, other, last):
    db.sql(f"CREATE TABLE e AS SELECT unnest(['{other}', '{least}'])::{kind} AS a, '{last}'::{kind} AS b")
    db.create_graph("g", "e", directed=True, temporary=True)
    query = """WITH d AS (SELECT a, 2 FROM e)
        SELECT parent = (SELECT min(a) FROM e), typeof(parent) = typeof((SELECT min(a) FROM e))
        FROM stm_longest_paths('g', 'd') WHERE start = 2"""
    assert db.sql(query).fetchall() == [(True, True)]


def test_the_command_line(here):
    with stmsql.connect("g.duckdb") as db:
        db.create_graph("g", PARTS, weight=2, directed=True)
        db.sql("CREATE TABLE hours AS SELECT 'spoke' AS vertex, 7 AS duration")
    (here / "hours.csv").write_text("vertex,duration\nspoke,7\n", encoding="utf-8")

    def lines(command, *options):
        return cli(command, "g.duckdb", "g", *options).stdout.split()

    assert lines("topological-order") == ["vertex,depth", "bike,0", "wheel,1", "bolt,2", "spoke,2"]
    assert lines("longest-paths", "--weighted")[-1] == "spoke,wheel,34.0,34.0,0.0"
    for durations in ("hours", "hours.csv"):
        assert lines("longest-paths", "--durations", durations)[-1] == "spoke,wheel,0.0,7.0,0.0"
    assert sorted(lines("rollup", "--from", "wheel")[1:]) == ["wheel,bolt,1.0", "wheel,spoke,32.0"]
    assert lines("rollup", "--from", "wheel", "--from", "car", "--reverse", "--no-strict")[1:] == ["wheel,bike,2.0"]
    assert len(lines("rollup")[1:]) == 5
