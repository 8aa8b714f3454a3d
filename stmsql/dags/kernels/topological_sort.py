"""A topological order of the nodes of a cost model, and the depth of each.

The method is Kahn's (Topological sorting of large networks, 1962). An edge of the graph is exactly one path in the
model, and the inner nodes form no cycle, so the model has a cycle exactly if the graph has one.
"""

from __future__ import annotations

from numba import uint64

from stmsql.dags.kernels.look_ahead import look_ahead
from stmsql.jit.decorators import inlined, kernel
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.cost_model import CostModel


@inlined
def is_crossing(model: CostModel, tail: int, head: int) -> bool:
    """Whether an arc crosses a block, and so stands for edges. The others lead to an up copy or leave a down copy."""
    first_down = (len(model.starts) - 1 + model.vertices) >> 1
    return tail < first_down and not model.vertices <= head < first_down


@kernel
def sort_nodes(model: CostModel, in_degree: Array, order: Array, depth: Array) -> int:
    """List the nodes in `order` (uint32) so that every arc leads to a later one, and return how many are listed.

    `in_degree` and `depth` (both int32) must be all zeros. The depth of a node becomes the number of edges on the
    longest path to it. The nodes on or after a cycle are not listed, and they alone are left with an in-degree above 0.
    """
    for head in model.heads:
        in_degree[head] += 1
    done = listed = 0
    for node in range(len(order)):
        if in_degree[node] == 0:
            order[listed] = node
            listed += 1
    while done < listed:
        look_ahead(model, order[:listed], done, 1, (in_degree, depth))
        x = order[done]
        done += 1
        for arc in range(uint64(model.starts[x]), uint64(model.starts[x + 1])):
            y = model.heads[arc]
            depth[y] = max(depth[y], depth[x] + is_crossing(model, x, y))
            in_degree[y] -= 1
            if in_degree[y] == 0:
                order[listed] = y
                listed += 1
    return listed
