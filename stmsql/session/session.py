"""What one connection knows: its store, and the graphs that it holds in memory."""

from __future__ import annotations

import threading

from stmsql.model.tree_model import Model
from stmsql.runtime.sql import Connection
from stmsql.session.loaded import Loaded
from stmsql.storage import tables
from stmsql.storage.catalog import Catalog, GraphInfo
from stmsql.storage.store import Store, superseded


def read_model(catalog: Catalog, info: GraphInfo) -> Model:
    with tables.damage(f"Graph '{info.name}'"):
        return tables.read_model(tables.stored(catalog, info.name), info)


class Session:
    def __init__(self, connection: Connection) -> None:
        self.store = Store(connection)
        self.loaded: dict[str, Loaded] = {}
        self.directions: dict[str, bool] = {}  # Of graphs written here, for a query that is bound before they commit.
        self._load_lock = threading.Lock()
        self._seen = threading.local()  # By name: the version that this thread saw last, and the store's mark then.

    def held(self, name: str, version: str) -> Loaded | None:
        loaded = self.loaded.get(name)
        return loaded if loaded is not None and loaded.info.version == version else None

    def current(self, name: str) -> Loaded:
        """The version of a graph that the caller sees now. While the connection is ours alone, that takes no query."""
        self.store.workshop.adopt()
        loaded, mark, seen = self.loaded.get(name), self.store.mark(), vars(self._seen)
        version = "" if loaded is None else loaded.info.version
        unchanged = seen.get(name) == (version, mark) and version not in superseded
        if loaded is None or not (unchanged or self.store.sees(name, version)):
            loaded = self.load(name)
        seen[name] = loaded.info.version, mark
        return loaded

    def load(self, name: str) -> Loaded:
        with self.store.reading() as (catalog, _):
            info = catalog.get(name)
            with self._load_lock:
                loaded = self.held(name, info.version)
                if loaded is None:
                    with tables.damage(f"Graph '{name}'"):
                        ids, bicliques = tables.read_searchable(tables.stored(catalog, name), info)
                    loaded = self.loaded[name] = Loaded(info, ids, bicliques, self.store.threads)
        return loaded

    def info(self, name: str) -> GraphInfo:
        with self.store.reading() as (catalog, _):
            return catalog.get(name)

    def model(self, name: str) -> tuple[GraphInfo, Model]:
        """All of a graph's tables, read afresh."""
        with self.store.reading() as (catalog, _):
            info = catalog.get(name)
            return info, read_model(catalog, info)
