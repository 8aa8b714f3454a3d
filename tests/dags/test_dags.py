"""Depths, longest paths and roll-ups, against NetworkX, brute force and published schedules."""

import itertools
import random
import re
from collections import Counter
from fractions import Fraction

import networkx as nx
import pyarrow as pa
import pytest
from helpers import rows

from stmsql import StmError
from stmsql.dags import rollup
from stmsql.runtime import progress

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NUMBERS = {
    "whole": lambda rng: rng.randint(0, 3),
    "tenths": lambda rng: Fraction(rng.randint(0, 4), 10),
    "sevenths": lambda rng: Fraction(rng.randint(0, 3), 7),
}


def random_dag(seed, kind="whole", size=45):
    """Sparse, or in dense layers whose edges mostly share a weight. The ids are in no topological order."""
    rng = random.Random(seed)
    ids, graph = rng.sample(range(size), size), nx.empty_graph(size, nx.MultiDiGraph)
    shared = {layers: NUMBERS[kind](rng) for layers in itertools.combinations(range(3), 2)}
    for a, b in itertools.combinations(range(size), 2):
        layers = 3 * a // size, 3 * b // size
        if seed % 2 and layers in shared and rng.random() < 0.99:
            graph.add_edge(ids[a], ids[b], weight=shared[layers])
        elif rng.random() < (0.01 if seed % 2 else 0.08):
            graph.add_edge(ids[a], ids[b], weight=NUMBERS[kind](rng))
    return graph


def store(db, graph, **options):
    source, target, weight = zip(*graph.edges(data="weight"), strict=True)
    table = pa.table({"source": source, "target": target, "weight": list(map(float, weight))})
    options = {"weight": "weight", "vertices": list(graph), "directed": True, "replace": True} | options
    return db.create_graph("g", table, **options)


def exact_schedule(graph, durations, length):
    """The critical path method as textbooks give it, in fractions."""
    order, parent, start, finish, latest = list(nx.topological_sort(graph)), {}, {}, {}, {}
    for v in order:
        ready = [(finish[u] + length(weight), u) for u, _, weight in graph.in_edges(v, data="weight")]
        start[v], parent[v] = min(ready, key=lambda pair: (-pair[0], pair[1]), default=(0, None))
        finish[v] = start[v] + durations.get(v, 0)
    for v in reversed(order):
        needed = [latest[u] - durations.get(u, 0) - length(weight) for _, u, weight in graph.edges(v, data="weight")]
        latest[v] = min(needed, default=max(finish.values()))
    return {v: (parent[v], float(start[v]), float(finish[v]), float(latest[v] - finish[v])) for v in graph}


def check_schedule(stored, graph, kind, weighted, with_durations):
    rng = random.Random(len(graph.edges))
    durations = {v: NUMBERS[kind](rng) for v in graph if v % 5} if with_durations else {}
    expected = exact_schedule(graph, durations, lambda weight: weight if weighted else int(not with_durations))
    given = {v: float(duration) for v, duration in durations.items()} if with_durations else None
    found = {row[0]: row[1:] for row in rows(stored.longest_paths(durations=given, weighted=weighted))}
    if kind != "sevenths":
        assert found == expected
    for v, (_, *times) in expected.items():
        assert found[v][1:] == pytest.approx(times, abs=1e-12)
        assert (found[v][-1] == 0) == (times[-1] == 0)


def check_rollup(stored, graph, weighted=True):
    for reverse in (False, True):
        way, expected = graph.reverse() if reverse else graph, Counter()
        sources = sorted(graph)[::6]
        pending = [(source, source, 1) for source in sources]
        while pending:  # Every path, one by one.
            source, end, product = pending.pop()
            for _, target, weight in way.edges(end, data="weight"):
                pending.append((source, target, product * weight if weighted else 1))
                expected[source, target] += pending[-1][-1]
        found = rows(stored.rollup(sources, reverse=reverse))
        assert len(found) == len(expected)
        assert {row[:2]: row[2] for row in found} == pytest.approx({ends: float(q) for ends, q in expected.items()})


def check_all(stored, graph, kind):
    generations = enumerate(nx.topological_generations(graph))
    assert rows(stored.topological_order()) == [(v, depth) for depth, level in generations for v in sorted(level)]
    for weighted, with_durations in itertools.product((False, True), repeat=2):
        check_schedule(stored, graph, kind, weighted, with_durations)
    check_rollup(stored, graph)


@pytest.mark.parametrize("kind", NUMBERS)
@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 12))])
def test_against_fractions_and_brute_force(db, seed, kind):
    graph = random_dag(seed, kind)
    check_all(store(db, graph, temporary=seed % 4 == 0), graph, kind)


def test_a_dense_graph_is_not_expanded(db):
    graph = nx.MultiDiGraph((a, b, {"weight": 2}) for a, b in itertools.combinations(range(200), 2))
    stored = store(db, graph, weight=None)
    assert rows(stored.topological_order()) == [(v, v) for v in range(200)]
    assert {target: paths for _, target, paths in rows(stored.rollup(0))} == pytest.approx(
        {v: 2.0 ** (v - 1) for v in range(1, 200)}
    )
    arcs = [len(kept.model.heads) for kept in stored._load().kept.values() if hasattr(kept, "model")]
    assert 0 < sum(arcs) < graph.size() / 5


def test_without_weights_a_rollup_counts_paths(db, monkeypatch):
    monkeypatch.setattr(rollup, "PIECE_ROWS", 20)
    graph = random_dag(3)
    check_rollup(store(db, graph, weight=None), graph, weighted=False)


@pytest.mark.parametrize("temporary", [False, True])
def test_with_edge_ids_every_parallel_row_counts(db, temporary):
    graph, rng = random_dag(2, "tenths"), random.Random(0)
    graph.add_weighted_edges_from((a, b, NUMBERS["tenths"](rng)) for a, b in rng.choices(list(graph.edges()), k=30))
    check_all(store(db, graph, edge_id=True, temporary=temporary), graph, "tenths")
    check_rollup(store(db, graph, edge_id=True, temporary=temporary, weight=None), graph, weighted=False)


@pytest.mark.parametrize(
    ("weight", "call", "expected"),
    [
        ("weight", lambda g: rows(g.longest_paths(weighted=True))[-1][3], 5),
        ("weight", lambda g: rows(g.rollup(1))[0][2], 7),
        (None, lambda g: rows(g.rollup(1))[0][2], 2),
    ],
)
def test_repeated_edges_give_a_warning_whose_advice_works(db, weight, call, expected):
    db.sql("CREATE TABLE edges AS FROM (VALUES (1, 2, 2), (1, 2, 5)) t(source, target, weight)")
    g = db.create_graph("g", "edges", weight=weight, directed=True, temporary=True)
    assert len(g.topological_order()) == len(g.longest_paths()) == 2  # Repeats do not matter to these.
    with pytest.warns(UserWarning, match="repeated edges") as caught:
        call(g)
    combined = db.sql(re.search("SELECT .* ALL", str(caught[0].message))[0])
    assert call(db.create_graph("h", combined, weight="weight", directed=True, temporary=True)) == expected


CALLS = [
    lambda g: g.topological_order(),
    lambda g: g.longest_paths(),
    lambda g: g.longest_paths(weighted=True),
    lambda g: g.rollup(1),
    lambda g: g.rollup(1, reverse=True),
]


@pytest.mark.parametrize("temporary", [False, True])
def test_a_loop_that_was_left_out_gives_a_warning(db, temporary):
    options = {"weight": 2, "directed": True, "temporary": temporary}
    built = db.create_graph("built", [(1, 2, 1), (2, 2, 1)], **options)
    edited = db.create_graph("edited", [(1, 2, 1)], **options)
    edited.add_edges([(2, 2, 1)], weight=2)
    for graph, call in itertools.product((built, edited), CALLS):
        with pytest.warns(UserWarning, match="from a vertex to itself"):
            call(graph)


@pytest.mark.parametrize("seed", range(4))
def test_the_error_shows_a_cycle(db, seed):
    graph = random_dag(seed)
    path = nx.dag_longest_path(graph, weight=None)
    graph.add_edge(path[-1], path[0], weight=1)
    if seed >= 2:
        graph.add_edge(*path[:2], weight=9)
    stored = store(db, graph, edge_id=True if seed >= 2 else None)
    for call in CALLS:
        with pytest.raises(StmError, match="has a cycle") as error:
            call(stored)
        cycle = [int(v) for v in re.search(r"cycle: (.*?)\.", str(error.value))[1].split(" -> ")]
        assert nx.is_path(graph, cycle)
        assert cycle[0] == cycle[-1] == min(cycle)
        assert len(set(cycle)) == len(cycle) - 1 >= 2


def test_an_edit_can_make_a_cycle_and_remove_it(db):
    g = db.create_graph("g", [("b", "c"), ("c", "a")], directed=True, temporary=True)
    before = g.topological_order()
    g.add_edges([("a", "b")])
    with pytest.raises(StmError, match="cycle: 'a' -> 'b' -> 'c' -> 'a'"):
        g.topological_order()
    g.remove_edges([("a", "b")])
    assert g.topological_order() == before


def test_a_very_deep_graph_and_a_very_long_cycle(db):
    n = 200_000
    chain = f"SELECT range AS source, range + 1 AS target, 0.1 AS weight FROM range({n})"
    g = db.create_graph("g", db.sql(chain), weight="weight", directed=True, temporary=True)
    assert rows(g.topological_order()[-1:]) == [(n, n)]
    schedule = g.longest_paths(weighted=True)
    assert rows(schedule[-1:]) == [(n, n - 1, n / 10, n / 10, 0)]
    assert schedule["slack"].unique().to_pylist() == [0]
    g.add_edges([(n, 0, 1)], weight=2)
    with pytest.raises(StmError, match=r"cycle: 0 -> 1 -> .* 99 -> \(199,901 more vertices\) -> 0\."):
        g.rollup(0)


def test_rounding_does_not_hide_a_critical_vertex(db):
    """Two chains have the same durations in different orders, so their sums round apart."""
    rng, n = random.Random(1), 2000
    first = [rng.random() for _ in range(n)]
    second = sorted(first)
    assert list(itertools.accumulate(first))[-1] != list(itertools.accumulate(second))[-1]
    edges = [(v, v + 1) for v in range(2 * n - 1) if v != n - 1] + [(-1, n - 1)]
    g = db.create_graph("g", edges, directed=True, temporary=True)
    found = g.longest_paths(durations=list(enumerate(first + second)))
    assert [row[0] for row in rows(found) if row[-1] != 0] == [-1]


def test_a_slack_of_one_in_fifteen_digits_is_kept(db):
    g = db.create_graph("g", [(v, v + 1) for v in range(50)] + [(-1, 50)], directed=True, temporary=True)
    assert rows(g.longest_paths(durations={0: 10**15, -1: 10**15 - 1}))[0] == (-1, None, 0, 10**15 - 1, 1)


def test_a_number_too_large_for_a_double_is_an_error(db):
    g = db.create_graph("g", [(1, 2, 1e308), (2, 3, 1e308), (3, 4, 0)], weight=2, directed=True, temporary=True)
    with pytest.raises(StmError, match="too long for a DOUBLE"):
        g.longest_paths(weighted=True)
    with pytest.raises(StmError, match="The quantity of 3 from 1 is too large for a DOUBLE"):
        g.rollup(1).read_all()
    assert rows(g.rollup(2)) == [(2, 3, 1e308), (2, 4, 0)]


@pytest.mark.parametrize("edges", [[], [(1, 2)]])
def test_a_graph_with_no_edges(db, edges):
    table = pa.table({name: pa.array([], pa.int64()) for name in ("source", "target")})
    vertices = [v for edge in edges for v in edge]
    g = db.create_graph("g", table, vertices=vertices or None, directed=True)
    assert rows(g.topological_order()) == [(v, 0) for v in vertices]
    assert rows(g.longest_paths()) == [(v, None, 0, 0, 0) for v in vertices]
    assert rows(g.rollup(vertices)) == []


@pytest.mark.parametrize("name", ["j301_1", "j601_1", "j1201_1"])
def test_published_critical_paths(db, shared, name):
    sections = (shared / "projects" / f"{name}.sm").read_text("utf-8").split("*" * 72)

    def table(title):
        lines = next(section for section in sections if title in section).splitlines()
        return [list(map(int, line.split())) for line in lines if re.fullmatch(r"[\d ]*\d *", line)]

    edges = [(job, successor) for job, _, _, *successors in table("PRECEDENCE") for successor in successors]
    durations = [(job, duration) for job, _, duration, *_ in table("DURATIONS")]
    found = db.create_graph("g", edges, directed=True, temporary=True).longest_paths(durations=durations)
    assert max(found["finish"].to_pylist()) == table("MPM-Time")[0][-1]


def test_each_call_can_be_stopped(db):
    def interrupt(stage, done, total):
        raise KeyboardInterrupt

    g = store(db, random_dag(0))
    for call in CALLS:
        g._load().kept.clear()
        with progress.reporting_to(interrupt), pytest.raises(KeyboardInterrupt):
            call(g)
        assert rows(call(g)) == rows(call(g))
