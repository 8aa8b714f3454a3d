"""The DuckDB connection that stmsql shares with its user.

DuckDB lets one call at a time use a connection, and refuses any other. So as much as possible is done on cursors of our
own, which any thread may use. The user's connection is used only to work in the transaction that is open on it, and to
read its tables.
"""

from __future__ import annotations

import os
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol

import duckdb

from stmsql.errors import StmError
from stmsql.runtime import sql
from stmsql.runtime.access import local_files_disabled
from stmsql.runtime.scratch_database import Limits, ScratchDatabase, in_sql
from stmsql.runtime.sql import Connection
from stmsql.storage.temporary_graphs import TemporaryGraphs

_BUSY_SECONDS = 30
_POLL_SECONDS = 0.002


class ChangeListener(Protocol):
    """Something that keeps graphs in memory, and must drop one that has changed."""

    def forget(self, name: str) -> None: ...


def transaction_of(connection: Connection) -> int | None:
    """The id of the transaction that is open on a connection. With none open, each query gets a new id."""
    query = connection.sql("SELECT current_transaction_id()")
    ((first,),), ((second,),) = query.fetchall(), query.fetchall()
    return int(first) if first == second else None


def _finish_result(connection: Connection) -> None:
    """Close a result that has no rows left. After `fetchone`, DuckDB counts it as open all the same."""
    if connection.fetchone() is not None:
        connection.abort()
        raise StmError(
            "The connection had unread rows from execute(), and this call needs the connection, so they are gone. "
            "Read them with fetchall() first, or on a cursor()."
        )


class SharedConnection:
    def __init__(self, connection: Connection) -> None:
        # The connection holds the SQL functions, which hold this object. A strong link back would keep all alive.
        self._connection = weakref.ref(connection)
        self._process = os.getpid()
        self.connection_lock = threading.RLock()  # Held by the thread that is using the user's connection.
        self._user_threads: set[int] = set()
        self.any_thread_may_use = False  # True if the user opened the connection, since we do not see their calls.
        self._own_cursor = connection.cursor()
        self._cursor_lock = threading.Lock()
        self._threads = 1
        self.query_zone = "UTC"  # The time zone of the latest query that called a SQL function.
        self.scratch_database = ScratchDatabase(self)
        self.temporary = TemporaryGraphs()
        self.change_listeners: weakref.WeakSet[ChangeListener] = weakref.WeakSet()

    def announce_change(self, name: str) -> None:
        for listener in list(self.change_listeners):
            listener.forget(name)

    def refuse_forked_child(self) -> None:
        """Refuse to write in a forked child. It has none of DuckDB's threads, so the write would hang."""
        if os.getpid() != self._process:
            raise StmError(
                "This database was opened before the process forked, and DuckDB cannot change it from the child. "
                "Do this in the parent, or start the child with multiprocessing's 'spawn' method and connect there."
            )

    # The user's connection.

    def add_user_thread(self) -> None:
        """Note that this thread has had the connection, and so may have opened a transaction on it."""
        self._user_threads.add(threading.get_ident())

    @property
    def is_user_thread(self) -> bool:
        """Whether this thread has had the connection. Any use by another thread could make the user's query fail."""
        return threading.get_ident() in self._user_threads

    @contextmanager
    def borrowed(self) -> Iterator[Connection]:
        """Wait until the user's connection is free, and hold it."""
        connection = self._connection()
        if connection is None:
            raise StmError("The database is closed. Connect again.")
        with self.connection_lock:
            self._wait_until_free(connection)
            yield connection

    def _wait_until_free(self, connection: Connection) -> None:
        deadline = time.monotonic() + _BUSY_SECONDS
        while True:
            try:
                connection.sql("SELECT 1").fetchall()
                return
            except duckdb.TransactionException:  # It is free, and waiting for a ROLLBACK.
                return
            except duckdb.ResourceInUseException as error:
                if "from execute()" in str(error):
                    _finish_result(connection)
                elif "busy" in str(error) and time.monotonic() < deadline:
                    time.sleep(_POLL_SECONDS)
                else:
                    raise StmError(
                        "The connection is in use by an open result or another thread. Finish reading it "
                        "first, or use stmsql.connect(connection.cursor())."
                    ) from None

    def query_if_free(self, query: str) -> list[tuple[Any, ...]] | None:
        """The rows of a query on the user's connection, or None if that is running another or has a result open."""
        connection = self._connection()
        with self.connection_lock, suppress(duckdb.ResourceInUseException):
            return None if connection is None else connection.sql(query).fetchall()
        return None

    def is_idle(self) -> bool:
        """Whether no query is running or open on the user's connection, as far as this thread can tell."""
        with suppress(duckdb.TransactionException):  # It is waiting for a ROLLBACK.
            return self.is_user_thread and self.query_if_free("SELECT 1") is not None
        return True

    def interrupt(self) -> None:
        if (connection := self._connection()) is not None:
            with suppress(duckdb.Error):
                connection.interrupt()

    def time_zone(self) -> str:
        """The time zone of the user's connection. Our cursors do not inherit it."""
        if in_sql():
            return self.query_zone
        with self.borrowed() as connection:
            return str(connection.sql("SELECT current_setting('TimeZone')").fetchall()[0][0])

    # Our own cursors, which see what is committed.

    def cursor(self) -> Connection:
        with self._cursor_lock:
            cursor = self._own_cursor.cursor()
        with suppress(duckdb.InvalidInputException):  # The configuration is locked.
            cursor.execute("SET enable_progress_bar = false")
        return cursor

    def query_on_own_cursor(self, query: str) -> list[tuple[Any, ...]]:
        """The rows of a short query, outside the user's transaction."""
        with self._cursor_lock:
            return self._own_cursor.execute(query).fetchall()

    def setting(self, name: str) -> object:
        return self.query_on_own_cursor(f"SELECT current_setting('{name}')")[0][0]

    def limits(self) -> Limits:
        settings = ", ".join(f"current_setting('{name}')" for name in Limits._fields)
        ((threads, memory, folder, max_size),) = self.query_on_own_cursor(f"SELECT {settings}")
        with self._cursor_lock:
            folder = "" if local_files_disabled(self._own_cursor) else folder
        return Limits(threads, memory, folder, None if "%" in max_size else max_size)

    def threads(self) -> int:
        return sql.threads(self._threads_setting)

    def _threads_setting(self) -> int:
        """DuckDB's `threads` setting; for a stream that outlives the connection, what it last was."""
        with suppress(duckdb.Error):
            self._threads = int(str(self.setting("threads")))
        return self._threads
