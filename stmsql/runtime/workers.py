"""Kernels on several threads.

Kernels release the interpreter lock, so plain threads do. Numba's own pool is not used: it may abort
the process when two of DuckDB's threads enter it at once. No thread outlives the call that started it.
"""

from __future__ import annotations

import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_EXCEPTION, Future, wait
from contextlib import contextmanager
from contextvars import copy_context
from typing import Any, TypeVar

import numpy as np

from stmsql.runtime.arrays import Array
from stmsql.runtime.interrupts import checkpoint

_POLL_SECONDS = 0.05

Task = TypeVar("Task")
Result = TypeVar("Result")


def never_stop() -> Array:
    """A flag for a kernel to poll, as `run_on_threads` gives one, that nobody will set."""
    return np.zeros(1, np.uint8)


@contextmanager
def _on_threads(count: int, work: Callable[[], Any]) -> Iterator[list[Future[Any]]]:
    """Run `work` on each of `count` new threads, and wait for them on the way out.

    A `ThreadPoolExecutor` would refuse work once the main thread has ended, and keep Python from exiting while a
    daemon thread uses it. These threads are daemons if the caller is one.
    """

    def run(future: Future[Any]) -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    futures: list[Future[Any]] = [Future() for _ in range(count)]
    started = []
    try:
        for future in futures:
            thread = threading.Thread(target=copy_context().run, args=(run, future), name="stmsql")
            thread.start()
            started.append(thread)
        yield futures
    finally:
        for thread in started:
            thread.join()


def run_on_threads(work: Callable[[Iterator[Any], Array], Any], tasks: Iterable[Any], threads: int) -> list[Any]:
    """Call `work(tasks, stop)` on up to `threads` threads that draw from one iterator; return the results.

    The caller waits where Ctrl-C can reach it. On any error the tasks run dry and `stop[0]` is set,
    which long kernels look at.
    """
    pending = list(tasks)
    stop = never_stop()
    numbers = itertools.count()

    def draw() -> Iterator[Any]:
        while not stop[0] and (number := next(numbers)) < len(pending):
            yield pending[number]

    count = max(1, min(threads, len(pending)))
    with _on_threads(count, lambda: work(draw(), stop)) as futures:
        try:
            while True:
                done, running = wait(futures, _POLL_SECONDS, FIRST_EXCEPTION)
                for future in done:
                    future.result()
                checkpoint()
                if not running:
                    return [future.result() for future in futures]
        finally:
            stop[0] = 1


def map_on_threads(work: Callable[[Task, Array], Result], tasks: Iterable[Task], threads: int) -> list[Result]:
    """The results of `work(task, stop)`, in the order of the tasks. It stops as `run_on_threads` does."""
    results: dict[int, Result] = {}

    def run(drawn: Iterator[tuple[int, Task]], stop: Array) -> None:
        for number, task in drawn:
            results[number] = work(task, stop)

    run_on_threads(run, enumerate(tasks), threads)
    return [results[number] for number in range(len(results))]


def spans(count: int, size: int) -> list[tuple[int, int]]:
    """range(count) cut into (first, last) pieces of `size`."""
    return [(first, min(first + size, count)) for first in range(0, count, size)]


def for_each_span(work: Callable[[int, int], object], pieces: list[tuple[int, int]], threads: int) -> None:
    """Call `work(first, last)` for each piece. A piece is short and cannot be stopped, so the caller works too."""
    waiting = deque(pieces)

    def drain() -> None:
        try:
            while True:
                checkpoint()
                try:
                    piece = waiting.popleft()
                except IndexError:
                    return
                work(*piece)
        finally:
            waiting.clear()

    helpers = min(threads, len(pieces)) - 1
    if helpers < 1:
        drain()
        return
    with _on_threads(helpers, drain) as futures:
        drain()
    for future in futures:
        future.result()
