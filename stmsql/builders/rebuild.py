"""A fresh model of a stored graph, without listing a graph that is too dense to list."""

from __future__ import annotations

import numpy as np

from stmsql.builders.from_edges import searched
from stmsql.builders.twin_classes import MAX_LISTED_EDGES, collapse_twins, expand_classes, greedy_classes
from stmsql.builders.weighted import model_size, weighted_model
from stmsql.model.joining import joined_blocks
from stmsql.model.kernels.adjacency import adjacency
from stmsql.model.partition import partition
from stmsql.model.tree_model import Blocks, Model, edge_count, listed_edges
from stmsql.runtime.limits import memory

_EDGES_PER_ROW = 16  # A model that barely compresses can be listed whatever its size.
_BYTES_PER_EDGE = 100


def rebuilt(model: Model, seed: int, thorough: bool = False) -> Model:
    """The greedy model, if there is one and it is no larger. If `thorough`, local search follows in either case.

    Otherwise the tree stays, and the bicliques and blocks that edits have cut up are derived and joined afresh.
    """
    fresh = _smallest_model(model._replace(rows=None), seed, thorough)
    return fresh if model.rows is None else fresh._replace(rows=model.rows.renumbered(model.ids, fresh.ids))


def _smallest_model(model: Model, seed: int, thorough: bool) -> Model:
    if model.blocks is not None:
        model = model._replace(blocks=joined_blocks(model.blocks))
    greedy = _greedy(model, seed, thorough)
    model = greedy if greedy is not None and model_size(greedy) <= model_size(model) else _rederived(model)
    # Local search moves the leaves, after which blocks can only be cut from the edges.
    if thorough and (model.blocks is None or _can_list(edge_count(model.bicliques), model)):
        return searched(model, seed, len((greedy or model).pairs))
    return model


def _can_list(edges: int, model: Model) -> bool:
    return edges <= min(max(MAX_LISTED_EDGES, _EDGES_PER_ROW * model_size(model)), memory() // _BYTES_PER_EDGE)


def _greedy(model: Model, seed: int, thorough: bool) -> Model | None:
    """The greedy model, if the edges between classes of twins are few enough to list."""
    blocks = Blocks(model.bicliques, np.ones(len(model.bicliques))) if model.blocks is None else model.blocks
    quotient = collapse_twins(len(model.ids), blocks, model.directed)
    if not _can_list(edge_count(quotient.blocks.bicliques), model):
        return None
    edges = None if thorough else edge_count(model.bicliques)
    if model.blocks is not None:
        return weighted_model(model.ids, quotient, seed, edges)
    class_of, is_clique, _ = quotient.classes
    graph = adjacency(len(is_clique), *listed_edges(quotient.blocks.bicliques), model.directed)
    merges, pairs = greedy_classes(graph, seed, edges)
    return expand_classes(model.ids, class_of, is_clique, merges, pairs, model.directed)


def _rederived(model: Model) -> Model:
    """The same tree, with its bicliques derived afresh. Stored pairs are not taken on trust."""
    pairs, bicliques = partition(model.nodes, model.pairs, alternating=False)
    return model._replace(pairs=pairs, bicliques=bicliques)
