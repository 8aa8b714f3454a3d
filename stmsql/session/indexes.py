"""A graph's indexes as a session sees them: their allowed size, reading or buying them, and checking them."""

from __future__ import annotations

import re
import threading
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import duckdb

from stmsql.errors import StmError, checked_bool
from stmsql.index.buyer import IndexBuyer
from stmsql.index.checks import check_labels
from stmsql.index.kinds import COSTS, DISTANCES, Indexes, IndexKind, possible_kinds, present_kinds
from stmsql.index.labels import Labels
from stmsql.model.biclique_graph import BicliqueGraph, without_tree
from stmsql.model.tree_model import Model
from stmsql.runtime.limits import memory
from stmsql.search.cost_engine import CostEngine
from stmsql.search.cost_units import CostUnits
from stmsql.search.engine import Engine
from stmsql.session.inputs import caller_level
from stmsql.session.loaded import LoadedGraph
from stmsql.storage.graph_info import GraphInfo
from stmsql.storage.store import Store

_BYTES_PER_ENTRY = 64  # At the peak of making, reading or joining labels, for both ways of a directed graph.


def index_kind(weighted: object) -> IndexKind:
    return COSTS if checked_bool(weighted, "weighted") else DISTANCES


def default_max_entries(store: Store) -> int:
    """The entries that fit in DuckDB's `memory_limit`, and in the memory that the process may have."""
    size = re.fullmatch(r"([\d.]+) ?([KMGTP]?)(?:iB|bytes?)", str(store.connection.setting("memory_limit")))
    limit = float(size[1]) * 1024 ** " KMGTP".index(size[2] or " ") if size else memory()
    return int(min(limit, memory()) // _BYTES_PER_ENTRY)


def _calls_that_make(name: str, kind: IndexKind) -> str:
    python, sql, flag = ("weighted=True", ", weighted := true", " --weighted") if kind.weighted else ("", "", "")
    return f"create_index({python}), stm_create_index('{name}'{sql}) or stmsql index{flag}"


def dropped(info: GraphInfo) -> list[str]:
    """The warnings for an edit, one for each index of the graph."""
    return [
        f"This edit drops the {kind.in_words} of graph '{info.name}'. After the last edit, make it again with "
        f"{_calls_that_make(info.name, kind)}."
        for kind in present_kinds(info)
    ]


def _new_buyer(store: Store, name: str, kind: IndexKind) -> IndexBuyer:
    """The buyer for a version of a graph that has no index of this kind."""

    def max_entries() -> int:
        try:
            return default_max_entries(store)
        except duckdb.Error:  # A stream has outlived its connection.
            return 0

    def hint() -> None:
        message = (
            f"Graph '{name}' has no {kind.in_words}, so each of these many paths takes a search. They would be found "
            f"much sooner after {_calls_that_make(name, kind)}."
        )
        warnings.warn(message, stacklevel=caller_level())

    return IndexBuyer(kind, max_entries, hint)


class LazyLabels:
    """An engine's `oracle`: the labels of one version of a graph, which unless given are read when first needed.

    They are read without the user's connection, which may be running the query that asks. If another version is the
    committed one, or the database has closed, there are none, and a search gives the same answers.
    """

    def __init__(self, store: Store, info: GraphInfo, kind: IndexKind, units: CostUnits, labels: Labels | None) -> None:
        self._store, self._info, self._kind, self._units, self._labels = store, info, kind, units, labels
        self._reading = threading.Lock()

    def __call__(self) -> Any:
        """A `DistanceOracle` or a `CostOracle`, by the kind, or None."""
        with self._reading:
            self._labels = self._labels or self._read()
            return self._labels

    def _read(self) -> Labels | None:
        info = self._info
        with ExitStack() as stack:
            try:
                graphs = stack.enter_context(self._store.reading_committed(info.name))
            except StmError:
                return None
            if graphs.version(info.name) != info.version:
                return None
            return graphs.labels(info, self._kind).in_units(self._units)


def attach_indexes(store: Store, loaded: LoadedGraph, given: Indexes) -> None:
    """Give each engine the user's index, which unless `given` is read when first needed, or else a buyer."""
    info = loaded.info
    for kind in possible_kinds(info.weighted):
        engine = loaded.engine_for(kind.weighted)
        if kind.entries(info) is None:
            engine.buyer = _new_buyer(store, info.name, kind)
        else:
            engine.oracle = LazyLabels(store, info, kind, engine.units, given.get(kind))


def _engine(model: Model | BicliqueGraph, kind: IndexKind, threads: Callable[[], int]) -> Engine | CostEngine:
    """An engine for this kind of length, with no index attached."""
    graph = without_tree(model)
    if kind.weighted and graph.blocks is not None:
        return CostEngine(len(graph.ids), graph.blocks, threads, graph.directed)
    return Engine(len(graph.ids), graph.bicliques, threads, graph.directed)


def remade(store: Store, info: GraphInfo, model: Model | BicliqueGraph) -> Indexes:
    """The indexes that `info` counts, for a new model of the same graph.

    Each may grow to twice its old size, even if that is above the default of `max_entries`.
    """
    indexes = {}
    for kind in present_kinds(info):
        max_entries = max(default_max_entries(store), 2 * (kind.entries(info) or 0))
        indexes[kind] = kind.make(_engine(model, kind, store.connection.threads), max_entries)
    return indexes


def check(model: Model, kind: IndexKind, labels: Labels, threads: Callable[[], int]) -> None:
    check_labels(_engine(model, kind, threads), model.ids, labels)
