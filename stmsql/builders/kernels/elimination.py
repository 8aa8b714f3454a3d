"""Symmetric differences in a graph whose vertices are being removed, as in an sd-degeneracy sequence.

The symmetric difference sd(u, v) is the number of other vertices that are adjacent to just one of u and v (Bonnet,
Duron, Sylvester and Zamaraev, 2024). On a directed graph each way counts apart. Deletion is lazy: a removed vertex
stays in its neighbours' lists until they are next read, so it is passed over once in each.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stmsql.jit.decorators import allocating_kernel, helper, kernel
from stmsql.model.kernels.adjacency import Adjacency
from stmsql.runtime.arrays import Array


class ShrinkingGraph(NamedTuple):
    """As `Adjacency`, but the entries of v are `neighbors[starts[v]:end[v]]`, less those that are not `alive`."""

    starts: Array
    end: Array
    neighbors: Array
    alive: Array
    directed: int


def shrinking_copy(graph: Adjacency) -> ShrinkingGraph:
    alive = np.ones(graph.vertices, np.bool_)
    return ShrinkingGraph(graph.starts, graph.starts[1:].copy(), graph.neighbors.copy(), alive, graph.directed)


@helper
def _symmetric_difference(graph: ShrinkingGraph, in_list_of_u: Array, u: int, v: int) -> int:
    """sd(u, v). `in_list_of_u` has a flag for each entry, and is all false before and after."""
    difference = 0
    for vertex in (u, v):
        kept_end = graph.starts[vertex]
        for at in range(graph.starts[vertex], graph.end[vertex]):
            entry = graph.neighbors[at]
            other = entry >> graph.directed
            if graph.alive[other]:
                graph.neighbors[kept_end] = entry
                kept_end += 1
                if other != u and other != v:
                    difference += -1 if in_list_of_u[entry] else 1
                    in_list_of_u[entry] = vertex == u
        graph.end[vertex] = kept_end
    for at in range(graph.starts[u], graph.end[u]):
        in_list_of_u[graph.neighbors[at]] = False
    return difference


@allocating_kernel
def symmetric_differences(graph: ShrinkingGraph, steps: Array, removing: bool) -> Array:
    """The sd of each row (kept, removed). If `removing`, each row then removes its second vertex from the graph."""
    differences = np.empty(len(steps), np.int64)
    in_list_of_u = np.zeros(len(graph.alive) << graph.directed, np.bool_)
    for row in range(len(steps)):
        kept, removed = steps[row, 0], steps[row, 1]
        differences[row] = _symmetric_difference(graph, in_list_of_u, kept, removed)
        if removing:
            graph.alive[removed] = False
    return differences


@kernel
def hash_sampled_neighbors(graph: ShrinkingGraph, sample: Array, hashes: Array, fingerprints: Array) -> None:
    """Add `hashes[i, way]` to the fingerprint of each neighbour of `sample[i]`, modulo 2^64."""
    for index in range(len(sample)):
        for at in range(graph.starts[sample[index]], graph.end[sample[index]]):
            entry = graph.neighbors[at]
            fingerprints[entry >> graph.directed] += hashes[index, entry & graph.directed]
