"""When an index answers in place of a search. The searches know it only as a `DistanceOracle` or a `CostOracle`.

An engine's `oracle` is the index that the user made. Without one, its `buyer` may make an index in the middle of a
query. That one serves lengths alone, because where paths tie it could choose another than a search did.
Reading an entry of a label counts as one unit of work.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from stmsql.jit.simd import LANES
from stmsql.runtime.arrays import Array
from stmsql.runtime.workers import for_each_span, spans
from stmsql.search.base_engine import BaseEngine
from stmsql.search.cost_engine import SOURCES_PER_PASS, CostEngine, CostOracle
from stmsql.search.engine import DistanceOracle, Engine

_PAIRS_PER_TASK = 2**15
_FEW_SOURCES = 8  # For fewer, a trial search would be much of the job.
_SOURCES_PER_TRIAL, _MAX_TRIALS = 32, 8


def length_oracle(engine: BaseEngine) -> Any:
    """The user's index, or else one that has been bought, or None."""
    return engine.buyer.labels if engine.buyer else engine.oracle()


def _rent_or_buy(engine: BaseEngine, sources: Array, work: Callable[[], float], labels_read: float) -> Any:
    """An index if it now pays for itself, or else None, and the searches from these sources count as rent.

    `work` gives the work of one search by a trial. To keep that cheap, small jobs are counted some at a time.
    """
    if (buyer := engine.buyer) is None:
        return None
    count = buyer.uncounted_sources = buyer.uncounted_sources + len(sources)
    if count < _SOURCES_PER_TRIAL:
        return None
    buyer.uncounted_sources = 0
    job = count * work(), count * labels_read / len(sources)
    if (oracle := buyer.buy_if_it_pays(engine, *job)) is None:
        buyer.pay_rent(*job)
    return oracle


def distance_oracle_for(engine: Engine, sources: Array, limit: int, targets: int) -> DistanceOracle | None:
    """The index, if reading the labels of so many targets is less work for a source than a search."""
    if len(sources) == 0 or 2 * targets > engine.vertices:
        return None

    def search_work() -> float:
        batch = sources[:LANES]
        work = engine.estimate_work(batch, limit)
        return min(work.single, work.batch / len(batch) + engine.vertices / 4)

    oracle = length_oracle(engine)
    if oracle is None:
        return _rent_or_buy(engine, sources, search_work, len(sources) * targets)
    reading = targets * oracle.arriving_entries / engine.vertices
    is_worth_a_trial = len(sources) >= _FEW_SOURCES and reading * len(sources) > engine.vertices
    return oracle if reading <= (search_work() if is_worth_a_trial else engine.vertices) else None


def cost_oracle_for(
    engine: CostEngine, sources: Array, limit: float, targets: Array | None, may_buy: bool
) -> CostOracle | None:
    """The index, if its rows for these sources are less work than their searches. Unless `may_buy`, only the user's."""
    if len(sources) == 0 or (limit < np.inf and targets is None and len(sources) < _FEW_SOURCES):
        return None
    columns = engine.vertices if targets is None else len(targets)
    labels_read = 2 * -(-len(sources) // SOURCES_PER_PASS) * columns
    oracle = length_oracle(engine) if may_buy else engine.oracle()
    if oracle is None:
        if not may_buy:
            return None
        trials = sources[:: max(_SOURCES_PER_TRIAL, -(-len(sources) // _MAX_TRIALS))]
        return _rent_or_buy(engine, sources, lambda: engine.trial_work(trials, limit, targets) - columns, labels_read)
    reading = labels_read * oracle.arriving_entries / engine.vertices / len(sources) + columns
    searching = float(engine.size)
    if limit < np.inf and reading * len(sources) > engine.vertices:
        searching = engine.estimate_work(sources[:LANES], limit).single
    return oracle if reading <= searching else None


def look_up(engine: BaseEngine, oracle: DistanceOracle | CostOracle, a: Array, b: Array) -> Array:
    """The length that an index has for each pair, on threads if there are many."""
    if engine.is_reversed:
        a, b = b, a
    out = np.empty(len(a), engine.length_type)
    pieces = spans(len(a), _PAIRS_PER_TASK)
    threads = engine.threads() if len(pieces) > 1 else 1
    for_each_span(lambda lo, hi: engine.read_index(oracle, a[lo:hi], b[lo:hi], out[lo:hi]), pieces, threads)
    return out
