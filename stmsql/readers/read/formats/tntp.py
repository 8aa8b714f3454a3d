"""TNTP, the format of transport research: metadata in angle brackets, then a directed link on each line."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial
from itertools import takewhile

import numpy as np

from stmsql.errors import StmError
from stmsql.ids.columns import Column
from stmsql.readers.common.columns import counting_column
from stmsql.readers.common.dialect import BLANKS, Dialect, Layout
from stmsql.readers.common.messages import NO_MESSAGES, warning
from stmsql.readers.common.table import Table, all_edges, one_by_one
from stmsql.readers.common.words import plain
from stmsql.readers.disk.unpacking import File
from stmsql.readers.read.delimited import line_of, read_columns
from stmsql.readers.read.graphs import check_edge_count
from stmsql.runtime import arrow
from stmsql.runtime.limits import check_vertex_count

_USUAL_COLUMNS = "init_node term_node capacity length free_flow_time b power speed toll link_type".split()
_COUNT = re.compile(r"<([^>]+)>\s*(\d{1,18})\b")
_DIALECT = Dialect(BLANKS, comments=("~", "<"))


def _column_names(comment: str, width: int) -> list[str]:
    """The last comment above the links names their columns, between tabs if the names have spaces."""
    for fields in (comment.split("\t"), comment.split()):
        names = [field.strip() for field in fields if field.strip()]
        if len(names) == width:
            return names
    return [*_USUAL_COLUMNS, *map(str, range(len(_USUAL_COLUMNS), width))][:width]


def _numbered_vertices(file: File, count: int, ends: Sequence[Column]) -> Column | None:
    """The nodes from 1 to `count`, unless the links use other numbers."""
    check_vertex_count(count, file.label)
    for end in ends:
        if end.type != "BIGINT" or np.any((numbers := arrow.to_numpy(end.keys)) < 1) or np.any(numbers > count):
            return None
    return counting_column(1, count)


def _is_link(line: str) -> bool:
    return bool(line.strip("; \t\n")) and not _DIALECT.is_comment(line)


def _tab_cells(line: str, width: int) -> list[str] | None:
    """The cells of a link, if tabs divide it into just so many. A last tab may stand before the semicolon."""
    cells = [cell.strip() for cell in line.partition(";")[0].lstrip().split("\t")]
    if len(cells) > width and not cells[-1]:
        cells.pop()
    return cells if len(cells) == width and not any(" " in cell for cell in cells) else None


def _with_empty_cells_quoted(text: str, comment: str) -> str:
    """If every link has a cell for each column between tabs, write an empty one so that it counts between blanks."""
    if not re.search(r"\t *\t", text):
        return text
    width = sum(bool(name.strip()) for name in comment.split("\t")) if "\t" in comment else len(_USUAL_COLUMNS)
    lines = text.split("\n")
    for at, line in enumerate(lines):
        if _is_link(line):
            if (cells := _tab_cells(line, width)) is None:
                return text
            lines[at] = " ".join(cell or '""' for cell in cells)
    return "\n".join(lines)


def read_tntp(file: File) -> Table:
    """The format's own weights are the links' lengths."""
    with file.lines() as lines:
        opening = [line.strip() for line in takewhile(lambda line: not _is_link(line), lines)]
    counts = {count[1].upper(): int(count[2]) for count in map(_COUNT.match, opening) if count}
    if "NUMBER OF LINKS" not in counts:
        raise StmError(f"{file.label} does not declare a <NUMBER OF LINKS>. Give the TNTP file of the network (_net).")
    comment = next((line[1:].strip("; \t") for line in reversed(opening) if line.startswith("~")), "")
    text = _with_empty_cells_quoted(file.path.read_text(encoding="utf-8"), comment).replace(";", " ")
    file = file.rewritten([text.encode()])
    with file.lines() as lines:
        layout = Layout(_DIALECT, 0, max(len(next(filter(_is_link, lines), "").split()), 2))
    names, columns = (
        _column_names(comment.replace(";", " "), layout.width),
        read_columns(file, layout, range(layout.width)),
    )
    if len(columns[0]) < counts["NUMBER OF LINKS"]:
        check_edge_count(file.label, len(columns[0]), counts["NUMBER OF LINKS"])
    messages = NO_MESSAGES
    if (first_through := counts.get("FIRST THRU NODE", 1)) > 1:
        messages = warning(
            f"{file.label} lets no route pass through a node below {first_through}, but routes here may, so costs "
            "between zones can be too low. To forbid it, see 'Zones that a route may not pass through' in "
            "docs/edge-ids.md."
        )
    return Table(
        file.label,
        names,
        ends=(0, 1),
        weight=next((at for at, name in enumerate(names) if plain(name).startswith("length")), None),
        vertices=_numbered_vertices(file, counts.get("NUMBER OF NODES", 0), columns[:2]),
        read=one_by_one(lambda at, _: columns[at]),
        format="TNTP",
        messages=messages,
        direction=all_edges(directed=True),
        may_be_matrix=False,
        line_of=partial(line_of, file, layout),
    )
