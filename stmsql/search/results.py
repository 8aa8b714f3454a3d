"""What searches give for many sources or many pairs: lists of positions, end to end in flat arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stmsql.runtime.arrays import Array, starts_of


class Reached(NamedTuple):
    """Source `first + i` reaches `targets[starts[i]:starts[i + 1]]` (int32).

    `lengths` says how far each target is: a distance (int32), or a cost (float64). On request, `parents` (int32) has
    the index of the target before each on its path, or -1, and `sums` has the sums of carried columns along it.
    """

    first: int
    starts: Array
    targets: Array
    lengths: Array
    parents: Array | None = None
    sums: dict[str, Array] | None = None

    @property
    def last(self) -> int:
        return self.first + len(self.starts) - 1

    def for_each_row(self, values: Array) -> Array:
        """The value of its source for each target, given the values of all sources."""
        return values[self.first : self.last].repeat(np.diff(self.starts))

    def filtered(self, keep: Array) -> Reached:
        """The targets that a mask keeps, with their lengths alone."""
        kept = np.flatnonzero(keep)
        return Reached(self.first, kept.searchsorted(self.starts), self.targets[kept], self.lengths[kept])


class Paths(NamedTuple):
    """The path of pair i is `vertices[starts[i]:starts[i + 1]]` (int32), with both ends.

    It has no vertices if there is no path. Cheapest paths also have `weights` (float64): that of the edge that
    arrives at each vertex, and 0 at the first.
    """

    starts: Array
    vertices: Array
    weights: Array | None = None

    @property
    def pairs(self) -> int:
        return len(self.starts) - 1

    @property
    def parents(self) -> Array:
        """The index (int32) of the vertex before each, or -1 at the start of a path."""
        parents = np.arange(-1, len(self.vertices) - 1, dtype=np.int32)
        parents[self.starts[:-1][np.diff(self.starts) > 0]] = -1
        return parents

    def placed(self, rows: Array, count: int) -> Paths:
        """These paths as those of the pairs `rows`, among `count` pairs. The others have none."""
        sizes, old_starts = np.zeros((2, count), np.int64)
        sizes[rows], old_starts[rows] = np.diff(self.starts), self.starts[:-1]
        index = ranges(old_starts, sizes)
        return Paths(starts_of(sizes), self.vertices[index], None if self.weights is None else self.weights[index])


def ranges(firsts: Array, sizes: Array) -> Array:
    """The sizes[i] numbers from firsts[i] on, for each i, end to end."""
    starts = starts_of(sizes)
    return np.arange(starts[-1]) + (firsts - starts[:-1]).repeat(sizes)


def joined_paths(parts: Sequence[Paths]) -> Paths:
    """The paths of at least one run of pairs, as one."""
    if len(parts) == 1:
        return parts[0]
    starts = starts_of(np.concatenate([np.diff(part.starts) for part in parts]))
    weights = [part.weights for part in parts if part.weights is not None]
    return Paths(
        starts, np.concatenate([part.vertices for part in parts]), np.concatenate(weights) if weights else None
    )
