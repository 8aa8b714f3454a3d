"""The functions behind sql/functions/dags.sql."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from stmsql.plugin.pages import Answers, Piece, piece_for
from stmsql.plugin.table_functions import Arguments, Columns, batch_table_function, table_function
from stmsql.runtime import arrow
from stmsql.session import dags
from stmsql.session.answers import Batch, IdsAt
from stmsql.session.inputs import Inputs
from stmsql.session.loaded import LoadedGraph
from stmsql.storage.graph_info import GraphInfo


@table_function(lambda info: {"vertex": info.id_type, "depth": "INTEGER"})
def topological_order(loaded: LoadedGraph, **_: None) -> Batch:
    return dags.topological_order(loaded)


def _schedule_columns(info: GraphInfo) -> Columns:
    return {"vertex": info.id_type, "parent": info.id_type, "start": "DOUBLE", "finish": "DOUBLE", "slack": "DOUBLE"}


@table_function(_schedule_columns)
def longest_paths(loaded: LoadedGraph, durations: pa.Table | None, weighted: bool) -> Batch:
    return dags.longest_paths(loaded, dags.read_durations(loaded, Inputs(None, {}), durations), weighted)


@batch_table_function(lambda info: {"target": info.id_type, "quantity": "DOUBLE"}, repeats_source=True)
def rollup(loaded: LoadedGraph, arguments: Arguments) -> Answers:
    """Rows of arguments that have the same direction are rolled up together."""
    sources = loaded.find_keys(arguments.rows.field("source"), arrow.to_numpy(arguments.rows.field("strict")))

    def pieces() -> Iterator[Piece]:
        for run, shared in arguments.runs("reverse"):
            rows = run.start + np.flatnonzero(sources[run] >= 0)
            for piece in dags.quantities(loaded, sources[rows], shared["reverse"]):
                batch: Batch = {"target": IdsAt(loaded.ids, piece.target), "quantity": piece.quantity}
                yield piece_for(rows[piece.first : piece.last], piece.starts, batch)

    return Answers(pieces())
