"""Distances and costs as Arrow streams. They hold arrays and no connection, so DuckDB can scan them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from stmsql.ids.vertex_ids import Ids
from stmsql.runtime import arrow, progress
from stmsql.runtime.arrays import Array
from stmsql.runtime.workers import spans
from stmsql.search.base_engine import BaseEngine
from stmsql.search.carried import Carried
from stmsql.search.reach import reached
from stmsql.search.results import Reached

_BATCH_ROWS = 2**20


class Job(NamedTuple):
    """Distances or costs to compute, on one `version` of a graph. `targets` are sorted; None is all."""

    ids: Ids
    engine: BaseEngine
    sources: Array
    targets: Array | None
    limit: float
    version: str
    reverse: bool = False
    carried: Carried | None = None


class Rows(NamedTuple):
    """Some rows of a job's result, and how many of its sources are done with them."""

    done: int
    sources: Array
    targets: Array
    values: dict[str, Array]


def value_columns(engine: BaseEngine, piece: Reached) -> dict[str, Array]:
    """The distances or costs of a piece, and then its sums."""
    return {engine.length_name: engine.units.to_costs(piece.lengths), **(piece.sums or {})}


def schema(job: Job) -> pa.Schema:
    length = job.engine.length_name, pa.from_numpy_dtype(job.engine.length_type)
    sums = [(name, pa.float64()) for name in (job.carried.names if job.carried else ())]
    return pa.schema([("source", job.ids.values.type), ("target", job.ids.values.type), length, *sums])


def rows(job: Job, first_cuts: tuple[int, ...] = ()) -> Iterator[Rows]:
    """The result in pieces. It searches backwards from the targets if they are fewer than the sources.

    The searches are also cut into runs at the rising `first_cuts`, which makes the first rows come sooner.
    """
    origins, ends, from_targets = job.sources, job.targets, False
    if job.targets is not None and len(job.targets) < len(job.sources):
        origins, ends, from_targets = job.targets, np.sort(job.sources), True
    engine = job.engine.reverse if from_targets != job.reverse else job.engine
    for first, last in zip((0, *first_cuts), (*first_cuts, len(origins)), strict=True):
        some = origins[first:last]
        for piece in reached(engine, some, engine.units.limit(job.limit), ends, job.carried):
            near = piece.for_each_row(some)
            sources, targets = (piece.targets, near) if from_targets else (near, piece.targets)
            done = (first + piece.last) * len(job.sources) // len(origins)
            yield Rows(done, sources, targets, value_columns(engine, piece))


def batches(job: Job) -> Iterator[tuple[int, pa.RecordBatch]]:
    """Each batch, after how many of the sources are done."""
    for done, sources, targets, values in rows(job):
        for first, last in spans(len(sources), _BATCH_ROWS):
            ends = [job.ids.take(sources[first:last]), job.ids.take(targets[first:last])]
            numbers = [arrow.to_arrow(column[first:last]) for column in values.values()]
            yield done, pa.RecordBatch.from_arrays([*ends, *numbers], schema=schema(job))


def reader(job: Job) -> pa.RecordBatchReader:
    def reporting() -> Iterator[pa.RecordBatch]:
        for done, batch in batches(job):
            progress.report("Searching", done, len(job.sources))
            yield batch

    return arrow.stream(schema(job), reporting())
