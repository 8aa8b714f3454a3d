"""What can be large streams, does only the work that its rows ask for, and can be stopped."""

import json
import threading

import duckdb
import networkx as nx
import numpy as np
import pytest
from helpers import python

import stmsql
from stmsql import StmError
from stmsql.plugin import pages, table_functions
from stmsql.plugin.pages import Paging
from stmsql.search import vertex_pairs
from stmsql.search.cost_engine import CostEngine
from stmsql.search.engine import Engine

LATERAL = {
    "stm_distances": "stm_distances('g', id)",
    "stm_costs": "stm_costs('g', id)",
    "stm_cheapest_path": "stm_cheapest_path('g', 0, id)",
    "stm_cheapest_path_tree": "stm_cheapest_path_tree('g', id)",
    "stm_all_shortest_paths": "stm_all_shortest_paths('g', 0, id)",
    "stm_paths": "stm_paths('g', 0, id, max_distance := 9)",
}


def line(db, vertices):
    ends = np.arange(vertices)
    return db.create_graph("g", np.column_stack([ends[:-1], ends[1:], ends[1:] * 0 + 1]), weight=2, temporary=True)


def diamonds(db, count):
    """There are 2^count shortest paths from 0 to 3 * count."""
    edges = (3 * np.arange(count)[:, None, None] + np.array([[0, 1], [0, 2], [1, 3], [2, 3]])).reshape(-1, 2)
    return db.create_graph("g", edges, temporary=True)


def build_sides(node):
    """The plans on which the hash joins below `node` build their tables, as text."""
    children = node.get("children", [])
    own = [json.dumps(children[1])] if node["name"].upper().replace(" ", "_") == "HASH_JOIN" else []
    return own + [side for child in children for side in build_sides(child)]


@pytest.mark.parametrize(
    "rows",
    [*(f"asked, {call}" for call in LATERAL.values()), "stm_all_distances('g') JOIN asked ON id = target"],
    ids=[*LATERAL, "stm_all_distances"],
)
def test_the_planner_builds_no_hash_table_on_a_result(db, rows):
    line(db, 10)
    db.sql("CREATE TABLE asked AS SELECT range AS id FROM range(200000)")
    ((_, plan),) = db.sql(f"EXPLAIN (FORMAT json) FROM {rows}").fetchall()
    sides = build_sides(json.loads(plan)[0])
    assert sides and not [side for side in sides if "unnest" in side.lower()]


def test_the_planner_builds_no_hash_table_on_the_edges_of_a_stored_graph(db):
    db.create_graph("g", nx.complete_graph(300))
    ((_, plan),) = db.sql("EXPLAIN (FORMAT json) FROM stm_g.edges").fetchall()
    sides = build_sides(json.loads(plan)[0])
    assert len(sides) == 2 and not [side for side in sides if "unnest" in side.lower()]


def test_limit_ends_a_lateral_join_of_long_routes(db, monkeypatch):
    line(db, 20_000)
    pairs, find = [], vertex_pairs.paths
    monkeypatch.setattr(
        vertex_pairs, "paths", lambda *given, **more: pairs.append(len(given[1])) or find(*given, **more)
    )
    assert len(db.sql("FROM range(2000) t(id), stm_cheapest_path('g', 0, 19999 - id) LIMIT 1").fetchall()) == 1
    assert sum(pairs) < 500


def test_limit_ends_more_paths_than_can_be_counted(db):
    diamonds(db, 70)
    query = "SELECT count(DISTINCT path) FROM (FROM stm_all_shortest_paths('g', 0, 210) LIMIT 20000)"
    assert db.sql(query).fetchall() == [(20_000,)]


@pytest.mark.parametrize("threads", [1, 4])
def test_answers_of_unknown_size_come_whole(db, monkeypatch, threads):
    monkeypatch.setattr(pages, "_LOOK_AHEAD_BYTES", 1000)
    db.sql(f"SET threads = {threads}")
    diamonds(db, 14)
    query = """SELECT id, count(path), count(DISTINCT path)
               FROM range(15) t(id), stm_all_shortest_paths('g', 0, 3 * id) GROUP BY id ORDER BY id"""
    assert db.sql(query).fetchall() == [(count, 2**count, 2**count) for count in range(15)]


def test_an_answer_that_outgrows_its_pages_is_an_error_and_is_not_cut_short(db, monkeypatch):
    declared = table_functions._FUNCTIONS["all_shortest_paths"]._replace(paging=Paging(16, 100, splits=1, fan_out=16))
    monkeypatch.setitem(table_functions._FUNCTIONS, "all_shortest_paths", declared)
    diamonds(db, 16)
    with pytest.raises(StmError, match="add a LIMIT"):
        db.sql("SELECT count(*) FROM stm_all_shortest_paths('g', 0, 48)").fetchall()
    with pytest.raises(StmError, match="add a LIMIT"):
        db.sql("SELECT count(*) FROM stm_all_shortest_paths('g', 0, 39)").fetchall()


def test_functions_in_a_chain_and_twice_in_one_query(db):
    line(db, 600)
    chain = "SELECT count(*) FROM stm_distances('g', 0) a, stm_costs('g', a.target) b, stm_distances('g', b.target, 0)"
    twice = "SELECT count(*) FROM stm_costs('g', 5) a JOIN stm_costs('g', 5) b USING (target)"
    reused = "WITH c AS NOT MATERIALIZED (FROM stm_costs('g', 5)) SELECT count(*) FROM c a JOIN c b USING (target)"
    assert [db.sql(query).fetchall()[0][0] for query in (chain, twice, reused)] == [600 * 600, 600, 600]


def test_a_call_with_constant_arguments_is_not_repeated_for_each_outer_row(db, monkeypatch):
    line(db, 50)
    plans, plan = [], pages.Pages.plan
    monkeypatch.setattr(pages.Pages, "plan", lambda *given: plans.append(given[2]) or plan(*given))
    query = "SELECT sum((SELECT cost FROM stm_costs('g', 0) WHERE target = id)) FROM range(50) t(id)"
    assert db.sql(query).fetchall() == [(sum(range(50)),)] and plans == [1]


@pytest.mark.parametrize(("engine", "call"), [(Engine, "stm_distances"), (CostEngine, "stm_costs")])
def test_one_large_limit_does_not_make_the_other_rows_search_further(db, monkeypatch, engine, call):
    line(db, 5000)
    listed, search = [], engine.list_reached

    def counting(*given, **more):
        found = search(*given, **more)
        listed.append(len(found.targets))
        return found

    monkeypatch.setattr(engine, "list_reached", counting)
    query = f"SELECT count(*) FROM range(10, 2010) t(id), {call}('g', id, CASE WHEN id = 77 THEN 9999 ELSE id % 3 END)"
    expected = 5000 + sum(1 + 2 * (vertex % 3) for vertex in range(10, 2010) if vertex != 77)
    assert db.sql(query).fetchall() == [(expected,)] and sum(listed) == expected


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    "query",
    [
        "SELECT stm_cost('g', id, 4999 - id) FROM range(2000) t(id)",
        "SELECT count(*) FROM range(2000) t(id), stm_cheapest_path('g', id, 4999 - id)",
    ],
)
def test_interrupt_stops_a_function_within_its_batch_of_rows(db, monkeypatch, threads, query):
    line(db, 5000)._load().cost_engine.buyer = None  # So that every pair is searched for.
    db.sql(f"SET threads = {threads}")
    searched, lock = [], threading.Lock()

    def interrupting(search):
        def call(engine, a, *others):
            with lock:
                searched.append(len(a))
                if len(searched) == 2:
                    db.connection.interrupt()
            return search(engine, a, *others)

        return call

    for name in ("search_pairs", "search_paths"):
        monkeypatch.setattr(CostEngine, name, interrupting(getattr(CostEngine, name)))
    with pytest.raises(duckdb.InterruptException):
        db.connection.execute(query).fetchall()
    assert sum(searched) < 200
    assert db.connection.execute("SELECT stm_cost('g', 0, 9)").fetchall() == [(9,)]


def test_interrupt_concerns_only_the_running_query_of_its_own_connection(db, monkeypatch):
    line(db, 500)
    with stmsql.connect() as other:
        db.connection.interrupt()
        search = CostEngine.search_pairs
        monkeypatch.setattr(CostEngine, "search_pairs", lambda *given: other.connection.interrupt() or search(*given))
        assert db.sql("SELECT sum(stm_cost('g', id, id + 2)) FROM range(400) t(id)").fetchall() == [(800,)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "work",
    [
        "db.connection.execute(\"SELECT sum(cost) FROM range(9000) t(id), stm_costs('g', id)\").fetchall()",
        "db.sql(\"SELECT sum(stm_cost('g', id, 89999 - id)) FROM range(90000) t(id)\").fetchall()",
        "sum(len(batch) for batch in g.costs())",
        "g.costs(targets=range(0, 90000, 2), max_cost=200).read_all()",
        "g.betweenness(weighted=True)",
    ],
)
def test_python_exits_while_a_daemon_thread_searches(work):
    code = f"""
import threading, time, numpy as np, stmsql
db, cells = stmsql.connect(), np.arange(90000).reshape(300, 300)
ends = np.concatenate([np.stack([side[1:].ravel(), side[:-1].ravel()], 1) for side in (cells, cells.T)])
g = db.create_graph("g", np.column_stack([ends, 1 + ends.sum(1) % 7]), weight=2, temporary=True)
g.costs(0).read_all(), g.cost(0, 9), g.betweenness([0], weighted=True)
thread = threading.Thread(target=lambda: {work}, daemon=True)
thread.start()
time.sleep(1)
print(thread.is_alive())
"""
    assert python(code) == "True\n"


@pytest.mark.slow
def test_a_thread_that_is_no_daemon_goes_on_after_the_main_one():
    code = """
import threading, numpy as np, stmsql
g = stmsql.connect().create_graph("g", np.column_stack([np.arange(3000), np.arange(3000) + 1]), temporary=True)
g.distances(0).read_all()
def work():
    threading.main_thread().join()
    print(g.distances(range(100)).read_all().num_rows)
threading.Thread(target=work).start()
"""
    assert python(code) == "300100\n"
