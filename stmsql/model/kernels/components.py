"""Connected components, ignoring directions, by union-find with path halving (Tarjan and van Leeuwen, 1984).

`leader[v]` is v at a root, and otherwise a smaller member of the same component.
"""

from __future__ import annotations

import numpy as np
from numba import int64, uint32

from stmsql.jit.decorators import helper, kernel
from stmsql.model.kernels.adjacency import Adjacency
from stmsql.model.table_columns import A_HI, A_LO, B_HI, B_LO
from stmsql.runtime.arrays import Array


def number_components(graph: Adjacency) -> Array:
    """Each vertex's component (int32), numbered from the largest to the smallest."""
    leader = np.arange(graph.vertices, dtype=np.int32)
    _unite_neighbors(leader, graph)
    return _numbered_by_size(leader)


def biclique_components(vertices: int, bicliques: Array) -> Array:
    """`number_components` from the bicliques alone, in memory that grows only with the vertices."""
    leader = np.arange(vertices, dtype=np.int32)
    _unite_bicliques(leader, np.ascontiguousarray(bicliques, np.int32), np.zeros(vertices, np.int32))
    return _numbered_by_size(leader)


def _numbered_by_size(root_of: Array) -> Array:
    sizes = np.bincount(root_of)
    roots = np.flatnonzero(sizes)
    number = np.empty(len(sizes), np.int32)
    number[roots[np.argsort(-sizes[roots], kind="stable")]] = np.arange(len(roots))
    return number[root_of]


@helper
def find(leader: Array, member: int) -> int:
    while leader[member] != member:
        leader[member] = leader[leader[member]]
        member = leader[member]
    return member


@helper
def _unite(leader: Array, a: int, b: int) -> int:
    """Join the components of a and b, and return their root."""
    a, b = find(leader, a), find(leader, b)
    a, b = (a, b) if a < b else (b, a)
    leader[b] = a
    return a


@helper
def _point_at_roots(leader: Array) -> None:
    for v in range(len(leader)):
        leader[v] = leader[leader[v]]  # A leader is smaller, so it points at its root already.


@kernel
def _unite_neighbors(leader: Array, graph: Adjacency) -> None:
    for v in range(len(leader)):
        root = int64(v)
        for at in range(graph.starts[v], graph.starts[v + 1]):
            other = uint32(graph.neighbors[at] >> graph.directed)
            if leader[other] != root:
                root = _unite(leader, root, int64(other))
    _point_at_roots(leader)


@kernel
def _unite_bicliques(leader: Array, bicliques: Array, side_end: Array) -> None:
    """Each biclique joins the first positions of its two sides, and each side is joined along its length.

    `side_end[p]` starts as 0, and becomes the end of the longest side of several positions that starts at p.
    """
    for row in range(len(bicliques)):
        a, a_end = uint32(bicliques[row, A_LO]), bicliques[row, A_HI]
        b, b_end = uint32(bicliques[row, B_LO]), bicliques[row, B_HI]
        if leader[a] != leader[b]:
            _unite(leader, int64(a), int64(b))
        if a_end > a + 1 and a_end > side_end[a]:
            side_end[a] = a_end
        if b_end > b + 1 and b_end > side_end[b]:
            side_end[b] = b_end
    end = 0
    for position in range(len(leader)):
        if position < end:
            _unite(leader, position - 1, position)
        end = side_end[position] if side_end[position] > end else end
    _point_at_roots(leader)
