"""The graphs in a database's tables, as one transaction sees them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

import duckdb
import numpy as np

from stmsql.builders.plain import with_tree
from stmsql.errors import StmError, first_line
from stmsql.ids.vertex_ids import Ids
from stmsql.index.kinds import Indexes, IndexKind, present_kinds
from stmsql.index.labels import Labels
from stmsql.model.biclique_graph import BicliqueGraph
from stmsql.model.checks import check_tree, require
from stmsql.model.edits import Edit
from stmsql.model.tree_model import Model
from stmsql.runtime.sql import is_interrupt
from stmsql.storage import label_tables, row_tables, table_writes, tables
from stmsql.storage.catalog import Catalog
from stmsql.storage.graph_info import GraphInfo, renewed
from stmsql.storage.graph_storage import component_runs, row_fields, with_counts


def damage_to_index(name: str, kind: IndexKind) -> AbstractContextManager[None]:
    option = "(weighted=True)" if kind.weighted else ""
    remedy = f"Make it again with create_index{option}, or remove it with drop_index{option}"
    return tables.damage(f"The {kind.in_words} of graph '{name}'", remedy)


class StoredGraphs:
    """A `GraphStorage`. `in_user_transaction` says that the transaction is the user's.

    `written` collects the new row of each graph that was changed, or None for one that was dropped.
    """

    def __init__(self, catalog: Catalog, in_user_transaction: bool) -> None:
        self.catalog, self.in_user_transaction = catalog, in_user_transaction
        self.written: dict[str, GraphInfo | None] = {}

    def version(self, name: str) -> str | None:
        return self.catalog.version(name)

    def info(self, name: str) -> GraphInfo:
        return self.catalog.get(name)

    def _reader(self, info: GraphInfo) -> tables.Reader:
        return tables.stored(self.catalog, info.name)

    def graph(self, info: GraphInfo) -> BicliqueGraph:
        with tables.damage(f"Graph '{info.name}'"):
            return tables.read_graph(self._reader(info), info)

    def model(self, info: GraphInfo) -> Model:
        with tables.damage(f"Graph '{info.name}'"):
            return tables.read_model(self._reader(info), info)

    def labels(self, info: GraphInfo, kind: IndexKind) -> Labels:
        with damage_to_index(info.name, kind):
            return label_tables.read(self._reader(info), info, kind)

    def check(self, info: GraphInfo, model: Model) -> None:
        with tables.damage(f"Graph '{info.name}'"):
            expected = {*table_writes.TABLES, *table_writes.VIEWS, *label_tables.objects(info)}
            if model.rows is not None:
                expected.add(row_tables.VIEW)
            missing = sorted(expected - self.catalog.objects(f"stm_{info.name}"))
            require(not missing, f"it has lost {', '.join(missing)}")
            runs = tables.read_integers(self._reader(info), "component_runs", table_writes.RUNS)
            require(np.array_equal(runs[np.argsort(runs[:, 0])], component_runs(model)), "its components are wrong")
        for kind in present_kinds(info):
            with damage_to_index(info.name, kind):
                label_tables.check_ids(self._reader(info), info, kind)

    def refuse_users_schema(self, name: str) -> None:
        """Refuse to put a new graph in a schema of the user's."""
        schema = f"stm_{name}"
        if self.version(name) is None and self.catalog.has_schema(schema) and not self.catalog.is_left_over(schema):
            raise StmError(f"The schema {schema} already exists and is not a graph of stmsql's. Choose another name.")

    def put(self, info: GraphInfo, model: Model | BicliqueGraph, indexes: Indexes) -> GraphInfo:
        model = with_tree(model)
        runs = component_runs(model)
        info = with_counts(info, model, runs, indexes)
        is_new = self.version(info.name) is None
        with self._all_or_nothing(info.name, info):
            if not is_new:
                table_writes.drop_objects(self.catalog, info.name)
            self.catalog.put(info, is_new)
            table_writes.write_model(self.catalog, info, model, runs, indexes)
            self._read_back(info, model)
        return info

    def put_edit(self, info: GraphInfo, edit: Edit) -> GraphInfo:
        runs = component_runs(edit.model)
        old, info = info, with_counts(info, edit.model, runs, {})
        with self._all_or_nothing(info.name, info):
            self.catalog.put(info, is_new=False)
            table_writes.write_edit(self.catalog, info, edit, runs)
            table_writes.write_row_edit(self.catalog, old, info, edit)
            self._read_back(info, edit.model)
        return info

    def put_row_edit(self, info: GraphInfo, edit: Edit) -> GraphInfo:
        old, info = info, renewed(info, **row_fields(edit.model.rows))
        with self._all_or_nothing(info.name, info):
            self.catalog.put(info, is_new=False)
            table_writes.write_row_edit(self.catalog, old, info, edit)
            table_writes.renew_macros(self.catalog, info)
            self._read_back(info, edit.model)
        return info

    def put_index(self, info: GraphInfo, kind: IndexKind, ids: Ids, labels: Labels) -> GraphInfo:
        info = renewed(info, **{kind.field: labels.entries})
        with self._all_or_nothing(info.name, info):
            self.catalog.put(info, is_new=False)
            table_writes.drop_index(self.catalog, info.name, kind)
            table_writes.write_index(self.catalog, info, kind, ids, labels)
            table_writes.define_macros(self.catalog, info)
        return info

    def drop_index(self, info: GraphInfo, kind: IndexKind) -> GraphInfo:
        info = renewed(info, **{kind.field: None})
        with self._all_or_nothing(info.name, info):
            self.catalog.put(info, is_new=False)
            table_writes.drop_index(self.catalog, info.name, kind)
            table_writes.define_macros(self.catalog, info)
        return info

    def drop(self, name: str) -> None:
        """Drop the graph's own objects, and its schema unless the user keeps something else there."""
        catalog, schema = self.catalog, f"stm_{name}"
        with self._all_or_nothing(name, None):
            table_writes.drop_objects(catalog, name)
            catalog.remove(name)
            if catalog.has_schema(schema) and catalog.is_empty(schema):
                catalog.connection.execute(f"DROP SCHEMA {catalog.schema(name)}")

    def _read_back(self, info: GraphInfo, model: Model) -> None:
        """Before a write commits, read the graph as the next call will, so that it cannot find it damaged."""
        try:
            stored = tables.read_graph(self._reader(info), self.catalog.get(info.name))
            require(stored.ids.keys.equals(model.ids.keys), f"some of its {info.id_type} ids would change")
            if stored.rows is not None and model.rows is not None:
                found, given = stored.rows.edge_ids.keys, model.rows.edge_ids.keys
                is_same = found.equals(given) or found.sort().equals(given.sort())
                require(is_same, f"some of its {info.edge_id_type} edge ids would change")
            check_tree(len(stored.ids), model.nodes, model.pairs, model.directed)
        except StmError as error:
            raise StmError(
                f"Graph '{info.name}' was not stored, because it would not load: {error}. "
                "Try with its ids cast to text."
            ) from None

    @contextmanager
    def _all_or_nothing(self, name: str, after: GraphInfo | None) -> Iterator[None]:
        """Make the statements of one write take effect together or not at all.

        DuckDB has no savepoints. So if they stop halfway in the user's transaction, that is aborted: it must not
        commit half a graph.
        """
        try:
            yield
        except BaseException as error:
            if self.in_user_transaction:
                with suppress(duckdb.Error):
                    self.catalog.connection.execute("SELECT error('A graph was left half written')").fetchall()
                if isinstance(error, duckdb.Error) and not is_interrupt(error):
                    raise StmError(
                        f"The write failed inside your transaction ({first_line(error)}). Run ROLLBACK, then try again."
                    ) from None
            raise
        self.written[name] = after
