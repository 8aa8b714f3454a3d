"""The one set of rules for weights and carried values, whichever table, matrix or format they come from."""

from __future__ import annotations

from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stmsql.errors import StmError, counted, shown
from stmsql.ids.columns import Column
from stmsql.ids.id_types import is_number
from stmsql.readers.common.messages import NO_MESSAGES, Messages, note, warning
from stmsql.readers.common.words import GROUPING, NULL_WORDS, WITH_DECIMAL_COMMA, WITH_DECIMAL_POINT
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array

_EXACT_INTEGERS = 2**53


class Numbers(NamedTuple):
    """A column that should hold numbers, and the `option` that chooses it on the command line, if any does.

    `where` starts a sentence about the value in a row, as in "Row 3 is the edge (1, 2). Its weight is".
    """

    column: Column
    where: Callable[[int], str]
    option: str
    between_semicolons: bool

    def quoted(self, row: int) -> str:
        return f"{self.where(row)} {shown(self.column.value(row))}"

    @property
    def or_another(self) -> str:
        return f", or name another column ({self.option})" if self.option else ""


def _matches(texts: pa.ChunkedArray, pattern: str) -> Array:
    """Whether each text matches. NULL does."""
    return arrow.to_numpy(pc.match_substring_regex(texts, pattern)) | ~arrow.is_valid(texts)


def _with_decimal_points(given: Numbers) -> tuple[pa.ChunkedArray, Messages]:
    """Rewrite numbers as any country writes them in the form that Arrow parses. One convention must fit them all."""
    texts, messages = pc.utf8_trim_whitespace(given.column.keys), NO_MESSAGES
    texts = pc.replace_substring(texts, "\u2212", "-")  # The minus sign of typeset text.
    missing = pc.is_in(texts, arrow.text_array(["", *(word for word in NULL_WORDS if word.lower() != "nan")]))
    texts = pc.if_else(missing, arrow.text_array([None])[0], texts)
    with_point, with_comma = _matches(texts, WITH_DECIMAL_POINT), _matches(texts, WITH_DECIMAL_COMMA)
    if not np.all(with_point | with_comma):
        raise StmError(
            f"{given.quoted(int((with_point | with_comma).argmin()))}, which is not a number. Write a plain number "
            f"with no unit{given.or_another}."
        )
    if not with_point.all() and not with_comma.all():
        earlier, row = sorted((int(with_point.argmin()), int(with_comma.argmin())))
        raise StmError(
            f"{given.quoted(row)}, and an earlier row has {shown(texts[earlier].as_py())}. "
            "Write all with a decimal point, or all with a decimal comma."
        )
    decimal_comma = not with_point.all()
    has_comma = arrow.to_numpy(pc.match_substring(texts, ","))
    if with_point.all() and with_comma.all() and has_comma.any():
        unclear = f"{given.quoted(int(has_comma.argmax()))}, whose comma may mark either decimals or thousands."
        remedy = "Write the numbers with a decimal point, and with nothing between the thousands."
        if not given.between_semicolons:
            raise StmError(f"{unclear} {remedy}")
        decimal_comma = True
        messages = warning(f"{unclear} It was read as a decimal comma, as is usual between semicolons. {remedy}")
    texts = pc.replace_substring_regex(texts, GROUPING + (r"|\." if decimal_comma else "|,"), "")
    return pc.replace_substring(texts, ",", "."), messages


def _parsed(given: Numbers) -> tuple[pa.ChunkedArray, Messages]:
    texts = given.column.keys
    try:
        numbers = texts.cast(pa.float64())
    except pa.ArrowInvalid:
        texts, messages = _with_decimal_points(given)
        return texts.cast(pa.float64()), messages
    if given.between_semicolons and _matches(texts[:1000], r"^\d{1,3}(\.\d{3})?$").all():
        dotted = arrow.to_numpy(pc.match_substring(texts, "."))
        if dotted.any() and _matches(texts, WITH_DECIMAL_COMMA).all():
            return numbers, warning(
                f"{given.quoted(int(dotted.argmax()))}, which was read with a decimal point. If the point marks "
                "thousands, write the numbers without it."
            )
    return numbers, NO_MESSAGES


def _floats(given: Numbers) -> tuple[pa.ChunkedArray, Messages]:
    """The column as float64, with NULL for a missing value."""
    column = given.column
    if len(column) and column.type not in ("VARCHAR", "BIGNUM") and not is_number(column.type):
        remedy = "Take its seconds with epoch()" if column.type == "INTERVAL" else "Cast the column"
        raise StmError(
            f"{given.where(0)} of the type {shown(column.type)}, and such values must be numbers. {remedy} in a "
            f"query{given.or_another}."
        )
    if pa.types.is_large_string(column.keys.type):
        return _parsed(given)
    return column.keys.cast(pa.float64(), safe=False), NO_MESSAGES


def _check_exact(given: Numbers, sizes: Array) -> None:
    """Refuse an integer that was rounded on its way into a float, and a number that overflowed."""
    if given.column.keys.type == pa.float64():
        return
    rows = np.flatnonzero(sizes >= _EXACT_INTEGERS)
    for row, value in zip(rows.tolist(), given.column.take(rows).keys.to_pylist(), strict=True):
        text, size = str(value).strip().removeprefix("-"), float(sizes[row])
        overflowed = size == np.inf and "inf" not in text.lower()
        if overflowed or (text.isdecimal() and Decimal(text) != size):
            raise StmError(
                f"{given.quoted(row)}, which a DOUBLE cannot hold exactly. Use a larger unit, so that the numbers "
                "stay below 2^53."
            )


def weight_values(given: Numbers, has_reverse: bool) -> tuple[Array, Messages]:
    """The weights as float64, each at least 0, with infinity for no edge.

    If the rows have a reverse weight, a negative or NULL weight is no edge either.
    """
    numbers, messages = _floats(given)
    if numbers.null_count:
        empty = f"{given.where(int(arrow.is_valid(numbers).argmin()))} empty"
        if not has_reverse:
            raise StmError(
                f"{empty}, NULL or NaN. Give it a number, or infinity (inf) for no edge, or leave the row out."
            )
        messages += note(
            f"{empty} or NULL, or the row is cut short. That was taken as no edge that way, in "
            f"{counted(numbers.null_count, 'row')}."
        )
    values = arrow.to_numpy(numbers, null=-1)
    least = values.min(initial=np.inf)
    if np.isnan(least):
        row = int(np.isnan(values).argmax())
        raise StmError(f"{given.where(row)} NaN. Give it a number, or infinity (inf) for no edge.")
    if least < 0 and not has_reverse:
        row = int((values < 0).argmax())
        raise StmError(
            f"{given.where(row)} {given.column.value(row)}, and a weight cannot be negative. Fix it, or leave the row "
            "out. If it means no edge that way, as in pgRouting, name the column for the way back as reverse_weight "
            "(--reverse-weight)."
        )
    if values.max(initial=0) >= _EXACT_INTEGERS:
        _check_exact(given, values)
    if least < 0:
        values = np.where(values < 0, np.inf, values)
    return np.abs(values) if least <= 0 and np.signbit(values).any() else values, messages  # -0.0 becomes 0.0.


def finite_values(given: Numbers) -> tuple[Array, Messages]:
    """The values as float64, each finite, as a carried column or a duration must be."""
    numbers, messages = _floats(given)
    values = arrow.to_numpy(numbers)
    largest = np.maximum(values.max(initial=0), -values.min(initial=0))
    if numbers.null_count or not np.isfinite(largest):
        row = int((np.isfinite(values) & arrow.is_valid(numbers)).argmin())
        raise StmError(f"{given.where(row)} empty, NULL, NaN or infinite. Give it a finite number.")
    if largest >= _EXACT_INTEGERS:
        _check_exact(given, np.abs(values))
    return values, messages
