"""Betweenness by distance or by cost, as a sum over sources that threads and machines can share."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stmsql.jit.simd import WORDS
from stmsql.measures import structure, ties
from stmsql.measures.all_pairs import partial_sums
from stmsql.measures.kernels import brandes, weighted_brandes
from stmsql.measures.kernels.fixed_point import as_floats, new_scores, sum_of_scores
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.runtime.limits import memory
from stmsql.runtime.workers import run_on_threads, spans
from stmsql.search.cost_engine import CostEngine
from stmsql.search.engine import Engine

_BYTES_PER_COPY = 180  # The size of one thread's state, for betweenness by distance.
_BYTES_PER_NODE, _BYTES_PER_ARC = 96, 4  # The same, by cost.
_WORK_PER_TASK = 2**21


def raw_betweenness(engine: Engine | CostEngine, sources: Array, scheduler: object = None) -> Array:
    """Each vertex's share of the paths from these distinct sources (int32), summed over ordered vertex pairs."""
    sources = np.sort(sources)  # Near positions have near searches, which share their work.
    if isinstance(engine, CostEngine):
        ties.check_weights(engine)
        parts = partial_sums(engine, _scores_by_cost, sources, scheduler)
    else:
        parts = partial_sums(engine, _scores_by_distance, sources, scheduler)
    return as_floats(sum_of_scores(engine.vertices, parts))


def scaled(scores: Array, directed: bool, normalized: bool) -> Array:
    """Scale raw scores as NetworkX does: divide by the ordered pairs of other vertices, or count each pair once."""
    if normalized:
        return scores / max((len(scores) - 1) * (len(scores) - 2), 1)
    return scores / (1 if directed else 2)


def _scores_by_distance(engine: Engine, sources: Array) -> Array:
    csr, reverse = structure.csr(engine), structure.csr(engine.reverse)

    def work(firsts: Iterator[int], _: Array) -> Array:
        state, scores = brandes.new_state(csr), new_scores(engine.vertices)
        for first in firsts:
            progress.report("Counting shortest paths", first, len(sources))
            group = sources[first : first + WORDS]
            if not brandes.add_scores(csr, reverse, state, brandes.list_visits(csr, state, group), scores):
                for source in group[:, None]:
                    brandes.add_scaled_scores(csr, reverse, state, brandes.list_visits(csr, state, source), scores)
        return scores

    threads = _threads_that_fit(engine, _BYTES_PER_COPY * len(csr.starts))
    return sum_of_scores(engine.vertices, run_on_threads(work, range(0, len(sources), WORDS), threads))


def _scores_by_cost(engine: CostEngine, sources: Array) -> Array:
    model, tolerance = ties.model_and_tolerance(engine)

    def work(pieces: Iterator[tuple[int, int]], stop: Array) -> Array:
        state, scores = weighted_brandes.new_state(model), new_scores(engine.vertices)
        for first, last in pieces:
            progress.report("Counting cheapest paths", first, len(sources))
            weighted_brandes.add_scores(model, state, sources[first:last], tolerance, scores, stop)
        return scores

    threads = _threads_that_fit(engine, _BYTES_PER_NODE * len(model.starts) + _BYTES_PER_ARC * len(model.heads))
    pieces = spans(len(sources), 1 + _WORK_PER_TASK // max(engine.size, 1))
    return sum_of_scores(engine.vertices, run_on_threads(work, pieces, threads))


def _threads_that_fit(engine: Engine | CostEngine, bytes_per_thread: int) -> int:
    return min(engine.threads(), memory() // 4 // bytes_per_thread)
