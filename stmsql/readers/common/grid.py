"""The cells of a matrix that are edges."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, shown
from stmsql.ids.columns import Column
from stmsql.readers.common.words import GROUPING, WITH_DECIMAL_COMMA, WITH_DECIMAL_POINT
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array

EDGE_WORDS = ("true", "yes", "x")
_NO_EDGE_WORDS = ("", "-", ".", "na", "<na>", "n/a", "none", "null", "false", "no")


class Grid(NamedTuple):
    """The cells that are not zero, and the labels above and beside them.

    `values` serve only to find the edges and to judge the matrix. The weights are made from `cells`, which are the same
    cells as they were written, by the rules for any column of weights.
    """

    height: int
    width: int
    rows: Array
    columns: Array
    values: Array
    cells: Column
    top: Column | None = None
    side: Column | None = None


def cell_value(text: str) -> float | None:
    """What a cell's text counts as, or None if it can be no cell."""
    if text.lower() in (*EDGE_WORDS, *_NO_EDGE_WORDS):
        return float(text.lower() in EDGE_WORDS)
    try:
        return float(text.replace(",", "."))
    except ValueError:
        for pattern, thousands in ((WITH_DECIMAL_POINT, ","), (WITH_DECIMAL_COMMA, r"\.")):
            if re.fullmatch(pattern, text, re.ASCII):
                return float(re.sub(f"{GROUPING}|{thousands}", "", text).replace(",", "."))
        return None


def cell_values(cells: pa.Array | pa.ChunkedArray) -> Array:
    """The values of cells. One that is missing or infinite is no edge, so it is 0."""
    try:
        values = arrow.to_numpy(cells.cast(pa.float64(), safe=False), 0)
    except pa.ArrowInvalid:
        coded = arrow.whole(cells).dictionary_encode()
        words = coded.dictionary.to_pylist()
        meanings = list(map(cell_value, words))
        if None in meanings:
            raise StmError(
                f"The matrix has {shown(words[meanings.index(None)])} where a number belongs. Fix it. Labels go "
                "in the first column and the first row; if that row has them, say header=True (--header)."
            ) from None
        values = np.array([*meanings, 0])[arrow.to_numpy(coded.indices)]
    return np.where(np.isfinite(values), values, 0)


def is_symmetric(rows: Array, columns: Array) -> bool:
    return np.array_equal(np.sort(rows << 32 | columns), np.sort(columns << 32 | rows))
