"""Costs from one source, or from the nearest of several: Dijkstra's algorithm (1959) on the cost model.

A block is crossed once, by whichever vertex of its side is settled first. Only a strictly lower cost replaces a
node's parent, so the parents form a tree even where weights are 0 or too small to change a sum. A search costs time
in proportion to the nodes that it reaches, and so does wiping it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from stmsql.jit.decorators import helper, inlined, kernel
from stmsql.jit.simd import prefetch
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.cost_model import CostModel
from stmsql.search.kernels.heap import ABSENT, Heap, clear, new_heap, pop, push

SETTLED, QUEUED, WORK = range(3)


class DijkstraState(NamedTuple):
    """The state of a search, over the nodes of a cost model.

    `cost` (float64) is infinite for a node that was not reached. `parent` (uint32) is the node before, or for a source
    itself. `order[:counts[SETTLED]]` (uint32) lists the nodes whose cost is final, cheapest first, and the heap holds
    the `counts[QUEUED]` others that were reached. `counts[WORK]` is the number of arcs read.
    """

    cost: Array
    parent: Array
    order: Array
    heap: Heap
    counts: Array


def new_dijkstra_state(model: CostModel) -> DijkstraState:
    nodes = len(model.starts) - 1
    return DijkstraState(
        cost=np.full(nodes, np.inf),
        parent=np.empty(nodes, np.uint32),
        order=np.empty(nodes, np.uint32),
        heap=new_heap(nodes),
        counts=np.zeros(3, np.int64),
    )


@helper
def wipe(state: DijkstraState) -> None:
    """Forget the last search."""
    for at in range(state.counts[SETTLED]):
        state.cost[state.order[at]] = np.inf
    for at in range(state.counts[QUEUED]):
        state.cost[state.heap.nodes[at]] = np.inf
    state.counts[QUEUED] = clear(state.heap, state.counts[QUEUED])
    state.counts[SETTLED] = state.counts[WORK] = 0


@helper
def add_source(state: DijkstraState, source: int) -> None:
    state.cost[source], state.parent[source] = 0.0, source
    state.counts[QUEUED] = push(state.heap, state.counts[QUEUED], source, 0.0)


@inlined
def is_settled(state: DijkstraState, node: int) -> bool:
    return state.cost[node] < np.inf and state.heap.slot[node] == ABSENT


@helper
def settle(model: CostModel, state: DijkstraState, limit: float, last: int) -> None:
    """Go on until the node `last` is settled, or else (as with -1) all that cost at most `limit`."""
    starts, heads, weights = model.starts, model.heads, model.weights
    cost, heap, counts = state.cost, state.heap, state.counts
    settled, queued, work = counts[SETTLED], counts[QUEUED], counts[WORK]
    while queued:
        so_far, x = heap.keys[0], heap.nodes[0]
        queued = pop(heap, queued)
        state.order[uint64(settled)] = x
        settled += 1
        if queued:  # The next node is most likely the one now on top.
            prefetch(heads, starts[heap.nodes[0]])
            prefetch(weights, starts[heap.nodes[0]])
        work += starts[x + 1] - starts[x]
        for arc in range(uint64(starts[x]), uint64(starts[x + 1])):
            y, through_x = heads[arc], so_far + weights[arc]
            if through_x < cost[y] and through_x <= limit:
                cost[y], state.parent[y] = through_x, x
                queued = push(heap, queued, y, through_x)
        if x == last:
            break
    counts[SETTLED], counts[QUEUED], counts[WORK] = settled, queued, work


@kernel
def search(model: CostModel, state: DijkstraState, source: int, limit: float) -> None:
    """Settle every node that `source` reaches at a cost of at most `limit`."""
    wipe(state)
    add_source(state, int64(source))
    settle(model, state, limit, int64(-1))
