"""Edge weights: which column holds them, and their values as checked floats."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stmsql.errors import StmError, listed, shown
from stmsql.ids.columns import Column
from stmsql.ids.id_types import FLOATS, INTEGER_RANGES
from stmsql.readers.layout import names
from stmsql.readers.layout.ends import ColumnName, columns_text, find_column
from stmsql.readers.source import NULL_WORDS, Source
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array

_EXACT_INTEGERS = 2**53
_LIKELY_NAME = re.compile(
    r"\w*(weight|cost|length|distance|duration)s?(m|km|mi|ft|s|min)?"
    r"|w|wt|dist|len|value|km|miles|met(er|re)s|minutes|seconds|traveltime|freeflowtime"
)
_INFINITY = r"(?i:[+-]?(inf|infinity|nan))"
_GROUPING = "[ '\u2019\u00a0\u202f]"  # Between thousands, in either convention.


def _number_pattern(point: str, thousands: str) -> str:
    whole = rf"\d+|[1-9]\d{{0,2}}(({thousands}|{_GROUPING})\d{{3}})+"
    return rf"^({_INFINITY}|[+-]?(({whole})({point}\d*)?|{point}\d+)([eE][+-]?\d+)?)$"


_WITH_POINT, _WITH_COMMA = _number_pattern(r"\.", ","), _number_pattern(",", r"\.")


def own_weight_place(source: Source) -> int | None:
    """The column or attribute called weight, or with no names, a last column that follows the two ends."""
    if source.weight is not None:
        return source.weight
    for at, name in enumerate([*source.names, *source.attributes]):
        if names.plain(name.partition(":")[0]) in ("weight", "weights"):  # Neo4j writes weight:float.
            return at
    last = 2 if source.ends is None else source.ends[1] + 1
    only_empty_follow = len(source.names) == last + 1 or (
        source.first_rows and not any(any(row[last + 1 :]) for row in source.first_rows)
    )
    return last if not source.named and len(source.names) > last and only_empty_follow else None


def find_weights(source: Source, weight: ColumnName | bool | None, reverse_weight: ColumnName | None) -> list[int]:
    """The places of the weights and of the reverse weights, among the columns and then the attributes."""
    if weight is None:
        return []
    own = own_weight_place(source) if weight is True else find_column(source, weight, "weight", source.attributes)
    if own is None:
        further = f" Its edges have the attributes {listed(source.attributes)}." if source.attributes else ""
        raise StmError(
            f"{source.label} has no weights of its own, and no column called weight. {columns_text(source)}{further} "
            "Give the name or the number of the one with the weights (--weight), or leave out weight."
        )
    if reverse_weight is None:
        return [own]
    places = [own, find_column(source, reverse_weight, "reverse_weight", source.attributes)]
    _refuse_absent_columns(source, places)
    return places


def _refuse_absent_columns(source: Source, places: Sequence[int]) -> None:
    """With a reverse weight NULL means no edge, so a file that lacks a column would lose its edges in silence."""
    if source.file_without is None:
        return
    for name in (source.names[at] for at in places):
        if file := source.file_without(name):
            raise StmError(
                f"{file} has no column {shown(name)}, which other files of {source.label} have. Give each file both "
                "columns of weights, or match only the files that have them."
            )


def ignored_weight_note(source: Source, used: Sequence[int]) -> str | None:
    """For a build without weights, a note on what seems to hold some."""
    everything = [*source.names, *source.attributes]
    likely = [at for at, name in enumerate(everything) if _LIKELY_NAME.fullmatch(names.plain(name))]
    own = own_weight_place(source)
    for at in likely if own is None else [own, *likely]:
        sample = [row[at] for row in source.first_rows if len(row) > at and row[at]]
        if at in used or (sample and not any(map(names.is_number, sample))):
            continue
        if at == own:
            return "Ignored the weights of the edges. To keep them, build with weight=True (--weight)."
        name = shown(everything[at])
        return f"If {name} holds the weights of the edges, build with weight={name} (--weight) to keep them."
    return None


def _matches(texts: pa.ChunkedArray, pattern: str) -> Array:
    """Whether each text matches. NULL does."""
    return arrow.to_numpy(pc.match_substring_regex(texts, pattern)) | ~arrow.is_valid(texts)


def _with_decimal_points(texts: pa.ChunkedArray, source: Source, where: Callable[[int], str]) -> pa.ChunkedArray:
    """Numbers as any country writes them, in the form that Arrow parses. One convention must fit all."""
    texts = pc.utf8_trim_whitespace(texts)
    missing = pc.is_in(texts, arrow.text_array(["", *(word for word in NULL_WORDS if word.lower() != "nan")]))
    texts = pc.if_else(missing, arrow.text_array([None])[0], texts)
    with_point, with_comma = _matches(texts, _WITH_POINT), _matches(texts, _WITH_COMMA)
    if not np.all(with_point | with_comma):
        row = int((with_point | with_comma).argmin())
        raise StmError(
            f"{where(row)} {shown(texts[row].as_py())}, which is not a number. Write a plain number with no unit, "
            "or name another column (--weight)."
        )
    if not with_point.all() and not with_comma.all():
        earlier, row = sorted((int(with_point.argmin()), int(with_comma.argmin())))
        raise StmError(
            f"{where(row)} {shown(texts[row].as_py())}, and an earlier row has {shown(texts[earlier].as_py())}. "
            "Write all with a decimal point, or all with a decimal comma."
        )
    decimal_comma = not with_point.all()
    has_comma = arrow.to_numpy(pc.match_substring(texts, ","))
    if with_point.all() and with_comma.all() and has_comma.any():
        row = int(has_comma.argmax())
        unclear = f"{where(row)} {shown(texts[row].as_py())}, whose comma may mark either decimals or thousands."
        remedy = "Write the weights with a decimal point, and with nothing between the thousands."
        if not source.decimal_comma:
            raise StmError(f"{unclear} {remedy}")
        decimal_comma = True
        source.warnings.append(f"{unclear} It was read as a decimal comma, as is usual between semicolons. {remedy}")
    texts = pc.replace_substring_regex(texts, _GROUPING + (r"|\." if decimal_comma else "|,"), "")
    return pc.replace_substring(texts, ",", ".")


def _parsed(texts: pa.ChunkedArray, source: Source, where: Callable[[int], str]) -> pa.ChunkedArray:
    try:
        numbers = texts.cast(pa.float64())
    except pa.ArrowInvalid:
        return _with_decimal_points(texts, source, where).cast(pa.float64())
    if source.decimal_comma and _matches(texts[:1000], r"^\d{1,3}(\.\d{3})?$").all():
        dotted = arrow.to_numpy(pc.match_substring(texts, "."))
        if dotted.any() and _matches(texts, _WITH_COMMA).all():
            row = int(dotted.argmax())
            source.warnings.append(
                f"{where(row)} {shown(texts[row].as_py())}, which was read with a decimal point. If the point marks "
                "thousands, write the weights without it."
            )
    return numbers


def _check_exact(column: Column, values: Array, where: Callable[[int], str]) -> None:
    """Refuse an integer that was rounded on its way into a float, and a number that overflowed."""
    rows = np.flatnonzero(values >= _EXACT_INTEGERS)
    for row, given in zip(rows.tolist(), column.take(rows).keys.to_pylist(), strict=True):
        text, value = str(given).strip(), float(values[row])
        overflowed = value == np.inf and "inf" not in text.lower()
        if overflowed or (text.isdecimal() and Decimal(text) != value):
            raise StmError(
                f"{where(row)} {shown(given)}, which a DOUBLE cannot hold exactly. Use a larger unit, so that the "
                "weights stay below 2^53."
            )


def carried_values(column: Column, source: Source, where: Callable[[int], str]) -> Array:
    """The values of a carried column as float64, each finite."""
    if not len(column):
        return np.empty(0)
    if column.type not in ("VARCHAR", *FLOATS, *INTEGER_RANGES) and not column.type.startswith("DECIMAL"):
        raise StmError(f"{where(0)} of the type {shown(column.type)}, and must be a number. Cast it in a query.")
    is_text = pa.types.is_large_string(column.keys.type)
    numbers = _parsed(column.keys, source, where) if is_text else column.keys.cast(pa.float64(), safe=False)
    values = arrow.to_numpy(numbers)
    if not (finite := np.isfinite(values) & arrow.is_valid(numbers)).all():
        raise StmError(f"{where(int(finite.argmin()))} empty, NULL, NaN or infinite. Give it a finite number.")
    return values


def weight_values(column: Column, source: Source, where: Callable[[int], str], one_way: bool) -> Array:
    """The weights as float64, each at least 0, with infinity for no edge.

    With `one_way`, as in pgRouting, a negative or NULL weight is no edge either. `where` starts a sentence about the
    weight of a row, which its value continues.
    """
    if not len(column):
        return np.empty(0)
    if column.type not in ("VARCHAR", *FLOATS, *INTEGER_RANGES) and not column.type.startswith("DECIMAL"):
        raise StmError(
            f"The weights of {source.label} have the type {shown(column.type)}, and must be numbers. Cast them in a "
            "query, or name another column (--weight)."
        )
    is_text = pa.types.is_large_string(column.keys.type)
    numbers = _parsed(column.keys, source, where) if is_text else column.keys.cast(pa.float64(), safe=False)
    if numbers.null_count and not one_way:
        raise StmError(
            f"{where(int(arrow.is_valid(numbers).argmin()))} empty, NULL or NaN. Give it a number, or infinity (inf) "
            "for no edge, or leave the row out."
        )
    values = arrow.to_numpy(numbers, null=-1)
    least = values.min()
    if np.isnan(least):
        raise StmError(f"{where(int(np.isnan(values).argmax()))} NaN. Give it a number, or infinity (inf) for no edge.")
    if least < 0 and not one_way:
        row = int((values < 0).argmax())
        raise StmError(
            f"{where(row)} {column.value(row)}, and a weight cannot be negative. Mend it, or leave the row out. If it "
            "means no edge that way, as in pgRouting, name the column for the way back as reverse_weight "
            "(--reverse-weight)."
        )
    if column.keys.type != pa.float64() and values.max() >= _EXACT_INTEGERS:
        _check_exact(column, values, where)
    if least < 0:
        values = np.where(values < 0, np.inf, values)
    return np.abs(values) if least <= 0 and np.signbit(values).any() else values  # -0.0 becomes 0.0.
