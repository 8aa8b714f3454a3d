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
    """A row for each `source` and each other vertex that it reaches. A `quantity` that overflowed is not finite."""

    source: Array
    target: Array
    quantity: Array


def roll_up(dag: Dag, sources: Array) -> Iterator[Quantities]:
    """Give the rows of these sources (int32), a piece at a time. Each source takes time only for what it reaches."""
    starts, first = np.zeros(len(sources) + 1, np.int64), 0
    while first < len(sources):
        progress.report("Rolling up", first, len(sources))
        with dag.sum_states.borrow(lambda: path_sums.new_state(dag.model, PIECE_ROWS)) as state:
            done = path_sums.sum_paths(dag.model, state, sources[first:], _ARCS_PER_CALL, starts[1:])
            repeated = sources[first : first + done].repeat(np.diff(starts[: done + 1]))
            piece = Quantities(repeated, state.targets[: len(repeated)].copy(), state.quantities[: len(repeated)].copy())
        yield piece
        first += done
