"""What every reader gives: named columns that can be read on demand."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from stmsql.errors import StmError, listed, shown
from stmsql.kernels.support.jit import Array
from stmsql.model.columns import Column, make_column
from stmsql.runtime.limits import check_vertex_count

DIRECTION_IGNORED = "Ignored the direction of the edges."
WEIGHTS_IGNORED = "Ignored the weights of the edges."
FORMATS = (
    *("csv", "tsv", "edgelist", "parquet", "arrow", "json", "jsonl", "xlsx"),
    *("mtx", "metis", "dimacs", "pace", "pajek", "gml", "graphml", "gexf"),
)


@dataclass(frozen=True, kw_only=True)
class Options:
    """What a user may say in place of a guess. `expected` holds column names that the caller looks for."""

    format: str | None = None
    header: bool | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_empty: bool = False
    expected: tuple[str, ...] = ()
    one_column: bool = False
    edge_list: bool = False

    def __post_init__(self) -> None:
        if self.format is not None and self.format not in FORMATS:
            raise StmError(f"Unknown format {shown(self.format)}. Choose from {listed(FORMATS)}.")
        if self.header not in (None, True, False):
            raise StmError(f"header must be True, False or None, not {shown(self.header)}.")
        if self.separator is not None and (
            not isinstance(self.separator, str) or not self.separator or set(self.separator) & set('"\r\n\0')
        ):
            raise StmError(
                f"{shown(self.separator)} cannot be a separator. Give one like ',' or ';', or ' ' for blanks."
            )


@dataclass
class Source:
    """`names` are '0', '1' and so on unless `named`. `vertices` are those that the format declares.

    `notes` go into the build report. `doubts` do too, and are guesses that the user should check.
    `first_rows` is a sample of the text, where there is any. The last `from_folders` columns are Hive keys.
    """

    label: str
    names: list[str]
    read: Callable[[Sequence[int]], list[Column]]
    named: bool = True
    vertices: Column | None = None
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    first_rows: list[list[str]] = field(default_factory=list)
    from_folders: int = 0
    line_of: Callable[[int], int] | None = None
    row_number: Callable[[int], int] = int

    def where(self, row: int) -> str:
        """A row, for a message. `row_number` undoes the skipping of rows."""
        row = self.row_number(row)
        line = f" (line {self.line_of(row)})" if self.line_of else ""
        return f"Row {row + 1}{line} of {self.label}"


def of_columns(label: str, columns: dict[str, Column], named: bool = True) -> Source:
    values = list(columns.values())
    return Source(label, list(columns), lambda indices: [values[index] for index in indices], named)


def of_graph(label: str, vertices: Column, sources: Column, targets: Column, notes: Sequence[str] = ()) -> Source:
    source = of_columns(label, {"source": sources, "target": targets})
    source.vertices, source.notes = vertices, list(notes)
    return source


def of_numbered_graph(label: str, count: int, first: int, ends: Sequence[Array], notes: Sequence[str] = ()) -> Source:
    """A graph whose vertices are `count` integers from `first` on."""
    check_vertex_count(count, label)
    for end in ends:
        for row in np.flatnonzero((end < first) | (end >= first + count))[:1]:
            raise StmError(
                f"Edge {row + 1} of {label} names the vertex {end[row]}, but the file declares the vertices "
                f"{first} to {first + count - 1}. Mend the edge or the count."
            )
    columns = (make_column(values, "BIGINT", guessed=True) for values in (np.arange(first, first + count), *ends))
    vertices, sources, targets = columns
    return of_graph(label, vertices, sources, targets, notes)


def ignored(directed: object, weighted: object) -> list[str]:
    return [DIRECTION_IGNORED] * bool(directed) + [WEIGHTS_IGNORED] * bool(weighted)


def check_edge_count(label: str, found: int, declared: int) -> None:
    if found != declared:
        cause = "It may be cut short; get the whole file" if found < declared else "Remove the extra lines"
        raise StmError(
            f"{label} has {found:,} edges, but its header declares {declared:,}. {cause}, or mend the header."
        )
