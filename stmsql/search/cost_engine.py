"""A weighted graph ready for searching: its cost model, its components, and spare search state."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from stmsql.errors import StmError
from stmsql.model.tree_model import Blocks
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.search.base_engine import PIECE_ROWS, BaseEngine, SharedState, WorkEstimate
from stmsql.search.cost_units import CostUnits, units_of
from stmsql.search.kernels import bidirectional_dijkstra, dijkstra_results
from stmsql.search.kernels.bidirectional_dijkstra import WORK_PER_NODE, Side
from stmsql.search.kernels.cost_model import CostModel
from stmsql.search.kernels.dijkstra import SETTLED, WORK, DijkstraState, new_dijkstra_state
from stmsql.search.kernels.dijkstra_results import Listing
from stmsql.search.kernels.linking import cost_model
from stmsql.search.kernels.pruned_dag import pruned_dag
from stmsql.search.pool import Pool
from stmsql.search.results import Paths, Reached

SOURCES_PER_PASS = 32  # An index reads the label of each target once for this many sources.
_TRIALS = 2


class CostOracle(Protocol):
    """What the searches need of an index of costs. Vertices are int32, and several threads may call at once."""

    arriving_entries: int  # The label entries that looking up every vertex as a target would read.

    def costs(self, a: Array, b: Array, out: Array | None = None) -> Array:
        """The cost (float64) from each a[i] to b[i], or infinity."""

    def paths(self, engine: CostEngine, a: Array, b: Array) -> Paths:
        """A cheapest path from each a[i] to b[i], with its weights. It visits no vertex twice."""

    def fill_rows(self, engine: CostEngine, sources: Array, out: Array, targets: Array | None = None) -> None:
        """Make out[i] the costs from sources[i] to the targets or to every vertex.

        If `engine.is_reversed`, they are the costs to sources[i].
        """


class _Shared(SharedState):
    def __init__(self, vertices: int, blocks: Blocks, threads: Callable[[], int], directed: bool) -> None:
        super().__init__(vertices, blocks.bicliques, threads, directed)
        self.weights = blocks.weights
        self._models: dict[bool, CostModel] = {}  # By `is_reversed`.
        self.states: Pool[DijkstraState] = Pool()

    @cached_property
    def units(self) -> CostUnits:
        return units_of(self.weights)

    @cached_property
    def adds_exactly(self) -> bool:
        return self.units.places > 0 or np.array_equal(self.weights, np.floor(self.weights))

    def model(self, is_reversed: bool) -> CostModel:
        with self.preparing:
            if is_reversed not in self._models:
                progress.report("Preparing the cost model")
                _check_sums(self.vertices, self.weights)
                dag, weights = pruned_dag(self.vertices, self.bicliques), self.units.from_costs(self.weights)
                forward, backward = not is_reversed, is_reversed or not self.directed
                self._models[is_reversed] = cost_model(self.vertices, dag, weights, forward, backward)
            return self._models[is_reversed]


class CostEngine(BaseEngine):
    """Dijkstra's search, from one source or from both ends of a pair. Costs and limits are in `units`."""

    length_name = "cost"
    length_type = np.float64
    no_path = math.inf
    no_limit = math.inf
    resumes_searches = True

    _shared: _Shared

    def __init__(self, vertices: int, blocks: Blocks, threads: Callable[[], int], directed: bool = False) -> None:
        super().__init__(_Shared(vertices, blocks, threads, directed))

    def __reduce__(self) -> tuple[Any, ...]:
        """Only the blocks travel. A cluster's worker runs a task on each of its threads, so one will do."""
        return _on_one_thread, (self.vertices, self.blocks, self.directed)

    @property
    def blocks(self) -> Blocks:
        """With their true weights, where those of the model are in `units`."""
        return Blocks(self.bicliques, self._shared.weights)

    @property
    def units(self) -> CostUnits:
        return self._shared.units

    @property
    def adds_exactly(self) -> bool:
        """Whether the weights are whole units, so that a sum does not depend on its order."""
        return self._shared.adds_exactly

    @property
    def model(self) -> CostModel:
        return self._shared.model(self.is_reversed)

    @property
    def size(self) -> int:
        """It is reckoned from the blocks, since a query that the index answers needs no model."""
        return len(self._shared.weights) * (1 if self.directed else 2) + WORK_PER_NODE * self.vertices

    @property
    def row_type(self) -> Any:
        return np.float64

    def dijkstra_state(self) -> AbstractContextManager[DijkstraState]:
        return self._shared.states.borrow(lambda: new_dijkstra_state(self.model))

    def estimate_work(self, sources: Array, limit: float) -> WorkEstimate:
        """Dijkstra's searches cannot be run as a batch. With no limit, a trial would be dear and tell little."""
        if limit == math.inf:
            return WorkEstimate(self.size, math.inf)
        return WorkEstimate(self.trial_work(sources[:: -(-len(sources) // _TRIALS)], limit, None), math.inf)

    def trial_work(self, sources: Array, limit: float, targets: Array | None) -> float:
        """The mean work of searching from each of these few sources, until the limit or the last of the targets."""
        work, limits, no_parents = 0, np.full(1, limit, np.float64), np.empty(0, np.int32)
        out = Listing(np.zeros(2, np.int64), np.empty(self.vertices, np.int32), np.empty(self.vertices), no_parents)
        with self.dijkstra_state() as state:
            for source in sources.reshape(-1, 1).copy():
                dijkstra_results.list_reached(self.model, state, source, limits, _or_empty(targets), no_parents, out)
                work += state.counts[WORK] + WORK_PER_NODE * state.counts[SETTLED]
        return work / len(sources)

    def read_index(self, oracle: CostOracle, a: Array, b: Array, out: Array) -> None:
        oracle.costs(a, b, out)

    def fill_rows(self, sources: Array, targets: Array | None, out: Array, stop: Array) -> None:
        """Make out[i] the costs from sources[i] to the targets, of which there is at least one, or to every vertex."""
        with self.dijkstra_state() as state:
            dijkstra_results.fill_rows(self.model, state, sources, _or_empty(targets), out, stop)

    def list_reached(self, sources: Array, limits: Array, wanted: Array | None, with_parents: bool = False) -> Reached:
        room = min(PIECE_ROWS + self.vertices, len(sources) * self.vertices)
        parents = np.empty(room if with_parents else 0, np.int32)
        out = Listing(np.zeros(len(sources) + 1, np.int64), np.empty(room, np.int32), np.empty(room), parents)
        entry_of = np.empty(len(self.model.starts) if with_parents else 0, np.int32)
        with self.dijkstra_state() as state:
            done = dijkstra_results.list_reached(self.model, state, sources, limits, _or_empty(wanted), entry_of, out)
        targets, costs, parents = (column[: out.starts[done]].copy() for column in out[1:])
        return Reached(0, out.starts[: done + 1], targets, costs, parents if with_parents else None)

    @contextmanager
    def _both_sides(self) -> Iterator[tuple[Side, Side]]:
        with self.dijkstra_state() as ahead, self.dijkstra_state() as behind:
            yield Side(self.model, ahead), Side(self.reverse.model, behind)

    def search_pairs(self, a: Array, b: Array, out: Array, stop: Array) -> int:
        with self._both_sides() as (ahead, behind):
            return bidirectional_dijkstra.pair_costs(ahead, behind, a, b, out, stop)

    def search_paths(self, a: Array, b: Array, share_searches: bool, stop: Array) -> Paths:
        room = PIECE_ROWS + self.vertices
        vertices, weights, starts = np.empty(room, np.int32), np.empty(room), np.zeros(len(a) + 1, np.int64)
        with self._both_sides() as (ahead, behind):
            done = bidirectional_dijkstra.pair_paths(
                ahead, behind, a, b, share_searches, vertices, weights, starts, stop
            )
        return Paths(starts[: done + 1], vertices[: starts[done]].copy(), weights[: starts[done]].copy())


def _or_empty(vertices: Array | None) -> Array:
    """The kernels take an empty array for "every vertex"."""
    return np.empty(0, np.int32) if vertices is None else vertices


def _check_sums(vertices: int, weights: Array) -> None:
    """Infinity means "no path", so no cheapest path may add up to it. One crosses a block at most once each way."""
    largest = float(weights.max(initial=0))
    if math.isfinite(largest * vertices):
        return
    with np.errstate(over="ignore"):
        total = 2 * float(weights.sum())
    if not math.isfinite(total):
        raise StmError(
            f"The weights reach {largest:.3g}, so a cost could overflow a DOUBLE. Divide them all by a constant, or "
            "give an edge that may not be used the weight infinity, and build the graph again."
        )


def _on_one_thread(vertices: int, blocks: Blocks, directed: bool) -> CostEngine:
    """An array may arrive read-only, and a kernel would be compiled again for that."""
    return CostEngine(vertices, Blocks(blocks.bicliques.copy(), blocks.weights.copy()), lambda: 1, directed)
