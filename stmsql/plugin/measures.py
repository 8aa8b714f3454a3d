"""The functions behind sql/functions/measures.sql."""

from __future__ import annotations

import dataclasses

import numpy as np
import pyarrow as pa

from stmsql.plugin.registry import graph_function
from stmsql.queries import metrics
from stmsql.runtime import arrow
from stmsql.runtime.arrow import first, one_list
from stmsql.session.loaded import Loaded


@graph_function(["INTEGER", "VARCHAR"], "DOUBLE")
def vertex_metric(loaded: Loaded, position: pa.Array, name: pa.Array) -> pa.Array:
    return arrow.to_arrow(loaded.vertex_metric(first(name))[arrow.to_numpy(position)].astype(np.float64))


@graph_function(["VARCHAR"], "VARCHAR")
def metric(loaded: Loaded, name: pa.Array) -> pa.Array:
    if first(name) == "components":
        value = loaded.info.components
    else:
        value = dataclasses.asdict(metrics.summary(loaded.engine, loaded.tally()))[first(name)]
    return arrow.text_array([None if value is None else repr(value)])


@graph_function([], "STRUCT(distance INTEGER, pairs BIGINT)[]")
def histogram(loaded: Loaded) -> pa.Array:
    distances, counts = metrics.histogram(loaded.tally())
    return one_list(distance=arrow.to_arrow(distances), pairs=arrow.to_arrow(counts))
