"""Sums of the carried columns along paths: one pass down a forest whose entries come after their parents.

An entry is a vertex of a path, or of a search tree. Its sums are those of its parent entry plus the values of the edge
row between the two, which a binary search finds.
"""

from __future__ import annotations

from numba import uint64

from stmsql.jit.decorators import kernel
from stmsql.model.kernels.row_arcs import RowArcs, row_between
from stmsql.runtime.arrays import Array


@kernel
def add_down(arcs: RowArcs, values: Array, vertices: Array, parents: Array, rows: Array, sums: Array) -> None:
    """Make rows[i] the edge row that arrives at vertices[i], and sums[:, i] the sums so far.

    `parents[i]` is an earlier entry, or -1 at a root, which gets the row -1. `values[row]` are a row's carried values.
    """
    # The searches do not depend on each other, so in a loop of their own the processor overlaps them.
    for entry in range(len(vertices)):
        parent = parents[entry]
        rows[entry] = -1 if parent < 0 else row_between(arcs, vertices[uint64(parent)], vertices[entry])
    for column in range(len(sums)):
        for entry in range(len(vertices)):
            row, parent = rows[entry], uint64(parents[entry])
            sums[column, entry] = 0.0 if row < 0 else sums[column, parent] + values[uint64(row), column]
