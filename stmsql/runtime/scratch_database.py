"""The private DuckDB in which a connection's work is done, within that connection's limits.

Code below the API does not know whose work it is doing. So each call makes its connection's scratch database the
current one on its thread, where `runtime.sql.scratch` and `runtime.access` find it.
"""

from __future__ import annotations

import os
import tempfile
import threading
import uuid
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import duckdb

from stmsql.runtime.limits import cores


class Limits(NamedTuple):
    """DuckDB's settings of these names. None leaves its default."""

    threads: int
    memory_limit: str | None = None
    temp_directory: str | None = None
    max_temp_directory_size: str | None = None


class Owner(Protocol):
    """The user's connection."""

    def limits(self) -> Limits: ...
    def time_zone(self) -> str: ...
    def cursor(self) -> duckdb.DuckDBPyConnection: ...


def _spill_folder(user_folder: str | None) -> str:
    """Where our DuckDB spills, given the user's temp_directory, in which "" forbids spilling.

    Two DuckDBs would give their files the same names, so ours gets a folder of its own. DuckDB makes that folder when
    it needs it, but not its parent.
    """
    name = f"stmsql-{uuid.uuid4().hex[:12]}"
    if user_folder == "":
        return ""
    if user_folder is not None:
        folder = Path(user_folder).absolute()
        if folder.is_dir() or not user_folder.endswith(".tmp"):
            with suppress(OSError):
                folder.mkdir(exist_ok=True)
            return str(folder / name)
        if os.access(folder.parent, os.W_OK):  # DuckDB's default folder is not there yet, so ours goes beside it.
            return f"{folder}.{name}"
    return str(Path(tempfile.gettempdir()) / name)


class ScratchDatabase:
    def __init__(self, owner: Owner | None) -> None:
        self._owner = (lambda: None) if owner is None else weakref.ref(owner)
        self._limits = Limits(cores())
        self._instance: duckdb.DuckDBPyConnection | None = None

    @property
    def owner(self) -> Owner | None:
        return self._owner()

    def limits(self) -> Limits:
        if (owner := self.owner) is not None and _has_cached_limits.get() is not self:
            with suppress(duckdb.Error):  # A stream may outlive its connection.
                self._limits = owner.limits()
        return self._limits

    @contextmanager
    def cache_limits(self) -> Iterator[None]:
        """Read the limits once, and reuse them inside. Reading them takes a query, and long work has many steps."""
        self.limits()
        token = _has_cached_limits.set(self)
        try:
            yield
        finally:
            _has_cached_limits.reset(token)

    def cursor(self) -> duckdb.DuckDBPyConnection:
        """A cursor on the scratch DuckDB. Connections with equal limits, as in a pool, share one and so its limits."""
        limits = self.limits()
        key = os.getpid(), limits, os.path.abspath(limits.temp_directory or os.sep)
        with _lock:
            self._instance = _instances[key] = _instances.get(key) or _connect(limits)
            return self._instance.cursor()

    def close(self) -> None:
        """Let go of the DuckDB. It closes, and removes its spilled files, when no connection uses it."""
        self._instance = None

    def make_current(self) -> None:
        """Make this the current scratch database, until another connection is used."""
        _current.set(self)

    @contextmanager
    def serving_sql(self) -> Iterator[None]:
        """Mark the body of a SQL function, in which the user's connection is busy and its limits on files apply."""
        tokens = _current.set(self), _in_sql.set(True)
        try:
            yield
        finally:
            _current.reset(tokens[0])
            _in_sql.reset(tokens[1])


def _connect(limits: Limits) -> duckdb.DuckDBPyConnection:
    settings: dict[str, Any] = {name: value for name, value in limits._asdict().items() if value is not None}
    settings |= {"autoinstall_known_extensions": False, "temp_directory": _spill_folder(limits.temp_directory)}
    instance = duckdb.connect(config=settings)
    instance.execute("SET GLOBAL TimeZone = 'UTC'; SET GLOBAL Calendar = 'gregorian'")
    return instance


_instances: weakref.WeakValueDictionary[object, duckdb.DuckDBPyConnection] = weakref.WeakValueDictionary()
_lock = threading.Lock()
_WITHOUT_OWNER = ScratchDatabase(None)
_current: ContextVar[ScratchDatabase] = ContextVar("scratch_database", default=_WITHOUT_OWNER)
_has_cached_limits: ContextVar[ScratchDatabase | None] = ContextVar("has_cached_limits", default=None)
_in_sql: ContextVar[bool] = ContextVar("in_sql", default=False)
current, in_sql = _current.get, _in_sql.get


def time_zone() -> str:
    """The time zone of the user's connection, in which a timestamp with no zone is meant."""
    owner = current().owner
    return "UTC" if owner is None else owner.time_zone()
