"""The centralities of a loaded graph, with or without its weights. The user's arguments are checked here."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from decimal import Decimal

import numpy as np

from stmsql.errors import StmError, checked_bool, shown, whole_number
from stmsql.ids.python_values import python_value
from stmsql.measures import most_central as by_distance
from stmsql.measures import most_central_by_cost as by_cost
from stmsql.measures.betweenness import raw_betweenness, scaled
from stmsql.measures.pagerank import ranks
from stmsql.measures.structure import strong_components
from stmsql.runtime.arrays import Array
from stmsql.search.cost_engine import CostEngine
from stmsql.search.engine import Engine
from stmsql.session.loaded import LoadedGraph
from stmsql.session.measures import sums_cache
from stmsql.session.repeated_edges import has_parallel_rows, warn_of_repeats
from stmsql.storage.graph_info import has_merged_repeats


def _engine(loaded: LoadedGraph, weighted: object) -> Engine | CostEngine:
    return loaded.engine_for(checked_bool(weighted, "weighted"))


def most_central(loaded: LoadedGraph, k: object, by: object, weighted: object = False) -> tuple[Array, Array]:
    """The positions and scores of the best `k`. Of equal scores, the least id goes first."""
    if by not in ("closeness", "harmonic"):
        raise StmError(f"Cannot rank by {shown(by)}. Choose closeness or harmonic.")
    engine, harmonic = _engine(loaded, weighted), by == "harmonic"
    count = min(whole_number(k, "k"), len(loaded.ids))
    if count == 0:
        return np.empty(0, np.int32), np.empty(0)
    if isinstance(engine, CostEngine):
        vertices, scores = by_cost.contenders(engine, strong_components(loaded.engine), count, harmonic)
        scores = scores * engine.units.scale  # Both scores are inverse to the costs, which were in units.
    else:
        vertices, scores = by_distance.contenders(sums_cache(loaded), count, harmonic)
    order = loaded.ids.order(vertices)
    best = order[np.argsort(-scores[order], kind="stable")[:count]]
    return vertices[best], scores[best]


def betweenness(
    loaded: LoadedGraph, normalized: object, weighted: object = False, sources: object = None, scheduler: object = None
) -> Array:
    """The score of each position. The scores from all sources are kept with the graph."""
    engine, is_normalized = _engine(loaded, weighted), checked_bool(normalized, "normalized")

    def compute() -> Array:
        return raw_betweenness(engine, loaded.find_set(sources), scheduler)

    key = "weighted betweenness" if weighted else "betweenness"
    return scaled(loaded.once(key, compute) if sources is None else compute(), engine.directed, is_normalized)


def pagerank(
    loaded: LoadedGraph, damping: object, weighted: object = False, seeds: object = None, tolerance: object = 1e-10
) -> Array:
    """The rank of each position."""
    if not 0 <= _as_float(damping) < 1:
        raise StmError(f"damping must be a number of at least 0 and less than 1, not {shown(damping)}.")
    if not _as_float(tolerance) > 0:
        raise StmError(f"tolerance must be a number above 0, not {shown(tolerance)}.")
    engine, restart = _engine(loaded, weighted), _restart_chances(loaded, seeds)
    if weighted and (has_merged_repeats(loaded.info) or has_parallel_rows(loaded)):
        warn_of_repeats(
            loaded, "PageRank counts only the least weight of each. To count them all, sum them first:", "sum(weight)"
        )
    return ranks(engine, _as_float(damping), restart, _as_float(tolerance)) if len(restart) else restart


def _restart_chances(loaded: LoadedGraph, seeds: object) -> Array:
    """The chance that the walk restarts at each position."""
    chances = np.zeros(len(loaded.ids))
    if isinstance(seeds, Mapping):
        values = np.array([seed_value(seed, value) for seed, value in seeds.items()], np.float64)
        found = loaded.find_values(list(seeds))
        counted = (found >= 0) & (values > 0)
        # Two keys may name one vertex, as 1 and "1" do. Large values are scaled first, so that no sum overflows.
        np.add.at(chances, found[counted], values[counted] / values[counted].max(initial=0))
    else:
        chances[loaded.find_set(seeds)] = 1
    if seeds is not None and not chances.any():
        raise StmError(
            "The walk has no seeds to restart from. Give at least one vertex, in a mapping with a value above 0, "
            "or None for all."
        )
    return chances / chances.sum()


def seed_value(seed: object, value: object) -> float:
    value = python_value(value)
    number = float(value) if isinstance(value, bool) else _as_float(value)
    if not 0 <= number < math.inf:
        raise StmError(
            f"The seed {shown(seed)} has the value {shown(value)}. Give each seed a finite number of at least 0, "
            "or give the seeds as a list to weigh them equally."
        )
    return number


def _as_float(value: object) -> float:
    """Convert a number to a float. Anything else becomes NaN, which fails every comparison."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        return math.nan
    try:
        return float(value)
    except (OverflowError, ValueError):
        return math.nan
