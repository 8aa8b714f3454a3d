"""A DAG over intervals of positions, in which every interval is cut in two by its children.

It is the DAG compression of a graph's bicliques (Bannach, Marwitz, Tantau), with one node for each distinct side.
The paper covers each side of a biclique with nodes of one balanced tree. Sides mostly nest, so this
cuts a side along other sides where it can, and at the balanced tree's cuts where it cannot. Each cut
reuses a side or halves what is left, so a side adds O(log n) nodes, and in practice fewer than one.

The interval [lo, hi) is packed into one int64, its key, as lo << 32 | hi.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stmsql.jit.decorators import helper, kernel
from stmsql.jit.simd import highest_bit
from stmsql.runtime.arrays import Array, starts_of

_MAX_TILES = 6  # An interval that so many sides fill end to end is cut after the first of them.
_LOW_HALF = 0xFFFFFFFF
_GOLDEN_RATIO = -0x61C8864680B583EB  # The multiplier of Fibonacci hashing.


class IntervalDag(NamedTuple):
    """Node i < n is position i, and children come before parents.

    `spans` is (nodes, 2), `children` is (nodes - n, 2), and `edges` is (bicliques, 2): the node of each side.
    """

    spans: Array
    children: Array
    edges: Array


class _SideLengths(NamedTuple):
    """`length[starts[p]:starts[p + 1]]` are the sorted lengths of the sides that start at position p, or end there."""

    starts: Array
    length: Array


def _side_lengths(vertices: int, anchor: Array, length: Array) -> _SideLengths:
    lengths = np.sort(anchor << 32 | length) & _LOW_HALF
    return _SideLengths(starts_of(np.bincount(anchor, minlength=vertices + 1)), lengths)


def _cut_sides(vertices: int, keys: Array) -> tuple[Array, Array]:
    """The keys of all inner nodes, the given ones first, and their children, with position i as node -1 - i."""
    lo, hi = keys >> 32, keys & _LOW_HALF
    starting, ending = _side_lengths(vertices, lo, hi - lo), _side_lengths(vertices, hi, hi - lo)
    room, count = 2 * len(keys) + min(3 * vertices, 64 * len(keys)) + 2, -1
    while count < 0:
        room = 1 << room.bit_length()
        inner, children = np.empty(room, np.int64), np.empty((room, 2), np.int64)
        count = _cut_all(keys, starting, ending, np.full(2 * room, -1, np.int32), inner, children)
    return inner[:count], children[:count]


def interval_dag(vertices: int, bicliques: Array) -> IntervalDag:
    sides = bicliques.reshape(-1, 2)
    wide = np.flatnonzero(sides[:, 1] - sides[:, 0] > 1)
    keys, which = np.unique(sides[wide, 0].astype(np.int64) << 32 | sides[wide, 1], return_inverse=True)
    inner, children = _cut_sides(vertices, keys)
    lo, hi, count = inner >> 32, inner & _LOW_HALF, len(inner)

    # Shorter intervals come first. Position i is found from the end of `number`, as node -1 - i.
    order = np.argsort((hi - lo) << 32 | lo)
    positions = np.arange(vertices, dtype=np.int32)
    number = np.empty(count + vertices, np.int32)
    number[order] = np.arange(vertices, vertices + count)
    number[count:] = positions[::-1]

    edges = sides[:, 0].copy()
    edges[wide] = number[which]
    spans = np.empty((vertices + count, 2), np.int32)
    spans[:vertices, 0], spans[:vertices, 1] = positions, positions + 1
    spans[vertices:, 0], spans[vertices:, 1] = lo[order], hi[order]
    return IntervalDag(spans, number[children[order]], edges.reshape(-1, 2))


@helper
def _longest(ends: _SideLengths, anchor: int, most: int) -> int:
    """The length of the longest side at `anchor` that is at most `most` long; a position alone is 1."""
    first = low = ends.starts[anchor]
    high = ends.starts[anchor + 1]
    while low < high:
        middle = (low + high) >> 1
        if ends.length[middle] <= most:
            low = middle + 1
        else:
            high = middle
    return ends.length[low - 1] if low > first else 1


@helper
def _cut(starting: _SideLengths, ending: _SideLengths, lo: int, hi: int) -> int:
    """Where to cut [lo, hi): into two sides if it can, and else beside a side that does most of the work."""
    head, tail = _longest(starting, lo, hi - lo - 1), _longest(ending, hi, hi - lo - 1)
    at = lo + head
    for _ in range(_MAX_TILES - 1):
        at += _longest(starting, at, hi - at)
        if at == hi:
            break
    if _longest(starting, lo, hi - lo - tail) == hi - lo - tail:
        return hi - tail
    if at == hi or (2 * head >= hi - lo and head >= tail):
        return lo + head
    if 2 * tail >= hi - lo:
        return hi - tail
    # The balanced tree's highest cut inside; but from an aligned end, peel off the small block at the
    # other end, so that what is left is shared with other intervals.
    level = highest_bit(lo ^ (hi - 1))
    if (hi - lo) & (hi - lo - 1):  # The length is no power of two. x & -x is the largest one that divides x.
        if hi & -hi >= hi - lo:
            return lo + (lo & -lo)
        if lo == 0 or lo & -lo >= hi - lo:
            return hi - (hi & -hi)
    return (hi - 1) >> level << level


@helper
def _node(table: Array, inner: Array, count: int, key: int) -> int:
    """The node of an interval, which is `count` if it is new. `table` is a hash table with linear probing."""
    slot = (key * _GOLDEN_RATIO) >> 32 & (len(table) - 1)
    while table[slot] >= 0 and inner[table[slot]] != key:
        slot = (slot + 1) & (len(table) - 1)
    if table[slot] < 0:
        table[slot], inner[count] = count, key
    return table[slot]


@kernel
def _cut_all(
    keys: Array, starting: _SideLengths, ending: _SideLengths, table: Array, inner: Array, children: Array
) -> int:
    """The number of inner nodes, or -1 if there is no room for them."""
    for index in range(len(keys)):
        _node(table, inner, index, keys[index])
    done, count = 0, len(keys)
    while done < count:
        if count + 2 > len(inner):
            return -1
        lo, hi = inner[done] >> 32, inner[done] & _LOW_HALF
        cut = _cut(starting, ending, lo, hi)
        for side in range(2):
            begin, end = (cut, hi) if side else (lo, cut)
            children[done, side] = -end if end - begin == 1 else _node(table, inner, count, begin << 32 | end)
            count += children[done, side] == count
        done += 1
    return count
