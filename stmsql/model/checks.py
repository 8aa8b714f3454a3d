"""Checks of stored or imported tables. Kernels check no bounds, so nothing reaches one unchecked."""

from __future__ import annotations

import numpy as np

from stmsql.errors import StmError
from stmsql.model.biclique_graph import BicliqueGraph
from stmsql.model.blocks import weighted_edges
from stmsql.model.edges import Edges, simple_edges
from stmsql.model.kept_rows import KeptRows
from stmsql.model.kernels.rectangles import locate
from stmsql.model.partition import partition
from stmsql.model.table_columns import A_HI, A_LO, B_HI, B_LO, BICLIQUES, HI, LO, PARENT, SIGN, U, V
from stmsql.model.tree_model import (
    Blocks,
    Model,
    edge_count,
    in_pieces,
    listed_edges,
    pair_keys,
    rectangles_of,
    transversal,
)
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array
from stmsql.runtime.sql import scratch, step


def require(condition: object, fault: str) -> None:
    if not condition:
        raise StmError(fault)


def order_of(numbers: Array, what: str) -> Array:
    """The order that sorts `numbers`, which must be 0, 1, 2 and so on, once each."""
    order = np.argsort(numbers, kind="stable")
    require(np.array_equal(numbers[order], np.arange(len(numbers))), f"{what} are out of range or repeated")
    return order


def _in_order(rectangles: Array, directed: bool) -> bool:
    """Whether the sides of each rectangle are disjoint, and unless `directed`, the first lies left of the second."""
    if directed:
        return bool(transversal(rectangles).all())
    return bool((rectangles[:, A_HI] <= rectangles[:, B_LO]).all())


def _are_bicliques(vertices: int, rectangles: Array, directed: bool) -> bool:
    for piece in in_pieces(rectangles):
        in_range = piece.min() >= 0 and piece.max() <= vertices
        not_empty = (piece[:, A_LO] < piece[:, A_HI]).all() and (piece[:, B_LO] < piece[:, B_HI]).all()
        if not (in_range and not_empty and _in_order(piece, directed)):
            return False
    return True


def check_bicliques(vertices: int, bicliques: Array, directed: bool) -> None:
    require(_are_bicliques(vertices, bicliques, directed), "a biclique has positions out of range or out of order")


def check_blocks(vertices: int, blocks: Blocks, edges: int, directed: bool) -> None:
    """What a kernel needs of the blocks of a graph that has so many edges. `check_agreement` does the rest."""
    rectangles, weights = blocks
    require(_are_bicliques(vertices, rectangles, directed), "a block has positions out of range or out of order")
    # One NaN makes both the least and the greatest NaN, which fails both comparisons.
    in_range = weights.min(initial=0) >= 0 and weights.max(initial=0) < np.inf
    require(in_range and len(weights) == len(rectangles), "a block's weight is missing, negative or not finite")
    covered = edge_count(rectangles)
    require(covered == edges, f"the blocks hold {covered:,} edges and the graph has {edges:,}")


def check_rows(graph: BicliqueGraph, rows: Edges) -> None:
    """The kept rows must give exactly the graph's edges and weights, so that every step of a path has a row."""
    for ends in (rows.source, rows.target):
        require(ends.min(initial=0) >= 0 and ends.max(initial=-1) < len(graph.ids), "an edge row's end is out of range")
    require((rows.source != rows.target).all(), "an edge row is a loop")
    least, _ = simple_edges(rows)
    fault = "its edge rows and its model disagree"
    require(len(least.source) == edge_count(graph.bicliques), fault)  # So the edges are few enough to list.
    listings = [Edges(*listed_edges(graph.bicliques), None, graph.directed)]
    if graph.blocks is not None:
        listings.append(weighted_edges(graph.blocks, graph.directed))
    for edges, _ in map(simple_edges, listings):
        require(np.array_equal(edges.source, least.source) and np.array_equal(edges.target, least.target), fault)
        require(edges.weight is None or np.array_equal(edges.weight, np.asarray(least.weight)), fault)


def _check_edge_ids(rows: KeptRows) -> None:
    """Two rows may share an id only if they are the two ways of one row of a directed graph."""
    order = np.argsort(rows.id_order)
    repeats = np.flatnonzero(rows.id_order[order[1:]] == rows.id_order[order[:-1]])
    there, back = order[repeats], order[repeats + 1]
    are_two_ways = (rows.source[there] == rows.target[back]) & (rows.target[there] == rows.source[back])
    require((are_two_ways & rows.directed).all() and (np.diff(repeats) > 1).all(), "an edge id is listed twice")


def check_tree(vertices: int, nodes: Array, pairs: Array, directed: bool) -> None:
    """The labels must be those of a full binary tree over the positions, and the pairs within it."""
    require(len(nodes) == max(2 * vertices - 1, 0), f"the tree has {len(nodes):,} nodes for {vertices:,} vertices")
    parent, lo, hi = nodes[:, PARENT], nodes[:, LO], nodes[:, HI]
    require(((lo >= 0) & (lo < hi) & (hi <= vertices)).all(), "a node has positions out of range")
    require(((parent >= -1) & (parent < len(nodes))).all(), "a node's parent is not in the tree")
    if vertices:
        root_labels = nodes[parent < 0][:, [LO, HI]].tolist()
        require(root_labels == [[0, vertices]], "the tree has a cycle, or not one root over all vertices")
        require(_labels_nest(parent, lo, hi), "the tree has a cycle, or labels that do not nest")
    for some in in_pieces(pairs):
        for end in (some[:, U], some[:, V]):
            require(end.min() >= 0 and end.max() < len(nodes), "a pair names a node that is not in the tree")
        require((np.abs(some[:, SIGN]) == 1).all(), "a pair's sign is not 1 or -1")
    for some in in_pieces(rectangles_of(nodes, pairs)):
        require(_in_order(some, directed), "a pair is not transversal, or not in order")
    keys = pair_keys(pairs)
    keys.sort(kind="stable")  # They are in order but for those of edits, which this sort makes use of.
    require((keys[1:] != keys[:-1]).all(), "a pair is listed twice")


def _labels_nest(parent: Array, lo: Array, hi: Array) -> bool:
    """Whether each parent is cut in two by its children. Labels then shrink on the way down, so there is no cycle."""
    child = np.flatnonzero(parent >= 0)
    above = parent[child]
    is_left, is_right = lo[child] == lo[above], hi[child] == hi[above]
    if (is_left == is_right).any():
        return False
    left_ends, right_starts = np.zeros((2, len(parent)), np.int32)
    left_ends[above[is_left]] = hi[child[is_left]]
    right_starts[above[is_right]] = lo[child[is_right]]
    one_of_each = np.count_nonzero(left_ends) + np.count_nonzero(right_starts) == len(child)
    return bool(one_of_each) and np.array_equal(left_ends, right_starts)


def check_agreement(model: Model) -> None:
    """The bicliques must hold exactly the edges that the tree and the pairs define, and so must the blocks."""
    pairs, derived = partition(model.nodes, model.pairs, alternating=False)
    require(len(pairs) == len(model.pairs), "the signs of nested pairs do not alternate")
    _check_same_cells(model, derived, "the pairs")
    if model.blocks is not None:
        _check_same_cells(model, model.blocks.bicliques, "the blocks")
    if model.rows is not None:
        _check_edge_ids(model.rows)


def _check_same_cells(model: Model, rectangles: Array, what: str) -> None:
    stored, derived = (arrow.from_matrix(rows, BICLIQUES) for rows in (model.bicliques, rectangles))
    with scratch(stored=stored, derived=derived) as connection:
        cells = connection.sql(step("same_cells")).fetchall()
    if cells:
        a, b = cells[0]
        raise StmError(f"the bicliques and {what} disagree about {model.ids.name(a)} and {model.ids.name(b)}")


def distinct_edges(a: Array, b: Array, directed: bool = False) -> tuple[Array, Array]:
    """Rows of positions as edges: each once, no loops, and unless `directed` the smaller end first."""
    edges, _ = simple_edges(Edges(a, b, None, directed))
    return edges.source, edges.target


def check_edges(model: Model, a: Array, b: Array, weight: Array | None = None) -> None:
    """The rows (a[i], b[i]) must be the edges of the model, all of them, and have its weights if any are given.

    Of a repeated edge the least weight counts.
    """
    edges, _ = simple_edges(Edges(a, b, weight, model.directed))

    def ends(row: int) -> str:
        source, target = model.ids.name(edges.source[row]), model.ids.name(edges.target[row])
        return f"from {source} to {target}" if model.directed else f"between {source} and {target}"

    if edges.weight is None:
        rectangles = model.bicliques
    elif model.blocks is None:
        raise StmError("it has no weights")
    else:
        rectangles = model.blocks.bicliques
    holder = locate(rectangles, edges.source, edges.target)
    missing = np.flatnonzero(holder < 0)
    if len(missing):
        raise StmError(f"it has no edge {ends(missing[0])}")
    count = edge_count(rectangles)
    require(count == len(holder), f"it has {count:,} edges and the rows have {len(holder):,}")
    if edges.weight is not None and model.blocks is not None:
        stored = model.blocks.weights[holder]
        wrong = np.flatnonzero(stored != edges.weight)
        if len(wrong):
            row = wrong[0]
            raise StmError(f"its edge {ends(row)} weighs {stored[row]}, and the rows say {edges.weight[row]}")
