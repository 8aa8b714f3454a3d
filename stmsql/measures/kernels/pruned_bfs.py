"""Searches that give up once their source cannot reach a threshold of closeness or harmonic centrality.

They are the pruned searches of Bergamini and others (2019), with the bounds of `score_bounds`. Most end within a few
edges, and run one by one. The long ones run 512 at once, by multi-source BFS (Then and others, 2014). That has a bit
for each search, so the sizes of their levels are a positional population count (Klarqvist, Muła and Lemire, 2021).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import int64

from stmsql.jit.decorators import helper, kernel
from stmsql.jit.simd import LANES, WORDS, any_bit, both, differ, either, load, lowest_bit, repeat, store
from stmsql.measures.kernels.distance_sums import COUNT, add_distances, reciprocal
from stmsql.measures.kernels.score_bounds import (
    FINISHED,
    OPEN,
    PRUNED,
    ScoreBounds,
    bound_others,
    clear_totals,
    upper_bound,
)
from stmsql.runtime.arrays import Array, aligned
from stmsql.search.kernels import ms_bfs
from stmsql.search.kernels.bfs import DEPTH, LEVEL, VISITED, WORK, BfsState, begin, bottom_up, top_down
from stmsql.search.kernels.distance_model import DistanceModel
from stmsql.search.kernels.ms_bfs import FRONTIER, MsBfsState

_DEEP = 4  # Searches that end before this level would gain little from better bounds.
_WIDE_SHARE = 8  # A level goes bottom-up if it has more than an eighth of all edges,
_WIDE_RATIO = 2  # and more than half as many as the unvisited vertices have.
_COUNT_BITS = 32


@kernel
def search_singly(
    model: DistanceModel, state: BfsState, bounds: ScoreBounds, sources: Array, bar: float, max_work: int, stop: Array
) -> None:
    """Prune or finish the search from each source. One that would read over `max_work` links stays open."""
    counts, degree = state.counts, bounds.degree
    credit = 0.0
    for source in sources:
        if stop[0]:
            break
        begin(state, int64(source))
        clear_totals(bounds, source)
        frontier_edges, unread_edges, must_finish = degree[source], bounds.degree_sum, False
        while frontier_edges and counts[VISITED] < bounds.reachable[source]:
            depth = counts[DEPTH]
            is_beaten = not must_finish and upper_bound(bounds, source, depth, frontier_edges) < bar
            if is_beaten or (not must_finish and counts[WORK] + frontier_edges > max_work):
                # When pruned searches have visited as much as a whole one would, finish one to bound its neighbours.
                credit += (counts[VISITED] - 1) * min(depth / _DEEP, 1.0) ** 3
                if credit < bounds.reachable[source]:
                    bounds.status[source] = PRUNED if is_beaten else OPEN
                    break
                credit, must_finish = 0.0, True
            unread_edges -= frontier_edges
            is_large = _WIDE_SHARE * frontier_edges > max(bounds.degree_sum, model.vertices)
            if is_large and _WIDE_RATIO * frontier_edges > unread_edges:
                bottom_up(model, state)
            else:
                top_down(model, state)
            size = counts[VISITED] - counts[LEVEL]
            add_distances(bounds.totals, source, size, depth + 1, reciprocal(depth + 1))
            frontier_edges = 0 if bounds.directed else -size  # An undirected edge also leads back.
            for at in range(counts[LEVEL], counts[VISITED]):
                frontier_edges += degree[state.order[at]]
        else:
            bounds.status[source] = FINISHED
            bound_others(bounds, state)


class LaneCounter(NamedTuple):
    """Counts the rows that have each of 512 bits, by carry-save addition. A bit in row p of `sums` or of `carries`
    stands for 2^p. `sizes` has the counts in the end, and `running` is a row with a bit for each search that goes on.
    """

    sums: Array
    carries: Array
    sizes: Array
    running: Array


def new_lane_counter() -> LaneCounter:
    sums, carries = (aligned((_COUNT_BITS, WORDS), np.int64) for _ in range(2))
    return LaneCounter(sums, carries, np.zeros(LANES, np.int64), aligned((1, WORDS), np.int64))


@helper
def _add_bits(rows: Array, power: int, sizes: Array) -> None:
    """Move row `power` into `sizes`."""
    for word in range(WORDS):
        bits, rows[power, word] = rows[power, word], 0
        while bits:
            sizes[word << 6 | lowest_bit(bits)] += 1 << power
            bits &= bits - 1


@helper
def _count_frontier(state: MsBfsState, counter: LaneCounter) -> None:
    """Drop the searches that are not running from the frontier, and add the level of each other to its `sizes`."""
    rows, frontier, sums, carries = state.rows, state.frontier, counter.sums, counter.carries
    running, kept = load(counter.running, 0), 0
    for at in range(state.counts[FRONTIER]):
        v = frontier[at]
        row = both(load(rows, v), running)
        store(rows, v, row)
        if not any_bit(row):
            continue
        power = 0
        while kept >> power & 1:  # A carry waits at each set bit of `kept`, as in a binary counter.
            carry, total = load(carries, power), load(sums, power)
            odd = differ(row, carry)
            store(sums, power, differ(odd, total))
            store(carries, power, repeat(0))
            row = either(both(row, carry), both(odd, total))
            power += 1
        store(carries, power, row)
        frontier[kept] = v
        kept += 1
    state.counts[FRONTIER] = kept
    power = 0
    while kept >> power:
        _add_bits(sums, power, counter.sizes)
        _add_bits(carries, power, counter.sizes)
        power += 1


@kernel
def search_batch(
    model: DistanceModel,
    state: MsBfsState,
    counter: LaneCounter,
    bounds: ScoreBounds,
    sources: Array,
    lane_of: Array,
    bar: float,
    stop: Array,
) -> None:
    """Prune or finish the searches from up to 512 open sources."""
    ms_bfs.start(model, state, sources, lane_of)
    for source in sources:
        clear_totals(bounds, source)
    store(counter.running, 0, repeat(-1))
    depth, running = 0, len(sources)
    while running and not stop[0]:
        if ms_bfs.advance(model, state):
            _count_frontier(state, counter)
        depth += 1
        limbs = reciprocal(depth)
        for lane in range(len(sources)):
            source, size = sources[lane], counter.sizes[lane]
            if bounds.status[source] != OPEN:
                continue
            counter.sizes[lane] = 0
            add_distances(bounds.totals, source, size, depth, limbs)
            if size == 0 or bounds.totals[source, COUNT] == bounds.reachable[source] - 1:
                bounds.status[source] = FINISHED
            elif upper_bound(bounds, source, depth, model.vertices) < bar:
                bounds.status[source] = PRUNED
            else:
                continue
            counter.running[0, lane >> 6] &= ~(1 << (lane & 63))
            running -= 1
