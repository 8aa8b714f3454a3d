"""The temporary graphs of one connection. They are arrays in memory, and DuckDB knows nothing of them."""

from __future__ import annotations

import dataclasses
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from stmsql.builders.plain import with_tree
from stmsql.ids.vertex_ids import Ids
from stmsql.index.kinds import Indexes, IndexKind, entry_fields
from stmsql.index.labels import Labels
from stmsql.model.biclique_graph import BicliqueGraph, without_tree
from stmsql.model.edits import Edit
from stmsql.model.tree_model import Model
from stmsql.storage.graph_info import GraphInfo, renewed, unknown_graph
from stmsql.storage.graph_storage import component_runs, with_counts


class _Entry(NamedTuple):
    info: GraphInfo
    model: Model | BicliqueGraph
    indexes: Indexes


class TemporarySnapshot:
    """A `GraphStorage` over a private copy of the entries."""

    def __init__(self, entries: dict[str, _Entry]) -> None:
        self.entries = dict(entries)

    def version(self, name: str) -> str | None:
        return self.entries[name].info.version if name in self.entries else None

    def info(self, name: str) -> GraphInfo:
        if name not in self.entries:
            raise unknown_graph(name, sorted(self.entries))
        return self.entries[name].info

    def graph(self, info: GraphInfo) -> BicliqueGraph:
        return without_tree(self.entries[info.name].model)

    def model(self, info: GraphInfo) -> Model:
        return with_tree(self.entries[info.name].model)

    def labels(self, info: GraphInfo, kind: IndexKind) -> Labels:
        return self.entries[info.name].indexes[kind]

    def check(self, info: GraphInfo, model: Model) -> None:
        """A temporary graph has nothing more to check."""

    def put(self, info: GraphInfo, model: Model | BicliqueGraph, indexes: Indexes) -> GraphInfo:
        info = with_counts(dataclasses.replace(info, temporary=True), model, component_runs(model), indexes)
        self.entries[info.name] = _Entry(info, model, indexes)
        return info

    def put_edit(self, info: GraphInfo, edit: Edit) -> GraphInfo:
        return self.put(info, edit.model, {})

    def put_row_edit(self, info: GraphInfo, edit: Edit) -> GraphInfo:
        _, model, indexes = self.entries[info.name]
        return self.put(info, model._replace(rows=edit.model.rows), indexes)

    def put_index(self, info: GraphInfo, kind: IndexKind, ids: Ids, labels: Labels) -> GraphInfo:
        return self._put_indexes(info, {**self.entries[info.name].indexes, kind: labels})

    def drop_index(self, info: GraphInfo, kind: IndexKind) -> GraphInfo:
        indexes = self.entries[info.name].indexes
        return self._put_indexes(info, {other: indexes[other] for other in indexes if other != kind})

    def _put_indexes(self, info: GraphInfo, indexes: Indexes) -> GraphInfo:
        info = renewed(info, **entry_fields(indexes))
        self.entries[info.name] = self.entries[info.name]._replace(info=info, indexes=indexes)
        return info

    def drop(self, name: str) -> None:
        del self.entries[name]


class TemporaryGraphs:
    """One writer at a time changes a copy, which replaces the entries if it succeeds. So readers never wait."""

    def __init__(self) -> None:
        self._entries: dict[str, _Entry] = {}
        self._write_lock = threading.RLock()

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def infos(self) -> list[GraphInfo]:
        return [entry.info for entry in self._entries.values()]

    def reading(self) -> TemporarySnapshot:
        return TemporarySnapshot(self._entries)

    @contextmanager
    def writing(self) -> Iterator[TemporarySnapshot]:
        with self._write_lock:
            snapshot = TemporarySnapshot(self._entries)
            yield snapshot
            self._entries = snapshot.entries

    def clear(self) -> None:
        self._entries = {}
