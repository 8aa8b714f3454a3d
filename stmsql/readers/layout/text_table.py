"""Delimited text and edge lists: telling comments, a title and a header from the rows."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

from stmsql.errors import listed, shown
from stmsql.model.columns import Column
from stmsql.readers.layout.delimited import Layout, line_of, read_columns
from stmsql.readers.layout.dialect import BLANKS, Dialect, Record, guess_dialect, readable, usual_width
from stmsql.readers.layout.names import is_number, judge_header, named_endpoints
from stmsql.readers.source import Declared, Options, Source, check_edge_count
from stmsql.readers.unpacking import File
from stmsql.runtime import arrow

_SAMPLE_ROWS = 1000
_SAMPLE_CHARACTERS = 2**20
_MOST_TITLE_ROWS = 5
_SNAP_COUNTS = re.compile(r"(?m)^#\s*Nodes:\s*\d+\s+Edges:\s*(\d{1,18})\b")
_SEPARATOR_OF = {"tsv": "\t", "edgelist": BLANKS}


def sample(file: File) -> list[str]:
    """The first lines, with at least some that are not comments."""
    lines, rows, size = [], 0, 0
    with file.lines() as stream:
        for line in stream:
            lines.append(line if line.strip() else "\n")
            if line.strip() and not line.startswith(("#", "%")):
                rows, size = rows + 1, size + len(line)
                if rows >= _SAMPLE_ROWS or (size > _SAMPLE_CHARACTERS and rows > 1):
                    break
            elif len(lines) > 100 * _SAMPLE_ROWS:
                break
    return lines


def _title_rows(rows: Sequence[list[str]], dialect: Dialect, options: Options) -> int:
    """How many first rows are a title: they do not look like the rows below, and a header or numbers follow."""
    width = usual_width(rows)[0]
    if width == 1 and len(rows) > 1:
        return int(" " in rows[0][0] and not judge_header(rows, ())[0] and judge_header(rows[1:], ())[0])
    for count in range(1, min(_MOST_TITLE_ROWS + 1, len(rows))):
        title, below = rows[count - 1], rows[count:]
        filled = [field for field in title if field]
        if all(map(is_number, filled[:2])):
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
        elif is_full and (header or options.header or (len(title) == 1 and " " in title[0])):
            return count
    return 0


def _opening_comments(found: list[Record], dialect: Dialect, options: Options) -> int:
    """How many first rows like '#a,b' are comments. They are rows if other ids start so, or a header."""
    marked = next((at for at, (_, row) in enumerate(found) if not row[0].startswith(dialect.comments)), len(found))
    rows = [row for _, row in found]
    if any(field.startswith(dialect.comments) for row in rows[marked:] for field in row) or marked == len(rows):
        return 0
    width = usual_width(rows[marked:])[0]
    if marked and len(rows[marked - 1]) == width and not judge_header(rows[marked:], options.expected)[0]:
        last = rows[marked - 1]
        is_prose = any(" " in field for field in last) and all(is_number(row[0]) for row in rows[marked:])
        return marked if is_prose else marked - 1
    return marked


def _commented_names(comments: Sequence[str], dialect: Dialect, width: int) -> list[str] | None:
    """Column names in the last opening comment, as SNAP has them."""
    for _, names in readable([line.lstrip("#% ") for line in comments[-1:]], dialect):
        if len(names) == width and named_endpoints(names):
            return names
    return None


def _opens_with_counts(columns: Sequence[Column]) -> bool:
    """Whether the first row could be 'n m', above m edges over the vertices up to n."""
    if len(columns) != 2 or any(column.type != "BIGINT" or column.keys.null_count for column in columns):
        return False
    if len(columns[0]) < 3 or columns[1].keys[0].as_py() != len(columns[1]) - 1:
        return False
    first, second = (arrow.to_numpy(column.keys) for column in columns)
    return bool(first[0] - 1 <= max(first[1:].max(), second[1:].max()) <= first[0])


def _dialect(lines: list[str], options: Options) -> Dialect:
    separator = options.separator or _SEPARATOR_OF.get(options.format or "")
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\n?', lines[0])):  # As Excel writes it.
        separator, lines[0] = separator or declared[1], "\n"
    separator = {"\\t": "\t", "tab": "\t", "space": BLANKS, "whitespace": BLANKS}.get(separator or "", separator)
    dialect = guess_dialect(lines, separator, options.one_column)
    return replace(dialect, comments=("# ", "% ")) if options.one_column and dialect.separator == "\t" else dialect


def of_text(file: File, lines: list[str], options: Options) -> Source:
    dialect = _dialect(lines, options)
    found = readable(lines, dialect)
    notes: list[str] = []
    doubts: list[str] = []
    comments = _opening_comments(found, dialect, options) if dialect.separator != BLANKS else 0
    titles = 0 if options.header is False else _title_rows([row for _, row in found[comments:]], dialect, options)
    if titles:
        notes.append(f"Skipped the title {listed(islice(filter(None, found[comments][1]), 8))} of {file.label}.")
    skip = found[comments + titles][0] - 1 if found else 0
    opening = [line for line in lines[:skip] if line.startswith(("#", "%"))]
    found = found[comments + titles :]
    rows = [row for _, row in found]

    has_header, sure = bool(options.header), True
    if rows and options.header is None:
        has_header, sure = judge_header(
            [[rows[0][0].lstrip("#%") or rows[0][0], *rows[0][1:]], *rows[1:]], options.expected
        )
    if not sure:
        reading, other = ("a header", "False (--no-header)") if has_header else ("data", "True (--header)")
        message = (
            f"Took the first row of {file.label} ({listed(rows[0], 8)}) as {reading}. If it is not, say header={other}."
        )
        (notes if has_header else doubts).append(message)
    header = rows[0] if has_header and rows else []
    if header:
        skip, rows = found[0][0] + sum(field.count("\n") for field in header), rows[1:]
    if header or rows:
        width = len(header) or _data_width(rows, dialect)
    else:
        width = len(options.expected) or (1 if options.one_column else 2)
    if not rows:
        doubts.append(f"{file.label} has no rows. If it should, check what wrote it.")
    for line in lines if dialect.separator == BLANKS else ():
        if re.fullmatch(r"#\w+\s+#\w+\s*", line):
            doubts.append(f"Skipped lines like {shown(line.strip())} as comments. To keep such ids, quote them.")
            break
    names = header or _commented_names(opening, dialect, width)
    if not header and not rows and options.expected:
        names = list(options.expected)
    layout = Layout(dialect, skip, width, tuple(header) if options.header is None else ())
    declared = _SNAP_COUNTS.search("".join(opening))

    def read(indices: Sequence[int]) -> list[Column]:
        columns = read_columns(file, layout, indices)
        # SNAP lists an undirected edge once or twice, so only too few rows are a fault.
        if declared and len(columns[0]) < int(declared[1]):
            check_edge_count(file.label, len(columns[0]), int(declared[1]))
        bare_edges = options.edge_list and options.header is None and not names and dialect.separator == BLANKS
        if bare_edges and _opens_with_counts(columns):
            doubts.append(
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
        notes=notes,
        doubts=doubts,
        first_rows=rows,
        line_of=partial(line_of, file, layout),
    )


def _data_width(rows: Sequence[list[str]], dialect: Dialect) -> int:
    width, count = usual_width(rows)
    if dialect.separator != BLANKS and all(is_number(field) or not field for row in rows for field in row[2:]):
        return max(width, min(3, max(map(len, rows))))  # Some edges have a weight.
    return width if count else 1
