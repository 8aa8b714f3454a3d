"""Plain adjacency lists, which exist only while a model is being built."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stmsql.kernels.support.jit import Array, kernel


class Adjacency(NamedTuple):
    """The neighbours of v are `neighbors[start[v]:start[v + 1]]`, each once, in no fixed order."""

    start: Array
    neighbors: Array

    @property
    def vertices(self) -> int:
        return len(self.start) - 1

    @property
    def edges(self) -> int:
        return int(self.start[-1]) // 2


def adjacency(vertices: int, sources: Array, targets: Array) -> Adjacency:
    """The simple undirected graph of these rows (int32): loops and repeats are dropped."""
    start = np.zeros(vertices + 2, np.int64)
    neighbors = np.empty(2 * len(sources), np.uint32)
    _fill(sources.view(np.uint32), targets.view(np.uint32), start, neighbors, np.full(vertices, -1, np.int32))
    return Adjacency(start[:-1], neighbors[: start[vertices]])


@kernel
def _fill(sources: Array, targets: Array, start: Array, neighbors: Array, last_seen_by: Array) -> None:
    vertices = len(last_seen_by)
    for row in range(len(sources)):
        start[sources[row] + 2] += 1
        start[targets[row] + 2] += 1
    for v in range(vertices):
        start[v + 2] += start[v + 1]
    for row in range(len(sources)):
        u, v = sources[row], targets[row]
        neighbors[start[u + 1]] = v
        start[u + 1] += 1
        neighbors[start[v + 1]] = u
        start[v + 1] += 1
    kept = begin = 0
    for v in range(vertices):
        last_seen_by[v] = v
        for at in range(begin, start[v + 1]):
            u = neighbors[at]
            if last_seen_by[u] != v:
                last_seen_by[u] = v
                neighbors[kept] = u
                kept += 1
        begin = start[v + 1]
        start[v + 1] = kept
