"""The index of distances in memory, which serves the searches as a `DistanceOracle`."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import cached_property

import numpy as np

from stmsql.errors import StmError
from stmsql.index.kernels import distance_lists, distance_paths
from stmsql.index.kernels.distance_lists import FAR, DistanceLists
from stmsql.index.kernels.distance_paths import Descent
from stmsql.index.labels import ARRIVING, LEAVING, LabelColumns, Labels, first_side
from stmsql.model.checks import require
from stmsql.runtime.arrays import Array, starts_of
from stmsql.search.cost_units import CostUnits
from stmsql.search.engine import Engine
from stmsql.search.pool import Pool
from stmsql.search.results import Paths


def packed(columns: LabelColumns, vertices: int, hub_count: int, deepest: int) -> DistanceLists:
    """Entries with room for hubs below `hub_count`, and for distances up to `deepest`."""
    shift = 32 - hub_count.bit_length()
    shift, dtype = (shift, np.uint32) if deepest < 1 << shift else (32, np.int64)
    entries: Array = columns.hubs.astype(dtype)
    entries <<= shift
    np.bitwise_or(entries, columns.lengths, out=entries, dtype=dtype, casting="unsafe")
    return DistanceLists(columns.starts, entries, shift, first_side(vertices))


def no_entries(vertices: int, owners: int) -> DistanceLists:
    """Empty labels for so many owners, each of which may become a hub."""
    nothing = np.empty(0, np.int32)
    return packed(LabelColumns(np.zeros(owners + 1, np.int64), nothing, nothing), vertices, owners + 2, 0)


def unpacked(lists: DistanceLists, first: int = 0, last: int | None = None) -> tuple[Array, Array]:
    """The hubs and the distances (int32) of a run of entries."""
    entries = lists.entries[first:last]
    parts = entries >> lists.shift, entries & ((1 << lists.shift) - 1)
    hubs, distances = (part.view(np.int32) if part.itemsize == 4 else part.astype(np.int32) for part in parts)
    return hubs, distances


class DistanceLabels(Labels):
    def __init__(self, ways: list[DistanceLists], hub_count: int) -> None:
        super().__init__([way.starts for way in ways], hub_count, CostUnits())
        self._ways = ways
        self._tables: Pool[Array] = Pool()

    @classmethod
    def _from_valid_hubs(cls, ways: Sequence[LabelColumns], hub_count: int) -> DistanceLabels:
        vertices = len(ways[LEAVING].starts) - 1
        deepest = max(int(way.lengths.max(initial=0)) for way in ways)
        require(deepest <= vertices + 1, "a distance in its labels is out of range")
        return cls([packed(way, vertices, hub_count, deepest) for way in ways], hub_count)

    def unit_columns(self, way: int, first: int, last: int) -> tuple[Array, Array]:
        return unpacked(self._ways[way], first, last)

    def _digest(self, way: int) -> int:
        return distance_lists.digest(self._ways[way])

    def _table(self) -> AbstractContextManager[Array]:
        return self._tables.borrow(lambda: np.full(self.hub_count, FAR, np.int32))

    def distances(self, a: Array, b: Array, out: Array | None = None) -> Array:
        """The distance (int32) from each a[i] to b[i], or -1."""
        out = np.empty(len(a), np.int32) if out is None else out
        with self._table() as table:
            distance_lists.pair_distances(self._ways[LEAVING], self._ways[ARRIVING], a, b, table, out)
        return out

    @cached_property
    def _next_vertices(self) -> list[Array]:
        """Memory is taken only for the pages that paths come to use."""
        return [np.zeros(len(way.entries), np.int32) for way in self._ways]

    def paths(self, engine: Engine, a: Array, b: Array) -> Paths:
        """A shortest path from each a[i] to b[i]."""
        leaving = Descent(engine.model, self._ways[LEAVING], self._next_vertices[LEAVING])
        arriving = Descent(engine.reverse.model, self._ways[ARRIVING], self._next_vertices[ARRIVING])
        hubs, lengths = np.empty((2, len(a)), np.int32)
        with self._table() as table:
            distance_paths.meeting_hubs(leaving.labels, arriving.labels, a, b, table, hubs, lengths)
        starts = starts_of(lengths)
        vertices, ancestors = np.empty(starts[-1], np.int32), np.empty(len(engine.model.spans), np.uint32)
        if not distance_paths.trace_paths(leaving, arriving, a, b, hubs, starts, ancestors, vertices):
            raise StmError(
                "The graph's index is damaged: its labels do not follow the edges. Make it again with create_index, "
                "or remove it with drop_index."
            )
        return Paths(starts, vertices)
