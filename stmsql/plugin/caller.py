"""Running a query as if the user's code had. DuckDB looks for data frames among its caller's variables."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from types import FrameType

import duckdb

from stmsql.runtime.sql import Connection

_CALL = compile("__call()", "<stmsql>", "eval")
_MISSING = re.compile(r'Table with name "?(\w+)"? does not exist')


class _Variables(Mapping[str, object]):
    """A frame's variables, read only if DuckDB asks: before Python 3.13, reading them outlives a later `del`."""

    def __init__(self, frame: FrameType, call: Callable[[], object]) -> None:
        self._frame, self._call = frame, call

    def __getitem__(self, name: str) -> object:
        return self._call if name == "__call" else self._frame.f_locals[name]

    def __iter__(self) -> Iterator[str]:
        return iter(list(self._frame.f_locals))

    def __len__(self) -> int:
        return len(self._frame.f_locals)


def _in_frame(caller: FrameType, call: Callable[[], duckdb.DuckDBPyRelation]) -> duckdb.DuckDBPyRelation:
    relation: duckdb.DuckDBPyRelation = eval(_CALL, caller.f_globals, _Variables(caller, call))
    return relation


def sql_as(caller: FrameType, connection: Connection, query: str, params: object) -> duckdb.DuckDBPyRelation:
    """Run a query in which the variables of the `caller` can be named as tables.

    DuckDB does not promise to look in a borrowed frame. If it misses a variable, that is registered as a view, and the
    query runs at once, before the view is removed again.
    """
    lent: list[str] = []
    try:
        while True:
            try:
                relation = _in_frame(caller, partial(connection.sql, query, params=params))
                return relation.materialize() if lent and relation is not None else relation
            except duckdb.CatalogException as error:
                missed = _MISSING.search(str(error))
                value = missed and missed[1] not in lent and {**caller.f_globals, **caller.f_locals}.get(missed[1])
                if not (missed and hasattr(value, "__arrow_c_stream__") and _may_replace(connection, query)):
                    raise
                connection.register(missed[1], value)
                lent.append(missed[1])
    finally:
        for name in lent:
            connection.unregister(name)


def _may_replace(connection: Connection, query: str) -> bool:
    """Whether variables may stand for tables, and the query is one statement, which is safe to run again."""
    with suppress(duckdb.Error):
        ((enabled,),) = connection.sql("SELECT current_setting('python_enable_replacements')").fetchall()
        return bool(enabled) and len(connection.extract_statements(query)) == 1
    return False
