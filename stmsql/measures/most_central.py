"""The most central vertices by distance, without a whole search from the others.

Vertices are tried in growing rounds, by falling degree, and each round raises the bar for the next. A search that is
not soon pruned is put off to the end of its round, when such searches run 512 at once if that is quicker.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stmsql.jit.simd import LANES
from stmsql.measures import all_pairs, structure
from stmsql.measures.all_pairs import SumsCache
from stmsql.measures.kernels.pruned_bfs import new_lane_counter, search_batch, search_singly
from stmsql.measures.kernels.score_bounds import FINISHED, OPEN, ScoreBounds, new_bounds
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.runtime.workers import run_on_threads
from stmsql.search.engine import Engine
from stmsql.search.kernels import ms_bfs
from stmsql.search.kernels.bfs import NO_LIMIT

_FIRST_ROUND = 16
_GROWTH = 4
_TASKS_PER_THREAD = 4
_PATIENCE = 0.1  # A search runs alone for this share of the work that it would take as one of many.
_MIN_GAIN = 2  # If batches are not this many times as quick, no search is put off.
_ANY_WORK = 2**62
_SLACK = 1 - 1e-9  # Rounding must not cut off a vertex that ties.


def contenders(cache: SumsCache, k: int, harmonic: bool) -> tuple[Array, Array]:
    """The vertices that score at least as much as the k-th best, and their scores. k is from 1 to n."""
    engine = cache.engine
    if cache.searched.all() or 2 * k > engine.vertices:
        return best_of(np.arange(engine.vertices), _scores(engine, cache.from_all().totals, harmonic), k)
    # The scores are of the distances to a vertex, so the searches go backwards.
    return best_of(*_search_with_pruning(engine.reverse, k, harmonic), k)


def threshold(scores: Array, k: int) -> float:
    """The bar that a vertex must reach. One whose score is bounded below it cannot be among the best k."""
    return _SLACK * float(np.partition(scores, -k)[-k])


def best_of(vertices: Array, scores: Array, k: int) -> tuple[Array, Array]:
    """The best k, and all that tie with the last of them."""
    best = scores >= np.partition(scores, -k)[-k]
    return vertices[best], scores[best]


def _scores(engine: Engine, totals: Array, harmonic: bool) -> Array:
    return all_pairs.harmonic(totals) if harmonic else all_pairs.closeness(engine, totals)


def _search_with_pruning(engine: Engine, k: int, harmonic: bool) -> tuple[Array, Array]:
    """The vertices whose searches were finished, and their scores."""
    bounds = new_bounds(harmonic, engine.directed, structure.out_degrees(engine), engine.reachable)
    likeliest = np.argsort(-bounds.degree * engine.reachable).astype(np.int32)
    alone, among_many = structure.search_work(engine)
    max_work = int(_PATIENCE * among_many) if _MIN_GAIN * among_many < alone else _ANY_WORK
    # If a batch costs less than the first few searches would, it sets a higher bar for no more work.
    size = max(k, LANES if LANES * among_many < _FIRST_ROUND * alone else _FIRST_ROUND)
    done, bar = 0, 0.0
    while True:
        sources = np.sort(likeliest[done : done + size])  # Near positions have near searches, which a batch shares.
        if done:  # Until there is a bar, no search is short.
            _search_singly(engine, bounds, sources, bar, max_work)
        put_off = sources[bounds.status[sources] == OPEN]
        if engine.prefers_batches(put_off, NO_LIMIT):
            _search_batches(engine, bounds, put_off, bar)
        elif len(put_off):
            _search_singly(engine, bounds, put_off, bar, _ANY_WORK)
        finished = np.flatnonzero(bounds.status == FINISHED)
        scores = _scores(engine, bounds.totals[finished], harmonic)
        done, size, bar = done + size, _GROWTH * size, threshold(scores, k)
        if done >= engine.vertices:
            return finished, scores


def _with_progress(bounds: ScoreBounds, tasks: Iterator[Array]) -> Iterator[Array]:
    for sources in tasks:
        done = int(np.count_nonzero(bounds.status != OPEN))
        progress.report("Searching from the likeliest vertices", done, len(bounds.status))
        yield sources


def _search_singly(engine: Engine, bounds: ScoreBounds, sources: Array, bar: float, max_work: int) -> None:
    def work(tasks: Iterator[Array], stop: Array) -> None:
        with engine.bfs_state() as state:
            for task in _with_progress(bounds, tasks):
                search_singly(engine.model, state, bounds, task, bar, max_work, stop)

    threads = engine.threads()
    run_on_threads(work, np.array_split(sources, min(len(sources), _TASKS_PER_THREAD * threads)), threads)


def _search_batches(engine: Engine, bounds: ScoreBounds, sources: Array, bar: float) -> None:
    def work(tasks: Iterator[Array], stop: Array) -> None:
        counter = new_lane_counter()
        with engine.ms_bfs_state() as state:
            for task in _with_progress(bounds, tasks):
                lanes = ms_bfs.lanes_of(engine.component, task)
                search_batch(engine.model, state, counter, bounds, task, lanes, bar, stop)

    run_on_threads(work, np.array_split(sources, -(-len(sources) // LANES)), engine.batch_threads())
