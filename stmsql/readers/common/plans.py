"""The plans that `guess/` makes and `read/` follows. Each has the messages about its own doubts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from stmsql.readers.common.dialect import Layout
from stmsql.readers.common.messages import NO_MESSAGES, Messages
from stmsql.readers.common.table import UNDECLARED, Direction


@dataclass(frozen=True, kw_only=True)
class TextPlan:
    """How a text divides into rows. `opening` are the comments above them, of which `header_line` is no data."""

    layout: Layout
    opening: tuple[str, ...] = ()
    header_line: str = ""
    direction: Direction = UNDECLARED
    messages: Messages = NO_MESSAGES


@dataclass(frozen=True, kw_only=True)
class RowsPlan(TextPlan):
    """Text that is a table.

    Attributes:
        names: The names of the columns, if they have any. They are in a row of their own if `has_header_row`.
        attributes: The keys of the dictionary that NetworkX prints after an edge, as in `a b {'weight': 2}`.
        min_rows: The number of edges that a comment declares.
        may_have_header: Whether the first row, which is taken as data, could be a header.
        may_open_with_counts: Whether the first row could be the numbers of vertices and edges.
    """

    names: tuple[str, ...]
    has_header_row: bool
    first_rows: Sequence[Sequence[str]]
    attributes: tuple[str, ...]
    min_rows: int
    may_have_header: bool
    may_open_with_counts: bool


@dataclass(frozen=True, kw_only=True)
class ListsPlan(TextPlan):
    """Text in which each row is a vertex and its neighbours.

    The neighbours are the row's other fields, or in SIF those after the relation. Or else they stand after a colon or
    in one field, with one of the `item_separators` between them. `unless_closed` is a warning that is needless if every
    neighbour turns out to have a row of its own.
    """

    form: Literal["fields", "sif", "colon", "one field"]
    item_separators: str = ""
    unless_closed: Messages = NO_MESSAGES


@dataclass(frozen=True, kw_only=True)
class MatrixPlan:
    """A table or a text whose `columns` are those of a matrix.

    `labels` has the label above each column, if there are any. The labels beside the rows are in the column `side`,
    which is one of the `columns`. A text has a `layout`.
    """

    columns: range
    labels: tuple[str, ...]
    side: int | None
    layout: Layout | None = None

    @property
    def cell_columns(self) -> list[int]:
        return [at for at in self.columns if at != self.side]

    @property
    def top(self) -> list[str]:
        return [label for at, label in zip(self.columns, self.labels, strict=False) if at != self.side]


@dataclass(frozen=True)
class ValuePlan:
    """Python's lists and dictionaries, as JSON gives them too.

    `content` is the part that holds the rows: a list of records or of links, a mapping of columns, or a list of pairs
    of a vertex and its neighbours. Links may have the ids of their `nodes` beside them, and name those `by_place`.
    Neighbours that are the full rows of a matrix have `is_matrix`.
    """

    form: Literal["records", "links", "columns", "neighbors"]
    content: Any
    nodes: Sequence[object] | None = None
    by_place: bool = False
    is_matrix: bool = False
    direction: Direction = UNDECLARED
    messages: Messages = NO_MESSAGES


@dataclass(frozen=True, kw_only=True)
class EdgePlan:
    """The places of the columns of a table of edges.

    Attributes:
        weights: The weight, and then the reverse weight if there is one.
        keeps_rows: Whether the rows have edge ids. If they have no column `edge_id`, they are numbered.
        carried: The carried columns, by the names that they have in results.
        times: The time, and then the end time if there is one.
        data_sets: Splink's two columns with the data set of each end.
        edge_type: Gephi's column that says whether each edge is directed.
        direction_flags: Columns that the build ignores, and that only a check looks at.
        sides: What to put before the ids of each end, if the two are different kinds of thing.
    """

    ends: tuple[int, int]
    directed: bool = False
    weights: tuple[int, ...] = ()
    keeps_rows: bool = False
    edge_id: int | None = None
    carried: Mapping[str, int] = field(default_factory=dict)
    times: tuple[int, ...] = ()
    data_sets: tuple[int, ...] = ()
    edge_type: int | None = None
    direction_flags: tuple[int, ...] = ()
    sides: tuple[str, str] | None = None
    messages: Messages = NO_MESSAGES

    @property
    def id_columns(self) -> list[int]:
        """The columns whose values keep their own type."""
        return [at for at in (*self.ends, *self.data_sets, self.edge_id, *self.times) if at is not None]

    @property
    def value_columns(self) -> list[int]:
        return [at for at in (*self.weights, *self.carried.values(), self.edge_type) if at is not None]

    @property
    def used(self) -> list[int]:
        return self.id_columns + self.value_columns
