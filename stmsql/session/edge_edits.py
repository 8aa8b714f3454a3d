"""What `add_edges` and `remove_edges` do between reading their rows and storing the result, and what they report."""

from __future__ import annotations

import dataclasses

import numpy as np

from stmsql.errors import StmError, counted
from stmsql.ids.columns import Column
from stmsql.model import edits, row_edits
from stmsql.model.edges import EdgeRows, Edges
from stmsql.model.edits import edge_keys
from stmsql.model.kept_rows import KeptRows
from stmsql.model.kernels.rectangles import locate
from stmsql.model.tree_model import Model
from stmsql.runtime.arrays import Array
from stmsql.session.edge_columns import EdgeColumns, notes_on_edges, rows_for_graph
from stmsql.session.inputs import Inputs
from stmsql.storage.graph_info import GraphInfo, check_has_edge_ids


def with_kept_columns(columns: EdgeColumns, info: GraphInfo) -> EdgeColumns:
    """If `columns` asks for edge ids, add the graph's carried columns and times, by the names they had at its build."""
    if not columns.keeps_rows:
        return columns
    check_has_edge_ids(info)
    time, end_time = (*info.time_names, None, None)[:2]
    return columns._replace(carry=info.carry if columns.has_weights else (), time=time, end_time=end_time)


class Addition:
    """The rows of one `add_edges`, read for a graph of the kind that `info` describes."""

    def __init__(self, inputs: Inputs, rows: object, columns: EdgeColumns, info: GraphInfo) -> None:
        if info.weighted and not columns.has_weights:
            raise StmError(
                f"Graph '{info.name}' has weights, so new edges need them too. Name their column with weight "
                "(--weight), or pass weight=True for a column called weight."
            )
        if info.edge_id_type is not None and not columns.keeps_rows:
            columns = columns._replace(edge_id=info.edge_id_name or True)
        self._inputs, self._read = inputs, rows_for_graph(inputs, rows, with_kept_columns(columns, info), info)
        self._has_reverse_weight = columns.reverse_weight is not None

    def apply(self, info: GraphInfo, model: Model) -> tuple[GraphInfo, edits.Edit]:
        """The edit, and `info` with the loops and repeats of these rows counted."""
        read, notes = self._read, self._inputs.notes
        if model.rows is None:
            edit = edits.edit(model, read, adding=True)
        else:
            edit, replaced, added = row_edits.add_rows(model, model.rows, read)
            with_same_ids = f", and removed {counted(len(replaced), 'row')} with the given ids" if len(replaced) else ""
            notes.append(f"Added {counted(added, 'row')}{with_same_ids}.")
            self._warn_of_lost_ways(replaced)

        a, b = edits.find_rows(edit.model.ids, read.id_columns)[:2]
        keys = edge_keys(Edges(a, b, None, model.directed))[a != b]
        loops = len(a) - len(keys)
        repeats = int(np.count_nonzero(np.diff(np.sort(keys)) == 0)) if model.rows is None else 0
        notes += notes_on_edges(loops, edit.differing)
        if read.id_name is None:  # A row with an id closes its ways by replacing the old row.
            self._warn_of_open_ways(model, keys, read.closed or (None if model.rows is None else read.infinite))
        info = dataclasses.replace(
            info, other_loops=info.other_loops + loops, other_repeats=info.other_repeats + repeats
        )
        return info, edit

    def _warn_of_lost_ways(self, replaced: KeptRows) -> None:
        two_way = len(replaced) - len(replaced.values.edge.keys.unique())
        if two_way and not self._has_reverse_weight:
            self._inputs.warn(
                f"Replaced {counted(two_way, 'two-way row')} with no reverse_weight, so the way back is gone. "
                "To keep it, add the rows again with reverse_weight (--reverse-weight)."
            )

    def _warn_of_open_ways(self, old: Model, opened_keys: Array, closed: tuple[Column, Column] | None) -> None:
        """Warn if a way that the rows call closed was an edge, and so still is, unless another row opens it."""
        if closed is None:
            return
        a, b = edits.find_rows(old.ids, list(closed))
        known = (a >= 0) & (b >= 0) & (a != b)
        keys = np.setdiff1d(edge_keys(Edges(a[known], b[known], None, old.directed)), opened_keys)
        a, b = (keys >> 32).astype(np.int32), keys.astype(np.int32)
        still_open = np.flatnonzero(locate(old.bicliques, a, b) >= 0)
        if len(still_open):
            first = still_open[0]
            self._inputs.warn(
                f"The rows mark {counted(len(still_open), 'way')} as closed that the graph has, such as the one from "
                f"{old.ids.name(a[first])} to {old.ids.name(b[first])}. Such a way stays open. To close it, give its "
                "two ends to remove_edges (--remove)."
            )


class Removal:
    """The rows of one `remove_edges`: edge ids if `columns` names them, and otherwise pairs of ends."""

    def __init__(self, inputs: Inputs, rows: object, columns: EdgeColumns, info: GraphInfo) -> None:
        self._inputs = inputs
        self._read: EdgeRows | Column
        if not columns.keeps_rows:
            self._read = rows_for_graph(inputs, rows, columns, info)
            return
        check_has_edge_ids(info)
        if columns.edge_id is True:
            raise StmError("To remove rows by id, give the column of the ids as edge_id: a name, or a number from 0.")
        with inputs.chosen(rows, [("edge_id", columns.edge_id)]) as found:
            (self._read,) = found.columns

    def apply(self, info: GraphInfo, model: Model) -> tuple[GraphInfo, edits.Edit]:
        read = self._read
        if isinstance(read, Column):
            assert model.rows is not None
            edit, removed, _ = row_edits.remove_rows_by_id(model, model.rows, read)
        elif model.rows is not None:
            edit, removed, _ = row_edits.remove_rows_between(model, model.rows, read)
            if len(removed) > len(read.source):
                self._inputs.notes.append("Every row between the given ends goes. To remove single rows, give edge_id.")
        else:
            return info, edits.edit(model, read, adding=False)
        self._inputs.notes.append(f"Removed {counted(len(removed), 'row')}.")
        return info, edit
