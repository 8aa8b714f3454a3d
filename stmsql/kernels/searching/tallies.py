"""Sums over all distances, with no distance kept.

Distance is symmetric, so what the searches find at a vertex adds up to that vertex's own totals.
All totals are integers, so they do not depend on the order of the sources or the number of threads:
1/d is summed in fixed point, in two limbs of 34 bits.
"""

from __future__ import annotations

from typing import NamedTuple

from numba import int64

from stmsql.kernels.searching import many_sources, one_source
from stmsql.kernels.searching.distance_model import DistanceModel
from stmsql.kernels.searching.many_sources import FRONTIER, Wave
from stmsql.kernels.searching.one_source import NO_LIMIT, VISITED, Trail
from stmsql.kernels.support.jit import Array, helper, kernel
from stmsql.kernels.support.simd import count_bits, load

SUM, HIGH, LOW, FARTHEST = range(4)
LIMB = 2**34


class Tally(NamedTuple):
    """`totals` is (n, 4), by the columns above. `histogram[d]` counts ordered pairs at distance d."""

    totals: Array
    histogram: Array


@helper
def _reciprocal(distance: int) -> tuple[int, int]:
    return LIMB // distance, (LIMB % distance) * LIMB // distance


@kernel
def tally_block(model: DistanceModel, wave: Wave, sources: Array, lane_of: Array, tally: Tally, stop: Array) -> None:
    many_sources.start(model, wave, sources, lane_of)
    totals, rows, frontier = tally.totals, wave.rows, wave.frontier
    depth = 0
    while not stop[0] and many_sources.advance(model, wave):
        depth += 1
        high, low = _reciprocal(depth)
        found = 0
        for at in range(wave.counts[FRONTIER]):
            v = frontier[at]
            count = count_bits(load(rows, v))
            found += count
            totals[v, SUM] += count * depth
            totals[v, HIGH] += count * high
            totals[v, LOW] += count * low
            totals[v, FARTHEST] = max(totals[v, FARTHEST], depth)
        tally.histogram[depth] += found


@kernel
def tally_singly(
    model: DistanceModel, trail: Trail, sources: Array, reachable: Array, tally: Tally, stop: Array
) -> None:
    totals = tally.totals
    for row in range(len(sources)):
        if stop[0]:
            break
        one_source.search(model, trail, int64(sources[row]), int64(reachable[row]), int64(NO_LIMIT))
        depth = high = low = 0
        for at in range(1, trail.counts[VISITED]):
            v = trail.order[at]
            if trail.distance[v] > depth:
                depth += 1
                high, low = _reciprocal(depth)
            totals[v, SUM] += depth
            totals[v, HIGH] += high
            totals[v, LOW] += low
            totals[v, FARTHEST] = max(totals[v, FARTHEST], depth)
            tally.histogram[depth] += 1
