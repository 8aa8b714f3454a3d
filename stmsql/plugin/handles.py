"""Which version of a graph a query is about. sql/functions/model.sql has the other half."""

from __future__ import annotations

import json
import re
from typing import Any

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, shown
from stmsql.model.id_types import ZONED
from stmsql.model.tree_model import BICLIQUES
from stmsql.plugin.pages import Pages
from stmsql.runtime import arrow
from stmsql.runtime.arrow import first, items
from stmsql.runtime.sql import identifier
from stmsql.session.loaded import Loaded
from stmsql.session.session import Session
from stmsql.storage import tables
from stmsql.storage.catalog import graph_name, parse_info
from stmsql.storage.store import superseded

CONTEXT = "STRUCT(zone VARCHAR, calendar VARCHAR, threads BIGINT)"
_IMPORT = re.compile(r"(?i)\bimport[\s_]+database\b")


class Handles:
    """What the SQL functions of one connection keep between calls.

    A connection runs one query at a time, and a query sees one version of each graph. So the version
    last asked for under each name stays pinned, whatever other threads load meanwhile.
    """

    def __init__(self, session: Session) -> None:
        self.session = session
        self.pages = Pages(self.threads)
        self._pinned: dict[str, Loaded] = {}
        self._names: list[str] = []  # A handle is an index of this.
        self._known: dict[str, str] = {}
        self._context: dict[str, Any] = {}
        self.prefix = ""  # Of the names of this connection's functions.

    def forget(self) -> None:
        self.pages.clear()
        self._pinned.clear()
        self._known.clear()

    def threads(self) -> int:
        return int(self._context.get("threads", 1))

    def _tidy(self) -> None:
        """Let go of what earlier queries left behind."""
        self.pages.clear()
        self._pinned = {
            name: loaded for name, loaded in self._pinned.items() if self.session.loaded.get(name) is loaded
        }

    def loaded(self, handle: pa.Array) -> Loaded:
        loaded = self._pinned.get(self._names[first(handle)])
        if loaded is None:
            raise StmError("The database was closed while this query ran. Run it again.")
        return loaded

    def begin(self, context: pa.Array) -> None:
        """Runs while a query is bound, and notes what `_stm_context` says of it."""
        self._context = first(context)
        self.session.store.query_zone = self._context["zone"]

    def check_calendar(self, sql_type: str) -> None:
        """Ids travel as text, and that of a timestamp with a zone is written in the connection's calendar."""
        if sql_type in ZONED and self._context["calendar"] != "gregorian":
            raise StmError(
                f"The stm_ functions cannot take {sql_type} ids while Calendar is {shown(self._context['calendar'])}. "
                "SET Calendar = 'gregorian', or use the Python calls."
            )

    def locate(self, graph: pa.Array, table: pa.Array, context: pa.Array) -> pa.Array:
        """Runs while a query is bound, so that an unknown graph gets our error and not DuckDB's."""
        self._tidy()
        name, store = graph_name(first(graph)), self.session.store
        self.begin(context)
        importing = _IMPORT.search(store.statement)  # That makes the user's views before it fills the catalog.
        known = name in self._known and self._known[name] not in superseded
        if not (known or importing or name in store.joined_names):
            with store.reading(join=False) as (catalog, _):
                self._known[name] = catalog.get(name).version
        place = "stm.graphs" if first(table) is None else f"stm_{name}.{first(table)}"
        return arrow.text_array([f"{identifier(store.database)}.{place}"] * len(graph))

    def model_query(self, graph: pa.Array, context: pa.Array) -> pa.Array:
        """Runs while a query is bound: the SQL of `_stm_model`."""
        self._tidy()
        self.begin(context)
        name, store = graph_name(first(graph)), self.session.store
        loaded, query = self._pinned.get(name), f"FROM _stm_loading('{name}')"
        if loaded and name not in store.joined_names and loaded.info.version not in superseded:
            database = identifier(store.database)
            query = (
                f"SELECT {self.prefix}confirm('{name}', min(version)) AS __model,"
                f" cast_to_type(NULL, (SELECT id FROM {database}.stm_{name}.vertices)) AS __id"
                f" FROM {database}.stm_{name}.stamp"
            )
        return arrow.text_array([query] * len(graph))

    def confirm(self, graph: pa.Array, version: pa.Array) -> pa.Array:
        """The handle for a query that brought no tables. If the graph has changed since, ours are read."""
        name, token = first(graph), first(version)
        loaded = self._pinned.get(name)
        if loaded is None or loaded.info.version != token:
            with self.session.store.reading(join=False) as (catalog, _):
                loaded = self.session.held(name, token) or self.session.load(catalog, catalog.get(name))
        if loaded.info.version != token:
            self._pinned.pop(name, None)
            raise StmError(f"Graph '{name}' is not what it was when this query was planned. Run the query again.")
        return self._pin(loaded, len(graph))

    def _pin(self, loaded: Loaded, rows: int) -> pa.Array:
        name = loaded.info.name
        self.check_calendar(loaded.ids.type)
        self._pinned[name] = loaded
        if name not in self._names:
            self._names.append(name)
        return arrow.to_arrow(np.full(rows, self._names.index(name)))

    def holds(self, name: pa.Array, version: pa.Array) -> pa.Array:
        found = []
        for graph, token in zip(name.to_pylist(), version.to_pylist(), strict=True):
            if loaded := self.session.held(graph, token):
                self._pinned[graph] = loaded
            found.append(graph in self._pinned and self._pinned[graph].info.version == token)
        return arrow.to_arrow(np.array(found, np.bool_))

    def load(self, graph: pa.Array, entry: pa.Array, vertices: pa.Array, bicliques: pa.Array) -> pa.Array:
        name, session = graph_name(first(graph)), self.session
        row = json.loads(first(entry) or "null")
        if row is None:
            raise StmError(f"Unknown graph '{name}'. It was dropped, or made after this transaction began.")
        info = parse_info({key.lower(): value for key, value in row.items()}, f"Graph '{name}'")
        self.check_calendar(info.id_type)
        loaded = self._pinned.get(name)
        if loaded is None or loaded.info.version != info.version:
            listed = items(vertices)
            with tables.damage(f"Graph '{name}'"):
                ids = tables.checked_ids(info, arrow.to_numpy(listed.field("position")), listed.field("key"))
                rectangles = tables.checked_bicliques(info, arrow.matrix(items(bicliques), BICLIQUES))
            loaded = session.keep(info, ids, rectangles)
        return self._pin(loaded, len(graph))
