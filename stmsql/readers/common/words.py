"""How numbers, missing values and names are spelled in text."""

from __future__ import annotations

import re
from collections.abc import Sequence

# What exports write for a missing value.
NULL_WORDS = (r"\N", "NULL", "null", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "None")
NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?|\d{4}-\d\d-\d\d([ T][\d:.+Z-]+)?", re.ASCII)
GROUPING = "[ '\u2019\u00a0\u202f]"  # What may stand between thousands, whichever the decimal mark is.
_INFINITY = r"(?i:[+-]?(inf|infinity|nan))"

# These two serve both to recognise a format and to read it.
DOT_GAP = r"(?>(?:\s++|//.*+|\#.*+|/\*(?s:.*?)\*/)*)"
PRINTED_BY_PYTHON = r"""\s*(\[?\s*\{\s*(u?'[^'\n]*'|\d+)\s*:|\[\s*(\(|\[\s*')[^\n]*[)\]],)"""


def _number_pattern(point: str, thousands: str) -> str:
    whole = rf"\d+|[1-9]\d{{0,2}}(({thousands}|{GROUPING})\d{{3}})+"
    return rf"^({_INFINITY}|[+-]?(({whole})({point}\d*)?|{point}\d+)([eE][+-]?\d+)?)$"


WITH_DECIMAL_POINT, WITH_DECIMAL_COMMA = _number_pattern(r"\.", ","), _number_pattern(",", r"\.")


def plain(name: str) -> str:
    """A name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", name).lower()


def is_number(text: str) -> bool:
    """Whether a field is a number or a date."""
    return NUMBER.fullmatch(text) is not None


def is_counter(fields: Sequence[str]) -> bool:
    """Whether the fields are 0, 1, 2 and so on, or 1, 2, 3 and so on."""
    return any(list(fields) == [str(first + at) for at in range(len(fields))] for first in (0, 1))
