"""Searches for many sources or pairs, spread over threads."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.runtime.workers import map_on_threads, never_stop
from stmsql.search.base_engine import BaseEngine

Result = TypeVar("Result")
Span = tuple[int, int]


def run_tasks(engine: BaseEngine, work: Callable[[int, int, Array], Result], tasks: list[Span]) -> list[Result]:
    """The results of `work(first, last, stop)` for tasks that cut a range from 0, in their order.

    All but a short job run on threads, so that the caller can see Ctrl-C and set `stop`.
    """
    searches = tasks[-1][1] if tasks else 0
    if engine.is_small(searches):
        return [work(*task, never_stop()) for task in tasks]

    def run(task: Span, stop: Array) -> Result:
        progress.report("Searching", task[0], searches)
        return work(*task, stop)

    return map_on_threads(run, tasks, engine.threads())
