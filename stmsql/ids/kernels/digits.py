"""Parsing of int64s in their canonical spelling: no '+', no leading zero and no '-0'.

Only such a text comes back unchanged from its integer, so only such ids may be stored as integers: '007' stays text.
Text i is the bytes `text[offsets[i]:offsets[i + 1]]`, as in Arrow. Indices are unsigned, which spares Numba's check
for negative ones.
"""

from __future__ import annotations

from numba import int64, uint64

from stmsql.jit.decorators import helper, kernel
from stmsql.runtime.arrays import Array

_MINUS, _ZERO = ord("-"), ord("0")
_MAX_DIGITS = 19


@helper
def _integer(text: Array, begin: int, end: int) -> tuple[int, bool]:
    """The value of `text[begin:end]`, and whether it is a canonical int64."""
    negative = begin < end and text[uint64(begin)] == _MINUS
    begin += negative
    digits = end - begin
    if not 0 < digits <= _MAX_DIGITS:
        return 0, False
    if text[uint64(begin)] == _ZERO and (digits > 1 or negative):
        return 0, False
    magnitude = 0
    for at in range(uint64(begin), uint64(end)):
        digit = int64(text[at]) - _ZERO
        if not 0 <= digit <= 9:
            return 0, False
        magnitude = magnitude * 10 + digit
    # Nineteen digits stay below 2^64, so a magnitude that is too large has wrapped to below 0.
    fits = magnitude >= 0 or (negative and magnitude == -(2**63))
    return -magnitude if negative else magnitude, fits


@kernel
def parse_integers(offsets: Array, text: Array, values: Array, canonical: Array) -> None:
    """Fill in the value of each text, and whether it is a canonical int64."""
    for row in range(len(values)):
        values[row], canonical[row] = _integer(text, offsets[row], offsets[row + 1])
