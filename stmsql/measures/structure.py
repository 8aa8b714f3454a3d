"""What several measures need to know of a graph, worked out once for each engine."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from stmsql.jit.simd import LANES
from stmsql.measures.kernels.tarjan import components_of_copies
from stmsql.runtime.arrays import Array
from stmsql.search.engine import Engine
from stmsql.search.kernels.bfs import NO_LIMIT
from stmsql.search.kernels.csr import Csr, as_csr
from stmsql.search.kernels.matrix_product import wrapping_product

Value = TypeVar("Value")


def _cached(compute: Callable[[Engine], Value]) -> Callable[[Engine], Value]:
    values: WeakKeyDictionary[Engine, Value] = WeakKeyDictionary()

    @functools.wraps(compute)
    def get(engine: Engine) -> Value:
        if engine not in values:
            values[engine] = compute(engine)
        return values[engine]

    return get


@_cached
def csr(engine: Engine) -> Csr:
    return as_csr(engine.model)


@_cached
def out_degrees(engine: Engine) -> Array:
    return wrapping_product(engine.bicliques, np.ones((engine.vertices, 1), np.int64), engine.directed)[:, 0]


@_cached
def strong_components_of_copies(engine: Engine) -> Array:
    return components_of_copies(csr(engine))


@_cached
def strong_components(engine: Engine) -> Array:
    """Each vertex's strong component, numbered from the largest."""
    if not engine.directed:
        return engine.component
    unordered = strong_components_of_copies(engine)[: engine.vertices]
    _, first, component, sizes = np.unique(unordered, return_index=True, return_inverse=True, return_counts=True)
    largest_first = np.lexsort((first, -sizes))
    return np.argsort(largest_first).astype(np.int32)[component]


def in_largest(engine: Engine) -> Array:
    """Whether each vertex is in a largest strong component. All that tie count, so the model's order does not."""
    component = strong_components(engine)
    sizes = np.bincount(component)
    return (sizes == sizes.max(initial=0))[component]


def search_work(engine: Engine) -> tuple[float, float]:
    """The work of one search alone, and as one of many, counted in links read."""
    middle = engine.vertices // LANES // 2 * LANES
    batch = np.arange(middle, min(middle + LANES, engine.vertices), dtype=np.int32)
    work = engine.estimate_work(batch, NO_LIMIT)
    return work.single, min(work.single, work.batch / len(batch))
