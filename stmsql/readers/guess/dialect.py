"""The separator and the quoting of a text."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from stmsql.errors import StmError
from stmsql.readers.common.dialect import BLANKS, MARKS, Dialect, Record, records

_SEPARATORS = ("\t", ";", "|", ",", BLANKS)  # From the least likely to stand inside a value.


def usual_dialect(separator: str, comment: str | None = None) -> Dialect:
    """Among delimited rows '#1,b' is data, while '# a, b' and '#a' are not, unless `comment` says otherwise."""
    if comment is not None:
        return Dialect(separator, comments=(comment,) if comment else ())
    if separator == BLANKS:
        return Dialect(BLANKS, comments=(*MARKS, "// "))
    return Dialect(
        separator, comments=(*(mark + after for mark in MARKS for after in " #%"), "// "), weak_comments=MARKS
    )


def readable(lines: Sequence[str], dialect: Dialect) -> list[Record]:
    """The records of a sample, up to its first fault: it may end inside a quoted field."""
    found: list[Record] = []
    try:
        found.extend(records(lines, dialect, ""))
    except StmError:
        return found
    return found


def usual_width(rows: Sequence[Sequence[str]]) -> tuple[int, int]:
    """The commonest number of fields above one, and how many rows have it."""
    counts = Counter(len(row) for row in reversed(rows) if len(row) > 1)
    return counts.most_common(1)[0] if counts else (1, 0)


def _quoted(lines: Sequence[str], separator: str, comment: str | None) -> Dialect:
    plain = usual_dialect(separator, comment)
    if separator == BLANKS:
        return plain
    cells = [cell.strip() for line in lines[-200:] for cell in line.split(separator)]
    words = [cell for cell in cells if re.search(r"[^\d.+-]", cell)]
    if words and sum(len(word) > 1 and word[0] == word[-1] == "'" for word in words) > max(
        0.8 * len(words), len(cells) / 4
    ):
        return replace(plain, quote="'")
    escaped = replace(plain, escape="\\")
    if any('\\"' in line for line in lines) and len(readable(lines, escaped)) > len(readable(lines, plain)):
        return escaped
    # Tab-separated files are often written with no quoting at all.
    if separator == "\t" and any(re.search(r'(^|\t)"[^"\t]*"[^"\t\n]*\w', line) for line in lines):
        return replace(plain, quote="")
    return plain


def guess_dialect(lines: Sequence[str], separator: str | None, one_column: bool, comment: str | None) -> Dialect:
    """The dialect that gives the most rows the same number of fields."""
    if separator is not None:
        return _quoted(lines, separator, comment)
    body = [line for line in lines if line.strip() and not line.startswith(usual_dialect(BLANKS, comment).comments)]
    body = body or [line for line in lines if re.match(r"[#%]\w", line)]
    dialects = [
        _quoted(body, candidate, comment)
        for candidate in _SEPARATORS
        if candidate == BLANKS or any(candidate in line for line in body)
    ]
    rows = {dialect: [fields for _, fields in readable(body, dialect)] for dialect in dialects}
    best = max(dialects, key=lambda dialect: usual_width(rows[dialect])[1])
    blanks = dialects[-1]
    split = {dialect: sum(len(row) > 1 for row in rows[dialect]) for dialect in dialects}
    if best is blanks:  # Ragged rows can have a separator that splits more of them.
        best = max(reversed(dialects), key=split.__getitem__)
    data = rows[blanks][len(rows[blanks]) > 1 :]
    starts_with_numbers = bool(data) and all(len(row) > 1 and row[0].isdigit() and row[1].isdigit() for row in data)
    if best.separator == "\t":
        # Tabs used as padding, or mixed with spaces, are blanks. Otherwise two tabs hold an empty field.
        numeric = [row for row in rows[best] if next(filter(None, row))[0].isdigit()]
        padded = all(not all(row[:2]) for row in numeric) or any(" " in "".join(row[:2]) for row in numeric)
        uneven = usual_width(rows[best])[1] < usual_width(rows[blanks])[1]
        return blanks if starts_with_numbers and (padded or uneven) else best
    if starts_with_numbers or (body and all(re.match(r"\S+ \S+ \{.*\}$", line) for line in body)):
        return blanks
    if one_column and (best is blanks or usual_width(rows[best])[1] < len(body) - 1 or len(rows[best][0]) < 2):
        is_table = bool(data) and all(len(row) > 1 and row[0].isdigit() for row in data)
        return blanks if is_table else usual_dialect("\t", comment)
    return best
