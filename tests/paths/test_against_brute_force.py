"""Every combination of arguments, on small random graphs with ties, zero weights and parallel rows."""

import random
from collections import Counter
from itertools import pairwise

import brute_force
import pytest
from brute_force import chains, random_rows, rows_of, steps, table
from helpers import random_digraph, random_graph
from helpers import rows as rows_in
from sweeps import sweep

from stmsql.paths import listing
from stmsql.paths.kernels import depth_first

ENDS = {"source": "source", "target": "target"}


def random_when(rng):
    when = {"after": rng.choice([None, None, -1, 1]), "before": rng.choice([None, None, 2, 4])}
    return when | rng.choice(
        [{}, {}, {"max_wait": 1}, {"min_wait": 2}, {"min_wait": 0}, {"min_wait": 0, "max_wait": 1}]
    )


class Case:
    """A graph, as stmsql has it and as its rows."""

    def __init__(self, db, rows, vertices, directed, **options):
        self.has_ids, self.directed = "edge_id" in options, directed
        self.leaving = steps(rows, directed)
        self.graph = db.create_graph("g", table(rows), **ENDS, vertices=vertices, directed=directed, **options)

    def written(self, chain):
        vertices = (chain[0].source, *(row.target for row in chain))
        return vertices, tuple(row.id for row in chain) if self.has_ids else ()

    def identity(self, vertices, edges):
        """The same for all ways to write one cycle."""
        ends = [pair if self.directed else frozenset(pair) for pair in pairwise(vertices)]
        return frozenset(zip(ends, edges or ends, strict=True))

    def check(self, found, expected, k=None, weighted=False):
        """`expected` has every allowed way to write each path."""
        costs = {self.written(chain): sum(row.weight for row in chain) for chain in expected}
        lengths = {self.identity(*path): cost if weighted else len(path[0]) - 1 for path, cost in costs.items()}
        found = found.read_all().to_pylist()
        written = [(tuple(row["path"]), tuple(row.get("edges", ()))) for row in found]
        for row, path in zip(found, written, strict=True):
            assert (row["distance"], row.get("cost", costs[path])) == (len(path[0]) - 1, costs[path])
        identities = [self.identity(*path) for path in written]
        if k is None:
            assert Counter(identities) == Counter(lengths.keys())
            assert not any(row.get("rank") for row in found)
        else:
            assert len(set(identities)) == len(found)
            assert [lengths[path] for path in identities] == sorted(lengths.values())[:k]
            assert [row["rank"] for row in found] == list(range(1, len(found) + 1))
        return written

    def check_paths(self, rng, vertices, distances, costs, when=None):
        a = rng.choice(vertices)
        b = a if rng.random() < 0.25 else rng.choice(vertices)
        limits = {"max_distance": rng.choice(distances), "max_cost": rng.choice(costs)}
        expected = list(chains(self.leaving, a, b, **limits, when=when))
        timing = {} if when is None else {"timed": True, **when}
        if set(limits.values()) != {None}:
            self.check(self.graph.paths(a, b, **limits, **timing), expected)
        k, weighted = rng.choice([1, 3, 40]), len(costs) > 1 and rng.random() < 0.5
        self.check(self.graph.paths(a, b, k=k, weighted=weighted, **limits, **timing), expected, k, weighted)

    def check_cycles(self, vertices, max_distance, when=None):
        expected = [chain for v in vertices for chain in chains(self.leaving, v, v, max_distance, when=when)]
        found = self.graph.cycles(max_distance, **({} if when is None else {"timed": True, **when}))
        for path, _ in self.check(found, expected):
            assert when is not None or path[0] == min(path)


@pytest.mark.parametrize("seed", sweep(range(40), quick=range(4)))
def test_rows_with_ids(db, seed):
    rng = random.Random(seed)
    vertices = list(range(rng.randint(2, 8)))
    rows = random_rows(rng, len(vertices), rng.randint(1, 16))
    case = Case(db, rows, vertices, seed % 2 == 0, weight="weight", edge_id="id", temporary=True)
    for _ in range(20):
        case.check_paths(rng, vertices, [None, None, 0, 1, 2, 3, 5, 50], [None, None, 0, 3, 7, 100])
    for max_distance in (1, 2, 3, 8):
        case.check_cycles(vertices, max_distance)


@pytest.mark.parametrize("seed", sweep(range(48), quick=[1, 11, 14, 22]))
def test_compressed_graphs_with_no_ids(db, seed):
    rng, directed, weighted = random.Random(seed), seed // 6 % 2 == 1, seed // 12 % 2 == 1
    graph = random_digraph(seed, 36) if directed else random_graph(seed, 36)
    graph.add_edge(0, 1)
    rows, vertices = rows_of(graph, seed if weighted else None), list(graph)
    case = Case(db, rows, vertices, directed, **({"weight": "weight"} if weighted else {}))
    is_sparse = graph.number_of_edges() < len(graph) + 6
    for _ in range(8):
        case.check_paths(rng, vertices, [None, 6, 50] if is_sparse else [2, 3], [None, 2, 5] if weighted else [None])
    case.check_cycles(vertices, 40 if is_sparse else 3)


@pytest.mark.parametrize("seed", sweep(range(60), quick=range(6)))
def test_time_order(db, seed):
    rng = random.Random(seed)
    vertices, has_ends = list(range(rng.randint(2, 7))), seed % 3 == 0
    rows = random_rows(rng, len(vertices), rng.randint(1, 26), has_ends)
    times = {"time": "start", "end_time": "end" if has_ends else None}
    case = Case(db, rows, vertices, seed % 2 == 0, weight="weight", edge_id="id", **times, temporary=True)
    for _ in range(5):
        when, max_distance = random_when(rng), rng.choice([None, None, 0, 1, 2, 3])
        for _ in range(5):
            case.check_paths(rng, vertices, [1, 2, 3, 7], [None, None, 3, 7], when)
        case.check_cycles(vertices, rng.choice([2, 3, 7]), when)
        best = brute_force.arrivals(case.leaving, max_distance, **when).items()
        forward, backward = (case.graph.arrivals(max_distance=max_distance, reverse=way, **when) for way in (0, 1))
        assert sorted(rows_in(forward)) == sorted((a, b, time, rows) for (a, b), (time, _, rows) in best)
        assert sorted(rows_in(backward)) == sorted((b, a, time, rows) for (a, b), (_, time, rows) in best)


@pytest.mark.parametrize("seed", sweep(range(30), quick=[16]))
def test_a_search_that_stops_at_every_step_loses_nothing(db, monkeypatch, seed):
    """With a stack that is always full, the kernel returns after each push, and the driver looks for dead ends."""
    kernel = depth_first.list_paths

    def one_push(arcs, goal, query, timing, walk, pairs, out):
        frames = walk.frames[: walk.counts[depth_first.HEIGHT] + 1]
        return kernel(arcs, goal, query, timing, walk._replace(frames=frames), pairs, out)

    monkeypatch.setattr(listing.depth_first, "list_paths", one_push)
    rng, vertices = random.Random(seed), list(range(10))
    case = Case(db, random_rows(rng, 10, 17), vertices, seed % 3 == 0, weight="weight", edge_id="id", temporary=True)
    for _ in range(10):
        case.check_paths(rng, vertices, [None, 4, 9], [None, 4, 9])
