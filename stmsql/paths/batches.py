"""Making, joining and choosing from batches of paths."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stmsql.paths.kernels.arcs import PathBatch
from stmsql.paths.kernels.spurs import Path
from stmsql.runtime.arrays import Array, starts_of
from stmsql.search.results import ranges

BATCH_VERTICES = 2**16  # A batch has about this many vertices in all.


def new_batch(vertices: int) -> PathBatch:
    """Room for paths with so many vertices in all."""
    starts = np.empty(vertices // 2 + 1, np.int64)
    starts[0] = 0
    return PathBatch(starts, np.empty(vertices, np.int32), np.empty(vertices, np.int32), np.empty(vertices // 2))


def head(batch: PathBatch, count: int) -> PathBatch:
    """A copy of the first paths, which holds on to no spare room."""
    end = batch.starts[count]
    fields = batch.starts[: count + 1], batch.vertices[:end], batch.rows[: end - count], batch.costs[:count]
    return PathBatch(*(values.copy() for values in fields))


def distances(batch: PathBatch) -> Array:
    return np.diff(batch.starts) - 1


def take(batch: PathBatch, chosen: Array) -> PathBatch:
    """The paths with these numbers."""
    firsts = batch.starts[chosen]
    sizes = batch.starts[chosen + 1] - firsts
    vertices, rows = batch.vertices[ranges(firsts, sizes)], batch.rows[ranges(firsts - chosen, sizes - 1)]
    return PathBatch(starts_of(sizes), vertices, rows, batch.costs[chosen])


def lengths(batch: PathBatch, by_cost: bool) -> Array:
    return batch.costs if by_cost else distances(batch)


def longer_than(batch: PathBatch, length: float, by_cost: bool) -> PathBatch:
    is_longer = lengths(batch, by_cost) > length
    return batch if is_longer.all() else take(batch, np.flatnonzero(is_longer))


def joined(batches: Sequence[PathBatch]) -> PathBatch:
    starts, vertices, rows, costs = zip(*batches, strict=True)
    sizes = np.concatenate([np.diff(offsets) for offsets in starts])
    return PathBatch(starts_of(sizes), np.concatenate(vertices), np.concatenate(rows), np.concatenate(costs))


def from_paths(paths: Sequence[Path]) -> PathBatch:
    return PathBatch(
        starts_of(np.array([len(path.vertices) for path in paths])),
        np.concatenate([path.vertices for path in paths]),
        np.concatenate([path.rows[1:] for path in paths]),
        np.array([path.costs[-1] for path in paths]),
    )


def best(batch: PathBatch, count: int, by_cost: bool) -> PathBatch:
    """The cheapest or the shortest paths, the best first. Equal ones keep their order."""
    return take(batch, np.argsort(lengths(batch, by_cost), kind="stable")[:count])
