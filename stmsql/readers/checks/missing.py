"""Words that an export writes for a missing value, such as NULL and NA, where ids belong."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from stmsql.errors import listed
from stmsql.ids.columns import Column
from stmsql.readers.checks.scans import spread, text_blocks
from stmsql.readers.layout.names import is_number
from stmsql.readers.source import NULL_WORDS, Source
from stmsql.runtime import arrow

_NEVER_IDS = (r"\N", "NULL", "#N/A", "<NA>", "N/A")  # The others may be ids: NA is Namibia, and null is a word.
_WORDS = (*NULL_WORDS, "none", "NONE", "(null)", "-", "?", ".")
_LONGEST = max(map(len, _WORDS))
_STARTS_PER_WORD = np.isin(np.arange(256), [ord(word[0]) for word in _WORDS])


def _words_in(column: Column) -> list[str]:
    found = []
    for block, offsets, data in text_blocks(column):
        rows = np.flatnonzero(np.diff(offsets) <= _LONGEST)
        rows = rows[_STARTS_PER_WORD.take(data.take(offsets.take(rows), mode="clip"))]
        if len(rows):
            short = block.take(arrow.to_arrow(rows))
            found += short.filter(pc.is_in(short, arrow.text_array(_WORDS))).unique().to_pylist()
    return list(dict.fromkeys(found))


def _mean_nothing(words: Sequence[str], column: Column, others: Sequence[Column]) -> list[str]:
    """Those words that are never ids. All of them, if the rest of the column is numbers, or is a reference to
    another column that lacks them, as a boss refers to an employee."""
    rest = [text for text in spread(column).to_pylist() if text and text not in words]
    if all(map(is_number, rest)) and (rest or any(other.type != "VARCHAR" for other in others)):
        return list(words)
    like_codes = all(len(text) == 2 and text.isupper() for text in rest)
    for other in others if not like_codes else ():
        keys = other.as_text().keys
        if not _words_in(other) and pc.all(pc.is_in(arrow.text_array(rest), arrow.whole(keys))).as_py():
            return [word for word in words if len(word) > 1]
    return [word for word in words if word in _NEVER_IDS]


def without_null_words(columns: Sequence[Column], source: Source, skip_empty: bool) -> list[Column]:
    """With `skip_empty` such words become NULL. Without it they stay ids, and the source gets a warning."""
    if source.vertices is not None and source.first_side is None:  # A graph format has declared its ids.
        return list(columns)
    cleaned = []
    for column in columns:
        words = _words_in(column)
        words = words and _mean_nothing(words, column, [other for other in columns if other is not column])
        if words and skip_empty:
            source.notes.append(f"Took {listed(words)} in {source.label} as a missing value.")
            is_id = ~arrow.to_numpy(pc.is_in(column.keys, arrow.text_array(words)))
            cleaned.append(column.take(np.arange(len(column)), is_id))
            continue
        if words:
            source.warnings.append(
                f"Took {listed(words)} in {source.label} as an id. If it is a missing value, skip its rows with "
                "skip_empty=True (--skip-empty)."
            )
        cleaned.append(column)
    return cleaned
