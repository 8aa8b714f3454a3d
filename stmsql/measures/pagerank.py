"""PageRank by power iteration. On an undirected graph, conjugate gradients first bring it close in fewer steps."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from stmsql.errors import StmError
from stmsql.measures import structure
from stmsql.measures.kernels.pagerank_steps import (
    Walk,
    conjugate_gradient_step,
    power_step,
    sum_over_edges,
    weighted_sum_over_edges,
)
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.search.cost_engine import CostEngine
from stmsql.search.engine import Engine

_ROUNDING = 1e-17
_MIN_STRENGTH = 1e-300  # The reciprocal of a smaller sum of weights could overflow.

Product = Callable[[], None]  # It fills a walk's `received` from its `sent`.


def ranks(engine: Engine | CostEngine, damping: float, restart: Array, tolerance: float) -> Array:
    """Ranks whose errors add up to at most `tolerance`, or as little as rounding allows. `restart` adds up to 1."""
    if isinstance(engine, CostEngine):
        walk, multiply = _weighted_walk(engine, damping, restart)
    else:
        walk, multiply = _unweighted_walk(engine, damping, restart)
    # Each step multiplies the error by at most the damping. So it is within the tolerance once a step changes the
    # ranks by no more than `enough`, and in any case after `max_steps`.
    enough = max(tolerance * (1 - damping), _ROUNDING)
    max_steps = math.ceil(math.log(min(enough, 1) / 2) / math.log(max(damping, _ROUNDING)))
    rank = restart.copy() if engine.directed else _conjugate_gradients(walk, multiply, enough / 2, max_steps)
    np.multiply(walk.share, rank, out=walk.sent)
    last_change = math.inf
    for step in range(max_steps):
        progress.report("Ranking", step, max_steps)
        multiply()
        change = power_step(walk, rank)
        if change <= enough or change >= last_change:  # Only rounding can keep a change from shrinking.
            break
        last_change = change
    return rank


def _unweighted_walk(engine: Engine, damping: float, restart: Array) -> tuple[Walk, Product]:
    nodes, vertices = len(engine.model.spans), engine.vertices
    sums = np.empty(2 * nodes)
    share = _reciprocals(structure.out_degrees(engine))
    walk = Walk(damping, restart, share, sent=sums[:vertices], received=sums[nodes : nodes + vertices])
    return walk, partial(sum_over_edges, engine.model, sums)


def _weighted_walk(engine: CostEngine, damping: float, restart: Array) -> tuple[Walk, Product]:
    sums, strength = np.ones(len(engine.model.starts) - 1), np.empty(engine.vertices)
    weighted_sum_over_edges(engine.model, sums, strength)
    if ((strength > 0) & (strength < _MIN_STRENGTH)).any():
        raise StmError(
            f"The weights of a vertex add up to less than {_MIN_STRENGTH:g}, which PageRank cannot divide by. "
            "Multiply all weights by a constant, and build the graph again."
        )
    walk = Walk(damping, restart, _reciprocals(strength), sums[: engine.vertices], np.empty(engine.vertices))
    return walk, partial(weighted_sum_over_edges, engine.reverse.model, sums, walk.received)


def _reciprocals(values: Array) -> Array:
    return np.divide(1.0, values, out=np.zeros(len(values)), where=values > 0)


def _conjugate_gradients(walk: Walk, multiply: Product, enough: float, max_steps: int) -> Array:
    """Find a good start for power iteration. That converges from any start, so an error here only costs time.

    A vertex with no way out restarts the walk, so the ranks are a multiple of the solution of one linear system.
    """
    residual = walk.restart * (walk.share > 0)
    x, direction = walk.restart - residual, residual.copy()
    np.multiply(walk.share, direction, out=walk.sent)
    for _ in range(max_steps):
        progress.report("Ranking")
        multiply()
        if not conjugate_gradient_step(walk, x, residual, direction) > enough:
            break
    rank = np.maximum(x, 0)
    return rank / rank.sum() if 0 < rank.sum() < math.inf else walk.restart.copy()
