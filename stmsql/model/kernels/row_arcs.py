"""The kept rows of a graph as adjacency lists in compressed sparse rows (CSR), and the row that joins two vertices.

A counting sort groups the arcs by their tails, and a Shell sort orders each vertex's list in place. A lookup is then a
binary search in the list of the tail.
"""

from __future__ import annotations

from typing import NamedTuple

from numba import uint64

from stmsql.jit.decorators import inlined, kernel
from stmsql.runtime.arrays import Array

NO_ROW = -1
_SHORT_LIST = 4


class RowArcs(NamedTuple):
    """The arcs that leave v are those from `starts[v]` (int64) to `starts[v + 1]`, sorted by (head, weight, edge id).

    Arc i leads to the vertex `heads[i]`, along the row `rows[i]` (both int32). An undirected row gives two arcs.
    """

    starts: Array
    heads: Array
    rows: Array


@kernel
def group_by_tail(tails: Array, heads: Array, both_ways: bool, arcs: RowArcs) -> None:
    """Fill `arcs` from the ends of the rows, with each list unsorted. `arcs.starts` must be all zeros."""
    starts = arcs.starts
    for row in range(len(tails)):
        starts[tails[row]] += 1
        if both_ways:
            starts[heads[row]] += 1
    for v in range(1, len(starts)):
        starts[v] += starts[v - 1]
    # Each entry is now the end of its list. The lists are filled backwards, which leaves it at the start.
    for row in range(len(tails) - 1, -1, -1):
        _prepend(arcs, tails[row], heads[row], row)
        if both_ways:
            _prepend(arcs, heads[row], tails[row], row)


@inlined
def _prepend(arcs: RowArcs, tail: int, head: int, row: int) -> None:
    at = arcs.starts[tail] = arcs.starts[tail] - 1
    arcs.heads[at], arcs.rows[at] = head, row


@kernel
def sort_lists(arcs: RowArcs, weight: Array, id_order: Array, first: int, last: int) -> None:
    """Sort the lists of the vertices from `first` to `last`. `weight` is empty if the rows have none."""
    starts, heads, rows = arcs
    for v in range(first, last):
        gap = starts[v + 1] - starts[v]
        while gap > 1:
            gap = 1 if gap < 12 else gap // 3 | 1
            for unsorted in range(starts[v] + gap, starts[v + 1]):
                head, row, at = heads[unsorted], rows[unsorted], unsorted
                while at - gap >= starts[v] and heads[at - gap] >= head:
                    if heads[at - gap] == head and not _is_preferred(row, rows[at - gap], weight, id_order):
                        break
                    heads[at], rows[at] = heads[at - gap], rows[at - gap]
                    at -= gap
                heads[at], rows[at] = head, row


@inlined
def _is_preferred(row: int, other: int, weight: Array, id_order: Array) -> bool:
    """Whether `row` is cheaper than a parallel row, or as cheap and has a smaller id."""
    if len(weight) and weight[row] != weight[other]:
        return weight[row] < weight[other]
    return id_order[row] < id_order[other]


@inlined
def row_between(arcs: RowArcs, tail: int, head: int) -> int:
    """The cheapest row from `tail` to `head`, and of several the one with the least id; NO_ROW if there is none."""
    first, last = arcs.starts[uint64(tail)], arcs.starts[uint64(tail + 1)] - 1
    if last < first:
        return NO_ROW
    while last - first >= _SHORT_LIST:
        middle = (first + last) >> 1
        if arcs.heads[uint64(middle)] < head:
            first = middle + 1
        else:
            last = middle
    # Most lists are short from the start. Counting their smaller heads needs no branch, which would be mispredicted.
    at = first
    for offset in range(_SHORT_LIST - 1):
        at += arcs.heads[uint64(min(first + offset, last))] < head
    found = uint64(min(at, last))
    return arcs.rows[found] if arcs.heads[found] == head else NO_ROW


@kernel
def find_rows_between(arcs: RowArcs, tails: Array, heads: Array, found: Array) -> None:
    """`row_between` for each pair. A negative position has no row."""
    for at in range(len(found)):
        found[at] = NO_ROW if tails[at] < 0 else row_between(arcs, tails[at], heads[at])
