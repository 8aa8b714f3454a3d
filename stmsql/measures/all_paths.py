"""All the shortest paths between two vertices: their number, and each one on request."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from stmsql.measures import structure
from stmsql.measures.kernels.path_counts import MAX_PATHS, PathDag, count_paths, unrank_paths
from stmsql.measures.kernels.voronoi_bfs import UNSEEN
from stmsql.measures.nearest import voronoi
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array, starts_of
from stmsql.runtime.limits import need_memory
from stmsql.search.engine import Engine
from stmsql.search.kernels.bfs import NO_LIMIT
from stmsql.search.kernels.csr import Csr

_NODES_PER_REPORT = 4096
_BYTES_PER_ID = 64


class ShortestPaths(NamedTuple):
    """The shortest paths between two vertices. Each has `length` vertices, and they are numbered below `listable`."""

    dag: PathDag
    length: int
    listable: int

    def at(self, numbers: Array) -> Array:
        """A row of vertices for each of the paths with these numbers."""
        need_memory(
            _BYTES_PER_ID * len(numbers) * self.length,
            f"{len(numbers):,} paths of {self.length:,} vertices",
            "Take them one at a time from all_shortest_paths() in Python.",
        )
        out = np.empty((len(numbers), self.length), np.int32)
        unrank_paths(self.dag, numbers, out)
        return out

    def exact_count(self) -> int:
        """Count the paths. If they are too many for the kernel, they are counted again in Python's integers."""
        if self.listable < MAX_PATHS:
            return self.listable
        starts, heads = self.dag.starts.tolist(), self.dag.heads.tolist()
        nodes = len(starts) - 1
        counts = defaultdict(int, {0: 1})  # Counts can be long, so each is kept only until it is passed on.
        for node in range(nodes - 1):
            if node % _NODES_PER_REPORT == 0:
                progress.report("Counting shortest paths", node, nodes)
            count = counts.pop(node)
            for head in heads[starts[node] : starts[node + 1]]:
                counts[head] += count
        return counts[nodes - 1]


def shortest_paths(engine: Engine, a: int, b: int) -> ShortestPaths | None:
    """Find all the shortest paths from a to b, or None if there is none."""
    depth = voronoi(engine, np.array([a]), NO_LIMIT).depth
    distance = int(depth[b])
    if distance == UNSEEN:
        return None
    # The backward search numbers each copy as its mirror, so its depths are in the opposite order.
    depth_from_end = voronoi(engine.reverse, np.array([b]), distance).depth[::-1]
    on_a_path = depth + depth_from_end + 1 == distance
    # Leave out what lies before the up copy of a, or after that of b, which alone has a negative depth from the end.
    between_the_ends = (depth >= 0) & ((depth < distance) | (depth_from_end < 0))
    copies = np.flatnonzero(on_a_path & between_the_ends)
    dag = _path_dag(structure.csr(engine), copies[np.argsort(depth[copies], kind="stable")], depth)
    counts = np.empty(len(copies), np.int64)
    count_paths(dag, counts)
    return ShortestPaths(dag, distance + 1, int(counts[0]))


def _path_dag(csr: Csr, copies: Array, depth: Array) -> PathDag:
    """The arcs among these copies, which are in topological order, that keep to a shortest path."""
    node_of = np.full(len(depth), -1)
    node_of[copies] = np.arange(len(copies))
    degrees = (csr.starts[copies + 1] - csr.starts[copies]).astype(np.int64)
    tails = copies.repeat(degrees)
    arcs = np.arange(len(tails)) + (csr.starts[copies] - starts_of(degrees)[:-1]).repeat(degrees)
    heads = csr.heads[arcs]
    lengths = heads < csr.vertices
    kept = (node_of[heads] >= 0) & (depth[heads] == depth[tails] + lengths)
    return PathDag(
        starts=starts_of(np.bincount(node_of[tails[kept]], minlength=len(copies))),
        heads=node_of[heads[kept]],
        vertex=np.where(copies < csr.vertices, copies, -1),
        earlier_paths=np.empty(np.count_nonzero(kept), np.int64),
    )
