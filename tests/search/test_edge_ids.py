"""Paths that name their rows, and sums of carried columns, against brute force and pgRouting."""

import json
import random
from collections import defaultdict
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import cli, rows
from sweeps import sweep

from stmsql import StmError

VERTICES = 14
TOLL = 'the "toll"'


class Link(NamedTuple):
    id: str
    a: int
    b: int
    minutes: Decimal
    back: Decimal
    miles: Decimal
    toll: Decimal


def random_links(seed):
    """With parallel rows, ties and zero weights. Odd seeds also have a dense block of one weight."""
    rng = random.Random(seed)
    pairs = [tuple(rng.sample(range(VERTICES), 2)) for _ in range(30)]
    weighted = [(pair, Decimal(rng.randrange(5)) / 10) for pair in pairs + pairs[:6]]
    if seed % 2:
        weighted += [((a, b), Decimal("0.3")) for a in range(6) for b in range(6, 12)]
    return [
        Link(f"e{rng.random()}", a, b, minutes, *(Decimal(rng.randrange(low, 5)) / 10 for low in (-3, 0, -5)))
        for (a, b), minutes in weighted
    ]


def arcs_of(links, kind):
    """For each (tail, head): its cheapest row, of several the one with the least id, as (weight, id, link)."""
    ways = defaultdict(list)
    for link in links:
        ways[link.a, link.b].append((link.minutes, link.id, link))
        back = {"undirected": link.minutes, "two_weights": link.back, "directed": -1}[kind]
        if back >= 0:
            ways[link.b, link.a].append((back, link.id, link))
    return {pair: min(options) for pair, options in ways.items()}


def best_figures(arcs):
    """For each connected pair: the set of (cost, miles, toll) of all its cheapest simple paths."""
    cost = {(v, v): 0 for v in range(VERTICES)} | {pair: arc[0] for pair, arc in arcs.items()}
    for via in range(VERTICES):
        for a, b in np.ndindex(VERTICES, VERTICES):
            if (a, via) in cost and (via, b) in cost:
                cost[a, b] = min(cost.get((a, b), Decimal("inf")), cost[a, via] + cost[via, b])
    figures = defaultdict(set)
    waiting = [((v,), 0, 0, 0) for v in range(VERTICES)]
    while waiting:
        path, *sums = waiting.pop()
        figures[path[0], path[-1]].add(tuple(map(float, sums)))
        for (tail, head), (weight, _, link) in arcs.items():
            if tail == path[-1] and head not in path and sums[0] + weight == cost[path[0], head]:
                waiting.append(((*path, head), sums[0] + weight, sums[1] + link.miles, sums[2] + link.toll))
    return figures


def build(db, links, kind, **options):
    table = pa.table(list(zip(*links, strict=True)), [*Link._fields[:-1], TOLL])
    ways = {"undirected": {}, "directed": {"directed": True}, "two_weights": {"reverse_weight": "back"}}[kind]
    columns = {"source": "a", "target": "b", "weight": "minutes", "edge_id": "id", "carry": ["miles", TOLL]}
    return db.create_graph("g", table, vertices=range(VERTICES), **columns, **ways, **options)


CASES = [(seed, kind) for seed in range(6) for kind in ("undirected", "directed", "two_weights")]
each_case = pytest.mark.parametrize(
    "case", sweep(CASES, quick=[(1, "undirected"), (2, "two_weights"), (3, "directed")])
)


@each_case
@pytest.mark.parametrize("indexed", [False, True])
def test_a_path_names_its_rows_and_adds_up_their_columns(db, case, indexed):
    links = random_links(case[0])
    g, arcs = build(db, links, case[1]), arcs_of(links, case[1])
    figures = best_figures(arcs)
    if indexed:
        g.create_index(weighted=True)
    pairs = f"range({VERTICES}) x(a), range({VERTICES}) y(b)"
    routes = defaultdict(list)
    for a, b, *row in db.sql(f"FROM {pairs}, stm_cheapest_path('g', a, b) ORDER BY step").fetchall():
        routes[a, b].append(tuple(row))
    assert routes.keys() == figures.keys()
    for (a, b), route in routes.items():
        assert route[0] == (0, a, None, 0, None, 0, 0) and route[-1][1] == b
        miles = toll = 0
        for before, (_, vertex, weight, _, edge, *sums) in pairwise(route):
            least, least_id, link = arcs[before[1], vertex]
            miles, toll = miles + link.miles, toll + link.toll
            assert (weight, edge, *sums) == (float(least), least_id, float(miles), float(toll))
        assert (route[-1][3], *route[-1][5:]) in figures[a, b]
    for pair in list(routes)[::9]:
        assert rows(g.cheapest_path(*pair)) == routes[pair]
        assert g.cost(*pair, sum_of=TOLL) == routes[pair][-1][6]
    sums = db.sql(f"SELECT a, b, stm_cost('g', a, b, sum_of := 'MILES') FROM {pairs}").fetchall()
    assert {(a, b): miles for a, b, miles in sums if miles is not None} == {p: r[-1][5] for p, r in routes.items()}


@each_case
def test_all_the_figures_of_a_row_are_of_one_cheapest_path(db, case, here):
    links = random_links(case[0])
    g, figures = build(db, links, case[1], temporary=case[0] > 2), best_figures(arcs_of(links, case[1]))

    def check(found, pairs, reverse=False):
        assert sorted(row[:2] for row in found) == sorted(pairs)
        assert all(row[2:] in figures[(row[1], row[0]) if reverse else row[:2]] for row in found)

    everything = rows(g.costs())
    check(everything, figures)
    check(rows(g.costs(reverse=True)), [(b, a) for a, b in figures], reverse=True)
    check(rows(g.costs(targets=[2, 9])), [pair for pair in figures if pair[1] in (2, 9)])
    check(rows(g.nearest_costs(range(VERTICES), k=99)), figures)
    check(rows(g.nearest_costs([3], reverse=True)), [(b, a) for a, b in figures if b == 3], reverse=True)
    g.write_costs("all")
    assert sorted(db.sql(f"SELECT c.* FROM range({VERTICES}) t(v), stm_costs('g', v) c").fetchall()) == sorted(
        everything
    )
    assert sorted(g.scan_costs().collect().rows()) == sorted(rows(pq.read_table("all"))) == sorted(everything)
    tolls, some = {(a, b): toll for a, b, *_, toll in everything}, [3, 0, 77, 3]
    expected = [[tolls.get((a, b), np.inf) for b in [*some, 9]] for a in some]
    assert g.cost_matrix(some, [*some, 9], sum_of=TOLL, strict=False).tolist() == expected


@each_case
@pytest.mark.parametrize("reverse", [False, True])
def test_a_tree_of_cheapest_paths(db, case, reverse):
    links = random_links(case[0])
    g, arcs = build(db, links, case[1]), arcs_of(links, case[1])
    costs = {pair[not reverse]: min(best)[0] for pair, best in best_figures(arcs).items() if pair[reverse] == 4}
    root, *others = rows(g.cheapest_path_tree(4, reverse=reverse, max_cost=0.3))
    assert root == (4, None, 0, None)
    earlier = {4: 0}
    for vertex, parent, cost, edge in others:
        weight, least_id, _ = arcs[(vertex, parent) if reverse else (parent, vertex)]
        assert edge == least_id and cost == round(earlier[parent] + float(weight), 1)
        earlier[vertex] = cost
    assert earlier == {vertex: cost for vertex, cost in costs.items() if cost <= 0.3}


def test_tied_routes_give_the_same_sums_on_any_number_of_threads_and_in_any_order_of_rows(db):
    cells = np.arange(1600).reshape(40, 40)
    a, b = (np.concatenate([cells[side].ravel(), cells.T[side].ravel()]) for side in (np.s_[1:], np.s_[:-1]))
    grid = pa.table({"id": np.arange(len(a)), "source": a, "target": b, "w": a * 0 + 1, "miles": (a * b) % 97})
    queries = [
        "SELECT c.* FROM range(0, 1600, 9) t(v), stm_costs('g', v, max_cost := 9) c",
        "SELECT a, b, stm_cost('g', a, b, sum_of := 'miles') FROM range(0, 1600, 99) x(a), range(0, 1600, 53) y(b)",
    ]
    answers = []
    for threads, order in ((1, 1), (4, -1)):
        db.sql(f"SET threads = {threads}")
        g = db.create_graph("g", grid[::order], weight="w", edge_id="id", carry="miles", replace=True)
        answers.append([sorted(db.sql(query).fetchall()) for query in queries])
    assert answers[0] == answers[1]
    assert all(g.cost(a, b, sum_of="miles") == miles for a, b, miles in answers[0][1][::17])


def test_sum_of_in_polars_and_its_errors(db):
    g = db.create_graph(
        "g", pl.DataFrame({"source": [1, 2], "target": [2, 3], "w": [1, 1], "km": [-1.0, 0.5]}), weight="w", carry="km"
    )
    trips = pl.DataFrame({"a": [1, 1], "b": [3, 2]})
    assert trips.select(g.pair_costs(pl.col("a"), pl.col("b"), sum_of="km")).to_dict(as_series=False) == {
        "km": [-0.5, -1]
    }
    with pytest.raises(StmError, match="not carry 'w'. Its carried columns: 'km'.*leave out sum_of"):
        db.sql("SELECT stm_cost('g', 1, 2, sum_of := 'w')").fetchall()
    with pytest.raises(StmError, match="columns: none"):
        db.create_graph("bare", [(1, 2, 3)], weight=2).cost_matrix(sum_of="km")


def test_a_sum_that_overflows_is_an_error(db):
    g = db.create_graph("g", [(1, 2, 1, 1e308), (2, 3, 1, 1e308)], weight=2, carry=3, temporary=True)
    assert g.cost(1, 2, sum_of=g.info().carry[0]) == 1e308
    with pytest.raises(StmError, match="too large for a DOUBLE"):
        g.costs(1).read_all()


def test_the_command_line(here):
    (here / "links.csv").write_text("id,source,target,minutes,miles\nx,a,b,1,5\ny,b,c,2,7\n")
    cli("build", "g.duckdb", "g", "links.csv", "--weight", "minutes", "--edge-id", "id", "--carry", "miles")

    def last_lines(command, *options):
        lines = cli(command, "g.duckdb", "g", *options).stdout.splitlines()
        return lines[0], lines[-1]

    assert last_lines("path", "a", "c", "--weighted") == ("step,vertex,weight,cost,edge,miles", "2,c,2.0,3.0,y,12.0")
    from_a = "--from", "a", "--weighted"
    assert last_lines("distances", *from_a) == ("source,target,cost,miles", "a,c,3.0,12.0")
    assert last_lines("distances", *from_a, "--sum-of", "miles") == ("source,target,miles", "a,c,12.0")
    assert last_lines("distances", *from_a, "--tree") == ("vertex,parent,cost,edge", "c,b,3.0,y")
    assert last_lines("distances", "--from", "a", "--tree") == ("vertex,parent,distance", "c,b,2")
    assert len(cli("distances", "g.duckdb", "g", *from_a, "--from", "c", "--nearest", "-k", 2).stdout.splitlines()) == 7
    for options, header in ((["--weighted"], "step,vertex,weight,cost,edge,miles"), ([], "step,vertex")):
        assert last_lines("path", "a", "nobody", "--no-strict", *options) == (header, header)
    assert last_lines("path", "a", "nobody", "--no-strict", "--count") == ("paths", "0")


@pytest.mark.parametrize("indexed", [False, True])
def test_the_paths_in_pgroutings_manual(db, shared, indexed):
    sample = json.loads((shared / "weighted" / "pgrouting-sample.json").read_text("utf-8"))
    table = pa.table(list(zip(*sample["edges"]["rows"], strict=True)), sample["edges"]["columns"])
    g = db.create_graph("g", table, weight="cost", reverse_weight="reverse_cost", edge_id="id")
    if indexed:
        g.create_index(weighted=True)
    row_of = {(source, target): edge for edge, source, target, _ in rows(g.edge_rows())}
    cases = [case for case in sample["pgr_dijkstra"]["cases"] if case["directed"] and case["reverse_cost"]]
    documented = [path for case in cases for path in case["paths"]]
    assert len(documented) > 5
    for path in documented:
        found = g.cheapest_path(path["start"], path["end"]).to_pydict()
        assert found["cost"][-1] == path["agg_cost"]
        assert [row_of[step] for step in pairwise(path["nodes"])] == path["edges"]
        assert [row_of[step] for step in pairwise(found["vertex"])] == found["edge"][1:]
        if g.count_shortest_paths(path["start"], path["end"]) == 1:
            assert (found["vertex"], found["edge"][1:]) == (path["nodes"], path["edges"])
    area = sample["pgr_drivingDistance"]["cases"][0]
    tree = {vertex: (parent, edge, cost) for vertex, parent, cost, edge in rows(g.cheapest_path_tree(11, max_cost=3))}
    assert {vertex: cost for vertex, (_, _, cost) in tree.items()} == {row[2]: row[4] for row in area["rows"]}
    for _, before, vertex, edge, _ in area["rows"][1:]:
        assert tree[vertex][:2] == (before, edge) or g.count_shortest_paths(11, vertex) > 1
