"""Costs of decimal weights are the doubles nearest to their true sums, by every route to them."""

import random
from decimal import Decimal

import networkx as nx
import numpy as np
import pytest
from helpers import rows

from stmsql.search.cost_units import CostUnits, units_of


def decimal_graph(seed, places):
    rng = random.Random(seed)
    graph = nx.gnm_random_graph(40, 130, seed, directed=True)
    for a, b in graph.edges:
        graph[a][b]["weight"] = Decimal(rng.randrange(1, 40)).scaleb(-places)
    return graph


def true_costs(graph):
    return {(a, b): float(cost) for a, row in nx.all_pairs_dijkstra_path_length(graph) for b, cost in row.items()}


def build(db, graph, sql_type):
    values = ", ".join(f"({a}, {b}, '{weight:f}')" for a, b, weight in graph.edges(data="weight"))
    db.sql(f"CREATE TABLE roads AS SELECT a, b, w::{sql_type} AS w FROM (VALUES {values}) AS t(a, b, w)")
    return db.create_graph("g", "roads", source="a", target="b", weight="w", directed=True)


@pytest.mark.parametrize("indexed", [False, True])
@pytest.mark.parametrize(("sql_type", "places"), [("DOUBLE", 1), ("DECIMAL(9, 3)", 3), ("FLOAT", 2), ("VARCHAR", 7)])
def test_every_route_to_a_cost_gives_the_nearest_double(db, sql_type, places, indexed):
    graph = decimal_graph(places, places)
    g, expected = build(db, graph, sql_type), true_costs(graph)
    if indexed:
        g.create_index(weighted=True)
        db._session.cache.clear()  # So the labels are read back from their tables.
        g.verify()
    triples = sorted((a, b, cost) for (a, b), cost in expected.items())
    assert sorted(rows(g.costs())) == triples
    assert sorted((a, b, cost) for b, a, cost in rows(g.costs(reverse=True))) == triples
    assert sorted(db.sql("SELECT c.* FROM stm_g.vertices, stm_costs('g', id) c").fetchall()) == triples
    for function in ["stm_cost('g', a.id, b.id)", "stm_g.cost(a.id, b.id)"][: 1 + indexed]:
        query = f"SELECT a.id, b.id, {function} AS cost FROM stm_g.vertices a, stm_g.vertices b WHERE cost NOT NULL"
        assert sorted(db.sql(query).fetchall()) == triples
    ids = g.vertices().to_pylist()
    assert g.cost_matrix().tolist() == [[expected.get((a, b), np.inf) for b in ids] for a in ids]
    for a, b, cost in triples[::97]:
        assert g.cost(a, b) == cost
        for _, vertex, _, so_far in rows(g.cheapest_path(a, b)):
            assert so_far == expected[a, vertex]
        within = sorted(triple for triple in triples if triple[0] == a and triple[2] <= cost)
        assert sorted(rows(g.costs(a, max_cost=cost))) == sorted(rows(g.nearest_costs([a], max_cost=cost))) == within
        assert sorted(db.sql(f"FROM stm_costs('g', {a}, max_cost := {cost!r}::FLOAT)").fetchall()) == within


def test_closing_a_road_makes_no_trip_faster_and_delays_only_those_that_needed_it(db):
    graph = decimal_graph(0, 1)
    build(db, graph, "DOUBLE").create_index(weighted=True)
    a, b = next(iter(graph.edges))
    db.sql(f"CREATE VIEW open_roads AS FROM roads WHERE (a, b) <> ({a}, {b})")
    db.create_graph("closed", "open_roads", source="a", target="b", weight="w", directed=True, temporary=True)
    usual, closed = true_costs(graph), true_costs(nx.restricted_view(graph, [], [(a, b)]))
    query = """SELECT count(*) FILTER (closed > usual), count(*) FILTER (closed < usual) FROM (
        SELECT stm_cost('g', a.id, b.id) AS usual, stm_cost('closed', a.id, b.id) AS closed
        FROM stm_g.vertices a, stm_g.vertices b)"""
    assert db.sql(query).fetchall() == [(sum(closed[pair] > usual[pair] for pair in closed), 0)]


@pytest.mark.parametrize(
    ("weights", "places"),
    [
        ([], 0),
        ([3, 0], 0),
        ([0.1, 2], 1),
        ([0.25, 1e-9], 9),
        ([0.5, 1e20], 1),
        ([1e-10], 0),
        ([1 / 3, 0.5], 0),
        ([0.1 + 0.2], 0),
        ([123456789.12345678], 0),
        ([0.5, 1e308], 0),
    ],
)
def test_units_are_the_coarsest_that_hold_every_weight(weights, places):
    assert units_of(np.array(weights, float)).places == places


def test_a_limit_admits_exactly_the_costs_that_are_at_most_it():
    units = CostUnits(2)
    for count in range(1, 3000):
        cost = count / 100
        assert units.limit(cost) == units.limit(np.nextafter(cost, np.inf)) == count
        assert units.limit(np.nextafter(cost, 0)) == count - 1
