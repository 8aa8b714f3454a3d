"""What every reader gives: a table whose columns are read on demand. A column's *place* is its number, from 0."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, listed, shown
from stmsql.ids.columns import Column
from stmsql.readers.common.columns import texts
from stmsql.readers.common.messages import NO_MESSAGES, Messages
from stmsql.readers.common.words import plain
from stmsql.runtime.arrays import Array

SAMPLE_ROWS = 1000  # How many first rows the guesses look at.
Attributes = Mapping[str, Callable[[], Column]]


class Direction(NamedTuple):
    """What a format says of its edges: whether some have a direction, and which go both ways.

    `mutual` is one answer for all the rows, or one for each. `warnings` are for a directed build only.
    """

    directed: bool = False
    mutual: bool | Array = False
    warnings: tuple[str, ...] = ()


UNDECLARED = Direction()


def all_edges(directed: bool) -> Direction:
    return Direction(directed, not directed)


def each_edge(mutual: Sequence[bool] | Array) -> Direction:
    both_ways = np.array(mutual, np.bool_)
    return Direction(not both_ways.all(), both_ways)


@dataclass(frozen=True)
class TextHead:
    """The first lines of a text, which are all that a guess about its layout sees. It is `whole` if it ends there."""

    label: str
    ending: str
    lines: list[str]
    whole: bool


@dataclass(frozen=True)
class Outline:
    """What is known of an input before its rows are read. This is all that a guess about its columns sees.

    Attributes:
        label: What messages call the input.
        names: The names of the columns, which are '0', '1' and so on unless `named`.
        attributes: What a graph format says of each edge, by name. Their places follow those of the columns.
        first_rows: A sample of the rows as text, where that costs nothing.
        may_have_header: Whether the first row was taken as data, though it could be a header.
        ends: The places of the source and the target, if the format fixes them.
        weight: The place of the format's own weights, if they are not called 'weight'.
        vertices: The vertices, if the format lists them apart from its edges.
        from_folders: How many of the last columns are Hive keys.
    """

    label: str
    names: Sequence[str]
    named: bool = True
    attributes: Attributes = field(default_factory=dict)
    first_rows: Sequence[Sequence[str]] = ()
    may_have_header: bool = False
    ends: tuple[int, int] | None = None
    weight: int | None = None
    vertices: Column | None = None
    from_folders: int = 0

    @property
    def all_names(self) -> list[str]:
        return [*self.names, *self.attributes]

    def shown_name(self, at: int) -> str:
        """What a user calls a column: its name in quotes, or its number."""
        return shown(self.all_names[at] if self.named or at >= len(self.names) else at)

    def sampled(self, at: int) -> list[str]:
        """One column of the `first_rows`."""
        return ["".join(row[at : at + 1]) for row in self.first_rows]

    @property
    def columns_text(self) -> str:
        """A sentence for a message, which says how the columns can be chosen."""
        if self.named:
            return f"Its columns are {listed(self.names)}."
        numbered = f"its {len(self.names)} column(s) are numbered from 0"
        if self.may_have_header:
            return (
                f"It starts {listed(self.first_rows[0])}. If those are the names of its columns, use them, with "
                f"header=True (--header); if it has no header, {numbered}."
            )
        example = f", and it starts {listed(self.first_rows[0])}" if self.first_rows else ""
        return f"It has no header: {numbered}{example}."

    @property
    def attributes_text(self) -> str:
        return f" Its edges have the attributes {listed(self.attributes)}." if self.attributes else ""

    def find(self, column: object, role: str, with_attributes: bool = False) -> int:
        """The place of the column with this name or number."""
        names = self.all_names if with_attributes else self.names
        if isinstance(column, str):
            for spelling in (str, str.lower, plain):
                found = [at for at, name in enumerate(names) if spelling(name) == spelling(column) != ""]
                if sum(at < len(self.names) for at in found) > 1:
                    raise StmError(f"{self.label} has several columns named {shown(column)}. Give the 0-based number.")
                if found:
                    return found[0]
        number = int(column) if isinstance(column, str) and column.isascii() and column.isdigit() else column
        if isinstance(number, numbers.Integral) and not isinstance(number, bool) and 0 <= int(number) < len(names):
            return int(number)
        further = self.attributes_text if with_attributes else ""
        raise StmError(f"{self.label} has no column {shown(column)} for {role}. {self.columns_text}{further}")


class Read(Protocol):
    """Reads the columns at the places `ids` and then those at `values`, in one pass so that their rows match.

    A column of `values` holds no ids, so its floats stay float64 where ids would be spelled as text.
    """

    def __call__(self, ids: Sequence[int], values: Sequence[int] = ()) -> list[Column]: ...


def one_by_one(column: Callable[[int, bool], Column]) -> Read:
    """A reader of columns that are in memory. `column` gets a column's place, and whether it holds ids."""
    return lambda ids, values=(): [column(at, True) for at in ids] + [column(at, False) for at in values]


@dataclass(frozen=True, kw_only=True)
class Table(Outline):
    """An open input.

    Attributes:
        format: What the input is read as, for the report.
        messages: What was noticed in opening it.
        first_side: Of a matrix or of adjacency lists, how many of the first vertices are the rows.
        may_be_matrix: False once it is settled that the rows are not those of a matrix.
        height: The number of rows, if the columns are in memory.
        row_labels: Reads the index of a data frame.
        separator: What divides the fields, if the input is a table in text.
        line_of: The line of the file on which a row starts.
        sql: What stands after FROM in a query that a warning advises.
        file_without: Of Parquet files that are read as one, a file that lacks a column, and so has NULLs for it.
    """

    read: Read
    format: str = "a table"
    messages: Messages = NO_MESSAGES
    direction: Direction = UNDECLARED
    first_side: int | None = None
    may_be_matrix: bool = True
    height: int | None = None
    row_labels: Callable[[], Column] | None = None
    separator: str | None = None
    line_of: Callable[[int], int] | None = None
    sql: str = "your_table"
    file_without: Callable[[str], str | None] | None = None

    def with_messages(self, messages: Messages) -> Table:
        return replace(self, messages=self.messages + messages)

    def where(self, row: int) -> str:
        """A row, for a message."""
        line = f" (line {self.line_of(row)})" if self.line_of else ""
        return f"Row {row + 1}{line} of {self.label}"

    def first_values(self, at: int) -> list[str]:
        """The first values of a column, as text. Unless there are `first_rows`, this reads the whole column."""
        if self.first_rows:
            return self.sampled(at)
        column = self.read([], [at])[0]
        return texts(Column(column.keys[:SAMPLE_ROWS], column.type))

    def read_with_attributes(self, ids: Sequence[int], values: Sequence[int]) -> list[Column]:
        """Like `read`, where a place may also be that of an attribute."""
        width, attributes = len(self.names), list(self.attributes.values())
        stored = iter(self.read([at for at in ids if at < width], [at for at in values if at < width]))
        columns = [next(stored) if at < width else attributes[at - width]() for at in (*ids, *values)]
        as_ids = [
            replace(column, keys=column.as_text().keys) if pa.types.is_floating(column.keys.type) else column
            for column in columns[: len(ids)]
        ]
        return as_ids + columns[len(ids) :]


class Rows(NamedTuple):
    """The columns that were read from a table, by their places, without the rows that were skipped.

    `kept` has the number that each row had before, or is None if none was skipped.
    """

    table: Table
    ids: Mapping[int, Column]
    values: Mapping[int, Column]
    kept: Array | None = None
    skipped: int = 0

    def where(self, row: int) -> str:
        return self.table.where(row if self.kept is None else int(self.kept[row]))
