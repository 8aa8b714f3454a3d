"""Whether rows are an adjacency matrix, and where its labels are."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stmsql.errors import StmError, shown
from stmsql.ids.columns import Column
from stmsql.readers.common.columns import counting_column, texts
from stmsql.readers.common.grid import Grid, cell_value, cell_values
from stmsql.readers.common.messages import NO_MESSAGES, Messages, note, warning
from stmsql.readers.common.options import Options
from stmsql.readers.common.plans import MatrixPlan
from stmsql.readers.common.table import Outline
from stmsql.readers.common.words import is_counter, is_number, plain
from stmsql.readers.guess import names
from stmsql.readers.guess.sample import MAX_TITLE_ROWS, Sample
from stmsql.readers.guess.verdicts import Verdict

_WIDEST_EDGE_ROW = 8
_Rows = Sequence[list[str]]


def _is_word(field: str) -> bool:
    return cell_value(field) is None


def _has_top(rows: _Rows, height: int, width: int) -> bool:
    first = rows[0][:width]
    return (
        any(map(_is_word, first[1:]))
        or len(first) == width - 1
        or (not first[0] and all(first[1:]))
        or (_is_word(first[0]) and not any(_is_word(row[0]) for row in rows[1:]))
        or (is_counter(first) and height == width + 1)
    )


def _filled_columns(rows: _Rows, padded: int, height: int) -> range:
    """The columns without the empty ones that a spreadsheet saves around them.

    In a matrix with no labels above it, an empty column may be one of zeros. Then only a last one is left out, which
    comes of a separator at the end of each line.
    """
    end = next((at + 1 for at in reversed(range(padded)) if any(any(row[at:]) for row in rows)), 1)
    start = next((at for at in range(end) if any(any(row[at : at + 1]) for row in rows)), 0)
    if end < padded - 1 or start:
        has_labels = any(sum(map(_is_word, row)) > 1 for row in rows[: MAX_TITLE_ROWS + 1])
        if has_labels or height == end - start:
            return range(start, end)
    return range(max(end, padded - 1))


def max_matrix_rows(sample: Sample) -> int:
    """How far the rows of the text must be counted, to tell whether it is square."""
    return max(map(len, sample.rows)) + MAX_TITLE_ROWS + 2


def guess_text_matrix(sample: Sample, height: int, options: Options) -> MatrixPlan | None:
    """The plan for a text of `height` rows as a matrix. Unless the format was given, None if that is not square."""
    rows, asked = sample.rows, options.format == "matrix"
    padded = max(map(len, rows[len(rows) // 2 :]))
    columns = _filled_columns(rows, padded, height)
    rows, width = [row[columns.start :] or [""] for row in rows], len(columns)
    for _ in range(min(MAX_TITLE_ROWS, len(rows) - 1)):
        alone = width > 2 and sum(map(bool, rows[0])) == 1 and _is_word("".join(rows[0]))
        if not alone and width - 1 <= len(rows[0]) <= padded:
            break
        sample, rows, height = sample.after(1), rows[1:], height - 1
    has_top = _has_top(rows, height, width) if options.header is None else options.header
    first, beside = rows[0][:width], [row[0] for row in rows[has_top:]]
    if has_top:
        has_side = len(first) < width or not first[0] or height == width or (asked and names.is_header_word(first[0]))
    else:
        has_side = height == width - 1 and is_counter(beside)
    has_side = has_side or any(map(_is_word, beside))
    if not asked and (height - has_top != width - has_side or any(map(_is_word, rows[-1][1:]))):
        return None
    labels = ["", *first] if len(first) < width else first
    if has_top and len(labels) != width:
        raise StmError(f"The matrix in {sample.label} has more columns than labels. Fix its first row.")
    return MatrixPlan(
        columns=columns,
        labels=tuple(labels) if has_top else (),
        side=columns.start if has_side else None,
        layout=sample.after(has_top).layout,
    )


def has_known_ends(table: Outline, ends: tuple[int, int] | None) -> bool:
    """Whether the names of a table rule out a matrix. Short or numbered ones, like node1 and node2, may be labels."""
    if len(table.names) < 3 or ends is None:
        return len(table.names) < 3
    numbered = len({re.sub(r"\d+", "", name) for name in table.names[1:]}) == 1 and len(table.names) > 3
    return not numbered and min(len(table.names[at]) for at in ends) > 1 and names.are_known_ends(table.names, ends)


def _are_cells(column: Column) -> bool:
    try:
        cell_values(column.keys)
    except StmError:
        return False
    return True


def guess_table_matrix(table: Outline, first: Column, last: Column) -> MatrixPlan:
    """The labels are in a `first` or `last` column of words, or in a first one that is one too many for a square."""
    width = len(table.names)
    outer = ((0, first), (width - 1, last))
    side = next((at for at, column in outer if not _are_cells(column) or table.names[at] == "__index_level_0__"), None)
    if side is None and table.named and (len(first) == width - 1 or plain(table.names[0]) in ("", "unnamed0")):
        side = 0
    return MatrixPlan(columns=range(width), labels=tuple(table.names) if table.named else (), side=side)


def _is_symmetric(grid: Grid) -> bool:
    forth, back = np.lexsort((grid.rows, grid.columns)), np.lexsort((grid.columns, grid.rows))
    return np.array_equal(grid.rows[forth], grid.columns[back]) and np.array_equal(
        grid.values[forth], grid.values[back]
    )


def guess_numbered_side(label: str, plan: MatrixPlan, grid: Grid, options: Options) -> tuple[MatrixPlan, Messages]:
    """Look again at a matrix that seemed to have labels only above it, since its first column may be numbered ids.

    Those are distinct whole numbers. They are taken as ids if they rise, or are larger than all the cells. But a square
    matrix that is symmetric, or has a zero on its diagonal, is one of adjacency.
    """
    if grid.top is None or grid.side is not None or grid.height < 2 or grid.width < 2:
        return plan, NO_MESSAGES
    in_first, first = grid.columns == 0, np.zeros(grid.height)
    first[grid.rows[in_first]] = grid.values[in_first]
    if np.any(first % 1) or first.min() < 0 or len(np.unique(first)) < grid.height or first.max() < 2:
        return plan, NO_MESSAGES
    are_larger = first.min() > grid.values[~in_first].max(initial=0)
    if grid.height == grid.width and not options.bipartite:
        has_zero = np.sum(grid.rows == grid.columns) < grid.height
        if _is_symmetric(grid) or (has_zero and not are_larger):
            return plan, NO_MESSAGES
    column = f"the column {shown(plan.labels[0])} of the matrix in {label}"
    if not are_larger and (grid.height < 3 or np.any(np.diff(first) < 0)):
        return plan, warning(f"Took {column} as cells. If it has the labels of the rows, leave its name empty.")
    told = f"Took {column} as the labels of the rows. If it has cells, add a first column of labels with no name."
    return replace(plan, side=plan.columns.start), note(told) if are_larger else warning(told)


def _says_nothing(labels: list[str]) -> bool:
    """Whether there are no labels, or only those that a data frame has by default."""
    return not labels or is_counter([re.sub(r"^(V|X|column_?)", "", label) for label in labels])


def _shared_labels(grid: Grid) -> Column | None:
    """The one list of vertices that the rows and the columns of a square matrix both are, in that order."""
    top, side = texts(grid.top), texts(grid.side)
    if grid.height != grid.width:
        return None
    if not side and top in ([], [f"column_{at}" for at in range(grid.width)]):
        return counting_column(0, grid.height)
    # R makes 'New York' into New.York and 7 into X7 when it names a column.
    alike = [plain(label).removeprefix("x") for label in top] == [plain(label).removeprefix("x") for label in side]
    if side and (alike or (_says_nothing(top) and (not top or not _says_nothing(side)))):
        return grid.side
    return grid.top if _says_nothing(side) and set(top) != set(side) else None


def guess_labels(label: str, grid: Grid, bipartite: bool | None) -> tuple[Column, Column]:
    """The vertices that the rows are, and those that the columns are."""
    if not bipartite and (shared := _shared_labels(grid)) is not None:
        return shared, shared
    if not bipartite and (grid.top is None or grid.side is None):
        raise StmError(
            f"The matrix in {label} has {grid.height:,} rows and {grid.width:,} columns, and an adjacency matrix is "
            "square. If its rows and its columns are different things, say bipartite=True (--bipartite)."
        )
    return grid.side or counting_column(0, grid.height), grid.top or counting_column(0, grid.width)


def matrix_verdict(grid: Grid) -> Verdict:
    """A matrix is square, and has the same labels above and beside, or cells that rows of edges would not have.

    Up to 3 x 3, rows of edges can have any cells, so only labels decide.
    """
    size, values, top = grid.height, grid.values, texts(grid.top)
    if size != grid.width or size < 2:
        return Verdict.NO
    if top and sorted(top) == sorted(texts(grid.side)) and (size > 2 or top != ["0", "1"]):
        return Verdict.SURE
    if _shared_labels(grid) is None:
        return Verdict.NO
    diagonal = values[grid.rows == grid.columns]
    hollow, bits = not len(diagonal), bool(np.all(values == 1))
    symmetric = _is_symmetric(grid)
    labelled = bool(top) or grid.side is not None
    if hollow and symmetric and size > 3 - labelled:
        return Verdict.SURE
    if top and names.name_columns(top):
        return Verdict.NO
    if size <= 3:
        if size == 3 and labelled and bits:
            return Verdict.SURE
        plausible = (
            (bits or hollow)
            if size == 3
            else (bits or (hollow and symmetric)) and not any(map(is_number, top + texts(grid.side)))
        )
        return Verdict.UNLIKELY if plausible else Verdict.NO
    sparse, fractions_as_ids = 2 * len(values) <= size**2, bool(np.any(values[grid.columns < 2] % 1))
    even = symmetric and (len(values) < size**2 or len(set(diagonal)) == 1)
    if hollow or bits or sparse or fractions_as_ids or even or size > _WIDEST_EDGE_ROW:
        return Verdict.SURE
    return Verdict.UNLIKELY
