"""Models on a comb (a caterpillar tree), whose inner nodes are the suffixes of the vertex order.

A run of vertices is the suffix from its start, less the suffix from its end. So joining a vertex to a run of later
ones takes a positive pair and at most one negative pair, however long the run is.
"""

from __future__ import annotations

import numpy as np

from stmsql.runtime.arrays import Array


def comb(vertices: int, vertex: Array, lo: Array, hi: Array) -> tuple[Array, Array]:
    """The merges and the pairs (u, v, sign) that join each `vertex[i]` to the later ones from `lo[i]` up to `hi[i]`.

    The runs of one vertex must neither overlap nor touch.
    """

    def suffix_node(starts: Array) -> Array:
        return 2 * vertices - 2 - starts

    leaf = np.arange(vertices - 2, -1, -1)
    merges = np.column_stack([leaf, suffix_node(leaf + 1)])
    positive = np.column_stack([vertex, suffix_node(lo), np.ones_like(vertex)])
    ends_early = hi < vertices
    negative = np.column_stack([vertex[ends_early], suffix_node(hi[ends_early]), -np.ones_like(vertex[ends_early])])
    return merges.astype(np.int32), np.concatenate([positive, negative]).astype(np.int32)
