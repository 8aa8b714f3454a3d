import duckdb
import networkx as nx
import polars as pl
import pytest
from helpers import all_distances, edge_set, python, random_graph

import stmsql
from stmsql import StmError
from stmsql.plugin import pages

PATH = [(1, 2), (2, 3), (3, 4), (8, 9)]


def fetch(db, query, params=None):
    return db.sql(query, params).fetchall()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("label", [int, "v{}".format])
def test_functions_against_networkx(db, seed, label):
    graph = nx.relabel_nodes(random_graph(seed), label)
    db.create_graph("g", graph)
    expected = all_distances(graph)
    assert sorted(fetch(db, "FROM stm_all_distances('g')")) == expected
    assert sorted(fetch(db, "SELECT d.* FROM stm_g.vertices, stm_distances('g', id) d")) == expected
    near = "SELECT d.* FROM stm_g.vertices, stm_distances('g', id, max_distance := 2) d"
    assert sorted(fetch(db, near)) == all_distances(graph, 2)
    distance = {(a, b): d for a, b, d in expected}
    calls = ", ".join(f"stm_{name}('g', a.id, b.id)" for name in ("distance", "adjacent", "shortest_path"))
    for a, b, d, adjacent, path in fetch(db, f"SELECT a.id, b.id, {calls} FROM stm_g.vertices a, stm_g.vertices b"):
        assert (d, adjacent) == (distance.get((a, b)), graph.has_edge(a, b))
        assert (
            path is None if d is None else (path[0], path[-1], len(path) - 1) == (a, b, d) and nx.is_path(graph, path)
        )


@pytest.mark.parametrize("n", [255, 256, 257, 2047, 2049, 13_000])
def test_result_sizes(db, n):
    db.create_graph("g", db.sql(f"SELECT 0, range FROM range(1, {n})"))
    query = "SELECT count(DISTINCT target), count(*), sum(distance) FROM stm_distances('g', 1)"
    assert fetch(db, query) == [(n, n, 2 * n - 3)]
    assert fetch(db, f"SELECT sum(stm_distance('g', 1, range)) FROM range({n})") == [(2 * n - 3,)]


def test_many_plans_with_filters_and_little_look_ahead(db, monkeypatch):
    monkeypatch.setattr(pages, "_LOOK_AHEAD_BYTES", 1000)
    db.sql("SET threads = 4")
    db.create_graph("g", nx.path_graph(9000))
    query = """SELECT count(*), sum(distance) FROM range(9000) s(id), stm_distances('g', id, id % 7 * 50) d
               WHERE d.source % 3 = 0"""
    sides = [min(v % 7 * 50, side) for v in range(0, 9000, 3) for side in (v, 8999 - v)]
    assert fetch(db, query) == [(sum(sides) + 3000, sum(k * (k + 1) // 2 for k in sides))]


def test_nulls_casts_and_unknown_vertices(db):
    db.create_graph("g", PATH)
    query = (
        "SELECT stm_distance('g', '1', 4.0), stm_distance('g', 1, 9), stm_distance('g', NULL, 1), "
        "stm_adjacent('g', 1, NULL)"
    )
    assert fetch(db, query) == [(3, None, None, None)]
    assert fetch(db, "FROM stm_distances('g', NULL)") == []
    for wrong in ("1.5", "'01'", "'x'", "99", "true", "1e30"):
        assert fetch(db, f"SELECT stm_distance('g', 1, {wrong}, strict := false)") == [(None,)]
        with pytest.raises(StmError, match=r"^Unknown vertex .* in graph 'g'"):
            fetch(db, f"FROM stm_distances('g', {wrong})")
    with pytest.raises(StmError, match="Unknown graph 'h'"):
        fetch(db, "SELECT stm_distance('h', 1, 2)")
    with pytest.raises(duckdb.Error, match="max_distance"):
        fetch(db, "FROM stm_distances('g', 1, 1.5)")


@pytest.mark.parametrize("column", ["id", "source", "target", "distance", "name", "position", "graph", "range", "a"])
@pytest.mark.slow
def test_a_callers_columns_are_not_captured(db, column):
    db.create_graph("g", PATH)
    db.sql(f"CREATE TABLE t AS SELECT 2 AS {column}")
    assert fetch(db, f"SELECT stm_distance('g', {column}, 4), stm_shortest_path('g', {column}, 3) FROM t") == [
        (2, [2, 3])
    ]
    assert fetch(db, f"SELECT sum(d.distance) FROM t, stm_distances('g', {column}) d") == [(4,)]
    assert fetch(db, f"SELECT sum(d.distance) FROM t, stm_g.distances({column}) d") == [(4,)]


def test_in_every_kind_of_statement(db, here):
    db.create_graph("g", PATH)
    db.sql("CREATE TABLE kept AS WITH far AS (FROM stm_all_distances('g') WHERE distance = 3) FROM far")
    assert sorted(fetch(db, "FROM kept")) == [(1, 4, 3), (4, 1, 3)]
    db.sql("COPY (FROM stm_distances('g', 8)) TO 'out.parquet'")
    assert fetch(db, "FROM 'out.parquet' ORDER BY ALL") == [(8, 8, 0), (8, 9, 1)]
    both = "SELECT count(*) FROM stm_distances('g', 1) a JOIN stm_distances('g', 4) b USING (target)"
    assert fetch(db, both) == [(4,)]
    assert fetch(
        db, "SELECT count(*) FROM stm_g.vertices a JOIN stm_g.vertices b ON stm_adjacent('g', a.id, b.id)"
    ) == [(8,)]
    assert fetch(db, "SELECT (SELECT max(distance) FROM stm_distances('g', id)) FROM stm_g.vertices WHERE id = 2") == [
        (2,)
    ]
    assert fetch(db, "SELECT stm_distance($1, $2, $3)", ["g", 1, 3]) == [(2,)]


def test_a_prepared_statement_follows_the_graph(db):
    stored = db.create_graph("g", PATH)
    db.sql(
        "PREPARE one AS SELECT stm_distance('g', 1, 4); "
        "PREPARE many AS SELECT sum(distance) FROM stm_distances('g', $1)"
    )

    def answers():
        return [db.connection.execute(query).fetchall()[0][0] for query in ("EXECUTE one", "EXECUTE many(1)")]

    assert answers() == answers() == [3, 6]
    stored.add_edges([(1, 4)])
    assert answers() == [1, 4]
    db.create_graph("g", [("1", "x"), ("x", "4")], replace=True)
    assert answers() == [2, 3]


def test_writing_from_sql(db, here):
    connection = db.connection
    connection.execute(
        "CREATE TEMP TABLE e AS SELECT range::HUGEINT AS a, 'x' AS note, range::HUGEINT + 1 AS b FROM range(5000)"
    )
    call = "stm_create_graph('g', 'e', source := 'a', target := 2)"
    for query in (f"EXPLAIN FROM {call}", f"PREPARE p AS FROM {call}", f"DESCRIBE FROM {call}"):
        connection.execute(query).fetchall()
        db.sql(query.replace(" p ", " q "))
    assert len(db.graphs()) == 0
    assert connection.execute(f"SELECT count(*) FROM {call}").fetchall() == [(1,)]
    assert db.graph("g").info().id_type == "HUGEINT"

    report = db.sql("WITH more AS (SELECT 0, 5000) SELECT edges FROM stm_add_edges('g', 'more')")
    version = db.graph("g").info().version
    assert report.fetchall() == report.fetchall() == [(5001,)]
    assert db.graph("g").info().version == version
    (here / "gone.csv").write_text("0,1\n")
    db.sql("FROM stm_remove_edges('g', 'gone.csv'); FROM stm_rebuild('g')")
    assert fetch(db, "SELECT stm_distance('g', 0, 1)") == [(5000,)]

    db.sql("BEGIN")
    with pytest.raises(StmError, match="commits on its own"):
        db.sql("FROM stm_drop_graph('g')")
    db.sql("ROLLBACK")
    assert fetch(db, "SELECT name FROM stm_drop_graph('g')") == [("g",)]
    assert len(db.graphs()) == 0


def test_sql_reads_no_file_where_the_connection_may_not(db, here):
    (here / "e.csv").write_text("1,2\n")
    db.sql("SET enable_external_access = false")
    with pytest.raises(StmError, match="enable_external_access"):
        db.sql("FROM stm_create_graph('g', 'e.csv')")


def test_degrees_and_components_need_no_search(db, monkeypatch):
    db.create_graph("g", PATH)
    monkeypatch.setattr("stmsql.measures.all_pairs.distance_sums", None)
    expected = [(1, 1, 0), (2, 2, 0), (3, 2, 0), (4, 1, 0), (8, 1, 1), (9, 1, 1)]
    assert fetch(db, "SELECT vertex, degree, component FROM stm_vertex_metrics('g') ORDER BY 1") == expected
    assert fetch(db, "FROM stm_g.degrees JOIN stm_g.components USING (vertex) ORDER BY 1") == expected


@pytest.mark.slow
def test_a_new_process_reads_without_changing_a_byte(tmp_path):
    path = tmp_path / "g.duckdb"
    with stmsql.connect(path) as db:
        db.create_graph("g", PATH)
    before = path.read_bytes()
    code = """
import duckdb, stmsql, sys
connection = duckdb.connect(sys.argv[1], read_only=True)
connection.execute("SET enable_progress_bar = false")
db = stmsql.connect(connection)
query = "SELECT stm_distance('g', 1, 4), diameter FROM stm_metrics('g')"
print(connection.sql(query).fetchall(), db.graph("g").verify())
try:
    db.drop_graph("g")
except stmsql.StmError as error:
    print("read-only" in str(error))
"""
    assert python(code, path) == "[(3, 3)] True\nTrue\n"
    assert path.read_bytes() == before


def test_a_client_without_python_functions(tmp_path):
    graph = random_graph(3, most=80)
    with stmsql.connect(tmp_path / "made.duckdb") as db:
        db.create_graph("g", graph).add_edges([(0, 500)])
    graph.add_edge(0, 500)
    (tmp_path / "made.duckdb").rename(tmp_path / "moved.duckdb")
    code = """
import duckdb, sys
direct, attached = duckdb.connect(sys.argv[1], read_only=True), duckdb.connect()
attached.execute(f"ATTACH '{sys.argv[1]}' AS other (READ_ONLY)")
print([direct.sql(f"FROM stm_g.{name} ORDER BY ALL").fetchall() for name in ("edges", "degrees", "distances(0)")]
    + [attached.sql("FROM other.stm_g.edges ORDER BY ALL").fetchall(),
       attached.execute("USE other; FROM stm_g.distances('0') ORDER BY ALL").fetchall(), "stmsql" in sys.modules])
"""
    edges, degrees, distances, attached_edges, attached_distances, imported = eval(
        python(code, tmp_path / "moved.duckdb")
    )
    assert edge_set(edges) == edge_set(graph.edges) and len(edges) == graph.number_of_edges()
    assert dict(degrees) == dict(graph.degree)
    assert dict(distances) == nx.single_source_shortest_path_length(graph, 0)
    assert (attached_edges, attached_distances, imported) == (edges, distances, False)


@pytest.mark.parametrize("seed", range(6))
def test_the_plain_sql_macro(db, seed):
    graph = random_graph(seed)
    db.create_graph("g", graph)
    assert sorted(fetch(db, "SELECT id, d.* FROM stm_g.vertices, stm_g.distances(id) d")) == all_distances(graph)
    assert fetch(db, "FROM stm_g.distances(NULL)") == []
    with pytest.raises(duckdb.Error, match="Unknown vertex 0.5"):
        fetch(db, "FROM stm_g.distances(0.5)")


def test_an_attached_macro_never_answers_for_a_namesake(db, here):
    with stmsql.connect("other.duckdb") as other:
        other.create_graph("g", [(1, 4)])
    db.create_graph("g", PATH)
    db.sql("ATTACH 'other.duckdb'")
    assert fetch(db, "FROM other.stm_g.edges") == [(1, 4)]
    with pytest.raises(duckdb.Error, match="USE the attached one"):
        fetch(db, "FROM other.stm_g.distances(1)")
    db.sql("USE other")
    assert fetch(db, "FROM stm_g.distances(1) ORDER BY 1") == [(1, 0), (4, 1)]
    assert fetch(db, "SELECT stm_distance('g', 1, 4)") == [(3,)]


def test_functions_installed_inside_a_transaction_come_back_after_its_rollback():
    connection = duckdb.connect()
    connection.execute("BEGIN")
    db = stmsql.connect(connection)
    db.create_graph("g", PATH)
    assert fetch(db, "SELECT stm_distance('g', 1, 4)") == [(3,)]
    connection.execute("ROLLBACK")
    db.create_graph("g", [(1, 4)])
    assert fetch(db, "SELECT stm_distance('g', 1, 4)") == [(1,)]


def test_a_failed_transaction_can_be_rolled_back(db):
    db.create_graph("g", PATH)
    db.sql("BEGIN")
    with pytest.raises(StmError, match="Unknown vertex"):
        db.sql("SELECT stm_distance('g', 1, 77) AS d").filter("d > 0").pl()
    db.sql("ROLLBACK")
    assert fetch(db, "SELECT stm_distance('g', 1, 2)") == [(1,)]


@pytest.mark.parametrize("query", ["SELECT stm_distance('g', 1, 2)", "FROM stm_distances('g', 1)"])
def test_an_emptied_stamp_changes_no_answer(db, query):
    db.create_graph("g", PATH)
    before = db.connection.execute(query).fetchall()
    db.connection.execute("DELETE FROM stm_g.stamp")
    assert db.connection.execute(query).fetchall() == before != []


def test_calls_while_a_result_is_open(db):
    stored = db.create_graph("g", PATH)
    db.connection.execute("FROM range(1, 5)")
    found = []
    while row := db.connection.fetchone():
        found.append(db.graph("g").distance(1, row[0]))
    assert found == [0, 1, 2, 3]
    db.connection.execute("SELECT 1").fetchone()
    assert stored.add_edges([(4, 8)]).edges == 5
    db.connection.execute("FROM range(5)").fetchone()
    with pytest.raises(StmError, match="unread rows"):
        stored.add_edges([(1, 9)])
    distances = stored.distances()
    assert db.connection.from_arrow(distances).aggregate("max(distance)").fetchall() == [(5,)]


def test_a_query_sees_the_callers_data_frames(db):
    store = pl.DataFrame({"a": [1, 2], "b": [2, 3]})  # noqa: F841
    db.sql("CREATE TABLE t AS FROM store; FROM stm_create_graph('g', 'store')")
    assert db.sql("SELECT stm_distance('g', 1, b) FROM store ORDER BY b").fetchall() == [(1,), (2,)]
    with pytest.raises(StmError, match="query does not exist"):
        db.sql("FROM query")


def test_neighbor_sum_names_the_columns_that_it_needs(db):
    db.create_graph("g", PATH)
    with pytest.raises(StmError, match="columns called vertex and value"):
        db.sql("WITH p AS (SELECT 1 AS id, 2 AS x) FROM stm_neighbor_sum('g', 'p')")


@pytest.mark.parametrize(
    ("query", "advice"),
    [
        ("FROM stm_distances('g', 1, max_distance = 2)", "name := value"),
        ("FROM stm_distances('g', 1, reverse := true, max_distance = 2)", "name := value"),
        ("FROM stm_distances('g', ann)", "in single quotes"),
        ("FROM stm_shortest_path('g', 1, 2)", "after SELECT"),
        ("FROM stm_create_subgraph('g', 'g', [1])", "replace := true"),
        ("SELECT stm_distance('g', 1, 77)", "option vertices.*strict to false"),
        ("""BEGIN; SELECT 1 AS "it's", * FROM "stm_drop_graph"('g') WHERE name <> 'x' """, "COMMIT first"),
    ],
)
def test_a_common_mistake_gets_advice(db, query, advice):
    db.create_graph("g", PATH)
    with pytest.raises(StmError, match=advice):
        db.sql(query).fetchall()
