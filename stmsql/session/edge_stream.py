"""A graph's edges or kept rows as an Arrow stream. It holds arrays and no connection, so DuckDB can scan it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from stmsql.model.tree_model import areas, edge_count, edge_range
from stmsql.runtime import arrow
from stmsql.runtime.workers import spans
from stmsql.session.loaded import LoadedGraph
from stmsql.storage.graph_info import check_has_edge_ids

_BATCH_ROWS = 2**19


def edge_stream(loaded: LoadedGraph) -> pa.RecordBatchReader:
    """Rows (source, target), and on a weighted graph (source, target, weight)."""
    ids, blocks = loaded.ids, loaded.blocks
    rectangles = loaded.engine.bicliques if blocks is None else blocks.bicliques
    schema = pa.schema([("source", ids.values.type), ("target", ids.values.type)])
    if blocks is not None:
        schema = schema.append(pa.field("weight", pa.float64()))

    def batches() -> Iterator[pa.RecordBatch]:
        ends = areas(rectangles).cumsum()
        for first, last in spans(edge_count(rectangles), _BATCH_ROWS):
            columns = [ids.take(side) for side in edge_range(rectangles, ends, first, last)]
            if blocks is not None:
                block = ends.searchsorted(np.arange(first, last), side="right")
                columns.append(arrow.to_arrow(blocks.weights[block]))
            yield pa.RecordBatch.from_arrays(columns, schema=schema)

    return arrow.stream(schema, batches())


def row_stream(loaded: LoadedGraph) -> pa.RecordBatchReader:
    """Rows (edge, source, target), and then the weight, carried columns and times that the graph has."""
    check_has_edge_ids(loaded.info)
    ids, rows = loaded.ids, loaded.rows
    assert rows is not None
    numbers = {} if rows.weight is None else {"weight": rows.weight, **rows.values.carried}
    times = rows.values.times

    def batch(first: int, last: int) -> pa.RecordBatch:
        columns = {
            "edge": rows.edge_ids.values[first:last],
            "source": ids.take(rows.source[first:last]),
            "target": ids.take(rows.target[first:last]),
            **{name: arrow.to_arrow(values[first:last]) for name, values in numbers.items()},
        }
        if times is not None:
            columns["time"] = times.to_arrow(times.start[first:last])
            if times.end is not None:
                columns["end_time"] = times.to_arrow(times.end[first:last])
        return pa.RecordBatch.from_arrays(list(columns.values()), list(columns))

    batches = (batch(first, last) for first, last in spans(len(rows), _BATCH_ROWS))
    return arrow.stream(batch(0, 0).schema, batches)
