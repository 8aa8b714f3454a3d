"""Theorem 1 of Bonnet, Geniet, Kim and Moon: from signed pairs to an interval biclique partition.

This file only strings the steps together; each is a file in sql/, but for the complement kernel.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stmsql.errors import StmError
from stmsql.kernels.building.rectangles import complement
from stmsql.kernels.building.tour import euler_tour
from stmsql.kernels.support.jit import Array
from stmsql.model.ids import Ids
from stmsql.model.tree_model import BICLIQUES, NODES, PAIRS, Model, nodes_table, rectangles_of, transversal
from stmsql.runtime import arrow, progress
from stmsql.runtime.sql import Connection, scratch, step

NodeNamer = Callable[[int], str]


def label_tree(vertices: int, merges: Array) -> tuple[Array, Array]:
    """The `nodes` matrix of the tree that n - 1 merges make, and the new number of each old node."""
    rank, size = euler_tour(vertices, merges)
    parent, size_by_rank = np.full(len(rank), -1, np.int32), np.empty_like(size)
    parent[rank[merges]] = rank[vertices:, None]
    size_by_rank[rank] = size
    tour = arrow.table(node=np.arange(len(rank), dtype=np.int32), parent=parent, size=size_by_rank)
    with scratch(tour=tour) as connection:
        return arrow.matrix(connection.sql(step("euler_labels")).to_arrow_table(), NODES), rank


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
    `name` words a node for an error.
    """
    progress.report("Labelling the tree")
    nodes, rank = label_tree(len(ids), merges)
    pairs = np.column_stack([rank[pairs[:, :2]], pairs[:, 2]]).astype(np.int32)
    if not directed:
        pairs[:, :2].sort(axis=1)  # A node is met before any node to its right.
    pairs = pairs[np.argsort(pairs[:, 0].astype(np.int64) << 32 | pairs[:, 1])]
    if bicliques is None:
        pairs, bicliques = partition(
            nodes, pairs, alternating=alternating, name=lambda node: name(int(np.flatnonzero(rank == node)[0]))
        )
    return Model(ids.reordered(np.argsort(rank[: len(ids)])), nodes, pairs, bicliques, directed)


def partition(nodes: Array, pairs: Array, *, alternating: bool, name: NodeNamer = str) -> tuple[Array, Array]:
    """The pairs that matter, and the bicliques that they come to."""
    if len(pairs) == 0:
        return pairs, np.empty((0, 4), np.int32)
    frames = rectangles_of(nodes, pairs)
    if not alternating:
        _refuse_related(frames, pairs, name)
    if alternating and (pairs[:, 2] == 1).all():  # Then nothing covers anything.
        with scratch(pieces=arrow.from_matrix(frames, BICLIQUES)) as connection:
            return pairs, _joined_up(connection)
    numbered = arrow.from_matrix(pairs, PAIRS).append_column(
        "pair", arrow.to_arrow(np.arange(len(pairs), dtype=np.int32))
    )
    with scratch(nodes=nodes_table(nodes), pairs=numbered) as connection:
        progress.report("Covering the pairs")
        connection.execute(step("rectangles"))
        keep = np.ones(len(pairs), np.bool_)
        if not alternating:
            connection.execute(step("segments", outer="true", inner="true"))
            _refuse_crossing(connection, pairs, name)
            connection.execute(step("covering"))
            idle = connection.sql(step("same_sign")).to_arrow_table()
            keep[arrow.to_numpy(idle["pair"])] = False
            connection.register("idle", idle)
            connection.execute("DELETE FROM rectangles WHERE pair IN (FROM idle)")
        if alternating or not keep.all():
            connection.execute(step("segments", outer="sign = 1", inner="sign = -1"))
            connection.execute(step("covering"))
        progress.report("Cutting out the bicliques")
        holes = connection.sql(step("holes")).to_arrow_table()
        rest = complement(frames, arrow.matrix(holes, BICLIQUES), arrow.to_numpy(holes["frame"]))
        connection.register("holes", holes)
        connection.register("complement", arrow.from_matrix(rest, BICLIQUES))
        connection.execute(step("pieces"))
        return pairs[keep], _joined_up(connection)


def _joined_up(connection: Connection) -> Array:
    return arrow.matrix(connection.sql(step("bicliques")).to_arrow_table(), BICLIQUES)


def _refuse_related(frames: Array, pairs: Array, name: NodeNamer) -> None:
    for u, v, _ in pairs[~transversal(frames)][:1]:
        raise StmError(
            f"The pair ({name(u)}, {name(v)}) is not transversal: one node is an ancestor of the other. "
            "Pair nodes from separate subtrees."
        )


def _refuse_crossing(connection: Connection, pairs: Array, name: NodeNamer) -> None:
    for crossing in connection.sql(step("laminarity")).fetchall():
        first, second = (f"({name(pairs[pair, 0])}, {name(pairs[pair, 1])})" for pair in crossing)
        raise StmError(
            f"The pairs {first} and {second} cross: each has a node strictly above a node of the other. "
            "Remove one, or split it into pairs lower in the tree."
        )
