"""The earliest start and the slack of each node of a cost model that has no cycle.

The method is the critical path method (Kelley and Walker, Critical-path planning and scheduling, 1959): a pass in
topological order finds the starts, and a pass in the opposite order finds the slack. An arc takes its weight, and a
node its duration. The inner nodes take no time, and only hand on the latest finish of the vertices before them.
"""

from __future__ import annotations

from typing import NamedTuple

from numba import uint64

from stmsql.dags.kernels.look_ahead import look_ahead
from stmsql.jit.decorators import kernel
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.cost_model import CostModel

NO_PARENT = -1


class Schedule(NamedTuple):
    """All arrays are by node, and the times are float64. `parent` (int32) is the vertex that decides the start."""

    parent: Array
    start: Array
    finish: Array
    slack: Array


@kernel
def find_starts(model: CostModel, order: Array, durations: Array, rank: Array, out: Schedule) -> None:
    """Fill in all but the slack. The starts must be 0, and the parents NO_PARENT.

    `durations` and `rank` are by vertex. Of several vertices that decide a start, the one of least rank is the parent.
    """
    parent, start, finish, _ = out
    for place, x in enumerate(order):
        look_ahead(model, order, place, 1, (start,))
        if x < model.vertices:
            last_vertex, finish[x] = x, start[x] + durations[x]
        else:
            last_vertex, finish[x] = parent[x], start[x]
        if last_vertex == NO_PARENT:  # No edge arrives at this inner node.
            continue
        for arc in range(uint64(model.starts[x]), uint64(model.starts[x + 1])):
            y, ready = model.heads[arc], finish[x] + model.weights[arc]
            if ready < start[y]:
                continue
            if ready > start[y] or parent[y] == NO_PARENT or rank[last_vertex] < rank[parent[y]]:
                start[y], parent[y] = ready, last_vertex


@kernel
def find_slack(model: CostModel, order: Array, end: float, out: Schedule) -> None:
    """Fill in the slack, given the latest finish of all.

    A node's slack is the least total wait on a path from it to the end. Each wait is found from the same sum as in
    `find_starts`, so the slack is never negative, and it is 0 along the parents of a last vertex however sums round.
    """
    _, start, finish, slack = out
    for place in range(len(order) - 1, -1, -1):
        look_ahead(model, order, place, -1, (start, slack))
        x = order[place]
        least = end - finish[x]
        for arc in range(uint64(model.starts[x]), uint64(model.starts[x + 1])):
            y = model.heads[arc]
            wait = start[y] - (finish[x] + model.weights[arc])
            least = min(least, wait + slack[y])
        slack[x] = least
