"""Exact metrics over all vertex pairs, in memory linear in the model."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import TypeVar

import numpy as np

from stmsql.jit.simd import LANES
from stmsql.measures.kernels.distance_sums import COUNT, HIGH, LIMB, LOW, SUM, DistanceSums, sum_batch, sum_singly
from stmsql.measures.structure import in_largest
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.runtime.workers import run_on_threads, spans
from stmsql.search.base_engine import SomeEngine
from stmsql.search.engine import Engine
from stmsql.search.kernels import ms_bfs
from stmsql.search.kernels.bfs import NO_LIMIT

Sum = TypeVar("Sum")


@dataclass(frozen=True)
class Metrics:
    """Sums and averages run over vertex pairs that have a path, which are ordered only in a directed graph.

    The radius is the least eccentricity in the largest component, which in a directed graph is the strong one.
    """

    components: int
    diameter: int
    radius: int
    wiener_index: int
    connected_pairs: int
    average_distance: float | None


def _zeros(engine: Engine) -> DistanceSums:
    return DistanceSums(
        totals=np.zeros((engine.vertices, 4), np.int64),
        eccentricity=np.zeros(engine.vertices, np.int32),
        histogram=np.zeros(engine.depth_bound + 1, np.int64),
    )


def _add_up(engine: Engine, partial_results: Iterable[DistanceSums]) -> DistanceSums:
    whole = _zeros(engine)
    for sums in partial_results:
        for total, more in zip(whole, sums, strict=True):
            total += more
    return whole


def distance_sums(engine: Engine, sources: Array) -> DistanceSums:
    """The sums over the distances from these distinct sources (int32)."""

    def batches(pieces: Iterator[tuple[int, int]]) -> Iterator[Array]:
        for first, last in pieces:
            progress.report("Searching from every vertex", first, len(sources))
            yield sources[first:last]

    def in_batches(pieces: Iterator[tuple[int, int]], stop: Array) -> DistanceSums:
        sums = _zeros(engine)
        with engine.ms_bfs_state() as state:
            for batch in batches(pieces):
                sum_batch(engine.model, state, batch, ms_bfs.lanes_of(engine.component, batch), sums, stop)
        return sums

    def singly(pieces: Iterator[tuple[int, int]], stop: Array) -> DistanceSums:
        sums = _zeros(engine)
        with engine.bfs_state() as state:
            for batch in batches(pieces):
                sum_singly(engine.model, state, batch, engine.reachable[batch], sums, stop)
        return sums

    if engine.prefers_batches(sources, NO_LIMIT):
        return _add_up(engine, run_on_threads(in_batches, spans(len(sources), LANES), engine.batch_threads()))
    return _add_up(engine, run_on_threads(singly, spans(len(sources), LANES), engine.threads()))


def partial_sums(
    engine: SomeEngine, function: Callable[[SomeEngine, Array], Sum], sources: Array, scheduler: object
) -> Iterable[Sum]:
    """Run `function` on the sources, here or on a cluster, and give results that add up to the whole."""
    if scheduler is None:
        return [function(engine, sources)]
    from stmsql.search.cluster import over_sources  # It needs Dask, which is optional.

    return over_sources(scheduler, engine, function, sources)


class SumsCache:
    """The sums from the sources that are `searched` so far. However many measures ask, none is searched twice."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        # The sources and their sums are replaced in one assignment, so that Ctrl-C cannot update just one.
        self._done: tuple[Array, DistanceSums | None] = np.zeros(engine.vertices, np.bool_), None
        self._lock = threading.Lock()

    @property
    def searched(self) -> Array:
        return self._done[0]

    def including(self, sources: Array, scheduler: object = None) -> DistanceSums:
        """Search from those of the sources that are new, and return the sums from all that are searched so far."""
        with self._lock:
            searched, sums = self._done
            new = sources[~searched[sources]].astype(np.int32)
            if len(new) or sums is None:
                earlier = [] if sums is None else [sums]
                sums = _add_up(self.engine, chain(earlier, partial_sums(self.engine, distance_sums, new, scheduler)))
                searched = searched.copy()
                searched[new] = True
                self._done = searched, sums
            return sums

    def from_all(self, scheduler: object = None) -> DistanceSums:
        return self.including(np.arange(self.engine.vertices), scheduler)


def closeness(engine: Engine, totals: Array) -> Array:
    """Closeness as in NetworkX, scaled by the share of the graph that reaches a vertex (Wasserman and Faust)."""
    others = totals[:, COUNT]
    return others / np.maximum(totals[:, SUM], 1) * (others / max(engine.vertices - 1, 1))


def harmonic(totals: Array) -> Array:
    return (totals[:, HIGH] + totals[:, LOW] / LIMB) / LIMB


def histogram(engine: Engine, sums: DistanceSums) -> tuple[Array, Array]:
    """Each distance that occurs, and its number of vertex pairs."""
    distances = np.flatnonzero(sums.histogram)
    return distances.astype(np.int32), sums.histogram[distances] // (1 if engine.directed else 2)


def summary(engine: Engine, sums: DistanceSums) -> Metrics:
    distances, pairs = (column.tolist() for column in histogram(engine, sums))
    wiener_index = sum(distance * count for distance, count in zip(distances, pairs, strict=True))
    return Metrics(
        components=int(engine.component.max(initial=-1)) + 1,
        diameter=max(distances, default=0),
        radius=int(sums.eccentricity[in_largest(engine)].min()) if engine.vertices else 0,
        wiener_index=wiener_index,
        connected_pairs=sum(pairs),
        average_distance=wiener_index / sum(pairs) if pairs else None,
    )
