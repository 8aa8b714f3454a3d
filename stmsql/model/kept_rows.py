"""The edge rows that a graph with edge ids keeps beside its model.

The model stays that of the simple graph, in which two neighbours are joined by the least weight of their rows. So every
search runs on the model, and a step of a path looks up its row afterwards.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from stmsql.ids.vertex_ids import Ids
from stmsql.model.edges import Edges
from stmsql.model.kernels.row_arcs import RowArcs, find_rows_between, group_by_tail, sort_lists
from stmsql.model.row_values import RowValues
from stmsql.runtime.arrays import Array
from stmsql.runtime.sql import threads
from stmsql.runtime.workers import for_each_span, spans

_VERTICES_PER_TASK = 2**14


@dataclass(frozen=True, eq=False)
class KeptRows:
    """Row i joins the positions `source[i]` and `target[i]` (int32), in a graph of so many `vertices`.

    The ends are as the user gave them, also if the graph is undirected, and no row is a loop. `weight` (float64) is
    None if the graph has no weights. The order of the rows means nothing, so no answer may depend on it.
    """

    vertices: int
    source: Array
    target: Array
    weight: Array | None
    values: RowValues
    directed: bool
    _arcs: dict[bool, RowArcs] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.source)

    @property
    def edges(self) -> Edges:
        return Edges(self.source, self.target, self.weight, self.directed)

    @cached_property
    def edge_ids(self) -> Ids:
        """The id of each row, by row number. The two ways of one input row have the same id."""
        return Ids(self.values.edge.keys, self.values.edge.type)

    @cached_property
    def id_order(self) -> Array:
        """A number (int64) for each row, which compares with the others as the row's id does."""
        return self.edge_ids.sort_keys()

    def arcs(self, reverse: bool = False) -> RowArcs:
        """The rows that leave each vertex, or with `reverse` those that enter it. They are sorted on first use."""
        reverse = reverse and self.directed
        if reverse not in self._arcs:
            self._arcs[reverse] = self._sorted_arcs(reverse)
        return self._arcs[reverse]

    def _sorted_arcs(self, reverse: bool) -> RowArcs:
        count = len(self) if self.directed else 2 * len(self)
        arcs = RowArcs(np.zeros(self.vertices + 1, np.int64), np.empty(count, np.int32), np.empty(count, np.int32))
        tails, heads = (self.target, self.source) if reverse else (self.source, self.target)
        group_by_tail(tails, heads, not self.directed, arcs)
        weight, id_order = np.empty(0) if self.weight is None else self.weight, self.id_order
        tasks = spans(self.vertices, _VERTICES_PER_TASK)
        for_each_span(lambda first, last: sort_lists(arcs, weight, id_order, first, last), tasks, threads())
        return arcs

    def rows_between(self, tails: Array, heads: Array) -> Array:
        """For each pair of positions, the cheapest row from tail to head, and of several the one with the least id.

        The result is int32. It is negative where there is no such row, or a position is negative.
        """
        found = np.empty(len(tails), np.int32)
        find_rows_between(self.arcs(), _for_kernels(tails, np.int32), _for_kernels(heads, np.int32), found)
        return found

    def take(self, rows: Array) -> KeptRows:
        """The rows with these numbers."""
        weight = None if self.weight is None else self.weight[rows]
        values = self.values.take(rows)
        return replace(self, source=self.source[rows], target=self.target[rows], weight=weight, values=values)

    def renumbered(self, old: Ids, new: Ids) -> KeptRows:
        """The rows between the positions of `new`, in place of those of `old`, without any whose end `new` lacks."""
        if new is old:
            return self
        position = new.numbers(old.column.keys)
        moved = replace(self, vertices=len(new), source=position[self.source], target=position[self.target])
        if len(new) >= len(old):
            return moved
        return moved.take(np.flatnonzero((moved.source >= 0) & (moved.target >= 0)))


def keep_rows(vertices: int, edges: Edges, values: RowValues) -> KeptRows:
    """The rows that have these ends and values, without the loops."""
    source, target = _for_kernels(edges.source, np.int32), _for_kernels(edges.target, np.int32)
    weight = None if edges.weight is None else _for_kernels(edges.weight, np.float64)
    carried = {name: _for_kernels(column, np.float64) for name, column in values.carried.items()}
    rows = KeptRows(vertices, source, target, weight, values._replace(carried=carried), edges.directed)
    is_edge = source != target
    return rows if is_edge.all() else rows.take(np.flatnonzero(is_edge))


def _for_kernels(values: Array, dtype: type) -> Array:
    """Numba would compile a kernel once more for an array that is read-only or strided."""
    return np.require(values, dtype, ["C_CONTIGUOUS", "WRITEABLE"])
