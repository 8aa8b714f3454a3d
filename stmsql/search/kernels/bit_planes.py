"""From the bit planes that a batch of searches leaves to rows of distances.

Bit j of planes[p, v] is bit p of one more than the distance from source j to v, so 0 means unreached. `planes` is
(bits, vertices rounded up to 512, 8) of int64, so that each vertex has a row of 512 bits in each plane.

`transpose` turns each square of 512 vertices by 512 sources, so that a row belongs to a source. It is the recursive
transposition of a bit matrix, which swaps blocks of 32, 16, ... 1 bits (Warren, "Hacker's Delight", chapter 7).
`decode_rows` then gathers the bits of 512 distances at a time.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numba import uint32

from stmsql.jit.decorators import helper, kernel
from stmsql.jit.simd import (
    LANES,
    WORDS,
    both,
    differ,
    even_words,
    load,
    odd_words,
    repeat,
    shift_down,
    shift_up,
    spell,
    store,
)
from stmsql.runtime.arrays import Array, aligned

EightRows: TypeAlias = tuple[Any, ...]
_BAND = 16  # Rows are written so many at a time: enough to read the planes in runs, and few enough for the cache.


def new_planes(vertices: int, largest_distance: int) -> Array:
    return aligned(((largest_distance + 1).bit_length(), -(-vertices // LANES) * LANES, WORDS), np.int64)


@helper
def _load_eight(array: Array, first: int, step: int) -> EightRows:
    return (
        load(array, first),
        load(array, first + step),
        load(array, first + 2 * step),
        load(array, first + 3 * step),
        load(array, first + 4 * step),
        load(array, first + 5 * step),
        load(array, first + 6 * step),
        load(array, first + 7 * step),
    )


@helper
def _exchange(a: Any, b: Any, span: int, mask: int) -> tuple[Any, Any]:
    """Swap the high half of each 2 * span bits of `a` with the low half of `b`'s, which `mask` marks."""
    swap = both(differ(shift_down(a, span), b), repeat(mask))
    return differ(a, shift_up(swap, span)), differ(b, swap)


@helper
def _transpose_bits(array: Array, first: int, step: int, masks: tuple[int, int, int]) -> None:
    """Three of the six rounds that transpose 64 x 64 bits, on eight rows that stay in registers."""
    a, b, c, d, e, f, g, h = _load_eight(array, first, step)
    span, mask = 4 * step, masks[0]
    (a, e), (b, f) = _exchange(a, e, span, mask), _exchange(b, f, span, mask)
    (c, g), (d, h) = _exchange(c, g, span, mask), _exchange(d, h, span, mask)
    span, mask = 2 * step, masks[1]
    (a, c), (b, d) = _exchange(a, c, span, mask), _exchange(b, d, span, mask)
    (e, g), (f, h) = _exchange(e, g, span, mask), _exchange(f, h, span, mask)
    span, mask = step, masks[2]
    (a, b), (c, d) = _exchange(a, b, span, mask), _exchange(c, d, span, mask)
    (e, f), (g, h) = _exchange(e, f, span, mask), _exchange(g, h, span, mask)
    for index, row in enumerate((a, b, c, d, e, f, g, h)):
        store(array, first + index * step, row)


@helper
def _transpose_words(rows: EightRows) -> EightRows:
    """Word j of row i becomes word i of row j."""
    for _ in range(3):
        a, b, c, d, e, f, g, h = rows
        rows = (
            even_words(a, b),
            even_words(c, d),
            even_words(e, f),
            even_words(g, h),
            odd_words(a, b),
            odd_words(c, d),
            odd_words(e, f),
            odd_words(g, h),
        )
    return rows


@kernel
def transpose(planes: Array) -> None:
    """Transpose in place each square of 512 rows of 512 bits."""
    for square in range(0, planes.size // WORDS, LANES):
        for tile in range(square, square + LANES, 64):
            for row in range(tile, tile + 8):
                _transpose_bits(planes, row, 8, (0x00000000FFFFFFFF, 0x0000FFFF0000FFFF, 0x00FF00FF00FF00FF))
            for row in range(tile, tile + 64, 8):
                _transpose_bits(planes, row, 1, (0x0F0F0F0F0F0F0F0F, 0x3333333333333333, 0x5555555555555555))
        for first in range(square, square + 64):
            for index, words in enumerate(_transpose_words(_load_eight(planes, first, 64))):
                store(planes, first + 64 * index, words)


@kernel
def decode_rows(planes: Array, first: int, out: Array, tail: Array) -> None:
    """Make out[i] the distances of source `first + i`, from transposed planes. `tail` is 512 spare entries."""
    count, height, _ = planes.shape
    vertices = out.shape[1]
    whole = vertices - vertices % LANES
    for band in range(0, len(out), _BAND):
        end = min(band + _BAND, len(out))
        for square in range(0, whole, LANES):
            for row in range(band, end):
                spell(out, row * vertices + square, planes, square + first + row, height, count)
        if whole == vertices:
            continue
        for row in range(band, end):
            spell(tail, 0, planes, whole + first + row, height, count)
            for v in range(uint32(vertices - whole)):
                out[row, uint32(whole + v)] = tail[v]
