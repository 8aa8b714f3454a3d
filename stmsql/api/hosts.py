"""The tools that hold a DuckDB connection for the user: SQLAlchemy, dbt and Jupyter."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any, NamedTuple

import duckdb

from stmsql.errors import StmError
from stmsql.jit.decorators import on_compile
from stmsql.plugin.installation import installation
from stmsql.runtime import notebook
from stmsql.runtime.sql import Connection
from stmsql.storage.faults import translated_errors
from stmsql.storage.shared_connection import transaction_of

_INSTALLED = "stmsql.installed"


def _nothing() -> None:
    pass


class Host(NamedTuple):
    """A connection that the user lent us, or None if we are to open one.

    `begin` is called before a stored graph is changed, and `give_back` when we are done with the connection.
    """

    connection: Connection | None
    begin: Callable[[], object] = _nothing
    give_back: Callable[[], object] = _nothing


def unwrapped(wrapper: object) -> Connection | None:
    """The connection behind a wrapper that hands on its attributes, as those of SQLAlchemy's drivers and dbt do."""
    found = getattr(getattr(wrapper, "sql", None), "__self__", None)
    return found if isinstance(found, Connection) else None


def install_on(wrapper: object) -> bool:
    """Install the SQL functions, and say whether they are committed. A rollback would remove them."""
    connection = unwrapped(wrapper)
    if connection is None:
        raise StmError(f"A {type(wrapper).__name__} is not a connection to a DuckDB in this process. Open one.")
    with translated_errors():
        installation(connection)
    return transaction_of(connection) is None


def _on_checkout(wrapper: object, record: Any, *_: object) -> None:
    if not record.info.get(_INSTALLED):
        record.info[_INSTALLED] = install_on(wrapper)


def _on_use(connection: Any, *_: object) -> None:
    """Install on a connection that was checked out before `connect`. If it is broken, its statement will say so."""
    with suppress(StmError, duckdb.Error):
        _on_checkout(connection.connection.dbapi_connection, connection)


def _commits_each_statement(connection: Any) -> bool:
    """Whether JupySQL has this connection, with its autocommit on."""
    manager = getattr(sys.modules.get("sql.connection"), "ConnectionManager", None)
    return any(
        getattr(held, "_connection", None) is connection and getattr(held, "_requires_manual_commit", False)
        for held in getattr(manager, "connections", {}).values()
    )


def _before_statement(connection: Any, *_: object) -> None:
    """Start a new transaction under JupySQL. It does not commit after a SELECT, so cells would see old graphs."""
    if _commits_each_statement(connection):
        with suppress(duckdb.Error):
            connection.connection.dbapi_connection.execute("COMMIT; BEGIN")
    _on_use(connection)


def _begin(connection: Any) -> None:
    """Open the transaction that SQLAlchemy would open at its first statement, so that our write is part of it."""
    if not (connection.closed or connection.in_transaction() or _commits_each_statement(connection)):
        connection.begin()


def _from_sqlalchemy(sqlalchemy: Any, given: Any) -> Host:
    engine = given.engine
    if engine.dialect.name != "duckdb":
        raise StmError(f"This SQLAlchemy engine is on {engine.dialect.name}. Make one with a duckdb:/// URL.")
    listeners: dict[str, Any] = {"checkout": _on_checkout, "begin": _on_use, "before_cursor_execute": _before_statement}
    for event, listener in listeners.items():
        if not sqlalchemy.event.contains(engine, event, listener):
            sqlalchemy.event.listen(engine, event, listener)
    if given is not engine:
        if given.closed:
            raise StmError("This SQLAlchemy connection is closed. Pass an open one, or its engine.")
        return Host(unwrapped(given.connection.dbapi_connection), begin=partial(_begin, given))
    pooled = engine.raw_connection()
    connection = unwrapped(pooled.dbapi_connection)
    if isinstance(engine.pool, sqlalchemy.QueuePool):
        if engine.url.database:
            pooled.detach()  # It takes no place in the pool.
        else:
            pooled.close()  # Each connection is a database in memory, so the engine must get this very one.
    return Host(connection, give_back=pooled.close)


def borrowed(given: object) -> Host:
    """The DuckDB connection that `given` is or holds, if any."""
    sqlalchemy = sys.modules.get("sqlalchemy")
    if sqlalchemy is not None and isinstance(given, sqlalchemy.Engine | sqlalchemy.Connection):
        return _from_sqlalchemy(sqlalchemy, given)
    return Host(given if isinstance(given, Connection) else unwrapped(given))


@cache
def show_progress_in_a_notebook() -> None:
    if (bar := notebook.bar()) is not None:
        on_compile(lambda: bar("Compiling kernels, on their first use only", at_once=True))
