"""Build the distance model and the cost model from a pruned DAG.

Both are adjacency lists, made by a counting sort: one pass over the bicliques counts each node's links, and a
second puts them in place. A node's links keep the order of the bicliques. A biclique is followed `forward`, from its
first side to its second, or `backward`, or both ways in an undirected graph.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import uint32

from stmsql.jit.decorators import inlined, kernel
from stmsql.jit.simd import prefetch
from stmsql.model.table_columns import A_HI, A_LO, B_HI, B_LO
from stmsql.runtime.arrays import Array, starts_of
from stmsql.search.kernels.cost_model import CostModel
from stmsql.search.kernels.distance_model import DistanceModel
from stmsql.search.kernels.pruned_dag import PrunedDag

_AHEAD = 16  # The lists are written all over memory, so the place of a link is fetched this many rows early.


class _Links(NamedTuple):
    """The links of one direction, as a `DistanceModel` describes them."""

    starts: Array
    parent_starts: Array
    links: Array


def distance_model(vertices: int, dag: PrunedDag, directed: bool) -> DistanceModel:
    leaving = _links(dag, forward=True, backward=not directed)
    arriving = _links(dag, forward=False, backward=True) if directed else leaving
    return DistanceModel(vertices, dag.spans, dag.child_starts, dag.children, *leaving, *arriving)


def cost_model(vertices: int, dag: PrunedDag, block_weights: Array, forward: bool, backward: bool) -> CostModel:
    going_down = np.diff(dag.child_starts[vertices:])
    starts = starts_of(np.concatenate([_link_counts(dag, forward, backward), going_down]))
    model = CostModel(vertices, starts, np.empty(starts[-1], np.uint32), np.empty(starts[-1], np.float64))
    _place_arcs(dag, block_weights, forward, backward, starts.copy(), model)
    return model


def _link_counts(dag: PrunedDag, forward: bool, backward: bool) -> Array:
    counts = np.zeros(len(dag.spans), np.uint32)
    _count_links(dag, forward, backward, counts)
    return counts


def _links(dag: PrunedDag, forward: bool, backward: bool) -> _Links:
    starts = starts_of(_link_counts(dag, forward, backward), np.uint32)
    found = _Links(starts, np.empty(len(dag.spans), np.uint32), np.empty(starts[-1], np.uint32))
    _place_links(dag, forward, backward, starts.copy(), found)
    return found


@inlined
def _sides(crossings: Array, row: int) -> tuple[int, int, int, int]:
    """They are unsigned, which spares each use as an index a test for a negative one."""
    return (
        uint32(crossings[row, A_LO]),
        uint32(crossings[row, A_HI]),
        uint32(crossings[row, B_LO]),
        uint32(crossings[row, B_HI]),
    )


@kernel
def _count_links(dag: PrunedDag, forward: bool, backward: bool, counts: Array) -> None:
    for row in range(len(dag.crossings)):
        a_lo, a_hi, b_lo, b_hi = _sides(dag.crossings, row)
        if forward:
            for x in range(a_lo, a_hi):
                counts[x] += b_hi - b_lo
        if backward:
            for y in range(b_lo, b_hi):
                counts[y] += a_hi - a_lo
    for child in dag.children:
        counts[child] += 1


@inlined
def _append(cursor: Array, links: Array, node: int, link: int) -> None:
    links[cursor[node]] = link
    cursor[node] += 1


@kernel
def _place_links(dag: PrunedDag, forward: bool, backward: bool, cursor: Array, out: _Links) -> None:
    crossings, nodes = dag.crossings, len(dag.spans)
    for row in range(len(crossings)):
        if backward and row + 2 * _AHEAD < len(crossings):
            prefetch(cursor, crossings[row + 2 * _AHEAD, B_LO])
            prefetch(out.links, cursor[crossings[row + _AHEAD, B_LO]])
        a_lo, a_hi, b_lo, b_hi = _sides(crossings, row)
        for x in range(a_lo, a_hi):
            for y in range(b_lo, b_hi):
                if forward:
                    _append(cursor, out.links, x, y)
                if backward:
                    _append(cursor, out.links, y, x)
    for x in range(nodes):
        out.parent_starts[x] = cursor[x]
    for parent in range(nodes):
        for at in range(dag.child_starts[parent], dag.child_starts[parent + 1]):
            _append(cursor, out.links, dag.children[at], nodes + parent)


@inlined
def _append_arc(cursor: Array, model: CostModel, tail: int, head: int, weight: float) -> None:
    model.weights[cursor[tail]] = weight
    _append(cursor, model.heads, tail, head)


@inlined
def _down_copy(dag: PrunedDag, vertices: int, node: int) -> int:
    return uint32(node) if node < vertices else uint32(node + len(dag.spans) - vertices)


@kernel
def _place_arcs(dag: PrunedDag, weights: Array, forward: bool, backward: bool, cursor: Array, out: CostModel) -> None:
    """An up copy has the number of its node in the DAG."""
    crossings, vertices = dag.crossings, out.vertices
    for row in range(len(crossings)):
        if backward and row + 2 * _AHEAD < len(crossings):
            prefetch(cursor, crossings[row + 2 * _AHEAD, B_LO])
            prefetch(out.heads, cursor[crossings[row + _AHEAD, B_LO]])
            prefetch(out.weights, cursor[crossings[row + _AHEAD, B_LO]])
        a_lo, a_hi, b_lo, b_hi = _sides(crossings, row)
        for x in range(a_lo, a_hi):
            for y in range(b_lo, b_hi):
                if forward:
                    _append_arc(cursor, out, x, _down_copy(dag, vertices, y), weights[row])
                if backward:
                    _append_arc(cursor, out, y, _down_copy(dag, vertices, x), weights[row])
    for parent in range(vertices, len(dag.spans)):
        for at in range(dag.child_starts[parent], dag.child_starts[parent + 1]):
            child = dag.children[at]
            _append_arc(cursor, out, child, parent, 0.0)
            _append_arc(cursor, out, _down_copy(dag, vertices, parent), _down_copy(dag, vertices, child), 0.0)
