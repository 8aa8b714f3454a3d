"""How a query gets at a graph's arrays: by a handle, which is pinned to one version while the query runs.

session/graph_cache.py says which version that is. sql/functions/model.sql has the macros that call this, and
graph_queries.py writes the SQL that they run.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, shown
from stmsql.ids.id_types import ZONED
from stmsql.plugin.graph_queries import GraphQueries, changed_message
from stmsql.plugin.importing import info_during_import
from stmsql.plugin.pages import Pages
from stmsql.runtime import arrow
from stmsql.runtime.arrow import first, items
from stmsql.runtime.scratch_database import in_sql
from stmsql.session.loaded import LoadedGraph
from stmsql.session.session import Session
from stmsql.storage import tables
from stmsql.storage.graph_info import GraphInfo, graph_name, parse_info, same_kind

# The SQL for what a function needs to know of the query that is being bound. `Handles.begin` takes its value.
CONTEXT = (
    "concat_ws(' ', current_transaction_id(), current_setting('threads'), current_setting('Calendar'), "
    "current_setting('TimeZone'))"
)


class NoSuchGraph(Exception):
    """No committed graph has a name. The function that was writing SQL returns `query` instead, which says why."""

    def __init__(self, query: str) -> None:
        self.query = query


class _Target(NamedTuple):
    """What a handle stands for."""

    session: Session
    name: str


class Handles:
    """What the SQL functions of one connection keep between calls.

    A connection runs one query at a time, and a query sees one version of each graph. So that version stays pinned,
    whatever other threads load meanwhile.
    """

    def __init__(self, current_session: Callable[[], Session]) -> None:
        self._current_session = current_session
        self.prefix = ""  # The start of the names of this connection's Python functions.
        self.statement = ""  # The SQL that `Database.sql` is running.
        self.pages = Pages()
        self._targets: list[_Target] = []  # A handle is an index of this.
        self._planned: dict[str, GraphInfo] = {}  # The catalog rows that the query's SQL was written for.
        self._pinned: dict[int, LoadedGraph] = {}
        self._changed: set[str] = set()  # Graphs that the running query has changed.
        self._transaction, self._threads, self._calendar = -1, 1, "gregorian"

    @property
    def session(self) -> Session:
        return self._current_session()

    def threads(self) -> int:
        return self._threads

    def clear(self) -> None:
        self.pages.clear()
        self._pinned.clear()

    def forget(self, name: str) -> None:
        """Free what finished queries left behind, of this graph or any other. An open query keeps its own."""
        connection = self.session.connection
        if self._pinned and not in_sql() and connection.is_idle():
            self.clear()

    def mark_changed(self, name: str) -> None:
        """Record that the running query has changed this graph's edges, so that it cannot also read the graph."""
        self._changed.add(name)
        self._pinned = {handle: held for handle, held in self._pinned.items() if held.info.name != name}

    # While a query is bound.

    def begin(self, context: str) -> None:
        """Record what `CONTEXT` says of the query, and free what earlier queries left behind."""
        transaction, threads, self._calendar, self.session.connection.query_zone = context.split(" ", 3)
        if int(transaction) != self._transaction:
            self._pinned.clear()
        self._transaction, self._threads = int(transaction), int(threads)
        self._changed.clear()
        self.pages.clear()

    def planned_info(self, name: str) -> GraphInfo:
        """The catalog row to plan with, for a function whose SQL depends on the graph. Call `begin` first.

        If the query turns out to see another kind of graph, it fails when it pins that version.
        """
        self._planned.pop(name, None)
        if (imported := info_during_import(self.statement, name)) is not None:
            return imported
        try:
            self._planned[name] = self.session.store.expected_info(name, self._transaction)
        except StmError as error:
            if self.session.store.is_committed(name):  # It is damaged, or of a newer format.
                raise
            raise NoSuchGraph(self._queries(name).refusing_unknown(str(error))) from None
        return self._planned[name]

    def _queries(self, name: str) -> GraphQueries:
        target = _Target(self.session, name)
        if target not in self._targets:
            self._targets.append(target)
        return GraphQueries(self.prefix, self.session.store.database, name, self._targets.index(target))

    def _pin_if_outside_tables(self, name: str, handle: int) -> LoadedGraph | None:
        """Pin a graph at once if it is temporary, or if a SQL function has changed it since this transaction began."""
        if not self.session.store.is_outside_tables(name, self._transaction):
            return None
        self._planned.pop(name, None)
        return self._pin(handle, self.session.cache.get(name, in_user_transaction=False))

    def model_query(self, graph: str, context: str) -> str:
        """The SQL of `_stm_model`, by the cheapest of the three routes that is safe."""
        self.begin(context)
        name = graph_name(graph)
        queries = self._queries(name)
        if (loaded := self._pin_if_outside_tables(name, queries.handle)) is not None:
            return queries.already_pinned(loaded.ids.type)
        info = self.planned_info(name)
        held = self.session.cache.held(name, info.version)
        if held is not None and self.session.store.sees_committed(name, self._transaction):
            self._pin(queries.handle, held)
            return queries.confirming_version(info.id_type)
        return queries.handing_over_tables(info)  # This takes longer to plan than most searches take to run.

    def vertices_query(self, graph: str, context: str) -> str:
        """The SQL of `_stm_vertices`."""
        self.begin(context)
        name = graph_name(graph)
        queries = self._queries(name)
        if (loaded := self._pin_if_outside_tables(name, queries.handle)) is not None:
            return queries.pinned_vertices(loaded.ids.type)
        self.planned_info(name)
        return queries.stored_vertices(is_certain=self.session.store.sees_committed(name, self._transaction))

    # While it runs.

    def check_calendar(self, sql_type: str | None) -> None:
        """Refuse timestamps with a zone in another calendar. Ids travel as text, which is written in that calendar."""
        if sql_type in ZONED and self._calendar != "gregorian":
            raise StmError(
                f"The stm_ functions cannot take {sql_type} ids while Calendar is {shown(self._calendar)}. "
                "SET Calendar = 'gregorian', or use the Python calls."
            )

    def _pin(self, handle: int, loaded: LoadedGraph) -> LoadedGraph:
        self._check_plan(loaded.info)
        self._pinned[handle] = loaded
        return loaded

    def _check_plan(self, info: GraphInfo) -> None:
        """Refuse a version for which the query's SQL would have other columns."""
        self.check_calendar(info.id_type)
        self.check_calendar(info.edge_id_type)
        if not same_kind(self._planned.get(info.name, info), info):
            raise StmError(changed_message(info.name))

    def _refuse_changed(self, name: str) -> None:
        if name in self._changed:
            raise StmError(f"This query has changed graph '{name}'. Ask about it in a query of its own.")

    def try_to_pin(self, handle: int, name: str, version: str) -> bool:
        """Pin this version if the cache can get it. DuckDB may also call this for the other rows of the catalog."""
        session, wanted = self._targets[handle]
        if name != wanted:
            return True
        loaded = self._pinned.get(handle)
        if loaded is None or loaded.info.version != version:
            loaded = session.cache.get_version(name, version)
        if loaded is not None:
            self._pin(handle, loaded)
        return loaded is not None

    def confirm_version(self, handle: int, version: str | None, id_type: str) -> int:
        """Pin the version that a query sees. The query hands over no tables, and was planned with this type of id."""
        name = self._targets[handle].name
        self._refuse_changed(name)
        if version is None or not self.try_to_pin(handle, name, version) or self._pinned[handle].ids.type != id_type:
            raise StmError(changed_message(name))
        return handle

    def load_tables(
        self,
        handles: pa.Array,
        entry: pa.Array,
        vertices: pa.Array,
        bicliques: pa.Array,
        blocks: pa.Array,
        rows: pa.Array,
    ) -> pa.Array:
        """Pin the version of the catalog's `entry`. The tables are empty if `try_to_pin` has done so."""
        handle = first(handles)
        session, name = self._targets[handle]
        self._refuse_changed(name)
        fields = json.loads(first(entry) or "null")
        if fields is None:
            raise StmError(changed_message(name))
        info = parse_info({key.lower(): value for key, value in fields.items()}, f"Graph '{name}'")
        self._check_plan(info)
        if not self.try_to_pin(handle, name, info.version):
            if name not in self._planned and (info.weighted or info.edge_id_type is not None):
                raise StmError(changed_message(name))
            with tables.damage(f"Graph '{name}'"):
                graph = tables.checked_graph(
                    info,
                    tables.checked_ids(info, _table(vertices)),
                    _table(bicliques),
                    _table(blocks) if info.weighted else None,
                    None if info.edge_id_type is None else _table(rows),
                )
            self._pin(handle, session.cache.keep(info, graph))
        return arrow.to_arrow(np.full(len(handles), handle))

    def loaded(self, handles: pa.Array) -> LoadedGraph:
        """The graph behind the handle that is in every row of a column."""
        handle = first(handles)
        self._refuse_changed(self._targets[handle].name)
        loaded = self._pinned.get(handle)
        if loaded is None:
            raise StmError("The database was closed while this query ran. Run it again.")
        return loaded


def _table(rows: pa.Array) -> pa.Table:
    """The list of structs in the first row. The connection may have written their names in capitals."""
    table = pa.Table.from_struct_array(items(rows))
    return table.rename_columns([name.lower() for name in table.column_names])
