"""The signed tree model as arrays, in the shape of the stored tables."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from stmsql.ids.vertex_ids import Ids
from stmsql.model.kept_rows import KeptRows
from stmsql.model.table_columns import A_HI, A_LO, B_HI, B_LO, BICLIQUES, HI, LO, NODE, NODES, PARENT, U, V
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array, starts_of
from stmsql.runtime.workers import spans

_PIECE = 2**15  # Rows that are worked on at a time, so that NumPy's intermediate arrays stay in the cache.


class Blocks(NamedTuple):
    """The edges of a weighted graph, cut into disjoint bicliques that each have one weight.

    `bicliques` is a matrix like that of a `Model`, and covers the same edges. `weights` (float64) has an entry for
    each of its rows, which is finite and at least 0.
    """

    bicliques: Array
    weights: Array

    def where(self, keep: Array) -> Blocks:
        """The blocks that a mask or a list of rows selects."""
        return Blocks(self.bicliques[keep], self.weights[keep])

    def followed_by(self, other: Blocks) -> Blocks:
        return Blocks(np.concatenate([self.bicliques, other.bicliques]), np.concatenate([self.weights, other.weights]))

    def restricted(self, keep: Array) -> Blocks:
        """The blocks among the positions that a mask keeps. Those are numbered in order, so ranges stay ranges."""
        shrunk = starts_of(keep, np.int32)[self.bicliques]
        return Blocks(shrunk, self.weights).where(areas(shrunk) > 0)


class Model(NamedTuple):
    """A graph's ids, and int32 matrices with the columns that `table_columns` names.

    Row i of `nodes` is node i, and the root's parent is -1. Signs alternate: an outermost pair is positive, and
    any other has the opposite sign of the pair that covers it. If `directed`, a pair or a biclique speaks of the
    arcs from its first side to its second. If not, the first side lies left of the second.
    """

    ids: Ids
    nodes: Array
    pairs: Array
    bicliques: Array
    directed: bool = False
    blocks: Blocks | None = None  # Only a weighted graph has them.
    rows: KeptRows | None = None  # Only a graph with edge ids has them.


def nodes_table(nodes: Array) -> pa.Table:
    parent = arrow.to_arrow(nodes[:, PARENT], nodes[:, PARENT] >= 0)
    return arrow.from_matrix(nodes, NODES).set_column(PARENT, "parent", parent)


def blocks_table(blocks: Blocks) -> pa.Table:
    return arrow.from_matrix(blocks.bicliques, BICLIQUES).append_column("weight", arrow.to_arrow(blocks.weights))


def leaves(nodes: Array) -> Array:
    """The node of each position."""
    found = nodes[nodes[:, HI] - nodes[:, LO] == 1]
    leaf = np.empty(len(found), np.int32)
    leaf[found[:, LO]] = found[:, NODE]
    return leaf


def bicliques_of(a_lo: Array, a_hi: Array, b_lo: Array, b_hi: Array) -> Array:
    """The matrix of bicliques that has these columns."""
    return np.stack([a_lo, a_hi, b_lo, b_hi], axis=1, dtype=np.int32)


def single_cells(a: Array, b: Array) -> Array:
    """Each edge (a[i], b[i]) as a biclique of its own."""
    cells = np.empty((len(a), 4), np.int32)
    for rows, some_a, some_b in zip(in_pieces(cells), in_pieces(a), in_pieces(b), strict=True):
        rows[:, A_LO], rows[:, A_HI] = some_a, some_a + 1
        rows[:, B_LO], rows[:, B_HI] = some_b, some_b + 1
    return cells


def transposed(bicliques: Array) -> Array:
    """The bicliques with their two sides swapped."""
    return bicliques.take([B_LO, B_HI, A_LO, A_HI], axis=1)


def areas(bicliques: Array) -> Array:
    """The number of edges in each biclique (int64)."""
    return (bicliques[:, A_HI] - bicliques[:, A_LO]).astype(np.int64) * (bicliques[:, B_HI] - bicliques[:, B_LO])


def transversal(rectangles: Array) -> Array:
    """Which rows (a_lo, a_hi, b_lo, b_hi) have two sides that do not meet."""
    return (rectangles[:, A_HI] <= rectangles[:, B_LO]) | (rectangles[:, B_HI] <= rectangles[:, A_LO])


def rectangles_of(nodes: Array, pairs: Array) -> Array:
    """For each pair, the positions below its two nodes, as a row (a_lo, a_hi, b_lo, b_hi)."""
    sides = np.ascontiguousarray(nodes[:, LO : HI + 1]).view(np.int64).ravel()  # Each (lo, hi) is moved as one word.
    rectangles = np.empty((len(pairs), 2), np.int64)
    for some_pairs, some in zip(in_pieces(pairs), in_pieces(rectangles), strict=True):
        some[:, 0], some[:, 1] = sides.take(some_pairs[:, U]), sides.take(some_pairs[:, V])
    return rectangles.view(np.int32)


def pair_keys(pairs: Array) -> Array:
    """One number (int64) for the two nodes of each pair, which sorts as they do."""
    return pairs[:, U].astype(np.int64) << 32 | pairs[:, V]


def in_pieces(rows: Array) -> Iterator[Array]:
    """A long array, a few rows at a time."""
    return (rows[first:last] for first, last in spans(len(rows), _PIECE))


def edge_count(bicliques: Array) -> int:
    return sum(int(areas(piece).sum()) for piece in in_pieces(bicliques))


def edge_range(bicliques: Array, ends: Array, first: int, last: int) -> tuple[Array, Array]:
    """Edges number `first` to `last`, counting through the bicliques; `ends` is the running sum of areas."""
    begin, end = ends.searchsorted([first, last - 1], side="right")
    part, part_ends = bicliques[begin : end + 1], ends[begin : end + 1]
    part_starts = part_ends - areas(part)
    counts = np.minimum(part_ends, last) - np.maximum(part_starts, first)
    within_biclique = np.arange(first, last) - part_starts.repeat(counts)
    row, column = np.divmod(within_biclique, (part[:, B_HI] - part[:, B_LO]).repeat(counts))
    a, b = row + part[:, A_LO].repeat(counts), column + part[:, B_LO].repeat(counts)
    return a.astype(np.int32), b.astype(np.int32)


def listed_edges(bicliques: Array) -> tuple[Array, Array]:
    """The two ends of every edge, one biclique after another."""
    ends = areas(bicliques).cumsum()
    a, b = np.empty((2, edge_count(bicliques)), np.int32)
    for first, last in spans(len(a), _PIECE):
        a[first:last], b[first:last] = edge_range(bicliques, ends, first, last)
    return a, b


def degrees(vertices: int, bicliques: Array) -> Array:
    """In a directed graph, the arcs that enter and those that leave together."""
    change = np.zeros(vertices + 1, np.int64)  # How much each degree exceeds the one before it.
    for lo, hi, other_lo, other_hi in ((A_LO, A_HI, B_LO, B_HI), (B_LO, B_HI, A_LO, A_HI)):
        neighbors = (bicliques[:, other_hi] - bicliques[:, other_lo]).astype(np.int64)
        np.add.at(change, bicliques[:, lo], neighbors)
        np.subtract.at(change, bicliques[:, hi], neighbors)
    return change[:-1].cumsum()
