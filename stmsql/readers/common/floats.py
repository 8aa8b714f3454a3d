"""Narrow floats as the decimals that they are printed as, so that a FLOAT of 0.1 becomes the DOUBLE 0.1."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array

_SLICE = 2**13  # So many values stay in the processor's cache.
_POWERS_OF_TEN = np.array([float(10**exponent) for exponent in range(23)])  # Those that a float64 holds exactly.


def _printed_decimals(narrow: Array) -> Array:
    """For each float32, the nearest decimal of the fewest digits that is read back as the same float32.

    Where two such decimals are equally near, or the decimal lies halfway to the next float32, DuckDB prints the exact
    value, and so that is kept. Rounding to six digits finds every decimal of up to six, and nine digits always suffice.
    Outside the range in which this arithmetic is exact, the values go through text, which is several times slower.
    """
    wide = narrow.astype(np.float64)
    size = np.abs(wide)
    in_range = (size >= 1e-5) & (size < 1e15)
    rows = np.flatnonzero(in_range)
    places = 5 - np.floor(np.log10(size[rows])).astype(np.intp)
    while len(rows):
        exact, up, down = wide[rows], _POWERS_OF_TEN[places.clip(0)], _POWERS_OF_TEN[(-places).clip(0)]
        digits = exact * up / down
        whole = np.rint(digits)
        rounded = whole * down / up
        fits, mirrored = rounded.astype(np.float32) == exact, 2 * rounded - exact
        is_tie = (np.abs(digits - whole) == 0.5) | (mirrored.astype(np.float32) == mirrored)
        wide[rows] = np.where(fits & ~is_tie, rounded, exact)
        rows, places = rows[~fits], places[~fits] + 1
    rows = np.flatnonzero(~in_range & (size > 0))
    wide[rows] = arrow.to_numpy(arrow.to_arrow(narrow[rows]).cast(pa.string()).cast(pa.float64()))
    return wide


def as_printed(values: Array) -> Array:
    """Floats of any width as float64."""
    if values.dtype == np.float16:
        distinct, places = np.unique(values.view(np.uint16), return_inverse=True)
        return np.array([float(str(value)) for value in distinct.view(np.float16)])[places]
    if values.dtype != np.float32:
        return values.astype(np.float64, copy=False)
    wide = np.empty(len(values))
    for first in range(0, len(values), _SLICE):
        wide[first : first + _SLICE] = _printed_decimals(values[first : first + _SLICE])
    return wide
