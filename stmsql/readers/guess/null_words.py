"""Words that an export writes for a missing value, such as NULL and NA, where ids belong."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from stmsql.ids.columns import Column
from stmsql.readers.common.scans import spread, text_slices
from stmsql.readers.common.words import NULL_WORDS, is_number
from stmsql.runtime import arrow

_NEVER_IDS = (r"\N", "NULL", "#N/A", "<NA>", "N/A")  # The others may be ids: NA is Namibia, and null is a word.
_WORDS = (*NULL_WORDS, "none", "NONE", "(null)", "-", "?", ".")
_LONGEST = max(map(len, _WORDS))
_IS_FIRST_BYTE = np.isin(np.arange(256), [ord(word[0]) for word in _WORDS])


def _words_in(column: Column) -> list[str]:
    found = []
    for texts, starts, data in text_slices(column):
        rows = np.flatnonzero(np.diff(starts) <= _LONGEST)
        rows = rows[_IS_FIRST_BYTE.take(data.take(starts.take(rows), mode="clip"))]
        if len(rows):
            short = texts.take(arrow.to_arrow(rows))
            found += short.filter(pc.is_in(short, arrow.text_array(_WORDS))).unique().to_pylist()
    return list(dict.fromkeys(found))


def null_words(column: Column, others: Sequence[Column]) -> list[str]:
    """The words in a column of ids that stand for a missing value. `others` are the row's other columns of ids.

    Some words are never ids. The rest count if the column is otherwise numbers, or if it refers to another column that
    lacks them, as a boss refers to an employee.
    """
    if not (words := _words_in(column)):
        return []
    rest = [text for text in spread(column).to_pylist() if text and text not in words]
    if all(map(is_number, rest)) and (rest or any(other.type != "VARCHAR" for other in others)):
        return words
    like_codes = all(len(text) == 2 and text.isupper() for text in rest)
    for other in others if not like_codes else ():
        keys = other.as_text().keys
        if not _words_in(other) and pc.all(pc.is_in(arrow.text_array(rest), arrow.whole(keys))).as_py():
            return [word for word in words if len(word) > 1]
    return [word for word in words if word in _NEVER_IDS]
