"""A graph ready for searching: its distance model, its components, and spare search state."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from stmsql.jit.simd import LANES
from stmsql.model.tree_model import transposed
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.runtime.limits import memory
from stmsql.search.base_engine import PIECE_ROWS, BaseEngine, SharedState, WorkEstimate
from stmsql.search.kernels import bfs, bfs_results, bidirectional_bfs, bit_planes, ms_bfs
from stmsql.search.kernels.bfs import DEPTH, NO_LIMIT, VISITED, WORK, BfsState
from stmsql.search.kernels.bidirectional_bfs import Side
from stmsql.search.kernels.distance_model import DistanceModel, reversed_model
from stmsql.search.kernels.linking import distance_model
from stmsql.search.kernels.ms_bfs import MsBfsState
from stmsql.search.kernels.pruned_dag import pruned_dag
from stmsql.search.pool import Pool
from stmsql.search.results import Paths, Reached

# The work of some steps, as `WorkEstimate` counts it.
_PER_VERTEX = 4  # Visiting a vertex.
_PER_PULL = 0.7  # Reading a link for 512 searches.
_PER_PUSH = 1.2  # Writing along one.
_FEW_SOURCES = 8  # Fewer are never searched as a batch.
_TRIALS = 4  # The most searches that an estimate tries in a directed graph.
_KEPT_BYTES = 2**26  # The state of a batch of searches is not kept for reuse if it is larger.


class DistanceOracle(Protocol):
    """What the searches need of an index of distances. Vertices are int32, and several threads may call at once."""

    arriving_entries: int  # The label entries that looking up every vertex as a target would read.

    def distances(self, a: Array, b: Array, out: Array | None = None) -> Array:
        """The distance (int32) from each a[i] to b[i], or -1."""

    def paths(self, engine: Engine, a: Array, b: Array) -> Paths:
        """A shortest path from each a[i] to b[i]."""


class _Trial(NamedTuple):
    """What a search from one of some sources found, with its distances to all of them."""

    visited: int
    depth: int
    work: int
    to_sources: Array


class _Shared(SharedState):
    def __init__(self, vertices: int, bicliques: Array, threads: Callable[[], int], directed: bool) -> None:
        super().__init__(vertices, bicliques, threads, directed)
        self._models: dict[bool, DistanceModel] = {}  # By `is_reversed`.
        self.bfs_states: Pool[BfsState] = Pool()
        self.ms_bfs_states: Pool[MsBfsState] = Pool()
        self.planes: Pool[Array] = Pool()

    def model(self, is_reversed: bool) -> DistanceModel:
        with self.preparing:
            if not self._models:
                progress.report("Preparing the distance model")
                model = distance_model(self.vertices, pruned_dag(self.vertices, self.bicliques), self.directed)
                self._models = {False: model, True: reversed_model(model)}
            return self._models[is_reversed]


class Engine(BaseEngine):
    """Breadth-first search, from one source, from both ends of a pair, or from a batch of 512 sources."""

    length_name = "distance"
    length_type = np.int32
    no_path = -1
    no_limit = NO_LIMIT
    resumes_searches = False

    _shared: _Shared

    def __init__(self, vertices: int, bicliques: Array, threads: Callable[[], int], directed: bool = False) -> None:
        super().__init__(_Shared(vertices, bicliques, threads, directed))

    def __reduce__(self) -> tuple[Any, ...]:
        """Only the bicliques travel. A cluster's worker runs a task on each of its threads, so one will do."""
        return _on_one_thread, (self.vertices, self.bicliques, self.directed)

    @property
    def model(self) -> DistanceModel:
        return self._shared.model(self.is_reversed)

    @cached_property
    def arcs(self) -> Array:
        """Bicliques that each lead one way only, so an undirected graph has each of its own twice."""
        return self.bicliques if self.directed else np.concatenate([self.bicliques, transposed(self.bicliques)])

    @cached_property
    def size(self) -> int:
        """The links and nodes that a sweep over the whole model reads."""
        return len(self.model.links) + len(self.model.children) + _PER_VERTEX * len(self.model.spans)

    @property
    def row_type(self) -> Any:
        return smallest_type(self.depth_bound)

    @property
    def depth_bound(self) -> int:
        """No distance is larger."""
        return int(self.reachable.max(initial=1)) - 1 if self.directed else self.likely_depth

    @cached_property
    def likely_depth(self) -> int:
        """The most, over the components, of twice one vertex's eccentricity. If undirected, no distance is larger."""
        roots = np.unique(self.component, return_index=True)[1].astype(np.int32)
        depths = np.empty(len(roots), np.int64)
        with self.bfs_state() as state:
            bfs_results.depths(self.model, state, roots, self.reachable[roots], depths)
        return int(np.minimum(2 * depths, self.reachable[roots] - 1).max(initial=0))

    def bfs_state(self) -> AbstractContextManager[BfsState]:
        return self._shared.bfs_states.borrow(lambda: bfs.new_bfs_state(self.model))

    def ms_bfs_state(self) -> AbstractContextManager[MsBfsState]:
        keep = self.batch_bytes <= _KEPT_BYTES
        return self._shared.ms_bfs_states.borrow(lambda: ms_bfs.new_ms_bfs_state(self.model), keep)

    def planes(self) -> AbstractContextManager[Array]:
        """Room for the distances of one batch of searches."""
        keep = self.batch_bytes <= _KEPT_BYTES
        return self._shared.planes.borrow(lambda: bit_planes.new_planes(self.vertices, self.depth_bound), keep)

    def search(self, state: BfsState, source: int, limit: int) -> int:
        """Leave a search in `state`, and return its largest distance."""
        return bfs.search(self.model, state, int(source), self.reachable.item(source), limit)

    def read_index(self, oracle: DistanceOracle, a: Array, b: Array, out: Array) -> None:
        oracle.distances(a, b, out)

    def list_reached(self, sources: Array, limits: Array, wanted: Array | None, with_parents: bool = False) -> Reached:
        sizes = self.reachable[sources]
        targets, distances = np.empty((2, min(int(sizes.sum()), PIECE_ROWS + int(sizes.max()))), np.int32)
        starts = np.zeros(len(sources) + 1, np.int64)
        with self.bfs_state() as state:
            done = bfs_results.list_reached(self.model, state, sources, sizes, limits, targets, distances, starts)
        return Reached(0, starts[: done + 1], targets[: starts[done]].copy(), distances[: starts[done]].copy())

    @contextmanager
    def _both_sides(self) -> Iterator[tuple[Side, Side]]:
        with self.bfs_state() as ahead, self.bfs_state() as behind:
            yield Side(self.model, ahead), Side(self.reverse.model, behind)

    def search_pairs(self, a: Array, b: Array, out: Array, stop: Array) -> int:
        with self._both_sides() as (ahead, behind):
            return bidirectional_bfs.pair_distances(ahead, behind, a, b, out, stop)

    def search_paths(self, a: Array, b: Array, share_searches: bool, stop: Array) -> Paths:
        vertices, starts = np.empty(PIECE_ROWS + self.vertices, np.int32), np.zeros(len(a) + 1, np.int64)
        above = np.empty(len(self.model.spans), np.uint32)
        with self._both_sides() as (ahead, behind):
            done = bidirectional_bfs.pair_paths(ahead, behind, a, b, above, vertices, starts, stop)
        return Paths(starts[: done + 1], vertices[: starts[done]].copy())

    def _trial(self, source: int, sources: Array, limit: int) -> _Trial:
        with self.bfs_state() as state:
            self.search(state, source, limit)
            visited, depth, work = state.counts[[VISITED, DEPTH, WORK]].tolist()
            return _Trial(visited, depth, work + _PER_VERTEX * visited, state.distance[sources])

    def estimate_work(self, sources: Array, limit: int) -> WorkEstimate:
        """It tries the source with the largest component, or in a directed graph a few, and goes by the widest."""
        if self.directed:
            trials = [self._trial(source, sources, limit) for source in sources[:: -(-len(sources) // _TRIALS)]]
            reach = np.array([trial.visited for trial in trials])
        else:
            reach = self.reachable[sources]
            trials = [self._trial(sources[reach.argmax()], sources, limit)]
        widest = max(trials, key=lambda trial: trial.visited)
        if widest.depth == limit and widest.visited < self.reachable[sources].max():
            visits = float(len(sources))  # Searches that are cut short seldom overlap.
        else:
            # A vertex is on a frontier once for each distinct distance from the sources to it.
            elsewhere = np.count_nonzero(widest.to_sources < 0) * widest.visited / self.vertices
            visits = min(len(sources), 2 * len(np.unique(widest.to_sources)) + elsewhere)
        nodes = len(self.model.spans)
        pushing = _PER_PUSH * visits * widest.work + widest.depth * nodes / 64
        pulling = _PER_PULL * (widest.depth + 1) * self.size
        single = widest.work * float(reach.mean() / reach.max())
        return WorkEstimate(single, min(pushing, pulling) + 3 * _PER_VERTEX * nodes)

    def prefers_batches(self, sources: Array, limit: int) -> bool:
        if len(sources) < _FEW_SOURCES or self.is_small(len(sources)) or self.batches_that_fit() == 0:
            return False
        middle = len(sources) // LANES // 2 * LANES
        batch = sources[middle : middle + LANES]
        work = self.estimate_work(batch, limit)
        return work.batch < len(batch) * work.single

    @cached_property
    def batch_bytes(self) -> int:
        """The memory of one batch of searches, bit planes included."""
        return 64 * (2 * len(self.model.spans) + (1 + (self.depth_bound + 1).bit_length()) * self.vertices)

    def batches_that_fit(self) -> int:
        return memory() // 4 // max(self.batch_bytes, 1)

    def batch_threads(self) -> int:
        return min(self.threads(), self.batches_that_fit())


def _on_one_thread(vertices: int, bicliques: Array, directed: bool) -> Engine:
    return Engine(vertices, bicliques.copy(), lambda: 1, directed)


def smallest_type(largest: int) -> Any:
    return np.int8 if largest < 2**7 else np.int16 if largest < 2**15 else np.int32
