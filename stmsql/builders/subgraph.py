"""An induced subgraph, by restricting the model. No edge is listed."""

from __future__ import annotations

import numpy as np

from stmsql.model.joining import joined_blocks
from stmsql.model.partition import partition
from stmsql.model.table_columns import HI, LO, PARENT, U, V
from stmsql.model.tree_model import Model, areas, pair_keys, rectangles_of
from stmsql.runtime.arrays import Array, starts_of


def induced(model: Model, positions: Array) -> Model:
    """The model of the subgraph on these positions. They keep their order, so an interval stays an interval."""
    kept = np.zeros(len(model.ids), np.bool_)
    kept[positions] = True
    kept_before = starts_of(kept, np.int32)
    nodes, new_node = _restricted_tree(model.nodes, kept_before)
    pairs, bicliques = partition(nodes, _restricted_pairs(model, new_node), alternating=False)
    blocks = None if model.blocks is None else joined_blocks(model.blocks.restricted(kept))
    ids = model.ids.reordered(np.flatnonzero(kept))
    rows = None if model.rows is None else model.rows.renumbered(model.ids, ids)
    return Model(ids, nodes, pairs, bicliques, model.directed, blocks, rows)


def _restricted_tree(nodes: Array, kept_before: Array) -> tuple[Array, Array]:
    """The new nodes, and the new number of each old one. Those with the same leaves left become one.

    A node with no leaf left gets the number -1.
    """
    lo, hi = kept_before[nodes[:, LO]], kept_before[nodes[:, HI]]
    alive = np.flatnonzero(lo < hi)
    # By start, and then the longest first: that is the order of an Euler tour.
    tour_keys = (lo[alive].astype(np.int64) << 32) - hi[alive]
    _, first, numbers = np.unique(tour_keys, return_index=True, return_inverse=True)
    new_node = np.full(len(nodes) + 1, -1, np.int32)  # The last entry answers for the root's parent, which is -1.
    new_node[alive] = numbers
    new_parent = new_node[nodes[alive, PARENT]]
    is_highest = numbers != new_parent  # Of the old nodes that became one.
    parent = np.full(len(first), -1)
    parent[numbers[is_highest]] = new_parent[is_highest]
    restricted = np.column_stack([np.arange(len(first)), parent, lo[alive[first]], hi[alive[first]]])
    return restricted.astype(np.int32), new_node


def _restricted_pairs(model: Model, new_node: Array) -> Array:
    """The pairs whose nodes are both left. Of those that come to the same two nodes, the innermost decides."""
    pairs = model.pairs[np.argsort(areas(rectangles_of(model.nodes, model.pairs)), kind="stable")]
    pairs[:, [U, V]] = new_node[pairs[:, [U, V]]]
    pairs = pairs[(pairs[:, U] >= 0) & (pairs[:, V] >= 0)]
    _, innermost = np.unique(pair_keys(pairs), return_index=True)
    return pairs[innermost]
