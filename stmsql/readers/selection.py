"""Reading chosen columns of an open table, and refusing or skipping the rows in which they are empty."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from stmsql.errors import StmError, listed, shown
from stmsql.ids.columns import Column, from_text
from stmsql.readers.common.columns import row_text
from stmsql.readers.common.messages import NO_MESSAGES, Messages, note, warning
from stmsql.readers.common.table import Rows, Table
from stmsql.readers.guess.columns import guess_fixed_columns, guess_vertex_column
from stmsql.readers.guess.names import named_endpoints
from stmsql.readers.guess.null_words import null_words
from stmsql.readers.read.numbers import Numbers, finite_values
from stmsql.readers.read.numeric_ids import round_numbers
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array


class Selection(NamedTuple):
    """`where` names a row for an error, while the input is open. `report` says what was read."""

    columns: list[Column]
    skipped: int
    where: Callable[[int], str]
    report: str
    messages: Messages


def report(table: Table, places: Sequence[int], columns: Sequence[Column], noun: str) -> str:
    """What was read: the format, the columns, and the first row."""
    *others, last = map(table.shown_name, places)
    taking = f", taking the columns {', '.join(others)} and {last}" if others else f", taking the column {last}"
    first = f"The first {noun} is ({row_text(columns, 0)})." if len(columns[0]) else f"It has no {noun}."
    return f"{table.format}{taking if table.vertices is None else ''}. {first}"


def _filled(column: Column) -> Array:
    if column.type == "VARCHAR":
        return arrow.to_numpy(pc.binary_length(column.keys)) > 0
    return arrow.is_valid(column.keys)


def _has_gaps(column: Column) -> bool:
    return bool(column.keys.null_count) or (
        column.type == "VARCHAR" and pc.min(pc.binary_length(column.keys)).as_py() == 0
    )


def _with_nulls_for(column: Column, words: Sequence[str]) -> Column:
    return column.take(np.arange(len(column)), ~arrow.to_numpy(pc.is_in(column.keys, arrow.text_array(words))))


def _cleaned_ids(table: Table, ids: Mapping[int, Column], skip_empty: bool) -> tuple[dict[int, Column], Messages]:
    """With `skip_empty`, words for a missing value become NULL. Without it they stay ids, with a warning."""
    columns, messages = {}, NO_MESSAGES
    for at, column in ids.items():
        columns[at], told = round_numbers(column, table.label)
        messages += told
    if table.vertices is not None and table.first_side is None:  # A graph format has declared its ids.
        return columns, messages
    cleaned = {}
    for at, column in columns.items():
        words = null_words(column, [other for place, other in columns.items() if place != at])
        if words and skip_empty:
            cleaned[at] = _with_nulls_for(column, words)
            messages += note(f"Took {listed(words)} in {table.label} as a missing value.")
        elif words:
            messages += warning(
                f"Took {listed(words)} in {table.label} as an id. If it is a missing value, skip its rows with "
                "skip_empty=True (--skip-empty)."
            )
    return columns | cleaned, messages


def _empty_id_error(rows: Rows, required: Mapping[int, str], row: int) -> StmError:
    table, columns = rows.table, [*rows.ids.values(), *rows.values.values()]
    role = next(role for at, role in required.items() if not _filled(rows.ids[at])[row])
    advice = "Fix it, or skip such rows with skip_empty=True (--skip-empty)."
    if len(columns) == 2 and table.separator and not table.named:
        advice += (
            " If each row is a vertex and its neighbours, say format='adjlist' (--format); for a matrix, 'matrix'."
        )
    return StmError(f"{table.where(row)} has an empty or NULL {role}: ({row_text(columns, row)}). {advice}")


def _skipping_warning(table: Table, keep: Array) -> Messages:
    """If few rows have ids, the input may not be the table that it seemed."""
    if table.first_rows and 2 * keep.sum() < len(keep) and not named_endpoints(table.names):
        advice = "Check the format and the separator (--format, --separator)."
        if not keep.any():
            raise StmError(f"Every row of {table.label} has an empty id, so it is not the table it seemed. {advice}")
        return warning(f"Skipped most rows of {table.label} for an empty id. {advice}")
    if not keep.any():
        return warning(f"Skipped every row of {table.label} for an empty id. Check that the right columns were read.")
    return NO_MESSAGES


def select(
    table: Table,
    ids: Sequence[int],
    values: Sequence[int],
    required: Mapping[int, str],
    skip_empty: bool,
    edge_id: int | None = None,
) -> tuple[Rows, Messages]:
    """Read the columns at the places `ids`, and those at `values`, which are left as they are.

    `required` says of some of the ids what they are for. No row may lack those. In the other ids empty text is NULL,
    and in a text's `edge_id` so is a word for a missing value.
    """
    ids, values = list(dict.fromkeys(ids)), list(dict.fromkeys(values))
    columns = table.read_with_attributes(ids, values)
    found = dict(zip(ids, columns, strict=False))
    cleaned, messages = _cleaned_ids(table, {at: found[at] for at in required}, skip_empty)
    for at, column in found.items():
        if at not in required and column.type == "VARCHAR":
            words = null_words(column, []) if at == edge_id and column.guessed else []
            if words or _has_gaps(column):
                cleaned[at] = _with_nulls_for(column, ["", *words])
    rows = Rows(table, found | cleaned, dict(zip(values, columns[len(ids) :], strict=True)))
    if not any(_has_gaps(rows.ids[at]) for at in required):
        return rows, messages

    keep = np.logical_and.reduce([_filled(rows.ids[at]) for at in required])
    if not skip_empty:
        raise _empty_id_error(rows, required, int(keep.argmin()))
    messages += _skipping_warning(table, keep)
    kept_ids = {at: column.filter(keep) for at, column in rows.ids.items()}
    for at, column in kept_ids.items():  # A row that is skipped has no say in the type of the ids.
        if column.guessed and column.type == "VARCHAR" and (at in required or at == edge_id):
            kept_ids[at] = from_text(column.keys)
    kept_values = {at: column.filter(keep) for at, column in rows.values.items()}
    return Rows(table, kept_ids, kept_values, np.flatnonzero(keep), int(np.sum(~keep))), messages


def chosen_columns(
    table: Table, chosen: Sequence[tuple[str, object]], optional: Sequence[str], skip_empty: bool, noun: str = "row"
) -> Selection:
    """The columns that the user named, each as (role, name or number). Only the `optional` roles may be empty."""
    places = [table.find(column, role) for role, column in chosen]
    required = {at: role for at, (role, _) in zip(places, chosen, strict=True) if role not in optional}
    rows, messages = select(table, places, [], required, skip_empty)
    columns = [rows.ids[at] for at in places]
    return Selection(columns, rows.skipped, rows.where, report(table, places, columns, noun), table.messages + messages)


def fixed_columns(table: Table, roles: Sequence[str], optional: Sequence[str], skip_empty: bool) -> Selection:
    """The columns of a table of a fixed shape, one for each role."""
    return chosen_columns(table, list(zip(roles, guess_fixed_columns(table, roles), strict=True)), optional, skip_empty)


def vertex_column(table: Table, skip_empty: bool) -> Selection:
    if table.vertices is not None:
        return Selection([table.vertices], 0, table.where, f"{table.format}, taking its vertices.", table.messages)
    return chosen_columns(table, [("vertex", guess_vertex_column(table))], (), skip_empty, "vertex")


def vertex_numbers(table: Table, role: str, skip_empty: bool) -> tuple[Selection, Array]:
    """The vertices of a table of (vertex, role), and their numbers, which are finite and at least 0."""
    roles = ("vertex", role)
    vertex, number = map(table.find, guess_fixed_columns(table, roles), roles)
    rows, messages = select(table, [vertex], [number], {vertex: "vertex"}, skip_empty)
    vertices = rows.ids[vertex]

    def where(row: int) -> str:
        return f"{rows.where(row)} is the vertex {shown(vertices.value(row))}. Its {role} is"

    given = Numbers(rows.values[number], where, option="", between_semicolons=table.separator == ";")
    values, told = finite_values(given)
    if np.any(values < 0):
        raise StmError(f"{given.quoted(int(values.argmin()))}, and a {role} cannot be negative. Fix it.")
    summary = report(table, [vertex, number], [vertices, given.column], "row")
    return Selection([vertices], rows.skipped, rows.where, summary, table.messages + messages + told), values
