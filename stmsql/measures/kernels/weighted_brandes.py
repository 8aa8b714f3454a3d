"""Betweenness by cost, from one source at a time.

The method is Brandes's (A faster algorithm for betweenness centrality, 2001). It runs on the cost model, where each
edge of the graph is exactly one path, so a block of one weight is crossed once for all its edges. Its passes are:

1. Dijkstra's search finds each node's cost, and notes the arcs that may lie on a cheapest path.
2. Of those, the *tight* arcs are kept, which do. They form a DAG, since no edge weighs 0.
3. In topological order (Kahn, 1962), each node passes on its number of paths.
4. In the reverse order, each node sums its dependency.

Betweenness jumps when two routes come to tie, so rounding must neither make nor break a tie. Costs are therefore summed
in two floats, high + low (Dekker, A floating-point technique for extending the available precision, 1971). What is left
is the rounding of the weights themselves, by which six sixths are not 1, and `Tolerance` allows for that.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from stmsql.jit.decorators import helper, inlined, kernel
from stmsql.measures.kernels.fixed_point import add_score
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.cost_model import CostModel
from stmsql.search.kernels.heap import Heap, new_heap, pop, push

_CLEARLY_MORE = 1 + 1e-12  # A cost that is this many times another is beyond any tolerance.
_RESCALE_BITS = 512


class Tolerance(NamedTuple):
    """Two costs tie if they differ by at most the share `relative` of them, and also by at most `absolute`.

    The second must be far below the least weight, or the tight arcs could form a cycle.
    """

    relative: float
    absolute: float


class WeightedBrandesState(NamedTuple):
    """The state of a search, by node. Between uses `high` is infinite, and `paths`, `exponent` and `in_degree` are 0.

    A node's cost is `high + low`. The heap `far` is keyed by `high`, and `near` has the nodes that share the least
    `high`, keyed by `low`. `order` lists the nodes that were reached.

    Node x has a list in `kept`, at the place of its own arcs in the model, and `kept_count[x]` long. After the first
    pass it says which of those arcs may be tight, and after the second it has the heads of the tight ones.
    `paths * 2^exponent` is the number of cheapest paths to a node, which can pass the largest float.
    """

    high: Array
    low: Array
    far: Heap
    near: Heap
    order: Array
    kept: Array
    kept_count: Array
    in_degree: Array
    paths: Array
    exponent: Array
    dependency: Array


def new_state(model: CostModel) -> WeightedBrandesState:
    nodes = len(model.starts) - 1
    return WeightedBrandesState(
        high=np.full(nodes, np.inf),
        low=np.zeros(nodes),
        far=new_heap(nodes),
        near=new_heap(nodes),
        order=np.empty(nodes, np.uint32),
        kept=np.empty(len(model.heads), np.uint32),
        kept_count=np.empty(nodes, np.uint32),
        in_degree=np.zeros(nodes, np.uint32),
        paths=np.zeros(nodes),
        exponent=np.zeros(nodes, np.int32),
        dependency=np.empty(nodes),
    )


@inlined
def _plus(high: float, low: float, weight: float) -> tuple[float, float]:
    """(high + low) + weight, as the nearest float and the remainder."""
    rounded = high + weight
    remainder = low + (min(high, weight) - (rounded - max(high, weight)))
    nearest = rounded + remainder
    return nearest, remainder - (nearest - rounded)


@helper
def _search(model: CostModel, state: WeightedBrandesState, source: int) -> int:
    """Fill the costs and `order`, and return the number of nodes reached."""
    starts, heads, weights = model.starts, model.heads, model.weights
    high, low, far, near = state.high, state.low, state.far, state.near
    high[source] = low[source] = 0.0
    far_size, near_size, reached = push(far, int64(0), source, 0.0), int64(0), 0
    while far_size:
        level = far.keys[0]
        while far_size and far.keys[0] == level:
            x = far.nodes[0]
            far_size = pop(far, far_size)
            if high[x] == level:  # If not, it has since been settled by way of `near`.
                near_size = push(near, near_size, x, low[x])
        while near_size:
            x = near.nodes[0]
            near_size = pop(near, near_size)
            state.order[uint64(reached)] = x
            reached += 1
            first, count = uint64(starts[x]), uint64(0)
            for arc in range(first, uint64(starts[x + 1])):
                y = heads[arc]
                if level + weights[arc] > high[y] * _CLEARLY_MORE:
                    continue
                state.kept[first + count] = arc - first
                count += uint64(1)
                new_high, new_low = _plus(level, low[x], weights[arc])
                if new_high < high[y] or (new_high == high[y] and new_low < low[y]):
                    high[y], low[y] = new_high, new_low
                    if new_high == level:
                        near_size = push(near, near_size, y, new_low)
                    else:
                        far_size = push(far, far_size, y, new_high)
            state.kept_count[x] = count
    return reached


@helper
def _keep_tight_arcs(model: CostModel, state: WeightedBrandesState, reached: int, tolerance: Tolerance) -> None:
    high, low, kept = state.high, state.low, state.kept
    for x in state.order[:reached]:
        first, count = uint64(model.starts[x]), uint64(0)
        for at in range(first, first + state.kept_count[x]):
            arc = first + kept[at]
            y = model.heads[arc]
            new_high, new_low = _plus(high[x], low[x], model.weights[arc])
            if (new_high - high[y]) + (new_low - low[y]) <= min(tolerance.relative * high[y], tolerance.absolute):
                kept[first + count] = y
                count += uint64(1)
                state.in_degree[y] += 1
        state.kept_count[x] = count


@helper
def _count_paths(model: CostModel, state: WeightedBrandesState) -> None:
    """Fill `paths`, and put `order`, which starts with the source, in topological order."""
    order, paths, exponent = state.order, state.paths, state.exponent
    paths[order[0]] = 1.0
    done, listed = uint64(0), uint64(1)
    while done < listed:
        x = order[done]
        done += uint64(1)
        if paths[x] > 2.0**_RESCALE_BITS:
            paths[x] /= 2.0**_RESCALE_BITS
            exponent[x] += _RESCALE_BITS
        first = uint64(model.starts[x])
        for at in range(first, first + state.kept_count[x]):
            y = state.kept[at]
            if exponent[x] == exponent[y]:
                paths[y] += paths[x]
            else:
                larger = max(exponent[x], exponent[y])
                paths[y] = math.ldexp(paths[y], exponent[y] - larger) + math.ldexp(paths[x], exponent[x] - larger)
                exponent[y] = larger
            state.in_degree[y] -= 1
            if state.in_degree[y] == 0:
                order[listed] = y
                listed += uint64(1)


@helper
def _accumulate(model: CostModel, state: WeightedBrandesState, reached: int, scores: Array) -> None:
    """`dependency[x]` becomes the share of the paths that go through x or end there, divided by `paths[x]`."""
    paths, exponent, dependency = state.paths, state.exponent, state.dependency
    for place in range(reached - 1, 0, -1):
        x = state.order[uint64(place)]
        first, total = uint64(model.starts[x]), 0.0
        for at in range(first, first + state.kept_count[x]):
            y = state.kept[at]
            shift = exponent[x] - exponent[y]
            total += math.ldexp(dependency[y], shift) if shift else dependency[y]
        if x < model.vertices:
            add_score(scores, uint32(x), paths[x] * total)
            total += 1.0 / paths[x]
        dependency[x] = total


@kernel
def add_scores(
    model: CostModel, state: WeightedBrandesState, sources: Array, tolerance: Tolerance, scores: Array, stop: Array
) -> None:
    """Add to `scores` each vertex's share of the cheapest paths from these sources."""
    for source in sources:
        if stop[0]:
            break
        reached = _search(model, state, int64(source))
        _keep_tight_arcs(model, state, reached, tolerance)
        _count_paths(model, state)
        _accumulate(model, state, reached, scores)
        for x in state.order[:reached]:
            state.high[x] = np.inf
            state.paths[x] = 0.0
            state.exponent[x] = 0
