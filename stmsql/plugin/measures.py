"""The functions behind sql/functions/measures.sql."""

from __future__ import annotations

import dataclasses

import numpy as np
import pyarrow as pa

from stmsql.plugin.registry import graph_function
from stmsql.runtime import arrow
from stmsql.runtime.arrow import first, one_list
from stmsql.session import measures
from stmsql.session.loaded import Loaded


@graph_function(["INTEGER", "VARCHAR"], "DOUBLE")
def vertex_metric(loaded: Loaded, position: pa.Array, name: pa.Array) -> pa.Array:
    return arrow.to_arrow(measures.vertex_metric(loaded, first(name))[arrow.to_numpy(position)].astype(np.float64))


@graph_function(["VARCHAR"], "VARCHAR")
def metric(loaded: Loaded, name: pa.Array) -> pa.Array:
    if first(name) == "components":
        value = loaded.info.components
    else:
        value = dataclasses.asdict(measures.summary(loaded))[first(name)]
    return arrow.text_array([None if value is None else repr(value)])


@graph_function([], "STRUCT(distance INTEGER, pairs BIGINT)[]")
def histogram(loaded: Loaded) -> pa.Array:
    rows = measures.distance_histogram(loaded)
    return one_list(distance=arrow.whole(rows["distance"]), pairs=arrow.whole(rows["pairs"]))
