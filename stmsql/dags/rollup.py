"""Roll-ups: the sum, over all paths from a source to a vertex, of the product of their weights."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stmsql.dags.dag import Dag
from stmsql.dags.kernels import path_sums
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.search.base_engine import PIECE_ROWS

_ARCS_PER_CALL = 2**25  # The kernel returns after reading this many, so that a roll-up can be stopped.


class Quantities(NamedTuple):
    """Source `first + i` reaches `target[starts[i]:starts[i + 1]]`. A `quantity` that overflowed is not finite."""

    first: int
    starts: Array
    target: Array
    quantity: Array

    @property
    def last(self) -> int:
        return self.first + len(self.starts) - 1

    def row_sources(self, sources: Array) -> Array:
        return sources[self.first : self.last].repeat(np.diff(self.starts))


def roll_up(dag: Dag, sources: Array) -> Iterator[Quantities]:
    """Give the rows of these sources (int32), a piece at a time. Each source takes time only for what it reaches."""
    starts, first = np.zeros(len(sources) + 1, np.int64), 0
    while first < len(sources):
        progress.report("Rolling up", first, len(sources))
        with dag.sum_states.borrow(lambda: path_sums.new_state(dag.model, PIECE_ROWS)) as state:
            done = path_sums.sum_paths(dag.model, state, sources[first:], _ARCS_PER_CALL, starts[1:])
            targets, quantities = state.targets[: starts[done]].copy(), state.quantities[: starts[done]].copy()
        yield Quantities(first, starts[: done + 1].copy(), targets, quantities)
        first += done
