"""How a query gets at a graph's arrays: by a handle, which is pinned to one version while the query runs.

session/graph_cache.py says which version that is. sql/functions/model.sql has the macros that call this.
"""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, shown
from stmsql.ids.id_types import ZONED
from stmsql.model.table_columns import BICLIQUES
from stmsql.plugin.pages import Pages
from stmsql.runtime import arrow
from stmsql.runtime.arrow import first, items
from stmsql.runtime.scratch_database import in_sql
from stmsql.runtime.sql import identifier, literal, step
from stmsql.session.loaded import LoadedGraph
from stmsql.session.session import Session
from stmsql.storage import tables
from stmsql.storage.graph_info import GraphInfo, graph_name, parse_info

# What a function that runs while a query is bound is told of that query.
CONTEXT = (
    "concat_ws(' ', current_transaction_id(), current_setting('threads'), current_setting('Calendar'), "
    "current_setting('TimeZone'))"
)
_SIDES = ", ".join(f"{name} INTEGER" for name in BICLIQUES)
VERTEX_LIST = 'STRUCT("position" INTEGER, "key" VARCHAR)[]'
BICLIQUE_LIST = f"STRUCT({_SIDES})[]"
BLOCK_LIST = f"STRUCT({_SIDES}, weight DOUBLE)[]"
_IMPORT = re.compile(r"(?i)\bimport[\s_]+database\b")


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
        self.prefix = ""  # Of the names of this connection's functions.
        self.statement = ""  # What `Database.sql` is running.
        self.pages = Pages()
        self._targets: list[_Target] = []  # A handle is an index of this.
        self._pinned: dict[int, LoadedGraph] = {}
        self._outdated: set[str] = set()  # Graphs that the running query has changed.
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
        """Free all that finished queries left behind, of this graph or any other. An open query keeps its own."""
        connection = self.session.connection
        if self._pinned and not in_sql() and connection.is_idle():
            self.clear()

    def outdate(self, name: str) -> None:
        """The running query has changed the edges of this graph, so it may ask nothing more of it."""
        self._outdated.add(name)
        self._pinned = {handle: held for handle, held in self._pinned.items() if held.info.name != name}

    # While a query is bound.

    def begin(self, context: str) -> None:
        """Note what `CONTEXT` says of the query, and let go of what earlier ones left behind."""
        transaction, threads, self._calendar, self.session.connection.query_zone = context.split(" ", 3)
        if int(transaction) != self._transaction:
            self._pinned.clear()
        self._transaction, self._threads = int(transaction), int(threads)
        self._outdated.clear()
        self.pages.clear()

    def planned_info(self, name: str) -> GraphInfo:
        """The catalog row to plan with, for a function whose columns depend on the graph. Call `begin` first."""
        if self._is_importing():
            return GraphInfo(name=name, method="plain", id_type='"NULL"')  # A view binds whatever it does with those.
        return self.session.store.expected_info(name, self._transaction)

    def is_directed(self, name: str) -> bool:
        return self.planned_info(name).directed

    def _is_importing(self) -> bool:
        """IMPORT DATABASE makes the user's views before it fills the catalog."""
        return _IMPORT.search(self.statement) is not None

    def _handle(self, name: str) -> int:
        target = _Target(self.session, name)
        if target not in self._targets:
            self._targets.append(target)
        return self._targets.index(target)

    def _pin_if_outside_tables(self, name: str) -> LoadedGraph | None:
        """A graph that the query cannot find in its own tables is pinned at once."""
        if not self.session.store.is_outside_tables(name, self._transaction):
            return None
        return self._pin(self._handle(name), self.session.cache.get(name, join=False))

    def model_query(self, graph: str, context: str) -> str:
        """The SQL of `_stm_model`."""
        self.begin(context)
        name, store = graph_name(graph), self.session.store
        if (loaded := self._pin_if_outside_tables(name)) is not None:
            return f"SELECT {self._handle(name)}::BIGINT AS __model, NULL::{loaded.ids.type} AS __id"
        handle, catalog = self._handle(name), f"{identifier(store.database)}.stm.graphs"
        weighted = False
        if not self._is_importing():
            info = store.expected_info(name, self._transaction)  # This makes an unknown graph our error, not DuckDB's.
            held = self.session.cache.held(name, info.version)
            if held is not None and store.sees_committed(name, self._transaction):
                # The query need not bring the tables, whose handover takes longer to plan than most searches to run.
                self._pin(handle, held)
                model = f"{self.prefix}confirm({handle}, min(version), {literal(info.id_type)})"
                return f"SELECT {model} AS __model, NULL::{info.id_type} AS __id FROM {catalog} WHERE name = '{name}'"
            weighted = info.weighted
        not_held = f"name = '{name}' AND NOT {self.prefix}holds({handle}, name, version)"
        parts = {
            "schema": f"{identifier(store.database)}.stm_{name}",
            "if_not_held": f"(SELECT true AS __missing FROM {catalog} WHERE {not_held})",
        }
        blocks = step("stored_blocks", **parts) if weighted else f"SELECT NULL::{BLOCK_LIST} AS __blocks"
        return step("stored_graph", udf=self.prefix, handle=handle, name=name, catalog=catalog, blocks=blocks, **parts)

    def vertices_query(self, graph: str, context: str) -> str:
        """The SQL of `_stm_vertices`."""
        self.begin(context)
        name, store = graph_name(graph), self.session.store
        if (loaded := self._pin_if_outside_tables(name)) is not None:
            rows = f"SELECT unnest({self.prefix}vertex_list({self._handle(name)}), recursive := true)"
            return f"SELECT key::{loaded.ids.type} AS id, position FROM ({rows})"
        if not self._is_importing():
            store.expected_info(name, self._transaction)
        return f"SELECT id, position FROM {identifier(store.database)}.stm_{name}.vertices"

    # While it runs.

    def check_calendar(self, sql_type: str) -> None:
        """Ids travel as text, and that of a timestamp with a zone is written in the connection's calendar."""
        if sql_type in ZONED and self._calendar != "gregorian":
            raise StmError(
                f"The stm_ functions cannot take {sql_type} ids while Calendar is {shown(self._calendar)}. "
                "SET Calendar = 'gregorian', or use the Python calls."
            )

    def _pin(self, handle: int, loaded: LoadedGraph) -> LoadedGraph:
        self.check_calendar(loaded.ids.type)
        self._pinned[handle] = loaded
        return loaded

    def _refuse_outdated(self, name: str) -> None:
        if name in self._outdated:
            raise StmError(f"This query has changed graph '{name}'. Ask about it in a query of its own.")

    def holds(self, handle: int, name: str, version: str) -> bool:
        """Pin this version if the cache can get it. DuckDB may also ask about the other rows of the catalog."""
        session, wanted = self._targets[handle]
        if name != wanted or self._is_pinned(handle, version):
            return True
        loaded = session.cache.get_version(name, version)
        if loaded is not None:
            self._pin(handle, loaded)
        return loaded is not None

    def _is_pinned(self, handle: int, version: str) -> bool:
        return handle in self._pinned and self._pinned[handle].info.version == version

    def confirm(self, handle: int, version: str | None, id_type: str) -> int:
        """Pin the version that a query sees, which was planned with this type of id and brings no tables."""
        name = self._targets[handle].name
        self._refuse_outdated(name)
        if version is None or not self.holds(handle, name, version) or self._pinned[handle].ids.type != id_type:
            raise StmError(
                f"Graph '{name}' is not what it was when this query was planned. Run the query again. If your own "
                "SQL has changed its tables, COMMIT first."
            )
        return handle

    def load(
        self, handles: pa.Array, entry: pa.Array, vertices: pa.Array, bicliques: pa.Array, blocks: pa.Array
    ) -> pa.Array:
        """Pin the version of the catalog's `entry`. The tables are empty if `holds` has done so."""
        handle = first(handles)
        session, name = self._targets[handle]
        self._refuse_outdated(name)
        row = json.loads(first(entry) or "null")
        if row is None:
            raise StmError(f"Unknown graph '{name}'. It was dropped, or made after this transaction began.")
        info = parse_info({key.lower(): value for key, value in row.items()}, f"Graph '{name}'")
        self.check_calendar(info.id_type)
        if not self.holds(handle, name, info.version):
            if info.weighted and info.edges and blocks.null_count:
                raise StmError(f"Graph '{name}' was replaced after this transaction began. End it, and ask again.")
            with tables.damage(f"Graph '{name}'"):
                ids = tables.checked_ids(info, _table(vertices))
                graph = tables.checked_graph(info, ids, _table(bicliques), _table(blocks) if info.weighted else None)
            self._pin(handle, session.cache.keep(info, graph))
        return arrow.to_arrow(np.full(len(handles), handle))

    def loaded(self, handles: pa.Array) -> LoadedGraph:
        """The graph behind the handle that is in every row of a column."""
        handle = first(handles)
        self._refuse_outdated(self._targets[handle].name)
        loaded = self._pinned.get(handle)
        if loaded is None:
            raise StmError("The database was closed while this query ran. Run it again.")
        return loaded


def _table(rows: pa.Array) -> pa.Table:
    """The list of structs in the first row."""
    return pa.Table.from_struct_array(items(rows))
