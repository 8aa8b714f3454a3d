"""Hashes of neighbourhoods, which are equal for twins.

Each vertex has a random key of two 64-bit words for each way that an edge can lead. The hash of a neighbourhood is
the sum of its keys, word by word and modulo 2^64: Zobrist hashing, with addition so that a range of vertices can be
summed at once. In a weighted graph each key is first multiplied by a hash of its edge's weight.

`keys[vertex << directed | way]` is a key, with ways as in `Adjacency`, and `sums[vertex]` is a hash. Both are int64.
"""

from __future__ import annotations

import numpy as np

from stmsql.jit.decorators import kernel
from stmsql.model.kernels.adjacency import Adjacency
from stmsql.model.table_columns import A_HI, A_LO, B_HI, B_LO
from stmsql.runtime.arrays import Array


def random_keys(vertices: int, directed: int) -> Array:
    return np.random.default_rng(0).integers(-(2**63), 2**63, (vertices << directed, 2))


def own_keys(keys: Array, directed: int) -> Array:
    """What each vertex adds to the hash of a neighbour that it is joined to both ways."""
    return keys[0::2] + keys[1::2] if directed else keys


def weight_factors(weights: Array) -> Array:
    """Two words for each weight. They are never 0, and differ for different weights, since each step can be undone."""
    factors = np.empty((len(weights), 2), np.uint64)
    mixed = (weights + 0.0).view(np.uint64) + np.uint64(1)  # Adding 0.0 turns -0.0 into 0.0.
    for word in range(2):
        for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            mixed ^= mixed >> np.uint64(31)
            mixed *= np.uint64(multiplier)
        factors[:, word] = mixed ^ mixed >> np.uint64(32)
    return factors.view(np.int64)


@kernel
def sum_neighbor_keys(graph: Adjacency, keys: Array, sums: Array) -> None:
    for v in range(len(sums)):
        first = second = 0
        for at in range(graph.starts[v], graph.starts[v + 1]):
            first += keys[graph.neighbors[at], 0]
            second += keys[graph.neighbors[at], 1]
        sums[v, 0], sums[v, 1] = first, second


def sum_block_keys(bicliques: Array, factors: Array, keys: Array, directed: int) -> Array:
    """The hashes of a graph that is given as bicliques with `weight_factors`, in time that does not grow with edges."""
    vertices = len(keys) >> directed
    keys_before = np.zeros((vertices + 1, 1 + directed, 2), np.int64)
    np.cumsum(keys.reshape(vertices, 1 + directed, 2), axis=0, out=keys_before[1:])
    changes = np.zeros((vertices + 1, 2), np.int64)
    _add_blocks(bicliques, factors, keys_before, changes)
    return changes[:-1].cumsum(axis=0)


@kernel
def _add_blocks(bicliques: Array, factors: Array, keys_before: Array, changes: Array) -> None:
    """`changes[v]` becomes the amount by which the hash of v exceeds that of v - 1."""
    leaving, entering = 0, keys_before.shape[1] - 1
    for row in range(len(bicliques)):
        a_lo, a_hi, b_lo, b_hi = bicliques[row, A_LO], bicliques[row, A_HI], bicliques[row, B_LO], bicliques[row, B_HI]
        for word in range(2):
            of_b = factors[row, word] * (keys_before[b_hi, leaving, word] - keys_before[b_lo, leaving, word])
            of_a = factors[row, word] * (keys_before[a_hi, entering, word] - keys_before[a_lo, entering, word])
            changes[a_lo, word] += of_b
            changes[a_hi, word] -= of_b
            changes[b_lo, word] += of_a
            changes[b_hi, word] -= of_a


@kernel
def find_twin_edges(bicliques: Array, factors: Array, sums: Array, own: Array, found: Array) -> None:
    """Make `found[v]` a biclique whose first edge joins v to a twin, if there is one.

    Adjacent twins have equal hashes once each counts as its own neighbour, at the weight of the edge between them.
    One word is enough here, since the weight that is found is only a guess that the whole hash then confirms.
    """
    for row in range(len(bicliques)):
        a, b, factor = bicliques[row, A_LO], bicliques[row, B_LO], factors[row, 0]
        if sums[a, 0] + factor * own[a, 0] == sums[b, 0] + factor * own[b, 0]:
            found[a] = found[b] = row
