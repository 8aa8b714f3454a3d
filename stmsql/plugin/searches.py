"""The functions behind sql/functions/searches.sql."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stmsql.plugin.pages import Answers, Piece, piece_for
from stmsql.plugin.table_functions import (
    Arguments,
    Columns,
    batch_table_function,
    edge_column,
    only_id_column,
    sum_columns,
    table_function,
)
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array
from stmsql.search.limits import cost_limit, distance_limit
from stmsql.search.reach import reached
from stmsql.search.streams import value_columns
from stmsql.session import searches
from stmsql.session.answers import Batch, IdsAt
from stmsql.session.loaded import LoadedGraph
from stmsql.storage.graph_info import GraphInfo


@batch_table_function(lambda info: {"target": info.id_type, "distance": "INTEGER"}, repeats_source=True)
def distances(loaded: LoadedGraph, arguments: Arguments) -> Answers:
    return _reached(loaded, arguments, weighted=False)


@batch_table_function(lambda info: {"target": info.id_type, "cost": "DOUBLE", **sum_columns(info)}, repeats_source=True)
def costs(loaded: LoadedGraph, arguments: Arguments) -> Answers:
    return _reached(loaded, arguments, weighted=True)


def _reached(loaded: LoadedGraph, arguments: Arguments, weighted: bool) -> Answers:
    """Rows that have the same direction and targets are searched together, each as far as its own limit."""
    strict, limits = arrow.to_numpy(arguments.rows.field("strict")), _limits(loaded, arguments, weighted)
    sources = loaded.find_keys(arguments.rows.field("source"), strict)
    carried = loaded.carried if weighted else None
    bounds = np.zeros(len(sources), np.int64)
    bounds[sources >= 0] = loaded.engine_for(weighted).reachable[sources[sources >= 0]]

    def pieces() -> Iterator[Piece]:
        for run, shared in arguments.runs("reverse", "targets", "strict"):
            engine, targets = loaded.engine_for(weighted, shared["reverse"]), None
            if shared["targets"] is not None:
                found = np.unique(
                    loaded.find_keys(only_id_column(shared["targets"], "targets"), bool(shared["strict"]))
                )
                targets = found[found >= 0]
            rows = run.start + np.flatnonzero(sources[run] >= 0)
            for piece in reached(engine, sources[rows], limits[rows], targets, carried):
                batch: Batch = {"target": IdsAt(loaded.ids, piece.targets), **value_columns(engine, piece)}
                yield piece_for(rows[piece.first : piece.last], piece.starts, batch)

    return Answers(pieces(), bounds)


def _limits(loaded: LoadedGraph, arguments: Arguments, weighted: bool) -> Array:
    """The limit of each row, checked and in the engine's units."""
    given, units = arguments.rows.field("limit").dictionary_encode("encode"), loaded.engine_for(weighted).units
    check = cost_limit if weighted else distance_limit
    return np.array([units.limit(check(limit)) for limit in given.dictionary.to_pylist()])[
        arrow.to_numpy(given.indices)
    ]


def _tree_columns(info: GraphInfo) -> Columns:
    return {"vertex": info.id_type, "parent": info.id_type}


table_function(lambda info: {**_tree_columns(info), "distance": "INTEGER"})(searches.shortest_path_tree)
table_function(lambda info: {**_tree_columns(info), "cost": "DOUBLE", **edge_column(info)})(searches.cheapest_path_tree)
