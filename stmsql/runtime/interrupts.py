"""Stopping long work: at Ctrl-C, at a connection's `interrupt()`, and when Python exits.

Python raises KeyboardInterrupt on the main thread only, and DuckDB looks at its own flag only between batches of rows.
Either way it then waits for our functions to return. So each of these signals is counted, and long work calls
`checkpoint`, which compares the counts with those at which its query began.
"""

from __future__ import annotations

import atexit
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import NamedTuple, Protocol
from weakref import WeakSet

_EXIT_POLL_SECONDS = 0.1
_MAX_EXIT_POLLS = 50


class Listener(Protocol):
    def interrupt(self) -> None: ...


class ConnectionInterrupts:
    """Counts the calls of one connection's `interrupt()`."""

    def __init__(self) -> None:
        self.count = 0
        self.are_ignored = False
        self.lock = threading.RLock()

    def receive(self, interrupt_duckdb: Callable[[], None]) -> None:
        with self.lock:
            if not self.are_ignored:
                self.count += 1
                interrupt_duckdb()


class QueryStart(NamedTuple):
    """The counts when a query began."""

    presses: int
    connection: ConnectionInterrupts
    interrupts: int

    @property
    def was_interrupted(self) -> bool:
        return self.connection.count != self.interrupts

    @property
    def is_stopped(self) -> bool:
        return not self.connection.are_ignored and (self.presses != _presses or self.was_interrupted)


_presses = 0  # Of Ctrl-C.
_is_exiting = False
_query: ContextVar[QueryStart | None] = ContextVar("query", default=None)
_listeners: WeakSet[Listener] = WeakSet()
_callbacks: list[None] = []  # An item for each call from DuckDB or Arrow that is under way.


def _interrupt_connections() -> None:
    for listener in list(_listeners):
        listener.interrupt()


def _count_and_raise(number: int, frame: FrameType | None) -> None:
    global _presses
    _presses += 1
    _interrupt_connections()  # DuckDB can wait for ever on a recursive query that it was not told to interrupt.
    raise KeyboardInterrupt


def _swap(old: object, new: object) -> None:
    if threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGINT) is old:
        signal.signal(signal.SIGINT, new)  # type: ignore[arg-type]


def listen(listener: Listener) -> None:
    """Start counting Ctrl-C, unless the program has a handler of its own."""
    _listeners.add(listener)
    _swap(signal.default_int_handler, _count_and_raise)


def stop_listening(listener: Listener) -> None:
    _listeners.discard(listener)
    if not _listeners:
        _swap(_count_and_raise, signal.default_int_handler)


def count() -> int:
    """How often Ctrl-C has been pressed."""
    return _presses


def query_start(connection: ConnectionInterrupts) -> QueryStart:
    return QueryStart(_presses, connection, connection.count)


@contextmanager
def called_back() -> Iterator[None]:
    """Around Python code that DuckDB or Arrow calls. Python waits for it to stop before it exits."""
    _callbacks.append(None)
    try:
        checkpoint()
        yield
    finally:
        _callbacks.pop()


@contextmanager
def serving(query: QueryStart) -> Iterator[None]:
    """Around a SQL function. Inside, `checkpoint` raises once its query has been stopped."""
    token = _query.set(query)
    try:
        with called_back():
            yield
    finally:
        query.connection.are_ignored = False
        _query.reset(token)


def checkpoint() -> None:
    """Raise KeyboardInterrupt if the work on this thread has been told to stop."""
    query = _query.get()
    if (query is not None and query.is_stopped) or (_is_exiting and threading.current_thread().daemon):
        raise KeyboardInterrupt


def last_checkpoint() -> None:
    """Call this just before a write commits. From here on its SQL function runs to the end, and reports success."""
    if (query := _query.get()) is not None:
        with query.connection.lock:
            checkpoint()
            query.connection.are_ignored = True


@atexit.register
def _stop_daemon_threads() -> None:
    """Python ends a daemon thread where it stands, and that aborts the process if C++ code has called it back.

    So such work is stopped first. A thread may be between two calls, so there must be none under way twice in a row.
    """
    global _is_exiting
    if threading.active_count() == 1:
        return
    _is_exiting = True
    report = threading.excepthook
    threading.excepthook = lambda failure: None if failure.thread and failure.thread.daemon else report(failure)
    _interrupt_connections()
    was_busy = True
    for _ in range(_MAX_EXIT_POLLS):
        if not (was_busy or _callbacks):
            break
        was_busy = bool(_callbacks)
        time.sleep(_EXIT_POLL_SECONDS)
