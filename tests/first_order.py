"""For the tests and the benchmark of logic: families of graphs, and sentences."""

import itertools
import math
import random

import numpy as np
import pyarrow as pa


def pattern(edges, induced=True):
    """The sentence that says that the graph has these edges, written as pairs of letters, as a subgraph."""
    wanted = {frozenset(edge) for edge in edges.split()}
    letters = sorted(set().union(*wanted))
    parts = [
        f"E({x}, {y})" if {x, y} in wanted else f"{x} != {y}" + f" and not E({x}, {y})" * induced
        for x, y in itertools.combinations(letters, 2)
    ]
    return f"exists {', '.join(letters)}. {' and '.join(parts)}"


def dominated(letters):
    return f"exists {', '.join(letters)}. forall z. " + " or ".join(f"z = {x} or E({x}, z)" for x in letters)


SENTENCES = {
    "K4": pattern("ab ac ad bc bd cd"),
    "C5": pattern("ab bc cd de ea", induced=False),
    "induced C4": pattern("ab bc cd da"),
    "induced C5": pattern("ab bc cd de ea"),
    "induced claw": pattern("ab ac ad"),
    "induced P4": pattern("ab bc cd"),
    "induced gem": pattern("ab ac ad ae bc cd de"),
    "5 independent": pattern("a b c d e"),
    "3 dominate": dominated("abc"),
    "4 dominate": dominated("abcd"),
    "diameter ≤ 3": "forall x, y. x = y or E(x, y) or exists u, v. E(x, u) and (u = v or E(u, v)) and E(v, y)",
    "∀∀∀∃ extension": "forall x, y, z. exists w. E(z, w) and w != x and w != y or E(z, x) or E(z, y)",
    "∀∀∃∀ far from both": "forall x, y. exists z. z != x and z != y and forall w. E(z, w) -> not (E(w, x) or E(w, y))",
    "∃∀∃∀ tells apart": "exists x. forall y. exists z. E(y, z) and z != x and forall w. E(w, z) and E(w, x) -> w = y"
    " or E(w, y)",
    "∀∃∀∃∃ walks": "forall x. exists y. y != x and forall z. E(y, z) -> exists u, v. E(z, u) and E(u, v) and E(v, x)",
    "∃∃∀∃ two reach all": "exists x, y. forall z. exists w. E(z, w) and (E(w, x) or E(w, y))",
}


def _table(**columns):
    return pa.table({name: np.asarray(values) for name, values in columns.items()})


def _sparse_edges(family, n):
    if family == "tree":
        rng = random.Random(n)
        return np.array([(rng.randrange(v), v) for v in range(1, n)])
    side = math.isqrt(n - 1) + 1
    return np.array([(v - 1, v) for v in range(n) if v % side] + [(v - side, v) for v in range(side, n)])


def _halving(n):
    """Merges of neighbouring runs of vertices, in rounds."""
    return [(v, v + 2**k) for k in range(n.bit_length()) for v in range(0, n - 2**k, 2 ** (k + 1))]


def _steps(rows):
    return _table(**dict(zip(("op", "a", "b"), zip(*rows, strict=True), strict=True)))


def _complement(db, name, family, n):
    """A positive loop at the root of the sparse graph's own tree, and a negative pair for each of its edges."""
    edges = _sparse_edges(family, n)
    order = np.array(db.create_graph(name, edges, replace=True).vertices().to_pylist())
    top, parent = list(order), {}
    for node, (left, right) in enumerate(_halving(n), n):
        parent[top[left]] = parent[top[right]] = top[left] = node
    pairs = np.vstack([np.column_stack([edges, np.full(len(edges), -1)]), [top[0], top[0], 1]])
    tree = _table(node=list(parent), parent=list(parent.values()))
    return db.create_from_model(name, tree, _table(u=pairs[:, 0], v=pairs[:, 1], sign=pairs[:, 2]), replace=True)


def _cotree(n):
    """Rows (low, middle, high, joined) from the leaves up. The root is a join, so the graph is connected."""
    rng, rows, runs = random.Random(n), [], [(0, n)]
    for low, high in runs:
        if high - low > 1:
            middle = rng.randrange(low + 1, high)
            rows.append((low, middle, high, high - low == n or rng.random() < 0.5))
            runs += [(low, middle), (middle, high)]
    return rows[::-1]


def _cograph(db, name, n, from_edges):
    if not from_edges:
        rows = []
        for low, middle, _, joined in _cotree(n):
            rows += [("positive", low, middle)] * joined + [("merge", low, middle)]
        return db.create_from_construction(name, _steps(rows), replace=True)
    matrix = np.zeros((n, n), np.bool_)
    for low, middle, high, joined in _cotree(n):
        matrix[low:middle, middle:high] = joined
    return db.create_graph(name, np.argwhere(matrix).astype(np.int32), replace=True)


def _starts(n, degree):
    return np.sort(np.random.default_rng(n).uniform(0, 2 * n / degree, n))


def _overlaps(starts):
    ends = np.searchsorted(starts, starts + 1)
    return np.array([(u, v) for u, end in enumerate(ends) for v in range(u + 1, end)])


def _constructed(db, name, n, edges):
    """Each edge is resolved while its ends are parts of their own, and then neighbouring runs merge."""
    rows = [("positive", u, v) for u, v in edges.tolist()] + [("merge", u, v) for u, v in _halving(n)]
    return db.create_from_construction(name, _steps(rows), replace=True)


def _intervals(db, name, starts):
    rows = _table(id=range(len(starts)), start=starts, end=starts + 1)
    return db.create_interval_graph(name, rows, id="id", start="start", end="end", replace=True)


FAMILIES = {
    "tree": lambda db, name, n: db.create_graph(name, _sparse_edges("tree", n), replace=True),
    "tree, sequence": lambda db, name, n: _constructed(db, name, n, _sparse_edges("tree", n)),
    "grid": lambda db, name, n: db.create_graph(name, _sparse_edges("grid", n), replace=True),
    "grid, sequence": lambda db, name, n: _constructed(db, name, n, _sparse_edges("grid", n)),
    "tree's complement": lambda db, name, n: _complement(db, name, "tree", n),
    "grid's complement": lambda db, name, n: _complement(db, name, "grid", n),
    "unit intervals": lambda db, name, n: db.create_graph(name, _overlaps(_starts(n, 20)), replace=True),
    "unit intervals, sequence": lambda db, name, n: _constructed(db, name, n, _overlaps(_starts(n, 20))),
    "dense unit intervals": lambda db, name, n: _intervals(db, name, _starts(n, n / 5)),
    "cograph": lambda db, name, n: _cograph(db, name, n, from_edges=True),
    "cograph, sequence": lambda db, name, n: _cograph(db, name, n, from_edges=False),
}
