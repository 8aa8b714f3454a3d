"""Polars: distances or costs as a LazyFrame, and those of pairs as an expression."""

from __future__ import annotations

import math
import operator
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from contextvars import copy_context
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
import polars as pl
import pyarrow as pa
from polars.io.plugins import register_io_source

from stmsql.errors import StmError, checked_bool
from stmsql.ids.vertex_ids import Ids
from stmsql.jit.simd import LANES
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.search import streams
from stmsql.search.streams import Job

PairAnswer = Callable[[pl.Series, pl.Series], pa.Array]
# A long scan starts with a few searches on their own, so that `head` need not wait for a whole batch of them.
_FIRST_CUTS = (1, 16)


def _id_series(ids: Ids) -> pl.Series:
    """The ids in the order of their positions. UUIDs and intervals are text, since Polars has no type for them."""
    return pl.Series(ids.texts if ids.type in ("UUID", "INTERVAL") else ids.values)


def _operands(predicate: pl.Expr, operation: Callable[[pl.Expr, pl.Expr], pl.Expr]) -> tuple[pl.Expr, pl.Expr] | None:
    """The two expressions of which `operation` makes the predicate, if there are such."""
    with suppress(pl.exceptions.PolarsError):
        parts = predicate.meta.pop()
        if len(parts) == 2 and predicate.meta.eq(operation(parts[1], parts[0])):
            return parts[1], parts[0]
    return None


def _may_pass(predicate: pl.Expr, values: pl.Series) -> Array:
    """Which values of one column a row that passes can have.

    Polars hands over only filters that look at one row at a time. So a part that names this column alone
    is simply run on all the values, whatever its form.
    """
    if set(predicate.meta.root_names()) == {values.name}:
        with suppress(Exception):  # The user's function may raise anything, on a value that no row has.
            return values.to_frame().select(predicate.fill_null(False)).to_series().to_numpy()
    for operation in (operator.and_, operator.or_):
        if parts := _operands(predicate, operation):
            return operation(*(_may_pass(part, values) for part in parts))
    return np.ones(len(values), np.bool_)


def _max_cost(predicate: pl.Expr) -> float:
    """The bound that a filter puts on the costs, by comparing them with constants. They are too many to try each."""
    for operation, combine in ((operator.and_, min), (operator.or_, max)):
        if parts := _operands(predicate, operation):
            return combine(map(_max_cost, parts))
    for comparison in (operator.le, operator.lt, operator.eq):
        parts = _operands(predicate, comparison)
        if parts and parts[0].meta.eq(pl.col("cost")) and parts[1].meta.is_literal():
            bound = pl.select(parts[1]).item()
            if isinstance(bound, int | float) and bound >= 0:
                return float(bound)
    return math.inf


def _passing(predicate: pl.Expr, name: str, values: pl.Series) -> Array:
    return np.flatnonzero(_may_pass(predicate, values.alias(name))).astype(np.int32)


def _narrowed(job: Job, ids: pl.Series, predicate: pl.Expr) -> Job:
    """The part of a job on all pairs that `predicate` can keep rows of."""
    sources, targets = _passing(predicate, "source", ids), _passing(predicate, "target", ids)
    job = job._replace(sources=sources, targets=None if len(targets) == len(ids) else targets)
    if job.engine.length_name == "cost":
        return job._replace(limit=min(job.limit, _max_cost(predicate)))
    lengths = pl.int_range(min(int(job.limit) + 1, len(ids)), dtype=pl.Int32, eager=True)
    distances = _passing(predicate, "distance", lengths)
    if len(distances) == 0:
        return job._replace(sources=sources[:0])
    return job if distances[-1] == len(lengths) - 1 else job._replace(limit=int(distances[-1]))


def _frames(job: Job, ids: pl.Series, columns: list[str]) -> Iterator[pl.DataFrame]:
    """The job's rows, with only these `columns`."""
    for found in streams.rows(job, _FIRST_CUTS if len(job.sources) > LANES else ()):
        progress.report("Searching", found.done, len(job.sources))
        ends = {"source": found.sources, "target": found.targets}
        yield pl.DataFrame({name: ids.gather(ends[name]) if name in ends else found.values[name] for name in columns})


def scan(job: Job) -> pl.LazyFrame:
    """An IO source of Polars, which is told the query's columns, its filter and how many rows it wants."""
    ids, length = _id_series(job.ids), job.engine.length_name
    numbers = {name: pl.Int32() if name == "distance" else pl.Float64() for name in streams.schema(job).names[2:]}
    schema = pl.Schema({"source": ids.dtype, "target": ids.dtype, **numbers})

    def read(
        columns: list[str] | None, predicate: pl.Expr | None, max_rows: int | None, _: int | None
    ) -> Iterator[pl.DataFrame]:
        wanted = list(schema) if columns is None else columns
        tested = [] if predicate is None else predicate.meta.root_names()
        needed = [name for name in schema if name in wanted or name in tested] or [length]
        # `max_rows` counts rows before the filter, so with it the filter may not change which come first.
        narrowed = job if predicate is None or max_rows is not None else _narrowed(job, ids, predicate)
        yield pl.DataFrame(schema=schema)[wanted]
        for frame in _frames(narrowed, ids, needed) if max_rows != 0 else ():
            if max_rows is not None:
                frame = frame.head(max_rows)
                max_rows -= len(frame)
            yield (frame if predicate is None else frame.filter(predicate))[wanted]
            if max_rows == 0:
                return

    return register_io_source(read, schema=schema)


class _PairFunction:
    """Answers a batch of pairs for Polars.

    Polars pickles a filter to hand it to a scan, in this same process. A graph is too large for that, so only a key is
    pickled, by which the function is found again.
    """

    def __init__(self, answer: PairAnswer, dtype: type[pl.DataType]) -> None:
        self._answer, self._dtype = answer, dtype
        self._context = copy_context()  # Polars calls from threads of its own, which know nothing of this connection.
        self._key = uuid.uuid4()
        _pair_functions[self._key] = self

    def __call__(self, pairs: pl.Series) -> pl.Series:
        first, second = pairs.struct.unnest()
        return pl.Series(self._context.copy().run(self._answer, first, second), dtype=self._dtype)

    def __reduce__(self) -> tuple[Any, ...]:
        return _find_pair_function, (self._key,)


_pair_functions: WeakValueDictionary[uuid.UUID, _PairFunction] = WeakValueDictionary()


def _find_pair_function(key: uuid.UUID) -> _PairFunction:
    if (function := _pair_functions.get(key)) is None:
        raise StmError("An expression on a graph cannot be saved or sent to another process. Make it again there.")
    return function


def pair_expression(answer: PairAnswer, a: object, b: object, name: str, weighted: bool, strict: bool) -> pl.Expr:
    """`answer(a, b)` as an expression called `name`. If `strict`, it raises on an unknown id."""
    if not (isinstance(a, pl.Expr) and isinstance(b, pl.Expr)):
        raise StmError("Give two Polars expressions, or two columns. For one fixed id, write pl.lit(id).")
    dtype = pl.Float64 if weighted else pl.Int32
    answers = pl.struct(a=a, b=b).map_batches(_PairFunction(answer, dtype), dtype, is_elementwise=True)
    if checked_bool(strict, "strict"):
        # Polars may run an elementwise filter before the filters and joins that remove the unknown ids. It never
        # moves one that depends on the order of the rows. This shift changes no value, and still streams.
        answers = answers.shift(0)
    return answers.alias(name)
