"""Integers written the one way that gives the same text back: no '+', no leading zero, no '-0'."""

from __future__ import annotations

from numba import int64, uint64

from stmsql.kernels.support.jit import Array, helper, kernel

_MINUS, _ZERO = ord("-"), ord("0")


@helper
def _integer(text: Array, begin: int, end: int) -> tuple[int, bool]:
    negative = begin < end and text[uint64(begin)] == _MINUS
    begin += negative
    if not 0 < end - begin <= 19 or (text[uint64(begin)] == _ZERO and (end - begin > 1 or negative)):
        return 0, False
    value, at = 0, uint64(begin)
    while at < uint64(end):
        digit = int64(text[at]) - _ZERO
        if not 0 <= digit <= 9:
            return 0, False
        value, at = value * 10 + digit, at + uint64(1)
    # Nineteen digits stay below 2^64, so one that is too large has wrapped to below 0.
    return -value if negative else value, value >= 0 or (negative and value == -(2**63))


@kernel
def parse_integers(offsets: Array, text: Array, values: Array, plain: Array) -> None:
    """Text i is the bytes text[offsets[i]:offsets[i + 1]]; `plain[i]` says whether it is such an int64."""
    for row in range(len(values)):
        values[row], plain[row] = _integer(text, offsets[row], offsets[row + 1])


@kernel
def parse_column(offsets: Array, text: Array, starts: Array, at: int, values: Array) -> bool:
    """Fill `values` from text starts[i] + at, for each row i of texts. False if one is missing or no such integer."""
    for row in range(len(values)):
        field = uint64(starts[row] + at)
        if field >= uint64(starts[row + 1]):
            return False
        values[row], plain = _integer(text, offsets[field], offsets[field + uint64(1)])
        if not plain:
            return False
    return True
