"""Tables for the formats that list their vertices apart from their edges."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError
from stmsql.ids.columns import Column, make_column
from stmsql.readers.common.columns import counting_column, text_column
from stmsql.readers.common.table import Attributes, Table, one_by_one
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array
from stmsql.runtime.limits import DEEPEST_NESTING, check_vertex_count


def graph_table(label: str, vertices: Column, ends: Sequence[Column], **facts: Any) -> Table:
    """`ends` are the sources and the targets. `facts` are other fields of the table."""
    read = one_by_one(lambda at, _: ends[at])
    return Table(label, ["source", "target"], ends=(0, 1), vertices=vertices, read=read, may_be_matrix=False, **facts)


def numbered_table(label: str, count: int, first: int, ends: Sequence[Array | pa.ChunkedArray], **facts: Any) -> Table:
    """A graph whose vertices are `count` integers from `first` on."""
    check_vertex_count(count, label)
    columns = [make_column(end, "BIGINT", guessed=True) for end in ends]
    for column in columns:
        chunks = map(arrow.to_numpy, column.keys.chunks)
        if any(len(chunk) and (chunk.min() < first or chunk.max() >= first + count) for chunk in chunks):
            end = arrow.to_numpy(column.keys)
            row = ((end < first) | (end >= first + count)).argmax()
            raise StmError(
                f"Edge {row + 1} of {label} names the vertex {end[row]}, but the file declares the vertices "
                f"{first} to {first + count - 1}. Fix the edge or the count."
            )
    return graph_table(label, counting_column(first, count), columns, **facts)


def own_weights(cells: Column, values: Array, asked: bool) -> Attributes:
    """A matrix's `cells` as its weights. If all their `values` are 1, they only mark the edges unless `asked` for."""
    return {"weight": lambda: cells} if asked or np.any(values != 1) else {}


def text_attributes(values: Mapping[str, Mapping[int, str]], edges: int, defaults: Mapping[str, str]) -> Attributes:
    """Attributes whose `values` are known by the number of the edge. Other edges have the default, if there is one."""

    def column(name: str) -> Column:
        return text_column([values[name].get(edge, defaults.get(name)) for edge in range(edges)])

    return {name: partial(column, name) for name in values}


def with_value_as_weight(attributes: Attributes) -> Attributes:
    """In GML and in D3's JSON, an edge's weight is usually called its value."""
    if "value" in attributes and "weight" not in map(str.lower, attributes):
        return {**attributes, "weight": attributes["value"]}
    return attributes


def check_edge_count(label: str, found: int, declared: int) -> None:
    if found != declared:
        cause = "It may be cut short; get the whole file" if found < declared else "Remove the extra lines"
        raise StmError(
            f"{label} has {found:,} edges, but its header declares {declared:,}. {cause}, or fix the header."
        )


def too_deep(label: str) -> StmError:
    return StmError(f"{label} is nested more than {DEEPEST_NESTING} deep, which is the limit. Flatten it.")
