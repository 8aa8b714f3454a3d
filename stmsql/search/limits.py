"""How far a search may go: the user's `max_distance` or `max_cost`, checked, as the kernels take it."""

from __future__ import annotations

import math
import numbers
import sys
from decimal import Decimal

import numpy as np

from stmsql.errors import StmError, shown, whole_number
from stmsql.search.kernels.bfs import NO_LIMIT


def distance_limit(value: object, name: str = "max_distance") -> int:
    """A whole number that fits an int32. None is no limit."""
    return NO_LIMIT if value is None else min(whole_number(value, name), NO_LIMIT)


def cost_limit(value: object) -> float:
    """A number of at least 0. None is no limit, and so is infinity."""
    if value is None:
        return math.inf
    if isinstance(value, np.float32 | np.float16):
        value = float(str(value))  # Like a weight, it is the decimal that it is printed as.
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        if isinstance(value, int) and value > sys.float_info.max:
            return math.inf
        if float(value) >= 0:  # Not so for NaN.
            return float(value)
    raise StmError(f"max_cost must be a number of at least 0, not {shown(value)}.")
