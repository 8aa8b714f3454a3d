"""Adjacency matrices: their cells and labels, from text or from a table, and their edges."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stmsql.errors import StmError
from stmsql.ids.columns import Column, make_column, unify
from stmsql.readers.common.columns import number_column, stacked, stacked_values, text_column, texts
from stmsql.readers.common.dialect import Layout
from stmsql.readers.common.grid import EDGE_WORDS, Grid, cell_values, is_symmetric
from stmsql.readers.common.plans import MatrixPlan
from stmsql.readers.common.table import Direction, Table
from stmsql.readers.disk.unpacking import File
from stmsql.readers.read.batches import Batch, each_batch
from stmsql.readers.read.graphs import graph_table, own_weights
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array, starts_of


class _Cells(NamedTuple):
    """Some of the fields of a `Grid`, for some of its cells. `written` is None where the `values` will do."""

    rows: Array
    columns: Array
    values: Array
    written: Column | None


def _written(cells: Column, places: Array) -> Column | None:
    """Some cells as a column of weights, in which a word that marks an edge counts as 1."""
    if cells.type in ("DOUBLE", "BOOLEAN"):
        return None
    cells = cells.take(places)
    if cells.type == "VARCHAR" and pc.any(pc.ascii_is_alpha(cells.keys)).as_py():
        is_word = pc.is_in(pc.ascii_lower(cells.keys), arrow.text_array(EDGE_WORDS))
        return make_column(pc.if_else(is_word, arrow.text_array(["1"])[0], cells.keys), "VARCHAR")
    return cells


def _grid(plan: MatrixPlan, height: int, parts: Sequence[_Cells], side: Column | None) -> Grid:
    rows, columns, values = (np.concatenate([np.empty(0, np.int64), *(part[at] for part in parts)]) for at in range(3))
    cells = number_column(values)
    if any(part.written for part in parts):
        cells = stacked_values([part.written or number_column(part.values) for part in parts if len(part.values)])
    top = text_column(plan.top) if plan.labels else None
    return Grid(height, len(plan.cell_columns), rows, columns, values, cells, top, side)


def read_table_grid(table: Table, weighted: bool, plan: MatrixPlan) -> Grid:
    side = table.row_labels() if table.row_labels else None
    if plan.side is not None:
        (side,) = table.read([plan.side])
    parts: list[_Cells] = []
    height = len(side or ())
    # Columns that are in memory are widened one at a time. Any others are read in one pass.
    for places in [[at] for at in plan.cell_columns] if table.height is not None else [plan.cell_columns]:
        for cells in table.read([], places):
            values, height = cell_values(cells.keys), len(cells)
            rows = np.flatnonzero(values)
            written = _written(cells, rows) if weighted else None
            parts.append(_Cells(rows, np.full(len(rows), len(parts)), values[rows], written))
    return _grid(plan, height, parts, side)


def _batch_cells(plan: MatrixPlan, weighted: bool, batch: Batch) -> tuple[_Cells, pa.Array]:
    """The cells in a batch of rows, and the field that each row starts with."""
    fields, before = batch.fields, plan.columns.start + (plan.side is not None)
    if before:
        is_cell = np.ones(len(fields), np.bool_)
        for at in range(before):
            is_cell[batch.starts[:-1][batch.widths > at] + at] = False
        fields = fields.take(arrow.to_arrow(np.arange(len(fields)), is_cell))
    values = cell_values(fields)
    places = np.flatnonzero(values)
    rows = np.searchsorted(batch.starts, places, "right") - 1
    written = _written(make_column(fields, "VARCHAR"), places) if weighted else None
    return _Cells(rows, places - batch.starts[rows] - before, values[places], written), batch.column(plan.columns.start)


def read_text_grid(file: File, weighted: bool, plan: MatrixPlan) -> Grid:
    assert isinstance(plan.layout, Layout)
    batches = each_batch(file, plan.layout, partial(_batch_cells, plan, weighted))
    starts = starts_of(np.array([len(labels) for _, labels in batches], np.int64))
    parts = [cells._replace(rows=cells.rows + start) for (cells, _), start in zip(batches, starts, strict=False)]
    side = None if plan.side is None else text_column([label for _, labels in batches for label in labels.to_pylist()])
    grid = _grid(plan, int(starts[-1]), parts, side)
    if np.any(grid.columns >= grid.width):
        raise StmError(f"A row of the matrix in {file.label} is longer than the others. Fix it.")
    return grid


def matrix_table(label: str, grid: Grid, labels: tuple[Column, Column], bipartite: bool, weighted: bool) -> Table:
    """A cell that is not zero is an edge from its row to its column. `labels` are the vertices of those two."""
    for names in map(texts, labels):
        if len(set(names) - {""}) < len(names):
            raise StmError(f"The matrix in {label} has an empty or a repeated label. Give each vertex its own.")
    side, top = unify(labels)
    row_of = {text: at for at, text in enumerate(texts(side))}
    as_rows = np.array([row_of.get(text, -1) for text in texts(top)], np.int64)
    directed = bool(np.all(as_rows >= 0)) and not bipartite and not is_symmetric(grid.rows, as_rows[grid.columns])
    return graph_table(
        label,
        stacked([side, top]),
        [side.take(grid.rows), top.take(grid.columns)],
        attributes=own_weights(grid.cells, grid.values, weighted),
        format=f"a {grid.height:,} x {grid.width:,} adjacency matrix",
        direction=Direction(directed),
        first_side=grid.height,
    )
