"""What each of many sources reaches, and how far away that is, as a stream of bounded pieces."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stmsql.runtime.arrays import Array
from stmsql.runtime.workers import never_stop, run_on_threads, spans
from stmsql.search import cost_rows, distance_rows
from stmsql.search.base_engine import PIECE_ROWS, BaseEngine
from stmsql.search.cost_engine import CostEngine
from stmsql.search.engine import DistanceOracle, Engine
from stmsql.search.oracle import cost_oracle_for, distance_oracle_for, look_up
from stmsql.search.results import Reached

_RUN_WORK = 2**25  # A thread is handed single searches in runs of about this much work, if each reads the whole model.
_MAX_GROWTH = 64  # A run may grow to so many times its first length.


def reached(engine: BaseEngine, sources: Array, limit: float, targets: Array | None = None) -> Iterator[Reached]:
    """What each source reaches within `limit`, among the sorted `targets`.

    The same call gives the same rows in the same order. Work is done only as pieces are asked for.
    """
    if isinstance(engine, Engine):
        limit = int(limit)
        if targets is not None and (distances := distance_oracle_for(engine, sources, limit, len(targets))):
            return _by_looking_up(engine, distances, sources, limit, targets)
        if engine.prefers_blocks(sources, limit):
            return distance_rows.reached_in_blocks(engine, sources, limit, targets)
    elif isinstance(engine, CostEngine) and (costs := cost_oracle_for(engine, sources, limit, targets)):
        return cost_rows.reached_by_index(engine, costs, sources, limit, targets)
    pieces = _by_single_searches(engine, sources, limit, targets)
    if targets is None:
        return pieces
    is_target = np.zeros(engine.vertices, np.bool_)
    is_target[targets] = True
    return (piece.filtered(is_target[piece.targets]) for piece in pieces)


def _by_looking_up(
    engine: Engine, oracle: DistanceOracle, sources: Array, limit: int, targets: Array
) -> Iterator[Reached]:
    for first, last in spans(len(sources), max(1, PIECE_ROWS // max(len(targets), 1))):
        ends = np.tile(targets, last - first)
        found = look_up(engine, oracle, sources[first:last].repeat(len(targets)), ends)
        piece = Reached(first, np.arange(last - first + 1) * len(targets), ends, found)
        yield piece.filtered((found >= 0) & (found <= limit))


def _by_single_searches(engine: BaseEngine, sources: Array, limit: float, wanted: Array | None) -> Iterator[Reached]:
    def search(runs: Iterator[tuple[int, int]], stop: Array) -> list[Reached]:
        pieces = []
        for first, last in runs:
            while first < last and not stop[0]:
                pieces.append(engine.list_reached(sources[first:last], limit, wanted)._replace(first=first))
                first = pieces[-1].last
        return pieces

    if engine.is_small(len(sources)):
        yield from search(iter([(0, len(sources))]), never_stop())
        return
    # A run starts out sized for searches of the whole model, and doubles while its results stay small.
    threads, first = engine.threads(), 0
    shortest = run_length = max(1, min(_RUN_WORK // engine.size, PIECE_ROWS // int(engine.reachable.max())))
    while first < len(sources):
        last = min(first + run_length * threads, len(sources))
        runs = [(first + lo, first + hi) for lo, hi in spans(last - first, -(-(last - first) // threads))]
        pieces = [piece for part in run_on_threads(search, runs, threads) for piece in part]
        if sum(len(piece.targets) for piece in pieces) < PIECE_ROWS // 2:
            run_length = min(2 * run_length, _MAX_GROWTH * shortest)
        else:
            run_length = max(run_length // 2, shortest)
        first = last
        yield from sorted(pieces, key=lambda piece: piece.first)
