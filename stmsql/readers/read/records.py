"""Python's lists and dictionaries, as JSON gives them too: records, links, columns, or adjacency lists."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stmsql.errors import StmError
from stmsql.ids.columns import Column, from_text
from stmsql.ids.python_values import text_of
from stmsql.readers.common.options import Options
from stmsql.readers.common.plans import ValuePlan
from stmsql.readers.common.table import Table, one_by_one
from stmsql.readers.read.graphs import graph_table, with_value_as_weight
from stmsql.readers.read.values import from_series, listed_column, python_column, record_attributes
from stmsql.runtime import arrow


def _from_records(label: str, records: Sequence[Any], width: int) -> Table:
    """A list of ids, of tuples, or of dictionaries. `width` is the number of columns if it is empty."""
    if records and all(isinstance(record, Mapping) for record in records):
        keys = list(dict.fromkeys(name for record in records for name in record))
        read = one_by_one(lambda at, are_ids: listed_column((record.get(keys[at]) for record in records), are_ids))
        return Table(label, [str(key) for key in keys], read=read)
    rows = [record if isinstance(record, tuple | list | np.ndarray) else (record,) for record in records]
    width = len(rows[0]) if rows else width
    for number, row in enumerate(rows):
        if len(row) != width:
            raise StmError(
                f"Row {number + 1} of {label} has {len(row)} values and the first has {width}. Make them alike, "
                "or if they are lists of neighbours, say format='adjlist'."
            )
    has_attributes = bool(rows) and width > 2 and all(isinstance(row[-1], Mapping) for row in rows)  # As in NetworkX.
    width -= has_attributes
    return Table(
        label,
        [str(at) for at in range(width)],
        named=False,
        attributes=record_attributes([row[-1] for row in rows]) if has_attributes else {},
        first_rows=[[text_of(value) or "" for value in row[:width]] for row in rows[:100]],
        read=one_by_one(lambda at, are_ids: listed_column((row[at] for row in rows), are_ids)),
    )


def _own_attributes(edge: dict[str, Any]) -> dict[str, Any]:
    """Graphology, the JSON Graph Format and Neo4j keep an edge's attributes in an object within it."""
    inner = (edge[key] for key in ("attributes", "metadata", "properties") if isinstance(edge.get(key), dict))
    return next(inner, {}) | {key: value for key, value in edge.items() if key.lower() in ("weight", "value")}


def _from_links(label: str, plan: ValuePlan, width: int) -> Table:
    """The list of edges of a node-link document."""
    table = replace(_from_records(label, plan.content, width), direction=plan.direction)
    if all(isinstance(edge, dict) for edge in plan.content):
        attributes = record_attributes([_own_attributes(edge) for edge in plan.content])
        table = replace(table, attributes=with_value_as_weight(attributes))
    if plan.nodes is None:
        return table
    vertices = python_column(plan.nodes)
    if vertices.keys.null_count:
        raise StmError(f"A node in {label} has no id. Give it one.")

    def column_by_place(at: int, are_ids: bool) -> Column:
        if not are_ids:
            return table.read([], [at])[0]
        (places,) = table.read([at])
        if table.names[at] not in ("source", "target"):
            return places
        found = arrow.to_numpy(places.keys) if places.type == "BIGINT" else np.array([-1])
        if np.any((found < 0) | (found >= len(vertices))):
            raise StmError(f"An edge in {label} names a node that is not in its list. Fix it.")
        return vertices.take(found)

    read = one_by_one(column_by_place) if plan.by_place else table.read
    return replace(table, vertices=vertices, read=read, format="node-link JSON", may_be_matrix=False)


def _is_weighted(item: object) -> bool:
    return isinstance(item, tuple | list) and len(item) == 2 and isinstance(item[1], numbers.Number | Mapping)


def _from_neighbors(label: str, plan: ValuePlan, weighted: bool, from_json: bool) -> Table:
    """A vertex's neighbours are a collection of ids or of (id, weight), or a mapping to weights or attributes.

    In a mapping 0 is no edge, unless `weighted`. Even then it is none if the mappings are the full rows of a matrix.
    """
    lists: Sequence[tuple[Any, Any]] = plan.content
    pairs_are_ids = any(isinstance(vertex, tuple) for vertex, _ in lists)
    keeps_zero = weighted and not plan.is_matrix
    counts, neighbors, values = [], [], []
    for _, items in lists:
        if isinstance(items, Mapping):
            pairs = [pair for pair in items.items() if keeps_zero or not isinstance(pair[1], numbers.Number) or pair[1]]
        elif items is not None and not pairs_are_ids and all(map(_is_weighted, items)):
            pairs = list(items)
        else:
            pairs = [(item, None) for item in (() if items is None else items)]
        counts.append(len(pairs))
        neighbors += [neighbor for neighbor, _ in pairs]
        values += [value for _, value in pairs]
    if all(value is None or (value == 1 and not weighted) for value in values):
        values = []
    vertices = python_column(vertex for vertex, _ in lists)
    if from_json and vertices.type == "VARCHAR":  # JSON's keys are text even where they mean numbers.
        vertices = from_text(vertices.keys)
    if vertices.keys.null_count:
        raise StmError(f"A list of neighbours in {label} has no vertex. Give it one.")
    return graph_table(
        label,
        vertices,
        [vertices.take(np.arange(len(vertices)).repeat(counts)), python_column(neighbors)],
        attributes=record_attributes([value if isinstance(value, Mapping) else {"weight": value} for value in values]),
        format="adjacency lists in JSON" if from_json else "adjacency lists",
        first_side=len(vertices),
    )


def read_value(label: str, plan: ValuePlan, options: Options, from_json: bool = False) -> Table:
    if plan.form == "records":
        table = _from_records(label, plan.content, options.width)
    elif plan.form == "links":
        table = _from_links(label, plan, options.width)
    elif plan.form == "columns":
        table = from_series(label, list(plan.content), list(plan.content.values()))
    else:
        table = _from_neighbors(label, plan, options.weighted, from_json)
    return table.with_messages(plan.messages)
