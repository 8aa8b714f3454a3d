"""Costs from many sources, as the rows of a matrix."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stmsql.runtime.arrays import Array
from stmsql.runtime.limits import need_memory
from stmsql.runtime.workers import for_each_span, spans
from stmsql.search.base_engine import PIECE_ROWS
from stmsql.search.cost_engine import SOURCES_PER_PASS, CostEngine, CostOracle
from stmsql.search.oracle import cost_oracle_for
from stmsql.search.results import Reached
from stmsql.search.tasks import run_tasks

_TASK_WORK = 2**22
_MAX_CELLS = 2**24  # Of the rows that a stream holds at a time.


def fill_matrix(
    engine: CostEngine, sources: Array, out: Array, targets: Array | None = None, oracle: CostOracle | None = None
) -> None:
    """Make out[i] the costs from sources[i] to the `targets`, or to every vertex, from the index if one is given."""

    def fill(first: int, last: int, stop: Array) -> None:
        if oracle:
            oracle.fill_rows(engine, sources[first:last], out[first:last], targets)
        else:
            engine.fill_rows(sources[first:last], targets, out[first:last], stop)

    run_tasks(engine, fill, spans(len(sources), SOURCES_PER_PASS if oracle else max(1, _TASK_WORK // engine.size)))


def cost_matrix(engine: CostEngine, sources: Array, targets: Array | None) -> Array:
    """It searches backwards from the targets if they are fewer than the sources."""
    height, width = len(sources), engine.vertices if targets is None else len(targets)
    need_memory(
        height * width * np.dtype(np.float64).itemsize,
        f"A {height:,} x {width:,} cost matrix",
        "Pass fewer sources or targets, or stream the rows with costs() or stm_costs.",
    )
    if targets is not None and width < height:
        return cost_matrix(engine.reverse, targets, sources).T
    out = np.empty((height, width))
    if out.size:
        fill_matrix(engine, sources, out, targets, cost_oracle_for(engine, sources, np.inf, targets, may_buy=True))
    return out


def reached_by_index(
    engine: CostEngine, oracle: CostOracle, sources: Array, limit: float, targets: Array | None
) -> Iterator[Reached]:
    """As `reach.reached`, from whole rows of the index."""
    columns = np.arange(engine.vertices, dtype=np.int32) if targets is None else targets
    rows_a_piece = max(1, PIECE_ROWS // max(len(columns), 1))
    rows_at_once = max(rows_a_piece, min(SOURCES_PER_PASS * engine.threads(), _MAX_CELLS // max(len(columns), 1)))

    def rows_of(some: Array) -> Array:
        out = np.empty((len(some), len(columns)))
        passes = spans(len(some), SOURCES_PER_PASS)
        for_each_span(
            lambda lo, hi: oracle.fill_rows(engine, some[lo:hi], out[lo:hi], targets), passes, engine.threads()
        )
        return out

    for first, last in spans(len(sources), rows_at_once):
        rows = rows_of(sources[first:last])
        for lo, hi in spans(len(rows), rows_a_piece):
            costs = rows[lo:hi].ravel()
            piece = Reached(first + lo, np.arange(hi - lo + 1) * len(columns), np.tile(columns, hi - lo), costs)
            yield piece.filtered((costs <= limit) & (costs < np.inf))
