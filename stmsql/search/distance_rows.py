"""Distances from many sources: as the rows of a matrix, by single searches or in batches of 512."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np

from stmsql.jit.simd import LANES
from stmsql.runtime.arrays import Array
from stmsql.runtime.interrupts import checkpoint
from stmsql.runtime.limits import need_memory
from stmsql.runtime.workers import map_on_threads, never_stop, run_on_threads, spans
from stmsql.search.base_engine import PIECE_ROWS
from stmsql.search.engine import Engine, smallest_type
from stmsql.search.kernels import bfs_results, bit_planes, ms_bfs
from stmsql.search.kernels.bfs import NO_LIMIT
from stmsql.search.kernels.ms_bfs import MsBfsState
from stmsql.search.results import Reached

_SOURCES_PER_TASK = 32


def _search_batch(
    engine: Engine, state: MsBfsState, planes: Array, sources: Array, limit: int, stop: Array
) -> tuple[Array, int]:
    """The part of `planes` that now holds the distances of up to 512 sources, and the largest distance."""
    lanes = ms_bfs.lanes_of(engine.component, sources)
    depth = ms_bfs.search_batch(engine.model, state, sources, lanes, limit, planes, stop)
    bits = planes[: (depth + 1).bit_length()]
    bit_planes.transpose(bits)
    return bits, depth


def _decode(bits: Array, first: int, out: Array) -> None:
    bit_planes.decode_rows(bits, first, out, np.empty(LANES, out.dtype))


def fill_matrix(engine: Engine, sources: Array, out: Array) -> int:
    """Make out[i] the distances from sources[i] (int32), and return the largest."""

    def singly(pieces: Iterator[tuple[int, int]], stop: Array) -> int:
        largest = 0
        with engine.bfs_state() as state:
            for first, last in pieces:
                some = sources[first:last]
                found = bfs_results.fill_rows(engine.model, state, some, engine.reachable[some], out[first:last], stop)
                largest = max(largest, found)
        return largest

    def in_batches(pieces: Iterator[tuple[int, int]], stop: Array) -> int:
        largest = 0
        with engine.ms_bfs_state() as state, engine.planes() as planes:
            for first, last in pieces:
                bits, depth = _search_batch(engine, state, planes, sources[first:last], NO_LIMIT, stop)
                _decode(bits, 0, out[first:last])
                largest = max(largest, depth)
        return largest

    if engine.is_small(len(sources)):
        return singly(iter([(0, len(sources))]), never_stop())
    if engine.prefers_batches(sources, NO_LIMIT):
        return int(max(run_on_threads(in_batches, spans(len(sources), LANES), engine.batch_threads())))
    threads = engine.threads()
    tasks = spans(len(sources), min(_SOURCES_PER_TASK, -(-len(sources) // threads)))
    return int(max(run_on_threads(singly, tasks, threads)))


def distance_matrix(engine: Engine, sources: Array) -> Array:
    """The rows of these sources, in the smallest type that holds them."""

    def check(dtype: type) -> None:
        need_memory(
            len(sources) * engine.vertices * np.dtype(dtype).itemsize,
            f"A {len(sources):,} x {engine.vertices:,} distance matrix",
            "Pass fewer sources, or stream the rows with distances() or stm_all_distances.",
        )

    check(np.int8)
    largest = engine.likely_depth
    while True:  # A second time only if a directed graph is deeper than it looked.
        check(smallest_type(largest))
        out = np.empty((len(sources), engine.vertices), smallest_type(largest))
        largest = fill_matrix(engine, sources, out)
        if largest <= np.iinfo(out.dtype).max:
            return out.astype(smallest_type(largest), copy=False)
        del out


def _searched_batches(engine: Engine, sources: Array, limit: int) -> Iterator[tuple[int, int, Array]]:
    """(first, last, bits) for each batch of sources in order. The bits are good until the next is asked for."""

    def run(task: tuple[MsBfsState, Array, int, int], stop: Array) -> tuple[int, int, Array]:
        state, planes, first, last = task
        return first, last, _search_batch(engine, state, planes, sources[first:last], limit, stop)[0]

    batches = spans(len(sources), LANES)
    threads = min(engine.batch_threads(), len(batches))
    with ExitStack() as held:
        states = [
            (held.enter_context(engine.ms_bfs_state()), held.enter_context(engine.planes())) for _ in range(threads)
        ]
        for begin, end in spans(len(batches), threads):
            tasks = [(*room, *batch) for room, batch in zip(states, batches[begin:end], strict=False)]
            yield from map_on_threads(run, tasks, threads)


def reached_in_batches(engine: Engine, sources: Array, limit: int, targets: Array | None) -> Iterator[Reached]:
    """As `reach.reached`, by multi-source BFS."""
    columns = np.arange(engine.vertices, dtype=np.int32) if targets is None else targets
    height = max(1, min(LANES, PIECE_ROWS // engine.vertices))
    all_columns = np.tile(columns, height)
    for first, last, bits in _searched_batches(engine, sources, limit):
        for lo, hi in spans(last - first, height):
            checkpoint()
            rows = np.empty((hi - lo, engine.vertices), np.int32)
            _decode(bits, lo, rows)
            flat = (rows if targets is None else rows[:, targets]).ravel()
            piece = Reached(first + lo, np.arange(hi - lo + 1) * len(columns), all_columns[: len(flat)], flat)
            yield piece.filtered(flat >= 0) if flat.min(initial=0) < 0 else piece
