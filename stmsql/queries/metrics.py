"""Exact metrics over all pairs, in memory linear in the model."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from stmsql.kernels.searching import many_sources
from stmsql.kernels.searching.one_source import NO_LIMIT
from stmsql.kernels.searching.tallies import FARTHEST, HIGH, LIMB, LOW, SUM, Tally, tally_block, tally_singly
from stmsql.kernels.support.jit import Array
from stmsql.kernels.support.simd import LANES
from stmsql.queries.engine import Engine
from stmsql.runtime import progress
from stmsql.runtime.workers import share, spans


@dataclass(frozen=True)
class Metrics:
    """Sums and averages run over connected unordered pairs. The radius is that of the largest component."""

    components: int
    diameter: int
    radius: int
    wiener_index: int
    connected_pairs: int
    average_distance: float | None


def _empty(engine: Engine) -> Tally:
    return Tally(np.zeros((engine.vertices, 4), np.int64), np.zeros(engine.depth_bound + 1, np.int64))


def combine(engine: Engine, parts: Iterable[Tally]) -> Tally:
    whole = _empty(engine)
    for part in parts:
        whole.totals[:, :FARTHEST] += part.totals[:, :FARTHEST]
        whole.totals[:, FARTHEST] = np.maximum(whole.totals[:, FARTHEST], part.totals[:, FARTHEST])
        whole.histogram[:] += part.histogram
    return whole


def tally(engine: Engine, first: int, last: int) -> Tally:
    """The share of the totals that comes from the sources at positions `first` to `last`."""
    sources = np.arange(first, last, dtype=np.int32)

    def blocks(pieces: Iterator[tuple[int, int]]) -> Iterator[Array]:
        for lo, hi in pieces:
            progress.report("Searching from every vertex", lo, len(sources))
            yield sources[lo:hi]

    def in_blocks(pieces: Iterator[tuple[int, int]], stop: Array) -> Tally:
        part = _empty(engine)
        with engine.wave() as wave:
            for some in blocks(pieces):
                tally_block(engine.model, wave, some, many_sources.lanes_of(engine.component, some), part, stop)
        return part

    def singly(pieces: Iterator[tuple[int, int]], stop: Array) -> Tally:
        part = _empty(engine)
        with engine.trail() as trail:
            for some in blocks(pieces):
                tally_singly(engine.model, trail, some, engine.reachable[some], part, stop)
        return part

    if engine.prefers_blocks(sources, NO_LIMIT):
        return combine(engine, share(in_blocks, spans(len(sources), LANES), engine.block_threads()))
    return combine(engine, share(singly, spans(len(sources), LANES), engine.threads()))


def eccentricity(whole: Tally) -> Array:
    return whole.totals[:, FARTHEST].astype(np.int32)


def closeness(engine: Engine, whole: Tally) -> Array:
    """As NetworkX: scaled by the share of the graph that a vertex reaches (Wasserman and Faust)."""
    others = engine.reachable - 1.0
    return others / np.maximum(whole.totals[:, SUM], 1) * (others / max(engine.vertices - 1, 1))


def harmonic(whole: Tally) -> Array:
    return (whole.totals[:, HIGH] + whole.totals[:, LOW] / LIMB) / LIMB


def histogram(whole: Tally) -> tuple[Array, Array]:
    """Each distance that occurs, and its number of unordered pairs."""
    distances = np.flatnonzero(whole.histogram)
    return distances.astype(np.int32), whole.histogram[distances] // 2


def summary(engine: Engine, whole: Tally) -> Metrics:
    distances, pairs = (column.tolist() for column in histogram(whole))
    wiener_index = sum(distance * count for distance, count in zip(distances, pairs, strict=True))
    # Of several equally large components, the least radius: that does not depend on the model's order.
    in_largest = eccentricity(whole)[engine.reachable == engine.reachable.max(initial=0)]
    return Metrics(
        components=int(engine.component.max(initial=-1)) + 1,
        diameter=max(distances, default=0),
        radius=int(in_largest.min()) if engine.vertices else 0,
        wiener_index=wiener_index,
        connected_pairs=sum(pairs),
        average_distance=wiener_index / sum(pairs) if pairs else None,
    )
