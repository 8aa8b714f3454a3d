"""Choosing columns from a source, and refusing or skipping the rows in which they are empty."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from stmsql.errors import StmError, shown
from stmsql.ids.columns import Column, from_text
from stmsql.readers.checks.missing import without_null_words
from stmsql.readers.layout import names
from stmsql.readers.layout.ends import ColumnName as ColumnName
from stmsql.readers.layout.ends import columns_text, find_column
from stmsql.readers.numeric_ids import round_numbers
from stmsql.readers.source import Source
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array

_ID_NAMES = ("id", "vertex", "node", "nodeid", "vertexid", "name")


class Selection(NamedTuple):
    columns: list[Column]
    skipped: int
    source: Source
    kept: Array | None = None


def _filled(column: Column) -> Array:
    if column.type == "VARCHAR":
        return arrow.to_numpy(pc.binary_length(column.keys)) > 0
    return arrow.is_valid(column.keys)


def _has_gaps(column: Column) -> bool:
    return bool(column.keys.null_count) or (
        column.type == "VARCHAR" and pc.min(pc.binary_length(column.keys)).as_py() == 0
    )


def _taking(source: Source, indices: Sequence[int]) -> str:
    *others, last = (shown(source.column_name(at)) for at in indices)
    return f", taking the columns {', '.join(others)} and {last}" if others else f", taking the column {last}"


def report(source: Source, indices: Sequence[int], columns: Sequence[Column], noun: str) -> str:
    """What was read: the format, the columns, and the first row."""
    first = f"The first {noun} is ({row_text(columns, 0)})." if len(columns[0]) else f"It has no {noun}."
    return f"{source.format}{_taking(source, indices) if source.vertices is None else ''}. {first}"


def row_text(columns: Sequence[Column], row: int) -> str:
    return ", ".join("NULL" if column.value(row) is None else shown(column.value(row)) for column in columns)


def select(
    source: Source, indices: Sequence[int], required: Mapping[int, str], skip_empty: bool, values: Sequence[int] = ()
) -> Selection:
    """The columns at `indices`, and then those at `values`, which are not ids and are left as they are.

    `required` maps places in `indices` to what the column is for. Elsewhere, empty text is NULL.
    """
    columns = source.read_with_attributes(indices, values)
    ids = without_null_words([round_numbers(columns[place], source) for place in required], source, skip_empty)
    for place, column in zip(required, ids, strict=True):
        columns[place] = column
    for place, column in enumerate(columns[: len(indices)]):
        if place not in required and column.type == "VARCHAR" and _has_gaps(column):
            columns[place] = column.take(np.arange(len(column)), _filled(column))
    if not any(map(_has_gaps, ids)):
        return Selection(columns, 0, source)
    keep = np.logical_and.reduce([_filled(column) for column in ids])
    if not skip_empty:
        row = int(keep.argmin())
        role = next(role for place, role in required.items() if not _filled(columns[place])[row])
        lists = len(columns) == 2 and source.shape_is_known and not source.named
        raise StmError(
            f"{source.where(row)} has an empty or NULL {role}: ({row_text(columns, row)}). Mend it, or skip such "
            "rows with skip_empty=True (--skip-empty)."
            + " If each row is a vertex and its neighbours, say format='adjlist' (--format); for a matrix, 'matrix'."
            * lists
        )
    if source.first_rows and 2 * keep.sum() < len(keep) and not names.named_endpoints(source.names):
        advice = "Check the format and the separator (--format, --separator)."
        if not keep.any():
            raise StmError(f"Every row of {source.label} has an empty id, so it is not the table it seemed. {advice}")
        source.warnings.append(f"Skipped most rows of {source.label} for an empty id. {advice}")
    rows = np.flatnonzero(keep)
    kept = dataclasses.replace(source, row_number=lambda row: int(rows[row]))
    if not isinstance(mutual := source.declared.mutual, bool):
        kept.declared = dataclasses.replace(source.declared, mutual=mutual[keep])
    columns = [column.filter(keep) for column in columns]
    for place in required:  # A row that is skipped has no say in the type of the ids.
        if columns[place].guessed and columns[place].type == "VARCHAR":
            columns[place] = from_text(columns[place].keys)
    return Selection(columns, len(keep) - len(rows), kept, rows)


def chosen_columns(
    source: Source, chosen: Sequence[tuple[str, object]], optional: Sequence[str], skip_empty: bool
) -> Selection:
    """The columns that the user named, as (role, name or number)."""
    indices = [find_column(source, column, role) for role, column in chosen]
    required = {place: role for place, (role, _) in enumerate(chosen) if role not in optional}
    selection = select(source, indices, required, skip_empty)
    source.report = report(source, indices, selection.columns, "row")
    return selection


def fixed_columns(source: Source, roles: Sequence[str], optional: Sequence[str], skip_empty: bool) -> Selection:
    """The columns of a table of a fixed shape: by name, or in order if it has just that many."""
    plains = [names.plain(name) for name in source.names]
    misplaced = any(name in roles and name != role for name, role in zip(plains, roles, strict=False))
    by_order = len(plains) == len(roles) and not misplaced
    return chosen_columns(
        source, [(role, at if by_order else role) for at, role in enumerate(roles)], optional, skip_empty
    )


def vertex_column(source: Source, skip_empty: bool) -> Column:
    if source.vertices is not None:
        source.report = f"{source.format}, taking its vertices."
        return source.vertices
    plains = [names.plain(name) for name in source.names]
    marked = [at for at, name in enumerate(source.names) if names.entity(name) or ":ID" in name]
    found = marked + [plains.index(name) for name in _ID_NAMES if name in plains]
    found += [1] * (len(plains) == 2 and not plains[0])  # After the names of the rows.
    if not found and len(plains) != 1 and source.named:
        raise StmError(
            f"Cannot tell which column of {source.label} lists the vertices. {columns_text(source)} Call it id."
        )
    columns = select(source, found[:1] or [0], {0: "vertex"}, skip_empty).columns
    source.report = report(source, found[:1] or [0], columns, "vertex")
    return columns[0]
