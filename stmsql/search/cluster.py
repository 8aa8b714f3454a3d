"""Batches of sources on a Dask cluster. The model is small, so each worker is sent it once.

Nothing here uses Dask's default client: the program may have none, or one for another cluster.
"""

from __future__ import annotations

import logging
import queue
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from types import ModuleType
from typing import Any, TypeVar

from stmsql.errors import StmError, first_line, import_extra, shown
from stmsql.jit.simd import LANES
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.runtime.interrupts import checkpoint
from stmsql.runtime.remote.urls import public
from stmsql.runtime.workers import spans

_TASKS_PER_THREAD = 2  # How many are submitted at a time, which bounds the results that wait in memory.
_SOURCE_TASKS = 256  # About how many tasks the sources of a sum are cut into.
_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.5

AnyEngine = TypeVar("AnyEngine")
Result = TypeVar("Result")


def _distributed() -> ModuleType:
    return import_extra("distributed", "dask", "Running on a cluster")


@contextmanager
def _connected(scheduler: object) -> Iterator[Any]:
    """The user's client, or one of our own for an address."""
    distributed = _distributed()
    if isinstance(scheduler, distributed.Client):
        if scheduler.status != "running":
            raise StmError("This Dask client is closed or not connected. Give a new one, or the scheduler's address.")
        if scheduler.asynchronous:
            raise StmError("This Dask client is asynchronous. Give an ordinary one, or the scheduler's address.")
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler:
        raise StmError(
            f"{shown(scheduler)} is not a scheduler. Give an address like tcp://host:8786, or a distributed.Client."
        )
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise StmError(
            f"Cannot reach a Dask scheduler at {shown(public(scheduler))} ({first_line(error)}). Start it, "
            "or check the address."
        ) from None
    try:
        yield client
    finally:
        _close_quietly(client)


def _close_quietly(client: Any) -> None:
    """A client whose scheduler is gone logs tracebacks as it closes, though we report that failure ourselves."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("distributed.client")
    logger.addFilter(drop)
    try:
        with suppress(OSError):
            client.close()
    finally:
        logger.removeFilter(drop)


@contextmanager
def _on_every_worker(client: Any, value: object) -> Iterator[str]:
    """Yield the name of a plugin that holds `value`. The scheduler also hands it to workers that join or restart."""

    class Shared(_distributed().WorkerPlugin):  # type: ignore[misc]
        def __init__(self, value: object) -> None:
            self.value = value

    name = f"stmsql-{uuid.uuid4().hex}"
    try:
        client.register_plugin(Shared(value), name=name)
        yield name
    finally:
        with suppress(Exception):
            if client.status == "running":
                client.unregister_worker_plugin(name)


def _run_task(plugin: str, function: Callable[..., Any], task: tuple[Any, ...]) -> Any:
    return function(_distributed().get_worker().plugins[plugin].value, *task)


def _worker_threads(client: Any) -> int:
    if client.status != "running":
        raise ConnectionError
    threads = sum(client.nthreads().values())
    if not threads:
        progress.report("Waiting for a Dask worker")
    return int(threads)


def _results(
    client: Any, plugin: str, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]
) -> Iterator[tuple[int, Any]]:
    waiting = enumerate(tasks)
    running: dict[Any, int] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    try:
        while True:
            checkpoint()
            room = _TASKS_PER_THREAD * max(1, _worker_threads(client)) - len(running)
            for number, task in islice(waiting, max(room, 0)):
                future = client.submit(_run_task, plugin, function, task, pure=False)
                running[future] = number
                future.add_done_callback(finished.put)
            if not running:
                return
            try:
                future = finished.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            yield running.pop(future), future.result()
    finally:
        with suppress(Exception):
            if client.status == "running":
                client.cancel(list(running))


def run_on_cluster(
    scheduler: object, shared: object, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]
) -> Iterator[tuple[int, Any]]:
    """Yield (i, function(shared, *tasks[i])) once for each task, as they finish.

    Dask runs again what a lost worker had, so it must do no harm to call `function` twice.
    """
    distributed = _distributed()
    with _connected(scheduler) as client:
        try:
            with _on_every_worker(client, shared) as plugin:
                yield from _results(client, plugin, function, tasks)
        except Exception as error:
            of_the_cluster = (OSError, ImportError, distributed.KilledWorker, distributed.CancelledError)
            if not isinstance(error, of_the_cluster) and client.status == "running":
                raise
            cause = first_line(error) if client.status == "running" else "the connection to the scheduler was lost"
            raise StmError(
                f"The cluster failed ({cause}). Check that its scheduler is running, and that its workers "
                "have this stmsql and enough memory. Then run the job again."
            ) from None


def over_sources(
    scheduler: object, engine: AnyEngine, function: Callable[[AnyEngine, Array], Result], sources: Array
) -> Iterator[Result]:
    """`function(engine, some)` for runs of whole batches of the sources, in any order."""
    size = LANES * max(1, len(sources) // LANES // _SOURCE_TASKS)
    tasks = [(sources[first:last],) for first, last in spans(len(sources), size)]
    for done, (_, result) in enumerate(run_on_cluster(scheduler, engine, partial(_on_copy, function), tasks), 1):
        progress.report("Searching on the cluster", done, len(tasks))
        yield result


def _on_copy(function: Callable[[AnyEngine, Array], Result], engine: AnyEngine, sources: Array) -> Result:
    """An array may arrive read-only, and a kernel would be compiled again for that."""
    return function(engine, sources.copy())
