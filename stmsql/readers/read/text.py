"""The head of a text for the guesses, and then the text as the table that they planned."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import islice

from stmsql.errors import shown
from stmsql.ids.columns import Column
from stmsql.readers.common.columns import text_column
from stmsql.readers.common.dialect import BLANKS, MARKS, PRINTED_ITEM, Layout, has_content
from stmsql.readers.common.plans import RowsPlan
from stmsql.readers.common.table import SAMPLE_ROWS, Table, TextHead
from stmsql.readers.disk.unpacking import File
from stmsql.readers.read.batches import body_records
from stmsql.readers.read.delimited import line_of, read_columns
from stmsql.readers.read.graphs import check_edge_count
from stmsql.runtime.sql import literal

_HEAD_CHARACTERS = 2**20
_TITLES = {",": "CSV", "\t": "TSV", BLANKS: "text split at blanks"}


def read_head(file: File) -> TextHead:
    """The first lines, with at least some that are not comments."""
    lines, rows, size = [], 0, 0
    with file.lines() as stream:
        for line in stream:
            lines.append(line if line.strip() else "\n")
            if line.strip() and not line.startswith(MARKS):
                rows, size = rows + 1, size + len(line)
                if rows >= SAMPLE_ROWS or (size > _HEAD_CHARACTERS and rows > 1):
                    break
            elif len(lines) > 100 * SAMPLE_ROWS:
                break
        return TextHead(file.label, file.ending, lines, whole=not any(line.strip() for line in stream))


def count_rows(file: File, layout: Layout, limit: int) -> int:
    """The number of lines that hold a row, up to `limit`."""
    with file.lines() as lines:
        rows = (line for line in islice(lines, layout.skip, None) if has_content(line, layout.dialect))
        return sum(1 for _ in islice(rows, limit))


def _printed_attribute(file: File, layout: Layout, name: str) -> Column:
    edges = {number for number, _ in body_records(file, layout)}
    with file.lines() as lines:
        found = [dict(PRINTED_ITEM.findall(line)).get(name) for number, line in enumerate(lines, 1) if number in edges]
    return text_column([text and text.strip("'") for text in found])


def _reading_sql(file: File, plan: RowsPlan) -> str:
    """How DuckDB reads the same rows. The label of a file is its path between quotes."""
    arguments = [literal(file.label[1:-1]), "all_varchar = true", f"header = {str(plan.has_header_row).lower()}"]
    if (skip := plan.layout.skip - plan.has_header_row) > 0:
        arguments.append(f"skip = {skip}")
    if (separator := plan.layout.dialect.separator) != BLANKS:
        arguments.append("sep = " + literal(separator.replace("\t", "\\t")))
    return f"read_csv({', '.join(arguments)})"


def read_rows(file: File, plan: RowsPlan) -> Table:
    layout, separator = plan.layout, plan.layout.dialect.separator

    def read(ids: Sequence[int], values: Sequence[int] = ()) -> list[Column]:
        columns = read_columns(file, layout, [*ids, *values])
        if len(columns[0]) < plan.min_rows:  # SNAP lists an undirected edge once or twice, so more rows are no fault.
            check_edge_count(file.label, len(columns[0]), plan.min_rows)
        return columns

    title = _TITLES.get(separator, f"CSV split at {shown(separator)}")
    return Table(
        file.label,
        plan.names or [str(at) for at in range(layout.width)],
        named=bool(plan.names),
        attributes={name: partial(_printed_attribute, file, layout, name) for name in plan.attributes},
        first_rows=plan.first_rows,
        may_have_header=plan.may_have_header,
        read=read,
        format=f"{title} with {'a' if plan.header_line else 'no'} header",
        messages=plan.messages,
        direction=plan.direction,
        may_be_matrix=False,
        separator=separator,
        line_of=partial(line_of, file, layout),
        sql=_reading_sql(file, plan),
    )
