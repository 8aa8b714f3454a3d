"""The rows of an answer, in the one form that both the Python calls and the SQL functions take them from.

An answer is a `Batch`, or an iterator of them if it may be large. Ids stay positions until they are handed over, since
Python gets them typed and SQL gets their keys.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from stmsql.ids.vertex_ids import Ids
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array


@dataclass(frozen=True)
class IdsAt:
    """A column of ids, given by their positions in `ids`. A negative position is NULL.

    With `starts` it is a column of lists, and row i has the ids at `positions[starts[i]:starts[i + 1]]`.
    """

    ids: Ids
    positions: Array
    starts: Array | None = None

    def __len__(self) -> int:
        return len(self.positions) if self.starts is None else len(self.starts) - 1

    def __getitem__(self, rows: slice) -> IdsAt:
        if self.starts is None:
            return IdsAt(self.ids, self.positions[rows])
        starts = self.starts[rows.start : rows.stop + 1]
        return IdsAt(self.ids, self.positions[starts[0] : starts[-1]], starts - starts[0])

    @property
    def nbytes(self) -> int:
        return self.positions.nbytes

    def to_python(self) -> list[Any]:
        values = self.ids.to_python(self.positions)
        return values if self.starts is None else [values[lo:hi] for lo, hi in pairwise(self.starts.tolist())]

    def to_arrow(self, look_up: Callable[[Ids, Array], pa.Array]) -> pa.Array:
        values = look_up(self.ids, self.positions)
        return values if self.starts is None else arrow.lists(self.starts, values)


AnswerColumn: TypeAlias = IdsAt | Array | pa.Array
Batch: TypeAlias = dict[str, AnswerColumn]


def every_id(ids: Ids) -> IdsAt:
    return IdsAt(ids, np.arange(len(ids), dtype=np.int32))


def row_count(batch: Batch) -> int:
    return len(next(iter(batch.values())))


def to_arrow(column: AnswerColumn, look_up: Callable[[Ids, Array], pa.Array] = Ids.take) -> pa.Array:
    """`look_up` says how ids are written: typed by default, or with `Ids.keys_at` as keys."""
    if isinstance(column, IdsAt):
        return column.to_arrow(look_up)
    return arrow.to_arrow(column) if isinstance(column, np.ndarray) else column


def record_batch(batch: Batch) -> pa.RecordBatch:
    return pa.RecordBatch.from_arrays([to_arrow(column) for column in batch.values()], names=list(batch))


def table(batch: Batch) -> pa.Table:
    return pa.Table.from_batches([record_batch(batch)])


def reader(empty: Batch, batches: Iterable[Batch]) -> pa.RecordBatchReader:
    """A stream that computes each batch when it is read. `empty` has the same columns and no rows."""
    return arrow.stream(record_batch(empty).schema, map(record_batch, batches))
