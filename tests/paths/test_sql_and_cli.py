"""The SQL functions and the commands: their columns, lateral joins, streaming and errors."""

import json

import duckdb
import pytest
from helpers import cli, rows

from stmsql import StmError

PAYMENTS = """
CREATE TABLE payments AS FROM (VALUES
    ('p1', 'acme', 'bolt', 0.1, TIMESTAMP '2026-01-01 09:00'),
    ('p2', 'bolt', 'dyne', 0.2, TIMESTAMP '2026-01-02 09:00'),
    ('p3', 'bolt', 'dyne', 0.7, TIMESTAMP '2026-01-09 09:00'),
    ('p4', 'dyne', 'acme', 0.4, TIMESTAMP '2026-01-03 09:00'),
    ('p5', 'acme', 'dyne', 0.9, TIMESTAMP '2026-01-05 09:00')
) t(id, source, target, fee, paid_at)
"""


@pytest.fixture
def pay(db):
    db.sql(PAYMENTS)
    return db.create_graph("pay", "payments", weight="fee", edge_id="id", time="paid_at", directed=True)


def test_columns_follow_the_graph(db, pay):
    found = db.sql("FROM stm_paths('pay', 'acme', 'dyne', k := 2, weighted := true)")
    assert found.columns == ["rank", "path", "distance", "cost", "edges"]
    path = ["acme", "bolt", "dyne"]
    expected = [(1, path, 2, 0.3, ["p1", "p2"]), (2, path, 2, 0.8, ["p1", "p3"])]
    assert found.fetchall() == expected == rows(pay.paths("acme", "dyne", k=2, weighted=True))
    assert db.sql("SELECT rank, cost FROM stm_paths('pay', 'acme', 'dyne', max_cost := 0.3)").fetchall() == [
        (None, 0.3)
    ]

    db.sql(
        "CREATE TABLE days AS SELECT make_date(2026, 1, 1 + i), make_date(2026, 1, 1 + (i + 1) % 3) FROM range(3) t(i)"
    )
    db.create_graph("days", "days", temporary=True)
    found = db.sql("FROM stm_cycles('days', 3)")
    assert (found.columns, list(map(str, found.types))) == (["path", "distance"], ["DATE[]", "INTEGER"])
    assert found.fetchall() == rows(db.graph("days").cycles(3))


def test_every_argument_may_be_a_column(db, pay):
    query = """
    SELECT n, edges FROM (VALUES
        (1, 'acme', 'dyne', NULL, INTERVAL 1 DAY), (2, 'acme', 'dyne', DATE '2026-01-02', NULL),
        (3, 'acme', 'acme', NULL, NULL), (4, NULL, 'dyne', NULL, NULL), (5, 'nobody', 'dyne', NULL, NULL)
    ) asked(n, a, b, since, wait),
    stm_paths('pay', a, b, max_distance := 3, timed := true, after := since, max_wait := wait, strict := false)
    ORDER BY ALL
    """
    assert db.sql(query).fetchall() == [(1, ["p1", "p2"]), (1, ["p5"]), (2, ["p5"]), (3, ["p1", "p2", "p4"])]
    query = "SELECT r.* FROM (VALUES ('acme'), ('dyne'), (NULL)) t(v), stm_arrivals('pay', v, reverse := true) r"
    assert sorted(db.sql(query).fetchall()) == sorted(rows(pay.arrivals(["acme", "dyne"], reverse=True)))


def test_a_limit_ends_a_listing_that_could_not_be_finished(db):
    db.create_group_graph("all", [(member, 0) for member in range(3000)], member=0, group=1)
    for call in ("stm_paths('all', 0, 1, max_distance := 9)", "stm_cycles('all', 9)"):
        found = [path for (path,) in db.sql(f"SELECT path FROM {call} LIMIT 50").fetchall()]
        assert len(set(map(tuple, found))) == 50
        assert all(len(set(path[1:])) == len(path) - 1 <= 9 for path in found)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("stm_paths('pay', 'acme', 'dyne')", "Give k for the k best, or max_distance or max_cost"),
        ("stm_paths('pay', 'acme', 'dyne', k := 1, timed := true)", "need max_distance"),
        ("stm_paths('pay', 'acme', 'dyne', k := 1.5)", "k must be a whole number"),
        ("stm_paths('pay', 'acme', 'nobody', k := 1)", "Unknown vertex 'nobody'"),
        ("stm_paths('pay', 'acme', 'dyne', k := 1, max_wait := INTERVAL 1 DAY)", "max_wait .* unless timed"),
        ("stm_paths('plain', 1, 2, k := 1, weighted := true)", "has no weights"),
        ("stm_paths('plain', 1, 2, max_cost := 3)", "has no weights"),
        ("stm_cycles('pay', NULL)", "Give max_distance"),
        ("stm_cycles('plain', 3, timed := true)", "has no times"),
        ("stm_arrivals('plain', 1)", "has no times"),
        ("stm_arrivals('pay', 'acme', max_wait := 3)", "max_wait must be an INTERVAL"),
    ],
)
def test_errors_name_the_argument(db, pay, call, message):
    db.create_graph("plain", [(1, 2)], temporary=True)
    with pytest.raises((StmError, duckdb.Error), match=message):
        db.sql(f"FROM {call}").fetchall()


def test_the_commands(here):
    cli("sql", "g.duckdb", PAYMENTS)
    options = "weight := 'fee', edge_id := 'id', time := 'paid_at', directed := true"
    cli("sql", "g.duckdb", f"FROM stm_create_graph('pay', 'payments', {options})")
    listed = cli("paths", "g.duckdb", "pay", "acme", "dyne", "-k", 1, "--weighted").stdout
    assert listed.splitlines() == ["rank,path,distance,cost,edges", '1,"[acme, bolt, dyne]",2,0.3,"[p1, p2]"']
    rings = cli("cycles", "g.duckdb", "pay", "--max-distance", 3, "--timed", "--max-wait", "1 day", "--format", "jsonl")
    assert [json.loads(line)["edges"] for line in rings.stdout.splitlines()] == [["p1", "p2", "p4"]]
    arrived = cli("arrivals", "g.duckdb", "pay", "--from", "acme", "--after", "2026-01-02").stdout
    assert arrived.splitlines() == ["source,target,time,distance", "acme,dyne,2026-01-05 09:00:00,1"]
    assert "Give k" in cli("paths", "g.duckdb", "pay", "acme", "dyne", fails=True).stderr
