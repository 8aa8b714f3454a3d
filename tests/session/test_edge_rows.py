"""Graphs that keep their rows: building, editing, copying and checking them, against a plain dictionary of rows."""

import datetime
import math
import random
import warnings
from decimal import Decimal

import networkx as nx
import pytest
from helpers import rows

import stmsql
from stmsql import StmError
from stmsql.storage.graph_info import has_lost_loops, has_merged_repeats

COLUMNS = ("id", "a", "b", "w", "back", "miles", "at")
ENDS = {"source": "a", "target": "b"}


def table(listed):
    return {name: [row[at] for row in listed] for at, name in enumerate(COLUMNS)}


def kept(g):
    return sorted(rows(g.edge_rows().read_all()))


class Reference:
    """What a graph should keep: for each id, a row (edge, source, target, weight, miles, time) for each open way."""

    def __init__(self, directed, two_way):
        self.directed, self.two_way, self.ways = directed, two_way, {}

    def add(self, listed):
        for edge, a, b, weight, back, miles, at in listed:
            ways = [(a, b, weight), (b, a, back)] if self.two_way else [(a, b, weight)]
            self.ways[edge] = [(edge, x, y, w, miles, at) for x, y, w in ways if x != y and 0 <= w < math.inf]

    def remove_between(self, pairs):
        pairs = {*pairs} if self.directed else {*pairs, *((b, a) for a, b in pairs)}
        self.ways = {edge: [way for way in ways if way[1:3] not in pairs] for edge, ways in self.ways.items()}

    def rows(self):
        return sorted(way for ways in self.ways.values() for way in ways)

    def costs(self, vertices):
        graph = nx.MultiDiGraph() if self.directed else nx.MultiGraph()
        graph.add_nodes_from(vertices)
        graph.add_weighted_edges_from(way[1:4] for way in self.rows())
        return sorted((a, b, cost) for a, row in nx.all_pairs_dijkstra_path_length(graph) for b, cost in row.items())


def check_random_edits(db, seed, kind, temporary, steps):
    rng = random.Random(seed)
    make_id = rng.choice([int, lambda number: "eE"[number % 2] + str(number // 2)])
    reference = Reference(directed=kind != "undirected", two_way=kind == "two-way")
    weights = {"weight": "w", "reverse_weight": "back" if reference.two_way else None}

    def some_rows(count, vertices):
        ends = [(rng.randrange(vertices), rng.randrange(vertices)) for _ in range(count)]
        costs = [(rng.choice([0, 1, 2, 3, 4, math.inf]), rng.choice([-1, 1, 2])) for _ in range(count)]
        parts = zip(rng.sample(range(40), count), ends, costs, strict=True)
        return [(make_id(edge), *pair, *both, rng.random() - 0.5, rng.randrange(99)) for edge, pair, both in parts]

    first = some_rows(25, 5)
    reference.add(first)
    columns = {**ENDS, **weights, "edge_id": "id", "carry": "miles", "time": "at"}
    options = {"directed": reference.directed, "temporary": temporary, "method": rng.choice(["plain", "greedy"])}
    g = db.create_graph("g", table(first), **columns, **options)
    assert g.verify(table(first), **ENDS, **weights, edge_id="id")
    for _ in range(steps):
        batch, action = some_rows(rng.randint(1, 6), 7), rng.randrange(6)
        if action < 3:
            reference.add(batch)
            g.add_edges(table(batch), **ENDS, **weights)
        elif action == 3:
            reference.ways |= {row[0]: [] for row in batch}
            g.remove_edges([row[0] for row in batch], edge_id=0)
        elif action == 4:
            reference.remove_between([row[1:3] for row in batch])
            g.remove_edges(table(batch), **ENDS)
        else:
            g.rebuild()
        assert kept(g) == reference.rows() and g.info().edge_rows == len(reference.rows())
        assert sorted(row[:3] for row in rows(g.costs())) == reference.costs(g.vertices().to_pylist())
    assert g.verify()
    if not temporary:
        assert sorted(db.sql("FROM stm_g.edge_rows").fetchall()) == reference.rows()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("kind", "temporary"), [("undirected", True), ("directed", True), ("two-way", False)])
def test_random_edits(db, kind, temporary):
    check_random_edits(db, len(kind) + temporary, kind, temporary, steps=10 if temporary else 4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(12))
def test_many_random_edits(db, seed):
    check_random_edits(db, seed, ["undirected", "directed", "two-way"][seed % 3], seed % 2 == 0, steps=15)


@pytest.fixture
def net(db):
    db.sql("""CREATE TABLE links AS
        FROM (VALUES (1, 'a', 'b', 2, 0.5, 3), (2, 'b', 'a', 5, -1, 0), (3, 'b', 'c', 1, 4, 0))
        t(id, source, target, w, "it's ""x"" ${y}", "select")""")
    db.sql("""FROM stm_create_graph('net', 'links', 'source', 'target', weight := 'w', edge_id := 'id',
        carry := ['it''s "x" ${y}', 'select'])""")
    return db.graph("net")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["thorough", "sampling"])
def test_the_other_methods_keep_rows(db, method):
    edges = [*nx.gnm_random_graph(12, 30, seed=1).edges] * 2
    g = db.create_graph("g", edges, edge_id=True, method=method)
    assert g.rebuild().format_version == 4
    assert kept(g) == [(number, *edge) for number, edge in enumerate(edges, 1)]


def test_carried_names_stay_text_in_views_subgraphs_and_exports(db, net, here):
    names = ["edge", "source", "target", "weight", 'it\'s "x" ${y}', "select"]
    assert db.sql("FROM stm_net.edge_rows").columns == net.edge_rows().schema.names == names
    assert db.sql("SELECT count(*) FROM stm_net.edges").fetchall() == [(2,)]
    net.export("out")
    copy = db.import_graph("copy", "out")
    assert kept(copy) == kept(net) and copy.verify("links", weight="w", edge_id="id")
    part = db.create_subgraph("part", net, ["a", "b"])
    assert kept(part) == kept(net)[:2]
    db.sql("FROM stm_add_edges('part', 'links', 'source', 'target', weight := 'w')")
    assert kept(part) == kept(net)
    db.create_graph("part", [(1, 2)], replace=True)
    db.drop_graph("copy")
    assert db.sql("SELECT schema_name FROM duckdb_tables() WHERE table_name = 'kept_rows'").fetchall() == [("stm_net",)]


def test_an_edit_keeps_the_indexes_unless_a_least_weight_changes(db, net):
    net.create_index(weighted=True)
    with warnings.catch_warnings(action="error"):
        assert net.remove_edges([2, 99], edge_id=0).notes[-1] == "Removed 1 row."
    assert db.sql("SELECT stm_net.cost('a', 'c')").fetchall() == [(3,)] and net.verify()
    net.add_edges("links", weight="w")
    with pytest.warns(UserWarning, match="drops the index"):
        db.sql("WITH closed(link) AS (VALUES (1)) FROM stm_remove_edges('net', 'closed', edge_id := 'link')")
    assert net.cost("a", "c") == 6


def test_an_emptied_graph_keeps_its_columns(db, net):
    before = kept(net)
    assert net.remove_edges("links").edge_rows == 0
    assert net.rebuild().carry and net.edge_rows().read_all().num_columns == 6
    net.add_edges("links", weight="w")
    assert kept(net) == before and net.verify()


def test_a_graph_of_no_rows_takes_the_types_of_its_first(db):
    g = db.create_graph("g", db.sql("SELECT 1 id, 1 a, 2 b, 3 t LIMIT 0"), edge_id="id", time="t")
    g.add_edges(db.sql("SELECT 'x' id, 'p' a, 'q' b, DATE '2026-01-02' t"))
    assert db.sql("FROM stm_g.edge_rows").fetchall() == [("x", "p", "q", datetime.date(2026, 1, 2))]


@pytest.mark.parametrize("largest", [7, -3, 2**63 - 1, 10**30])
def test_numbering_goes_on_from_the_largest_id(db, largest):
    given = db.sql(f"SELECT {largest}::HUGEINT - range AS id, 1 a, 2 b FROM range(12)")
    g = db.create_graph("g", given, edge_id="id", temporary=True)
    g.add_edges([(2, 3), (3, 4)], edge_id=True)
    assert kept(g)[-2:] == [(largest + 1, 2, 3), (largest + 2, 3, 4)]


def test_a_numbered_graph_numbers_new_rows_and_loses_none_to_infinity(db):
    g = db.create_graph("g", [(1, 2, 1.0)], weight=2, edge_id=True, temporary=True)
    with pytest.warns(UserWarning, match="stays open.*remove_edges"):
        g.add_edges([(2, 1, math.inf), (2, 3, 4.0)], weight=2)
    assert kept(g) == [(1, 1, 2, 1), (3, 2, 3, 4)]


def test_replacing_a_two_way_row_by_one_way_warns(db):
    g = db.create_graph("g", [(9, 1, 2, 1, 1)], edge_id=0, source=1, target=2, weight=3, reverse_weight=4)
    with pytest.warns(UserWarning, match="way back is gone"):
        g.add_edges([(9, 1, 2, 5)], source=1, target=2, weight=3)
    assert kept(g) == [(9, 1, 2, 5)]


def test_ids_of_another_type_are_converted_or_refused(db):
    g = db.create_graph("g", db.sql("SELECT 1.5::DECIMAL(4, 2) id, 1 a, 2 b"), edge_id="id")
    g.add_edges({"id": ["1.5", "2"], "a": [3, 4], "b": [4, 5]}, **ENDS)
    expected = [(Decimal("1.5"), 3, 4), (2, 4, 5)]
    for ids, words in [(["x", "7"], "'x' does not fit"), ([0.125, 1], "0.125.* does not fit"), (["3", "3.0"], "equal")]:
        with pytest.raises(StmError, match=words):
            g.add_edges({"id": ids, "a": [1, 1], "b": [2, 2]}, **ENDS)
    with pytest.raises(StmError, match="cannot be numbered"):
        g.add_edges([(1, 2)], edge_id=True)
    assert kept(g) == expected
    assert g.remove_edges(["x", "2"], edge_id=0).edge_rows == 1


def test_ids_that_a_collation_calls_equal_stay_apart():
    with stmsql.connect() as db:
        db.sql("SET default_collation = 'nocase'")
        g = db.create_graph("g", {"id": ["x", "X"], "a": [1, 1], "b": [2, 2]}, **ENDS, edge_id="id")
        g.remove_edges(["x"], edge_id=0)
        assert kept(g) == [("X", 1, 2)]


@pytest.mark.parametrize(
    "value",
    [
        "1.25::DECIMAL(9, 2)",
        "0.1::FLOAT",
        "DATE '2026-01-02'",
        "TIMESTAMP_NS '2026-01-02 03:04:05.000000006'",
        "TIMESTAMPTZ '2026-01-02 03:04:05+02'",
        "INTERVAL 25 HOUR",
    ],
)
@pytest.mark.slow
def test_typed_ids_and_times_survive_an_export(db, here, value):
    db.sql(f"CREATE TABLE t AS SELECT {value} AS id, 1 AS a, 2 AS b, id AS leaves, id AS arrives")
    db.sql("FROM stm_create_graph('g', 't', 'a', 'b', edge_id := 'id', time := 'leaves', end_time := 'arrives')")
    db.graph("g").export("out")
    copy = db.import_graph("copy", "out")
    as_text = "SELECT COLUMNS(*)::VARCHAR, typeof(COLUMNS(*)) FROM {}"
    assert db.sql(as_text.format("stm_copy.edge_rows")).fetchall() == db.sql(as_text.format("t")).fetchall()
    assert copy.edge_rows().schema.names[-2:] == ["time", "end_time"] and "ignore" in copy.info().notes[-1]


def test_added_times_may_widen_the_type(db):
    g = db.create_graph("g", db.sql("SELECT 1 a, 2 b, DATE '2026-01-02' t"), time="t")
    g.add_edges(db.sql("SELECT 1 a, 2 b, TIMESTAMP '2026-01-02 03:00' t"))
    times = [datetime.datetime(2026, 1, 2, hour) for hour in (0, 3)]
    assert (
        [row[3] for row in kept(g)] == [at for (at,) in db.sql("SELECT time FROM stm_g.edge_rows").fetchall()] == times
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("UPDATE links SET id = 9 WHERE id = 2", "no row with the edge id 9"),
        ("DELETE FROM links WHERE id = 2", "3 rows and the input has 2"),
        ("UPDATE links SET w = 6 WHERE id = 2", "edge id 2 differs in its weight"),
        ("UPDATE links SET target = 'c' WHERE id = 2", "edge id 2 differs in its ends"),
        ('UPDATE links SET "select" = 1 WHERE id = 3', "edge id 3 differs in its column 'select'"),
    ],
)
def test_verify_names_the_row_that_differs(db, net, change, words):
    db.sql(change)
    with pytest.raises(StmError, match=words):
        net.verify("links", weight="w", edge_id="id")


def test_damaged_rows_never_reach_a_kernel(db, net):
    for change in [
        "a = 99",
        "a = -1",
        "a = b",
        "b = 3 - a - b",
        "weight = 0.5",
        "weight = -1",
        "carried_1 = 'nan'",
        "edge = NULL",
        "edge = 1",
    ]:
        db.connection.begin()
        db.sql(f"UPDATE stm_net.kept_rows SET {change} WHERE edge = 3")
        with pytest.raises(StmError, match="'net' is damaged"):
            net.verify()
        if change != "edge = 1":
            with pytest.raises(StmError, match="'net' is damaged"):
                net.edge_rows()
        db.connection.rollback()


def test_a_query_gets_the_rows_of_its_own_snapshot(db, net):
    def rows_in_sql():
        db._session.cache.clear()
        db._installation._handles.clear()
        assert db.sql("SELECT stm_cost('net', 'a', 'c')").fetchall() == [(net.cost("a", "c"),)]
        return kept(net)  # These are the arrays that the query handed over.

    before, other = kept(net), stmsql.connect(db.connection.cursor())
    db.connection.begin()
    db.sql("FROM links").fetchall()
    other.graph("net").remove_edges([1], edge_id=0)
    assert rows_in_sql() == before
    db.connection.rollback()
    db.connection.begin()
    net.remove_edges([2], edge_id=0)
    assert rows_in_sql() == before[2:]
    db.connection.rollback()
    assert kept(net) == before[1:]


def test_a_graph_with_no_ids_refuses_them(db):
    g = db.create_graph("g", [(1, 2)], temporary=True)
    for call in (g.add_edges, g.remove_edges, g.verify, lambda *_, **__: g.edge_rows()):
        with pytest.raises(StmError, match="no edge ids.*build it again with edge_id"):
            call([(1, 2, 3)], edge_id=2)


@pytest.mark.parametrize("temporary", [False, True])
def test_loops_and_repeats_are_remembered(db, temporary):
    def losses(graph):
        return has_lost_loops(graph.info()), has_merged_repeats(graph.info())

    g = db.create_graph("g", [(1, 2), (2, 3)], temporary=temporary)
    assert losses(g) == (False, False)
    notes = g.add_edges([(1, 1)]).notes
    assert losses(g) == (True, False) and "(1, 1)" in notes[0] and notes[-1].startswith("Left out 1 loop")
    g.add_edges([(3, 4), (3, 4)])
    assert g.rebuild().format_version == 1
    assert losses(g) == losses(db.create_subgraph("part", g, [3, 4], temporary=True)) == (True, True)
    assert losses(db.create_graph("ids", [(1, 2), (1, 2)], edge_id=True, temporary=True)) == (False, False)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_duckdb_restores_a_backup_with_a_view_of_a_path(db, net, here, kind):
    db.sql("""CREATE VIEW route AS SELECT edge, "select" FROM stm_cheapest_path('net', 'a', 'c') WHERE step > 0""")
    db.sql(f"EXPORT DATABASE 'backup' (FORMAT {kind})")
    with stmsql.connect() as restored:
        restored.sql("IMPORT DATABASE 'backup'")
        assert sorted(restored.sql("FROM route").fetchall()) == [(1, 3), (3, 3)]
        assert sorted(restored.sql("FROM stm_net.edge_rows").fetchall()) == kept(net)
