"""Prefetching for a pass over the nodes in topological order.

That order jumps all over memory, and a node's arcs are found by a chain of three loads. So each link of the chain is
fetched some nodes before the next one needs it.
"""

from __future__ import annotations

from numba import uint64

from stmsql.jit.decorators import inlined
from stmsql.jit.simd import prefetch
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.cost_model import CostModel

_NODES_PER_LOAD = 4


@inlined
def look_ahead(model: CostModel, order: Array, place: int, step: int, by_node: tuple[Array, ...]) -> None:
    """Fetch the arcs of the nodes that follow `order[place]`, and what the arrays `by_node` hold for their ends.

    `step` is 1 for a pass forwards, and -1 for one backwards.
    """
    stride = step * _NODES_PER_LOAD
    if not 0 <= place + 3 * stride < len(order):
        return
    near, middle, far = order[place + stride], order[place + 2 * stride], order[place + 3 * stride]
    prefetch(model.starts, far)
    prefetch(model.heads, model.starts[middle])
    prefetch(model.weights, model.starts[middle])
    for values in by_node:
        prefetch(values, near)
        for arc in range(uint64(model.starts[near]), uint64(model.starts[near + 1])):
            prefetch(values, model.heads[arc])
