"""The graph as the searches for several paths read it: a cost model, in which an edge is exactly one path.

A graph with edge ids has no inner nodes, and one arc for each way of each row, so parallel rows are different edges.
Any other graph is the cost model of its blocks. A path may pass an inner node many times, but a vertex only once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import int64

from stmsql.jit.decorators import helper, inlined, kernel
from stmsql.model.kernels.row_arcs import NO_ROW
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.cost_model import CostModel


class Arcs(NamedTuple):
    """`rows` (int32) has the row of each arc of the model. It is empty if the graph has no edge ids."""

    model: CostModel
    rows: Array


class EdgeList(NamedTuple):
    """The edges at one vertex: the other end (int32), the weight (float64) and the row (int32) of each."""

    ends: Array
    weights: Array
    rows: Array


class PathBatch(NamedTuple):
    """Path i has the vertices `vertices[starts[i]:starts[i + 1]]` (int32), and costs `costs[i]` (float64).

    It has one row fewer than vertices, so its `rows` (int32) begin at `starts[i] - i`.
    """

    starts: Array
    vertices: Array
    rows: Array
    costs: Array


def new_edge_list(arcs: Arcs) -> EdgeList:
    room = len(arcs.model.starts) + len(arcs.rows)
    return EdgeList(np.empty(room, np.int32), np.empty(room), np.empty(room, np.int32))


@inlined
def row_of(arcs: Arcs, arc: int) -> int:
    return int64(arcs.rows[arc]) if len(arcs.rows) else NO_ROW


@inlined
def edge_key(vertex: int, row: int) -> int:
    """What tells an edge from the others at one of its ends: its row, or else `vertex`, which is its other end."""
    return int64(vertex) if row == NO_ROW else int64(row)


@helper
def first_above(values: Array, low: int, high: int, value: int) -> int:
    """Where the first entry above `value` is in the sorted `values[low:high]`, or `high` if there is none."""
    low, high = int64(low), int64(high)
    while low < high:
        middle = (low + high) >> 1
        if values[middle] <= value:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def _append_arcs(arcs: Arcs, node: int, weight: float, out: EdgeList, size: int) -> int:
    model = arcs.model
    for arc in range(model.starts[node], model.starts[node + 1]):
        out.ends[size], out.weights[size] = model.heads[arc], weight + model.weights[arc]
        out.rows[size] = row_of(arcs, arc)
        size += 1
    return size


@kernel
def list_edges(arcs: Arcs, vertex: int, out: EdgeList) -> int:
    """List the edges that leave a vertex, and return their number. The list is its own queue of inner nodes."""
    size = _append_arcs(arcs, vertex, 0.0, out, int64(0))
    at = count = 0
    while at < size:
        if out.ends[at] >= arcs.model.vertices:
            size = _append_arcs(arcs, int64(out.ends[at]), out.weights[at], out, size)
        else:
            out.ends[count], out.weights[count], out.rows[count] = out.ends[at], out.weights[at], out.rows[at]
            count += 1
        at += 1
    return count
