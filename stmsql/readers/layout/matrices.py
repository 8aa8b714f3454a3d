"""Adjacency matrices: their cells and labels, from text or from columns, and their edges."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, shown
from stmsql.ids.columns import Column, make_column, unify
from stmsql.readers.layout.batches import Batch, each_batch
from stmsql.readers.layout.names import is_counter, is_header_word, plain
from stmsql.readers.layout.sample import MAX_TITLE_ROWS, Sample
from stmsql.readers.source import Declared, Options, Source, is_symmetric, of_graph, own_weights, stacked, text_column
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array

_CELL_WORDS = dict.fromkeys(("", "-", ".", "na", "<na>", "n/a", "none", "null", "false", "no"), 0.0)
_CELL_WORDS |= dict.fromkeys(("true", "yes", "x"), 1.0)


class Grid(NamedTuple):
    """The cells that are not zero, and the labels above and beside them."""

    height: int
    width: int
    rows: Array
    columns: Array
    values: Array
    top: Column | None = None
    side: Column | None = None


class NotACellError(StmError):
    """Where a matrix was only a guess, this ends the guess."""


def _cell(text: str) -> float | None:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return _CELL_WORDS.get(text.lower())


def _numbers(cells: Any) -> Array:
    """The values of cells. One that is missing or infinite is no edge, so it is 0."""
    is_arrow = isinstance(cells, pa.Array | pa.ChunkedArray)
    try:
        values = arrow.to_numpy(cells.cast(pa.float64(), safe=False), 0) if is_arrow else np.asarray(cells, float)
    except Exception:  # Each library has errors of its own for what is not plainly a number.
        coded = arrow.whole(cells if is_arrow else arrow.text_array(list(map(str, cells)))).dictionary_encode()
        words = coded.dictionary.to_pylist()
        meanings = list(map(_cell, words))
        if None in meanings:
            raise NotACellError(
                f"The matrix has {shown(words[meanings.index(None)])} where a number belongs. Mend it; "
                "if that is a label in the first row, say header=True (--header)."
            ) from None
        values = np.array([*meanings, 0])[arrow.to_numpy(coded.indices)]
    if values.ndim != 1:
        raise NotACellError("The matrix has lists where numbers belong. Unnest them.")
    return np.where(np.isfinite(values), values, 0)


def _are_cells(cells: Any) -> bool:
    try:
        _numbers(cells)
    except NotACellError:
        return False
    return True


def texts(labels: Column | None) -> list[str]:
    return [] if labels is None else [text or "" for text in labels.as_text().keys.to_pylist()]


def grid_of_columns(source: Source) -> Grid:
    """The first column holds labels if it is one too many for a square. So does a first or last one of words."""
    series = source.series or [column.keys for column in source.read(range(len(source.names)))]
    height, side, names = len(series[0]), source.index and source.index(), source.names
    last = len(names) - 1
    worded = [at for at in (0, last) if not _are_cells(series[at]) or names[at] == "__index_level_0__"]
    extra = source.named and (height == last or plain(names[0]) in ("", "unnamed0"))
    for at in (worded or [0] * extra)[:1]:
        side, series, names = source.read([at])[0], [*series[:at], *series[at + 1 :]], names[:at] + names[at + 1 :]
    found = [(np.flatnonzero(values), values[values != 0]) for values in map(_numbers, series)]
    rows, values = (np.concatenate([np.empty(0, np.int64), *(part[at] for part in found)]) for at in (0, 1))
    columns = np.arange(len(found)).repeat([len(part[0]) for part in found])
    return Grid(height, len(found), rows, columns, values, text_column(names) if source.named else None, side)


def _batch_cells(sided: bool, batch: Batch) -> tuple[Array, Array, Array, pa.Array]:
    fields, labels = batch.fields, batch.column(0)
    if sided:
        is_cell = np.ones(len(fields), np.bool_)
        is_cell[batch.starts[:-1]] = False
        fields = fields.take(arrow.to_arrow(np.arange(len(fields)), is_cell))
    values = _numbers(fields)
    places = np.flatnonzero(values)
    rows = np.searchsorted(batch.starts, places, "right") - 1
    return rows, places - batch.starts[rows] - sided, values[places], labels


def _has_top(rows: Sequence[list[str]], height: int, width: int) -> bool:
    first = rows[0][:width]
    words_beside = any(_cell(row[0]) is None for row in rows[1:])
    return (
        any(_cell(field) is None for field in first[1:])
        or len(first) == width - 1
        or (not first[0] and all(first[1:]))
        or (_cell(first[0]) is None and not words_beside)
        or (is_counter(first) and height == width + 1)
    )


def grid_of_text(sample: Sample, options: Options) -> Grid | None:
    """The text as a matrix, below any title. Unless the format was given, None if it cannot be a square one."""
    rows, asked = sample.rows, options.format == "matrix"
    if not rows:
        return None
    padded = width = max(map(len, rows[len(rows) // 2 :]))
    width -= width > 1 and not any(any(row[width - 1 :]) for row in rows)  # Each line ends with a separator.
    most, height = width + MAX_TITLE_ROWS + 1, len(rows)
    if not sample.whole and (asked or height <= most):
        with sample.file.lines() as lines:
            filled = (line for line in islice(lines, sample.skip, None) if line.strip(",;| \t\n"))
            height = sum(1 for _ in islice((line for line in filled if not sample.dialect.is_comment(line)), most + 1))
    for _ in range(min(MAX_TITLE_ROWS, len(rows) - 1)):
        alone = width > 2 and sum(map(bool, rows[0])) == 1 and _cell("".join(rows[0])) is None
        if not alone and width - 1 <= len(rows[0]) <= padded:
            break
        sample, rows, height = sample.after(1), rows[1:], height - 1
    has_top = _has_top(rows, height, width) if options.header is None else options.header
    first, body = rows[0][:width], sample.after(has_top)
    beside = [row[0] for row in body.rows]
    if has_top:
        sided = len(first) < width or not first[0] or height == width or (asked and is_header_word(first[0]))
    else:
        sided = height == width - 1 and is_counter(beside)
    sided = sided or any(_cell(label) is None for label in beside)
    if not asked and (height - has_top != width - sided or any(_cell(f) is None for f in rows[-1][1:])):
        return None
    parts = each_batch(sample.file, body.layout(), partial(_batch_cells, sided))
    before = np.cumsum([0, *(len(part[3]) for part in parts)])
    cells = [(part[0] + above, *part[1:3]) for part, above in zip(parts, before, strict=False)]
    found, columns, values = (np.concatenate([np.empty(0, np.int64), *(part[at] for part in cells)]) for at in range(3))
    if np.any(columns >= width - sided):
        raise NotACellError(f"A row of the matrix in {sample.file.label} is longer than the others. Mend it.")
    top = text_column(first[sided and len(first) == width :]) if has_top else None
    if top is not None and len(top) != width - sided:
        raise NotACellError(f"The matrix in {sample.file.label} has more columns than labels. Mend its first row.")
    side = text_column([label for part in parts for label in part[3].to_pylist()]) if sided else None
    return Grid(int(before[-1]), width - sided, found, columns, values, top, side)


def _says_nothing(labels: list[str]) -> bool:
    """No labels, or those that a data frame has by default."""
    return not labels or is_counter([re.sub(r"^(V|X|column_?)", "", label) for label in labels])


def shared_labels(grid: Grid) -> Column | None:
    """The one list of vertices that the rows and the columns of a square matrix both are, in that order."""
    top, side = texts(grid.top), texts(grid.side)
    if grid.height != grid.width:
        return None
    if not side and top in ([], [f"column_{at}" for at in range(grid.width)]):
        return make_column(np.arange(grid.height), "BIGINT", guessed=True)
    # R makes 'New York' into New.York and 7 into X7 when it names a column.
    alike = [plain(label).removeprefix("x") for label in top] == [plain(label).removeprefix("x") for label in side]
    if side and (alike or (_says_nothing(top) and (not top or not _says_nothing(side)))):
        return grid.side
    return grid.top if _says_nothing(side) and set(top) != set(side) else None


def _ends_with_totals(grid: Grid) -> bool:
    """As a pivot table does."""
    for along, across, size in ((grid.rows, grid.columns, grid.height), (grid.columns, grid.rows, grid.width)):
        signed = np.where(along == size - 1, -grid.values, grid.values)
        if size < 3 or not len(signed) or not np.allclose(np.bincount(across, signed), 0):
            return False
    return True


def of_matrix(label: str, grid: Grid, options: Options) -> Source:
    """A cell that is not zero is an edge from its row to its column, and its value is the edge's weight."""
    bipartite = options.bipartite
    shared = None if bipartite else shared_labels(grid)
    if shared is None and not bipartite and (grid.top is None or grid.side is None):
        raise StmError(
            f"The matrix in {label} has {grid.height:,} rows and {grid.width:,} columns, and an adjacency matrix is "
            "square. If its rows and its columns are different things, say bipartite=True (--bipartite)."
        )
    sides = [
        next(given for given in (shared, own, make_column(np.arange(count), "BIGINT", True)) if given is not None)
        for own, count in ((grid.side, grid.height), (grid.top, grid.width))
    ]
    for labels in map(texts, sides):
        if len(set(labels) - {""}) < len(labels):
            raise StmError(f"The matrix in {label} has an empty or a repeated label. Give each vertex its own.")
    side, top = unify(sides)
    place = {text: at for at, text in enumerate(texts(side))}
    as_rows = np.array([place.get(text, -1) for text in texts(top)], np.int64)
    directed = bool(np.all(as_rows >= 0)) and not bipartite and not is_symmetric(grid.rows, as_rows[grid.columns])
    source = of_graph(label, stacked([side, top]), side.take(grid.rows), top.take(grid.columns), Declared(directed))
    source.attributes = own_weights(grid.values, options.weighted)
    source.format, source.first_side = f"a {grid.height:,} x {grid.width:,} adjacency matrix", grid.height
    if _ends_with_totals(grid):
        source.warnings.append(
            f"The last row and column of the matrix in {label} are the sums of the others, and were taken as the "
            f"vertex {shown(texts(side)[-1])}. If they are totals, remove them."
        )
    if shared is None and bipartite is None and side.type == "BIGINT" and 0 < np.sum(as_rows >= 0) < max(grid[:2]):
        source.warnings.append(
            f"Took equal numbers beside and above the matrix in {label} as one vertex. If its rows and its columns "
            "are different things, say bipartite=True (--bipartite)."
        )
    return source
