"""When an index answers in place of a search. The searches know it only as a `DistanceOracle` or a `CostOracle`.

Reading an entry of a label counts as one unit of work.
"""

from __future__ import annotations

import numpy as np

from stmsql.jit.simd import LANES
from stmsql.runtime.arrays import Array
from stmsql.runtime.workers import for_each_span, spans
from stmsql.search.base_engine import BaseEngine
from stmsql.search.cost_engine import SOURCES_PER_PASS, CostEngine, CostOracle
from stmsql.search.engine import DistanceOracle, Engine

_PAIRS_PER_TASK = 2**15
_FEW_SOURCES = 8  # For fewer, a trial search would be much of the job.


def distance_oracle_for(engine: Engine, sources: Array, limit: int, targets: int) -> DistanceOracle | None:
    """The index, if reading the labels of so many targets is less work for a source than a search."""
    oracle = engine.oracle() if 2 * targets <= engine.vertices else None
    if oracle is None:
        return None
    reading, searching = targets * oracle.arriving_entries / max(engine.vertices, 1), float(engine.vertices)
    if len(sources) >= _FEW_SOURCES and reading * len(sources) > engine.vertices:
        block = sources[:LANES]
        work = engine.estimate_work(block, limit)
        searching = min(work.single, work.block / len(block) + engine.vertices / 4)
    return oracle if reading <= searching else None


def cost_oracle_for(engine: CostEngine, sources: Array, limit: float, targets: Array | None) -> CostOracle | None:
    """The index, if its rows for these sources are less work than their searches."""
    is_few_bounded_searches = limit < np.inf and targets is None and len(sources) < _FEW_SOURCES
    oracle = None if is_few_bounded_searches or len(sources) == 0 else engine.oracle()
    if oracle is None:
        return None
    columns = engine.vertices if targets is None else len(targets)
    passes = -(-len(sources) // SOURCES_PER_PASS)
    reading = 2 * passes * columns * oracle.arriving_entries / engine.vertices / len(sources) + columns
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
