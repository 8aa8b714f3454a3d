"""Edits of a graph that keeps its rows, and comparing its rows with given ones.

An edit changes the rows first. Then each pair of vertices that it touched gets the least weight of the rows that are
left between them, or loses its edge if there are none.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stmsql.errors import StmError, shown
from stmsql.ids.columns import Column, make_column
from stmsql.ids.id_types import INTEGER_RANGES
from stmsql.ids.times import join_times
from stmsql.ids.vertex_ids import Ids
from stmsql.model import edits
from stmsql.model.edges import EdgeRows, Edges, simple_edges
from stmsql.model.edits import edge_keys
from stmsql.model.kept_rows import KeptRows, keep_rows
from stmsql.model.row_values import RowValues
from stmsql.model.tree_model import Model
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array


class RowEdit(NamedTuple):
    """An edit, with the rows that it removed or replaced, and the number that it added."""

    edit: edits.Edit
    removed: KeptRows
    added: int


def add_rows(model: Model, old: KeptRows, read: EdgeRows) -> RowEdit:
    """Add the rows that were read. Any old row that has the id of one goes, even if the new one gives no edge."""
    assert read.values is not None and read.given_ids is not None
    id_type = old.values.edge.type
    if read.id_name is None:
        edge, is_replaced = _numbers_after(old, read.values.edge), np.zeros(len(old), np.bool_)
    else:
        edge, is_replaced = read.values.edge, _has_id(old, read.given_ids)
        if not len(model.ids):  # A graph that never had a row has no type to keep.
            id_type = edge.type
    typed = edits.in_type(edge, id_type, "edge id")
    if typed.type != edge.type and len(typed.keys.unique()) < len(edge.keys.unique()):
        raise StmError(f"Two of the edge ids are equal in the graph's type, {id_type}. Give each row an id of its own.")
    grown = edits.with_vertices(model, read.id_columns)
    new = _located(grown, read, read.values._replace(edge=typed))
    return _replace_rows(grown, len(model.ids), old, is_replaced, new)


def remove_rows_by_id(model: Model, old: KeptRows, edge_ids: Column) -> RowEdit:
    return _replace_rows(model, len(model.ids), old, _has_id(old, edge_ids), None)


def remove_rows_between(model: Model, old: KeptRows, read: EdgeRows) -> RowEdit:
    """Remove every row between the two ends of each row that was read."""
    a, b = edits.find_rows(model.ids, read.id_columns)[:2]
    known = (a >= 0) & (b >= 0)
    is_removed = _is_in(edge_keys(old.edges), edge_keys(Edges(a[known], b[known], None, model.directed)))
    return _replace_rows(model, len(model.ids), old, is_removed, None)


def _located(model: Model, read: EdgeRows, values: RowValues) -> KeptRows:
    """The rows that were read, between positions. The model must have all their ends."""
    a, b = edits.find_rows(model.ids, read.id_columns)[:2]
    return keep_rows(len(model.ids), Edges(a, b, read.weight, model.directed), values)


def _numbers_after(old: KeptRows, numbers: Column) -> Column:
    """Row numbers from 1, shifted so that they go on from the largest id."""
    id_type = old.values.edge.type
    if id_type not in INTEGER_RANGES:
        raise StmError(
            f"The graph's edge ids are {id_type}, so new rows cannot be numbered. Name their column as edge_id."
        )
    (largest,) = old.edge_ids.to_python(old.id_order.argmax(0, keepdims=True)) if len(old) else (0,)
    shifted = arrow.to_numpy(numbers.keys)
    if abs(largest) < 2**62:
        return make_column(shifted + largest, "BIGINT")
    return make_column(arrow.text_array([str(number + largest) for number in shifted.tolist()]), "VARCHAR")


def _id_numbers(rows: KeptRows, edge_ids: Column) -> tuple[Array, Array]:
    """Number the rows' distinct ids. Gives the number of each row, and of each of `edge_ids` (negative if absent)."""
    distinct = Ids(rows.values.edge.keys.unique(), rows.values.edge.type)
    return distinct.numbers(rows.values.edge.keys), edits.find_rows(distinct, [edge_ids])[0]


def _has_id(rows: KeptRows, edge_ids: Column) -> Array:
    return _is_in(*_id_numbers(rows, edge_ids))


def _is_in(values: Array, wanted: Array) -> Array:
    """`numpy.isin` by hashing, which is many times faster than its sort."""
    return arrow.to_numpy(pc.is_in(arrow.to_arrow(values), value_set=arrow.to_arrow(wanted)))


def _joined(old: KeptRows, new: KeptRows) -> KeptRows:
    """The old rows followed by the new ones, whose ids have the same type unless there are no old ones."""
    edge, carried, times = new.values
    if len(old):
        edge = Column(pa.chunked_array(old.values.edge.keys.chunks + edge.keys.chunks, edge.keys.type), edge.type)
    carried = {name: np.append(old.values.carried[name], carried[name]) for name in carried}
    if old.values.times is not None and times is not None:
        times = join_times(old.values.times, times)
    weight = None if old.weight is None or new.weight is None else np.append(old.weight, new.weight)
    source, target = np.append(old.source, new.source), np.append(old.target, new.target)
    return replace(new, source=source, target=target, weight=weight, values=RowValues(edge, carried, times))


def _replace_rows(model: Model, old_vertices: int, old: KeptRows, is_removed: Array, new: KeptRows | None) -> RowEdit:
    both = old if new is None else _joined(old, new)
    is_new = np.arange(len(both)) >= len(old)
    stays = np.append(~is_removed, is_new[len(old) :])
    keys = edge_keys(both.edges)
    is_touched = _is_in(keys, keys[is_new | ~stays])

    # A removed row counts with an infinite weight, which removes the edge unless another row has a finite one.
    touched = both.take(np.flatnonzero(is_touched))
    weight = np.where(stays[is_touched], 1.0 if touched.weight is None else touched.weight, np.inf)
    least, _ = simple_edges(touched.edges._replace(weight=weight))
    edit = edits.set_edges(model._replace(rows=both.take(np.flatnonzero(stays))), least, old_vertices)
    change = edits.Change(*(touched.take(np.flatnonzero(mask[is_touched])) for mask in (~is_new, stays)))
    return RowEdit(edit._replace(rows=change), old.take(np.flatnonzero(is_removed)), len(both) - len(old))


def check_same_rows(model: Model, kept: KeptRows, read: EdgeRows) -> None:
    """The rows that were read must be just the kept rows, in each column that was read. Their ends must be known."""
    assert read.values is not None
    given = _located(model, read, read.values)
    kept_numbers, given_numbers = _id_numbers(kept, given.values.edge)
    if (given_numbers < 0).any():
        raise StmError(f"it has no row with the edge id {shown(given.values.edge.value(int(given_numbers.argmin())))}")
    if len(given) != len(kept):
        raise StmError(f"it has {len(kept):,} rows and the input has {len(given):,}")

    both = _joined(kept, replace(given, values=given.values._replace(edge=kept.values.edge)))
    columns = {"edge id": np.append(kept_numbers, given_numbers), "ends": edge_keys(both.edges), "weight": both.weight}
    columns |= {f"column {shown(name)}": values for name, values in both.values.carried.items()}
    if both.values.times is not None:
        columns |= {"time": both.values.times.start, "end time": both.values.times.end}
    kept_order = np.lexsort((kept.source, kept_numbers))
    given_order = len(kept) + np.lexsort((given.source, given_numbers))
    for name, values in columns.items():
        if values is not None and (differs := values[kept_order] != values[given_order]).any():
            row = kept_order[differs.argmax()]
            raise StmError(f"its row with the edge id {kept.edge_ids.name(row)} differs in its {name}")
