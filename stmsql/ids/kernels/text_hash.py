"""A hash table of texts, with open addressing and linear probing.

The texts stay in Arrow's buffers. `slots` (int32) holds the index of a known text or -1, and its length is a power of
two above their number. The hash is that of FNV-1a with the multiplier of Fibonacci hashing, and a last round of mixing.
"""

from __future__ import annotations

from typing import NamedTuple

from numba import int64

from stmsql.jit.decorators import inlined, kernel
from stmsql.runtime.arrays import Array

_MULTIPLIER = -0x61C8864680B583EB  # 2^64 over the golden ratio, as an int64.


class Texts(NamedTuple):
    """Text i is `data[starts[i]:starts[i + 1]]`."""

    starts: Array
    data: Array


@inlined
def _slot_of(slots: Array, known: Texts, asked: Texts, row: int) -> int:
    """The slot that holds the text `row` of `asked`, or else the free slot where it would go."""
    first, length = asked.starts[row], asked.starts[row + 1] - asked.starts[row]
    code = length
    for at in range(first, first + length):
        code = (code ^ int64(asked.data[at])) * _MULTIPLIER
    code = (code ^ (code >> 32)) * _MULTIPLIER
    slot = (code >> 32) & (len(slots) - 1)
    while slots[slot] >= 0:
        known_first = known.starts[slots[slot]]
        if known.starts[slots[slot] + 1] - known_first == length:
            differing_bits = 0
            for at in range(length):
                differing_bits |= asked.data[first + at] ^ known.data[known_first + at]
            if differing_bits == 0:
                break
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@kernel
def insert_all(slots: Array, known: Texts) -> None:
    for row in range(len(known.starts) - 1):
        slots[_slot_of(slots, known, known, row)] = row


@kernel
def find_all(slots: Array, known: Texts, asked: Texts, out: Array) -> None:
    """Make out[i] the index of asked text i among the known, or -1."""
    for row in range(len(out)):
        out[row] = slots[_slot_of(slots, known, asked, row)]
