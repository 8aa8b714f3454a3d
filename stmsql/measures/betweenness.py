"""Betweenness by distance or by cost, as a sum over sources that threads and machines can share."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stmsql.errors import StmError
from stmsql.jit.simd import WORDS
from stmsql.measures import structure
from stmsql.measures.all_pairs import partial_sums
from stmsql.measures.kernels import brandes, weighted_brandes
from stmsql.measures.kernels.fixed_point import as_floats, new_scores, sum_of_scores
from stmsql.measures.kernels.weighted_brandes import Tolerance
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.runtime.limits import memory
from stmsql.runtime.workers import run_on_threads, spans
from stmsql.search.cost_engine import CostEngine
from stmsql.search.engine import Engine

_BYTES_PER_COPY = 180  # Of one thread's state, by distance.
_BYTES_PER_NODE, _BYTES_PER_ARC = 96, 4  # And by cost.
_WORK_PER_TASK = 2**21
_RELATIVE_TIE = 1e-14
_TIE_IN_LEAST_WEIGHTS = 1e-4
_WIDEST_RATIO = 1e24  # Two floats hold 32 digits, and a long path needs some of them.


def raw_betweenness(engine: Engine | CostEngine, sources: Array, scheduler: object = None) -> Array:
    """Each vertex's share of the paths from these distinct sources (int32), summed over ordered vertex pairs."""
    sources = np.sort(sources)  # Near positions have near searches, which share their work.
    if isinstance(engine, CostEngine):
        _check_weights(engine.blocks.weights)
        parts = partial_sums(engine, _scores_by_cost, sources, scheduler)
    else:
        parts = partial_sums(engine, _scores_by_distance, sources, scheduler)
    return as_floats(sum_of_scores(engine.vertices, parts))


def scaled(scores: Array, directed: bool, normalized: bool) -> Array:
    """As NetworkX: over the ordered pairs of other vertices, or else with an undirected pair counted once."""
    if normalized:
        return scores / max((len(scores) - 1) * (len(scores) - 2), 1)
    return scores / (1 if directed else 2)


def _scores_by_distance(engine: Engine, sources: Array) -> Array:
    csr, reverse = structure.csr(engine), structure.csr(engine.reverse)

    def work(firsts: Iterator[int], _: Array) -> Array:
        state, scores = brandes.new_state(csr), new_scores(engine.vertices)
        for first in firsts:
            progress.report("Counting shortest paths", first, len(sources))
            some = sources[first : first + WORDS]
            if not brandes.add_scores(csr, reverse, state, brandes.list_visits(csr, state, some), scores):
                for source in some[:, None]:
                    brandes.add_scaled_scores(csr, reverse, state, brandes.list_visits(csr, state, source), scores)
        return scores

    threads = _threads_that_fit(engine, _BYTES_PER_COPY * len(csr.starts))
    return sum_of_scores(engine.vertices, run_on_threads(work, range(0, len(sources), WORDS), threads))


def _scores_by_cost(engine: CostEngine, sources: Array) -> Array:
    model, tolerance = engine.model, _tolerance(engine.units.from_costs(engine.blocks.weights))

    def work(pieces: Iterator[tuple[int, int]], stop: Array) -> Array:
        state, scores = weighted_brandes.new_state(model), new_scores(engine.vertices)
        for first, last in pieces:
            progress.report("Counting cheapest paths", first, len(sources))
            weighted_brandes.add_scores(model, state, sources[first:last], tolerance, scores, stop)
        return scores

    threads = _threads_that_fit(engine, _BYTES_PER_NODE * len(model.starts) + _BYTES_PER_ARC * len(model.heads))
    pieces = spans(len(sources), 1 + _WORK_PER_TASK // max(engine.size, 1))
    return sum_of_scores(engine.vertices, run_on_threads(work, pieces, threads))


def _threads_that_fit(engine: Engine | CostEngine, bytes_each: int) -> int:
    return min(engine.threads(), memory() // 4 // bytes_each)


def _check_weights(weights: Array) -> None:
    if len(weights) == 0:
        return
    least, largest = float(weights.min()), float(weights.max())
    if least == 0:
        raise StmError(
            "Weighted betweenness needs weights above zero, and an edge of this graph weighs 0. Find such edges in "
            "the graph's edges, and give them a small weight with add_edges, or remove them."
        )
    if largest > _WIDEST_RATIO * least:
        raise StmError(
            f"The weights run from {least:.3g} to {largest:.3g}, so the least would count as zero in a sum, and "
            f"betweenness could not tell which paths tie. Keep them within a factor of {_WIDEST_RATIO:g}, and remove "
            "an edge that may not be used."
        )


def _tolerance(weights: Array) -> Tolerance:
    """Whole numbers were not rounded when they were read, so their sums tie only if they are equal."""
    if ((weights == np.floor(weights)) & (weights <= 2**53)).all():
        return Tolerance(0.0, 0.0)
    return Tolerance(_RELATIVE_TIE, _TIE_IN_LEAST_WEIGHTS * float(weights.min()))
