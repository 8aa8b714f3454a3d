"""`connect` and `Database`."""

from __future__ import annotations

import sys
from contextlib import suppress
from functools import partial
from types import FrameType
from typing import Any, Self

import duckdb
import pyarrow as pa

from stmsql.api import hosts
from stmsql.api.build_methods import BuildMethods
from stmsql.api.graph import Graph
from stmsql.errors import StmError
from stmsql.plugin.caller import sql_as
from stmsql.plugin.installation import installation
from stmsql.plugin.relations import our_errors, relation_wrapper
from stmsql.plugin.statements import writes_a_graph, writes_a_stored_graph
from stmsql.runtime.files import PathLike, as_path
from stmsql.runtime.sql import Connection
from stmsql.session.session import Session
from stmsql.session.writer import Writer
from stmsql.storage.faults import open_database, translated_errors
from stmsql.storage.graph_info import graph_name
from stmsql.storage.shared_connection import transaction_of


def connect(database: PathLike | Connection | Any = ":memory:", *, read_only: bool = False) -> Database:
    """Open a DuckDB database, and put the `stm_` functions on its connection.

    Graphs are stored in the database that is current on the connection at this moment. After `USE`, connect again to
    work on another: a `Database` keeps its own, and SQL on the bare connection follows the latest `connect`.

    Args:
        database: A path, which is created if need be; an open DuckDB connection; or a SQLAlchemy engine or connection.
            Only what `connect` opened is closed by `close`.
        read_only: Open the file read-only, so that several processes can share it. Temporary graphs still work. On a
            connection of your own, this makes only the Python calls refuse to change a stored graph.

    Returns:
        A `Database`, which is also a context manager.

    Example:
        >>> with stmsql.connect() as memory:
        ...     memory.create_graph("chain", [(1, 2), (2, 3)]).distance(1, 3)
        2
    """
    return Database(database, read_only=read_only)


class Database(BuildMethods):
    """The graphs of one DuckDB database. Get one from `connect`."""

    def __init__(self, database: PathLike | Connection | Any = ":memory:", *, read_only: bool = False) -> None:
        hosts.show_progress_in_a_notebook()
        self._host = hosts.borrowed(database)
        self._owned = self._host.connection is None
        if self._host.connection is not None:
            self._connection = self._host.connection
        else:
            path = database if isinstance(database, str) and database.startswith(":memory:") else str(as_path(database))
            self._connection = open_database(path, read_only)
        with translated_errors():
            self._installation = installation(self._connection, at_once=not self._owned)
            self._own_session = self._installation.sessions.enter_current_database()
        if not self._owned:
            self._installation.connection.any_thread_may_use = True
            self._installation.connection.add_user_thread()
        self._read_only, self._closed = read_only, False
        self._guard = relation_wrapper(partial(self._installation.running_sql, self._own_session))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<stmsql.Database {self._own_session.store.database!r}{', closed' if self._closed else ''}>"

    @property
    def _session(self) -> Session:
        if self._closed:
            raise StmError("The database is closed. Connect again.")
        return self._own_session

    @property
    def _writer(self) -> Writer:
        return Writer(self._session, read_only=self._read_only, before_stored_write=self._host.begin)

    @property
    def connection(self) -> Connection:
        """The DuckDB connection that has the `stm_` functions.

        Returns:
            A `duckdb.DuckDBPyConnection`. Its cursors lack the functions until they are passed to `connect`.

        Example:
            >>> db.connection.execute("SELECT stm_distance('g', 'a', 'c')").fetchall()
            [(2,)]
        """
        if not (self._closed or self._installation.has_functions):
            with translated_errors(), self._session.connection.borrowed() as connection:
                self._installation.install(connection)
        self._installation.connection.add_user_thread()
        return self._connection

    def close(self) -> None:
        """Free the graphs' arrays, and close the connection if `connect` opened it.

        A connection of your own stays open, and keeps its functions and its temporary graphs.

        Example:
            >>> other = stmsql.connect()
            >>> other.close()
        """
        if not self._closed:
            self._closed = True
            self._installation.release()
            if self._owned:
                self._installation.uninstall(self._connection)
                self._connection.close()
            self._host.give_back()

    def sql(self, query: str, params: object = None) -> duckdb.DuckDBPyRelation:
        """Run SQL that may call the `stm_` functions.

        As in DuckDB, the query may name your data frames. One that changes a graph runs now, and only once. An error
        from here or from the relation is both an `StmError` and DuckDB's own class.

        Args:
            query: One or more statements.
            params: Values for its `?` or `$name` placeholders.

        Returns:
            A DuckDB relation, or None if the last statement gives no rows.

        Example:
            >>> db.sql("SELECT stm_distance('g', ?, ?)", ["a", "e"]).fetchall()
            [(2,)]
        """
        return self._sql(sys._getframe(1), query, params)

    def _sql(self, caller: FrameType, query: str, params: object = None) -> duckdb.DuckDBPyRelation:
        shared = self._session.connection
        shared.add_user_thread()
        with our_errors(), self._installation.running_sql(self._session, str(query)), shared.borrowed() as connection:
            with suppress(duckdb.TransactionException):
                self._installation.install(connection)
            if not (isinstance(query, str) and writes_a_graph(query)):
                return self._guard(sql_as(caller, connection, query, params))
            *earlier, last = connection.extract_statements(query)
            for statement in earlier:
                self._sql(caller, statement.query)
            runs = writes_a_graph(last.query) and last.type.name not in ("EXPLAIN", "PREPARE")
            if runs and writes_a_stored_graph(last.query, shared.temporary) and transaction_of(connection) is not None:
                raise StmError(
                    "A SQL function that changes a stored graph commits on its own, so it cannot be part of the open "
                    "transaction. COMMIT first, or use the Python call, which joins it."
                )
            relation = sql_as(caller, connection, last.query, params)
            return self._guard(relation.materialize() if runs and last.type.name == "SELECT" else relation)

    def graphs(self) -> pa.Table:
        """List the stored graphs, and this connection's temporary ones.

        Returns:
            A table with a row for each graph, whose columns are the fields of `Graph.info`.

        Example:
            >>> db.graphs().select(["name", "vertices", "edges"]).to_pylist()
            [{'name': 'g', 'vertices': 5, 'edges': 5}]
        """
        return self._session.store.rows()

    def graph(self, name: str) -> Graph:
        """Get the stored or temporary graph of this name.

        Args:
            name: A graph's name, in either case.

        Returns:
            A `Graph`. Nothing is loaded until it is asked something.

        Example:
            >>> db.graph("g").distance("a", "c")
            2
        """
        return Graph(self, self._session.info(graph_name(name)).name)

    def drop_graph(self, name: str) -> None:
        """Remove a graph: a stored one with its tables, or a temporary one from memory.

        Args:
            name: The graph's name.

        Example:
            >>> db.drop_graph("g")
            >>> db.graphs().num_rows
            0
        """
        self._writer.drop(name)
