"""Lines that start with # or %: which are comments, which are a header, and which are data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from stmsql.readers.common.dialect import BLANKS, MARKS
from stmsql.readers.common.options import Options
from stmsql.readers.common.words import is_number, plain
from stmsql.readers.guess import names
from stmsql.readers.guess.dialect import readable, usual_width
from stmsql.readers.guess.header import judge_header
from stmsql.readers.guess.sample import Sample


def unmarked(row: Sequence[str]) -> list[str]:
    return [row[0].lstrip("#%") or row[0], *row[1:]]


def opening_comments(sample: Sample, options: Options) -> int:
    """How many first rows like '#a,b' are comments. The others are a header, or have the shape of the rows below."""
    rows = sample.rows
    marked = next((at for at, row in enumerate(rows) if not row[0].startswith(MARKS)), 0)
    below = rows[marked:]
    if not marked or options.comment is not None or sample.dialect.separator == BLANKS:
        return 0
    if any(field.startswith(MARKS) for row in below for field in row):
        return 0
    width, last = usual_width(below)[0], unmarked(rows[marked - 1])
    if len(last) != width or judge_header(below, options.expected)[0]:
        return marked
    numeric = all(is_number(row[0]) for row in below)
    if numeric and any(" " in field for field in last):
        return marked
    if options.header or judge_header([last, *below], options.expected)[0]:
        return marked - 1
    while marked and len(row := unmarked(rows[marked - 1])) == width and (is_number(row[0]) or not numeric):
        marked -= 1
    return marked


def commented_header(sample: Sample, options: Options) -> tuple[list[str], str, bool]:
    """The column names in an opening comment, as SNAP and BioGRID have them; that line; and whether it is sure."""
    rows, dialect = sample.rows, replace(sample.dialect, comments=(), weak_comments=())
    width, (is_header, sure) = usual_width(rows)[0], judge_header(rows, options.expected) if rows else (False, True)
    expected = set(map(plain, options.expected))
    fitting = []
    for line in reversed(sample.comments[-100:]):
        text = (
            line.lstrip("#%").removeprefix(options.comment or "").lstrip(" \t" if dialect.separator == BLANKS else " ")
        )
        splits = [row for _, row in readable([text], dialect)] + [[name.strip() for name in text.split("\t")]]
        fitting += [(row, line) for row in splits if len(row) == width][:1]
    if is_header and (sure or options.header):
        return [], "", True
    for row, line in fitting:
        if names.named_endpoints(row) or (width > 2 and names.paired_endpoints(row)):
            return row, line, True
        if expected and expected <= set(map(plain, row)):
            return row, line, True
    if options.header and options.comment is None and fitting:
        row, line = fitting[0]
        is_prose = dialect.separator == BLANKS and line.lstrip("#%").startswith(" ") and "\t" not in line
        return row, line, not is_prose
    return [], "", True
