"""Classes of twins: finding them, and going from a model of the classes to that of their members.

Twins are vertices with the same neighbours, apart from each other, and in a weighted graph the same weights to them.
A class of twins is a clique or has no edge inside it. The quotient graph has one vertex for each class.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stmsql.builders.greedy import greedy_merges
from stmsql.builders.kernels import twin_hashes
from stmsql.builders.kernels.cells import cells_of
from stmsql.builders.kernels.signs import signed_pairs
from stmsql.ids.vertex_ids import Ids
from stmsql.model.kernels.adjacency import Adjacency, restricted
from stmsql.model.partition import assemble
from stmsql.model.table_columns import U, V
from stmsql.model.tree_model import Blocks, Model, in_pieces
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.runtime.sql import threads

MAX_LISTED_EDGES = 2**25  # Edges that no user gave are listed up to this many, a little over 1 GB to build.
_FEW_TWINS = 0.9  # Twins are collapsed again while that leaves less than this share of the vertices.


class Classes(NamedTuple):
    """Each vertex's class, which classes are cliques, and which vertices are the first of their class."""

    class_of: Array
    is_clique: Array
    is_first: Array


class Quotient(NamedTuple):
    """A graph with its twins collapsed. `blocks` join classes, and `clique_weights` are those inside each clique."""

    classes: Classes
    blocks: Blocks
    clique_weights: Array
    directed: bool


def _first_equal(hashes: Array) -> Array:
    """For each vertex, the first one with the same hash. Different neighbourhoods all but never share 128 bits.

    The sort reads only a part of each hash, with the vertex in its low bits, which is far quicker than an argsort.
    Very rarely that splits a class in two, and the model is then still right.
    """
    bits = len(hashes).bit_length()
    order = np.sort(hashes[:, 0] << bits | np.arange(len(hashes))) & (1 << bits) - 1
    ranked = hashes.take(order, axis=0)
    differs = ranked[1:] != ranked[:-1]
    begins = np.flatnonzero(np.append(True, differs[:, 0] | differs[:, 1])[: len(order)])
    first = np.empty_like(order)
    first[order] = order[begins].repeat(np.diff(begins, append=len(order)))
    return first


def _classes(sums: Array, own: Array) -> Classes:
    """`sums` are the hashes of the open neighbourhoods, and `sums + own` those of the closed ones."""
    first_adjacent = _first_equal(sums + own)
    first = np.minimum(_first_equal(sums), first_adjacent)  # No vertex has twins of both kinds.
    is_first = first == np.arange(len(sums))
    is_clique = np.bincount(first_adjacent, minlength=len(sums)) > 1
    return Classes((np.cumsum(is_first) - 1)[first], is_clique[is_first], is_first)


def collapse_twins(vertices: int, blocks: Blocks, directed: bool) -> Quotient:
    """The quotient of a graph that is given as blocks. No edge is listed."""
    progress.report("Collapsing twins")
    keys, factors = twin_hashes.random_keys(vertices, directed), twin_hashes.weight_factors(blocks.weights)
    sums = twin_hashes.sum_block_keys(blocks.bicliques, factors, keys, int(directed))
    own = twin_hashes.own_keys(keys, directed)
    # A vertex for which no edge to a twin is found tries the first weight, which is right if there is only one.
    twin_edge = np.zeros(vertices, np.int64)
    twin_hashes.find_twin_edges(blocks.bicliques, factors, sums, own, twin_edge)
    clique_weights = blocks.weights[twin_edge] if len(blocks.weights) else np.zeros(vertices)
    classes = _classes(sums, own * twin_hashes.weight_factors(clique_weights))
    return Quotient(classes, blocks.restricted(classes.is_first), clique_weights[classes.is_first], directed)


def greedy_classes(graph: Adjacency, seed: int, edges: int | None = None) -> tuple[Array, Array]:
    """The default model of a graph, as merges and pairs. It overwrites the graph's lists.

    Twins go first, all at once, and need no signing. `edges` is as in `greedy_merges`.
    """
    levels: list[Classes] = []
    while graph.vertices and (not levels or levels[-1].is_first.mean() < _FEW_TWINS):
        progress.report("Collapsing twins")
        keys, sums = twin_hashes.random_keys(graph.vertices, graph.directed), np.empty((graph.vertices, 2), np.int64)
        twin_hashes.sum_neighbor_keys(graph, keys, sums)
        levels.append(_classes(sums, twin_hashes.own_keys(keys, graph.directed)))
        if not levels[-1].is_first.all():
            graph = restricted(graph, levels[-1].is_first)
    merges = greedy_merges(graph, cells_of(graph), seed, threads(), edges)
    progress.report("Choosing the signs")
    pairs = signed_pairs(graph, merges)
    for class_of, is_clique, _ in reversed(levels):
        merges, pairs = _expanded(class_of, is_clique, merges, pairs, bool(graph.directed))
    return merges, pairs


def expand_classes(
    ids: Ids, class_of: Array, is_clique: Array, merges: Array, pairs: Array, directed: bool = False
) -> Model:
    """The model of a graph, from the merges and pairs of its quotient. Each class becomes one run of positions."""
    return assemble(ids, *_expanded(class_of, is_clique, merges, pairs, directed), directed=directed, alternating=True)


def _expanded(class_of: Array, is_clique: Array, merges: Array, pairs: Array, directed: bool) -> tuple[Array, Array]:
    """Put a balanced tree of its members in place of each class, with siblings paired if it is a clique."""
    roots = np.argsort(class_of, kind="stable").astype(np.int32)
    classes = class_of[roots]
    inner_merges, clique_pairs, next_node = [], [], len(class_of)
    while len(roots) > len(is_clique):  # One level of all the trees: each second root joins the one before it.
        index = np.arange(len(roots))
        class_starts = np.maximum.accumulate(np.where(np.diff(classes, prepend=-1) != 0, index, 0))
        is_right = (index - class_starts) % 2 == 1
        right = np.flatnonzero(is_right)
        siblings = np.column_stack([roots[right - 1], roots[right]])
        inner_merges.append(siblings)
        adjacent = siblings[is_clique[classes[right]]]
        for ends in (adjacent, adjacent[:, ::-1]) if directed else (adjacent,):
            clique_pairs.append(np.column_stack([ends, np.ones(len(ends), np.int32)]))
        roots[right - 1] = np.arange(next_node, next_node + len(right))
        next_node += len(right)
        roots, classes = roots[~is_right], classes[~is_right]
    new_node = np.concatenate([roots, np.arange(next_node, next_node + len(merges), dtype=np.int32)])
    lifted = np.concatenate([pairs, *clique_pairs])
    for some in in_pieces(lifted[: len(pairs)]):
        some[:, U], some[:, V] = new_node.take(some[:, U]), new_node.take(some[:, V])
    return np.concatenate([*inner_merges, new_node[merges]]), lifted
