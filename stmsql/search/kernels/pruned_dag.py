"""The interval DAG of a graph's bicliques, less the nodes that cost a search more than they save.

Those are the short nodes that few bicliques share, and the nodes that only pass a search on from a single parent. Such
a node is dissolved: its parents adopt its children, and a biclique with it as a side speaks of each of its positions.
A biclique of one cell needs no DAG, and most of a sparse graph's are such, so they are never looked at
again after one pass.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stmsql.jit.decorators import kernel
from stmsql.model.table_columns import A_HI, A_LO, B_HI, B_LO
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.interval_dag import interval_dag

# A node is thin, and is dissolved, if it holds at most this many positions and saves at most this many links.
_THIN_LENGTH = 12
_THIN_SAVING = 14


class PrunedDag(NamedTuple):
    """`spans`, `child_starts` and `children` (uint32) are as in a `DistanceModel`.

    `crossings` (int32) has the rows and columns of the bicliques, but each side is a range of nodes: one inner
    node, or a run of positions.
    """

    spans: Array
    child_starts: Array
    children: Array
    crossings: Array


def pruned_dag(vertices: int, bicliques: Array) -> PrunedDag:
    is_large = np.empty(len(bicliques), np.bool_)
    _mark_large(bicliques, is_large)
    large = np.flatnonzero(is_large)
    dag = interval_dag(vertices, bicliques.take(large, axis=0))

    lengths = dag.spans[:, 1] - dag.spans[:, 0]
    times_a_side = np.bincount(dag.edges.ravel(), minlength=len(lengths))
    keep = np.ones(len(lengths), np.bool_)
    _choose_kept(dag.children, lengths, times_a_side, times_a_side.copy(), keep)
    number = np.cumsum(keep, dtype=np.int32) - 1

    child_starts = np.zeros(np.count_nonzero(keep) + 1, np.uint32)
    children = np.empty(2 * _THIN_LENGTH * len(dag.children), np.uint32)
    _list_children(dag.children, keep, number, np.empty(len(keep) + 1, np.int32), child_starts, children)

    crossings = bicliques
    if len(large):
        first = np.where(keep, number, dag.spans[:, 0])
        ranges = np.column_stack([first, first + np.where(keep, 1, lengths)])
        crossings = bicliques.copy()
        crossings[large] = ranges.take(dag.edges, axis=0).reshape(-1, 4)
    spans = dag.spans.compress(keep, axis=0).view(np.uint32)
    return PrunedDag(spans, child_starts, children[: child_starts[-1]].copy(), crossings)


@kernel
def _mark_large(bicliques: Array, out: Array) -> None:
    """Which bicliques have more than one cell."""
    for row in range(len(bicliques)):
        height, width = bicliques[row, A_HI] - bicliques[row, A_LO], bicliques[row, B_HI] - bicliques[row, B_LO]
        out[row] = height + width > 2


@kernel
def _choose_kept(halves: Array, lengths: Array, times_a_side: Array, uses: Array, keep: Array) -> None:
    """Decide from the top down. `uses` starts as `times_a_side`, and gains the links from above."""
    vertices = len(keep) - len(halves)
    for node in range(len(keep) - 1, vertices - 1, -1):
        saving = (lengths[node] - 1) * (uses[node] - 1)
        is_thin = lengths[node] <= _THIN_LENGTH and saving <= _THIN_SAVING
        only_passes_through = times_a_side[node] == 0 and uses[node] <= 1
        keep[node] = not (is_thin or only_passes_through)
        for half in range(2):
            uses[halves[node - vertices, half]] += 1 if keep[node] else uses[node]


@kernel
def _list_children(halves: Array, keep: Array, number: Array, stack: Array, starts: Array, children: Array) -> None:
    """The children of a kept node are the first kept nodes below it, from left to right."""
    vertices = len(keep) - len(halves)
    count = 0
    for node in range(vertices, len(keep)):
        if keep[node]:
            stack[0], height = node, 1
            while height:
                height -= 1
                below = stack[height]
                if keep[below] and below != node:
                    children[count] = number[below]
                    count += 1
                else:
                    stack[height] = halves[below - vertices, 1]
                    stack[height + 1] = halves[below - vertices, 0]
                    height += 2
            starts[number[node] + 1] = count
