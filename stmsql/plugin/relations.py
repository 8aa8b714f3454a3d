"""The relations that `Database.sql` returns: DuckDB's own, but they hold the connection's lock and raise our errors.

A relation runs its query when it is read, long after `Database.sql` has returned. So its methods are
wrapped, in a subclass.
"""

from __future__ import annotations

import functools
import inspect
import json
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

import duckdb

from stmsql.errors import StmError
from stmsql.runtime import interrupts
from stmsql.runtime.sql import is_interrupt

Relation = duckdb.DuckDBPyRelation
_FROM_FUNCTION = re.compile(r"(?s).*?executing the UDF: StmError: (.*?)(?:\n\n(?:LINE|At:).*)?")
# Mistakes in calling our functions that DuckDB finds first: a pattern of its message, and the advice to put before it.
_ADVICE = {
    r'"query(_table)?" does not support lateral': (
        "In an stm_ function, graph must be a constant or a parameter, and not a column. So must the name of a table "
        "(rows, vertices, table, targets, sources, seeds, sets or durations), and every option of a function that "
        "changes a graph. Write names in single quotes, with one call for each graph."
    ),
    r"Table function cannot contain subqueries": (
        "In an stm_ function, the name of a graph or a table cannot be a query. Put rows in a CTE and give its name, "
        "as in WITH picked AS (SELECT ...) FROM stm_create_graph('g', 'picked')."
    ),
    r"Cannot use NULL as function argument": "The name of a table cannot be NULL. Name a table, view or CTE.",
    r'Table with name "?\[': "Give the name of a table, view or CTE, in quotes, and not a list of ids.",
    r'"__given" does not have a column': ("The table of stm_neighbor_sum needs columns called vertex and value."),
    r'column "\w+" not found.*"__\w+"|\bstm_\w+.*positional argument following named': (
        "Give an option as name := value, and not with =. Put the name of a table, a column or an id in single quotes."
    ),
    r"Table Function with name \W?stm_(distance|cost|adjacent|shortest_path|satisfies)\W? does not exist": (
        "That function gives one value, so it goes after SELECT and not after FROM."
    ),
}


def own_words(error: BaseException) -> str:
    """DuckDB's message with any advice for it, and without its wrapping if it came from one of our functions."""
    text = str(error)
    with suppress(ValueError, TypeError, KeyError):  # The setting errors_as_json.
        inside = json.loads(text[text.index("{") :])["exception_message"]
        text = inside if _FROM_FUNCTION.fullmatch(inside) else text
    for pattern, advice in _ADVICE.items():
        if re.search(pattern, text, re.DOTALL):
            return f"{advice}\n{error}"
    ours = _FROM_FUNCTION.fullmatch(text)
    return ours[1] if ours else str(error)


@contextmanager
def our_errors() -> Iterator[None]:
    """Raise a DuckDB error as one that is also an `StmError`, so that either can be caught."""
    presses = interrupts.count()
    try:
        yield
    except (duckdb.Error, RuntimeError) as error:
        # Ctrl-C also interrupts the connection, and DuckDB reports whichever it meets first.
        if is_interrupt(error) and (interrupts.count() > presses or not isinstance(error, duckdb.InterruptException)):
            raise KeyboardInterrupt from None
        if isinstance(error, StmError) or not isinstance(error, duckdb.Error):
            raise
        raise type(type(error).__name__, (StmError, type(error)), {})(own_words(error)) from None


def relation_wrapper(running: Callable[[], AbstractContextManager[None]]) -> Callable[[Any], Any]:
    """A function that makes a relation, and all derived from it, run inside `running` and raise `our_errors`."""

    def guard(value: Any) -> Any:
        if type(value) is Relation:
            with suppress(TypeError):  # With a DuckDB whose relations cannot change class, they work as its own do.
                value.__class__ = guarded()
        return value

    def wrap(method: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(method)
        def call(*arguments: Any, **options: Any) -> Any:
            with running(), our_errors():
                return guard(method(*arguments, **options))

        return call

    @functools.cache
    def guarded() -> type:
        methods = {
            name: wrap(method)
            for name, method in vars(Relation).items()
            if inspect.isfunction(method) and (not name.startswith("_") or name in ("__len__", "__repr__", "__str__"))
        }
        return _subclass(methods)

    return guard


def _subclass(methods: dict[str, Any]) -> type:
    return type(Relation.__name__, (Relation,), {"__slots__": (), "__module__": Relation.__module__, **methods})
