"""Interval and group graphs, against the self-joins that they stand for."""

import random

import networkx as nx
import pytest
from helpers import all_distances, assert_is, rows
from sweeps import sweep

from stmsql import StmError
from stmsql.builders import groups

MOMENTS = [
    "{}",
    "{} / 4",
    "{}::DECIMAL(9, 2)",
    "DATE '2024-02-20' + {}",
    "TIMESTAMPTZ '2024-02-20' + INTERVAL ({}) HOUR",
]


def joined(db, vertices, edges):
    graph = nx.empty_graph([v for (v,) in db.sql(vertices).fetchall()])
    graph.add_edges_from(db.sql(edges).fetchall())
    return graph


@pytest.mark.parametrize("seed", sweep(range(20), quick=range(4)))
def test_intervals(db, seed):
    rng, moment, closed, parted = random.Random(seed), MOMENTS[seed % 5], seed % 2 == 1, seed % 4 > 1
    db.sql("CREATE TABLE raw (id INTEGER, s INTEGER, length INTEGER, room VARCHAR)")
    db.connection.executemany(
        "INSERT INTO raw VALUES (?, ?, ?, ?)",
        [
            (v, rng.randrange(20), rng.choice([0, 0, 1, 2, 5, 9, None]), rng.choice(["a", "b", "b", None]))
            for v in range(rng.randint(1, 50))
        ],
    )
    db.sql(
        f"CREATE TABLE t AS SELECT id, {moment.format('s')} AS s, {moment.format('(s + length)')} AS e, room FROM raw"
    )
    graph = joined(
        db,
        "SELECT id FROM t",
        f"""SELECT a.id, b.id FROM t a JOIN t b ON a.id < b.id AND (a.room = b.room OR NOT {parted})
            AND coalesce(greatest(a.s, b.s) {"<=" if closed else "<"} least(a.e, b.e), true)""",
    )
    stored = db.create_interval_graph(
        "g",
        "t",
        id="id",
        start="s",
        end="e",
        closed=closed,
        partition_by="room" if parted else None,
        temporary=seed % 3 == 1,
    )
    assert_is(stored, graph)
    assert stored.info().pairs <= 2 * len(graph)
    assert stored.verify()
    assert sorted(rows(stored.distances())) == all_distances(graph)


@pytest.mark.parametrize(
    ("lines", "edges"),
    [
        ("a,9,10\nb,9.5,100\nc,10,", 2),
        ("a,9007199254740992,9007199254740993\nb,9007199254740993.0,9007199254740994", 0),
        ("a,2024-01-31,2024-02-01 09:30\nb,2024-02-01T09:29:59,2024-02-02", 1),
        ("a,2024-01-01T10:00+02:00,2024-01-01T11:00+02:00\nb,2024-01-01T08:30Z,2024-01-01T08:40Z", 1),
        ("a,9:00,10:30\nb,10:00,11:00", 1),
    ],
)
def test_intervals_in_text_compare_as_what_they_say(db, here, lines, edges):
    (here / "t.csv").write_text("id,start,end\n" + lines)
    assert db.sql("SELECT edges FROM stm_create_interval_graph('g', 't.csv')").fetchall() == [(edges,)]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("a,1,2\nb,5,4", r"Row 2 \(line 3\) .* 'b', ends at 4, before its start at 5"),
        ("a,1,2\na,5,6", "Row 2 .* repeats the id 'a' of row 1"),
        ("a,1,2\nb,,6", "Row 2 .* empty or NULL start"),
        ("a,01/02/2024,03/02/2024", "Row 1 .* '01/02/2024'.*ISO"),
        ("a,1,2024-01-01", "both be numbers"),
    ],
)
def test_bad_intervals(db, here, lines, words):
    (here / "t.csv").write_text("id,start,end\n" + lines)
    with pytest.raises(StmError, match=words):
        db.create_interval_graph("g", "t.csv", id="id", start="start", end="end")


@pytest.mark.parametrize("seed", sweep(range(12), quick=range(2)))
@pytest.mark.parametrize("listed", [True, False])
def test_groups(db, monkeypatch, seed, listed):
    if not listed:
        monkeypatch.setattr(groups, "_MAX_LISTING_WORK", 0)
    rng = random.Random(seed)
    db.sql("CREATE TABLE t (m INTEGER, g INTEGER)")
    count = rng.choice([2, 6, 40])
    db.connection.executemany(
        "INSERT INTO t VALUES (?, ?)", [(rng.randrange(50), rng.randrange(count)) for _ in range(rng.randint(1, 90))]
    )
    graph = joined(db, "SELECT m FROM t", "SELECT a.m, b.m FROM t a JOIN t b ON a.g = b.g AND a.m < b.m")
    db.sql("FROM stm_create_group_graph('g', 't', member := 'm', \"group\" := 'g')")
    assert_is(db.graph("g"), graph)
    assert db.graph("g").verify()


@pytest.mark.slow
def test_graphs_too_dense_to_list(db):
    n = 100_000
    windows = db.create_interval_graph(
        "w", db.sql(f"SELECT range, range, range + 50000 FROM range({n})"), id=0, start=1, end=2
    )
    assert windows.info().edges == n * (n - 1) // 2 - 50_000 * 50_001 // 2
    windows.remove_edges([(0, 1)])
    assert windows.rebuild().pairs <= 2 * n
    assert (windows.distance(0, 1), windows.distance(0, n - 1)) == (2, 3)

    # Everyone is in one large group and in a group of two, so twins alone would leave 10^9 edges.
    members = db.sql(f"SELECT range, unnest([-1, range // 2]) FROM range({n})")
    everyone = db.create_group_graph("all", members, member=0, group=1)
    assert everyone.info().edges == n * (n - 1) // 2
    assert everyone.remove_edges([(3, 4)]).pairs <= everyone.info().vertices
    assert everyone.rebuild().edges == n * (n - 1) // 2 - 1


def test_groups_with_no_small_model_are_refused(db):
    members = db.sql("SELECT range // 6, hash(range) % 300 FROM range(1200000)")
    with pytest.raises(StmError, match=r"estimate is up to [\d,]+ pairs.*two-sided"):
        db.create_group_graph("g", members, member=0, group=1)


def test_no_rows(db):
    empty = db.sql("SELECT 1 AS a, 2 AS b, 3 AS c WHERE false")
    assert db.create_interval_graph("i", empty, id="a", start="b", end="c", partition_by="a").info().vertices == 0
    assert db.create_group_graph("g", empty, member="a", group="b").info().vertices == 0
    assert db.create_from_construction("c", []).info().vertices == 0
    assert db.create_from_sequence("s", [], []).info().vertices == 0
    assert db.create_from_model("m", [], []).info().vertices == 0
