"""Narrow floats as the decimals that they are printed as, so that a FLOAT of 0.1 becomes the DOUBLE 0.1."""

from __future__ import annotations

import numpy as np

from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array
from stmsql.runtime.sql import scratch

_SLICE = 2**14  # So many values stay in the processor's cache.
_POWERS_OF_TEN = np.array([float(10**exponent) for exponent in range(16)])
# Between these sizes, a float32 times a power of ten that gives it nine digits is exact as a float64.
_SMALLEST, _LARGEST = 1e-4, 2**24


def _shortest_decimals(narrow: Array, places: Array) -> Array:
    """Round each float32 to so many places, or to the fewest more at which it is read back as the same float32.

    Where two decimals are equally near, DuckDB prints the exact value, and so that is kept.
    """
    scale = _POWERS_OF_TEN[places]
    digits = narrow * scale
    whole = np.rint(digits)
    decimals = whole / scale
    misses = np.flatnonzero(decimals.astype(np.float32) != narrow)
    np.copyto(decimals, narrow, where=np.abs(digits - whole) == 0.5)
    if len(misses):
        decimals[misses] = _shortest_decimals(narrow[misses], places[misses] + 1)
    return decimals


def as_printed(values: Array) -> Array:
    """Floats of any width as float64."""
    if values.dtype == np.float16:
        distinct, places = np.unique(values.view(np.uint16), return_inverse=True)
        return np.array([float(str(value)) for value in distinct.view(np.float16)])[places]
    if values.dtype != np.float32:
        return values.astype(np.float64, copy=False)
    wide, size = values.astype(np.float64), np.abs(values)
    is_usual = (size >= _SMALLEST) & (size < _LARGEST)
    for first in range(0, len(values), _SLICE):
        rows = first + np.flatnonzero(is_usual[first : first + _SLICE])
        # Rounding to six digits finds every decimal of up to six.
        places = np.maximum(5 - np.floor(np.log10(size[rows])), 0).astype(np.intp)
        wide[rows] = _shortest_decimals(values[rows], places)
    if len(rows := np.flatnonzero(~is_usual & (size > 0) & (size < np.inf))):  # Through text, which is slower.
        with scratch(given=arrow.table(value=values[rows])) as connection:
            wide[rows] = arrow.to_numpy(connection.sql("SELECT value::VARCHAR::DOUBLE FROM given").to_arrow_table()[0])
    return wide
