"""One suite of builds, edits and queries gives the same answers under each of DuckDB's settings.

SETTINGS has those of duckdb_settings() that can change what a query means, the form of its Arrow result, or what a
connection may do. The rest are about extensions, secrets, HTTP, logs, storage, or thresholds between equal plans.
"""

import os

import duckdb
import networkx as nx
import pyarrow as pa
import pytest
from contract_table import build_graphs, create_roads, in_order, sample_queries
from helpers import ROOT, all_distances, python, rows
from sweeps import sweep

import stmsql

# Settings that cannot hide one another's effect share a run.
SETTINGS = [
    ["default_order = 'desc'", "preserve_identifier_case = 'lowercase'", "TimeZone = 'America/New_York'"],
    ["default_null_order = 'nulls_first'", "preserve_identifier_case = 'uppercase'", "lock_configuration = true"],
    ["default_collation = 'nocase.noaccent'", "disable_timestamptz_casts = true", "enable_external_access = false"],
    ["preserve_insertion_order = false", "integer_division = true", "ieee_floating_point_ops = false"],
    ["Calendar = 'japanese'"],
    ["max_expression_depth = 20"],
    [
        "order_by_non_integer_literal = true",
        "scalar_subquery_error_on_multiple_rows = false",
        "disabled_filesystems = 'LocalFileSystem'",
    ],
    ["dialect_compatibility_mode = 'spark'", "immediate_transaction_mode = true"],
    ["enable_optimizer = false", "enable_macro_dependencies = true", "enable_view_dependencies = true"],
    [
        "disabled_optimizers = 'expression_rewriter,filter_pushdown,unused_columns,join_order,common_subplan'",
        "default_transaction_invalidation_policy = 'SYNTACTIC_ERRORS_DO_NOT_INVALIDATE'",
    ],
    ["prefer_range_joins = true", "asof_loop_join_threshold = 0", "produce_arrow_string_view = true"],
    ["errors_as_json = true", "enable_logging = true", "warnings_as_errors = true"],
    [
        "arrow_output_version = '1.5'",
        "arrow_output_list_view = true",
        "binary_as_string = true",
        "file_search_path = '/'",
        "python_enable_replacements = false",
    ],
    [
        "arrow_large_buffer_size = true",
        "arrow_lossless_conversion = true",
        "threads = 1",
        "memory_limit = '200MB'",
        "temp_directory = ''",
    ],
]
MAY_REFUSE = ("Calendar", "max_expression_depth")
EDGES = [("a", "b"), ("A", "c"), ("c", "á"), ("á", "d"), ("d", "e"), ("c", "e")]
# These have ids that a collation or a time zone could confuse. The contract table adds every other function.
QUERIES = [
    "SELECT id, stm_distance('g', 'A', id), stm_adjacent('g', 'A', id), stm_shortest_path('g', 'a', id) FROM v",
    "FROM stm_all_distances('g')",
    "SELECT d.* FROM stm_g.vertices, stm_distances('g', id, max_distance := 1) d",
    "FROM stm_shortest_path_tree('g', 'a')",
    "FROM stm_vertex_metrics('g'), stm_metrics('g')",
    "FROM stm_distance_histogram('arcs')",
    "FROM stm_neighbor_sum('g', 'x')",
    "FROM stm_g.edges",
    "FROM stm_g.degrees",
    "FROM stm_g.components",
    "FROM stm_g.distances('a')",
    "FROM stm_arcs.degrees",
    "FROM stm_arcs.distances('e', reverse := true)",
    "SELECT id, stm_arcs.distance('A', id), stm_distance('arcs', 'A', id) FROM stm_arcs.vertices",
    "SELECT vertex, count(*), sum(distance) FROM stm_arcs.hubs_to GROUP BY encode(vertex), vertex",
    "FROM stm_most_central('g', 3), stm_nearest('g', 'two')",
    "FROM stm_betweenness('g') POSITIONAL JOIN stm_pagerank('g')",
    "FROM stm_all_shortest_paths('g', 'A', 'f')",
    "SELECT *, stm_satisfies('g', 'forall x. S(x)', 'sets') FROM stm_select('g', 'exists y. S(y) & x ~ y', 'sets')",
    "FROM stm_part.edges",
    "SELECT edge, source, target, weight, miles, epoch_us(time) FROM stm_kept.edge_rows",
    "SELECT stm_distance('moments', a, b) FROM hours",
    "SELECT distance FROM stm_moments.distances((SELECT min(a) FROM hours))",
]


def suite(con):
    """What a user might do, as a list of answers."""
    db = stmsql.connect(con)

    def ask(query):
        return sorted(con.execute(query).fetchall(), key=repr)

    def state(g):
        return sorted(rows(g.distances())), g.info().edges, g.verify()

    con.execute("CREATE TABLE e (source VARCHAR, target VARCHAR); CREATE TABLE x (vertex VARCHAR, value INTEGER)")
    con.executemany("INSERT INTO e VALUES (?, ?)", EDGES)
    con.execute("INSERT INTO x VALUES ('a', 1), ('A', 10)")
    con.execute(
        "CREATE TABLE hours AS SELECT to_timestamp(h) a, to_timestamp(h + 3600) b FROM range(0, 9999, 3600) t(h)"
    )
    answers = [ask("SELECT vertices, edges FROM stm_create_graph('arcs', 'e', directed := true)")]
    con.execute("FROM stm_create_index('arcs')").fetchall()
    g = db.create_graph("g", "e")
    con.execute(
        "CREATE TABLE trips AS SELECT *, source || target AS id, 1.5 AS km, 2 AS miles, to_timestamp(9) AS sent FROM e"
    )
    kept = "'source', 'target', weight := 'km', edge_id := 'id', carry := 'miles', time := 'sent'"
    con.execute(f"FROM stm_create_graph('kept', 'trips', {kept})").fetchall()
    con.execute("BEGIN")
    db.graph("kept").remove_edges(["ab"], edge_id=0)
    assert ask("SELECT stm_cost('kept', 'A', 'e')") == [(3,)]  # The query must hand over the changed rows.
    g.add_edges([("e", "f")])
    db.create_graph("moments", "hours")
    con.execute("COMMIT")
    g.remove_edges([("c", "e")])
    con.execute("CREATE TABLE v AS FROM stm_g.vertices; CREATE TABLE sets AS SELECT 'S' AS name, 'A' AS vertex")
    con.execute(
        "CREATE TABLE two AS SELECT unnest(['A', 'c']); FROM stm_create_subgraph('part', 'g', 'two')"
    ).fetchall()
    answers += [ask(query) for query in QUERIES]  # First, so that SQL has to load the graphs.
    answers += [state(g), g.rebuild().edits, db.graphs().select(["name", "edges", "directed"]).to_pylist()]
    with pytest.raises(stmsql.StmError, match=r"^Unknown vertex 'B' in graph 'g'.*stm_vertex_metrics\('g'\)\.$"):
        db.sql("SELECT stm_distance('g', 'a', 'B')").fetchall()
    db.drop_graph("arcs")
    return [*answers, contract_answers(db)]


def contract_answers(db):
    """The sample call of every SQL function."""
    create_roads(db)
    queries = sample_queries(build_graphs(db, "sample"))
    return {function: in_order(db.connection.execute(query).fetchall()) for function, query in queries.items()}


@pytest.fixture(scope="module")
def expected():
    answers = suite(duckdb.connect())
    graph = nx.Graph([*EDGES[:-1], ("e", "f")])
    assert answers[-4][0] == sorted(answers[2]) == all_distances(graph)
    assert dict(answers[7]) == dict.fromkeys(graph, 0) | {"b": 1, "c": 10}
    return answers


@pytest.mark.parametrize("settings", sweep(SETTINGS, quick=SETTINGS[:2]), ids=lambda settings: settings[0])
def test_under_settings(expected, settings):
    con = duckdb.connect()
    for setting in settings:
        con.execute(f"SET GLOBAL {setting}")
    name = settings[0].split()[0]
    try:
        assert suite(con) == expected
    except (stmsql.StmError, duckdb.Error) as error:
        if name not in MAY_REFUSE or name not in str(error):
            raise


@pytest.mark.parametrize("place", ["USE o", "CREATE SCHEMA o.mine; USE o.mine; SET default_order = 'desc'"])
@pytest.mark.slow
def test_in_an_attached_database(expected, here, place):
    con = duckdb.connect()
    con.execute(f"ATTACH 'other.duckdb' AS o; {place}")
    assert suite(con) == expected
    assert con.sql("SELECT DISTINCT database_name FROM duckdb_tables() WHERE NOT temporary").fetchall() == [("o",)]


@pytest.mark.slow
def test_in_a_process_that_is_not_in_utc(expected):
    code = (
        "from session.test_settings import *; print(suite(duckdb.connect().execute('SET enable_progress_bar = false')))"
    )
    assert python(code, env=os.environ | {"TZ": "Asia/Kathmandu"}, cwd=ROOT / "tests") == f"{expected!r}\n"


def test_a_sequence_is_read_in_order_whatever_the_setting(db):
    count = 130_000
    path = pa.table({"source": range(count), "target": range(1, count + 1)})  # noqa: F841
    db.sql("CREATE TABLE e AS FROM path; CREATE VIEW steps AS SELECT target AS kept, source AS removed FROM e")
    db.sql("SET preserve_insertion_order = false")
    assert db.create_from_sequence("g", "e", "steps").info().width == 1
    assert db.sql("SELECT current_setting('preserve_insertion_order')").fetchall() == [(False,)]
