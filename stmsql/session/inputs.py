"""From a call's rows to the columns that it needs, with a record of what was noticed on the way."""

from __future__ import annotations

import dataclasses
import inspect
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypedDict

import duckdb

from stmsql.errors import StmError, listed, shown
from stmsql.ids.columns import Column
from stmsql.model.edges import EdgeRows
from stmsql.readers import selection
from stmsql.readers.common.messages import Messages
from stmsql.readers.common.options import EdgeRequest, Options, names_among
from stmsql.readers.common.table import Table
from stmsql.readers.edges import read_edges
from stmsql.readers.read.relations import Borrow
from stmsql.readers.rows import open_rows
from stmsql.readers.selection import Selection
from stmsql.runtime.arrays import Array
from stmsql.runtime.sql import setting

_PACKAGE = str(Path(__file__).parent.parent)


class ReadOptions(TypedDict, total=False):
    """Keyword options of every call that reads rows. docs/input.md describes them."""

    format: str | None
    header: bool | None
    separator: str | None
    encoding: str | None
    sheet: str | None
    skip_empty: bool
    comment: str | None
    bipartite: bool | None
    storage_options: Mapping[str, Any] | None


class Inputs:
    """The inputs of one call.

    The first to be opened takes all the options. Later ones take only `encoding`, `skip_empty` and `storage_options`.
    """

    def __init__(self, borrow: Borrow | None, options: ReadOptions) -> None:
        for name in options.keys() - ReadOptions.__annotations__.keys():
            raise StmError(
                f"Unknown option {shown(name)}. Those for reading are {listed(ReadOptions.__annotations__)}."
            )
        self._borrow, self._options = borrow, Options(**options)
        self.notes: list[str] = []
        self.rows = self.skipped = 0

    @contextmanager
    def _open(self, rows: object, **wanted: Any) -> Iterator[tuple[Table, Options]]:
        options = dataclasses.replace(self._options, **wanted)
        self._options = Options(
            encoding=options.encoding, skip_empty=options.skip_empty, storage_options=options.storage_options
        )
        with open_rows(rows, options, self._borrow) as table:
            yield table, options

    def _record(self, table: Table, report: str, messages: Messages) -> None:
        told = [f"Read {table.label} as {report}", *messages.warnings, *messages.notes]
        self.notes = list(dict.fromkeys([*self.notes, *told]))
        for warning in dict.fromkeys(messages.warnings):
            warnings.warn(warning, stacklevel=caller_level())

    def _count(self, rows: int, skipped: int) -> None:
        self.rows = self.rows or rows
        self.skipped += skipped

    def warn(self, warning: str) -> None:
        self.notes.append(warning)
        warnings.warn(warning, stacklevel=caller_level())

    def edges(self, rows: object, request: EdgeRequest) -> EdgeRows:
        """In a directed graph each row is an arc, and an edge that its format declares undirected is two rows."""
        with self._open(
            rows,
            expected=names_among([request.source, request.target]),
            other_names=request.other_names,
            edge_list=True,
            guess_ends=request.source is None and request.target is None,
            weighted=request.weight is not None,
        ) as (table, options):
            found = read_edges(table, request, options)
        self._record(table, found.report, found.messages)
        self._count(found.rows, found.skipped)
        return found.edges

    def vertices(self, rows: object) -> list[Column]:
        if rows is None:
            return []
        with self._open(rows, one_column=True) as (table, options):
            found = selection.vertex_column(table, options.skip_empty)
        self._record(table, found.report, found.messages)
        return found.columns

    def vertex_numbers(self, rows: object, role: str) -> tuple[Column, Array]:
        """The two columns of a table of (vertex, role), such as a duration. Each number is finite and at least 0."""
        with self._open(rows, expected=("vertex", role)) as (table, options):
            found, numbers = selection.vertex_numbers(table, role, options.skip_empty)
        self._record(table, found.report, found.messages)
        return found.columns[0], numbers

    def steps(self, rows: object, *roles: str) -> list[Column]:
        """Like `fixed`, for rows whose order matters: it turns on the connection's `preserve_insertion_order`."""
        if self._borrow is None or not isinstance(rows, str | duckdb.DuckDBPyRelation):
            return self.fixed(rows, *roles)
        with self._borrow() as connection, setting(connection, "preserve_insertion_order", "true"):
            return self.fixed(rows, *roles)

    def fixed(self, rows: object, *roles: str, optional: Sequence[str] = ()) -> list[Column]:
        with self._open(rows, expected=roles) as (table, options):
            found = selection.fixed_columns(table, roles, optional, options.skip_empty)
        self._record(table, found.report, found.messages)
        self._count(len(found.columns[0]) + found.skipped, found.skipped)
        return found.columns

    @contextmanager
    def chosen(
        self, rows: object, chosen: Sequence[tuple[str, object]], optional: Sequence[str] = ()
    ) -> Iterator[Selection]:
        """Yield the columns that the user named. The file stays open meanwhile, so that an error can name a line."""
        with self._open(rows, expected=names_among(column for _, column in chosen)) as (table, options):
            found = selection.chosen_columns(table, chosen, optional, options.skip_empty)
            yield found
        self._record(table, found.report, found.messages)
        self._count(len(found.columns[0]) + found.skipped, found.skipped)


def caller_level() -> int:
    """The stack level, for a warning, of the nearest code that is the user's."""
    frame, level = inspect.currentframe(), 0
    while frame is not None and frame.f_code.co_filename.startswith((_PACKAGE, inspect.getfile(contextmanager))):
        frame, level = frame.f_back, level + 1
    return level
