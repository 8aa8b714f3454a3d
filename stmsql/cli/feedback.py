"""What goes to standard error: notices, errors and progress.

Heavy packages are imported inside the functions, so that --help answers at once.
"""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import click

from stmsql.errors import StmError, first_line, visible
from stmsql.runtime import progress

_QUIET_SECONDS = 1.0
_LOG_SECONDS = 5.0


def notice(text: str) -> None:
    _Display.hide()
    click.echo("\n".join(map(visible, text.split("\n"))), err=True)


def complain(kind: str, text: str) -> None:
    notice(f"{kind}: {text}")


def is_interrupt(error: BaseException) -> bool:
    if isinstance(error, KeyboardInterrupt):
        return True
    from stmsql.runtime import sql

    return sql.is_interrupt(error)


def message_of(error: BaseException) -> str | None:
    """The message to show for an error, or None if it is a bug in stmsql, whose traceback should be shown."""
    if isinstance(error, StmError):
        return str(error)
    import duckdb
    import pyarrow as pa

    from stmsql.plugin.relations import own_words

    if isinstance(error, MemoryError):
        return "Out of memory. Free some, or ask for less."
    if isinstance(error, duckdb.Error | pa.ArrowException):
        return own_words(error)
    return first_line(error) if isinstance(error, OSError | UnicodeError) else None


class _Display:
    """Shows progress once work has taken a second: a bar on a terminal, and an occasional line in a log."""

    current: _Display | None = None

    def __init__(self) -> None:
        self._next_time = time.monotonic() + _QUIET_SECONDS
        self._lock = threading.RLock()
        self._bar: Any = None
        self._stage = ""

    def __call__(self, stage: str, done: int, total: int | None) -> None:
        with self._lock:
            if self._bar is None and time.monotonic() < self._next_time:
                return
            if not sys.stderr.isatty():
                self._next_time = time.monotonic() + _LOG_SECONDS
                if done != total:
                    notice(f"{stage}: {done:,} of {total:,}" if total else f"{stage}...")
                return
            if self._bar is None:
                self._bar, self._stage = _start_bar(), ""
            if stage != self._stage:
                for task in self._bar.task_ids:
                    self._bar.remove_task(task)
                self._bar.add_task(stage, total=total)
                self._stage = stage
            self._bar.update(self._bar.task_ids[0], completed=done)

    @classmethod
    def hide(cls) -> None:
        if (display := cls.current) is not None:
            with display._lock:
                if display._bar is not None:
                    display._bar.stop()
                    display._bar = None


def _start_bar() -> Any:
    from rich import progress as bars
    from rich.console import Console

    columns = [
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    ]
    bar = bars.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False
    )
    bar.start()
    return bar


hide_progress = _Display.hide


@cache
def _say_compiling() -> None:
    notice("Compiling the kernels that this needs. Each takes a few seconds, on its first use only.")


@cache
def _listen_for_compiling() -> None:
    from stmsql.jit.decorators import on_compile

    on_compile(_say_compiling)


@contextmanager
def showing_progress() -> Iterator[None]:
    _listen_for_compiling()
    _Display.current = display = _Display()
    try:
        with progress.reporting_to(display):
            yield
    finally:
        _Display.hide()
        _Display.current = None
