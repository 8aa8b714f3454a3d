"""Running a query as if the user's code had. DuckDB looks for data frames among its caller's variables."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from types import FrameType

import duckdb

from stmsql.runtime.sql import Connection

_CALL = compile("__call()", "<stmsql>", "eval")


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


def sql_as(caller: FrameType, connection: Connection, query: str, params: object) -> duckdb.DuckDBPyRelation:
    variables = _Variables(caller, partial(connection.sql, query, params=params))
    relation: duckdb.DuckDBPyRelation = eval(_CALL, caller.f_globals, variables)
    return relation
