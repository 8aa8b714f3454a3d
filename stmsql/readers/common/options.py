"""What a call says about its input, and what it wants from it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from stmsql.errors import StmError, listed, shown

ColumnName = str | int

FORMATS = (
    *("csv", "tsv", "edgelist", "parquet", "arrow", "json", "jsonl", "xlsx"),
    *("mtx", "metis", "dimacs", "pace", "tntp", "pajek", "gml", "graphml", "gexf", "dot", "sif", "adjlist", "matrix"),
)
# The formats that say what a row means, and not how it is stored.
SHAPES = {"matrix": "an adjacency matrix", "adjlist": "an adjacency list", "sif": "SIF"}


@dataclass(frozen=True, kw_only=True)
class Options:
    """What a user may say in place of a guess (see docs/input.md), and then what the caller wants of the rows.

    Attributes:
        expected: The names of the columns that the caller looks for. For edges, those of the two ends.
        other_names: The names of the other columns that were asked for, such as the weights.
        one_column: Whether the caller wants a list of ids.
        edge_list: Whether the caller wants edges.
        guess_ends: Whether the user named neither end.
        weighted: Whether weights were asked for.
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
    other_names: tuple[str, ...] = ()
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

    @property
    def header_names(self) -> tuple[str, ...]:
        """The names that show a row to be the header, if it has them all."""
        return self.expected or self.other_names


class EdgeRequest(NamedTuple):
    """The arguments of these names in `create_graph`, with None for a column that was not asked for.

    `graph_ends` are the names of the two ends in the graph that the rows are for, if it exists already.
    """

    source: ColumnName | None = None
    target: ColumnName | None = None
    directed: bool = False
    weight: ColumnName | bool | None = None
    reverse_weight: ColumnName | None = None
    edge_id: ColumnName | bool | None = None
    carry: tuple[ColumnName, ...] = ()
    time: ColumnName | None = None
    end_time: ColumnName | None = None
    graph_ends: tuple[str, ...] = ()

    @property
    def other_names(self) -> tuple[str, ...]:
        """The names that were given for other columns than the two ends."""
        return names_among([self.weight, self.reverse_weight, self.edge_id, *self.carry, self.time, self.end_time])


def names_among(columns: Iterable[object]) -> tuple[str, ...]:
    """Those of the columns that are given by a name, and not by a number."""
    return tuple(column for column in columns if isinstance(column, str) and not column.isdigit())
