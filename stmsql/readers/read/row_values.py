"""What a row keeps beside its two ends and its weight: an edge id, carried columns and times."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stmsql.errors import StmError, shown
from stmsql.ids.columns import Column, make_column, unify
from stmsql.ids.times import read_times
from stmsql.model.edges import EdgeRows
from stmsql.model.row_values import RowValues
from stmsql.readers.common.messages import NO_MESSAGES, Messages
from stmsql.readers.common.plans import EdgePlan
from stmsql.readers.common.table import Rows
from stmsql.readers.read.edges import numbers_at
from stmsql.readers.read.numbers import finite_values
from stmsql.readers.read.numeric_ids import whole_numbers
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array
from stmsql.runtime.sql import scratch

_MAX_RANGE_PER_ID = 8  # Integer ids that are at least this dense are marked off in an array, and not sorted.


def _are_distinct(numbers: Array) -> bool:
    if np.all(numbers[1:] > numbers[:-1]):
        return True
    least, greatest = int(numbers.min()), int(numbers.max())
    if greatest - least < _MAX_RANGE_PER_ID * len(numbers):
        seen = np.zeros(greatest - least + 1, np.bool_)
        seen[numbers - least] = True
        return np.count_nonzero(seen) == len(numbers)
    ordered = np.sort(numbers)
    return bool(np.all(ordered[1:] != ordered[:-1]))


def _fingerprints(column: Column) -> Array:
    """An integer for each id, which is the same for equal ids. Hashes sort much faster than texts."""
    if column.keys.type == "int64":
        return arrow.to_numpy(column.keys)
    with scratch(given=arrow.table(key=column.keys)) as connection:
        return arrow.to_numpy(connection.sql("SELECT hash(key) FROM given").to_arrow_table()[0])


def _checked_ids(column: Column, where: Callable[[int], str]) -> Column:
    """The ids under the type that they are kept in. `where` names the row of one that is NULL or repeated."""
    (column,) = unify([column])
    if column.keys.null_count:
        raise StmError(
            f"{where(int(arrow.is_valid(column.keys).argmin()))} has an empty or NULL edge id. Give each row its own, "
            "or number the rows with edge_id=True."
        )
    if _are_distinct(_fingerprints(column)):
        return column
    codes = arrow.to_numpy(arrow.whole(column.keys).dictionary_encode().indices)
    _, firsts, groups = np.unique(codes, return_index=True, return_inverse=True)
    for row in np.flatnonzero(firsts[groups] != np.arange(len(codes)))[:1].tolist():
        raise StmError(
            f"{where(row)} repeats the edge id {shown(column.value(row))}. {where(int(firsts[groups[row]]))} has it "
            "too. Give each row its own, or number the rows with edge_id=True."
        )
    return column


def with_row_values(edges: EdgeRows, rows: Rows, plan: EdgePlan) -> tuple[EdgeRows, Messages]:
    """Give the edges, which are still one for each row, their ids, carried values and times."""
    table, messages = rows.table, NO_MESSAGES
    if plan.edge_id is None:
        ids = make_column(np.arange(1, len(edges.source) + 1) if rows.kept is None else rows.kept + 1, "BIGINT")
    else:
        ids = rows.ids[plan.edge_id]
        if ids.guessed and ids.type == "VARCHAR" and not ids.keys.null_count:
            (ids,), told = whole_numbers([ids], table.label)
            messages = Messages(notes=told.notes)  # Its warning is about vertices.
        ids = _checked_ids(ids, rows.where)
    carried = {}
    for name, at in plan.carried.items():
        carried[name], told = finite_values(numbers_at(rows, edges, at, shown(name), "--carry"))
        messages += told
    start, end, *_ = [*(rows.ids[at] for at in plan.times), None, None]
    time_name, end_time_name, *_ = [*(table.all_names[at] for at in plan.times), None, None]
    return edges._replace(
        values=RowValues(ids, carried, None if start is None else read_times(start, end, rows.where)),
        given_ids=ids,
        id_name=None if plan.edge_id is None else table.all_names[plan.edge_id],
        time_name=time_name,
        end_time_name=end_time_name,
    ), messages
