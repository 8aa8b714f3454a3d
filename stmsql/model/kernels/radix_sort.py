"""Sort the keys of edges (`edge_keys.py`) together with their weights, by a least-significant-digit radix sort.

Sorting an index and gathering by it would jump all over memory. Each pass here reads in order, and writes to so few
places that they stay in the cache. The digits cover only the bits that vertex numbers use in each half of a key.
"""

from __future__ import annotations

import numpy as np
from numba import uint64

from stmsql.jit.decorators import inlined, kernel
from stmsql.model.kernels.edge_keys import LOOP
from stmsql.runtime.arrays import Array

_MAX_DIGIT_BITS = 11


def sort_with_weights(keys: Array, weights: Array) -> tuple[Array, Array]:
    """Give the keys in order, and a copy of their weights in the same order. `keys` is overwritten."""
    weights = weights.astype(np.float64)
    if (keys[:-1] <= keys[1:]).all():
        return keys, weights
    bits = (int(keys.view(np.int32).max()) - LOOP).bit_length()
    digits = -(-bits // _MAX_DIGIT_BITS)
    digit_bits = -(-bits // digits)
    spare_keys, spare_weights = np.empty_like(keys), np.empty_like(weights)
    for half in (0, 32):
        for shift in range(half, half + bits, digit_bits):
            _sort_by_digit(keys, weights, shift, np.zeros(2**digit_bits, np.int64), spare_keys, spare_weights)
            keys, weights, spare_keys, spare_weights = spare_keys, spare_weights, keys, weights
    return keys, weights


@inlined
def _digit(key: int, shift: int, base: int) -> int:
    """Keys are counted from `LOOP`, so that it sorts first."""
    return uint64((key - LOOP) >> shift & (base - 1))


@kernel
def _sort_by_digit(keys: Array, weights: Array, shift: int, cursor: Array, out_keys: Array, out_weights: Array) -> None:
    """Do a stable counting sort. `cursor` has a 0 for each value of the digit."""
    for key in keys:
        cursor[_digit(key, shift, len(cursor))] += 1
    start = 0
    for digit in range(len(cursor)):
        cursor[digit], start = start, start + cursor[digit]
    for row in range(len(keys)):
        digit = _digit(keys[row], shift, len(cursor))
        at = uint64(cursor[digit])
        out_keys[at], out_weights[at] = keys[row], weights[row]
        cursor[digit] += 1
