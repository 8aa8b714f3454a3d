"""Every change to a stored graph. The work is done first, and the tables change in one short transaction."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from stmsql.builders.rebuild import rebuilt
from stmsql.errors import StmError
from stmsql.model import edits
from stmsql.model.tree_model import Model
from stmsql.readers.selection import ColumnName
from stmsql.runtime.sql import using_threads
from stmsql.session.inputs import Inputs, ReadOptions
from stmsql.session.recipes import Built, from_graph
from stmsql.session.session import Session, read_model
from stmsql.storage import tables
from stmsql.storage.catalog import Catalog, GraphInfo, graph_name, unknown_graph
from stmsql.storage.faults import explained
from stmsql.storage.store import Snapshot, all_or_nothing


def _existing(catalog: Catalog, name: str, replace: bool) -> str | None:
    """The version that a new graph of this name would replace."""
    version = catalog.version(name)
    if version is not None and not replace:
        raise StmError(f"A graph named '{name}' already exists. Choose another name, or pass replace=True (--replace).")
    if version is None and catalog.has_schema(f"stm_{name}"):
        raise StmError(f"The schema stm_{name} already exists and is not a graph of stmsql's. Choose another name.")
    return version


class Writer:
    """`join` is false inside a SQL function, where the user's connection is busy calling us."""

    def __init__(self, session: Session, join: bool = True) -> None:
        self._session, self._store, self._join = session, session.store, join

    def inputs(self, options: ReadOptions) -> Inputs:
        return Inputs(self._store.connection if self._join else None, options)

    @contextmanager
    def _working(self, name: str) -> Iterator[None]:
        self._store.check_writable(name)
        with explained(), using_threads(self._store.threads()):
            yield

    def _transaction(self, name: str) -> AbstractContextManager[Snapshot]:
        return self._store.writing(name, self._join)

    def _store_model(self, snapshot: Snapshot, info: GraphInfo, model: Model, old_version: str | None) -> GraphInfo:
        runs = tables.component_runs(model)
        info = tables.counted(info, model, runs)
        with all_or_nothing(snapshot, old_version):
            snapshot.catalog.put(info, is_new=old_version is None)
            tables.write_model(snapshot.catalog, info, model, runs)
            tables.check_written(snapshot.catalog, info, model)
        self._session.loaded.pop(info.name, None)
        self._session.directions[info.name] = info.directed
        return info

    def _create(self, name: str, replace: bool, make: Callable[[], tuple[GraphInfo, Model]]) -> GraphInfo:
        with self._working(name):
            with self._store.reading(self._join) as (catalog, _):
                _existing(catalog, name, replace)
            info, model = make()
            with self._transaction(name) as snapshot:
                return self._store_model(snapshot, info, model, _existing(snapshot.catalog, name, replace))

    def create(
        self,
        name: str,
        recipe: Callable[..., Built],
        rows: object,
        replace: bool,
        options: ReadOptions,
        **arguments: Any,
    ) -> GraphInfo:
        name, inputs = graph_name(name), self.inputs(options)

        def make() -> tuple[GraphInfo, Model]:
            model, facts = recipe(inputs, rows, **arguments)
            return GraphInfo(
                name=name, input_rows=inputs.rows, skipped=inputs.skipped, notes=tuple(inputs.notes), **facts
            ), model

        return self._create(name, replace, make)

    def create_subgraph(self, name: str, of: str, rows: object, replace: bool) -> GraphInfo:
        def model_of(name: str) -> Model:
            with self._store.reading(self._join) as (catalog, _):
                return read_model(catalog, catalog.get(name))

        return self.create(name, from_graph, rows, replace, {"skip_empty": True}, of=graph_name(of), model_of=model_of)

    def import_graph(self, name: str, directory: Path, replace: bool) -> GraphInfo:
        from stmsql.storage.exchange import read_export

        name = graph_name(name)

        def make() -> tuple[GraphInfo, Model]:
            info, model = read_export(directory)
            return dataclasses.replace(info, name=name), model

        return self._create(name, replace, make)

    def _rebuild(self, snapshot: Snapshot, info: GraphInfo, model: Model) -> GraphInfo:
        fresh = rebuilt(model, info.seed)
        if fresh.nodes is not model.nodes:
            info = dataclasses.replace(info, method="greedy", width=None)
        return self._store_model(snapshot, dataclasses.replace(info, edits=0), fresh, info.version)

    def rebuild(self, name: str) -> GraphInfo:
        with self._working(name), self._transaction(name) as snapshot:
            info = snapshot.catalog.get(name)
            return self._rebuild(snapshot, info, read_model(snapshot.catalog, info))

    def edit(
        self,
        name: str,
        rows: object,
        adding: bool,
        options: ReadOptions,
        source: ColumnName | None,
        target: ColumnName | None,
    ) -> GraphInfo:
        with self._working(name):
            with self._store.reading(self._join) as (catalog, _):
                directed = catalog.get(name).directed
            columns = self.inputs(options).edges(rows, source, target, directed)
            with self._transaction(name) as snapshot:
                old = snapshot.catalog.get(name)
                edit = edits.edit(read_model(snapshot.catalog, old), columns, adding)
                if edit.edges == 0 and len(edit.model.ids) == old.vertices:
                    return old
                info = dataclasses.replace(old, edits=old.edits + edit.edges)
                if old.vertices == 0 or edits.outgrown(info.edits, len(edit.model.pairs)):
                    return self._rebuild(snapshot, info, edit.model)
                runs = tables.component_runs(edit.model)
                info = tables.counted(info, edit.model, runs)
                with all_or_nothing(snapshot, old.version):
                    snapshot.catalog.put(info, is_new=False)
                    tables.write_edit(snapshot.catalog, info, edit, runs)
                    tables.check_written(snapshot.catalog, info, edit.model)
                return info

    def drop(self, name: str) -> None:
        name = graph_name(name)
        with self._working(name), self._transaction(name) as snapshot:
            version = snapshot.catalog.version(name)
            if version is None:
                raise unknown_graph(name, snapshot.catalog.names())
            with all_or_nothing(snapshot, version):
                tables.drop(snapshot.catalog, name)
            self._session.loaded.pop(name, None)
