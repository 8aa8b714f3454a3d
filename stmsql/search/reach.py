"""What each of many sources reaches, and how far away that is, as a stream of bounded pieces."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from stmsql.runtime.arrays import Array
from stmsql.runtime.workers import map_on_threads, never_stop, spans
from stmsql.search import cost_rows, distance_rows
from stmsql.search.base_engine import PIECE_ROWS, BaseEngine
from stmsql.search.carried import Carried
from stmsql.search.cost_engine import CostEngine
from stmsql.search.engine import DistanceOracle, Engine
from stmsql.search.oracle import cost_oracle_for, distance_oracle_for, look_up
from stmsql.search.results import Reached

_RUN_WORK = 2**25  # A thread is handed single searches in runs of about this much work, if each reads the whole model.
_MAX_GROWTH = 64  # A run may grow to so many times its first length.


def reached(
    engine: BaseEngine,
    sources: Array,
    limit: float | Array,
    targets: Array | None = None,
    carried: Carried | None = None,
) -> Iterator[Reached]:
    """What each source reaches among the sorted `targets`, within one limit or a limit for each source.

    With `carried`, the pieces have its sums along the cheapest paths. Work is done only as pieces are asked for.
    """
    if len(sources) == 0 or (targets is not None and len(targets) == 0):
        return iter(())
    limits: Array = np.full(len(sources), limit, engine.length_type)
    furthest = limits.max().item()
    # Searching together takes every source to the furthest limit, so at least half of them must want that.
    is_shared = carried is None and 2 * np.count_nonzero(limits == furthest) >= len(limits)
    pieces = _together(engine, sources, limits, targets) if is_shared else None
    if pieces is None:
        return _by_single_searches(engine, len(sources), _searcher(engine, sources, limits, targets, carried))
    if limits.min() == furthest:
        return pieces
    return (piece.filtered(piece.lengths <= piece.for_each_row(limits)) for piece in pieces)


def _together(engine: BaseEngine, sources: Array, limits: Array, targets: Array | None) -> Iterator[Reached] | None:
    """The pieces from an index or from multi-source BFS, if either is less work than single searches."""
    limit = limits.max().item()
    if isinstance(engine, Engine):
        if targets is not None and (distances := distance_oracle_for(engine, sources, limit, len(targets))):
            return _by_looking_up(engine, distances, sources, limit, targets)
        if engine.prefers_batches(sources, limit):
            return distance_rows.reached_in_batches(engine, sources, limit, targets)
    elif isinstance(engine, CostEngine):
        # A bought index must not change an answer. With no targets it would change the order of the rows, and where
        # sums are rounded it could move a cost across its limit.
        may_buy = targets is not None and (limits.min() == np.inf or engine.adds_exactly)
        if costs := cost_oracle_for(engine, sources, limit, targets, may_buy):
            return cost_rows.reached_by_index(engine, costs, sources, limit, targets)
    return None


def _by_looking_up(
    engine: Engine, oracle: DistanceOracle, sources: Array, limit: int, targets: Array
) -> Iterator[Reached]:
    for first, last in spans(len(sources), max(1, PIECE_ROWS // len(targets))):
        ends = np.tile(targets, last - first)
        found = look_up(engine, oracle, sources[first:last].repeat(len(targets)), ends)
        piece = Reached(first, np.arange(last - first + 1) * len(targets), ends, found)
        yield piece.filtered((found >= 0) & (found <= limit))


def _searcher(
    engine: BaseEngine, sources: Array, limits: Array, targets: Array | None, carried: Carried | None
) -> Callable[[int, int], Reached]:
    """A function that searches from the first of sources[first:last], as many as fit in a piece."""
    is_target = None if targets is None else np.zeros(engine.vertices, np.bool_)
    if is_target is not None:
        is_target[targets] = True

    def search(first: int, last: int) -> Reached:
        found = engine.list_reached(sources[first:last], limits[first:last], targets, with_parents=carried is not None)
        kept: Array | slice = slice(None)
        starts, sums = found.starts, None
        if is_target is not None:
            kept = np.flatnonzero(is_target.take(found.targets))
            starts = kept.searchsorted(starts)
        if carried is not None and found.parents is not None:
            sums = carried.along(found.targets, found.parents, engine.is_reversed, kept).sums
        return Reached(first, starts, found.targets[kept], found.lengths[kept], sums=sums)

    return search


def _by_single_searches(engine: BaseEngine, count: int, search: Callable[[int, int], Reached]) -> Iterator[Reached]:
    def search_run(run: tuple[int, int], stop: Array) -> list[Reached]:
        (first, last), pieces = run, []
        while first < last and not stop[0]:
            pieces.append(search(first, last))
            first = pieces[-1].last
        return pieces

    if engine.is_small(count):
        yield from search_run((0, count), never_stop())
        return
    # A run starts out sized for searches of the whole model, and doubles while its results stay small.
    threads, first = engine.threads(), 0
    shortest = run_length = max(1, min(_RUN_WORK // engine.size, PIECE_ROWS // int(engine.reachable.max())))
    while first < count:
        last = min(first + run_length * threads, count)
        runs = [(first + lo, first + hi) for lo, hi in spans(last - first, -(-(last - first) // threads))]
        pieces = [piece for part in map_on_threads(search_run, runs, threads) for piece in part]
        if sum(len(piece.targets) for piece in pieces) < PIECE_ROWS // 2:
            run_length = min(2 * run_length, _MAX_GROWTH * shortest)
        else:
            run_length = max(run_length // 2, shortest)
        first = last
        yield from pieces
