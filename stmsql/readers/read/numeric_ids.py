"""Whole numbers that were spelled oddly on their way into text, such as 2.0 and 1e+05."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stmsql.errors import shown
from stmsql.ids.columns import Column, from_text, make_column, plain_integers
from stmsql.readers.common.messages import NO_MESSAGES, Messages, note, warning
from stmsql.runtime import arrow

_WHOLE_FLOAT = r"^-?(\d+\.0+|\d\.\d{18}e\+\d\d)$"  # As pandas, MATLAB and NumPy write one.
_SCIENTIFIC = r"^-?\d(\.\d{1,14})?[eE]\+\d\d$"
_SAMPLE = 100


def _all_match(keys: pa.ChunkedArray, pattern: str) -> bool:
    return bool(pc.all(pc.match_substring_regex(keys, pattern)).as_py())


def round_numbers(column: Column, label: str) -> tuple[Column, Messages]:
    """Spell out ids like R's 1e+05. A spreadsheet's 1.23457E+11 has lost digits, so it stays text."""
    if column.type != "VARCHAR" or not column.guessed or not _all_match(column.keys[:_SAMPLE], r"^-?\d[\d.eE+]*$"):
        return column, NO_MESSAGES
    keys = arrow.whole(column.keys)
    odd = arrow.is_valid(keys) & ~plain_integers(keys)[1]
    texts = keys.filter(arrow.to_arrow(odd))
    if not _all_match(texts, _SCIENTIFIC):
        return column, NO_MESSAGES
    spelled = {text: f"{float(text):.0f}" for text in texts.unique().to_pylist()}
    for text, digits in spelled.items():
        if "E" in text or not len(text) < len(digits) <= 16:
            return column, warning(
                f"Took {shown(text)} in {label} as text. If it is a number, it may have lost digits: "
                "write the ids in full."
            )
    told = note(f"Read ids like {shown(next(iter(spelled)))} as whole numbers.")
    full = arrow.text_array([spelled[text] for text in texts.to_pylist()])
    return from_text(pa.chunked_array([pc.replace_with_mask(keys, arrow.to_arrow(odd), full)])), told


def whole_numbers(columns: list[Column], label: str) -> tuple[list[Column], Messages]:
    """Turn ids like 2.0 into integers. Many tools write a column of integers so once it has had a missing value."""
    texts = [column.keys for column in columns if column.type != "BIGINT"]
    if not all(_all_match(keys[:_SAMPLE], r"^-?[\d.e+]+$") for keys in texts):
        return columns, NO_MESSAGES
    floats = [pc.match_substring_regex(keys, _WHOLE_FLOAT) for keys in texts]
    if all(pc.all(found).as_py() for found in floats):
        values = [arrow.to_numpy(column.keys.cast(pa.float64(), safe=False)) for column in columns]
        if all(np.all((value == np.floor(value)) & (np.abs(value) < 2**53)) for value in values):
            told = note(f"Read ids like {shown(texts[0][0].as_py())} as whole numbers.")
            return [make_column(value.astype(np.int64), "BIGINT", guessed=True) for value in values], told
    if any(pc.any(found).as_py() for found in floats):
        return columns, warning(f"The ids of {label} are read as text, so 3 and 3.0 are different vertices.")
    return columns, NO_MESSAGES
