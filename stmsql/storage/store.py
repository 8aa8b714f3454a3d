"""The graphs of one database as a connection sees them: which transaction a read or a write belongs to.

session/graph_cache.py states the rule that this follows.
"""

from __future__ import annotations

import dataclasses
import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import NamedTuple

import duckdb
import pyarrow as pa

from stmsql.errors import StmError, shown
from stmsql.runtime.sql import identifier, literal
from stmsql.storage.catalog import Catalog
from stmsql.storage.faults import translated_errors
from stmsql.storage.graph_info import GraphInfo, unknown_graph
from stmsql.storage.graph_storage import GraphStorage
from stmsql.storage.shared_connection import SharedConnection, transaction_of
from stmsql.storage.stored_graphs import StoredGraphs

# By file, so that connections to one database take turns to write. Taken after a connection's `turn`, never before.
_write_locks: dict[str, threading.RLock] = {}


class _Write(NamedTuple):
    """The latest change to a graph that was made while the user's `transaction` was open.

    A Python call joins that transaction. A SQL function cannot, so its change is `committed` apart, where the
    transaction's snapshot does not show it. `info` is None if the graph was dropped.
    """

    transaction: int
    committed: bool
    info: GraphInfo | None


class _Sighting(NamedTuple):
    """A graph's committed row, and the transaction of ours in which we first saw that version."""

    info: GraphInfo
    transaction: int


class Store:
    """Wherever there is an argument `join`, it is false inside a SQL function, where the connection is calling us."""

    def __init__(self, connection: SharedConnection, database: str) -> None:
        self.connection, self.database = connection, database
        self._writes: dict[str, _Write] = {}
        self._sightings: dict[str, _Sighting] = {}
        (file,) = self._about_database("path") or (None,)
        self.is_in_memory = not file
        self._write_lock = _write_locks.setdefault(os.path.abspath(file) if file else database, threading.RLock())

    def _about_database(self, column: str) -> tuple[str, ...] | None:
        query = f"SELECT {column} FROM duckdb_databases() WHERE database_name = {literal(self.database)}"
        with translated_errors():
            return next(iter(self.connection.ask_aside(query)), None)

    # Which transaction.

    def _write_in(self, transaction: int | None, name: str) -> _Write | None:
        write = self._writes.get(name)
        return write if write is not None and write.transaction == transaction else None

    def _has_uncommitted_writes(self) -> bool:
        return any(not write.committed for write in list(self._writes.values()))

    def _may_join(self) -> bool:
        """A thread that never had the connection reads what is committed, unless the transaction changed a graph."""
        return self.connection.is_user or self._has_uncommitted_writes()

    def _open_transaction(self) -> int | None:
        """The user's transaction, if this thread should read in it. With a result open, it can only if it must."""
        if not self._may_join():
            return None
        with self.connection.turn:
            if self.connection.ask_if_free("SELECT 1") is None and not self._has_uncommitted_writes():
                return None
            with self.connection.borrowed() as users:
                transaction = transaction_of(users)
            self._writes = {name: write for name, write in self._writes.items() if write.transaction == transaction}
            return transaction

    def is_outside_tables(self, name: str, transaction: int | None) -> bool:
        """Whether a graph is not in the tables that this transaction sees: it is temporary, or was committed since."""
        write = self._write_in(transaction, name)
        return name in self.connection.temporary or (write is not None and write.committed)

    @contextmanager
    def _own_transaction(self) -> Iterator[StoredGraphs]:
        with self.connection.cursor() as cursor:  # Closing it rolls back what was not committed.
            cursor.execute("BEGIN")
            yield StoredGraphs(Catalog(cursor, self.database), joined=False)
            cursor.execute("COMMIT")

    # Reading.

    @contextmanager
    def reading_stored(self, name: str | None, join: bool = True) -> Iterator[StoredGraphs]:
        """The snapshot in which to look for a stored graph of this name, or with None for the whole catalog."""
        self.connection.scratch_database.adopt()
        with translated_errors():
            transaction = self._open_transaction() if join else None
            write = None if name is None else self._write_in(transaction, name)
            if transaction is None or (write is not None and write.committed):
                with self._own_transaction() as graphs:
                    yield graphs
            else:
                with self.connection.borrowed() as users:
                    yield StoredGraphs(Catalog(users, self.database), joined=True)

    @contextmanager
    def reading(self, name: str, join: bool = True) -> Iterator[GraphStorage]:
        """The place that has the graph which `name` means. It is an error if there is none."""
        temporary = self.connection.temporary.reading()
        if temporary.version(name) is not None:
            self.connection.scratch_database.adopt()
            yield temporary
            return
        with self.reading_stored(name, join) as graphs:
            if graphs.version(name) is None:
                raise unknown_graph(name, sorted([*graphs.catalog.names(), *temporary.entries]))
            yield graphs

    def reading_committed(self, name: str) -> AbstractContextManager[GraphStorage]:
        """`reading` without the user's connection, so that it sees only what is committed."""
        return self.reading(name, join=False)

    def _version_query(self, name: str) -> str:
        table = f"{identifier(self.database)}.stm.graphs"
        return f"SELECT version, current_transaction_id() FROM {table} WHERE name = {literal(name)}"

    def sees(self, name: str, version: str) -> bool:
        """Whether `reading` would find this version, as far as one small query can tell."""
        self.connection.scratch_database.adopt()
        if name in self.connection.temporary:
            return self.connection.temporary.reading().version(name) == version
        query = self._version_query(name)
        with suppress(duckdb.Error):
            rows = self.connection.ask_if_free(query) if self._may_join() else None
            if rows is None and not self._has_uncommitted_writes():
                rows = self.connection.ask_aside(query)
            for found, transaction in rows or ():
                return bool(found == version) and not self.is_outside_tables(name, transaction)
        return False

    def expected_info(self, name: str, transaction: int) -> GraphInfo:
        """The row that a query in this transaction is likely to find, for use while that query is being bound."""
        write = self._write_in(transaction, name)
        if write is not None and not self.is_outside_tables(name, transaction):
            if write.info is None:
                raise StmError(f"Unknown graph '{name}'. This transaction has dropped it.")
            return write.info
        if name not in self.connection.temporary:
            with suppress(duckdb.Error):
                for version, ours in self.connection.ask_aside(self._version_query(name)):
                    if name not in self._sightings or self._sightings[name].info.version != version:
                        self._sightings[name] = _Sighting(self._committed_info(name), ours)
                    return self._sightings[name].info
        return self._committed_info(name)

    def is_committed(self, name: str) -> bool:
        """Whether the latest committed catalog has a graph of this name, even one that cannot be read."""
        with self.reading_stored(name, join=False) as graphs:
            return name in graphs.catalog.names()

    def _committed_info(self, name: str) -> GraphInfo:
        with self.reading_committed(name) as graphs:
            return graphs.info(name)

    def sees_committed(self, name: str, transaction: int) -> bool:
        """After `expected_info`: whether this transaction began once that version was committed, and so has it too.

        DuckDB numbers transactions in the order in which they begin.
        """
        sighting = self._sightings.get(name)
        return sighting is not None and sighting.transaction < transaction and not self._write_in(transaction, name)

    def rows(self) -> pa.Table:
        """A row for each graph that a name can mean."""
        with self.reading_stored(None) as graphs:
            table = graphs.catalog.rows()
        rows = {row["name"]: row for row in table.to_pylist()}
        for name in [name for name, write in list(self._writes.items()) if write.committed]:
            rows.pop(name, None)
            with self.reading_stored(name) as graphs:
                rows |= {row["name"]: row for row in graphs.catalog.rows().to_pylist() if row["name"] == name}
        rows |= {info.name: dataclasses.asdict(info) for info in self.connection.temporary.infos()}
        return pa.Table.from_pylist([rows[name] for name in sorted(rows)], table.schema)

    # Writing.

    def check_writable(self, name: str) -> None:
        found = self._about_database("readonly")
        if found is None:
            raise StmError(
                f"The database {shown(self.database)}, which holds the graphs, was detached. ATTACH it again."
            )
        if found[0]:
            raise read_only_error(name)

    def refuse_uncommitted(self, name: str, transaction: int) -> None:
        """A SQL function that writes reads only what is committed, so it would miss this transaction's change."""
        write = self._write_in(transaction, name)
        if write is not None and not write.committed:
            raise StmError(
                f"This transaction has changed graph '{name}', and a SQL function that writes cannot see that. "
                "COMMIT first, or use the Python call."
            )

    @contextmanager
    def writing(self, name: str, calling_transaction: int | None) -> Iterator[StoredGraphs]:
        """A transaction for changing a stored graph: the user's if one is open, else one that commits on the way out.

        A SQL function cannot join the transaction that calls it, and gives its id.
        """
        with translated_errors():
            may_have_begun = self.connection.any_thread_may_use or self._may_join()
            if calling_transaction is None and may_have_begun:
                with self.connection.borrowed() as users:
                    if (transaction := transaction_of(users)) is not None:
                        self._refuse_committed_apart(name, transaction)
                        yield (graphs := StoredGraphs(Catalog(users, self.database), joined=True))
                        self._record(graphs, transaction)
                        return
            with self._write_lock, self._own_transaction() as graphs:
                yield graphs
            if calling_transaction is not None:
                self._record(graphs, calling_transaction)

    def _refuse_committed_apart(self, name: str, transaction: int) -> None:
        write = self._write_in(transaction, name)
        if write is not None and write.committed:
            raise StmError(
                f"A SQL function changed graph '{name}' after this transaction began, and committed on its own. "
                "COMMIT first, then change the graph again."
            )

    def _record(self, graphs: StoredGraphs, transaction: int) -> None:
        for name, info in graphs.written.items():
            self._writes[name] = _Write(transaction, not graphs.joined, info)


def read_only_error(name: str) -> StmError:
    return StmError(
        f"Cannot change graph '{name}': the database is read-only. Open it for writing, or make a temporary graph."
    )
