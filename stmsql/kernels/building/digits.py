"""Integers written the one way that gives the same text back: no '+', no leading zero, no '-0'."""

from __future__ import annotations

from numba import int64

from stmsql.kernels.support.jit import Array, kernel

_MINUS, _ZERO = ord("-"), ord("0")


@kernel
def parse_integers(offsets: Array, text: Array, values: Array, plain: Array) -> None:
    """Text i is the bytes text[offsets[i]:offsets[i + 1]]; `plain[i]` says whether it is such an int64."""
    for row in range(len(values)):
        begin, end = offsets[row], offsets[row + 1]
        negative = begin < end and text[begin] == _MINUS
        begin += negative
        good = 0 < end - begin <= 19 and (text[begin] != _ZERO or (end - begin == 1 and not negative))
        value = 0
        if good:
            for at in range(begin, end):
                digit = int64(text[at]) - _ZERO
                good &= 0 <= digit <= 9
                value = value * 10 + digit
        # Nineteen digits stay below 2^64, so one that is too large has wrapped to below 0.
        plain[row] = good and (value >= 0 or (negative and value == -(2**63)))
        values[row] = -value if negative else value
