"""The k nearest of several sources to each vertex.

The method is one breadth-first search that starts with all the sources in its queue, and lets the first k distinct
sources that arrive at a node pass through it. It runs on the digraph of `csr`, and follows arcs of length 0 depth
first. Each level stays in the order of its sources, so the earliest source wins a tie.
"""

from __future__ import annotations

from typing import NamedTuple

from numba import uint64

from stmsql.jit.decorators import inlined, kernel
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.csr import Csr

FOLLOWED, ROWS = range(2)


class Visits(NamedTuple):
    """The `held[c]` sources that have passed through copy c start at `source[c * k]`. Both arrays are int32.

    Those of a vertex are kept at its up copy alone.
    """

    k: int
    held: Array
    source: Array


class Rows(NamedTuple):
    """The result, nearest first, which is also the search's queue. All arrays are int32."""

    source: Array
    target: Array
    distance: Array


@inlined
def _admit(visits: Visits, copy: int, source: int) -> bool:
    """Let a source through a copy, unless it has been there before or k others have."""
    if visits.held[copy] == visits.k:
        return False
    first, end = copy * visits.k, copy * visits.k + visits.held[copy]
    for at in range(end - 1, first - 1, -1):
        if visits.source[uint64(at)] == source:
            return False
    visits.source[end] = source
    visits.held[copy] += 1
    return True


@kernel
def search(csr: Csr, visits: Visits, rows: Rows, limit: int, max_arcs: int, stack: Array, counts: Array) -> None:
    """Go on with the search as far as `limit`, and pause after reading about `max_arcs` arcs.

    There are `counts[ROWS]` rows so far, and the search has gone on from the first `counts[FOLLOWED]`.
    """
    vertices, starts, heads = csr
    last_copy = len(starts) - 2
    row, count, arcs = counts[FOLLOWED], counts[ROWS], 0
    while row < count and arcs < max_arcs:
        source, distance = rows.source[row], rows.distance[row] + 1
        if distance > limit:
            row = count
            break
        stack[0], height = rows.target[row], 1
        while height:
            height -= 1
            copy = stack[height]
            arcs += starts[copy + 1] - starts[copy]
            for at in range(starts[copy], starts[copy + 1]):
                head = heads[at]
                mirror = last_copy - head
                if mirror < vertices:
                    if _admit(visits, mirror, source):
                        rows.source[count], rows.target[count], rows.distance[count] = source, mirror, distance
                        count += 1
                elif _admit(visits, head, source):
                    stack[height] = head
                    height += 1
        row += 1
    counts[FOLLOWED], counts[ROWS] = row, count
