"""Data frames, arrays and Arrow streams."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, first_line
from stmsql.ids.columns import Column
from stmsql.ids.python_values import text_of
from stmsql.readers.common.table import SAMPLE_ROWS, Table
from stmsql.readers.read.values import IN_MEMORY, from_arrow, from_series, is_from, series_column


def from_lazy_frame(frame: Any) -> Table:
    errors = (sys.modules["polars"].exceptions.PolarsError, OSError)

    def attempt(action: Any) -> Any:
        try:
            return action()
        except errors as error:
            raise StmError(f"The LazyFrame failed: {first_line(error)}") from None

    names = attempt(frame.collect_schema).names()

    def read(ids: Sequence[int], values: Sequence[int] = ()) -> list[Column]:
        columns = [sys.modules["polars"].nth(at).alias(str(place)) for place, at in enumerate([*ids, *values])]
        found = attempt(frame.select(columns).collect).get_columns()
        return [series_column(series, place < len(ids)) for place, series in enumerate(found)]

    return Table(IN_MEMORY, names, read=read)


def from_pandas(frame: Any, index_levels: Sequence[str]) -> Table:
    """The frame's columns, and then these levels of its index."""
    series = [*(column for _, column in frame.items()), *map(frame.index.get_level_values, index_levels)]
    table = from_series(IN_MEMORY, [*frame.columns, *index_levels], series)
    if index_levels or frame.index.nlevels > 1 or frame.index.equals(sys.modules["pandas"].RangeIndex(len(frame))):
        return table
    return replace(table, row_labels=lambda: series_column(frame.index.to_series()))


def from_array(given: np.ndarray[Any, Any]) -> Table:
    """An array of one or two dimensions. A masked value is missing."""
    array = np.asarray(given)  # A row of an np.matrix would still have two dimensions.
    if (mask := getattr(given, "mask", None)) is not None:
        array = np.ma.masked_array(array, np.asarray(mask))
    columns = array[None] if array.ndim == 1 else array.T
    table = from_series(IN_MEMORY, range(len(columns)), list(columns))
    if len(columns) != 3 or array.dtype.kind not in "iufb":
        return table
    rows = array[:SAMPLE_ROWS].tolist()
    return replace(
        table, first_rows=[["" if value is None else str(text_of(value + 0)) for value in row] for row in rows]
    )


def is_arrow_data(rows: object) -> bool:
    return hasattr(rows, "__arrow_c_stream__") or is_from(rows, "pyarrow.dataset", "Dataset", "Scanner")


def from_arrow_data(rows: Any) -> Table:
    is_dataset = is_from(rows, "pyarrow.dataset", "Dataset", "Scanner")
    try:
        table = rows.to_table() if is_dataset else pa.RecordBatchReader.from_stream(rows).read_all()
    except (pa.ArrowException, OSError) as error:
        raise StmError(f"Cannot read the Arrow stream: {first_line(error)}") from None
    return from_arrow(IN_MEMORY, table)
