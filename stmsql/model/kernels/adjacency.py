"""Adjacency lists in compressed sparse rows (CSR), which exist only while a model is being built.

They are made by a counting sort of the edges' ends, after which one pass drops loops and repeats.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stmsql.jit.decorators import kernel
from stmsql.jit.simd import prefetch
from stmsql.runtime.arrays import Array

_AHEAD = 16  # Rows by which the ends of lists are fetched into the cache before they are written.


class Adjacency(NamedTuple):
    """The entries of v are `neighbors[starts[v]:starts[v + 1]]`, each once, in no fixed order.

    `directed` is 0 or 1, and an entry is `neighbour << directed | way`. So an undirected graph lists its
    neighbours, and a directed one has way 0 for an arc that leaves v and way 1 for one that enters.
    """

    starts: Array
    neighbors: Array
    directed: int = 0

    @property
    def vertices(self) -> int:
        return len(self.starts) - 1

    @property
    def edges(self) -> int:
        return int(self.starts[-1]) // 2


def adjacency(vertices: int, sources: Array, targets: Array, directed: bool = False) -> Adjacency:
    """The simple graph of these rows (int32): loops and repeats are dropped."""
    graph = Adjacency(np.zeros(vertices + 2, np.int64), np.empty(2 * len(sources), np.uint32), int(directed))
    _fill(sources.view(np.uint32), targets.view(np.uint32), graph, np.full(vertices << directed, -1, np.int32))
    return Adjacency(graph.starts[:-1], graph.neighbors[: graph.starts[vertices]], graph.directed)


@kernel
def _fill(sources: Array, targets: Array, graph: Adjacency, last_seen_by: Array) -> None:
    """`starts` has one entry too many, so that `starts[v + 1]` can be the end of the list of v while that is filled."""
    starts, neighbors, directed = graph
    vertices = len(starts) - 2
    for row in range(len(sources)):
        starts[sources[row] + 2] += 1
        starts[targets[row] + 2] += 1
    for v in range(vertices):
        starts[v + 2] += starts[v + 1]
    for row in range(len(sources)):
        if row + 2 * _AHEAD < len(sources):
            prefetch(starts, sources[row + 2 * _AHEAD] + 1)
            prefetch(starts, targets[row + 2 * _AHEAD] + 1)
            prefetch(neighbors, starts[sources[row + _AHEAD] + 1])
            prefetch(neighbors, starts[targets[row + _AHEAD] + 1])
        u, v = sources[row], targets[row]
        neighbors[starts[u + 1]] = v << directed
        starts[u + 1] += 1
        neighbors[starts[v + 1]] = u << directed | directed
        starts[v + 1] += 1
    kept = begin = 0
    for v in range(vertices):
        # A vertex has seen itself, which drops its loops.
        last_seen_by[v << directed] = last_seen_by[v << directed | directed] = v
        for at in range(begin, starts[v + 1]):
            entry = neighbors[at]
            if last_seen_by[entry] != v:
                last_seen_by[entry] = v
                neighbors[kept] = entry
                kept += 1
        begin = starts[v + 1]
        starts[v + 1] = kept


def restricted(graph: Adjacency, keep: Array) -> Adjacency:
    """The graph on the vertices to `keep`, numbered in order. It overwrites the lists of the one given."""
    vertices = np.flatnonzero(keep)
    kept = keep.repeat(1 << graph.directed)
    part = graph._replace(starts=np.zeros(len(vertices) + 1, np.int64))
    _restrict(graph, vertices, np.where(kept, np.cumsum(kept) - 1, -1).astype(np.int32), part.starts)
    return part._replace(neighbors=part.neighbors[: part.starts[-1]])


@kernel
def _restrict(graph: Adjacency, vertices: Array, new_entry: Array, starts: Array) -> None:
    """`new_entry` is -1 for an entry that goes. It is written all the same, and the next one overwrites it."""
    count = 0
    for index in range(len(vertices)):
        for at in range(graph.starts[vertices[index]], graph.starts[vertices[index] + 1]):
            entry = graph.neighbors[count] = new_entry[graph.neighbors[at]]
            count += entry >= 0
        starts[index + 1] = count
