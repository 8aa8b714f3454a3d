"""A graph's indexes as a session sees them: their allowed size, reading them when needed, and checking them."""

from __future__ import annotations

import re
import threading
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from stmsql.errors import StmError, checked_bool
from stmsql.index.checks import check_labels
from stmsql.index.kinds import COSTS, DISTANCES, Indexes, IndexKind, present_kinds
from stmsql.index.labels import Labels
from stmsql.model.biclique_graph import BicliqueGraph, without_tree
from stmsql.model.tree_model import Model
from stmsql.runtime.limits import memory
from stmsql.search.cost_engine import CostEngine
from stmsql.search.cost_units import CostUnits
from stmsql.search.engine import Engine
from stmsql.storage.graph_info import GraphInfo
from stmsql.storage.store import Store

_BYTES_PER_ENTRY = 64  # At the peak of making, reading or joining labels, for both ways of a directed graph.


def index_kind(weighted: object) -> IndexKind:
    return COSTS if checked_bool(weighted, "weighted") else DISTANCES


def most_entries(store: Store) -> int:
    """The default of `max_entries`."""
    size = re.fullmatch(r"([\d.]+) ?([KMGTP]?)(?:iB|bytes?)", str(store.connection.setting("memory_limit")))
    limit = float(size[1]) * 1024 ** " KMGTP".index(size[2] or " ") if size else memory()
    return int(min(limit, memory()) // _BYTES_PER_ENTRY)


def dropped(info: GraphInfo) -> list[str]:
    """The warnings for an edit, one for each index of the graph."""
    messages = []
    for kind in present_kinds(info):
        python, sql, flag = ("weighted=True", ", weighted := true", " --weighted") if kind.weighted else ("", "", "")
        messages.append(
            f"This edit drops the {kind.in_words} of graph '{info.name}'. After the last edit, make it again with "
            f"create_index({python}), stm_create_index('{info.name}'{sql}) or stmsql index{flag}."
        )
    return messages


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
                graphs = stack.enter_context(self._store.reading(info.name, join=False))
            except StmError:
                return None
            if graphs.version(info.name) != info.version:
                return None
            return graphs.labels(info, self._kind).in_units(self._units)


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
        most = max(most_entries(store), 2 * (kind.entries(info) or 0))
        indexes[kind] = kind.make(_engine(model, kind, store.connection.threads), most)
    return indexes


def check(model: Model, kind: IndexKind, labels: Labels, threads: Callable[[], int]) -> None:
    check_labels(_engine(model, kind, threads), model.ids, labels)
