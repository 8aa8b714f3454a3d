"""The plan for a text that is a table: where its rows start, how wide they are, and what its columns are called."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from stmsql.errors import counted, listed, shown
from stmsql.readers.common.dialect import BLANKS, PRINTED_ITEM, Dialect, Layout
from stmsql.readers.common.messages import NO_MESSAGES, Messages, note, warning
from stmsql.readers.common.options import Options
from stmsql.readers.common.plans import RowsPlan
from stmsql.readers.common.table import Direction
from stmsql.readers.common.words import is_counter, is_number
from stmsql.readers.guess.comments import commented_header, unmarked
from stmsql.readers.guess.dialect import usual_width
from stmsql.readers.guess.header import has_row_names, judge_header, title_rows
from stmsql.readers.guess.sample import MAX_TITLE_ROWS, Sample

_SNAP_COUNTS = re.compile(r"(?m)^#\s*Nodes:\s*\d+\s+Edges:\s*(\d{1,18})\b")


class _Heading(NamedTuple):
    """`body` starts at the first row of data. The `names` come from the `row` above it, or else from a `comment`.

    It is `in_doubt` if its first row was taken as data, and may be a header.
    """

    body: Sample
    messages: Messages
    names: Sequence[str] = ()
    row: Sequence[str] = ()
    comment: str = ""
    in_doubt: bool = False


def _is_like(row: Sequence[str], other: Sequence[str]) -> bool:
    return len(row) == len(other) > 1 and all(row[:2]) and list(map(is_number, row)) == list(map(is_number, other))


def _title_messages(sample: Sample, titles: int, options: Options) -> Messages:
    if not titles:
        return NO_MESSAGES
    rows = sample.rows
    messages = note(f"Skipped the title {listed(filter(None, rows[0]), 8)} of {sample.label}.")
    like_data = [row for row in rows[:titles] if _is_like(row, rows[-1]) or all(map(is_number, row[:2]))]
    if like_data and options.header is None:
        messages += warning(
            f"Skipped {counted(len(like_data), 'line')} of {sample.label} as a title, though {listed(like_data[0], 8)} "
            "looks like data. If it is, say header=False (--no-header); if not, header=True."
        )
    return messages


def _has_header(body: Sample, has_title: bool, by_frame: bool, options: Options) -> tuple[bool, Messages]:
    first, *rest = body.rows
    if has_title and all(map(is_number, first)) and not is_counter(first):
        return False, NO_MESSAGES  # What header=True speaks of has been skipped as a title.
    if options.header is not None:
        return options.header, NO_MESSAGES
    judged = first if any(first[0] in row for row in rest) else unmarked(first)
    has_header, sure = judge_header([judged, *rest], options.header_names, by_frame)
    if sure:
        return has_header, NO_MESSAGES
    reading, other = ("a header", "False (--no-header)") if has_header else ("data", "True (--header)")
    doubt = f"Took the first row of {body.label} ({listed(first, 8)}) as {reading}. If it is not, say header={other}."
    are_known_words = has_header and not any(map(is_number, first))
    return has_header, note(doubt) if are_known_words else warning(doubt)


def _heading(sample: Sample, options: Options) -> _Heading:
    label, messages = sample.label, NO_MESSAGES
    titles = next((at for at, row in enumerate(sample.rows[:MAX_TITLE_ROWS]) if any(row[1:])), 0)
    row_names = has_row_names(sample.after(titles), options)
    if row_names:
        row = sample.rows[titles]
        if not any(row[-1] for row in sample.rows[titles:]):  # Each line ends with a separator.
            row = row[:-1]
        if titles:
            messages = note(f"Skipped the title {shown(sample.rows[0][0])} of {label}.")
        return _Heading(sample.after(titles + 1), messages, ["", *row], row)
    if row_names is None and options.guess_ends:
        messages = warning(
            f"The header of {label} is one field short, and its rows were read from their first field. If that is a "
            "row's name, as R writes it, say source=1, target=2 (--source, --target); if not, source=0, target=1."
        )

    titles = 0 if options.header is False else title_rows(sample.rows, sample.dialect, options)
    body = sample.after(titles)
    messages += _title_messages(sample, titles, options)
    names, comment, sure = commented_header(body, options)
    if not sure:
        messages += warning(
            f"Took the comment {shown(comment.strip())} as the header of {label}. If the first row is the "
            "header, say which mark starts a comment (comment='#', --comment)."
        )
    if names or not body.found:
        return _Heading(body, messages, names, comment=comment)
    by_frame = sample.dialect.separator != BLANKS and not sample.skip
    has_header, doubt = _has_header(body, titles > 0, by_frame, options)
    if has_header:
        return _Heading(body.after(1), messages + doubt, unmarked(body.rows[0]), body.rows[0])
    return _Heading(body, messages + doubt, in_doubt=bool(doubt.warnings))


def _data_width(rows: Sequence[list[str]], dialect: Dialect) -> int:
    width, count = usual_width(rows)
    if dialect.separator != BLANKS and all(is_number(field) or not field for row in rows for field in row[2:]):
        return max(width, min(3, max(map(len, rows))))  # Some edges have a weight.
    return width if count else 1


def _lines_above(sample: Sample, body: Sample) -> int:
    """How many lines come before the data. Rows that the sample could not split start below the last that it could."""
    if body.found or not sample.found:
        return body.skip
    number, fields = sample.found[-1]
    return number + "".join(fields).count("\n")


def _could_be_counts(rows: Sequence[list[str]]) -> bool:
    """Whether the first row could be 'n m', as far as the rows below it tell."""
    if len(rows) < 3 or len(rows[0]) < 2 or not all(re.fullmatch(r"[0-9]{1,18}", field) for field in rows[0][:2]):
        return False
    vertices, edges = map(int, rows[0][:2])
    ids = (field for row in rows[1:] for field in row[:2])
    return edges >= len(rows) - 1 and all(re.fullmatch(r"-?[0-9]{1,18}", end) and int(end) <= vertices for end in ids)


def _direction(comments: Sequence[str]) -> Direction:
    """SNAP says in a comment whether its graph is directed."""
    directed = any(re.search(r"(?i)\bdirected", line) for line in comments)
    undirected = any(re.match(r"(?i)[#%]\s*undirected (graph|network)", line) for line in comments)
    return Direction(directed, mutual=undirected and not directed)


def guess_rows(sample: Sample, options: Options) -> RowsPlan:
    heading = _heading(sample, options)
    body, names, messages = heading.body, tuple(heading.names), heading.messages
    dialect, rows = sample.dialect, body.rows
    width = len(names) or (_data_width(rows, dialect) if rows else options.width)
    if not rows:
        messages += warning(f"{sample.label} has no rows. If it should, check what wrote it.")
    declared = _SNAP_COUNTS.search("".join(sample.comments))
    between_blanks = dialect.separator == BLANKS
    printed = (key for line in body.lines[body.skip :] if between_blanks for key, _ in PRINTED_ITEM.findall(line))
    are_bare_edges = options.edge_list and options.header is None and not names and between_blanks
    return RowsPlan(
        layout=Layout(dialect, _lines_above(sample, body), width, tuple(heading.row) if options.header is None else ()),
        opening=tuple(body.comments),
        header_line=heading.comment or (sample.line(0) if heading.row else ""),
        direction=_direction(sample.comments),
        messages=messages,
        names=names if names or rows else options.expected,
        has_header_row=bool(heading.row),
        first_rows=rows,
        attributes=tuple(dict.fromkeys(printed)),
        min_rows=int(declared[1]) if declared else 0,
        may_have_header=heading.in_doubt and width > 1,
        may_open_with_counts=are_bare_edges and _could_be_counts(rows),
    )
