"""The steps from which `cost_paths.py` puts a cheapest path together.

A `Walk` is a path in the making. It is loop-erased: going on to a vertex that it holds cuts out the cycle. A vertex's
edges are listed by a depth-first walk through the inner nodes of the cost model. The gap between two walks is closed
by one edge if that is cheap enough, and else by Dijkstra's search.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from stmsql.jit.decorators import helper, inlined
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.cost_model import CostModel
from stmsql.search.kernels.dijkstra import DijkstraState, add_source, settle, wipe


class Walk(NamedTuple):
    """A path in the making: `length[0]` `vertices` (int32), with the `weights` (float64) of the edges that lead there.

    `place[v]` (uint32) is where v is in it, or any other number if it is not there.
    """

    vertices: Array
    weights: Array
    place: Array
    length: Array


class Scratch(NamedTuple):
    """One thread's state.

    `plateau` lists what a breadth-first search has met, each from the place in it that `came_from` (int32) gives.
    `heads` (uint32) and `weights` (float64) take the edges of one vertex, and `table` is as in `pair_costs`.
    """

    forward: Walk
    backward: Walk
    plateau: Walk
    came_from: Array
    heads: Array
    weights: Array
    table: Array


def new_scratch(model: CostModel, hub_count: int) -> Scratch:
    count, nodes = model.vertices + 1, len(model.starts)
    forward, backward, plateau = (
        Walk(np.empty(count, np.int32), np.empty(count), np.zeros(count, np.uint32), np.zeros(1, np.int64))
        for _ in range(3)
    )
    came_from, heads = np.empty(count, np.int32), np.empty(nodes, np.uint32)
    return Scratch(forward, backward, plateau, came_from, heads, np.empty(nodes), np.full(hub_count, np.inf))


@inlined
def holds(walk: Walk, vertex: int) -> bool:
    place = walk.place[uint32(vertex)]
    return place < walk.length[0] and walk.vertices[place] == vertex


@inlined
def extend(walk: Walk, vertex: int, weight: float) -> None:
    """Go on to `vertex`. If the walk has been there, cut out the cycle instead."""
    if holds(walk, vertex):
        walk.length[0] = walk.place[vertex] + 1
    else:
        end = uint64(walk.length[0])
        walk.vertices[end], walk.weights[end], walk.place[uint32(vertex)] = vertex, weight, end
        walk.length[0] += 1


@inlined
def list_edges(model: CostModel, vertex: int, heads: Array, weights: Array) -> int:
    """List the edges that leave `vertex`, and return their number. Inner nodes wait at the far end of the arrays."""
    node, so_far, count, waiting = uint32(vertex), 0.0, uint64(0), len(heads)
    while True:
        for arc in range(uint64(model.starts[node]), uint64(model.starts[node + 1])):
            if int64(count) == waiting:  # Only blocks that overlap, in a damaged graph, could fill the arrays.
                return int64(count)
            if model.heads[arc] < model.vertices:
                heads[count], weights[count] = model.heads[arc], so_far + model.weights[arc]
                count += uint64(1)
            else:
                waiting -= 1
                heads[waiting], weights[waiting] = model.heads[arc], so_far + model.weights[arc]
        if waiting == len(heads):
            return int64(count)
        node, so_far = heads[waiting], weights[waiting]
        waiting += 1


@helper
def _edge_weight(model: CostModel, scratch: Scratch, tail: int, head: int) -> float:
    for edge in range(list_edges(model, tail, scratch.heads, scratch.weights)):
        if scratch.heads[edge] == head:
            return scratch.weights[edge]
    return np.inf


@helper
def extend_by_search(model: CostModel, scratch: Scratch, state: DijkstraState, target: int, limit: float) -> bool:
    """Extend the forward walk by a cheapest path to `target`, if that costs at most `limit`."""
    walk, path = scratch.forward, scratch.came_from
    source = int64(walk.vertices[walk.length[0] - 1])
    wipe(state)
    add_source(state, source)
    settle(model, state, limit, target)
    if state.cost[target] == np.inf:
        return False
    node, count = target, 0
    while node != source:
        if node < model.vertices:
            path[count] = node
            count += 1
        node = int64(state.parent[node])
    for at in range(count - 1, -1, -1):
        extend(walk, int64(path[at]), _edge_weight(model, scratch, source, int64(path[at])))
        source = int64(path[at])
    return True


@helper
def close_gap(model: CostModel, scratch: Scratch, state: DijkstraState, target: int, gap: float) -> bool:
    """Extend the forward walk to `target`, at a cost of at most `gap`."""
    source = int64(scratch.forward.vertices[scratch.forward.length[0] - 1])
    weight = 0.0 if source == target else _edge_weight(model, scratch, source, target)
    if weight <= gap:
        extend(scratch.forward, target, weight)
        return True
    return extend_by_search(model, scratch, state, target, gap)
