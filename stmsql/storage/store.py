"""The graphs of one database as a connection sees them: which transaction a read or a write belongs to.

session/graph_cache.py states the rule that this follows. The argument `in_user_transaction` says whether a read may use
the transaction that is open on the user's connection. It is false inside a SQL function, since that connection is then
busy with the query that calls the function.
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

# One lock for each database file, so that its connections write one at a time. To avoid a deadlock, a thread takes its
# `connection_lock` first.
_write_locks: dict[str, threading.RLock] = {}


class _TransactionWrite(NamedTuple):
    """The latest change to a graph that was made while the user's `transaction` was open.

    A Python call writes in that transaction. A SQL function cannot, so its change is `committed` separately, and the
    transaction's snapshot does not show it. `info` is None if the graph was dropped.
    """

    transaction: int
    committed: bool
    info: GraphInfo | None


class _CommittedVersion(NamedTuple):
    """A graph's committed row in the catalog, and the transaction on our own cursor that first saw this version."""

    info: GraphInfo
    transaction: int


class Store:
    """Chooses the transaction for each read and write of one database's graphs."""

    def __init__(self, connection: SharedConnection, database: str) -> None:
        self.connection, self.database = connection, database
        self._writes: dict[str, _TransactionWrite] = {}
        self._committed_versions: dict[str, _CommittedVersion] = {}
        (file,) = self._about_database("path") or (None,)
        self.is_in_memory = not file
        self._write_lock = _write_locks.setdefault(os.path.abspath(file) if file else database, threading.RLock())

    def _about_database(self, column: str) -> tuple[str, ...] | None:
        query = f"SELECT {column} FROM duckdb_databases() WHERE database_name = {literal(self.database)}"
        with translated_errors():
            return next(iter(self.connection.query_on_own_cursor(query)), None)

    # Which transaction.

    def _write_in(self, transaction: int | None, name: str) -> _TransactionWrite | None:
        write = self._writes.get(name)
        return write if write is not None and write.transaction == transaction else None

    def _has_uncommitted_writes(self) -> bool:
        return any(not write.committed for write in list(self._writes.values()))

    def _may_use_user_connection(self) -> bool:
        """Whether this thread has had the user's connection, or must use it to see a change that is not committed."""
        return self.connection.is_user_thread or self._has_uncommitted_writes()

    def _open_transaction(self) -> int | None:
        """The user's transaction, or None if this thread should read the committed state instead.

        If the user has an unread result, read the committed state, unless their transaction has changed a graph.
        """
        if not self._may_use_user_connection():
            return None
        with self.connection.connection_lock:
            if self.connection.query_if_free("SELECT 1") is None and not self._has_uncommitted_writes():
                return None
            with self.connection.borrowed() as user_connection:
                transaction = transaction_of(user_connection)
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
            yield StoredGraphs(Catalog(cursor, self.database), in_user_transaction=False)
            cursor.execute("COMMIT")

    # Reading.

    @contextmanager
    def reading_stored(self, name: str | None, in_user_transaction: bool = True) -> Iterator[StoredGraphs]:
        """The snapshot in which to look for a stored graph of this name, or with None for the whole catalog."""
        self.connection.scratch_database.make_current()
        with translated_errors():
            transaction = self._open_transaction() if in_user_transaction else None
            write = None if name is None else self._write_in(transaction, name)
            if transaction is None or (write is not None and write.committed):
                with self._own_transaction() as graphs:
                    yield graphs
            else:
                with self.connection.borrowed() as user_connection:
                    yield StoredGraphs(Catalog(user_connection, self.database), in_user_transaction=True)

    @contextmanager
    def reading(self, name: str, in_user_transaction: bool = True) -> Iterator[GraphStorage]:
        """The storage that has the graph of this name, temporary or stored. It is an error if there is none."""
        temporary = self.connection.temporary.reading()
        if temporary.version(name) is not None:
            self.connection.scratch_database.make_current()
            yield temporary
            return
        with self.reading_stored(name, in_user_transaction) as graphs:
            if graphs.version(name) is None:
                raise unknown_graph(name, sorted([*graphs.catalog.names(), *temporary.entries]))
            yield graphs

    def reading_committed(self, name: str) -> AbstractContextManager[GraphStorage]:
        """`reading` without the user's connection, so that it sees only what is committed."""
        return self.reading(name, in_user_transaction=False)

    def _version_query(self, name: str) -> str:
        table = f"{identifier(self.database)}.stm.graphs"
        return f"SELECT version, current_transaction_id() FROM {table} WHERE name = {literal(name)}"

    def sees_version(self, name: str, version: str) -> bool:
        """Whether `reading` would find this version, as far as one small query can tell."""
        self.connection.scratch_database.make_current()
        if name in self.connection.temporary:
            return self.connection.temporary.reading().version(name) == version
        query = self._version_query(name)
        with suppress(duckdb.Error):
            rows = self.connection.query_if_free(query) if self._may_use_user_connection() else None
            if rows is None and not self._has_uncommitted_writes():
                rows = self.connection.query_on_own_cursor(query)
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
                for version, own_transaction in self.connection.query_on_own_cursor(self._version_query(name)):
                    if name not in self._committed_versions or self._committed_versions[name].info.version != version:
                        self._committed_versions[name] = _CommittedVersion(self._committed_info(name), own_transaction)
                    return self._committed_versions[name].info
        return self._committed_info(name)

    def is_committed(self, name: str) -> bool:
        """Whether the latest committed catalog has a graph of this name, even one that cannot be read."""
        with self.reading_stored(name, in_user_transaction=False) as graphs:
            return name in graphs.catalog.names()

    def _committed_info(self, name: str) -> GraphInfo:
        with self.reading_committed(name) as graphs:
            return graphs.info(name)

    def sees_committed(self, name: str, transaction: int) -> bool:
        """Whether this transaction began after the version from `expected_info` was committed, and so sees it.

        DuckDB numbers transactions in the order in which they begin.
        """
        committed = self._committed_versions.get(name)
        return committed is not None and committed.transaction < transaction and not self._write_in(transaction, name)

    def rows(self) -> pa.Table:
        """A row for each graph that this connection sees, stored or temporary."""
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
        """Refuse a write by a SQL function if this transaction has changed the graph, since it would miss that."""
        write = self._write_in(transaction, name)
        if write is not None and not write.committed:
            raise StmError(
                f"This transaction has changed graph '{name}', and a SQL function that writes cannot see that. "
                "COMMIT first, or use the Python call."
            )

    @contextmanager
    def writing(self, name: str, calling_transaction: int | None) -> Iterator[StoredGraphs]:
        """A transaction for changing a stored graph: the user's if one is open, else one that commits on the way out.

        A SQL function cannot write in the transaction that calls it. It passes that one's id as `calling_transaction`.
        """
        with translated_errors():
            may_have_begun = self.connection.any_thread_may_use or self._may_use_user_connection()
            if calling_transaction is None and may_have_begun:
                with self.connection.borrowed() as user_connection:
                    if (transaction := transaction_of(user_connection)) is not None:
                        self._refuse_if_committed_by_sql(name, transaction)
                        yield (
                            graphs := StoredGraphs(Catalog(user_connection, self.database), in_user_transaction=True)
                        )
                        self._record(graphs, transaction)
                        return
            with self._write_lock, self._own_transaction() as graphs:
                yield graphs
            if calling_transaction is not None:
                self._record(graphs, calling_transaction)

    def _refuse_if_committed_by_sql(self, name: str, transaction: int) -> None:
        write = self._write_in(transaction, name)
        if write is not None and write.committed:
            raise StmError(
                f"A SQL function changed graph '{name}' after this transaction began, and committed on its own. "
                "COMMIT first, then change the graph again."
            )

    def _record(self, graphs: StoredGraphs, transaction: int) -> None:
        for name, info in graphs.written.items():
            self._writes[name] = _TransactionWrite(transaction, not graphs.in_user_transaction, info)


def read_only_error(name: str) -> StmError:
    return StmError(
        f"Cannot change graph '{name}': the database is read-only. Open it for writing, or make a temporary graph."
    )
