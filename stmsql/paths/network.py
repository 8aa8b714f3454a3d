"""A graph ready for the searches for several paths: its arcs in both directions, and spare search state."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cached_property

import numpy as np

from stmsql.model.kept_rows import KeptRows
from stmsql.model.kernels.row_arcs import RowArcs
from stmsql.model.tree_model import Blocks
from stmsql.paths.kernels.arcs import Arcs
from stmsql.paths.kernels.depth_first import Walk, new_walk
from stmsql.paths.kernels.goal import ANY_EDGE, LATER_EDGE, OTHER_EDGE, Goal, Query, new_goal
from stmsql.paths.kernels.spurs import SpurState, new_spur_state
from stmsql.runtime.arrays import Array
from stmsql.search.cost_engine import CostEngine
from stmsql.search.cost_units import CostUnits, units_of
from stmsql.search.engine import Engine
from stmsql.search.kernels.cost_model import CostModel
from stmsql.search.pool import Pool

_NO_ORDER = np.empty(0, np.int64)


class Network:
    """Weights are in `units`. `edge_order` gives the numbers by which edge keys compare, which only cycles need.

    If `is_timed`, the arcs `ahead` are sorted by time.
    """

    def __init__(
        self,
        ahead: Arcs,
        behind: Arcs,
        units: CostUnits,
        directed: bool,
        edge_order: Callable[[], Array],
        is_timed: bool = False,
    ) -> None:
        self.ahead, self.behind, self.units, self.directed, self.is_timed = ahead, behind, units, directed, is_timed
        self.vertices = ahead.model.vertices
        self.has_rows = len(ahead.rows) > 0
        self._edge_order = edge_order
        self._goals: Pool[Goal] = Pool()
        self._walks: Pool[Walk] = Pool()
        self._spur_states: Pool[SpurState] = Pool()

    @cached_property
    def edge_order(self) -> Array:
        return self._edge_order()

    def query(self, max_distance: int, max_cost: float, by_cost: bool, is_cycle: bool) -> Query:
        """The limits as the kernels take them, with the rule by which no cycle uses an edge twice or comes twice."""
        if is_cycle and not self.directed and not self.is_timed:
            closing = LATER_EDGE
        else:
            closing = OTHER_EDGE if is_cycle and self.has_rows else ANY_EDGE
        order = _NO_ORDER if closing == ANY_EDGE else self.edge_order
        return Query(max_distance, self.units.limit(max_cost), by_cost, closing, order)

    def goal(self) -> AbstractContextManager[Goal]:
        return self._goals.borrow(lambda: new_goal(self.behind))

    def walk(self) -> AbstractContextManager[Walk]:
        states = len(self.ahead.rows) if self.is_timed else len(self.ahead.model.starts)
        return self._walks.borrow(lambda: new_walk(self.vertices, states))

    def spur_state(self) -> AbstractContextManager[SpurState]:
        return self._spur_states.borrow(lambda: new_spur_state(self.ahead))


def from_engine(engine: Engine | CostEngine, vertex_order: Callable[[], Array]) -> Network:
    """The network of a graph with no edge ids. If it has no weights either, each biclique is a block of weight 1."""
    if not isinstance(engine, CostEngine):
        blocks = Blocks(engine.bicliques, np.ones(len(engine.bicliques)))
        engine = CostEngine(engine.vertices, blocks, engine.threads, engine.directed)
    ahead, behind = (Arcs(side.model, np.empty(0, np.int32)) for side in (engine, engine.reverse))
    return Network(ahead, behind, engine.units, engine.directed, vertex_order)


def from_rows(rows: KeptRows, ahead: RowArcs, behind: RowArcs, is_timed: bool = False) -> Network:
    """The network of a graph with edge ids, with its arcs in these orders."""
    units = CostUnits() if rows.weight is None else units_of(rows.weight)

    def weighted(arcs: RowArcs) -> Arcs:
        weights = np.ones(len(arcs.rows)) if rows.weight is None else units.from_costs(rows.weight[arcs.rows])
        return Arcs(CostModel(rows.vertices, arcs.starts, arcs.heads.view(np.uint32), weights), arcs.rows)

    forward = weighted(ahead)
    backward = forward if behind is ahead else weighted(behind)
    return Network(forward, backward, units, rows.directed, lambda: rows.id_order, is_timed)
