"""DuckDB's errors in plain words: in opening a database, and in using it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

import duckdb

from stmsql.errors import StmError, first_line, shown
from stmsql.runtime.sql import Connection, is_interrupt


def open_database(path: str, read_only: bool) -> Connection:
    # Only DuckDB may open the file: closing another handle on it would release this process's lock.
    not_a_database = "is not a DuckDB database. Give a database file, or a new name to make one"
    try:
        connection = duckdb.connect(path, read_only=read_only)
        # Given a CSV or Parquet file, DuckDB opens a view of it in memory, and graphs would vanish with that.
        query = (
            "SELECT path IS NOT NULL AND type = 'duckdb' FROM duckdb_databases() WHERE database_name = "
            "current_database()"
        )
        if os.path.exists(path) and connection.execute(query).fetchall() != [(True,)]:
            connection.close()
            raise StmError(f"The file {shown(path)} {not_a_database}.")
        return connection
    except duckdb.Error as error:
        text = first_line(error)
        if (
            "not a valid DuckDB" in text
            or ("in-memory" in text and os.path.isfile(path))
            or "sqlite" in text.lower().replace(path.lower(), "")
        ):
            raise StmError(f"The file {shown(path)} {not_a_database}.") from None
        if "set lock" in text or "another process" in text:
            advice = (
                "is locked by another process. Close it there first; several may share it only if all are read-only"
            )
        elif "does not exist" in text:
            advice = "does not exist. Check the path, or build a graph to create it"
        elif "different configuration" in text:
            advice = "is open in this process with other settings. Use the same read_only, or pass that connection"
        else:
            advice = f"cannot be opened: {text.rstrip('.')}. Check the path, its permissions and the free disk space"
        raise StmError(f"The database {shown(path)} {advice}.") from None


@contextmanager
def translated_errors() -> Iterator[None]:
    """Raise DuckDB's errors as `StmError`, and its Ctrl-C as KeyboardInterrupt."""
    try:
        yield
    except (duckdb.Error, RuntimeError, MemoryError) as error:
        text = first_line(error)
        if is_interrupt(error):
            raise KeyboardInterrupt from None
        if "transaction is aborted" in text:
            raise StmError("An earlier error aborted the open transaction. Run ROLLBACK, then try again.") from None
        is_write_error = isinstance(error, duckdb.TransactionException | duckdb.ConstraintException)
        if "write-write conflict" in text or (is_write_error and re.search(r"(?i)conflict|duplicate key", text)):
            raise StmError(
                f"Another transaction is changing the same graph ({text}). Try again when it ends."
            ) from None
        if isinstance(error, duckdb.DependencyException):
            raise StmError(
                f"DuckDB refused ({text}). With enable_view_dependencies or enable_macro_dependencies, drop your own "
                "views and macros over the graph first."
            ) from None
        if isinstance(error, duckdb.OutOfMemoryException):
            raise StmError(
                f"Out of memory ({text}). Nothing stored was changed; raise the connection's memory_limit, or let it "
                "spill with temp_directory and max_temp_directory_size."
            ) from None
        if isinstance(error, MemoryError):
            raise StmError(f"Out of memory ({text}). Nothing stored was changed; free some, or try less.") from None
        if isinstance(error, duckdb.ConnectionException):
            raise StmError("The database is closed. Connect again.") from None
        if isinstance(error, duckdb.IOException | duckdb.FatalException | duckdb.TransactionException):
            raise StmError(
                f"The database could not be read or written ({text}). Check the free disk space, then open it "
                "again: each graph is as it was last committed."
            ) from None
        if isinstance(error, duckdb.Error):
            raise StmError(f"DuckDB refused: {text}") from error
        raise
