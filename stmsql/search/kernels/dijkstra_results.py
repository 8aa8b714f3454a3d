"""Dijkstra's searches from source after source, and the forms in which their results are written out.

A search ends once it has settled all of `wanted` (int32), or if that is empty, all that it can reach.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import int64

from stmsql.jit.decorators import helper, kernel
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.cost_model import CostModel
from stmsql.search.kernels.dijkstra import QUEUED, SETTLED, DijkstraState, add_source, is_settled, settle, wipe


class Listing(NamedTuple):
    """Source i has the entries from `starts[i]` to `starts[i + 1]`, cheapest first.

    An entry is one of the `vertices` with its cost. `parents` has the entry before it on its path, or -1.
    """

    starts: Array
    vertices: Array
    costs: Array
    parents: Array


@helper
def _search_for(model: CostModel, state: DijkstraState, source: int, limit: float, wanted: Array) -> None:
    wipe(state)
    add_source(state, source)
    if len(wanted) == 0:
        settle(model, state, limit, int64(-1))
    for target in wanted:
        if state.counts[QUEUED] == 0:
            break
        if not is_settled(state, target):
            settle(model, state, limit, int64(target))


@kernel
def fill_rows(model: CostModel, state: DijkstraState, sources: Array, wanted: Array, out: Array, stop: Array) -> None:
    """Make out[i] the costs from sources[i] to each of `wanted`, or if that is empty, to every vertex."""
    for row in range(len(sources)):
        if stop[0]:
            break
        _search_for(model, state, int64(sources[row]), np.inf, wanted)
        for column in range(out.shape[1]):
            out[row, column] = state.cost[wanted[column] if len(wanted) else column]


@kernel
def list_reached(
    model: CostModel, state: DijkstraState, sources: Array, limits: Array, wanted: Array, entry_of: Array, out: Listing
) -> int:
    """List the vertices that each source settles within its limit, until another's might not fit.

    Returns how many sources were done. Parents are listed unless `entry_of` is empty. It is scratch space, in which
    each node gets the entry of the last vertex on its path.
    """
    used = 0
    for row in range(len(sources)):
        if used + model.vertices > len(out.vertices):
            return row
        _search_for(model, state, int64(sources[row]), limits[row], wanted)
        for at in range(state.counts[SETTLED]):
            node = state.order[at]
            if len(entry_of):
                parent = entry_of[state.parent[node]] if at else -1
                entry_of[node] = used if node < model.vertices else parent
                if node < model.vertices:
                    out.parents[used] = parent
            if node < model.vertices:
                out.vertices[used], out.costs[used] = node, state.cost[node]
                used += 1
        out.starts[row + 1] = used
    return len(sources)


@kernel
def running_sums(starts: Array, weights: Array, out: Array) -> None:
    """Add up each run of `weights` on its own. One sum over them all would lose the small ones to rounding."""
    for run in range(len(starts) - 1):
        total = 0.0
        for at in range(starts[run], starts[run + 1]):
            total += weights[at]
            out[at] = total
