"""Finding out that a directed graph is its own reverse, as is a table that lists every edge both ways.

Its labels for arriving are then those for leaving, so making them once takes half the time and memory.
"""

from __future__ import annotations

import numpy as np

from stmsql.runtime.arrays import Array
from stmsql.search.cost_engine import CostEngine
from stmsql.search.engine import Engine
from stmsql.search.kernels.cost_model import CostModel
from stmsql.search.kernels.distance_model import DistanceModel


def _arc_keys(starts: Array, heads: Array) -> Array:
    """One number for each arc, which sorts by tail and then by head."""
    return np.arange(len(starts) - 1, dtype=np.int64).repeat(np.diff(starts)) << 32 | heads


def _sorted_arcs(model: CostModel) -> tuple[Array, Array]:
    order = np.argsort(_arc_keys(model.starts, model.heads), kind="stable")
    return model.heads[order], model.weights[order]


def _sorted_links(model: DistanceModel) -> Array:
    return np.sort(_arc_keys(model.link_starts, model.links))


def distinct_cost_models(engine: CostEngine) -> list[CostModel]:
    """The graph's model, and then that of the reversed graph if it has other arcs."""
    model, back = engine.model, engine.reverse.model
    is_symmetric = not engine.directed or (
        np.array_equal(model.starts, back.starts) and all(map(np.array_equal, _sorted_arcs(model), _sorted_arcs(back)))
    )
    return [model] if is_symmetric else [model, back]


def distinct_distance_models(engine: Engine) -> list[DistanceModel]:
    """The model of the reversed graph, and then the graph's own if it has other links."""
    model, back = engine.model, engine.reverse.model
    is_symmetric = not engine.directed or (
        np.array_equal(model.link_starts, back.link_starts)
        and np.array_equal(_sorted_links(model), _sorted_links(back))
    )
    return [back] if is_symmetric else [back, model]
