"""An index from which a row of the adjacency matrix is read in time linear in its runs.

It is a delta encoding with checkpoints, made by a sweep down the matrix. A row differs from the one above it only
where a biclique begins or ends, and there two boundaries of runs are toggled. The index lists those toggles. Whenever
the list has grown to twice the row that it describes, the row is written out afresh as a checkpoint. A checkpoint is
paid for by the toggles that it cancels, so the index is linear in the bicliques, however many of them a row crosses.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stmsql.jit.decorators import kernel
from stmsql.model.table_columns import A_HI, A_LO, B_HI, B_LO
from stmsql.runtime.arrays import Array, starts_of

_SLACK = 16  # A list may be this much longer still, so that short rows do not each get a checkpoint.
_TOGGLES_PER_BICLIQUE = 8  # One for each corner, and at most as many again in checkpoints.


class RowIndex(NamedTuple):
    """The boundaries of row v are the positions that occur an odd number of times in `toggles[first[v]:end[v]]`."""

    first: Array
    end: Array
    toggles: Array


def build_row_index(vertices: int, bicliques: Array) -> RowIndex:
    """Each biclique gives the arcs from its first side to its second, so an undirected one must come both ways."""
    event_starts = starts_of(np.bincount(bicliques[:, [A_LO, A_HI]].ravel(), minlength=vertices + 1))
    events = np.empty(event_starts[-1], np.int32)
    index = RowIndex(
        first=np.empty(vertices, np.int64),
        end=np.empty(vertices, np.int64),
        toggles=np.empty(_TOGGLES_PER_BICLIQUE * len(bicliques), np.int32),
    )
    _sweep_rows(bicliques, event_starts, event_starts.copy(), events, np.zeros(vertices + 1, np.uint8), index)
    return index


@kernel
def _sweep_rows(
    bicliques: Array, event_starts: Array, cursor: Array, events: Array, is_boundary: Array, index: RowIndex
) -> None:
    """A counting sort first lists in `events`, from `event_starts[v]` on, the bicliques that begin or end at row v."""
    for biclique in range(len(bicliques)):
        for column in range(A_LO, A_HI + 1):
            row = bicliques[biclique, column]
            events[cursor[row]] = biclique
            cursor[row] += 1
    toggles = index.toggles
    first = end = boundaries = 0
    for row in range(len(index.first)):
        for event in range(event_starts[row], event_starts[row + 1]):
            for column in range(B_LO, B_HI + 1):
                position = bicliques[events[event], column]
                toggles[end] = position
                end += 1
                is_boundary[position] ^= 1
                boundaries += 1 if is_boundary[position] else -1
        if end - first > 2 * boundaries + _SLACK:
            # Write a checkpoint. Clearing a boundary's flag for the moment keeps it from being written twice.
            out = end
            for at in range(first, end):
                if is_boundary[toggles[at]]:
                    is_boundary[toggles[at]] = 0
                    toggles[out] = toggles[at]
                    out += 1
            first, end = end, out
            for at in range(first, end):
                is_boundary[toggles[at]] = 1
        index.first[row], index.end[row] = first, end
