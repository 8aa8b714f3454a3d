"""What lies within a radius: neighbours, and scattered sets."""

from __future__ import annotations

import numpy as np

from stmsql.kernels.searching.one_source import VISITED
from stmsql.kernels.support.jit import Array
from stmsql.queries.engine import Engine


def neighbors(engine: Engine, vertex: int) -> Array:
    with engine.trail() as trail:
        engine.search(trail, vertex, 1)
        return np.sort(trail.order[1 : trail.counts[VISITED]])


def scattered_set(engine: Engine, radius: int, limit: int, among: Array) -> Array:
    """Take each vertex of `among` that is not near an earlier choice: one bounded search a choice."""
    near = np.zeros(engine.vertices, np.bool_)
    chosen: list[int] = []
    with engine.trail() as trail:
        for vertex in among.tolist():
            if len(chosen) == limit:
                break
            if not near[vertex]:
                chosen.append(vertex)
                for way in {engine, engine.reverse}:
                    way.search(trail, vertex, radius)
                    near[trail.order[: trail.counts[VISITED]]] = True
    return np.array(chosen, np.int32)
