"""What the engine for distances and the engine for costs have in common.

An engine runs one kind of search on the calling thread. The drivers beside it (`reach`, `vertex_pairs`, `pair_cache`,
`streams`) add threads, indexes and streaming, and speak of a *length*: a distance or a cost.
"""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar

import numpy as np

from stmsql.model.kernels.components import biclique_components
from stmsql.model.tree_model import transposed
from stmsql.runtime.arrays import Array
from stmsql.search.cost_units import CostUnits
from stmsql.search.results import Paths, Reached

PIECE_ROWS = 2**19  # Results come in pieces of about this many vertices.
_SMALL_JOB = 100_000  # The work that takes as long as starting a thread.

SomeEngine = TypeVar("SomeEngine", bound="BaseEngine")


class WorkEstimate(NamedTuple):
    """The work of one search, and that of a batch of 512 at once.

    Work is counted in links read by a single breadth-first search. It picks a strategy, and never changes an answer.
    """

    single: float
    batch: float


class Buyer(Protocol):
    """Makes an index in memory once it pays, for an engine that has none of the user's (`index/buyer.py`).

    Searches are described by their `work`, and by the number of labels that an index would read in their place.
    """

    labels: Any  # The index, once it is bought.
    uncounted_sources: int  # Those of matrices that were too small to be worth a trial search.

    def pay_rent(self, work: float, labels_read: float) -> None:
        """Count searches that were made."""

    def buy_if_it_pays(self, engine: BaseEngine, work: float, labels_read: float) -> Any:
        """The index, if the rent so far and these coming searches pay for it. Otherwise None."""

    def count_paths(self, engine: BaseEngine, a: Array, b: Array) -> None:
        """Count coming searches for paths, and hint once that the user should make an index if they are many."""


class SharedState:
    """What the forward and the backward side of an engine have in common: the graph as it was given, and its index."""

    def __init__(self, vertices: int, bicliques: Array, threads: Callable[[], int], directed: bool) -> None:
        self.vertices, self.bicliques, self.threads, self.directed = vertices, bicliques, threads, directed
        self.oracle: Callable[[], Any] = lambda: None  # Gives the user's index, where the graph has one.
        self.buyer: Buyer | None = None
        self.preparing = threading.Lock()

    @cached_property
    def component(self) -> Array:
        return biclique_components(self.vertices, self.bicliques)

    @cached_property
    def component_size(self) -> Array:
        return np.bincount(self.component).astype(np.int32)[self.component]


class BaseEngine(ABC):
    """One side of a graph: the forward one, or with `is_reversed` the graph with every edge reversed.

    If `directed`, a biclique's edges lead from its first side to its second. If not, they lead both ways.
    What is cached on an engine belongs to its side alone, and what both sides may use goes in the shared state.
    Vertices are positions, and arrays of them are int32.
    """

    length_name: ClassVar[str]
    length_type: ClassVar[type[Any]]
    no_path: ClassVar[float]  # The length that stands for "unreachable".
    no_limit: ClassVar[float]
    resumes_searches: ClassVar[bool]  # Whether pairs in a row with a common end share its search.

    def __init__(self, shared: SharedState, is_reversed: bool = False) -> None:
        self._shared, self.is_reversed = shared, is_reversed
        self.vertices, self.threads, self.directed = shared.vertices, shared.threads, shared.directed

    @cached_property
    def bicliques(self) -> Array:
        return transposed(self._shared.bicliques) if self.is_reversed else self._shared.bicliques

    @property
    def reverse(self: SomeEngine) -> SomeEngine:
        """The other side, which for an undirected graph is this one."""
        return self._other_side if self.directed else self

    @cached_property
    def _other_side(self) -> Any:
        """It starts with nothing but the shared state, so no cache of this side can go stale in it."""
        other = object.__new__(type(self))
        BaseEngine.__init__(other, self._shared, not self.is_reversed)
        return other

    @property
    def oracle(self) -> Callable[[], Any]:
        """Gives the user's index, or None. On either side, the index speaks of the graph as it was given."""
        return self._shared.oracle

    @oracle.setter
    def oracle(self, oracle: Callable[[], Any]) -> None:
        self._shared.oracle = oracle

    @property
    def buyer(self) -> Buyer | None:
        """Only the engine of a loaded graph has one, so checks and a cluster's workers always search."""
        return self._shared.buyer

    @buyer.setter
    def buyer(self, buyer: Buyer) -> None:
        self._shared.buyer = buyer

    @property
    def units(self) -> CostUnits:
        """The units of this engine's lengths and limits. Distances are whole numbers as they are."""
        return CostUnits()

    @property
    def component(self) -> Array:
        """Each vertex's component, ignoring directions, numbered from the largest."""
        return self._shared.component

    @property
    def reachable(self) -> Array:
        """The size of each vertex's component, which in a directed graph is only a bound on what it reaches."""
        return self._shared.component_size

    @property
    @abstractmethod
    def size(self) -> int:
        """The work of a search of the whole graph."""

    @property
    @abstractmethod
    def row_type(self) -> Any:
        """The smallest type that is sure to hold every length."""

    def is_small(self, searches: int) -> bool:
        """Whether so many searches are over before a thread would have started."""
        return searches <= 1 or searches * self.size < _SMALL_JOB

    def batch_threads(self) -> int:
        """How many threads may each search from a batch of sources."""
        return self.threads()

    @abstractmethod
    def estimate_work(self, sources: Array, limit: Any) -> WorkEstimate:
        """Estimates for searches from up to 512 sources, made by trying a few."""

    @abstractmethod
    def read_index(self, oracle: Any, a: Array, b: Array, out: Array) -> None:
        """Make out[i] the length that an index has from a[i] to b[i]."""

    @abstractmethod
    def list_reached(self, sources: Array, limits: Array, wanted: Array | None, with_parents: bool = False) -> Reached:
        """What the first of these sources reach, each within its limit: as many as fit in a piece, and at least one.

        It may leave out vertices that are not `wanted`. Only a search by cost can give parents.
        """

    @abstractmethod
    def search_pairs(self, a: Array, b: Array, out: Array, stop: Array) -> int:
        """Make out[i] the length from a[i] to b[i], by a search from both ends. Returns the work done."""

    @abstractmethod
    def search_paths(self, a: Array, b: Array, share_searches: bool, stop: Array) -> Paths:
        """A best path for the first of these pairs: as many as fit in a piece, and unless stopped at least one."""
