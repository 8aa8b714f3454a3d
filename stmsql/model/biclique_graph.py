"""A graph as its ids and its bicliques, with no tree: all that a query needs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stmsql.ids.vertex_ids import Ids
from stmsql.model.kept_rows import KeptRows
from stmsql.model.table_columns import A_LO, B_LO
from stmsql.model.tree_model import Blocks, Model
from stmsql.runtime.arrays import Array
from stmsql.runtime.workers import spans

_PIECE = 2**15


class BicliqueGraph(NamedTuple):
    """The fields are those of `Model`. Bicliques and blocks are sorted by the first positions of their two sides.

    A table has no order, and answers such as which shortest path is found must not depend on one.
    """

    ids: Ids
    bicliques: Array
    directed: bool
    blocks: Blocks | None
    rows: KeptRows | None = None


def sorted_graph(ids: Ids, bicliques: Array, directed: bool, blocks: Blocks | None) -> BicliqueGraph:
    if not _is_sorted(bicliques):
        bicliques = bicliques.take(np.argsort(_corners(bicliques)), axis=0)
    if blocks is not None and not _is_sorted(blocks.bicliques):
        blocks = blocks.where(np.argsort(_corners(blocks.bicliques)))
    return BicliqueGraph(ids, bicliques, directed, blocks)


def without_tree(model: Model | BicliqueGraph) -> BicliqueGraph:
    if isinstance(model, BicliqueGraph):
        return model
    return sorted_graph(model.ids, model.bicliques, model.directed, model.blocks)._replace(rows=model.rows)


def _corners(bicliques: Array) -> Array:
    """One number for the first cell of each biclique. Bicliques are disjoint, so no two are equal."""
    return bicliques[:, A_LO].astype(np.int64) << 32 | bicliques[:, B_LO]


def _is_sorted(bicliques: Array) -> bool:
    overlapping_pieces = (bicliques[first : last + 1] for first, last in spans(len(bicliques), _PIECE))
    return all((np.diff(_corners(piece)) >= 0).all() for piece in overlapping_pieces)
