"""Theorem 1 of Bonnet, Geniet, Kim and Moon: from signed pairs to an interval biclique partition.

In leaf order each transversal pair is a rectangle of the adjacency matrix, and the rectangles nest. The steps in sql/
find the positive rectangle that each negative one is a hole in. A kernel cuts the holes out, and SQL joins the pieces.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError
from stmsql.ids.vertex_ids import Ids
from stmsql.model.joining import joined_bicliques
from stmsql.model.kernels.euler_tour import euler_tour
from stmsql.model.kernels.rectangles import complement
from stmsql.model.table_columns import A_HI, A_LO, B_HI, B_LO, LO, NODES, PARENT, SIGN, U, V
from stmsql.model.tree_model import Model, in_pieces, rectangles_of, transversal
from stmsql.runtime import arrow, progress
from stmsql.runtime.arrays import Array, starts_of
from stmsql.runtime.sql import Connection, scratch, step

NodeNamer = Callable[[int], str]


def label_tree(vertices: int, merges: Array) -> tuple[Array, Array]:
    """The `nodes` matrix of the tree that n - 1 merges make, and the new number of each old node."""
    rank, size = euler_tour(vertices, merges)
    parent, size_by_rank = np.full(len(rank), -1, np.int32), np.empty_like(size)
    parent[rank[merges]] = rank[vertices:, None]
    size_by_rank[rank] = size
    with scratch(tour=arrow.table(size=size_by_rank)) as connection:
        labels = connection.sql(step("euler_labels")).to_arrow_table()
    nodes = arrow.table(node=np.arange(len(rank), dtype=np.int32), parent=parent, lo=labels["lo"], hi=labels["hi"])
    return arrow.matrix(nodes, NODES), rank


def assemble(
    ids: Ids,
    merges: Array,
    pairs: Array,
    *,
    directed: bool = False,
    alternating: bool = False,
    bicliques: Array | None = None,
    name: NodeNamer = str,
) -> Model:
    """The model of a tree and its pairs, both in the node numbers of `kernels.merges`.

    Pairs are checked and cleared of those that change nothing, unless the builder vouches that their
    signs are `alternating` and that none cross, or knows the `bicliques` already.
    `name` gives a node's name in errors.
    """
    progress.report("Labelling the tree")
    nodes, rank = label_tree(len(ids), merges)
    pairs = _renumbered(pairs, rank, directed)
    if bicliques is None:
        pairs, bicliques = partition(
            nodes, pairs, alternating=alternating, name=lambda node: name(int(np.flatnonzero(rank == node)[0]))
        )
    vertex_at = np.empty(len(ids), np.int32)
    vertex_at[nodes[:, LO].take(rank[: len(ids)])] = np.arange(len(ids))
    return Model(ids.reordered(vertex_at), nodes, pairs, bicliques, directed)


def _renumbered(pairs: Array, rank: Array, directed: bool) -> Array:
    """The pairs in the new node numbers, sorted by u and then v. Each is packed into one number for the sort."""
    keys = np.empty(len(pairs), np.int64)
    for some_pairs, some_keys in zip(in_pieces(pairs), in_pieces(keys), strict=True):
        u, v = rank.take(some_pairs[:, U]), rank.take(some_pairs[:, V])
        if not directed:
            u, v = np.minimum(u, v), np.maximum(u, v)  # A node is met before any node to its right.
        some_keys[:] = u.astype(np.int64) << 32 | v << 1 | (some_pairs[:, SIGN] > 0)
    keys.sort()
    result = np.empty((len(pairs), 3), np.int32)
    for some_pairs, some_keys in zip(in_pieces(result), in_pieces(keys), strict=True):
        some_pairs[:, U] = some_keys >> 32
        some_pairs[:, V] = (some_keys & 0xFFFFFFFF) >> 1
        some_pairs[:, SIGN] = 2 * (some_keys & 1) - 1
    return result


def partition(nodes: Array, pairs: Array, *, alternating: bool, name: NodeNamer = str) -> tuple[Array, Array]:
    """The pairs that matter, and the bicliques that they come to, sorted by (a_lo, b_lo)."""
    progress.report("Covering the pairs")
    rectangles = rectangles_of(nodes, pairs)
    if not alternating:
        _refuse_related(rectangles, pairs, name)
        keep = _changes_something(nodes, pairs, rectangles, name)
        if not keep.all():
            pairs, rectangles = pairs[keep], rectangles[keep]
    is_whole = pairs[:, SIGN] > 0
    if not is_whole.all():
        hole, frame = _holes(nodes, pairs, rectangles)
        progress.report("Cutting out the bicliques")
        is_whole[frame] = False
        rest = complement(rectangles, rectangles[hole], frame)
        rectangles = np.concatenate([rectangles.compress(is_whole, axis=0), rest])
    return pairs, joined_bicliques(rectangles)


def _changes_something(nodes: Array, pairs: Array, rectangles: Array, name: NodeNamer) -> Array:
    """Which pairs differ in sign from the one that covers them. Pairs that cross are an error."""
    keep = pairs[:, SIGN] > 0
    # Only a rectangle of several cells can cover or cross another. A plain model has none.
    rows = np.flatnonzero(_may_nest(rectangles))
    if len(rows):
        keep[rows] = True
        with scratch(rectangles=_sweep_table(nodes, pairs, rectangles, rows)) as connection:
            connection.execute(step("segments", outer="true", inner="true"))
            _refuse_crossing(connection, pairs, name)
            connection.execute(step("covering"))
            keep[arrow.to_numpy(connection.sql(step("same_sign")).to_arrow_table()["pair"])] = False
    return keep


def _may_nest(rectangles: Array) -> Array:
    """Which rectangles have several cells, or lie in a row and in a column that such a rectangle spans."""
    a_lo, a_hi, b_lo, b_hi = rectangles.T
    is_large = (a_hi - a_lo > 1) | (b_hi - b_lo > 1)
    result = np.ones(len(rectangles), np.bool_)
    for lo, hi in ((a_lo, a_hi), (b_lo, b_hi)):
        size = int(hi.max(initial=0)) + 1
        spanning = np.cumsum(np.bincount(lo[is_large], minlength=size) - np.bincount(hi[is_large], minlength=size))
        result &= (spanning > 0).take(lo)
    return result


def _holes(nodes: Array, pairs: Array, rectangles: Array) -> tuple[Array, Array]:
    """Each negative pair, and the positive pair that it is a hole in. The signs must alternate."""
    negative = np.flatnonzero(pairs[:, SIGN] < 0)
    # Most pairs of a sparse graph need no sweep: they are single cells, or span no row or no column with a hole.
    a_lo, a_hi, b_lo, b_hi = rectangles.T
    frames = np.flatnonzero((pairs[:, SIGN] > 0) & ((a_hi - a_lo > 1) | (b_hi - b_lo > 1)))
    for lo, hi in ((a_lo, a_hi), (b_lo, b_hi)):
        holes_before = starts_of(np.bincount(lo[negative], minlength=len(nodes)), np.int32)
        frames = frames[holes_before[hi[frames]] > holes_before[lo[frames]]]
    with scratch(rectangles=_sweep_table(nodes, pairs, rectangles, np.concatenate([frames, negative]))) as connection:
        connection.execute(step("segments", outer="sign = 1", inner="sign = -1"))
        connection.execute(step("covering"))
        covering = connection.table("covering").to_arrow_table()
    return arrow.to_numpy(covering["pair"]), arrow.to_numpy(covering["parent"])


def _sweep_table(nodes: Array, pairs: Array, rectangles: Array, rows: Array) -> pa.Table:
    """These pairs as `segments.sql` takes them, with their two sides as x and y.

    The sweep cuts the x side into logarithmically many segments, so x is the side that is shorter on the whole.
    """
    pairs, rectangles = pairs.take(rows, axis=0), rectangles.take(rows, axis=0)
    x_node, x_lo, x_hi = pairs[:, U], rectangles[:, A_LO], rectangles[:, A_HI]
    y_node, y_lo, y_hi = pairs[:, V], rectangles[:, B_LO], rectangles[:, B_HI]
    if _total_bits(x_hi - x_lo) > _total_bits(y_hi - y_lo):
        x_node, x_lo, x_hi, y_lo, y_hi = y_node, y_lo, y_hi, x_lo, x_hi
    is_left_child = x_lo == nodes[nodes[x_node, PARENT], LO]
    return arrow.table(
        pair=rows.astype(np.int32),
        sign=pairs[:, SIGN],
        x_node=x_node,
        x_split=np.where(is_left_child, x_hi, x_lo),
        x_lo=x_lo,
        x_hi=x_hi,
        y_lo=y_lo,
        y_hi=y_hi,
    )


def _total_bits(lengths: Array) -> int:
    _, exponents = np.frexp(lengths)
    return int(exponents.sum())


def _refuse_related(rectangles: Array, pairs: Array, name: NodeNamer) -> None:
    related = pairs[~transversal(rectangles)]
    if len(related):
        u, v, _ = related[0]
        raise StmError(
            f"The pair ({name(u)}, {name(v)}) is not transversal: one node is an ancestor of the other. "
            "Pair nodes from separate subtrees."
        )


def _refuse_crossing(connection: Connection, pairs: Array, name: NodeNamer) -> None:
    crossings = connection.sql(step("laminarity")).fetchall()
    if crossings:
        first, second = (f"({name(pairs[pair, U])}, {name(pairs[pair, V])})" for pair in crossings[0])
        raise StmError(
            f"The pairs {first} and {second} cross: each has a node strictly above a node of the other. "
            "Remove one, or split it into pairs lower in the tree."
        )
