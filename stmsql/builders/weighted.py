"""The model of a weighted graph, on a tree that keeps its blocks of one weight few."""

from __future__ import annotations

import numpy as np

from stmsql.builders.greedy import greedy_merges
from stmsql.builders.kernels.cells import cells_of_kinds
from stmsql.builders.kernels.signs import signed_pairs
from stmsql.builders.twin_classes import Quotient, expand_classes, greedy_classes
from stmsql.ids.vertex_ids import Ids
from stmsql.model.blocks import weighted_edges
from stmsql.model.edges import Edges
from stmsql.model.joining import joined_blocks
from stmsql.model.kernels.adjacency import adjacency
from stmsql.model.tree_model import Blocks, Model, bicliques_of, transposed
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.runtime.sql import threads

_FRAGMENTED = 3  # Weights that cut the bicliques into this many times as many blocks are worth a second tree.
_BLOCKS_PER_WEIGHT = 16  # That is, if each weight has at least this many blocks that might be joined.


def model_size(model: Model) -> int:
    """What builders make small: the transversal pairs, and the blocks if there are any."""
    return len(model.pairs) + (0 if model.blocks is None else len(model.blocks.weights))


def weighted_model(ids: Ids, quotient: Quotient, seed: int, edges: int | None) -> Model:
    """The greedy model, with its blocks. `edges` is as in `greedy_merges`.

    The first tree is chosen with no regard to weights, which is best where they follow no pattern. Where it mixes
    vertices that differ in their weights, a second tree is tried, in which only edges of one weight count as alike.
    It makes the bicliques more, and distances slower, so it is kept only if it halves the model.
    """
    vertices, between = len(quotient.clique_weights), weighted_edges(quotient.blocks, quotient.directed)
    assert between.weight is not None
    merges, pairs = greedy_classes(adjacency(vertices, between.source, between.target, between.directed), seed, edges)
    model = _expanded(ids, quotient, between, merges, pairs)
    blocks = model_size(model) - len(model.pairs)
    if blocks < _FRAGMENTED * len(model.bicliques):
        return model
    distinct = np.unique(between.weight)
    if not 1 < len(distinct) <= blocks // _BLOCKS_PER_WEIGHT:
        return model

    graph = adjacency(vertices, between.source, between.target, between.directed)
    cells = cells_of_kinds(graph, between.source, between.target, distinct.searchsorted(between.weight))
    merges = greedy_merges(graph, cells, seed, threads(), edges)
    progress.report("Choosing the signs")
    by_weight = _expanded(ids, quotient, between, merges, signed_pairs(graph, merges))
    return by_weight if 2 * model_size(by_weight) <= model_size(model) else model


def _expanded(ids: Ids, quotient: Quotient, between: Edges, merges: Array, pairs: Array) -> Model:
    """The model from a tree of the quotient. Each edge `between` two classes is a block, however large they are."""
    assert between.weight is not None
    class_of, is_clique, _ = quotient.classes
    model = expand_classes(ids, class_of, is_clique, merges, pairs, quotient.directed)
    progress.report("Cutting the edges into blocks of one weight")
    position = model.ids.find_column(ids.column)
    lo, hi = np.full(len(is_clique), len(ids), np.int32), np.zeros(len(is_clique), np.int32)
    np.minimum.at(lo, class_of, position)
    np.maximum.at(hi, class_of, position + 1)

    a, b = between.source, between.target
    if not quotient.directed:
        is_reversed = lo[a] > lo[b]
        a, b = np.where(is_reversed, b, a), np.where(is_reversed, a, b)
    blocks = Blocks(bicliques_of(lo[a], hi[a], lo[b], hi[b]), between.weight)

    # Inside a clique, each member has one block to all the later members.
    members = np.flatnonzero(is_clique[class_of] & (position + 1 < hi[class_of]))
    at, clique = position[members], class_of[members]
    inside = Blocks(bicliques_of(at, at + 1, at + 1, hi[clique]), quotient.clique_weights[clique])
    if quotient.directed:
        inside = inside.followed_by(Blocks(transposed(inside.bicliques), inside.weights))
    return model._replace(blocks=joined_blocks(blocks.followed_by(inside)))
