"""The cheapest of several sources for each vertex, which is the graph's Voronoi partition by cost.

The method is one Dijkstra's search that starts with all the sources in its heap (Erwig, The graph Voronoi diagram with
applications, 2000). The heap's order cannot settle ties, since arcs may weigh 0. So afterwards each source in turn
claims all that it reaches along cheapest paths, and that no earlier source has claimed.
"""

from __future__ import annotations

import math

from numba import int64

from stmsql.jit.decorators import kernel
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.cost_model import CostModel
from stmsql.search.kernels.dijkstra import SETTLED, DijkstraState, add_source, settle, wipe

_UNCLAIMED = -1


@kernel
def search_from_set(
    model: CostModel, state: DijkstraState, sources: Array, limit: float, origin: Array, stack: Array
) -> None:
    """Settle all within `limit` of these distinct sources, and make `origin[x]` the source of each settled node x.

    `origin` and the scratch `stack` are int32, with an entry for each node.
    """
    wipe(state)
    for source in sources:
        add_source(state, int64(source))
    settle(model, state, limit, int64(-1))
    for x in state.order[: state.counts[SETTLED]]:
        origin[x] = _UNCLAIMED
    for source in sources:
        if origin[source] != _UNCLAIMED:
            continue
        origin[source] = source
        stack[0], height = source, 1
        while height:
            height -= 1
            x = stack[height]
            for arc in range(model.starts[x], model.starts[x + 1]):
                y = model.heads[arc]
                is_tight = state.cost[x] + model.weights[arc] == state.cost[y] < math.inf
                if is_tight and origin[y] == _UNCLAIMED:
                    origin[y] = source
                    stack[height] = y
                    height += 1
