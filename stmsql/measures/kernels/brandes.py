"""Betweenness by distance, from eight sources at once.

The method is Brandes's (A faster algorithm for betweenness centrality, 2001). It runs on the digraph of `csr`, where
each edge of the graph is exactly one path, so the numbers of shortest paths are the graph's own. There are three
passes, and each source has one lane of a vector:

1. A breadth-first search, with a bit for each source, lists the copies in the order in which they are met.
2. Along that list, each copy sums the path counts of the copies that lead to it.
3. Back along it, each copy sums the dependencies of those that it leads to. A dependency is kept divided by the
   copy's path count, since in that form it is a plain sum.

A search meets a copy once, so the neighbours that have a value by then are exactly those on its shortest paths.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint32

from stmsql.jit.decorators import helper, kernel
from stmsql.jit.simd import WORDS, add_floats, both, either, load, lowest_bit, repeat, store
from stmsql.measures.kernels.fixed_point import add_score
from stmsql.runtime.arrays import Array, aligned
from stmsql.search.kernels.csr import Csr

_FIRST, _END = range(2)
_MANTISSA, _EXPONENT = range(2)
_MAX_PATHS = 1e280  # A count above this may have overflowed, or its reciprocal may lose digits.


class BrandesState(NamedTuple):
    """The state of eight searches. Between uses, all bits and sums are 0.

    The searches in the bits of `lanes[i]` meet the copy `visits[i]`. Level d lists its inner copies, and then the down
    copies of its vertices, which run from `levels[d, _FIRST]` to `levels[d, _END]`. `seen` and `pending` have such
    bits for each copy. The queue is a bitset in two tiers: `queued` has a bit for each copy with something pending,
    and `queued_words` a bit for each word of `queued` that is not 0.

    `dependencies` has a row of eight floats for each copy, and `paths` one for each mirror. The first n rows of both
    are scratch: the vertices of a level must not read each other, so their sums wait there until the level is done.
    `masks[b]` is a row that keeps the lanes in the bits of b.
    """

    visits: Array
    lanes: Array
    levels: Array
    seen: Array
    pending: Array
    queued: Array
    queued_words: Array
    paths: Array
    dependencies: Array
    masks: Array


def new_state(csr: Csr) -> BrandesState:
    copies = len(csr.starts) - 1
    masks = aligned((256, WORDS), np.int64)
    masks[:] = -(np.arange(256)[:, None] >> np.arange(WORDS) & 1)
    return BrandesState(
        visits=np.empty(WORDS * (copies - csr.vertices), np.uint32),
        lanes=np.empty(WORDS * (copies - csr.vertices), np.uint8),
        levels=np.empty((csr.vertices, 2), np.int64),
        seen=np.zeros(copies, np.uint8),
        pending=np.zeros(copies, np.uint8),
        queued=np.zeros(copies // 64 + 1, np.int64),
        queued_words=np.zeros(copies // 4096 + 1, np.int64),
        paths=aligned((copies, WORDS), np.float64),
        dependencies=aligned((copies, WORDS), np.float64),
        masks=masks,
    )


@helper
def _queue_heads(csr: Csr, state: BrandesState, copy: int, lanes: int) -> None:
    seen, pending, queued, queued_words = state.seen, state.pending, state.queued, state.queued_words
    for at in range(csr.starts[copy], csr.starts[copy + 1]):
        head = csr.heads[at]
        new = lanes & ~seen[head]
        if new:
            seen[head] |= new
            pending[head] |= new
            queued[head >> 6] |= 1 << (head & 63)
            queued_words[head >> 12] |= 1 << (head >> 6 & 63)


@kernel
def list_visits(csr: Csr, state: BrandesState, sources: Array) -> int:
    """Fill `visits`, `lanes` and `levels` for these distinct sources, and return the number of levels."""
    visits, lanes, levels = state.visits, state.lanes, state.levels
    seen, pending, queued, queued_words = state.seen, state.pending, state.queued, state.queued_words
    last = len(seen) - 1
    for lane in range(len(sources)):
        visits[lane] = last - sources[lane]
        lanes[lane] = seen[visits[lane]] = 1 << lane
    depth, first, count = 0, 0, len(sources)
    while first < count:
        levels[depth, _FIRST], levels[depth, _END] = first, count
        depth += 1
        for at in range(first, count):
            _queue_heads(csr, state, uint32(last - visits[at]), lanes[at])
        first = count
        # The least queued copy goes next, which is a topological order.
        for group in range(len(queued_words)):
            while queued_words[group]:
                word = group << 6 | lowest_bit(queued_words[group])
                copy = uint32(word << 6 | lowest_bit(queued[word]))
                queued[word] &= queued[word] - 1
                queued_words[group] &= queued_words[group] - (queued[word] == 0)  # Drops an empty word's bit.
                visits[count], lanes[count] = copy, pending[copy]
                pending[copy] = 0
                count += 1
                if last - copy >= csr.vertices:
                    _queue_heads(csr, state, copy, lanes[count - 1])
                    first = count
    for at in range(count):
        seen[visits[at]] = 0
    return depth


@helper
def _sum_of_heads(starts: Array, heads: Array, rows: Array, copy: int) -> Any:
    total = repeat(0)
    for at in range(starts[copy], starts[copy + 1]):
        total = add_floats(total, load(rows, heads[at]))
    return total


@helper
def _count_paths(reverse: Csr, state: BrandesState, depth: int) -> Any:
    """Fill `paths`, and return each search's sum of all counts."""
    starts, heads = reverse.starts, reverse.heads
    visits, lanes, levels, paths, masks = state.visits, state.lanes, state.levels, state.paths, state.masks
    last, total = len(paths) - 1, repeat(0)
    for lane in range(levels[0, _END]):
        paths[visits[lane], lane] = 1.0
    for level in range(1, depth):
        first, end = levels[level, _FIRST], levels[level, _END]
        for at in range(levels[level - 1, _END], end):
            mirror = uint32(last - visits[at])
            new = both(_sum_of_heads(starts, heads, paths, mirror), load(masks, lanes[at]))
            if at < first:
                store(paths, mirror, either(load(paths, mirror), new))
            else:
                store(paths, at - first, new)
        for at in range(first, end):
            total = add_floats(total, load(paths, at - first))
            store(paths, visits[at], either(load(paths, visits[at]), load(paths, at - first)))
    return total


@helper
def _accumulate(csr: Csr, state: BrandesState, depth: int, scores: Array) -> None:
    """Fill `dependencies` from the last level to the first, and add those of the vertices to `scores`."""
    starts, heads = csr.starts, csr.heads
    visits, lanes, levels = state.visits, state.lanes, state.levels
    paths, dependencies, masks = state.paths, state.dependencies, state.masks
    last = len(paths) - 1
    for level in range(depth - 1, 0, -1):
        first, end = levels[level, _FIRST], levels[level, _END]
        for at in range(first, end):
            store(dependencies, at - first, _sum_of_heads(starts, heads, dependencies, uint32(last - visits[at])))
        for at in range(first, end):
            copy, waiting_row = visits[at], uint32(at - first)
            mask, amount = int64(lanes[at]), 0.0
            while mask:
                lane = uint32(lowest_bit(mask))
                mask &= mask - 1
                amount += paths[copy, lane] * dependencies[waiting_row, lane]
                dependencies[copy, lane] = dependencies[waiting_row, lane] + 1.0 / paths[copy, lane]
            add_score(scores, uint32(last - copy), amount)
        for at in range(first - 1, levels[level - 1, _END] - 1, -1):
            copy = visits[at]
            new = both(_sum_of_heads(starts, heads, dependencies, copy), load(masks, lanes[at]))
            store(dependencies, copy, either(load(dependencies, copy), new))


@helper
def _clear(vertices: int, state: BrandesState, visit_count: int) -> None:
    last = len(state.paths) - 1
    everywhere = visit_count > last - vertices  # Then it is quicker to go through all copies in order.
    for at in range(vertices, last + 1) if everywhere else range(visit_count):
        copy = at if everywhere else int64(state.visits[at])
        store(state.paths, copy if last - copy < vertices else last - copy, repeat(0))
        store(state.dependencies, copy, repeat(0))


@kernel
def add_scores(csr: Csr, reverse: Csr, state: BrandesState, depth: int, scores: Array) -> bool:
    """Add to `scores` for the listed visits. If there are too many paths for a float, add nothing and return False."""
    store(state.dependencies, 0, _count_paths(reverse, state, depth))  # A scratch row, to read the lanes one by one.
    fits = True
    for lane in range(WORDS):
        fits &= state.dependencies[0, lane] < _MAX_PATHS
    if fits:
        _accumulate(csr, state, depth, scores)
    _clear(csr.vertices, state, state.levels[depth - 1, _END])
    return fits


@helper
def _count_scaled(reverse: Csr, paths: Array, mirror: int) -> None:
    predecessors = reverse.heads[reverse.starts[mirror] : reverse.starts[mirror + 1]]
    total = largest = 0.0
    for other in predecessors:
        largest = max(largest, paths[other, _EXPONENT])
    for other in predecessors:
        total += math.ldexp(paths[other, _MANTISSA], int64(paths[other, _EXPONENT] - largest))
    mantissa, exponent = math.frexp(total)
    paths[mirror, _MANTISSA], paths[mirror, _EXPONENT] = mantissa, largest + exponent


@helper
def _accumulate_scaled(csr: Csr, paths: Array, dependencies: Array, copy: int) -> None:
    last, total = len(paths) - 1, 0.0
    for head in csr.heads[csr.starts[copy] : csr.starts[copy + 1]]:
        if dependencies[head, _MANTISSA]:
            shift = int64(paths[last - copy, _EXPONENT] - paths[last - head, _EXPONENT])
            total += math.ldexp(dependencies[head, _MANTISSA], shift)
    dependencies[copy, _MANTISSA] = total


@kernel
def add_scaled_scores(csr: Csr, reverse: Csr, state: BrandesState, depth: int, scores: Array) -> None:
    """`add_scores` for one source and any number of paths.

    A row of `paths` is (m, e) for m * 2^e paths, and the copy's dependency is kept times 2^e.
    """
    visits, levels, paths, dependencies = state.visits, state.levels, state.paths, state.dependencies
    last = len(paths) - 1
    paths[visits[0], _MANTISSA] = 1.0
    for level in range(1, depth):
        for copy in visits[levels[level - 1, _END] : levels[level, _END]]:
            _count_scaled(reverse, paths, last - copy)
        for copy in visits[levels[level, _FIRST] : levels[level, _END]]:
            _count_scaled(reverse, paths, int64(copy))
    for level in range(depth - 1, 0, -1):
        for copy in visits[levels[level, _FIRST] : levels[level, _END]]:
            vertex = last - copy
            _accumulate_scaled(csr, paths, dependencies, vertex)
            add_score(scores, uint32(vertex), paths[copy, _MANTISSA] * dependencies[vertex, _MANTISSA])
            dependencies[vertex, _MANTISSA] += 1.0 / paths[copy, _MANTISSA]
        for at in range(levels[level, _END] - 1, levels[level - 1, _END] - 1, -1):
            _accumulate_scaled(csr, paths, dependencies, int64(visits[at]))
    _clear(csr.vertices, state, levels[depth - 1, _END])
