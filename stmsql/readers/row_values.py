"""What a row keeps beside its two ends and its weight: an edge id, carried columns and times."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from stmsql.errors import StmError, shown
from stmsql.ids.columns import Column, unify
from stmsql.ids.text_lookup import TextTable
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array

# The columns of the results that gain a column for each carried one.
_RESULT_COLUMNS = "source target vertex parent step weight cost edge time end_time rank path distance edges".split()
_MAX_RANGE_PER_ID = 8  # Integer ids that are at least this dense are marked off in an array, and not sorted.


def check_carried_names(names: Sequence[str]) -> None:
    """Refuse a name that a result has already, or that is given twice. SQL ignores case."""
    lowered = [name.lower() for name in names]
    for at, name in enumerate(names):
        if lowered[at] in _RESULT_COLUMNS:
            raise StmError(
                f"Cannot carry a column called {shown(name)}, since results have a column of that name already. "
                f"Rename it in a query, for example to {shown('total_' + name)}."
            )
        if lowered[at] in lowered[:at]:
            raise StmError(f"The column {shown(name)} is carried twice. Name it once (--carry).")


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


def checked_edge_ids(column: Column, where: Callable[[int], str]) -> Column:
    """The ids under the type that they are kept in. `where` names the row of one that is NULL or repeated."""
    (column,) = unify([column])
    if column.keys.null_count:
        raise StmError(
            f"{where(int(arrow.is_valid(column.keys).argmin()))} has an empty or NULL edge id. Give each row its own, "
            "or number the rows with edge_id=True."
        )
    keys = arrow.whole(column.keys)
    # Equal texts get the same number, which is that of one of their rows.
    numbers = arrow.to_numpy(keys) if keys.type == "int64" else TextTable(keys).find(keys)
    if not _are_distinct(numbers):
        _, firsts, groups = np.unique(numbers, return_index=True, return_inverse=True)
        row = int((firsts[groups] != np.arange(len(numbers))).argmax())
        raise StmError(
            f"{where(row)} repeats the edge id {shown(column.value(row))}. {where(int(firsts[groups[row]]))} has it "
            "too. Give each row its own, or number the rows with edge_id=True."
        )
    return column
