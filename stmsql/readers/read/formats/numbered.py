"""Formats that number their vertices and declare their counts: PACE, DIMACS, Matrix Market, KONECT, METIS."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stmsql.errors import StmError, counted, shown
from stmsql.ids.columns import Column, plain_integers
from stmsql.model.checks import distinct_edges
from stmsql.readers.common.columns import text_column
from stmsql.readers.common.dialect import BLANKS, Dialect, Layout
from stmsql.readers.common.grid import is_symmetric
from stmsql.readers.common.messages import NO_MESSAGES, Messages, warning
from stmsql.readers.common.table import Attributes, Table, all_edges, one_by_one
from stmsql.readers.disk.unpacking import File
from stmsql.readers.read.delimited import line_of, read_columns
from stmsql.readers.read.graphs import check_edge_count, numbered_table
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array
from stmsql.runtime.limits import check_vertex_count

_DIMACS_COMMENTS = ("c", "n", "#", "%")
_MATRIX_MARKET = re.compile(r"%+\s*MatrixMarket\s+matrix\s+(coordinate|array)\s+(\w+)\s*([\w-]*)", re.IGNORECASE)


def _content(file: File, comments: tuple[str, ...], keep_blank: bool = False) -> Iterator[tuple[int, list[str]]]:
    with file.lines() as lines:
        for number, line in enumerate(lines, 1):
            if (keep_blank or line.strip()) and not line.lstrip().startswith(comments):
                yield number, line.split()


def _counts(file: File, fields: Sequence[str], min_fields: int, max_fields: int, shape: str) -> list[int]:
    if not min_fields <= len(fields) <= max_fields or not all(re.fullmatch(r"[0-9]{1,30}", field) for field in fields):
        raise StmError(
            f"{file.label} should start with '{shape}', not {shown(' '.join(fields))}. Check its format (--format)."
        )
    return [int(field) for field in fields]


def _ends(file: File, layout: Layout, columns: Sequence[Column]) -> list[pa.ChunkedArray]:
    for column in columns:
        if column.type != "BIGINT" or column.keys.null_count:
            row = int(plain_integers(arrow.whole(column.keys))[1].argmin())
            value = "nothing" if column.value(row) is None else shown(column.value(row))
            raise StmError(
                f"Line {line_of(file, layout, row)} of {file.label} has {value} where a vertex's number "
                "belongs. Fix it."
            )
    return [column.keys for column in columns]


def _weights_at(file: File, layout: Layout, place: int) -> Attributes:
    return {"weight": lambda: read_columns(file, layout, [place])[0]}


def read_dimacs(file: File) -> Table:
    """DIMACS, or PACE, which is DIMACS without the letter before each edge."""
    content = _content(file, _DIMACS_COMMENTS)
    skip, problem = next(content, (0, []))
    if problem[:1] in (["a"], ["e"]):
        return read_bare_arcs(file)
    numbers = problem[1:] if problem[1:2] and problem[1].isdigit() else problem[2:]
    if problem[:1] != ["p"] or problem[1:2] in (["cnf"], ["wcnf"]):
        numbers = [" ".join(problem) + " "]
    counts = _counts(file, numbers, 2, 4, "p <kind> <vertices> <edges>")
    vertices, edges = (counts[0] + counts[1], counts[2]) if problem[1] == "ocr" and len(counts) > 2 else counts[:2]
    check_vertex_count(vertices, file.label)
    first = next(content, (0, []))[1]
    lettered = int(first[:1] in (["e"], ["a"]))
    layout = Layout(Dialect(BLANKS, comments=_DIMACS_COMMENTS), skip, max(len(first), lettered + 2))
    ends = _ends(file, layout, read_columns(file, layout, [lettered, lettered + 1]))
    arcs = first[0] == "a" if lettered else problem[1] in ("sp", "arc", "max", "min")
    # An arc of a minimum-cost flow problem has its bounds before its cost.
    place = layout.width - 1 if problem[1] == "min" else lettered + 2
    weights = _weights_at(file, layout, place) if layout.width > lettered + 2 else {}
    table = numbered_table(
        file.label, vertices, 1, ends, attributes=weights, format="DIMACS or PACE", direction=all_edges(arcs)
    )
    both_ways = len(ends[0]) == 2 * edges  # As some files list them.
    if not both_ways or len(distinct_edges(arrow.to_numpy(ends[0]), arrow.to_numpy(ends[1]))[0]) != edges:
        check_edge_count(file.label, len(ends[0]), edges)
    return table


def read_bare_arcs(file: File) -> Table:
    """DIMACS with no problem line, whose vertices are those of its edges. The letter stays as column 0."""
    comments = ("c ", "c\t", "c\n", "#", "%")
    first = next(_content(file, comments))[1]
    layout = Layout(Dialect(BLANKS, comments=comments), 0, max(len(first), 3))

    def read(ids: Sequence[int], values: Sequence[int] = ()) -> list[Column]:
        letters, *columns = read_columns(file, layout, [0, *ids, *values])
        if len(found := letters.keys.unique()) > 1:
            raise StmError(
                f"{file.label} starts as DIMACS does, but a later line starts with {shown(found[1].as_py())}. Fix it, "
                "or if each line starts with a vertex, say format='edgelist' (--format)."
            )
        return columns

    return Table(
        file.label,
        [str(at) for at in range(layout.width)],
        read=read,
        named=False,
        format="DIMACS with no problem line",
        direction=all_edges(directed=first[0] == "a"),
        ends=(1, 2),
        first_rows=[first],
        may_be_matrix=False,
        line_of=partial(line_of, file, layout),
    )


def _nonzero(file: File, columns: Sequence[Column]) -> Array:
    try:
        values = [arrow.to_numpy(column.keys.cast(pa.float64(), safe=False), 1) for column in columns]
    except pa.ArrowInvalid as error:
        raise StmError(f"{file.label} has an entry that is not a number ({shown(error)}). Fix it.") from None
    return np.logical_or.reduce([value != 0 for value in values])


def read_matrix_market(file: File, weighted: bool) -> Table:
    """An entry that is not zero is an edge. If `weighted`, so is a zero that a list of coordinates spells out."""
    banner = _MATRIX_MARKET.match(file.head(1000).decode(errors="replace").lstrip())
    storage, entries, symmetry = (word.lower() for word in banner.groups()) if banner else ("coordinate", "", "")
    content = _content(file, ("%", "#"))
    skip, size = next(content, (0, []))
    dense, first = storage == "array", next(content, (0, []))[1]
    rows, columns, *declared = _counts(file, size, 3 - dense, 3 - dense, "<rows> <columns> <entries>")
    if rows != columns:
        raise StmError(
            f"{file.label} is a {rows:,} x {columns:,} matrix, and an adjacency matrix is square. "
            "Give edge rows instead."
        )
    check_vertex_count(rows, file.label)
    layout = Layout(Dialect(BLANKS), skip, max(len(first), 1 if dense else 2))
    fields = read_columns(file, layout, range(layout.width))
    general = symmetry in ("general", "")
    if dense:
        above = int(symmetry == "skew-symmetric")
        check_edge_count(file.label, len(fields[0]), rows * rows if general else rows * (rows + 1 - 2 * above) // 2)
        by_column = np.divmod(np.arange(rows * rows), rows) if general else np.triu_indices(rows, above)
        ends = [arrow.to_arrow(end + 1) for end in reversed(by_column)]
    else:
        check_edge_count(file.label, len(fields[0]), declared[0])
        ends, fields = _ends(file, layout, fields[:2]), fields[2:]
    if weighted and (entries == "complex" or symmetry == "skew-symmetric"):
        raise StmError(
            f"The entries of {file.label} are complex or of both signs, so they are no weights. Leave out weight."
        )
    if fields and entries != "pattern" and (dense or not weighted):
        present = _nonzero(file, fields)
        ends, fields = [end.filter(arrow.to_arrow(present)) for end in ends], [fields[0].filter(present)]
    weights = {"weight": lambda: fields[0]} if fields else {}
    return numbered_table(
        file.label, rows, 1, ends, attributes=weights, format="Matrix Market", direction=all_edges(general)
    )


def _removals(file: File, layout: Layout) -> Messages:
    """A dynamic KONECT network is a list of events, in which -1 removes an edge."""
    events = read_columns(file, layout, [2])[0].as_text().keys
    if not (count := pc.sum(pc.starts_with(events, "-"), min_count=0).as_py()):
        return NO_MESSAGES
    return warning(
        f"{file.label} is a dynamic network, and has {counted(count, 'row')} with -1, which removes an edge. Every "
        "row was taken as an edge. For the network at one time, keep in a query the pairs whose last row until then "
        "has 1."
    )


def read_konect(file: File, lines: Sequence[str]) -> Table:
    """The first of the `lines` says what kind of network it is, and the second may give its counts."""
    kind, weights = lines[0].removeprefix("%").split()
    declared = re.match(r"%\s*(\d{1,18})\s+(\d{1,18})\s+(\d{1,18})\s*$", lines[1]) if len(lines) > 1 else None
    skip, first = next(_content(file, ("%",)), (1, []))
    layout = Layout(Dialect(BLANKS), skip - 1, max(len(first), 2))
    columns = read_columns(file, layout, [0, 1])
    ends = _ends(file, layout, columns)
    if declared:
        check_edge_count(file.label, len(ends[0]), int(declared[1]))
    if declared and kind != "bip":
        table = numbered_table(file.label, max(int(declared[2]), int(declared[3])), 1, ends)
    else:
        # The two sides of a bipartite graph are both numbered from 1. These names keep them apart.
        names = ("left.id", "right.id") if kind == "bip" else ("source", "target")
        table = Table(file.label, names, read=one_by_one(lambda at, _: columns[at]))
    return replace(
        table,
        attributes=_weights_at(file, layout, 2) if layout.width > 2 and weights != "unweighted" else {},
        format="KONECT",
        messages=_removals(file, layout) if layout.width > 2 and weights == "dynamic" else NO_MESSAGES,
        direction=all_edges(kind == "asym"),
    )


def read_metis(file: File) -> Table:
    content = _content(file, ("%",), keep_blank=True)
    header = next((fields for _, fields in content if fields), [])
    vertices, edges, *rest = _counts(file, header, 2, 4, "<vertices> <edges>")
    check_vertex_count(vertices, file.label)
    has_size, has_weights, edge_weights = (digit == "1" for digit in f"{rest[0] if rest else 0:03}"[-3:])
    before = has_size + has_weights * (rest[1] if len(rest) > 1 else 1)
    lists: list[Array] = []
    weights: list[str] = []
    for number, fields in content:
        try:
            if len(lists) >= vertices and fields:
                raise ValueError(f"there are only {vertices:,} vertices")
            lists.append(np.array(fields[before :: 1 + edge_weights], np.int64))
            if edge_weights:
                if len(fields[before:]) % 2:
                    raise ValueError("its last neighbour has no weight")
                weights += fields[before + 1 :: 2]
        except (ValueError, OverflowError) as error:
            raise StmError(
                f"Line {number} of {file.label} is not a METIS list of neighbours: {shown(error)}. "
                "Check its format (--format)."
            ) from None
    sources = np.arange(1, len(lists) + 1).repeat([len(neighbors) for neighbors in lists])
    targets = np.concatenate(list(chain([np.empty(0, np.int64)], lists)))
    loops = int(np.count_nonzero(sources == targets))
    has_all = len(sources) in (2 * edges, 2 * edges - loops)
    if not has_all and before and len(lists) >= vertices:
        raise StmError(
            f"The format {header[2]} in the header of {file.label} says that each line starts with "
            f"{counted(before, 'number')} for the vertex's size or weight. What follows is {len(sources):,} "
            f"neighbours, where its {edges:,} edges need {2 * edges:,}. If the lines have only neighbours, make the "
            "format 0."
        )
    attributes = {"weight": lambda: text_column(weights)} if edge_weights else {}
    table = numbered_table(file.label, vertices, 1, (sources, targets), attributes=attributes, format="METIS")
    if not has_all:
        check_edge_count(file.label, len(sources) // 2 if len(sources) < 2 * edges else -(-len(sources) // 2), edges)
    if not is_symmetric(sources, targets):
        raise StmError(
            f"{file.label} lists an edge at only one of its ends, as METIS does not. Check its format (--format)."
        )
    return table
