"""Putting the SQL functions on a connection.

A Python function belongs to the whole database, but is freed with the connection that made it, and a
call after that crashes. So each connection has its own, under names that only its temporary macros know.
"""

from __future__ import annotations

import inspect
import threading
import uuid
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

import duckdb
import pyarrow as pa

from stmsql.plugin.handles import CONTEXT, Handles, NoSuchGraph
from stmsql.plugin.interrupting import count_interrupts
from stmsql.plugin.registry import FUNCTIONS, Function
from stmsql.runtime import arrow, interrupts
from stmsql.runtime.sql import Connection, step, steps_in, using_threads
from stmsql.session.session import Session
from stmsql.storage.shared_connection import SharedConnection, transaction_of

_installations: weakref.WeakKeyDictionary[Connection, Installation] = weakref.WeakKeyDictionary()
_lock = threading.Lock()


class _Lifeline:
    """An object that only the SQL functions hold. When DuckDB frees it, we learn that their connection has closed."""


class _Sessions:
    """A session for each database of a connection, and the one that its SQL functions look in."""

    def __init__(self, connection: SharedConnection) -> None:
        self._connection = connection
        self.by_database: dict[str, Session] = {}
        self.home: Session  # The session of the latest `connect`.
        self.override: Session | None = None  # The session of the `Database` whose `sql` is running.

    def enter_current_database(self) -> Session:
        with self._connection.borrowed() as user_connection:
            ((database,),) = user_connection.sql("SELECT current_database()").fetchall()
        if database not in self.by_database:
            self.by_database[database] = Session(self._connection, database)
        self.home = self.by_database[database]
        return self.home

    def current(self) -> Session:
        return self.override or self.home


class Installation:
    """A connection's sessions and SQL functions. It lives as long as the connection, and does not keep it alive."""

    def __init__(self, connection: Connection) -> None:
        self.connection = SharedConnection(connection)
        self.sessions = _Sessions(self.connection)
        self.sessions.enter_current_database()
        self._handles = Handles(self.sessions.current)
        self.connection.change_listeners.add(self._handles)
        self._names: list[str] = []
        self._may_be_rolled_back = True  # True until the functions are known to be committed.
        self._interrupts = count_interrupts(connection)
        self._query = interrupts.query_start(self._interrupts)

    def _wrapped(self, function: Function, lifeline: _Lifeline) -> Callable[..., Any]:
        scratch_database = self.connection.scratch_database

        def call(*columns: Any) -> Any:
            if function.stage == "binding":
                interrupts.listen(self.connection)
            if function.stage != "running":
                self._query = interrupts.query_start(self._interrupts)
            threads = self._handles.threads() if function.stage == "running" else None
            try:
                with interrupts.serving(self._query), using_threads(threads), scratch_database.serving_sql():
                    return function.call(self._handles, *(map(arrow.plain, columns) if function.on_arrays else columns))
            except NoSuchGraph as missing:
                return missing.query
            except KeyboardInterrupt:
                if not (function.on_arrays and self._query.was_interrupted):
                    raise
                # DuckDB would wrap our exception in an error of another class. Once interrupted, it raises its own
                # before it passes these rows on.
                self.connection.interrupt()
                return pa.nulls(len(columns[0]))

        # DuckDB counts the parameters, and would read annotations as SQL types.
        bare = [inspect.Parameter(f"column{at}", inspect.Parameter.POSITIONAL_ONLY) for at in range(function.arity)]
        call.__dict__.update(__signature__=inspect.Signature(bare), lifeline=lifeline)
        return call

    def install(self, connection: Connection) -> None:
        """Install the functions unless they are there. Those made inside a transaction go with its rollback."""
        if not self._may_be_rolled_back:
            return
        query = "SELECT 1 FROM duckdb_functions() WHERE function_name = '{}'"
        if not self._names or not connection.sql(query.format(self._names[-1])).fetchall():
            self._create_functions(connection)
        self._may_be_rolled_back = transaction_of(connection) is not None

    def _create_functions(self, connection: Connection) -> None:
        prefix = self._handles.prefix = f"_stm_{uuid.uuid4().hex[:12]}_"
        self._names = []
        lifeline = _Lifeline()
        weakref.finalize(lifeline, self._on_functions_freed, prefix).atexit = False
        # A macro can only use those made before it, and all start from the model's.
        topics = sorted(steps_in("functions"), key=lambda topic: (topic != "model", topic))
        for topic in ("table_functions", *topics):
            import_module(f"stmsql.plugin.{topic}")
        for name, function in FUNCTIONS.items():
            options: dict[str, Any] = {
                "parameters": function.parameters,
                "return_type": function.result,
                "type": "arrow" if function.on_arrays else "native",
                "null_handling": "special",
                "side_effects": function.volatile,
            }
            connection.create_function(prefix + name, self._wrapped(function, lifeline), **options)
            self._names.append(prefix + name)
        parts = {
            "udf": prefix,
            "context": CONTEXT,
            "integers": ("INTEGER", "UINTEGER", "BIGINT"),
        }
        connection.execute(";".join(step(f"functions/{name}", **parts) for name in topics))

    def _on_functions_freed(self, prefix: str) -> None:
        if prefix == self._handles.prefix:  # Otherwise they were rolled back, and others took their place.
            self.connection.temporary.clear()
            self._free_arrays()

    @property
    def has_functions(self) -> bool:
        return bool(self._names)

    @contextmanager
    def running_sql(self, session: Session, statement: str = "") -> Iterator[None]:
        """Hold the connection while a `Database` runs SQL, and make the functions use that database's graphs."""
        with self.connection.connection_lock:
            self.connection.scratch_database.make_current()
            before = self.sessions.override, self._handles.statement
            self.sessions.override, self._handles.statement = session, statement
            try:
                yield
            finally:
                self.sessions.override, self._handles.statement = before

    def _free_arrays(self) -> None:
        for session in list(self.sessions.by_database.values()):
            session.cache.clear()
        self._handles.clear()

    def release(self) -> None:
        """Free the arrays. The functions stay, and load them again if they are called."""
        self._free_arrays()
        self.connection.scratch_database.close()
        interrupts.stop_listening(self.connection)

    def uninstall(self, connection: Connection) -> None:
        """Remove the functions before a connection closes. The database may stay open, and would keep their names."""
        self.connection.temporary.clear()
        with suppress(duckdb.Error):
            for name in self._names:
                connection.remove_function(name)


def installation(connection: Connection, at_once: bool = True) -> Installation:
    """The connection's installation, which is made on first use.

    Unless `at_once`, the caller must call `install` before any SQL of the user's runs. Many programs run none.
    """
    with _lock:
        if connection not in _installations:
            _installations[connection] = Installation(connection)
        found = _installations[connection]
    if at_once:
        with found.connection.borrowed():
            found.install(connection)
    interrupts.listen(found.connection)
    return found
