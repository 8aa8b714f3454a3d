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
from stmsql.search.reach import reached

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


def schema(job: Job) -> pa.Schema:
    length = job.engine.length_name, pa.from_numpy_dtype(job.engine.length_type)
    return pa.schema([("source", job.ids.values.type), ("target", job.ids.values.type), length])


def batches(job: Job) -> Iterator[tuple[int, pa.RecordBatch]]:
    """Each batch, after how many of the sources are done. It searches backwards from the targets if they are fewer."""
    starts, ends, from_targets = job.sources, job.targets, False
    if job.targets is not None and len(job.targets) < len(job.sources):
        starts, ends, from_targets = job.targets, np.sort(job.sources), True
    engine = job.engine.reverse if from_targets != job.reverse else job.engine
    for piece in reached(engine, starts, engine.units.limit(job.limit), ends):
        near = starts[piece.first : piece.last].repeat(np.diff(piece.starts))
        sources, targets = (piece.targets, near) if from_targets else (near, piece.targets)
        done = piece.last * len(job.sources) // len(starts)
        for first, last in spans(len(near), _BATCH_ROWS):
            columns = [job.ids.take(sources[first:last]), job.ids.take(targets[first:last])]
            lengths = arrow.to_arrow(engine.units.to_costs(piece.lengths[first:last]))
            yield done, pa.RecordBatch.from_arrays([*columns, lengths], schema=schema(job))


def reader(job: Job) -> pa.RecordBatchReader:
    def reporting() -> Iterator[pa.RecordBatch]:
        for done, batch in batches(job):
            progress.report("Searching", done, len(job.sources))
            yield batch

    return pa.RecordBatchReader.from_batches(schema(job), reporting())
