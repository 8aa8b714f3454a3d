"""One connection's work on one database: its store, and the graphs that it holds in memory."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stmsql.model.tree_model import Model
from stmsql.runtime.sql import using_threads
from stmsql.search import representations
from stmsql.session.graph_cache import GraphCache
from stmsql.storage import exchange
from stmsql.storage.faults import translated_errors
from stmsql.storage.graph_info import GraphInfo
from stmsql.storage.graph_storage import read_indexes
from stmsql.storage.shared_connection import SharedConnection
from stmsql.storage.store import Store


class Session:
    def __init__(self, connection: SharedConnection, database: str) -> None:
        self.connection = connection
        self.store = Store(connection, database)
        self.cache = GraphCache(self.store)

    @contextmanager
    def working(self) -> Iterator[None]:
        """Run long work within the threads and limits that the connection has at its start."""
        scratch_database = self.connection.scratch_database
        scratch_database.make_current()
        with translated_errors(), using_threads(self.connection.threads()), scratch_database.cache_limits():
            yield

    def info(self, name: str, in_user_transaction: bool = True) -> GraphInfo:
        with self.store.reading(name, in_user_transaction) as graphs:
            return graphs.info(name)

    def model(self, name: str) -> Model:
        """All of a graph's tables, read afresh."""
        with self.store.reading(name) as graphs:
            return graphs.model(graphs.info(name))

    def export(self, name: str, directory: Path) -> None:
        with self.store.reading(name) as graphs:
            info = graphs.info(name)
            model, indexes = graphs.model(info), read_indexes(graphs, info)
        exchange.export(directory, info, model, indexes, representations.distance_model(model))
