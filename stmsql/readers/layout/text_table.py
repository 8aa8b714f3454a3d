"""The layout of a text, decided in `of_text` from its first lines. Each step has its evidence in one module:

1. the separator and the quoting (`dialect`);
2. which lines are comments (`comments`);
3. whether the rows are edges, a matrix or lists (`shapes`);
4. which rows are a title, and which the header (here, and `names`);
5. which columns are the ends (`ends`, which tables share).

Where a second reading is plausible, a step leaves a warning that names the option which picks it.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from stmsql.errors import counted, listed, shown
from stmsql.ids.columns import Column
from stmsql.readers.layout import comments
from stmsql.readers.layout.batches import Layout
from stmsql.readers.layout.delimited import line_of, read_columns
from stmsql.readers.layout.dialect import BLANKS, Dialect, usual_width
from stmsql.readers.layout.names import is_counter, is_number, judge_header, name_columns, named_endpoints
from stmsql.readers.layout.printed_attributes import printed_attributes
from stmsql.readers.layout.sample import MAX_TITLE_ROWS, Sample, sampled
from stmsql.readers.layout.shapes import text_shape
from stmsql.readers.source import Declared, Options, Source, check_edge_count
from stmsql.readers.unpacking import File
from stmsql.runtime import arrow
from stmsql.runtime.sql import literal

_SNAP_COUNTS = re.compile(r"(?m)^#\s*Nodes:\s*\d+\s+Edges:\s*(\d{1,18})\b")
_TITLES = {",": "CSV", "\t": "TSV", BLANKS: "text split at blanks"}


@dataclass
class _Table:
    """`body` starts at the first row of data. `header` is the row above it, and `comment` the line that has the
    `names` if no row does."""

    body: Sample
    names: list[str] = field(default_factory=list)
    header: list[str] = field(default_factory=list)
    comment: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _is_a_sentence(title: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Several words in one field. A spreadsheet pads them with empty fields, which tells only above numbers."""
    return " " in title[0] and (len(title) == 1 or (not any(title[1:]) and all(is_number(row[0]) for row in below)))


def _title_rows(rows: Sequence[list[str]], dialect: Dialect, options: Options) -> int:
    """How many first rows are a title: they do not look like the rows below, and a header or numbers follow."""
    width = usual_width(rows)[0]
    if width == 1 and len(rows) > 1:
        return int(" " in rows[0][0] and not judge_header(rows, ())[0] and judge_header(rows[1:], ())[0])
    for count in range(1, min(MAX_TITLE_ROWS + 1, len(rows))):
        title, below = rows[count - 1], rows[count:]
        filled = [field for field in title if field]
        if all(map(is_number, filled[:2])) and (len(title) <= max(width, 3) or all(map(is_number, filled))):
            break
        header, sure = judge_header(below, options.expected)
        is_full = len(below[0]) == width and sum(map(bool, below[0])) > 1
        if dialect.separator == BLANKS:
            if is_full and ((header and sure) or (len(title) != width and all(is_number(row[0]) for row in below))):
                return 0 if len(title) == width and judge_header(rows, options.expected)[0] else count
        elif (
            len(filled) > 1
            and len(title) == width
            and not (header and sure and named_endpoints(below[0]) and title != below[0])
        ):
            break
        elif is_full and (header or options.header or _is_a_sentence(title, below)):
            return count
    return 0


def _under_short_header(sample: Sample, options: Options) -> _Table | list[str]:
    """R gives the column of row names no name. They are quoted, or count the rows, or are numbers before words.

    A header can also be short because a weight has no name. If that is the reading, this gives the warnings about it.
    """
    rows = sample.rows or [[""]]
    first, *below = rows if any(row[-1] for row in rows) else (row[:-1] for row in rows)
    beside = [row[0] for row in below]
    if options.header is False or not (first and below) or any(len(row) != len(first) + 1 for row in below):
        return []
    if len(set(beside)) < len(below) or not any(row[-1] for row in below):
        return []
    quoted = all(sample.line(row).startswith('"') for row in range(2))
    is_header = options.header or name_columns(first) or judge_header([first], options.expected) == (True, True)
    if not (quoted or (is_header and all(map(str.isdigit, beside)))) or (any(map(is_number, first)) and not is_header):
        return []
    whole = [all(not row[at] or row[at].isdigit() for row in below) for at in (1, -1)]
    if len(first) == 2 and whole[0] and not whole[1]:
        return []
    words = not any(is_number(row[1]) for row in below)
    asked = options.header or options.expected or len(first) != 2 or sample.dialect.separator != BLANKS
    if quoted or words or (is_counter(beside) and asked):
        return _Table(sample.after(1), ["", *first], first)
    return [
        f"The header of {sample.file.label} is one field short, and its rows were read from their first field. If "
        "that is a row's name, as R writes it, say source=1, target=2 (--source, --target); if not, source=0, target=1."
    ] * options.guess_ends


def _table(sample: Sample, options: Options) -> _Table:
    label = sample.file.label
    lone = next((at for at, row in enumerate(sample.rows[:MAX_TITLE_ROWS]) if any(row[1:])), 0)
    short = _under_short_header(sample.after(lone), options)
    if isinstance(short, _Table):
        short.notes += [f"Skipped the title {shown(sample.rows[0][0])} of {label}."] * bool(lone)
        return short
    titles = 0 if options.header is False else _title_rows(sample.rows, sample.dialect, options)
    table = _Table(sample.after(titles), warnings=short)
    rows = table.body.rows
    if titles:
        table.notes.append(f"Skipped the title {listed(filter(None, sample.rows[0]), 8)} of {label}.")
        like_data = [row for row in sample.rows[:titles] if _is_like(row, rows[-1]) or all(map(is_number, row[:2]))]
        if like_data and options.header is None:
            table.warnings.append(
                f"Skipped {counted(len(like_data), 'line')} of {label} as a title, though {listed(like_data[0], 8)} "
                "looks like data. If it is, say header=False (--no-header); if not, header=True."
            )
    table.names, table.comment, sure = comments.commented_header(table.body, options)
    if not sure:
        table.warnings.append(
            f"Took the comment {shown(table.comment.strip())} as the header of {label}. If the first row is the "
            "header, say which mark starts a comment (comment='#', --comment)."
        )
    if table.names or not rows:
        return table
    has_header, sure = bool(options.header), True
    if titles and all(map(is_number, rows[0])) and not is_counter(rows[0]):
        has_header = False  # What header=True speaks of has been skipped as a title.
    elif options.header is None:
        of_frame = sample.dialect.separator != BLANKS and not sample.skip
        first = rows[0] if any(rows[0][0] in row for row in rows[1:]) else comments.unmarked(rows[0])
        has_header, sure = judge_header([first, *rows[1:]], options.expected, of_frame)
    if not sure:
        reading, other = ("a header", "False (--no-header)") if has_header else ("data", "True (--header)")
        known_words = has_header and not any(map(is_number, rows[0]))
        (table.notes if known_words else table.warnings).append(
            f"Took the first row of {label} ({listed(rows[0], 8)}) as {reading}. If it is not, say header={other}."
        )
    if has_header:
        table.body, table.names, table.header = table.body.after(1), comments.unmarked(rows[0]), rows[0]
    return table


def _is_like(row: Sequence[str], other: Sequence[str]) -> bool:
    return len(row) == len(other) > 1 and all(row[:2]) and list(map(is_number, row)) == list(map(is_number, other))


def _opens_with_counts(columns: Sequence[Column]) -> bool:
    """Whether the first row could be 'n m', above m edges over the vertices up to n."""
    if len(columns) != 2 or any(column.type != "BIGINT" or column.keys.null_count for column in columns):
        return False
    if len(columns[0]) < 3 or columns[1].keys[0].as_py() != len(columns[1]) - 1:
        return False
    first, second = (arrow.to_numpy(column.keys) for column in columns)
    return bool(first[0] - 1 <= max(first[1:].max(), second[1:].max()) <= first[0])


def _reading_sql(file: File, dialect: Dialect, has_header: bool, skip: int) -> str:
    """How DuckDB reads the same rows. The label of a file is its path between quotes."""
    options = f"all_varchar = true, header = {str(has_header).lower()}" + f", skip = {skip}" * (skip > 0)
    separator = "\\t" if dialect.separator == "\t" else dialect.separator
    return (
        f"read_csv({literal(file.label[1:-1])}, {options}"
        + f", sep = {literal(separator)}" * (separator != BLANKS)
        + ")"
    )


def of_text(file: File, lines: list[str], options: Options) -> Source:
    sample = sampled(file, lines, options)
    sample = sample.after(comments.opening_comments(sample, options))
    shape = text_shape(sample, options)
    if isinstance(shape, Source):
        return shape
    table = _table(sample, options)
    dialect, rows, names, warnings = sample.dialect, table.body.rows, table.names, shape + table.warnings
    width = len(names) or (_data_width(rows, dialect) if rows else options.width)
    if not rows:
        warnings.append(f"{file.label} has no rows. If it should, check what wrote it.")
        names = names or list(options.expected)
    if options.comment is None:
        warnings += comments.skipped_data(table.body, width, table.comment or (sample.line(0) if table.header else ""))
    # Rows that the sample could not read, for a fault in them, start below the last that it could.
    above = sample.found[: len(sample.found) - len(rows)]
    skip = table.body.skip if rows else above[-1][0] + "".join(above[-1][1]).count("\n") if above else 0
    layout = Layout(dialect, skip, width, tuple(table.header) if options.header is None else ())
    opening = sample.comments
    declared = _SNAP_COUNTS.search("".join(opening))

    def read(ids: Sequence[int], values: Sequence[int] = ()) -> list[Column]:
        columns = read_columns(file, layout, [*ids, *values])
        # SNAP lists an undirected edge once or twice, so only too few rows are a fault.
        if declared and len(columns[0]) < int(declared[1]):
            check_edge_count(file.label, len(columns[0]), int(declared[1]))
        bare_edges = options.edge_list and options.header is None and not names and dialect.separator == BLANKS
        if bare_edges and _opens_with_counts(columns[: len(ids)]):
            warnings.append(
                f"Took the first row of {file.label} ({listed(rows[0], 8)}) as an edge. If it is the counts of "
                "vertices and edges, say header=True (--header)."
            )
        return columns

    directed = any(re.search(r"(?i)\bdirected", line) for line in opening)
    mutual = not directed and any(re.match(r"(?i)[#%]\s*undirected (graph|network)", line) for line in opening)
    return Source(
        file.label,
        names or [str(at) for at in range(width)],
        read,
        named=bool(names),
        declared=Declared(directed, mutual),
        format=_TITLES.get(dialect.separator, f"CSV split at {shown(dialect.separator)}")
        + (" with a header" if table.names else " with no header"),
        sql=_reading_sql(file, dialect, bool(table.header), skip - bool(table.header)),
        attributes=printed_attributes(table.body, layout),
        shape_is_known=True,
        decimal_comma=dialect.separator == ";",
        notes=table.notes,
        warnings=warnings,
        first_rows=rows,
        line_of=partial(line_of, file, layout),
    )


def _data_width(rows: Sequence[list[str]], dialect: Dialect) -> int:
    width, count = usual_width(rows)
    if dialect.separator != BLANKS and all(is_number(field) or not field for row in rows for field in row[2:]):
        return max(width, min(3, max(map(len, rows))))  # Some edges have a weight.
    return width if count else 1
