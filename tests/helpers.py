"""Graphs to test on, and slow, obvious answers that share no code with stmsql."""

import itertools
import random
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from click.testing import CliRunner
from scipy.sparse.csgraph import shortest_path

from stmsql.cli.main import main

ROOT = Path(__file__).parents[1]

# The first figure of Bonnet, Geniet, Kim and Moon: each inner node's children, and the pairs.
FIGURE_CHILDREN = {
    "root": "a h", "a": "b e", "b": "c 3", "c": "1 2", "e": "f g", "f": "4 5", "g": "6 7",
    "h": "i l", "i": "j 10", "j": "8 9", "l": "m n", "m": "11 12", "n": "13 14",
}  # fmt: skip
FIGURE_TREE = [("root", None)] + [(child, node) for node, two in FIGURE_CHILDREN.items() for child in two.split()]
FIGURE_PAIRS = [
    (*pair.split("-"), sign)
    for sign, pairs in ((-1, "a-n 2-10 2-3 e-i"), (1, "a-h c-3 e-10 f-j 4-g 6-7 11-12 12-n i-n"))
    for pair in pairs.split()
]


def cograph(n, rng):
    parts = [[v] for v in range(n)]
    graph = nx.empty_graph(n)
    while len(parts) > 1:
        a, b = (parts.pop(rng.randrange(len(parts))) for _ in range(2))
        if rng.random() < 0.5:
            graph.add_edges_from(itertools.product(a, b))
        parts.append(a + b)
    return graph


def noisy_blocks(n, rng):
    block = [rng.randrange(5) for _ in range(n)]
    dense = {pair: rng.random() < 0.4 for pair in itertools.product(range(5), repeat=2)}
    graph = nx.empty_graph(n)
    for a, b in itertools.combinations(range(n), 2):
        if dense[min(block[a], block[b]), max(block[a], block[b])] != (rng.random() < 0.03):
            graph.add_edge(a, b)
    return graph


def random_graph(seed, most=60):
    rng = random.Random(seed)
    n = rng.randint(2, most)
    makers = [
        lambda: nx.gnp_random_graph(n, rng.choice([0.03, 0.1, 0.5, 0.9]), seed),
        lambda: cograph(n, rng),
        lambda: noisy_blocks(n, rng),
        lambda: nx.disjoint_union(noisy_blocks(n // 2, rng), nx.path_graph(n // 2)),
        lambda: nx.convert_node_labels_to_integers(nx.grid_2d_graph(n // 6 + 1, 6)),
        lambda: nx.gnp_random_graph(n, 1.2 / n, seed),
    ]
    return makers[seed % len(makers)]()


def random_digraph(seed, most=50):
    """Sparse, a DAG, a tournament, a cycle with chords, mutual arcs, and dense blocks, by turns."""
    rng = random.Random(seed)
    n = rng.randint(4, most)
    block = [rng.randrange(4) for _ in range(n)]
    dense = {pair: rng.random() < 0.4 for pair in itertools.product(range(4), repeat=2)}
    pairs = list(itertools.permutations(range(n), 2))
    makers = [
        lambda: [pair for pair in pairs if rng.random() < 1.5 / n],
        lambda: [(a, b) for a, b in pairs if a < b and rng.random() < 0.2],
        lambda: [(a, b)[:: rng.choice([1, -1])] for a, b in pairs if a < b],
        lambda: [(v, (v + 1) % n) for v in range(n)] + rng.sample(pairs, 2),
        lambda: [arc for arc in cograph(n, rng).to_directed().edges if rng.random() < 0.95],
        lambda: [(a, b) for a, b in pairs if dense[block[a], block[b]] != (rng.random() < 0.03)],
    ]
    graph = nx.empty_graph(n, nx.DiGraph)
    graph.add_edges_from(makers[seed % len(makers)]())
    return graph


def random_tree(n, rng, comb=False):
    """Parents of a full binary tree with the leaves 0 to n - 1."""
    parent, roots = {}, rng.sample(range(n), n)
    for node in range(n, 2 * n - 1):
        for _ in range(2):
            parent[roots.pop(-1 if comb else rng.randrange(len(roots)))] = node
        roots.append(node)
    return parent | dict.fromkeys(roots)


def ancestors(parent, node):
    """From the node itself up to the root."""
    chain = [node]
    while parent[chain[-1]] is not None:
        chain.append(parent[chain[-1]])
    return chain


def crosses(above, one, other):
    def strictly_above(pair, below):
        return any(a in above[b][1:] for a in pair for b in below)

    return strictly_above(one, other) and strictly_above(other, one)


def random_model(seed):
    """A tree and non-crossing pairs, mostly nested, with signs that need not alternate."""
    rng = random.Random(seed)
    parent = random_tree(rng.randint(2, 30), rng, comb=seed % 3 == 0)
    above = {node: ancestors(parent, node) for node in parent}
    pairs = {}
    for _ in range(rng.choice([5, 60, 200])):
        u, v = sorted(rng.sample(sorted(parent), 2))
        if u not in above[v] and v not in above[u] and not any(crosses(above, (u, v), pair) for pair in pairs):
            pairs[u, v] = rng.choice([1, -1])
    return parent, [(u, v, sign) for (u, v), sign in pairs.items()]


def graph_of_model(parent, pairs):
    """By the definition: the lowest pair above two leaves decides."""
    leaves = sorted(set(parent) - set(parent.values()))
    above = {leaf: ancestors(parent, leaf) for leaf in leaves}
    graph = nx.empty_graph(leaves)
    for a, b in itertools.combinations(leaves, 2):
        covering = [
            (above[a].index(x) + above[b].index(y), sign)
            for u, v, sign in pairs
            for x, y in ((u, v), (v, u))
            if x in above[a] and y in above[b]
        ]
        if covering and min(covering)[1] == 1:
            graph.add_edge(a, b)
    return graph


def rows(table):
    table = table.read_all() if hasattr(table, "read_all") else table
    return list(zip(*(column.to_pylist() for column in table.columns), strict=True))


def edge_set(edges):
    return {frozenset(edge) for edge in edges}


def all_distances(graph, cutoff=None):
    return sorted(
        (a, b, distance) for a, row in nx.all_pairs_shortest_path_length(graph, cutoff) for b, distance in row.items()
    )


def matrix_of(graph, order):
    distances = shortest_path(nx.to_scipy_sparse_array(graph, order), unweighted=True)
    return np.where(np.isinf(distances), -1, distances).astype(int)


def assert_is(stored, graph):
    """The bicliques partition exactly the edges, and are O(pairs) in number."""
    edges, info = rows(stored.edges()), stored.info()
    assert sorted(stored.vertices().to_pylist()) == sorted(graph)
    assert edge_set(edges) == edge_set(graph.edges)
    assert len(edges) == info.edges == graph.number_of_edges()
    assert info.bicliques <= 4 * info.pairs


def symlink(link, target):
    """Make a symbolic link, or skip the test. Windows needs a privilege for it, and Wine silently makes none."""
    with suppress(OSError):
        link.symlink_to(target, target_is_directory=target.is_dir())
    if sys.platform == "win32" and not link.is_symlink():
        pytest.skip("symbolic links cannot be made here")
    assert link.is_symlink()


def copy_sample_data():
    """Copy the project's `data` folder into the current one. Wine lacks the call that `shutil.copy2` uses."""
    shutil.copytree(ROOT / "data", "data", copy_function=shutil.copyfile)


def cli(*arguments, stdin=None, fails=False):
    result = CliRunner().invoke(main, [str(argument) for argument in arguments], input=stdin, catch_exceptions=False)
    assert (result.exit_code != 0) == fails, result.output
    return result


def python(code, *arguments, **options):
    """Run code in a new process, and return what it prints."""
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
