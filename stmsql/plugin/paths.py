"""The functions behind sql/functions/paths.sql."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from stmsql.errors import checked_bool
from stmsql.ids.id_types import FLOATS
from stmsql.ids.times import time_sql
from stmsql.plugin.table_functions import PATHS, Columns, Computed, table_function
from stmsql.session import paths
from stmsql.session.answers import Batch
from stmsql.session.loaded import LoadedGraph
from stmsql.storage.graph_info import GraphInfo


def _path_columns(info: GraphInfo) -> Columns:
    columns: Columns = {"path": f"{info.id_type}[]", "distance": "INTEGER"}
    if info.weighted:
        columns["cost"] = "DOUBLE"
    if info.edge_id_type is not None:
        columns["edges"] = f"{info.edge_id_type}[]"
    return columns


def _arrival_columns(info: GraphInfo) -> Columns:
    time_type = info.time_type or "BIGINT"  # A graph with no times is refused when the query runs.
    time = Computed("DOUBLE" if time_type in FLOATS else "BIGINT", time_sql("{}", time_type))
    return {"target": info.id_type, "time": time, "distance": "INTEGER"}


table_function(lambda info: {"rank": "BIGINT", **_path_columns(info)}, PATHS)(paths.paths)
table_function(_path_columns, PATHS)(paths.cycles)


@table_function(_arrival_columns, repeats_source=True)
def arrivals(loaded: LoadedGraph, source: str | None, strict: bool, **options: Any) -> Iterator[Batch]:
    sources = loaded.find_values([source], checked_bool(strict, "strict"))
    return paths.arrivals(loaded, sources[sources >= 0], **options)
