"""The most central vertices by cost, without a whole search from the others.

The vertices with the highest bounds are tried first. Each round does a few searches' worth of work, which raises the
bar and lowers the bounds, and then the vertices that are left are put in order again.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stmsql.measures.kernels.pruned_dijkstra import BUCKETS, CostBounds, bound_scores, new_bounds, score_contenders
from stmsql.measures.most_central import best_of, threshold
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.runtime.workers import run_on_threads
from stmsql.search.cost_engine import CostEngine

_FIRST_SEARCHES = 2  # On each thread, the first round settles as many vertices as this many whole searches.
_MIN_BUDGET = 10_000  # It settles at least this many.
_GROWTH = 1.1  # Later rounds are longer, so that there are few even where nothing is pruned.


def contenders(engine: CostEngine, strong_component: Array, k: int, harmonic: bool) -> tuple[Array, Array]:
    """The vertices that score at least as much as the k-th best, and their scores. k is from 1 to n."""
    reverse, count = engine.reverse, engine.vertices  # The scores are of the costs to a vertex.
    bounds = new_bounds(harmonic, engine.directed, strong_component, engine.reachable)
    waiting = np.argsort(strong_component, kind="stable").astype(np.int32)  # The largest component is number 0.
    budget, bar = float(max(_FIRST_SEARCHES * count, _MIN_BUDGET)), 0.0
    while True:
        progress.report("Searching from the likeliest vertices", count - len(waiting), count)
        waiting = _search_some(reverse, bounds, waiting, bar, int(budget))
        finished = np.flatnonzero(~np.isnan(bounds.scores))
        if len(finished) >= k:
            bar = threshold(bounds.scores[finished], k)
        waiting = _likeliest_first(reverse, bounds, waiting, bar)
        if len(waiting) == 0:
            return best_of(finished, bounds.scores[finished], k)
        budget *= _GROWTH


def _likeliest_first(engine: CostEngine, bounds: CostBounds, vertices: Array, bar: float) -> Array:
    """Keep the vertices that may reach `bar`, and sort them. Those of unknown reach have poor bounds, and go last."""
    upper = np.empty(len(vertices))
    bound_scores(engine.model, bounds, vertices, upper)
    vertices, upper = vertices[upper >= bar], upper[upper >= bar]
    return vertices[np.lexsort((-upper, bounds.reached[vertices] < 0))]


def _search_some(engine: CostEngine, bounds: CostBounds, sources: Array, bar: float, budget: int) -> Array:
    """Search from the first sources until each thread has spent its budget. Returns the others."""
    threads, is_left = engine.threads(), np.ones(len(sources), np.bool_)

    def work(firsts: Iterator[int], stop: Array) -> None:
        with engine.dijkstra_state() as state:
            for first in firsts:
                own = sources[first::threads].copy()
                done = score_contenders(engine.model, state, bounds, own, bar, budget, np.empty(BUCKETS), stop)
                is_left[first::threads][:done] = False

    run_on_threads(work, range(threads), threads)
    return sources[is_left]
