"""Exact costs for decimal weights.

In binary, 0.1 + 0.2 is not 0.3, and a long sum depends on the order of its terms. Whole numbers below 2^53 add exactly.
So where all weights are decimals of a few places, the searches count in units of the last place, and a result is
divided once at the end. That gives the double nearest to the true sum.

The weights of a cost model, and all costs and limits that an engine or an index takes or gives, are in these units.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stmsql.runtime.arrays import Array
from stmsql.runtime.workers import spans

MAX_PLACES = 9
_EXACT_BELOW = 1e15  # A decimal of up to 15 digits can be told from its double.
_LARGEST_SCALED = 1e100  # Larger weights are not scaled, so that scaling never makes a sum overflow.
_PIECE = 2**15


class CostUnits(NamedTuple):
    """A unit is 10^-places. With no places, every conversion returns what it is given."""

    places: int = 0

    @property
    def scale(self) -> float:
        return float(10**self.places)

    def from_costs(self, costs: Array) -> Array:
        """Weights or costs as whole numbers of units."""
        return np.rint(costs * self.scale) if self.places else costs

    def to_costs(self, units: Array, out: Array | None = None) -> Array:
        """Numbers of units as costs. `out` may be `units` itself, to spare a copy."""
        return np.divide(units, self.scale, out=out) if self.places else units

    def limit(self, max_cost: float) -> float:
        """The largest number of units whose cost is at most `max_cost`."""
        if not self.places:
            return max_cost
        units = max_cost * self.scale
        if units >= _EXACT_BELOW:
            return units
        above = math.ceil(units)
        return float(above if above / self.scale <= max_cost else above - 1)


def units_of(*weights: Array) -> CostUnits:
    """The coarsest units in which all these weights are whole numbers. If there are none, weights stay as they are."""
    if max((column.max(initial=0) for column in weights), default=0) > _LARGEST_SCALED:
        return CostUnits()
    pieces = [column[first:last] for column in weights for first, last in spans(len(column), _PIECE)]
    for places in range(MAX_PLACES + 1):
        if all(_are_whole(piece, float(10**places)) for piece in pieces):
            return CostUnits(places)
    return CostUnits()


def _are_whole(weights: Array, scale: float) -> bool:
    units = np.rint(weights * scale)
    if not np.array_equal(units / scale, weights):
        return False
    # Past 15 digits nearly any double would pass for a decimal. A whole one, such as 1e20 for "closed", is harmless.
    large = weights[units >= _EXACT_BELOW]
    return bool(np.array_equal(large, np.floor(large)))
