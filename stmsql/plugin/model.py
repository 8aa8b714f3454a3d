"""The functions behind sql/functions/model.sql and sql/stored_graph.sql."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError
from stmsql.plugin.graph_queries import VERTEX_LIST
from stmsql.plugin.handles import Handles
from stmsql.plugin.registry import graph_function, sql_function, value_function
from stmsql.runtime import arrow
from stmsql.session.loaded import LoadedGraph

value_function(["VARCHAR", "VARCHAR"], "VARCHAR")(Handles.model_query)
value_function(["VARCHAR", "VARCHAR"], "VARCHAR")(Handles.vertices_query)
value_function(["BIGINT", "VARCHAR", "VARCHAR"], "BOOLEAN", stage="opening")(Handles.try_to_pin)
value_function(["BIGINT", "VARCHAR", "VARCHAR"], "BIGINT", stage="opening")(Handles.confirm_version)
sql_function(None, "BIGINT", stage="opening")(Handles.load_tables)


@value_function(["VARCHAR"], "VARCHAR")
def fail(_: Handles, message: str) -> str:
    """Stands where a query's text should, and raises. Unlike DuckDB's `error`, it gives an `StmError`."""
    raise StmError(message)


@graph_function([], VERTEX_LIST, volatile=True)
def vertex_list(loaded: LoadedGraph) -> pa.Array:
    positions = np.arange(len(loaded.ids), dtype=np.int32)
    return arrow.one_list(position=arrow.to_arrow(positions), key=loaded.ids.texts_at(positions))
