"""Putting the SQL functions on a connection.

A Python function belongs to the whole database, but is freed with the connection that made it, and a
call after that crashes. So each connection has its own, under names that only its temporary macros know.
"""

from __future__ import annotations

import inspect
import threading
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

import duckdb
import pyarrow as pa

from stmsql.model.columns import SMALL_INTEGERS
from stmsql.plugin import functions, write_functions
from stmsql.runtime import arrow, interrupts
from stmsql.runtime.sql import Connection, step, using_threads
from stmsql.session.session import Session

_MACRO_FILES = ("model", "pairs", "searches", "metrics", "products", "writes")
_VOLATILE = ("plan", "integer_page", "text_page", "tree_page", "write")
_BINDING = ("table_name", "rows_query")  # These run on the caller's thread, before the query does.
_OPENING = (*_BINDING, "holds", "load", "write")  # Every query starts with these.

_installations: WeakKeyDictionary[Connection, Installation] = WeakKeyDictionary()
_lock = threading.Lock()


class Installation:
    """A connection's session and SQL functions. It lives as long as the connection, and does not keep it alive."""

    def __init__(self, connection: Connection) -> None:
        self.session = Session(connection)
        self._readers = functions.Functions(self.session)
        self._writers = write_functions.WriteFunctions(self.session)
        self._names: list[str] = []
        self._provisional = True
        self._threads: int | None = None
        self._interrupts_before = interrupts.count()

    def _wrapped(self, name: str, method: Callable[..., pa.Array]) -> Callable[..., pa.Array]:
        def call(*columns: Any) -> pa.Array:
            if name in _BINDING:
                interrupts.listen(self.session.store)
            if name in _OPENING:
                self._interrupts_before, self._threads = interrupts.count(), None
            elif self._threads is None:
                self._threads = self.session.store.threads()  # Asking takes a query, so once will do.
            with interrupts.since(self._interrupts_before), using_threads(self._threads):
                return method(*map(arrow.whole, columns))

        # DuckDB counts the parameters, and would read annotations as SQL types.
        bare = [
            inspect.Parameter(name, inspect.Parameter.POSITIONAL_ONLY) for name in inspect.signature(method).parameters
        ]
        call.__signature__ = inspect.Signature(bare)  # type: ignore[attr-defined]
        return call

    def install(self, connection: Connection) -> None:
        """Install the functions unless they are there. Those made inside a transaction go with its rollback."""
        if not self._provisional:
            return
        present = False
        if self._names:
            query = f"SELECT 1 FROM duckdb_functions() WHERE function_name = '{self._names[-1]}'"
            present = bool(connection.sql(query).fetchall())
        if not present:
            prefix, self._names = f"_stm_{uuid.uuid4().hex[:12]}_", []
            for owner, signatures in (
                (self._readers, functions.SIGNATURES),
                (self._writers, write_functions.SIGNATURES),
            ):
                for name, (parameters, result) in signatures.items():
                    options: dict[str, Any] = {
                        "type": "arrow",
                        "null_handling": "special",
                        "side_effects": name in _VOLATILE,
                    }
                    connection.create_function(
                        prefix + name, self._wrapped(name, getattr(owner, name)), parameters, result, **options
                    )
                    self._names.append(prefix + name)
            parts = {"udf": prefix, "small_integers": SMALL_INTEGERS}
            connection.execute(";".join(step(f"functions/{name}", **parts) for name in _MACRO_FILES))
        self._provisional = self.session.store.in_transaction(connection)

    def release(self) -> None:
        """Free the arrays. The functions stay, and load them again if they are called."""
        self.session.loaded.clear()
        self._readers.forget()
        interrupts.stop_listening(self.session.store)

    def uninstall(self, connection: Connection) -> None:
        """Before closing a connection: the database may stay open, and would keep the functions' names."""
        with suppress(duckdb.Error):
            for name in self._names:
                connection.remove_function(name)


def installation(connection: Connection) -> Installation:
    with _lock:
        if connection not in _installations:
            _installations[connection] = Installation(connection)
        found = _installations[connection]
    with found.session.store.connection():
        found.install(connection)
    interrupts.listen(found.session.store)
    return found
