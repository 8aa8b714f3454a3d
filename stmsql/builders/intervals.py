"""The overlap graph of intervals (an interval graph), straight from the rows: at most n bicliques and 2n pairs.

In the order of their starts, the later neighbours of an interval are the run of those that start before it ends. A
sweep in SQL finds that run for each (interval_runs.sql), and a comb holds the runs (comb.py).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stmsql.builders.comb import comb
from stmsql.errors import StmError, shown
from stmsql.ids.columns import Column
from stmsql.ids.id_types import FLOATS
from stmsql.ids.numbering import number_ids
from stmsql.ids.time_types import RowNamer, check_comparable, type_of_values
from stmsql.ids.vertex_ids import Ids
from stmsql.model.partition import assemble
from stmsql.model.tree_model import Model
from stmsql.runtime import arrow, progress
from stmsql.runtime.arrays import Array
from stmsql.runtime.sql import scratch, step


def interval_model(
    id_column: Column, start: Column, end: Column, partition: Sequence[Column], closed: bool, where: RowNamer
) -> Model:
    """Each row is a vertex. Two are adjacent if they overlap, and agree in all the columns of `partition`."""
    ids, (vertex,) = number_ids([id_column])
    _check_distinct(ids, vertex, where)
    part = _partition_numbers(partition, len(vertex))
    progress.report("Sweeping the intervals")
    given = arrow.table(row=np.arange(len(vertex)), vertex=vertex, part=part, start=start.keys, finish=end.keys)
    with scratch(given=given) as connection:
        typed = _typed_bounds({"start": start, "finish": end}, where)
        connection.execute(f"CREATE TEMP VIEW intervals AS SELECT * REPLACE ({typed}) FROM given")
        ((row,),) = connection.sql("SELECT min(row) FROM intervals WHERE finish < start").fetchall()
        if row is not None:
            raise StmError(
                f"{where(row)}, with the id {ids.name(vertex[row])}, ends at {shown(end.value(row))}, before its "
                f"start at {shown(start.value(row))}. Swap or fix them."
            )
        runs = connection.sql(step("interval_runs", closed=closed)).to_arrow_table()

    position = arrow.to_numpy(runs["position"])
    order, reach = np.empty((2, len(ids)), np.int32)
    order[position] = arrow.to_numpy(runs["vertex"])
    reach[position] = arrow.to_numpy(runs["reach"])
    has_run = np.flatnonzero(reach > np.arange(len(ids)) + 1).astype(np.int32)
    run_lo, run_hi = has_run + 1, reach[has_run]
    merges, pairs = comb(len(ids), has_run, run_lo, run_hi)
    bicliques = np.column_stack([has_run, has_run + 1, run_lo, run_hi])
    return assemble(ids.reordered(order), merges, pairs, bicliques=bicliques)


def _check_distinct(ids: Ids, vertex: Array, where: RowNamer) -> None:
    if len(ids) < len(vertex):
        _, first_row = np.unique(vertex, return_index=True)
        row = int((first_row[vertex] != np.arange(len(vertex))).argmax())
        raise StmError(
            f"{where(row)} repeats the id {ids.name(vertex[row])} of row {first_row[vertex[row]] + 1}. "
            "Give each interval an id of its own."
        )


def _partition_numbers(columns: Sequence[Column], rows: int) -> Array:
    """A number for each row's combination of values, and -1 if one is NULL: as in a join, it equals nothing."""
    part = np.zeros(rows, np.int64)
    for column in columns:
        _, (numbers,) = number_ids([column.as_text() if column.type in FLOATS else column])
        _, combined = np.unique((part << 32) | numbers, return_inverse=True)
        part = np.where((part < 0) | (numbers < 0), -1, combined)
    return part


def _typed_bounds(columns: dict[str, Column], where: RowNamer) -> str:
    """The SQL that casts these columns of `given` from their keys to types in which they can be compared."""
    types = {
        name: type_of_values(column, where, "a start or an end")
        for name, column in columns.items()
        if column.keys.null_count < len(column)
    }
    check_comparable(types.values(), "The starts and ends")
    if "INTERVAL" in types.values():  # DuckDB cannot compare a TIME with one, but reads its text as one.
        types = dict.fromkeys(types, "INTERVAL")
    type_of_nulls = next(iter(types.values()), "BIGINT")
    return ", ".join(
        f"{name}::{types[name]} AS {name}" if name in types else f"NULL::{type_of_nulls} AS {name}" for name in columns
    )
