"""Lengths, paths and adjacency for given pairs of vertices: from the index if there is one, and else by searching."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from stmsql.runtime.arrays import Array
from stmsql.runtime.workers import never_stop, spans
from stmsql.search.base_engine import BaseEngine
from stmsql.search.engine import Engine
from stmsql.search.kernels import bidirectional_bfs, dijkstra_results
from stmsql.search.oracle import length_oracle, look_up
from stmsql.search.results import Paths, joined_paths
from stmsql.search.tasks import Span, run_tasks

_SEARCHES_PER_TASK = 16
_LOOKUPS_PER_TASK = 256


def length(engine: BaseEngine, a: int, b: int) -> float:
    """The length from a to b, or `engine.no_path`."""
    ends = np.array([a], np.int32), np.array([b], np.int32)
    if oracle := length_oracle(engine):
        return look_up(engine, oracle, *ends).item()
    if engine.component[a] != engine.component[b]:
        return engine.no_path
    found, work = search_lengths(engine, *ends, threaded=False)
    if engine.buyer and not engine.buyer.buy_if_it_pays(engine, work, labels_read=2):
        engine.buyer.pay_rent(work, labels_read=2)
    return found.item()


def search_lengths(engine: BaseEngine, a: Array, b: Array, threaded: bool) -> tuple[Array, int]:
    """The length of each pair by a search from both ends, and the work that took."""
    order, tasks = _plan(engine, a, b)
    a, b = a[order], b[order]
    found = np.empty(len(a), engine.length_type)

    def search(first: int, last: int, stop: Array) -> int:
        return engine.search_pairs(a[first:last], b[first:last], found[first:last], stop)

    work = sum(run_tasks(engine, search, tasks)) if threaded else search(0, len(a), never_stop())
    out = np.empty_like(found)
    out[order] = found
    return out, work


def paths(engine: BaseEngine, a: Array, b: Array, share_searches: bool = True) -> Paths:
    """A shortest or cheapest path from each a[i] to b[i]. Of the indexes, only the user's own gives paths.

    If pairs with a common end `share_searches`, the choice among equally cheap paths can depend on the other pairs.
    """
    if len(a) and (oracle := engine.oracle()):

        def read(first: int, last: int, _: Array) -> Paths:
            return oracle.paths(engine, a[first:last], b[first:last])

        return joined_paths(run_tasks(engine, read, spans(len(a), _LOOKUPS_PER_TASK)))

    rows = np.flatnonzero(engine.component[a] == engine.component[b])
    if engine.buyer and len(rows):
        engine.buyer.count_paths(engine, a[rows], b[rows])
    order, tasks = _plan(engine, a[rows], b[rows])
    rows = rows[order]
    sources, targets = a[rows], b[rows]

    def search(first: int, last: int, stop: Array) -> Paths:
        parts = [engine.search_paths(sources[first:last], targets[first:last], share_searches, stop)]
        while (first := first + parts[-1].pairs) < last and not stop[0]:
            parts.append(engine.search_paths(sources[first:last], targets[first:last], share_searches, stop))
        return joined_paths(parts)

    return joined_paths(run_tasks(engine, search, tasks or [(0, 0)])).placed(rows, len(a))


def running_costs(found: Paths) -> Array:
    """The cost so far at each vertex of these cheapest paths."""
    assert found.weights is not None
    out = np.empty(len(found.vertices))
    dijkstra_results.running_sums(found.starts, found.weights, out)
    return out


def adjacent(engine: Engine, a: Array, b: Array) -> Array:
    if oracle := engine.oracle():
        return look_up(engine, oracle, a, b) == 1
    out = np.empty(len(a), np.bool_)
    above = np.empty(len(engine.model.spans), np.uint32)
    bidirectional_bfs.are_adjacent(engine.model, a.astype(np.int32), b.astype(np.int32), above, out)
    return out


def _plan(engine: BaseEngine, a: Array, b: Array) -> tuple[Array, list[Span]]:
    """An order in which to search for the pairs, and its cuts into tasks.

    Where the engine gains by it, pairs with a common end come together, and stay in one task.
    """
    if not engine.resumes_searches or len(a) <= 1:
        return np.arange(len(a)), spans(len(a), _SEARCHES_PER_TASK)
    common = a if len(np.unique(a)) <= len(np.unique(b)) else b
    order = np.argsort(common, kind="stable")
    common = common[order]
    cuts = np.unique(common.searchsorted(common[::_SEARCHES_PER_TASK]))
    return order, list(pairwise([*cuts.tolist(), len(a)]))
