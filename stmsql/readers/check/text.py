"""Whether a text has lines that were taken for the wrong thing."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence

import pyarrow.compute as pc

from stmsql.errors import counted, listed, shown
from stmsql.ids.columns import Column, unify
from stmsql.readers.common.dialect import BLANKS, blank_fields
from stmsql.readers.common.plans import TextPlan
from stmsql.readers.common.table import Table
from stmsql.readers.common.words import is_number
from stmsql.runtime import arrow

# A mark with no space after it, or before a number.
_SUSPECT = re.compile(rb"\n[ \t]*([#%]+(?:[^\s#%]|[ \t]+-?\d)[^\n]*)")


def skipped_data(table: Table, plan: TextPlan, pieces: Iterable[bytes]) -> Iterator[str]:
    """Warn if comments anywhere in the text have the shape of its rows. The rows of lists may have any shape.

    After its first field, such a line has a number wherever the rows have one. With a space after its mark, it
    has numbers as both ends and stands below the first row.
    """
    dialect, width, rows = plan.layout.dialect, plan.layout.width, table.first_rows
    numeric = [
        bool(rows) and all(is_number(row[at]) for row in rows if any(row[at : at + 1])) for at in range(width or 1)
    ]
    opening = {line.strip() for line in plan.opening}
    count, example = 0, ""
    for piece in pieces:
        for raw in _SUSPECT.findall(b"\n" + piece) if b"#" in piece or b"%" in piece else ():
            line = raw.decode().strip()
            text = line.lstrip("#%")
            fields = blank_fields(text) if dialect.separator == BLANKS else text.split(dialect.separator)
            numbers = [is_number(field.strip()) for field in fields]
            fits = len(fields) == (width or len(fields)) and all(map(bool.__ge__, numbers[1:], numeric[1:]))
            if text[:1].isspace():
                fits = fits and all(numbers[:2]) and line not in opening
            was_skipped = dialect.is_comment(line) or line in opening
            if fits and was_skipped and line != plan.header_line.strip():
                count, example = count + 1, example or line
    if count:
        yield (
            f"Skipped {counted(count, 'line')} of {table.label} as comments, though {shown(example)} looks like "
            "data. To read such lines, say comment='' (--comment ''); to skip them, give their mark as comment."
        )


def counts_as_edge(table: Table, ends: Sequence[Column]) -> Iterator[str]:
    """Warn if the first row could be 'n m', above m edges over the vertices up to n."""
    if any(end.type != "BIGINT" or end.keys.null_count for end in ends):
        return
    first, second = (arrow.to_numpy(end.keys) for end in ends)
    if second[0] == len(second) - 1 and first[0] - 1 <= max(first[1:].max(), second[1:].max()) <= first[0]:
        yield (
            f"Took the first row of {table.label} ({listed(table.first_rows[0], 8)}) as an edge. If it is the counts "
            "of vertices and edges, say header=True (--header)."
        )


def is_closed(lists: Table) -> bool:
    """Whether every neighbour in the adjacency lists has a row of its own."""
    heads, targets = unify([*filter(None, [lists.vertices]), *lists.read([1])])
    return bool(pc.all(pc.is_in(targets.keys, heads.keys)).as_py())
