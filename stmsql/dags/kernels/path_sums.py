"""The sum, over all paths from a source to each vertex, of the product of their weights.

A first pass over the cost model, which has no cycle, finds the nodes that the source reaches, and counts the arcs among
them. A second goes through those nodes in topological order (Kahn, 1962), and each hands its sum on. Only an arc that
crosses a block multiplies it. Both passes take time in proportion to what is reached, and leave the state clean.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import uint64

from stmsql.dags.kernels.topological_sort import is_crossing
from stmsql.jit.decorators import helper, kernel
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.cost_model import CostModel


class SumState(NamedTuple):
    """`in_degree` (uint32) and `total` (float64) are by node, and 0 between sources. `queue` (uint32) is scratch.

    The results are written to `targets` (int32) and `quantities` (float64), which have room for every vertex and more.
    """

    in_degree: Array
    total: Array
    queue: Array
    targets: Array
    quantities: Array


def new_state(model: CostModel, spare_rows: int) -> SumState:
    nodes, rows = len(model.starts) - 1, model.vertices + spare_rows
    return SumState(
        in_degree=np.zeros(nodes, np.uint32),
        total=np.zeros(nodes),
        queue=np.empty(nodes, np.uint32),
        targets=np.empty(rows, np.int32),
        quantities=np.empty(rows),
    )


@helper
def _count_arcs(model: CostModel, state: SumState, source: int) -> int:
    """Fill `in_degree` from the arcs that the source reaches, and return their number."""
    state.queue[0], done, listed, arcs = source, 0, 1, 0
    while done < listed:
        x = state.queue[done]
        done += 1
        arcs += model.starts[x + 1] - model.starts[x]
        for arc in range(uint64(model.starts[x]), uint64(model.starts[x + 1])):
            y = model.heads[arc]
            if state.in_degree[y] == 0:
                state.queue[listed] = y
                listed += 1
            state.in_degree[y] += 1
    return arcs


@helper
def _add_rows(model: CostModel, state: SumState, source: int, rows: int) -> int:
    """Add a row for each other vertex that the source reaches, and return the new number of rows."""
    state.queue[0], done, listed = source, 0, 1
    state.total[source] = 1.0
    while done < listed:
        x = state.queue[done]
        done += 1
        total, state.total[x] = state.total[x], 0.0
        if x < model.vertices and x != source:
            state.targets[rows], state.quantities[rows] = x, total
            rows += 1
        for arc in range(uint64(model.starts[x]), uint64(model.starts[x + 1])):
            y = model.heads[arc]
            state.total[y] += total * model.weights[arc] if is_crossing(model, x, y) else total
            state.in_degree[y] -= 1
            if state.in_degree[y] == 0:
                state.queue[listed] = y
                listed += 1
    return rows


@kernel
def sum_paths(model: CostModel, state: SumState, sources: Array, max_arcs: int, ends: Array) -> int:
    """Write the rows of the first sources, and return how many are done. Those of source i end at `ends[i]`.

    It does at least one, and stops when the next might not fit, or when it has read `max_arcs` arcs.
    """
    rows = arcs = done = 0
    while done < len(sources) and arcs < max_arcs and rows + model.vertices <= len(state.targets):
        arcs += _count_arcs(model, state, sources[done])
        rows = _add_rows(model, state, sources[done], rows)
        ends[done] = rows
        done += 1
    return done
