"""Whether the cells and the labels of a matrix mean what they were taken to mean."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from stmsql.errors import shown
from stmsql.ids.columns import Column, unify
from stmsql.readers.common.columns import texts
from stmsql.readers.common.grid import Grid
from stmsql.readers.common.options import Options
from stmsql.runtime.arrays import Array


def _last_is_sum(grid: Grid, along: Array, across: Array, size: int) -> bool:
    signed = np.where(along == size - 1, -grid.values, grid.values)
    return size > 2 and len(signed) > 0 and np.allclose(np.bincount(across, signed), 0)


def _totals(label: str, grid: Grid, labels: tuple[Column, Column]) -> Iterator[str]:
    """A pivot table ends with a row and a column of sums, or with one of them that is too many for a square."""
    row = _last_is_sum(grid, grid.rows, grid.columns, grid.height)
    column = _last_is_sum(grid, grid.columns, grid.rows, grid.width)
    if (row and column) or (row and grid.height == grid.width + 1) or (column and grid.width == grid.height + 1):
        cells = "last row and column" if row and column else "cells of the last " + ("row" if row else "column")
        yield (
            f"The {cells} of the matrix in {label} are the sums of the others, and were taken as the "
            f"vertex {shown(texts(labels[0 if row else 1])[-1])}. If they are totals, remove them."
        )


def _stand_in(values: Array) -> str | None:
    """The largest value, if it seems to stand for no edge: it is like 99999 and apart from the rest, or far above."""
    largest = values.max()
    rest = values.max(where=values < largest, initial=0)
    text = f"{largest:.0f}"
    return text if rest and largest > (2 if re.fullmatch("9{2,}|10{4,}", text) else 1000) * rest else None


def _full_matrix(label: str, grid: Grid, options: Options) -> Iterator[str]:
    off_diagonal = grid.values[grid.rows != grid.columns]
    if grid.height != grid.width or grid.height < 3 or len(off_diagonal) < grid.height * (grid.height - 1):
        return
    if value := _stand_in(off_diagonal):
        yield (
            f"Took the cells of {value} in the matrix in {label} as edges. If that number stands for no edge, leave "
            "those cells empty, or write 0 or inf."
        )
    elif not options.weighted and options.format != "matrix" and grid.height > 3:
        yield (
            f"The matrix in {label} has no zero off its diagonal, so all its vertices are adjacent. If it holds "
            "distances or scores, build with weight=True (--weight), or set those that are no edge to 0; if not, say "
            "format='matrix' (--format)."
        )


def _mixed_labels(label: str, labels: tuple[Column, Column]) -> Iterator[str]:
    """The labels beside and above should be the same vertices, or have none in common."""
    side, top = unify(labels)
    beside, above = dict.fromkeys(texts(side)), dict.fromkeys(texts(top))
    if beside.keys() == above.keys() or beside.keys().isdisjoint(above):
        return
    only_beside, only_above = (
        [name for name in beside if name not in above],
        [name for name in above if name not in beside],
    )
    if side.type == "BIGINT":
        yield (
            f"Took equal numbers beside and above the matrix in {label} as one vertex. If its rows and its columns "
            "are different things, say bipartite=True (--bipartite)."
        )
    elif only_beside and only_above:
        yield (
            f"The matrix in {label} has the label {shown(only_beside[0])} only beside it, and {shown(only_above[0])} "
            "only above it, so these are two vertices. If they are one, spell them alike; if not, say bipartite=False."
        )


def matrix_warnings(label: str, grid: Grid, labels: tuple[Column, Column], options: Options) -> Iterator[str]:
    """`labels` are the vertices that the rows are, and those that the columns are."""
    yield from _totals(label, grid, labels)
    if options.bipartite is None:
        yield from _mixed_labels(label, labels)
    yield from _full_matrix(label, grid, options)
