"""The index of costs in memory, which serves the searches as a `CostOracle`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stmsql.index.kernels import cost_lists, cost_paths, cost_rows
from stmsql.index.kernels.cost_lists import CostLists
from stmsql.index.kernels.cost_paths import Descent
from stmsql.index.kernels.cost_rows import SOURCES_PER_PASS, TARGETS_PER_TILE
from stmsql.index.kernels.cost_walks import Scratch, new_scratch
from stmsql.index.labels import ARRIVING, LEAVING, LabelColumns, Labels, first_side
from stmsql.model.checks import require
from stmsql.runtime.arrays import Array, aligned, starts_of
from stmsql.runtime.workers import spans
from stmsql.search.cost_engine import CostEngine
from stmsql.search.cost_units import CostUnits
from stmsql.search.pool import Pool
from stmsql.search.results import Paths

_ROUNDING_SLACK = 1 + 2.0**-49  # Eight units in the last place.
_SPARE_STEPS = 2**18


def slack_for(engine: CostEngine) -> float:
    """How many times as much one cost may be as another that is truly equal. Whole units add exactly."""
    return 1.0 if engine.adds_exactly else _ROUNDING_SLACK


def _sorted_lists(way: LabelColumns) -> CostLists:
    """Sort each label by hub, in writable arrays, which is what the kernels expect."""
    starts, hubs, costs = (np.require(column, requirements=["C", "W"]) for column in way)
    if not cost_lists.is_sorted(starts, hubs):
        owners = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        order = np.argsort(owners << 32 | hubs, kind="stable")
        hubs, costs = hubs[order], costs[order]
        require(cost_lists.is_sorted(starts, hubs), "a label has the same hub twice")
    return CostLists(starts, hubs, costs, first_side(len(starts) - 1))


class CostLabels(Labels):
    def __init__(self, ways: list[CostLists], hub_count: int, units: CostUnits) -> None:
        super().__init__([way.starts for way in ways], hub_count, units)
        self._ways = ways
        self._tables: Pool[Array] = Pool()
        self._scratch: Pool[Scratch] = Pool()

    @classmethod
    def _from_valid_hubs(cls, ways: Sequence[LabelColumns], hub_count: int) -> CostLabels:
        require(all(way.lengths.max(initial=0) < np.inf for way in ways), "a cost in its labels is not finite")
        return cls([_sorted_lists(way) for way in ways], hub_count, CostUnits())

    def in_units(self, units: CostUnits) -> CostLabels:
        """Round the costs to whole units. That also removes the errors of labels that were added up as doubles."""
        if units == self.units:
            return self
        ways = [way._replace(costs=units.from_costs(self.units.to_costs(way.costs))) for way in self._ways]
        return CostLabels(ways, self.hub_count, units)

    def unit_columns(self, way: int, first: int, last: int) -> tuple[Array, Array]:
        return self._ways[way].hubs[first:last], self._ways[way].costs[first:last]

    def _digest(self, way: int) -> int:
        lists = self._ways[way]
        return cost_lists.digest(lists.starts, lists.hubs, lists.costs, self.units.scale)

    def costs(self, a: Array, b: Array, out: Array | None = None) -> Array:
        """The cost (float64) from each a[i] to b[i], or infinity."""
        out = np.empty(len(a)) if out is None else out
        with self._tables.borrow(lambda: np.full(self.hub_count, np.inf)) as table:
            cost_lists.pair_costs(self._ways[LEAVING], self._ways[ARRIVING], a, b, table, out)
        return out

    def paths(self, engine: CostEngine, a: Array, b: Array) -> Paths:
        """A cheapest path from each a[i] to b[i], with its weights. It visits no vertex twice."""
        leaving = Descent(engine.model, self._ways[LEAVING], slack_for(engine))
        arriving = Descent(engine.reverse.model, self._ways[ARRIVING], slack_for(engine))
        lengths, vertices, weights = np.empty(len(a), np.int64), [np.empty(0, np.int32)], [np.empty(0)]
        room, first = engine.vertices + _SPARE_STEPS, 0
        with (
            self._scratch.borrow(lambda: new_scratch(engine.model, self.hub_count)) as scratch,
            engine.dijkstra_state() as state,
        ):
            while first < len(a):
                some_vertices, some_weights = np.empty(room, np.int32), np.empty(room)
                done, count = cost_paths.trace_paths(
                    leaving,
                    arriving,
                    a[first:],
                    b[first:],
                    scratch,
                    state,
                    lengths[first:],
                    some_vertices,
                    some_weights,
                )
                vertices.append(some_vertices[:count])
                weights.append(some_weights[:count])
                first += done
        return Paths(starts_of(lengths), np.concatenate(vertices), np.concatenate(weights))

    def fill_rows(self, engine: CostEngine, sources: Array, out: Array, targets: Array | None = None) -> None:
        """Make out[i] the costs from sources[i] to the `targets` or to every vertex, on the calling thread.

        If `engine.is_reversed`, they are the costs from those to sources[i].
        """
        near, far = self._ways[LEAVING], self._ways[ARRIVING]
        if engine.is_reversed:
            near, far = far, near
        targets = np.arange(engine.vertices, dtype=np.int32) if targets is None else targets
        tile = aligned((TARGETS_PER_TILE, SOURCES_PER_PASS), np.float64)
        for first, last in spans(len(sources), SOURCES_PER_PASS):
            some = sources[first:last]
            row_of_hub = np.zeros(self.hub_count, np.int32)
            max_hubs = min(self.hub_count, int((near.starts[some + 1] - near.starts[some]).sum()))
            table = aligned((1 + max_hubs, SOURCES_PER_PASS), np.float64)
            table.fill(np.inf)
            cost_rows.tabulate(near, some, row_of_hub, table)
            cost_rows.fill_columns(far, targets, row_of_hub, table, tile, out[first:last])
