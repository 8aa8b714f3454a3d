"""The cells between the parts of a graph that is being merged, and how a round of merges contracts them.

A part is a set of vertices that have been merged into one tree node, and a cell is two parts. A cell is absent,
present, or *deferred*: its vertices differ, so it has cost a transversal pair already, and may count as either. That
is the first pass of Fitch's parsimony method (Fitch, "Toward defining the course of evolution", 1971), which
`signs.py` carries out in full once the tree is known.

When two parts merge, their two cells with each other part become one. Equal states stay, a deferred cell takes the
state of the other, and absent with present gives deferred. If the other part merges too, four cells become one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from stmsql.jit.decorators import kernel
from stmsql.jit.simd import prefetch
from stmsql.model.kernels.adjacency import Adjacency
from stmsql.runtime.arrays import Array, starts_of

_DEFERRED, _PRESENT = 1, 2  # Absent is 0.
# A destination is `new entry << 2`, and these bits for which member of its new part the old part is.
_FIRST, _SECOND, _ALONE = 1, 2, 3
_AHEAD = 4  # Parts by which lists are fetched into the cache before they are read.
_MAX_WEIGHT_BITS = 4  # Scratch arrays double with each bit of a kind.
_ENTRY_BITS = 30  # So that a destination fits in 32.


class Cells(NamedTuple):
    """Part p lists its present cells in `entries[start[p]:middle[p]]`, and its deferred ones from there to `end[p]`.

    An entry is `other part << kind_bits | kind`. Cells of different kinds never count as alike. The kind tells the
    two ways of a directed graph apart, as in `Adjacency`, and may also stand for a weight.
    """

    start: Array
    middle: Array
    end: Array
    entries: Array
    kind_bits: int


def cells_of(graph: Adjacency) -> Cells:
    """The cells before any merge: each vertex is a part, and each edge is present."""
    starts = graph.starts.astype(np.uint64)
    return Cells(starts[:-1], starts[1:], starts[1:], graph.neighbors, graph.directed)


def cells_of_kinds(graph: Adjacency, source: Array, target: Array, weight_rank: Array) -> Cells:
    """`cells_of` with a kind for each weight, given the graph's edges and the ranks of their weights.

    Where there are more weights than kinds, some share one. That blurs the scores, but no weight is ever lost.
    """
    spare_bits = max(_ENTRY_BITS - graph.directed - graph.vertices.bit_length(), 0)
    weight_bits = min(int(weight_rank.max()).bit_length(), _MAX_WEIGHT_BITS, spare_bits)
    kind_bits = weight_bits + graph.directed
    kind = (weight_rank % (1 << weight_bits)) << graph.directed
    leaving = source.astype(np.int64) << 32 | target << kind_bits | kind
    entering = target.astype(np.int64) << 32 | source << kind_bits | kind | graph.directed
    entries = np.sort(np.concatenate([leaving, entering])).astype(np.uint32)
    return cells_of(graph)._replace(entries=entries, kind_bits=kind_bits)


def _combined(a: int, b: int) -> int:
    if a == _DEFERRED:
        return b
    if b == _DEFERRED:
        return a
    return a if a == b else _DEFERRED


def _merged_states() -> Array:
    """The state of four cells that become one, by [whether the columns merge first, their four 2-bit states]."""
    table = np.zeros((2, 256), np.uint8)
    for code in range(256):
        top_left, top_right, low_left, low_right = (code >> shift & 3 for shift in (0, 2, 4, 6))
        table[0, code] = _combined(_combined(top_left, low_left), _combined(top_right, low_right))
        table[1, code] = _combined(_combined(top_left, top_right), _combined(low_left, low_right))
    return table


_MERGED_STATE = _merged_states()


def room_for_merged(cells: Cells, members: Array) -> Cells:
    """Empty lists for `contract` to fill. New part p has the old parts `members[:, p]`, which may be one part twice."""
    first, second = members
    sizes = cells.end - cells.start
    room = sizes[first] + sizes[second] * (first != second) + 1  # A spare entry lets the kernel write with no branch.
    starts = starts_of(room, np.uint64)
    return Cells(starts[:-1], starts[:-1].copy(), starts[1:].copy(), np.empty(starts[-1], np.uint32), cells.kind_bits)


def destinations(cells: Cells, members: Array) -> tuple[Array, Array]:
    """The destination of each old entry, and the new part of each old part: the one after the last, if it has none."""
    first, second = members
    parts = len(first)
    of_new_part = np.arange(parts, dtype=np.uint32) << 2
    of_part = np.full(len(cells.start), parts << 2 | _FIRST, np.uint32)
    of_part[second] = of_new_part | _SECOND
    of_part[first] = of_new_part | np.where(first == second, np.uint32(_ALONE), np.uint32(_FIRST))
    new_part = of_part >> 2
    if cells.kind_bits == 0:
        return of_part, new_part.view(np.int32)
    kinds = np.arange(1 << cells.kind_bits, dtype=np.uint32)
    new_entry = (new_part << cells.kind_bits)[:, None] + np.outer(new_part < parts, kinds)
    return (new_entry << 2 | (of_part & 3)[:, None]).ravel(), new_part.view(np.int32)


@kernel
def contract(
    old: Cells, members: Array, destination: Array, new: Cells, codes: Array, lists: Array, first: int, last: int
) -> None:
    """Fill the lists of the new parts from `first` to `last`. Parts count as merging in the order of their numbers.

    `codes` (uint8, zeros) gathers for each new entry the states of the four old cells that it stands for. It and the
    two rows of `lists` are scratch space, each longer than `destination`.
    """
    met, waiting = lists[0], lists[1]
    for part in range(first, last):
        if part + 2 * _AHEAD < last:
            for side in range(2):
                prefetch(old.start, members[side, part + 2 * _AHEAD])
                prefetch(old.middle, members[side, part + 2 * _AHEAD])
                prefetch(old.end, members[side, part + 2 * _AHEAD])
                prefetch(old.entries, old.start[members[side, part + _AHEAD]])
        alone = members[0, part] == members[1, part]
        met_count, at = uint32(0), new.start[part]
        for side in range(2 - alone):
            member = members[side, part]
            begin, middle, end = old.start[member], old.middle[member], old.end[member]
            # A present cell between two parts that do not merge is copied. The others wait for the next loop.
            present_count = uint32(0)
            for cell in range(begin, middle):
                target = destination[old.entries[cell]]
                stays = alone & (target & 3 == _ALONE)
                new.entries[at], waiting[present_count] = target >> 2, target
                at, present_count = uint64(at + stays), uint32(present_count + 1 - stays)
            for index in range(int64(present_count) + int64(end - middle)):
                present = index < present_count
                target = waiting[index] if present else destination[old.entries[int64(middle) + index - present_count]]
                entry = uint32(target >> 2)
                # A part that does not merge fills both its rows or columns: a state combined with itself stays.
                columns = (target & _FIRST) | (target & _SECOND) << 1
                places = columns * (0b10001 if alone else 1 << 4 * side)
                met[met_count] = entry
                met_count = uint32(met_count + (codes[entry] == 0))
                codes[entry] |= (_PRESENT if present else _DEFERRED) * places
        # Cells inside the new part go, and so do those to parts that were left out.
        own = part << old.kind_bits
        for inside in range(own, own + (1 << old.kind_bits)):
            codes[inside] = 0
        codes[len(new.start) << old.kind_bits] = 0
        deferred_count = uint32(0)
        for index in range(met_count):
            entry = met[index]
            state = _MERGED_STATE[int64(entry < own), codes[entry]]
            codes[entry] = 0
            new.entries[at] = waiting[deferred_count] = entry
            at, deferred_count = uint64(at + (state == _PRESENT)), uint32(deferred_count + (state == _DEFERRED))
        new.middle[part], new.end[part] = at, at + deferred_count
        for index in range(deferred_count):
            new.entries[at + index] = waiting[index]
