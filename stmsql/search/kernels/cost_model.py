"""The cost model: the distance model (Bannach, Marwitz, Tantau) of a graph's blocks, with a weight on each arc.

It is a plain digraph in CSR form, whose cheapest paths between vertices cost what the graph's do. An edge of the
graph is exactly one path in it: up the DAG of the blocks' sides, across its block, and down again. The crossing arc
has the block's weight, and the others weigh 0 and form no cycle. A single cell or a thin block is plain arcs from
vertex to vertex. `linking.py` builds it.
"""

from __future__ import annotations

from typing import NamedTuple

from numba import int64

from stmsql.jit.decorators import inlined
from stmsql.runtime.arrays import Array


class CostModel(NamedTuple):
    """The arcs of node x are `starts[x]` to `starts[x + 1]` (int64), in `heads` (uint32) and `weights` (float64).

    With n `vertices` and k inner nodes in the DAG, the nodes below n are the vertices, the next k are the up copies
    of the inner nodes, and the last k are their down copies. In both runs children come before parents.
    """

    vertices: int
    starts: Array
    heads: Array
    weights: Array


@inlined
def mirror(model: CostModel, node: int) -> int:
    """The other copy of an inner node, or a vertex itself.

    The model has an arc from x to y exactly if that of the reversed graph has one from mirror(y) to mirror(x).
    """
    if node < model.vertices:
        return int64(node)
    inner = (len(model.starts) - 1 - model.vertices) >> 1
    return int64(node) + inner if node < model.vertices + inner else int64(node) - inner
