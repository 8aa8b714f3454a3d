"""Closeness or harmonic centrality by cost, from searches that give up once their source cannot reach a threshold.

It is the pruned search of Bergamini, Borassi, Crescenzi, Marino and Meyerhenke (Computing top-k closeness centrality
faster in unweighted graphs, 2019), with Dijkstra's search for BFS. A search meets vertices in the order of their costs,
and the ranks in that order are cut into buckets. At the start of each bucket, two facts bound the costs still to come:

- None is below the last cost so far.
- If a finished search from s reached v at the cost c, the i-th cost from v is at least the i-th from s, less c.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from stmsql.jit.decorators import helper, kernel
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.cost_model import CostModel
from stmsql.search.kernels.dijkstra import QUEUED, SETTLED, DijkstraState, add_source, wipe
from stmsql.search.kernels.heap import pop, push

BUCKETS = 24
_ROUNDED_DOWN = 1 - 1e-9  # A bound is a difference of rounded sums, and must stay below the truth.


class CostBounds(NamedTuple):
    """What the searches know. Bucket j holds the ranks from `bucket_starts[j]` to `bucket_starts[j + 1]`.

    Vertex v reaches `max_reached[v]` other vertices at most, and `reached[v]` exactly, unless that is still -1.
    `floors[v, j]` is a lower bound on its costs in bucket j: on the least of them if `harmonic`, else on their mean.
    Only the vertices of one `strong_component` bound each other so, since they reach the same vertices.
    `scores[v]` is NaN until the search from v is finished.

    Threads share these. Any value that one writes is a true bound, so a lost write costs only time.
    """

    harmonic: bool
    strong_component: Array
    bucket_starts: Array
    max_reached: Array
    reached: Array
    floors: Array
    scores: Array


def new_bounds(harmonic: bool, directed: bool, strong_component: Array, component_size: Array) -> CostBounds:
    vertices = len(component_size)
    return CostBounds(
        harmonic=harmonic,
        strong_component=strong_component,
        # The first buckets are the smallest, since the nearest vertices count for most in harmonic centrality.
        bucket_starts=np.unique(np.ceil(component_size.max() * np.linspace(0, 1, BUCKETS + 1) ** 3).astype(np.int64)),
        max_reached=component_size - np.int32(1),
        reached=np.full(vertices, -1, np.int32) if directed else component_size - np.int32(1),
        floors=np.zeros((vertices, BUCKETS)),
        scores=np.full(vertices, np.nan),
    )


@helper
def _closeness(vertices: int, found: int, total: float) -> float:
    return found / total * (found / (vertices - 1)) if total > 0 else 0.0


@helper
def _upper_bound(bounds: CostBounds, source: int, bucket: int, total: float, last_cost: float) -> float:
    """The most that `source` can score, if its terms before this bucket add up to `total`."""
    starts, vertices = bounds.bucket_starts, len(bounds.scores)
    is_exact, whole = bounds.reached[source] >= 0, total
    others = int64(bounds.reached[source] if is_exact else bounds.max_reached[source])
    for later in range(bucket, len(starts) - 1):
        size = min(starts[later + 1], others) - starts[later]
        if size > 0:
            cost = max(last_cost, bounds.floors[source, later]) if is_exact else last_cost
            whole += size / cost if bounds.harmonic else size * cost
    if bounds.harmonic:
        return whole
    if whole == 0 or (total == 0 and not is_exact):
        return np.inf
    if is_exact:
        return _closeness(vertices, others, whole)
    # Closeness is convex in how many more are found at one cost, so all or none do best.
    return max(_closeness(vertices, others, whole), _closeness(vertices, starts[bucket], total))


@helper
def _bound_others(state: DijkstraState, bounds: CostBounds, found: int, profile: Array) -> None:
    """Pass on what a finished search has shown. `profile` has the least cost, or the sum, of each of its buckets."""
    starts, own_component = bounds.bucket_starts, bounds.strong_component[state.order[0]]
    if not bounds.harmonic:
        for bucket in range(len(starts) - 1):
            profile[bucket] /= max(min(starts[bucket + 1], found) - starts[bucket], 1)
    for v in state.order[: state.counts[SETTLED]]:
        if v < len(bounds.scores):
            bounds.max_reached[v] = min(bounds.max_reached[v], found)
            if bounds.strong_component[v] == own_component:
                bounds.reached[v] = found
                for bucket in range(BUCKETS):
                    floor = _ROUNDED_DOWN * profile[bucket] - state.cost[v]
                    bounds.floors[v, bucket] = max(bounds.floors[v, bucket], floor)


@helper
def _settle_next(model: CostModel, state: DijkstraState) -> int:
    """One step of Dijkstra's search. Returns the node that it settles."""
    cost, heap, counts = state.cost, state.heap, state.counts
    x = heap.nodes[0]
    queued = pop(heap, counts[QUEUED])
    for arc in range(uint64(model.starts[x]), uint64(model.starts[x + 1])):
        y, through_x = model.heads[arc], cost[x] + model.weights[arc]
        if through_x < cost[y]:
            cost[y] = through_x
            queued = push(heap, queued, y, through_x)
    state.order[counts[SETTLED]] = x
    counts[SETTLED] += 1
    counts[QUEUED] = queued
    return x


@helper
def _search(model: CostModel, state: DijkstraState, bounds: CostBounds, source: int, bar: float, profile: Array) -> int:
    """Score `source`, unless it proves to be below `bar`. Returns how many other vertices were settled."""
    wipe(state)
    add_source(state, source)
    _settle_next(model, state)
    profile[:] = 0.0
    found, bucket, total = 0, -1, 0.0
    while state.counts[QUEUED]:
        cost = state.heap.keys[0]
        if state.heap.nodes[0] < model.vertices:
            if found == bounds.bucket_starts[bucket + 1]:
                bucket += 1
                if _upper_bound(bounds, source, bucket, total, cost) < bar:
                    return found
                profile[bucket] = cost if bounds.harmonic else 0.0
            found += 1
            if not bounds.harmonic:
                total += cost
                profile[bucket] += cost
            elif cost > 0:
                total += 1 / cost
        _settle_next(model, state)
    bounds.scores[source] = total if bounds.harmonic else _closeness(model.vertices, found, total)
    _bound_others(state, bounds, found, profile)
    return found


@kernel
def bound_scores(model: CostModel, bounds: CostBounds, vertices: Array, out: Array) -> None:
    """Make out[i] the most that vertices[i] can score, with no search. No cost from it is below its lightest arc."""
    for row in range(len(vertices)):
        v, lightest = int64(vertices[row]), np.inf
        for arc in range(model.starts[v], model.starts[v + 1]):
            lightest = min(lightest, model.weights[arc])
        out[row] = _upper_bound(bounds, v, int64(0), 0.0, lightest)


@kernel
def score_contenders(
    model: CostModel,
    state: DijkstraState,
    bounds: CostBounds,
    sources: Array,
    bar: float,
    budget: int,
    profile: Array,
    stop: Array,
) -> int:
    """Score those of the sources that may reach `bar`, and some others, until `budget` vertices have been settled.

    Returns how many sources were dealt with. `profile` is scratch for BUCKETS floats.
    """
    wasted = 0
    for done in range(len(sources)):
        if stop[0] or budget < 0:
            return done
        source = int64(sources[done])
        # When pruned searches have settled as much as a whole one would, finish one to bound its neighbours.
        must_finish = wasted > bounds.max_reached[source]
        found = _search(model, state, bounds, source, 0.0 if must_finish else bar, profile)
        budget -= found
        if np.isnan(bounds.scores[source]):
            wasted += found
        elif must_finish:
            wasted -= found
    return len(sources)
