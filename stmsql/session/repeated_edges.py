"""Repeated edges, for the queries that should count them all. A graph's model keeps only the least weight of each."""

from __future__ import annotations

import warnings

from stmsql.errors import shown
from stmsql.session.inputs import caller_level
from stmsql.session.loaded import LoadedGraph


def has_parallel_rows(loaded: LoadedGraph) -> bool:
    """Whether the graph keeps its rows, and two of them join the same vertices."""
    return loaded.rows is not None and len(loaded.rows) > loaded.info.edges


def warn_of_repeats(loaded: LoadedGraph, consequence: str, aggregate: str) -> None:
    """Warn that repeated edges count once, and show the query that combines them by the SQL `aggregate`."""
    ends = "source, target" if loaded.info.directed else "least(source, target), greatest(source, target)"
    warnings.warn(
        f"Graph {shown(loaded.info.name)} was given repeated edges. {consequence} "
        f"SELECT {ends}, {aggregate} AS weight FROM edges GROUP BY ALL.",
        stacklevel=caller_level(),
    )
