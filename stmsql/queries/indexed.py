"""A graph with an index: when its labels answer in place of a search."""

from __future__ import annotations

import threading
from collections.abc import Callable

import numpy as np

from stmsql.kernels.support.jit import Array
from stmsql.kernels.support.simd import LANES
from stmsql.model.labels import Labels
from stmsql.queries.engine import Engine
from stmsql.runtime.workers import over_spans, spans

_PAIRS_A_TASK = 2**15
_FEW_SOURCES = 8  # For fewer, a trial search would be much of the job.


class Indexed(Engine):
    """`labels` may be a call that reads them, and that gives None while they cannot be had."""

    def __init__(
        self,
        vertices: int,
        bicliques: Array,
        threads: Callable[[], int],
        directed: bool,
        labels: Labels | Callable[[], Labels | None],
    ) -> None:
        super().__init__(vertices, bicliques, threads, directed)
        self._labels, self._reading = labels, threading.Lock()

    def labels(self) -> Labels | None:
        with self._reading:
            if callable(self._labels):
                self._labels = self._labels() or self._labels
            return None if callable(self._labels) else self._labels


def labels_of(engine: Engine) -> Labels | None:
    return engine.labels() if isinstance(engine, Indexed) else None


def labels_for(engine: Engine, sources: Array, limit: int, targets: int) -> Labels | None:
    """The labels, if reading those of so many targets costs a source less than its search would."""
    labels = labels_of(engine) if 2 * targets <= engine.vertices else None
    if labels is None:
        return None
    reading, searching = targets * len(labels.ways[-1].entries) / max(engine.vertices, 1), float(engine.vertices)
    if len(sources) >= _FEW_SOURCES and reading * len(sources) > engine.vertices:
        block = sources[:LANES]
        costs = engine.costs(block, limit)
        searching = min(costs.single, costs.block / len(block) + engine.vertices / 4)
    return labels if reading <= searching else None


def look_up(engine: Engine, labels: Labels, a: Array, b: Array) -> Array:
    """The distance (int32) of each pair, or -1, on threads if there are many."""
    out = np.empty(len(a), np.int32)
    pieces = spans(len(a), _PAIRS_A_TASK)
    threads = engine.threads() if len(pieces) > 1 else 1
    over_spans(lambda first, last: labels.distances(a[first:last], b[first:last], out[first:last]), pieces, threads)
    return out
