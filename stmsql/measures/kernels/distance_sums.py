"""Sums over the distances from many sources, with no distance kept.

The searches are those of `search.kernels`: multi-source BFS for a batch of sources, or a plain BFS from each. What they
find at a vertex adds up to its totals, which are therefore over the distances *to* it. All totals are integers, so
they do not depend on the order of the sources or on the number of threads. For that, 1/d is summed in fixed point, in
two limbs of 34 bits.
"""

from __future__ import annotations

from typing import NamedTuple

from numba import int64

from stmsql.jit.decorators import helper, kernel
from stmsql.jit.simd import WORDS, count_bits, either, load, lowest_bit, repeat, store
from stmsql.runtime.arrays import Array
from stmsql.search.kernels import bfs, ms_bfs
from stmsql.search.kernels.bfs import NO_LIMIT, VISITED, BfsState
from stmsql.search.kernels.distance_model import DistanceModel
from stmsql.search.kernels.ms_bfs import FRONTIER, MsBfsState

SUM, HIGH, LOW, COUNT = range(4)
LIMB = 2**34
_LAST_LEVEL, _THIS_LEVEL = range(2)


class DistanceSums(NamedTuple):
    """Row v of `totals` (int64) is over the other vertices that reach v: the SUM of their distances, the HIGH and LOW
    limbs of the sum of the reciprocals, and their COUNT.

    `eccentricity` has each source's largest distance, and `histogram[d]` counts the ordered vertex pairs at distance d.
    """

    totals: Array
    eccentricity: Array
    histogram: Array


@helper
def reciprocal(distance: int) -> tuple[int, int]:
    """The two limbs of 1 / distance."""
    return LIMB // distance, (LIMB % distance) * LIMB // distance


@helper
def add_distances(totals: Array, vertex: int, count: int, distance: int, limbs: tuple[int, int]) -> None:
    totals[vertex, SUM] += count * distance
    totals[vertex, HIGH] += count * limbs[0]
    totals[vertex, LOW] += count * limbs[1]
    totals[vertex, COUNT] += count


@kernel
def sum_batch(
    model: DistanceModel, state: MsBfsState, sources: Array, lane_of: Array, sums: DistanceSums, stop: Array
) -> None:
    """Add the distances from up to 512 sources, which are searched at once."""
    ms_bfs.start(model, state, sources, lane_of)
    rows, frontier = state.rows, state.frontier
    running = state.masks  # The search is done with these rows. Two now hold the searches that reached a level.
    store(running, _LAST_LEVEL, repeat(0))
    depth, advanced = 0, True
    while advanced:
        advanced = not stop[0] and ms_bfs.advance(model, state)
        depth += 1
        lanes = repeat(0)
        if advanced:
            found, limbs = 0, reciprocal(depth)
            for at in range(state.counts[FRONTIER]):
                v = frontier[at]
                count = count_bits(load(rows, v))
                found += count
                lanes = either(lanes, load(rows, v))
                add_distances(sums.totals, v, count, depth, limbs)
            sums.histogram[depth] += found
        store(running, _THIS_LEVEL, lanes)
        for word in range(WORDS):
            ended = running[_LAST_LEVEL, word] & ~running[_THIS_LEVEL, word]
            while ended:
                sums.eccentricity[sources[word << 6 | lowest_bit(ended)]] = depth - 1
                ended &= ended - 1
        store(running, _LAST_LEVEL, lanes)


@kernel
def sum_singly(
    model: DistanceModel, state: BfsState, sources: Array, reachable: Array, sums: DistanceSums, stop: Array
) -> None:
    """Do as `sum_batch` does, by one search after another. Source i reaches at most `reachable[i]` vertices."""
    for row in range(len(sources)):
        if stop[0]:
            break
        bfs.search(model, state, int64(sources[row]), int64(reachable[row]), int64(NO_LIMIT))
        depth, limbs = 0, (0, 0)
        for at in range(1, state.counts[VISITED]):
            v = state.order[at]
            if state.distance[v] > depth:
                depth += 1
                limbs = reciprocal(depth)
            add_distances(sums.totals, v, int64(1), depth, limbs)
            sums.histogram[depth] += 1
        sums.eccentricity[sources[row]] = depth
