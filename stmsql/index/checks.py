"""Comparing labels with whole searches: from every vertex of a small graph, and from a sample of a large one."""

from __future__ import annotations

from typing import Any

import numpy as np

from stmsql.errors import StmError
from stmsql.ids.vertex_ids import Ids
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.runtime.workers import spans
from stmsql.search.cost_engine import CostEngine
from stmsql.search.cost_rows import cost_matrix
from stmsql.search.distance_rows import distance_matrix
from stmsql.search.engine import Engine
from stmsql.search.oracle import look_up

_WORK = 2**29  # A check reads about this many entries and links.
_MIN_SOURCES = 8
_PAIRS_AT_ONCE = 2**21
_TOLERANCE = 1e-12
_LARGEST_EXACT = 10**15


def _differing(engine: Engine | CostEngine, sources: Array, found: Array) -> Array:
    """Which of the lengths from these sources to every vertex are not what a search gives."""
    if isinstance(engine, Engine):
        return found != distance_matrix(engine, sources).ravel()
    searched = cost_matrix(engine, sources, None).ravel()
    # A search rounds once for each edge of a path, which on a very long one adds up to more than the tolerance.
    tolerance = max(_TOLERANCE, engine.vertices * float(np.finfo(np.float64).eps))
    differing = ~np.isclose(found, searched, rtol=tolerance, atol=0)
    if engine.adds_exactly:
        differing |= (found != searched) & (searched < _LARGEST_EXACT)
    return differing


def check_labels(engine: Engine | CostEngine, ids: Ids, labels: Any) -> None:
    """Raise an error if the labels and the searches disagree. The engine must have no index, so that it searches."""
    vertices, labels = engine.vertices, labels.in_units(engine.units)
    count = max(_MIN_SOURCES, _WORK // max(labels.arriving_entries + engine.size, 1))
    sources = np.random.default_rng(0).permutation(vertices)[:count].astype(np.int32)
    everyone = np.arange(vertices, dtype=np.int32)
    for first, last in spans(len(sources), max(1, _PAIRS_AT_ONCE // max(vertices, 1))):
        progress.report("Checking the labels", first, len(sources))
        a, b = sources[first:last].repeat(vertices), np.tile(everyone, last - first)
        wrong = np.flatnonzero(_differing(engine, sources[first:last], look_up(engine, labels, a, b)))
        if len(wrong):
            source, target = ids.name(a[wrong[0]]), ids.name(b[wrong[0]])
            raise StmError(f"its labels give the wrong {engine.length_name} from {source} to {target}")
