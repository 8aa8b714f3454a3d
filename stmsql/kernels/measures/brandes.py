"""Brandes's betweenness on the steps of the distance model, from eight sources at once.

A first pass, with a bit for each source, lists the copies in the order in which the searches meet them. Along that
list each copy sums the path counts of what leads to it, and back along it, what it is owed by all that it leads to.
A search meets a copy once, so the copies that have a value by then are just those on its shortest paths.

Scores are summed in fixed point, so they do not depend on the number of threads or on a cluster.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint32

from stmsql.kernels.measures.steps import Steps
from stmsql.kernels.support.jit import Array, aligned, helper, kernel
from stmsql.kernels.support.simd import WORDS, add_floats, both, either, load, lowest_bit, repeat, store

WHOLE, FRACTION = range(2)
FRACTION_BITS = 61
_MOST_PATHS = 1e280  # A count above this may have overflowed, or its reciprocal may lose digits.


class Flow(NamedTuple):
    """The state of eight searches. Between uses, all but `visits`, `lanes` and `masks` is 0.

    The searches in the bits of `lanes[i]` meet copy `visits[i]`. `seen` and `pending` are such bits for each copy,
    `waiting` has a bit for each copy with some pending, and `summary` one for each word of that. `owed` has a row
    for each copy, and `paths` one for each mirror. `masks[b]` is a row that keeps the lanes in b.
    """

    visits: Array
    lanes: Array
    seen: Array
    pending: Array
    waiting: Array
    summary: Array
    paths: Array
    owed: Array
    masks: Array


def new_flow(steps: Steps) -> Flow:
    copies = len(steps.start) - 1
    masks = aligned((256, WORDS), np.int64)
    masks[:] = -(np.arange(256)[:, None] >> np.arange(WORDS) & 1)
    return Flow(
        visits=np.empty(WORDS * copies, np.uint32),
        lanes=np.empty(WORDS * copies, np.uint8),
        seen=np.zeros(copies, np.uint8),
        pending=np.zeros(copies, np.uint8),
        waiting=np.zeros(copies // 64 + 1, np.int64),
        summary=np.zeros(copies // 4096 + 1, np.int64),
        paths=aligned((copies, WORDS), np.float64),
        owed=aligned((copies, WORDS), np.float64),
        masks=masks,
    )


@kernel
def list_visits(steps: Steps, flow: Flow, sources: Array) -> int:
    """Fill `visits` and `lanes`, and return how many there are. The distinct sources come first."""
    _, start, to = steps
    visits, lanes, seen, pending, waiting, summary, _, _, _ = flow
    last = len(seen) - 1
    for lane in range(len(sources)):
        v = int64(sources[lane])
        visits[lane] = v
        lanes[lane] = seen[v] = seen[last - v] = 1 << lane
    done, count = 0, len(sources)
    arrivals = last - steps.vertices
    while done < count:
        level_end, group = count, 0
        while True:
            # The level's vertices go first, in any order, and then the lowest copy that waits.
            if done < level_end:
                copy, mask = visits[done], lanes[done]
                done += 1
            else:
                while group < len(summary) and not summary[group]:
                    group += 1
                if group == len(summary):
                    break
                word = group << 6 | lowest_bit(summary[group])
                copy = uint32(word << 6 | lowest_bit(waiting[word]))
                waiting[word] &= waiting[word] - 1
                summary[group] &= summary[group] - (waiting[word] == 0)
                mask, pending[copy] = pending[copy], 0
                visits[count], lanes[count] = copy, mask
                count += 1
                if copy > arrivals:
                    continue
                done = count
            for at in range(start[copy], start[copy + 1]):
                other = to[at]
                new = mask & ~seen[other]
                if new:
                    seen[other] |= new
                    pending[other] |= new
                    waiting[other >> 6] |= 1 << (other & 63)
                    summary[other >> 12] |= 1 << (other >> 6 & 63)
        reached = count
        for at in range(done, reached):
            visits[count], lanes[count] = last - visits[at], lanes[at]
            count += 1
        done = reached
    for at in range(count):
        seen[visits[at]] = 0
    for lane in range(len(sources)):
        seen[last - sources[lane]] = 0
    return count


@helper
def _gather(start: Array, to: Array, rows: Array, copy: int) -> Any:
    total = repeat(0)
    for at in range(start[copy], start[copy + 1]):
        total = add_floats(total, load(rows, to[at]))
    return total


@helper
def _credit(scores: Array, vertex: int, amount: float) -> None:
    whole = int64(amount)
    fraction = scores[vertex, FRACTION] + int64((amount - whole) * 2.0**FRACTION_BITS)
    scores[vertex, WHOLE] += whole + (fraction >> FRACTION_BITS)
    scores[vertex, FRACTION] = fraction & (2**FRACTION_BITS - 1)


@kernel
def add_scores(steps: Steps, back: Steps, flow: Flow, sources: int, count: int, scores: Array) -> bool:
    """Add to `scores` (n, 2) for the listed visits. If there are too many paths for a float, add nothing: False."""
    vertices, start, to = steps
    _, back_start, back_to = back
    visits, lanes, _, _, _, _, paths, owed, masks = flow
    last = len(paths) - 1
    for lane in range(sources):
        paths[last - visits[lane], lane] = 1.0
    everything = repeat(0)
    for at in range(sources, count):
        mirror = uint32(last - visits[at])
        new = both(_gather(back_start, back_to, paths, mirror), load(masks, lanes[at]))
        store(paths, mirror, either(load(paths, mirror), new))
        everything = add_floats(everything, new)
    store(owed, 0, everything)
    fits = True
    for lane in range(WORDS):
        fits &= owed[0, lane] < _MOST_PATHS
    store(owed, 0, repeat(0))
    for at in range(count - 1, sources - 1 if fits else count, -1):
        copy, mask = visits[at], int64(lanes[at])
        new = both(_gather(start, to, owed, copy), load(masks, mask))
        store(owed, copy, either(load(owed, copy), new))
        if copy < vertices:
            amount = 0.0
            while mask:
                lane = lowest_bit(mask)
                mask &= mask - 1
                amount += paths[uint32(last - copy), lane] * owed[copy, lane]
                owed[copy, lane] += 1.0 / paths[uint32(last - copy), lane]
            _credit(scores, copy, amount)
    for at in range(min(count, last + 1)):  # If there are more visits than copies, it is quicker to wipe them all.
        copy = visits[at] if count <= last else uint32(at)
        store(paths, last - copy, repeat(0))
        store(owed, copy, repeat(0))
    return fits


@kernel
def add_scaled_scores(steps: Steps, back: Steps, flow: Flow, count: int, scores: Array) -> None:
    """`add_scores` for one source and any number of paths.

    A row of `paths` is (m, e) for m * 2^e paths, and what a copy is owed is kept times 2^e.
    """
    visits, paths, owed = flow.visits, flow.paths, flow.owed
    last = len(paths) - 1
    paths[last - visits[0], 0] = 1.0
    for at in range(1, count):
        mirror = last - visits[at]
        before = back.to[back.start[mirror] : back.start[mirror + 1]]
        total = top = 0.0
        for other in before:
            top = max(top, paths[other, 1])
        for other in before:
            total += math.ldexp(paths[other, 0], int64(paths[other, 1] - top))
        mantissa, exponent = math.frexp(total)
        paths[mirror, 0], paths[mirror, 1] = mantissa, top + exponent
    for at in range(count - 1, 0, -1):
        copy, total = visits[at], 0.0
        for other in steps.to[steps.start[copy] : steps.start[copy + 1]]:
            total += math.ldexp(owed[other, 0], int64(paths[last - copy, 1] - paths[last - other, 1]))
        if copy < steps.vertices:
            _credit(scores, copy, paths[last - copy, 0] * total)
            total += 1.0 / paths[last - copy, 0]
        owed[copy, 0] = total
    for copy in visits[:count]:
        paths[last - copy, 0] = paths[last - copy, 1] = owed[copy, 0] = 0.0
