"""A directed graph as a cost model in topological order, which serves depths, longest paths and roll-ups."""

from __future__ import annotations

import numpy as np

from stmsql.dags.kernels.path_sums import SumState
from stmsql.dags.kernels.topological_sort import sort_nodes
from stmsql.model.kept_rows import KeptRows
from stmsql.model.tree_model import Blocks
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.cost_model import CostModel
from stmsql.search.kernels.linking import cost_model
from stmsql.search.kernels.pruned_dag import pruned_dag
from stmsql.search.pool import Pool


class CycleError(Exception):
    """The graph has a cycle, on which there is an edge from the position `tail` to the position `head`."""

    def __init__(self, tail: int, head: int) -> None:
        self.tail, self.head = tail, head


class Dag:
    """A model with no cycle. Unlike an engine's, it has the true weights, since a roll-up multiplies them.

    `order` lists its nodes so that every arc leads to a later one. `depth` (int32) has, for each vertex, the number of
    edges on the longest path that ends there.
    """

    def __init__(self, model: CostModel) -> None:
        """Sort the model, or raise a CycleError."""
        progress.report("Sorting the vertices")
        nodes = len(model.starts) - 1
        in_degree, order, depth = np.zeros(nodes, np.int32), np.empty(nodes, np.uint32), np.zeros(nodes, np.int32)
        if sort_nodes(model, in_degree, order, depth) < nodes:
            raise CycleError(*_edge_on_a_cycle(model, in_degree > 0))
        self.model, self.order, self.depth = model, order, depth[: model.vertices]
        self.sum_states: Pool[SumState] = Pool()

    @classmethod
    def from_blocks(cls, vertices: int, blocks: Blocks, reverse: bool) -> Dag:
        progress.report("Preparing the cost model")
        sides = pruned_dag(vertices, blocks.bicliques)
        return cls(cost_model(vertices, sides, blocks.weights, forward=not reverse, backward=reverse))

    @classmethod
    def from_rows(cls, rows: KeptRows, reverse: bool) -> Dag:
        """Make an arc of each row, parallel ones too. If the rows have no weights, each weighs 1."""
        arcs = rows.arcs(reverse)
        weights = np.ones(len(rows)) if rows.weight is None else rows.weight[arcs.rows]
        return cls(CostModel(rows.vertices, arcs.starts, arcs.heads.view(np.uint32), weights))


def _edge_on_a_cycle(model: CostModel, is_unsorted: Array) -> tuple[int, int]:
    """Each node that could not be sorted has an arc from another such node, so a walk back along those must repeat."""
    arc_counts = np.diff(model.starts)
    tails = np.flatnonzero(is_unsorted).repeat(arc_counts[is_unsorted])
    before = np.empty(len(is_unsorted), np.int64)
    before[model.heads[is_unsorted.repeat(arc_counts)]] = tails

    def vertex_before(node: int) -> int:
        node = before.item(node)
        while node >= model.vertices:
            node = before.item(node)
        return node

    vertex, seen = int(is_unsorted.argmax()), set()
    while vertex not in seen:
        seen.add(vertex)
        vertex = vertex_before(vertex)
    return vertex_before(vertex), vertex
