"""Whether the ids are plausible: no stray rows among them, no lists in one cell, and no two that look the same."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
import pyarrow.compute as pc

from stmsql.errors import counted, shown, visible
from stmsql.ids.columns import Column
from stmsql.readers.check.advice import column_sql, select_sql
from stmsql.readers.common.options import Options
from stmsql.readers.common.plans import EdgePlan
from stmsql.readers.common.scans import bytes_in, is_all_digits, present, spread, text_slices, texts_at, texts_holding
from stmsql.readers.common.table import Rows, Table
from stmsql.readers.common.words import NULL_WORDS, NUMBER, is_number
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array
from stmsql.runtime.sql import literal

_FEW_ROWS, _FEW_SHARE = 3, 0.05
_MAX_LISTS, _ROWS_FOR_MANY_LISTS = 1000, 50_000
_BRACKETS = "[]{}()'\" "
_DIVIDERS = (b";", b"|", b",")
_MAX_ODD_IDS = 10_000
# In UTF-8: controls, no-break spaces, the soft hyphen, accents that stand alone, and spaces of other or of no width.
_INVISIBLE = (
    *(b"\t", b"\n", b"\r", b"\xc2[\x80-\xa0\xad]", b"\xcc[\x80-\xbf]", b"\xef\xbb\xbf"),
    b"\xe2(\x80[\x80-\x8f\xa8-\xaf]|\x81[\x9f-\xaf])",
)


def _words_among_numbers(column: Column) -> Array:
    """The rows that are no number, if most of the column is whole numbers."""
    if column.type != "VARCHAR" or pc.mean(pc.ascii_is_decimal(spread(column))).as_py() < 0.5:
        return np.empty(0, np.int64)
    rows = np.flatnonzero(~arrow.to_numpy(pc.ascii_is_decimal(column.keys)))
    if len(rows):
        texts = column.take(rows).keys
        told_elsewhere = pc.is_in(texts, arrow.text_array(NULL_WORDS))
        rows = rows[~arrow.to_numpy(pc.or_(pc.match_substring_regex(texts, f"^({NUMBER.pattern})$"), told_elsewhere))]
    return rows


def _numbers_among_words(ends: Sequence[Column]) -> Array:
    """The first or the last row, if it is two numbers and the others are words, as a line of counts is."""
    outer = [row for row in (0, len(ends[0]) - 1) if all(str(end.value(row)).isdecimal() for end in ends)]
    if len(outer) != 1 or len(ends[0]) < 3 or any(end.type != "VARCHAR" for end in ends):
        return np.empty(0, np.int64)
    numbers = sum(is_number(text) for end in ends for text in spread(end).to_pylist())
    return np.array(outer if numbers <= 2 else [], np.int64)


def _struck_out(table: Table, places: Sequence[int], ends: Sequence[Column], options: Options) -> Array:
    """The rows like '#a,b', if only the first column has such ids, and not in every row. They may be comments."""
    if table.line_of and places[0] == 0 and options.comment is None and ends[0].type == "VARCHAR":
        for mark in "#%":
            marked = [arrow.to_numpy(pc.starts_with(end.keys, mark)) for end in ends if end.type == "VARCHAR"]
            if marked[0].any() and not marked[0].all() and not np.any(marked[1:]):
                return np.flatnonzero(marked[0])
    return np.empty(0, np.int64)


def _stray_rows(rows: Rows, places: Sequence[int], ends: Sequence[Column], options: Options) -> Iterator[str]:
    table = rows.table
    few = max(_FEW_ROWS, _FEW_SHARE * len(ends[0]))
    odd = [words for words in map(_words_among_numbers, ends) if len(words) <= few]
    strays = np.unique(np.concatenate([*odd, _numbers_among_words(ends), _struck_out(table, places, ends, options)]))
    if not len(strays):
        return
    row = int(strays[0])
    values = [str(end.value(row)) for end in ends]
    remedy = "If they are not edges, remove them."
    if table.line_of and places[0] == 0 and (mark := re.match(r"//|--|[#%~;!*<@]", values[0])):
        remedy = f"If they are comments, say comment={shown(mark[0])} (--comment)."
    elif table.line_of and row == 0 and not table.named:
        remedy = "If that is a header, say header=True (--header)."
    yield (
        f"{rows.where(row)} is ({', '.join(map(shown, values))}), which is unlike the other rows. "
        f"The edges include {counted(len(strays), 'such row')}, and the ids are text. {remedy}"
    )


def _items(text: str, divider: str) -> list[str]:
    return [item for part in text.split(divider) if (item := part.strip(_BRACKETS))]


def _list_in(column: Column, other: Column, marks: bytes) -> tuple[str, str] | None:
    """A cell that holds several ids and what divides them: its items are ids elsewhere, or it is in brackets."""
    if column.type != "VARCHAR":
        return None
    cells = texts_holding(column, [divider for divider in _DIVIDERS if divider in marks], _MAX_LISTS)
    cells += [text for text in spread(column).to_pylist() if re.fullmatch(r"\d+( +\d+)+", text)]
    dividers = {cell: next(mark for mark in ";|, " if mark in cell) for cell in cells}
    lists = {cell: items for cell, mark in dividers.items() if len(items := _items(cell, mark)) > 1}
    # Among many such cells a few will prove it, so the first rows are enough.
    rows = _ROWS_FOR_MANY_LISTS if len(lists) > _MAX_LISTS // 10 else len(column)
    ids = present([item for items in lists.values() for item in items], [column.keys[:rows], other.keys[:rows]])
    whole_ids = present(list(lists), [other.keys[:rows]])
    lists = {cell: items for cell, items in lists.items() if cell not in whole_ids}
    for cell, items in lists.items():
        if sum(item in ids for item in items) > 1 or (re.fullmatch(r"\[.*\]|\{.*\}", cell) and not whole_ids):
            return cell, dividers[cell]
    # A name seldom has a semicolon or a bar. So it is enough that most such cells have an id, or an item that comes
    # first in one list and later in another.
    ids |= {items[0] for items in lists.values()} & {item for items in lists.values() for item in items[1:]}
    likely = [cell for cell, items in lists.items() if dividers[cell] in ";|" and not ids.isdisjoint(items)]
    return (likely[0], dividers[likely[0]]) if len(likely) > max(1, len(lists) / 2) else None


def _lists_in_cells(table: Table, plan: EdgePlan, ends: Sequence[Column], marks: bytes) -> Iterator[str]:
    for side in (1, 0):
        if found := _list_in(ends[side], ends[1 - side], marks):
            cell, divider = found
            at, brackets = plan.ends[side], literal(_BRACKETS if cell[0] in _BRACKETS else " ")
            changed = {at: f"trim(unnest(string_split({column_sql(table, at)}, {literal(divider)})), {brackets})"}
            if plan.edge_id is not None and plan.edge_id not in plan.ends:
                changed[plan.edge_id] = f"concat({column_sql(table, plan.edge_id)}, '-', {changed[at]})"
            remedy = f"build from a query that gives each its own row: {visible(select_sql(table, plan, changed))}"
            if table.line_of is not None and len(table.names) == 2 and at == 1:
                remedy = f"say format='adjlist' (--format), or {remedy}"
            yield f"Took {shown(cell)} in {table.label} as one id. If it is a list of ids, {remedy}"
            return


def _as_seen(text: str) -> str:
    """What a reader sees of a text."""
    visible_part = "".join(character for character in text if unicodedata.category(character) != "Cf")
    return " ".join(unicodedata.normalize("NFC", visible_part).split())


def _padded(column: Column) -> Iterator[str]:
    """Texts that start or end with a space. A text file's fields are trimmed, so they have none."""
    for texts, starts, data in () if column.guessed else text_slices(column):
        first, last = data.take(starts[:-1], mode="clip"), data.take(starts[1:] - 1, mode="clip")
        if len(rows := np.flatnonzero((first == ord(" ")) | (last == ord(" ")))):
            yield from texts_at(texts, rows)


def _look_alikes(table: Table, ends: Sequence[Column], marks: bytes) -> Iterator[str]:
    patterns = [pattern for pattern in _INVISIBLE if pattern[:1] in marks]
    odd = [text for end in ends for text in texts_holding(end, patterns, _MAX_ODD_IDS)]
    if b" " in marks:
        odd += [text for end in ends for text in islice(_padded(end), _MAX_ODD_IDS)]
    spellings: dict[str, set[str]] = {}
    for text in odd:
        spellings.setdefault(_as_seen(text), set()).add(text)
    for text in present(list(spellings), [end.keys for end in ends]):
        spellings[text].add(text)
    if alike := [sorted(texts) for texts in spellings.values() if len(texts) > 1]:
        first, second = (shown(text.encode("unicode_escape").decode()) for text in alike[0][:2])
        yield (
            f"The ids {first} and {second} in {table.label} look the same, and are two vertices. That holds for "
            f"{counted(len(alike), 'name')}. If they are one, spell them alike."
        )


def id_warnings(rows: Rows, plan: EdgePlan, ends: Sequence[Column], options: Options) -> Iterator[str]:
    """The `ends` have at least one row, and no NULL."""
    if all(map(is_all_digits, ends)):  # So is a column that is not text.
        return
    # One pass finds which of the bytes that matter occur at all, and the checks look only for those `marks`.
    marks = bytes_in(ends, bytes(pattern[0] for pattern in (b" ", *_DIVIDERS, *_INVISIBLE)))
    if rows.table.vertices is None:  # A format that lists its vertices has declared what an id is.
        yield from _stray_rows(rows, plan.ends, ends, options)
        yield from _lists_in_cells(rows.table, plan, ends, marks)
    yield from _look_alikes(rows.table, ends, marks)
