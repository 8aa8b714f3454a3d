"""The adjacency matrix times a matrix, in time that follows the size of the model and not the number of edges.

Integers are multiplied by prefix sums over the bicliques (Bonnet, Geniet, Kim and Moon), and floats by sums up, across
and down the distance model. `x` and `out` are (n, columns). One call does the eight columns from `first` on, which
travel together as one 512-bit row of the scratch array `rows`.
"""

from __future__ import annotations

import numpy as np

from stmsql.jit.decorators import helper, kernel
from stmsql.jit.simd import WORDS, add, add_floats, load, prefetch, repeat, store, subtract
from stmsql.model.table_columns import A_HI, A_LO, B_HI, B_LO
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.distance_model import DistanceModel

_AHEAD = 16  # Rows of a wide matrix lie too far apart for the processor to fetch them unasked.


@helper
def _read_columns(x: Array, first: int, rows: Array) -> None:
    width = min(WORDS, x.shape[1] - first)
    for v in range(len(x)):
        prefetch(x, (v + _AHEAD) * x.shape[1] + first)
        prefetch(x, (v + _AHEAD) * x.shape[1] + first + WORDS - 1)
        if width == WORDS:
            store(rows, v, load(x[v, first:], 0))
        else:
            for column in range(width):
                rows[v, column] = x[v, first + column]


@helper
def _write_columns(rows: Array, first: int, out: Array) -> None:
    width = min(WORDS, out.shape[1] - first)
    for v in range(len(out)):
        prefetch(out, (v + _AHEAD) * out.shape[1] + first)
        if width == WORDS:
            store(out[v, first:], 0, load(rows, v))
        else:
            for column in range(width):
                out[v, first + column] = rows[v, column]


@kernel
def integer_product(bicliques: Array, directed: bool, x: Array, first: int, rows: Array, out: Array) -> int:
    """The product modulo 2^64, in O(n + bicliques). `rows` is (2n + 2, 8).

    The sum over one side of a biclique is a difference of two prefix `sums`. It is added to all of the other side
    through `changes`, whose prefix sums are the result.

    Returns a bound on the magnitude of these entries of x, less one.
    """
    sums, changes = rows[: len(x) + 1], rows[len(x) + 1 :]
    _read_columns(x, first, sums[1:])
    bound, total = 0, repeat(0)
    for v in range(len(x)):
        for column in range(WORDS):
            bound |= sums[v + 1, column] ^ (sums[v + 1, column] >> 63)
        total = add(total, load(sums, v + 1))
        store(sums, v + 1, total)
        store(changes, v, repeat(0))
    for row in range(len(bicliques)):
        a_lo, a_hi = bicliques[row, A_LO], bicliques[row, A_HI]
        b_lo, b_hi = bicliques[row, B_LO], bicliques[row, B_HI]
        in_b = subtract(load(sums, b_hi), load(sums, b_lo))
        store(changes, a_lo, add(load(changes, a_lo), in_b))
        store(changes, a_hi, subtract(load(changes, a_hi), in_b))
        if not directed:
            in_a = subtract(load(sums, a_hi), load(sums, a_lo))
            store(changes, b_lo, add(load(changes, b_lo), in_a))
            store(changes, b_hi, subtract(load(changes, b_hi), in_a))
    for v in range(1, len(x)):
        store(changes, v, add(load(changes, v), load(changes, v - 1)))
    _write_columns(changes, first, out)
    return bound


@kernel
def float_product(model: DistanceModel, x: Array, first: int, rows: Array, out: Array) -> None:
    """The product of floats. `rows` is (2N, 8), for a model of N nodes.

    Prefix sums would cancel, and carry an inf or NaN to vertices that are not its neighbours. Here each
    entry is a sum of its neighbours' values and of nothing else.
    """
    vertices, nodes = model.vertices, len(model.spans)
    child_starts, children = model.child_starts, model.children
    link_starts, links = model.link_starts, model.links
    _read_columns(x, first, rows)
    for node in range(vertices, nodes):
        total = repeat(0)
        for at in range(child_starts[node], child_starts[node + 1]):
            total = add_floats(total, load(rows, children[at]))
        store(rows, node, total)
    for node in range(nodes - 1, -1, -1):
        total = repeat(0)
        for at in range(link_starts[node], link_starts[node + 1]):
            total = add_floats(total, load(rows, links[at]))
        store(rows, nodes + node, total)
    _write_columns(rows[nodes:], first, out)


def wrapping_product(bicliques: Array, x: Array, directed: bool = False) -> Array:
    """`integer_product` of an int64 matrix of at most eight columns."""
    out = np.empty_like(x)
    integer_product(bicliques, directed, x, 0, np.zeros((2 * len(x) + 2, WORDS), np.int64), out)
    return out
