"""The function behind sql/functions/products.sql."""

from __future__ import annotations

import decimal

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError
from stmsql.ids.id_types import FLOATS
from stmsql.plugin.table_functions import table_function
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array
from stmsql.search import multiplication
from stmsql.session.answers import Batch, every_id
from stmsql.session.loaded import LoadedGraph


@table_function(lambda info: {"vertex": info.id_type, "total": "VARCHAR"})
def neighbor_sum(loaded: LoadedGraph, values: pa.Table, sum_type: str) -> Batch:
    vertices, texts = map(arrow.whole, values.columns)
    positions = loaded.find_keys(vertices)
    counted = (positions >= 0) & arrow.is_valid(texts)
    totals = _neighbor_totals(loaded, positions[counted], texts.filter(arrow.to_arrow(counted)), sum_type)
    return {"vertex": every_id(loaded.ids), "total": totals}


def _neighbor_totals(loaded: LoadedGraph, positions: Array, texts: pa.Array, sum_type: str) -> pa.Array:
    """The product, as text. Integers and decimals are summed exactly."""
    if sum_type in FLOATS:
        values = arrow.to_numpy(texts.cast(pa.float64()))
    elif sum_type.startswith("DECIMAL") or sum_type.endswith("INT"):
        # A decimal is written with all its places, so without the point it is an integer.
        values = np.array([int(text.replace(".", "")) for text in texts.to_pylist()], object)
        if np.abs(values).sum() < 2**63:
            values = values.astype(np.int64)
    else:
        raise StmError(f"stm_neighbor_sum cannot add up values of the type {sum_type}. Cast them to numbers.")
    x = np.zeros(len(loaded.ids), values.dtype)
    np.add.at(x, positions, values)
    totals = multiplication.multiply(loaded.engine, x)
    if sum_type.startswith("DECIMAL"):
        places = int(sum_type.rstrip(")").rpartition(",")[2])
        return arrow.text_array([format(decimal.Decimal(f"{total}e-{places}"), "f") for total in totals.tolist()])
    if totals.dtype == object:
        return arrow.text_array([str(total) for total in totals])
    return arrow.to_arrow(totals).cast(pa.large_string())
