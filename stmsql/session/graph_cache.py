"""Which graph a name means, and its arrays in memory. Python calls and SQL functions both ask here.

The rule is that a name means:

1. the connection's temporary graph of that name, if it has one;
2. else the latest committed version, if the open transaction has changed the graph with a SQL function, since such a
   function commits on its own and the transaction's snapshot does not show that;
3. else the version that the caller's transaction sees, which with none open is the latest committed.

Every write gives a graph a new version token. So one small query for the token tells whether the arrays in memory are
the right ones, and nothing else is trusted. A Python call runs that query through `Store.sees_version`, and a SQL
function has it inside the user's own query (plugin/handles.py).
"""

from __future__ import annotations

import threading

from stmsql.index.kinds import Indexes
from stmsql.model.biclique_graph import BicliqueGraph
from stmsql.search.engine import Engine
from stmsql.session.indexes import attach_indexes
from stmsql.session.loaded import LoadedGraph
from stmsql.storage.graph_info import GraphInfo
from stmsql.storage.graph_storage import GraphStorage
from stmsql.storage.store import Store


class GraphCache:
    """Holds the version of each graph that was last asked for."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._loaded: dict[str, LoadedGraph] = {}
        self._load_lock = threading.Lock()
        store.connection.change_listeners.add(self)

    def get(self, name: str, in_user_transaction: bool = True) -> LoadedGraph:
        """The graph that `name` means now. Unless `in_user_transaction`, that is the committed version."""
        loaded = self._loaded.get(name)
        if in_user_transaction and loaded is not None and self._store.sees_version(name, loaded.info.version):
            return loaded
        with self._store.reading(name, in_user_transaction) as graphs:
            return self.load(graphs, graphs.info(name))

    def get_version(self, name: str, version: str) -> LoadedGraph | None:
        """That version of a stored graph, if it is held or is the committed one."""
        if (loaded := self.held(name, version)) is not None:
            return loaded
        with self._store.reading_stored(name, in_user_transaction=False) as graphs:
            return self.load(graphs, graphs.info(name)) if graphs.version(name) == version else None

    def held(self, name: str, version: str) -> LoadedGraph | None:
        loaded = self._loaded.get(name)
        return loaded if loaded is not None and loaded.info.version == version else None

    def load(self, graphs: GraphStorage, info: GraphInfo) -> LoadedGraph:
        """The version that `info` describes, which is read from `graphs` unless it is held."""
        with self._load_lock:
            return self.held(info.name, info.version) or self.keep(info, graphs.graph(info))

    def keep(self, info: GraphInfo, graph: BicliqueGraph, indexes: Indexes | None = None) -> LoadedGraph:
        """Hold this version in place of any other. Its indexes, unless given, are read when first needed."""
        engine = Engine(len(graph.ids), graph.bicliques, self._store.connection.threads, graph.directed)
        loaded = LoadedGraph(info, graph.ids, engine, graph.blocks, graph.rows)
        attach_indexes(self._store, loaded, indexes or {})
        self._loaded[info.name] = loaded
        return loaded

    def forget(self, name: str) -> None:
        self._loaded.pop(name, None)

    def clear(self) -> None:
        self._loaded.clear()
