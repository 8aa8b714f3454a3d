"""Every change to a graph, stored or temporary.

A build does its work first, and then one short transaction stores it. An edit, a rebuild or an index starts from the
graph as it stands, so that work is done inside the transaction.
"""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from stmsql.builders.rebuild import rebuilt
from stmsql.errors import StmError, checked_bool, shown, whole_number
from stmsql.index.kinds import Indexes, entry_fields
from stmsql.model import edits
from stmsql.model.biclique_graph import BicliqueGraph, without_tree
from stmsql.model.tree_model import Model, edge_count
from stmsql.runtime import interrupts
from stmsql.session import indexes
from stmsql.session.edge_columns import EdgeColumns
from stmsql.session.edge_edits import Addition, Removal
from stmsql.session.inputs import Inputs, ReadOptions, caller_level
from stmsql.session.session import Session
from stmsql.storage import exchange, tables
from stmsql.storage.graph_info import GraphInfo, graph_name, renewed, same_kind, unknown_graph
from stmsql.storage.graph_storage import GraphStorage
from stmsql.storage.store import read_only_error
from stmsql.storage.stored_graphs import StoredGraphs


class SqlCall(NamedTuple):
    """The query in which a SQL function writes: its transaction, which the write cannot join, and its database."""

    transaction: int
    current_database: str


class Writer:
    """Makes the changes of one call.

    `sql_call` is None for a Python call. `before_stored_write` may open a transaction for the write to be part of.
    """

    def __init__(
        self,
        session: Session,
        sql_call: SqlCall | None = None,
        read_only: bool = False,
        before_stored_write: Callable[[], object] = lambda: None,
    ) -> None:
        self._session, self._store, self._connection = session, session.store, session.connection
        self._sql_call, self._is_python_call = sql_call, sql_call is None
        self._read_only, self._before_stored_write = read_only, before_stored_write

    def inputs(self, options: ReadOptions) -> Inputs:
        return Inputs(self._connection.borrowed if self._is_python_call else None, options)

    def read_graph(self, name: str) -> tuple[GraphInfo, Model]:
        self._refuse_unseen_change(name)
        with self._store.reading(name, self._is_python_call) as graphs:
            info = graphs.info(name)
            return info, graphs.model(info)

    def _refuse_unseen_change(self, name: str) -> None:
        if self._sql_call is not None:
            self._store.refuse_uncommitted(name, self._sql_call.transaction)

    @contextmanager
    def _write_scope(self, name: str, temporary: bool) -> Iterator[None]:
        """Refuse a write that cannot be made, and otherwise run its work within the connection's limits."""
        self._connection.refuse_forked_child()
        if not temporary:
            if self._read_only:
                raise read_only_error(name)
            self._store.check_writable(name)
            self._refuse_unseen_change(name)
            self._before_stored_write()
        with self._session.working():
            yield

    @contextmanager
    def _transaction(self, name: str, temporary: bool) -> Iterator[GraphStorage]:
        calling = None if self._sql_call is None else self._sql_call.transaction
        with self._connection.temporary.writing() if temporary else self._store.writing(name, calling) as graphs:
            yield graphs
            interrupts.last_checkpoint()
        self._connection.announce_change(name)

    @contextmanager
    def _changing(self, name: str) -> Iterator[GraphStorage]:
        """A transaction on a graph that exists."""
        temporary = name in self._connection.temporary
        with self._write_scope(name, temporary), self._transaction(name, temporary) as graphs:
            yield graphs

    # New graphs.

    @contextmanager
    def creating(self, name: str, replace: bool, temporary: bool, options: ReadOptions) -> Iterator[Build]:
        """Open a build. A taken name is refused before any row is read, and again when the graph is stored."""
        name, temporary = graph_name(name), checked_bool(temporary, "temporary")
        build = Build(self, name, replace, temporary, self.inputs(options))
        with self._write_scope(name, temporary):
            with self._store.reading_stored(name, self._is_python_call) as stored:
                self._refuse_taken(build, stored)
            yield build

    def _refuse_taken(self, build: Build, stored: StoredGraphs) -> None:
        name = build.name
        is_stored, is_temporary = stored.version(name) is not None, name in self._connection.temporary
        if is_temporary and not build.temporary:
            raise StmError(f"A temporary graph is named '{name}'. Choose another name, or drop that graph first.")
        if is_stored and build.temporary:
            raise StmError(f"A stored graph is named '{name}', so a temporary one needs another name.")
        if is_stored or is_temporary:
            self._refuse_unless_replacing(build)
        elif not build.temporary:
            stored.refuse_users_schema(name)

    def _refuse_unless_replacing(self, build: Build) -> None:
        if not build.replace:
            option = "replace=True (--replace)" if self._sql_call is None else "replace := true"
            raise StmError(f"A graph named '{build.name}' already exists. Choose another name, or pass {option}.")

    def put(self, build: Build, info: GraphInfo, model: Model | BicliqueGraph, made: Indexes) -> GraphInfo:
        """Store what a build has made."""
        elsewhere = () if build.temporary else self._warn_if_elsewhere(build.name)
        with self._transaction(build.name, build.temporary) as graphs:
            if isinstance(graphs, StoredGraphs):
                self._refuse_taken(build, graphs)
            elif graphs.version(build.name) is not None:
                self._refuse_unless_replacing(build)
            info = graphs.put(info, model, made)
        return dataclasses.replace(info, notes=(*info.notes, *elsewhere))

    def _warn_if_elsewhere(self, name: str) -> tuple[str, ...]:
        """Warn if a graph goes to another database than the current one, as it does after a USE.

        A Python call chooses the database through its `Database`, so it is warned only if that one is in memory.
        """
        home = current = self._store.database
        if self._sql_call is not None:
            current = self._sql_call.current_database
        elif self._store.is_in_memory and self._connection.is_user_thread:
            ((current,),) = self._connection.query_if_free("SELECT current_database()") or [(home,)]
        if current == home:
            return ()
        lost = ", which is in memory and will be lost" if self._store.is_in_memory else ""
        message = (
            f"Graph '{name}' is stored in the database {shown(home)}{lost}, and not in the current one, "
            f"{shown(current)}. To store graphs there, call stmsql.connect(connection) again after USE."
        )
        warnings.warn(message, stacklevel=caller_level())
        return (message,)

    def import_graph(self, name: str, directory: Path, replace: bool) -> GraphInfo:
        with self.creating(name, replace, False, {}) as build:
            info, model, exported = exchange.read_export(directory)
            with tables.damage(f"The export in {shown(directory)}"):
                for kind, labels in exported.items():
                    indexes.check(model, kind, labels, self._connection.threads)
            return self.put(build, dataclasses.replace(info, name=build.name), model, exported)

    # Graphs that exist.

    def _rebuild(self, graphs: GraphStorage, info: GraphInfo, model: Model) -> GraphInfo:
        fresh: Model | BicliqueGraph
        if info.method == "plain" and edge_count(model.bicliques) == len(model.bicliques):
            fresh = without_tree(model)  # It stays plain, and gets a balanced tree again.
        else:
            fresh = rebuilt(model, info.seed, info.method == "thorough")
            if fresh.nodes is not model.nodes and info.method != "thorough":
                info = dataclasses.replace(info, method="greedy", width=None)
        return graphs.put(dataclasses.replace(info, edits=0), fresh, indexes.remade(self._store, info, fresh))

    def rebuild(self, name: str) -> GraphInfo:
        with self._changing(name) as graphs:
            info = graphs.info(name)
            return self._rebuild(graphs, info, graphs.model(info))

    def edit(self, name: str, rows: object, columns: EdgeColumns, adding: bool, options: ReadOptions) -> GraphInfo:
        """Add or remove edges. The notes of the result are about this edit, and are not stored."""
        temporary, inputs = name in self._connection.temporary, self.inputs(options)
        with self._write_scope(name, temporary):
            expected = self._session.info(name, self._is_python_call)
            batch = (Addition if adding else Removal)(inputs, rows, columns, expected)
            with self._transaction(name, temporary) as graphs:
                old = graphs.info(name)
                if not same_kind(old, expected):
                    raise StmError(f"Graph '{name}' was replaced while the rows were read. Try the edit again.")
                info, edit = batch.apply(old, graphs.model(old))
                if edit.changes_model:
                    for message in indexes.dropped(old):  # First, so that a warning made an error changes nothing.
                        inputs.warn(message)
                    info = self._put_edit(graphs, info, edit)
                elif edit.changes_rows or info != old:
                    info = graphs.put_row_edit(info, edit)
        return dataclasses.replace(info, notes=tuple(inputs.notes))

    def _put_edit(self, graphs: GraphStorage, info: GraphInfo, edit: edits.Edit) -> GraphInfo:
        """Store a changed model: as a patch, or rebuilt if edits now make up much of it."""
        info = renewed(info, edits=info.edits + edit.edges, **entry_fields({}))
        if edit.old_vertices == 0 or edits.outgrown(info.edits, len(edit.model.pairs)):
            return self._rebuild(graphs, info, edit.model)
        return graphs.put_edit(info, edit)

    def create_index(self, name: str, max_entries: int | None, weighted: bool) -> GraphInfo:
        kind = indexes.index_kind(weighted)
        with self._changing(name) as graphs:
            limit = indexes.default_max_entries(self._store) if max_entries is None else max_entries
            old = graphs.info(name)
            loaded = self._session.cache.load(graphs, old)
            labels = kind.make(loaded.engine_for(kind.weighted), whole_number(limit, "max_entries"))
            info = graphs.put_index(old, kind, loaded.ids, labels)
        graph = BicliqueGraph(loaded.ids, loaded.engine.bicliques, info.directed, loaded.blocks, loaded.rows)
        self._session.cache.keep(info, graph, {kind: labels})
        return info

    def drop_index(self, name: str, weighted: bool) -> GraphInfo:
        kind = indexes.index_kind(weighted)
        with self._changing(name) as graphs:
            old = graphs.info(name)
            return old if kind.entries(old) is None else graphs.drop_index(old, kind)

    def drop(self, name: str) -> None:
        name = graph_name(name)
        with self._changing(name) as graphs:
            if graphs.version(name) is None:
                raise unknown_graph(name, graphs.catalog.names() if isinstance(graphs, StoredGraphs) else [])
            graphs.drop(name)


class Build:
    """A graph that is being made: where its rows come from, and where it will go. builds.py makes the model."""

    def __init__(self, writer: Writer, name: str, replace: bool, temporary: bool, inputs: Inputs) -> None:
        self._writer = writer
        self.name, self.replace, self.temporary, self.inputs = name, replace, temporary, inputs

    def read_graph(self, name: str) -> tuple[GraphInfo, Model]:
        """Read another graph, from which this one is made."""
        return self._writer.read_graph(name)

    def store(self, model: Model | BicliqueGraph, **facts: Any) -> GraphInfo:
        """Store the model. `facts` are fields of `GraphInfo`, but for those that count the model or the input."""
        inputs = self.inputs
        info = GraphInfo(
            name=self.name, input_rows=inputs.rows, skipped=inputs.skipped, notes=tuple(inputs.notes), **facts
        )
        return self._writer.put(self, info, model, {})
