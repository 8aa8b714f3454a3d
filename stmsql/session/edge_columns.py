"""The columns of edge rows that a call names, and how they must fit a graph that exists."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from stmsql.errors import StmError, checked_bool, counted
from stmsql.model.edges import EdgeRows
from stmsql.readers.common.options import ColumnName, EdgeRequest
from stmsql.session.inputs import Inputs
from stmsql.storage.graph_info import GraphInfo


class EdgeColumns(NamedTuple):
    """The arguments of these names in `create_graph`."""

    source: ColumnName | None = None
    target: ColumnName | None = None
    weight: ColumnName | bool | None = None
    reverse_weight: ColumnName | None = None
    edge_id: ColumnName | bool | None = None
    carry: ColumnName | Sequence[ColumnName] | None = ()
    time: ColumnName | None = None
    end_time: ColumnName | None = None

    @property
    def has_weights(self) -> bool:
        return _is_given(self.weight) or self.reverse_weight is not None

    @property
    def carried(self) -> tuple[ColumnName, ...]:
        """`carry`, which may be one column or several, as a tuple."""
        if isinstance(self.carry, Iterable) and not isinstance(self.carry, str):
            return tuple(self.carry)
        return () if self.carry is None else (self.carry,)

    @property
    def keeps_rows(self) -> bool:
        """Whether the rows get edge ids, because those were asked for or other columns need them."""
        return _is_given(self.edge_id) or bool(self.carried) or self.time is not None or self.end_time is not None

    def is_directed(self, directed: bool | None) -> bool:
        """Whether a new graph is directed. `directed` is None if the call did not say."""
        return (directed is not None and checked_bool(directed, "directed")) or self.reverse_weight is not None

    def read(self, inputs: Inputs, rows: object, directed: bool | None, graph_ends: tuple[str, ...] = ()) -> EdgeRows:
        """Read the edges. `directed` is None if the call did not say.

        `graph_ends` are the `end_names` of the graph that the rows are for, if it exists already.
        """
        if self.carried and not self.has_weights:
            raise StmError("Carried columns are summed along cheapest paths, so carry needs weight (--weight).")
        if self.end_time is not None and self.time is None:
            raise StmError("end_time is when a row arrives. Name the column for when it leaves as time (--time).")
        if self.reverse_weight is not None and not _is_given(self.weight):
            raise StmError(
                "reverse_weight is for the way back. Name the column for the way there as weight (--weight)."
            )
        if self.reverse_weight is not None and directed is not None and not directed:
            inputs.warn(
                "Built a directed graph in spite of directed=False, since reverse_weight gives each way its own "
                "weight. For an undirected graph, leave out reverse_weight, and give as weight the lesser of the two "
                "that are not negative."
            )
        request = EdgeRequest(
            self.source,
            self.target,
            self.is_directed(directed),
            self.weight if _is_given(self.weight) else None,
            self.reverse_weight,
            self.edge_id if _is_given(self.edge_id) else self.keeps_rows or None,
            self.carried,
            self.time,
            self.end_time,
            tuple(graph_ends),
        )
        return inputs.edges(rows, request)


def _is_given(column: ColumnName | bool | None) -> bool:
    return column is not None and column is not False


def rows_for_graph(inputs: Inputs, rows: object, columns: EdgeColumns, info: GraphInfo) -> EdgeRows:
    """Rows that are to change a graph, or be compared with it."""
    if columns.has_weights and not info.weighted:
        raise StmError(
            f"Graph '{info.name}' has no weights. Leave out weight (--weight), or build the graph again with it."
        )
    if columns.reverse_weight is not None and not info.directed:
        raise StmError(
            f"Graph '{info.name}' is undirected, so an edge has one weight for both ways. Leave out reverse_weight "
            "(--reverse-weight), or build the graph again with it."
        )
    return columns.read(inputs, rows, info.directed, info.end_names)


def notes_on_edges(loops: int, differing: int) -> list[str]:
    """What a build or an edit tells of the rows that it could not take as they were."""
    notes = []
    if loops:
        notes.append(f"Left out {counted(loops, 'loop')}: a graph has no edge from a vertex to itself.")
    if differing:
        notes.append(f"{counted(differing, 'repeated edge')} had different weights. The least one counts.")
    return notes
