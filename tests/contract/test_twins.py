"""Twins have the same options: distances and costs, SQL and Python, and the calls that take ids."""

import inspect

import pytest

import stmsql

# Each call for distances, with its twin for costs.
TWINS = {
    "distance": "cost",
    "pair_distances": "pair_costs",
    "distances": "costs",
    "scan_distances": "scan_costs",
    "write_distances": "write_costs",
    "distance_matrix": "cost_matrix",
    "shortest_path": "cheapest_path",
    "shortest_path_tree": "cheapest_path_tree",
    "nearest": "nearest_costs",
}
# The options that a twin for costs has alone. A sum needs a cheapest path, and a breadth-first tree is always whole.
ONLY_FOR_COSTS = {
    "cost": {"sum_of"},
    "pair_costs": {"sum_of"},
    "cost_matrix": {"sum_of"},
    "cheapest_path_tree": {"max"},
}
# SQL takes many sources by a lateral join or as a table. It runs on no cluster, and PageRank keeps its tolerance.
SQL_NAMES = {"source": "sources", "table": "sources"}
ONLY_IN_PYTHON = {"scheduler", "tolerance"}
ONLY_IN_SQL = {"stm_adjacent", "stm_all_distances", "stm_neighbor_sum"}  # Python has neighbors, distances and @.
WITHOUT_STRICT = {"neighbors", "count_shortest_paths", "betweenness"}


def python_options(name):
    parameters = inspect.signature(getattr(stmsql.Graph, name)).parameters
    return {name for name in parameters if name not in ("self", "options")}


def plain(options):
    return {"max" if name in ("max_distance", "max_cost") else name for name in options}


@pytest.fixture(scope="module")
def sql_options():
    with stmsql.connect() as db:
        found = db.sql("SELECT function_name, parameters FROM duckdb_functions() WHERE function_name ^@ 'stm_'")
        return {name: set(parameters) - {"graph"} for name, parameters in found.fetchall()}


@pytest.mark.parametrize(("distance", "cost"), TWINS.items())
def test_distances_and_costs(sql_options, distance, cost):
    extra = ONLY_FOR_COSTS.get(cost, set())
    assert plain(python_options(distance)) | extra == plain(python_options(cost))
    assert (f"stm_{distance}" in sql_options) == (f"stm_{cost}" in sql_options)
    if f"stm_{cost}" in sql_options:
        assert plain(sql_options[f"stm_{distance}"]) | extra == plain(sql_options[f"stm_{cost}"])


def test_sql_and_python(sql_options):
    def renamed(options):
        return {SQL_NAMES.get(option, option) for option in options}

    for function, options in sql_options.items():
        name = function.removeprefix("stm_")
        if hasattr(stmsql.Graph, name):
            reading = {"skip_empty"} if name.endswith("_edges") else set()  # Python takes it among **options.
            assert renamed(options) - reading == renamed(python_options(name)) - ONLY_IN_PYTHON, function
        else:
            assert hasattr(stmsql.Database, name) or function in ONLY_IN_SQL


def test_a_call_that_takes_ids_can_pass_over_unknown_ones():
    methods = [name for name, member in inspect.getmembers(stmsql.Graph, inspect.isfunction) if name[0] != "_"]
    take_ids = {name for name in methods if python_options(name) & {"a", "v", "sources"}}
    assert {name for name in take_ids if "strict" not in python_options(name)} == WITHOUT_STRICT
