"""`Graph.verify`: checking a graph's tables against each other, its indexes against searches, and given edge rows."""

from __future__ import annotations

import numpy as np

from stmsql.errors import StmError, shown
from stmsql.model.checks import check_agreement, check_edges
from stmsql.model.edges import EdgeRows
from stmsql.model.edits import find_rows
from stmsql.model.row_edits import check_same_rows
from stmsql.model.tree_model import Model
from stmsql.session import indexes
from stmsql.session.edge_columns import EdgeColumns, rows_for_graph
from stmsql.session.edge_edits import with_kept_columns
from stmsql.session.inputs import Inputs, ReadOptions
from stmsql.session.session import Session
from stmsql.storage import tables
from stmsql.storage.graph_storage import read_indexes
from stmsql.storage.stored_graphs import damage_to_index


def verify(session: Session, name: str, edges: object, columns: EdgeColumns, options: ReadOptions) -> None:
    with session.working():
        with session.store.reading(name) as graphs:
            info = graphs.info(name)
            model = graphs.model(info)
            with tables.damage(f"Graph '{name}'"):
                check_agreement(model)
            graphs.check(info, model)
            stored_indexes = read_indexes(graphs, info)
        for kind, labels in stored_indexes.items():
            with damage_to_index(name, kind):
                indexes.check(model, kind, labels, session.connection.threads)
        if edges is None:
            return
        inputs = Inputs(session.connection.borrowed, options)
        rows = rows_for_graph(inputs, edges, with_kept_columns(columns, info), info)
        try:
            _compare(model, rows)
        except StmError as error:
            raise StmError(
                f"Graph '{name}' differs from the edge rows: {error}. If they are right, build it again."
            ) from None


def _compare(model: Model, rows: EdgeRows) -> None:
    found = find_rows(model.ids, rows.id_columns)
    for column, positions in zip(rows.id_columns, found, strict=True):
        unknown = np.flatnonzero(positions < 0)
        if len(unknown):
            raise StmError(f"it has no vertex {shown(column.value(int(unknown[0])))}")
    if model.rows is not None and rows.values is not None:
        check_same_rows(model, model.rows, rows)
    else:
        check_edges(model, found[0], found[1], rows.weight)
