"""Which first rows of a text are a title, and whether the next is a header."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from stmsql.readers.common.dialect import BLANKS, Dialect
from stmsql.readers.common.options import Options
from stmsql.readers.common.words import is_counter, is_number, plain
from stmsql.readers.guess.dialect import usual_width
from stmsql.readers.guess.names import is_attribute, is_header_word, name_columns, named_endpoints
from stmsql.readers.guess.sample import MAX_TITLE_ROWS, Sample

_TELLING_ROWS = 20  # With so many rows below, words like 'user' that never come again are a header.


def _judge_numbered(first: Sequence[str], columns: Sequence[Sequence[str]], by_frame: bool) -> tuple[bool, bool]:
    """A first row that starts 0, 1 is an edge, or has a data frame's default names and perhaps some of its own."""
    count = next((at for at, name in enumerate(first) if name != str(at)), len(first))
    added = [(name, column) for name, column in zip(first[count:], columns[count:], strict=True) if name]
    ids = {value for column in columns[:2] for value in column}
    if any(is_number(name) or name in column for name, column in added):
        return False, True
    if any(column and all(map(is_number, column)) for _, column in added):
        return True, True
    if all(columns[:2]) and not any(map(is_number, ids)):
        return True, False
    if added and all(columns) and (count > 2 or all(is_attribute(name) for name, _ in added)):
        return True, False
    return False, not (by_frame and ids and ids.isdisjoint("01" if count > 2 or added else "012"))


def judge_header(rows: Sequence[Sequence[str]], expected: Collection[str], by_frame: bool = False) -> tuple[bool, bool]:
    """Whether the first row is a header, and whether that is sure. In doubt, it is kept as data.

    A row with all the `expected` names is a header. `by_frame` says that a data frame may have written the text.
    """
    first, rest = rows[0], [row for row in rows[1:] if row != rows[0]]
    columns = [[row[at] for row in rest if at < len(row) and row[at]] for at in range(len(first))]
    recurs = any(name in column for name in first[:20] for column in columns[:20])
    shapes = {re.sub(r"\d+", "0", name) for name in first[:20] if re.search(r"\d", name) and not is_number(name)}
    if shapes and (
        not rest or any(re.sub(r"\d+", "0", value) in shapes for column in columns[:20] for value in column)
    ):
        recurs = True  # Like user1,user2 above user3,user4.
    if named_endpoints(first) and not (recurs and shapes):
        return True, True
    if len(first) > 2 and list(first) == ["", *map(str, range(len(first) - 1))]:
        return True, True  # A data frame's index, and its default names.
    if expected and {plain(name) for name in expected} <= set(map(plain, first)):
        return True, True
    if list(first[:2]) == ["0", "1"]:
        return _judge_numbered(first, columns, by_frame)
    if any(map(is_number, first)):
        return False, True
    numeric = [bool(column) and all(map(is_number, column)) for column in columns]
    if any(name and is_numeric for name, is_numeric in zip(first, numeric, strict=True)) and not recurs:
        return True, True
    if recurs:
        return False, bool(rest)
    known = [is_header_word(name) for name in first if name]
    if known and (all(known) or sum(known) >= 2):
        return True, len(rest) >= _TELLING_ROWS
    return [plain(name) for name in first] == ["u", "v"] and bool(rest), False


def _is_a_sentence(title: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether a row is several words in one field. Above numbers, a spreadsheet may have padded it with empty ones."""
    return " " in title[0] and (len(title) == 1 or (not any(title[1:]) and all(is_number(row[0]) for row in below)))


def title_rows(rows: Sequence[list[str]], dialect: Dialect, options: Options) -> int:
    """How many first rows are a title: they do not look like the rows below, and a header or numbers follow."""
    width = usual_width(rows)[0]
    if width == 1 and len(rows) > 1:
        return int(" " in rows[0][0] and not judge_header(rows, ())[0] and judge_header(rows[1:], ())[0])
    for count in range(1, min(MAX_TITLE_ROWS + 1, len(rows))):
        title, below = rows[count - 1], rows[count:]
        filled = [field for field in title if field]
        if all(map(is_number, filled[:2])) and (len(title) <= max(width, 3) or all(map(is_number, filled))):
            break
        header, sure = judge_header(below, options.header_names)
        is_full = len(below[0]) == width and sum(map(bool, below[0])) > 1
        if dialect.separator == BLANKS:
            if is_full and ((header and sure) or (len(title) != width and all(is_number(row[0]) for row in below))):
                return 0 if len(title) == width and judge_header(rows, options.header_names)[0] else count
        elif (
            len(filled) > 1
            and len(title) == width
            and not (header and sure and named_endpoints(below[0]) and title != below[0])
        ):
            break
        elif is_full and (header or options.header or _is_a_sentence(title, below)):
            return count
    return 0


def has_row_names(sample: Sample, options: Options) -> bool | None:
    """Whether the header is one field short because the rows start with their names, as R writes them.

    Such names are quoted, or count the rows, or are numbers before words. A header can also be short because a weight
    has no name, and None says that either reading is plausible.
    """
    rows = sample.rows or [[""]]
    first, *below = rows if any(row[-1] for row in rows) else (row[:-1] for row in rows)
    beside = [row[0] for row in below]
    if options.header is False or not (first and below) or any(len(row) != len(first) + 1 for row in below):
        return False
    if len(set(beside)) < len(below) or not any(row[-1] for row in below):
        return False
    quoted = all(sample.line(row).startswith('"') for row in range(2))
    is_header = options.header or name_columns(first) or judge_header([first], options.expected) == (True, True)
    if not (quoted or (is_header and all(map(str.isdigit, beside)))) or (any(map(is_number, first)) and not is_header):
        return False
    whole = [all(not row[at] or row[at].isdigit() for row in below) for at in (1, -1)]
    if len(first) == 2 and whole[0] and not whole[1]:
        return False
    words = not any(is_number(row[1]) for row in below)
    asked = options.header or options.expected or len(first) != 2 or sample.dialect.separator != BLANKS
    return True if quoted or words or (is_counter(beside) and asked) else None
