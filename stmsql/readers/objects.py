"""Opening rows in memory: giving each kind of object to its reader.

No library is imported here unless the user's object comes from it.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, shown
from stmsql.readers.common.options import Options
from stmsql.readers.common.table import Table
from stmsql.readers.guess.ends import needs_index
from stmsql.readers.guess.mappings import guess_items, guess_mapping
from stmsql.readers.read import frames
from stmsql.readers.read.graph_objects import from_networkx, from_sparse
from stmsql.readers.read.records import read_value
from stmsql.readers.read.relations import from_relation
from stmsql.readers.read.values import IN_MEMORY, from_series, is_from


def _open_object(rows: Any, options: Options) -> Table:
    if isinstance(rows, duckdb.DuckDBPyRelation):
        return from_relation("the relation", rows)
    if is_from(rows, "networkx", "Graph"):
        return from_networkx(rows)
    if is_from(rows, "scipy.sparse", "sparray", "spmatrix"):
        return from_sparse(rows, options)
    if is_from(rows, "polars", "LazyFrame"):
        return frames.from_lazy_frame(rows)
    if is_from(rows, "polars", "DataFrame"):
        return from_series(IN_MEMORY, rows.columns, rows.get_columns())
    if is_from(rows, "pandas", "DataFrame"):
        levels = [name for name in rows.index.names if isinstance(name, str) and name not in rows.columns]
        return frames.from_pandas(rows, levels if needs_index(list(map(str, rows.columns)), levels, options) else [])
    if (
        is_from(rows, "polars", "Series")
        or is_from(rows, "pandas", "Series", "Index")
        or isinstance(rows, pa.Array | pa.ChunkedArray)
    ):
        return from_series(IN_MEMORY, [0], [rows])
    if isinstance(rows, np.ndarray) and rows.ndim in (1, 2):
        return frames.from_array(rows)
    if frames.is_arrow_data(rows):
        return frames.from_arrow_data(rows)
    plan = None
    if isinstance(rows, Mapping) and not isinstance(rows, Set):  # NetworkX's views of edges and nodes are both.
        plan = guess_mapping(IN_MEMORY, rows, options)
    elif isinstance(rows, Iterable) and not isinstance(rows, bytes) and not hasattr(rows, "read"):
        plan = guess_items(rows, list(rows), options)
    if plan is None:
        raise StmError(
            f"Cannot read rows from a value of the type {shown(type(rows).__name__)}. Give a file, the name of a "
            "table, a relation, a data frame, an Arrow table, a list of tuples, or a dict of lists of neighbours."
        )
    return read_value(IN_MEMORY, plan, options)


def open_object(rows: Any, options: Options) -> Table:
    table = _open_object(rows.compute() if hasattr(type(rows), "__dask_graph__") else rows, options)
    if table.format != Table.format:
        return table
    library = type(rows).__module__.lstrip("_").partition(".")[0]
    return replace(table, format=f"a {'Python' if library == 'builtins' else library} {type(rows).__name__}")
