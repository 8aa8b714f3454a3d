"""What every reader gives: named columns that can be read on demand."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, listed, shown
from stmsql.ids.columns import Column, from_text, make_column, unify
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array
from stmsql.runtime.limits import check_vertex_count

FORMATS = (
    *("csv", "tsv", "edgelist", "parquet", "arrow", "json", "jsonl", "xlsx"),
    *("mtx", "metis", "dimacs", "pace", "tntp", "pajek", "gml", "graphml", "gexf", "dot", "sif", "adjlist", "matrix"),
)

SAMPLE_ROWS = 1000  # How many first rows the guesses look at.

# What exports write for a missing value.
NULL_WORDS = (r"\N", "NULL", "null", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "None")


@dataclass(frozen=True, kw_only=True)
class Options:
    """What a user may say in place of a guess (see docs/input.md), and then what the caller wants of the rows.

    `expected` holds the column names that the caller looks for. It wants a list of ids if `one_column`, and edges if
    `edge_list`. `guess_ends` says that the user named neither end, and `weighted` that weights were asked for.
    """

    format: str | None = None
    header: bool | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    comment: str | None = None
    bipartite: bool | None = None
    skip_empty: bool = False
    storage_options: Mapping[str, Any] | None = field(default=None, repr=False)
    expected: tuple[str, ...] = ()
    one_column: bool = False
    edge_list: bool = False
    guess_ends: bool = False
    weighted: bool = False

    def __post_init__(self) -> None:
        if self.format is not None and self.format not in FORMATS:
            raise StmError(f"Unknown format {shown(self.format)}. Choose from {listed(FORMATS)}.")
        for name, value in (("header", self.header), ("bipartite", self.bipartite)):
            if value not in (None, True, False):
                raise StmError(f"{name} must be True, False or None, not {shown(value)}.")
        if self.comment is not None and (
            not isinstance(self.comment, str) or not re.fullmatch(r"(\S.*)?", self.comment)
        ):
            raise StmError(f"{shown(self.comment)} cannot start a comment. Give text like '#' or '//', or '' for none.")
        if self.separator is not None and (
            not isinstance(self.separator, str) or not self.separator or set(self.separator) & set('"\r\n\0')
        ):
            raise StmError(
                f"{shown(self.separator)} cannot be a separator. Give one like ',' or ';', or ' ' for blanks."
            )

    @property
    def width(self) -> int:
        """How many columns an input with no rows has."""
        return 1 if self.one_column else len(self.expected) or 2


NO_OPTIONS = Options()


Attributes = Mapping[str, Callable[[], Column]]


@dataclass(frozen=True)
class Declared:
    """What a format says of its edges: that some have a direction, and which go both ways.

    `mutual` is one answer for all the rows, or one for each. A plain table says nothing.
    """

    directed: bool = False
    mutual: bool | Array = False


def all_edges(directed: bool) -> Declared:
    return Declared(directed, not directed)


def each_edge(mutual: Sequence[bool] | Array) -> Declared:
    both_ways = np.array(mutual, np.bool_)
    return Declared(not both_ways.all(), both_ways)


def is_symmetric(rows: Array, columns: Array) -> bool:
    return np.array_equal(np.sort(rows << 32 | columns), np.sort(columns << 32 | rows))


class Read(Protocol):
    """Reads the columns at the places `ids` and then those at `values`, in one pass so that their rows match.

    A column of `values` holds no ids, so its floats may stay float64 where ids would be spelled as text.
    """

    def __call__(self, ids: Sequence[int], values: Sequence[int] = ()) -> list[Column]: ...


@dataclass
class Source:
    """An open input, whose columns are read on demand.

    Attributes:
        names: The names of the columns, which are '0', '1' and so on unless `named`.
        vertices: The vertices, if the format lists them apart from its edges.
        attributes: What a graph format says of each edge, by name. Its own weights are called 'weight'.
        ends: The places of the source and the target, if the format fixes them. `weight` is that of its own weights.
        sql: What stands after FROM in a query that a warning advises.
        report: What the input was read as.
        notes: What was noticed on the way. `warnings` are the notes that the user should check.
        first_rows: A sample of the rows as text, where that costs nothing.
        decimal_comma: Whether it is text split at semicolons, as written where decimals follow a comma.
        from_folders: How many of the last columns are Hive keys.
        shape_is_known: Whether the rows are known not to be a matrix. To help find out, a frame or an array has its
            columns as `series`, and its row labels as `index`.
        first_side: Of a matrix or of adjacency lists, how many of the first vertices are the rows.
        line_of: The line of the file on which a row starts.
        row_number: The number that a row had before some were skipped.
        file_without: Of Parquet files that are read as one, a file that lacks this column, and so has NULLs for it.
    """

    label: str
    names: list[str]
    read: Read
    named: bool = True
    format: str = "a table"
    vertices: Column | None = None
    declared: Declared = field(default_factory=Declared)
    attributes: Attributes = field(default_factory=dict)
    ends: tuple[int, int] | None = None
    weight: int | None = None
    sql: str = "your_table"
    report: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    first_rows: list[list[str]] = field(default_factory=list)
    decimal_comma: bool = False
    from_folders: int = 0
    shape_is_known: bool = False
    series: Sequence[Any] = ()
    index: Callable[[], Column] | None = None
    first_side: int | None = None
    line_of: Callable[[int], int] | None = None
    row_number: Callable[[int], int] = int
    file_without: Callable[[str], str | None] | None = None

    def where(self, row: int) -> str:
        """A row, for a message."""
        row = self.row_number(row)
        line = f" (line {self.line_of(row)})" if self.line_of else ""
        return f"Row {row + 1}{line} of {self.label}"

    def column_name(self, at: int) -> str | int:
        """What a user calls a column."""
        return self.names[at] if self.named else at

    def sample(self, at: int) -> list[str]:
        """The first values of a column, as text. Unless there are `first_rows`, this reads the whole column."""
        if self.first_rows:
            return ["".join(row[at : at + 1]) for row in self.first_rows]
        return [text or "" for text in self.read([], [at])[0].keys[:SAMPLE_ROWS].cast(pa.large_string()).to_pylist()]

    def read_with_attributes(self, ids: Sequence[int], values: Sequence[int]) -> list[Column]:
        """As `read`, where the attributes count as further columns."""
        width, attributes = len(self.names), list(self.attributes.values())
        stored = iter(self.read([at for at in ids if at < width], [at for at in values if at < width]))
        return [next(stored) if at < width else attributes[at - width]() for at in (*ids, *values)]


def one_by_one(column: Callable[[int, bool], Column]) -> Read:
    """A reader of columns that are in memory. `column` gets a column's place, and whether it holds ids."""
    return lambda ids, values=(): [column(at, True) for at in ids] + [column(at, False) for at in values]


def number_column(numbers: Array | Sequence[float]) -> Column:
    """Values that are not ids. Integers stay exact, and booleans count as 0 and 1."""
    values = np.asarray(numbers)
    if values.dtype.kind in "iub":
        return make_column(values, "UBIGINT") if values.dtype == np.uint64 else make_column(values * 1, "BIGINT")
    if values.dtype.kind != "f":
        return text_column(list(map(str, values.tolist())))
    return Column(pa.chunked_array([arrow.to_arrow(values.astype(np.float64, copy=False))]), "DOUBLE")


def own_weights(numbers: Array | Sequence[float], asked: bool = True) -> Attributes:
    """A format's weights as attributes. If all are 1 they only mark the edges, and count only if `asked` for."""
    return {"weight": lambda: number_column(numbers)} if asked or np.any(np.asarray(numbers) != 1) else {}


def text_column(texts: Sequence[str | None]) -> Column:
    return from_text(pa.chunked_array([arrow.text_array(texts)]))


def text_attributes(values: Mapping[str, Mapping[int, str]], edges: int, defaults: Mapping[str, str]) -> Attributes:
    """Attributes whose `values` are known by the number of the edge. Other edges have the default, if there is one."""

    def column(name: str) -> Column:
        return text_column([values[name].get(edge, defaults.get(name)) for edge in range(edges)])

    return {name: partial(column, name) for name in values}


def with_value_as_weight(attributes: Attributes) -> Attributes:
    """In GML and in D3's JSON, an edge's weight is usually called its value."""
    if "value" in attributes and "weight" not in map(str.lower, attributes):
        return {**attributes, "weight": attributes["value"]}
    return attributes


def stacked(columns: Sequence[Column]) -> Column:
    alike = unify(columns)
    chunks = [chunk for column in alike for chunk in column.keys.chunks]
    return Column(
        pa.chunked_array(chunks, alike[0].keys.type), alike[0].type, all(column.guessed for column in columns)
    )


def of_columns(label: str, columns: dict[str, Column], named: bool = True) -> Source:
    values = list(columns.values())
    return Source(label, list(columns), one_by_one(lambda at, _: values[at]), named)


def of_graph(label: str, vertices: Column, sources: Column, targets: Column, declared: Declared) -> Source:
    source = of_columns(label, {"source": sources, "target": targets})
    source.vertices, source.declared, source.ends = vertices, declared, (0, 1)
    return source


def of_numbered_graph(
    label: str, count: int, first: int, ends: Sequence[Array | pa.ChunkedArray], declared: Declared
) -> Source:
    """A graph whose vertices are `count` integers from `first` on."""
    check_vertex_count(count, label)
    columns = (make_column(values, "BIGINT", guessed=True) for values in (np.arange(first, first + count), *ends))
    vertices, sources, targets = columns
    for keys in (sources.keys, targets.keys):
        if any(
            len(end) and (end.min() < first or end.max() >= first + count) for end in map(arrow.to_numpy, keys.chunks)
        ):
            end = arrow.to_numpy(keys)
            row = ((end < first) | (end >= first + count)).argmax()
            raise StmError(
                f"Edge {row + 1} of {label} names the vertex {end[row]}, but the file declares the vertices "
                f"{first} to {first + count - 1}. Mend the edge or the count."
            )
    return of_graph(label, vertices, sources, targets, declared)


def check_edge_count(label: str, found: int, declared: int) -> None:
    if found != declared:
        cause = "It may be cut short; get the whole file" if found < declared else "Remove the extra lines"
        raise StmError(
            f"{label} has {found:,} edges, but its header declares {declared:,}. {cause}, or mend the header."
        )
