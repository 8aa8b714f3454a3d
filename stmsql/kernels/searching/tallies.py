"""Sums over all distances, with no distance kept.

What the searches find at a vertex adds up to its totals, which are therefore over the distances to it.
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
from stmsql.kernels.support.simd import WORDS, count_bits, either, load, lowest_bit, repeat, store

SUM, HIGH, LOW, COUNT = range(4)
LIMB = 2**34


class Tally(NamedTuple):
    """`totals` is (n, 4), by the columns above. `farthest` has each source's largest distance, and
    `histogram[d]` counts ordered pairs at distance d."""

    totals: Array
    farthest: Array
    histogram: Array


@helper
def reciprocal(distance: int) -> tuple[int, int]:
    return LIMB // distance, (LIMB % distance) * LIMB // distance


@kernel
def tally_block(model: DistanceModel, wave: Wave, sources: Array, lane_of: Array, tally: Tally, stop: Array) -> None:
    many_sources.start(model, wave, sources, lane_of)
    totals, rows, frontier = tally.totals, wave.rows, wave.frontier
    masks = wave.masks  # Rows 0 and 1 hold the searches that reached the last level and this one.
    store(masks, 0, repeat(0))
    depth, going = 0, True
    while going:
        going = not stop[0] and many_sources.advance(model, wave)
        depth += 1
        high, low = reciprocal(depth)
        found, alive = 0, repeat(0)
        for at in range(wave.counts[FRONTIER] if going else 0):
            v = frontier[at]
            count = count_bits(load(rows, v))
            found += count
            alive = either(alive, load(rows, v))
            totals[v, SUM] += count * depth
            totals[v, HIGH] += count * high
            totals[v, LOW] += count * low
            totals[v, COUNT] += count
        if going:
            tally.histogram[depth] += found
        store(masks, 1, alive)
        for word in range(WORDS):
            ended = masks[0, word] & ~masks[1, word]
            while ended:
                tally.farthest[sources[word << 6 | lowest_bit(ended)]] = depth - 1
                ended &= ended - 1
        store(masks, 0, alive)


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
                high, low = reciprocal(depth)
            totals[v, SUM] += depth
            totals[v, HIGH] += high
            totals[v, LOW] += low
            totals[v, COUNT] += 1
            tally.histogram[depth] += 1
        tally.farthest[sources[row]] = depth
