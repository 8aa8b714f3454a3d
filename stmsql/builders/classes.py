"""From a model of classes of twins to the model of their members."""

from __future__ import annotations

import numpy as np

from stmsql.builders.greedy import greedy_merges
from stmsql.kernels.building.adjacency import Adjacency
from stmsql.kernels.building.signs import signed_pairs
from stmsql.kernels.support.jit import Array
from stmsql.model.ids import Ids
from stmsql.model.partition import assemble
from stmsql.model.tree_model import Model
from stmsql.runtime.sql import threads

MOST_LISTED_EDGES = 2**25  # Edges that no user gave are listed up to this many, a little over 1 GB to build.


def greedy_classes(graph: Adjacency, seed: int) -> tuple[Array, Array]:
    merges = greedy_merges(graph, seed, threads())
    return merges, signed_pairs(graph, merges)


def expand_classes(
    ids: Ids, class_of: Array, is_clique: Array, merges: Array, pairs: Array, directed: bool = False
) -> Model:
    """Put a balanced tree of its members in place of each class, with siblings paired if it is a clique."""
    nodes = np.argsort(class_of, kind="stable").astype(np.int32)
    classes = class_of[nodes]
    inner, cliques, made = [], [], len(ids)
    while len(nodes) > len(is_clique):
        index = np.arange(len(nodes))
        rank = index - np.maximum.accumulate(np.where(np.diff(classes, prepend=-1) != 0, index, 0))
        right = np.flatnonzero(rank % 2 == 1)
        inner.append(np.column_stack([nodes[right - 1], nodes[right]]))
        cliques.append(np.column_stack([inner[-1], np.ones_like(right)])[is_clique[classes[right]]])
        nodes[right - 1] = np.arange(made, made + len(right))
        made += len(right)
        nodes, classes = nodes[rank % 2 == 0], classes[rank % 2 == 0]
    number = np.concatenate([nodes, np.arange(made, made + len(merges), dtype=np.int32)])
    lifted = np.column_stack([number[pairs[:, :2]], pairs[:, 2]])
    back = [rows[:, [1, 0, 2]] for rows in cliques if directed]
    merges, pairs = np.concatenate([*inner, number[merges]]), np.concatenate([*cliques, *back, lifted])
    return assemble(ids, merges, pairs, directed=directed, alternating=True)
