"""Text in which a row is a vertex and its neighbours: adjacency lists, and SIF, which has a relation between them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stmsql.errors import StmError, listed, shown
from stmsql.ids.columns import from_text
from stmsql.readers.common.dialect import Layout, at_colon, has_content, split_lists
from stmsql.readers.common.plans import ListsPlan
from stmsql.readers.common.table import Table
from stmsql.readers.disk.unpacking import File
from stmsql.readers.read.batches import Batch, as_batch, body_records, each_batch
from stmsql.readers.read.graphs import graph_table
from stmsql.runtime import arrow, progress

_Parts = tuple[pa.Array, pa.Array, pa.Array]
_BATCH = 2**14


def _edges(has_relation: bool, batch: Batch) -> _Parts:
    """The first field of each row, and the two ends of its edges."""
    heads, places = batch.column(0), np.arange(len(batch.fields))
    rows = np.arange(len(heads)).repeat(batch.widths)
    kept = (places - batch.starts[rows] > has_relation) & (arrow.to_numpy(pc.binary_length(batch.fields)) > 0)
    if has_relation:
        related = arrow.is_valid(batch.column(1))
        related[rows[kept]] = False
        for row in np.flatnonzero(related)[:1]:
            raise StmError(
                f"The SIF row {listed(batch.fields[batch.starts[row] :][:2].to_pylist())} has a relation and no "
                "target. Fix it, or give another format (--format)."
            )
    return heads, heads.take(arrow.to_arrow(rows[kept])), batch.fields.take(arrow.to_arrow(places[kept]))


def _colon_pairs(file: File, layout: Layout) -> Iterator[list[str]]:
    with file.lines() as lines:
        for number, line in enumerate(islice(lines, layout.skip, None), layout.skip + 1):
            if has_content(line, layout.dialect):
                if len(pair := at_colon(line)) > 2:
                    raise StmError(f"Line {number} of {file.label} lists two vertices: {shown(line)}. Split it.")
                yield pair


def _parts(file: File, plan: ListsPlan) -> list[_Parts]:
    layout = plan.layout
    if plan.form in ("fields", "sif"):
        return each_batch(file, layout, partial(_edges, plan.form == "sif"))
    pairs = _colon_pairs(file, layout) if plan.form == "colon" else (row for _, row in body_records(file, layout))
    rows, parts = split_lists(pairs, plan.item_separators), []
    while batch := list(islice(rows, _BATCH)):
        progress.report(f"Reading {file.label}")
        parts.append(_edges(False, as_batch(batch)))
    return parts


def read_lists(file: File, plan: ListsPlan) -> Table:
    parts = _parts(file, plan)
    heads, *ends = (from_text(pa.chunked_array([part[at] for part in parts], pa.large_string())) for at in range(3))
    vertices = heads.filter(arrow.is_valid(heads.keys))
    return graph_table(
        file.label,
        vertices,
        ends,
        format="SIF" if plan.form == "sif" else "an adjacency list",
        messages=plan.messages,
        direction=plan.direction,
        first_side=None if plan.form == "sif" else len(vertices),
    )
