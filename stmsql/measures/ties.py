"""Which routes tie, for betweenness by cost. Its scores jump when two routes come to tie, so rounding must not decide.

The search adds costs in two floats, which is exact for whole numbers. So decimal weights are scaled to whole numbers.
Only each weight must then fit in one float, and not their sum, which allows more places than an engine's units do.
"""

from __future__ import annotations

import math

import numpy as np

from stmsql.errors import StmError, counted
from stmsql.measures.kernels.weighted_brandes import Tolerance
from stmsql.model.tree_model import areas
from stmsql.runtime.arrays import Array
from stmsql.search.cost_engine import CostEngine
from stmsql.search.cost_units import CostUnits
from stmsql.search.kernels.cost_model import CostModel

_MAX_PLACES = 22  # No higher power of ten is a double.
_MAX_DECIMAL = 1e15  # With more digits, nearly any double would pass for a decimal.
_MAX_RATIO = 1e24  # Two floats hold 32 digits, and a long path needs some of them.
_RELATIVE_TOLERANCE = 1e-14
_TOLERANCE_PER_LEAST_WEIGHT = 1e-4
_PLACES_BELOW_LEAST_WEIGHT = 5  # Where zero is replaced among weights that are not decimals.


def model_and_tolerance(engine: CostEngine) -> tuple[CostModel, Tolerance]:
    """Give the cost model to search, and how far two costs in it may differ and still tie."""
    model, weights = engine.model, engine.blocks.weights
    units, tolerance = _exact_units(weights), Tolerance(0.0, 0.0)
    if units is None:
        units = CostUnits()
        tolerance = Tolerance(_RELATIVE_TOLERANCE, _TOLERANCE_PER_LEAST_WEIGHT * float(weights.min()))
    if units != engine.units:
        model = model._replace(weights=units.from_costs(engine.units.to_costs(model.weights)))
    return model, tolerance


def check_weights(engine: CostEngine) -> None:
    """Refuse weights with which the cheapest paths cannot be counted."""
    weights = engine.blocks.weights
    if len(weights) == 0:
        return
    least, largest = float(weights.min()), float(weights.max())
    if least == 0:
        raise StmError(
            "Weighted betweenness needs weights above zero, and an edge of this graph weighs 0. "
            f"{_advice_on_zeros(engine)} Of equally cheap paths, only those with the fewest such edges then count."
        )
    if largest > _MAX_RATIO * least:
        raise StmError(
            f"The weights run from {least:.3g} to {largest:.3g}, so the least would count as zero in a sum, and "
            f"betweenness could not tell which paths tie. Keep them within a factor of {_MAX_RATIO:g}, and remove "
            "an edge that may not be used."
        )


def _exact_units(weights: Array) -> CostUnits | None:
    """Find the coarsest units in which every weight is a whole number that a float holds exactly."""
    largest = float(weights.max(initial=0))
    for places in range(_MAX_PLACES + 1):
        units = CostUnits(places)
        if largest * units.scale > (_MAX_DECIMAL if places else 2**53):
            break
        if np.array_equal(np.rint(weights * units.scale) / units.scale, weights):
            return units
    return None


def _advice_on_zeros(engine: CostEngine) -> str:
    """Say which weight to give the edges of weight 0, so that it breaks ties and changes nothing else.

    Two sums of decimals differ by at least one unit, if at all, so a whole path of such edges must cost less than that.
    Other weights have no unit, and the new one is just far below the least.
    """
    weights, rounding = engine.blocks.weights, ""
    if (units := _exact_units(weights)) is None:
        places = max(0, _PLACES_BELOW_LEAST_WEIGHT - math.floor(math.log10(weights[weights > 0].min())))
    else:
        path_digits = len(str(min(engine.vertices - 1, int(areas(engine.bicliques[weights == 0]).sum()))))
        kept_places = units.places
        while kept_places and weights.max() * 10.0 ** (kept_places + path_digits) > _MAX_DECIMAL:
            kept_places -= 1
            rounding = f"the weights rounded to {counted(kept_places, 'place')}, and "
        places = kept_places + path_digits
    # It is written as a decimal, which SQL reads exactly.
    return f"Build the graph with {rounding}the weight {10.0**-places:.{places}f} in place of each 0."
