"""The longest path to each vertex, and how much each vertex can slip without delaying the end."""

from __future__ import annotations

import math
import sys

import numpy as np

from stmsql.dags.dag import Dag
from stmsql.dags.kernels.critical_path import NO_PARENT, Schedule, find_slack, find_starts
from stmsql.errors import StmError
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.search.cost_units import units_of

_EXACT_BELOW = 2**53


def schedule(dag: Dag, durations: Array, edges_take_time: bool, rank: Array) -> Schedule:
    """Schedule each vertex as early as it can start. An edge takes its weight if `edges_take_time`, and otherwise 0.

    Of several vertices that decide a start, the parent is the one of least `rank` (int32).
    """
    progress.report("Finding the longest paths")
    weights = dag.model.weights if edges_take_time else np.zeros(len(dag.model.weights))
    units = units_of(weights, durations)
    model, durations = dag.model._replace(weights=units.from_costs(weights)), units.from_costs(durations)

    nodes = len(dag.order)
    found = Schedule(np.full(nodes, NO_PARENT, np.int32), np.zeros(nodes), np.empty(nodes), np.empty(nodes))
    find_starts(model, dag.order, durations, rank, found)
    end = float(found.finish.max(initial=0))
    if end == math.inf:
        raise StmError("The longest path is too long for a DOUBLE. Divide all weights and durations by a constant.")
    find_slack(model, dag.order, end, found)

    parent, start, finish, slack = (column[: model.vertices] for column in found)
    if not (end < _EXACT_BELOW and _are_whole(durations) and _are_whole(model.weights)):
        slack[slack <= _rounding_error(dag, end)] = 0
    return Schedule(parent, units.to_costs(start), units.to_costs(finish), units.to_costs(slack))


def _are_whole(values: Array) -> bool:
    return bool((values == np.floor(values)).all())


def _rounding_error(dag: Dag, end: float) -> float:
    """The most by which rounding can part the lengths of two paths that truly tie.

    Each path has two sums per level, and each sum is off by at most half an epsilon of `end`. One level more allows
    for the rounding of the weights and durations themselves.
    """
    levels = int(dag.depth.max(initial=0)) + 1
    return 2 * (levels + 1) * sys.float_info.epsilon * end
