"""The methods of `Graph` that list several paths, cycles, and arrivals in time order."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from stmsql.api.graph_base import GraphBase
from stmsql.session import answers, paths
from stmsql.session.answers import Batch


class PathMethods(GraphBase):
    def paths(
        self,
        a: object,
        b: object,
        *,
        k: int | None = None,
        max_distance: int | None = None,
        max_cost: float | None = None,
        weighted: bool = False,
        timed: bool = False,
        after: object = None,
        before: object = None,
        min_wait: object = None,
        max_wait: object = None,
        strict: bool = True,
    ) -> pa.RecordBatchReader:
        """The k best paths from `a` to `b` that visit no vertex twice, or all those within a limit, as a stream.

        At least one of `k`, `max_distance` and `max_cost` is needed. With edge ids, parallel rows make different paths.

        Args:
            a: The id of the first vertex.
            b: The id of the last. If it is `a`, the paths are the cycles through that vertex.
            k: Give only the k shortest paths within the limits.
            max_distance: The most edges that a path may have.
            max_cost: The most that a path may cost.
            weighted: With `k`, give the cheapest paths and not the shortest.
            timed: Each row must leave strictly after the one before it arrives. It needs `max_distance`.
            after: With `timed`, the first row leaves at or after this time.
            before: With `timed`, the last row arrives at or before this time.
            min_wait: With `timed`, the least wait between two rows, so 0 allows equal times. A wait is a `timedelta` or
                text such as '3 days', or a number if the times are numbers.
            max_wait: With `timed`, the longest wait between two rows.
            strict: If false, an unknown id gives no row and is no error.

        Returns:
            A `RecordBatchReader` of (rank, path, distance), then `cost` on a weighted graph, and `edges` on one with
            edge ids. `path` and `edges` are lists. With `k`, the best comes first and has rank 1. Without it the order
            is not fixed, and `rank` is null.

        Example:
            >>> g.paths("a", "d", k=2, weighted=True).read_all().select(["path", "cost"]).to_pylist()
            [{'path': ['a', 'b', 'c', 'd'], 'cost': 4.0}, {'path': ['a', 'd'], 'cost': 10.0}]
        """
        loaded = self._load()
        when = {"after": after, "before": before, "min_wait": min_wait, "max_wait": max_wait}
        found = paths.paths(loaded, a, b, k, max_distance, max_cost, weighted, timed, strict, **when)
        return answers.reader(paths.no_paths(loaded), found)

    def cycles(
        self,
        max_distance: int,
        *,
        timed: bool = False,
        after: object = None,
        before: object = None,
        min_wait: object = None,
        max_wait: object = None,
    ) -> pa.RecordBatchReader:
        """Each simple cycle of at most so many edges, once, as a stream.

        No cycle uses an edge twice, or in a graph with edge ids a row.

        Args:
            max_distance: The most edges that a cycle may have.
            timed: Each row must leave strictly after the one before it arrives.
            after: With `timed`, the first row leaves at or after this time.
            before: With `timed`, the last row arrives at or before this time.
            min_wait: With `timed`, the least wait between two rows, as for `paths`.
            max_wait: With `timed`, the longest wait between two rows.

        Returns:
            A `RecordBatchReader` with the columns of `paths` but `rank`, in no fixed order. A cycle starts and ends at
            its least vertex, or if it is timed where its earliest row leaves.

        Example:
            >>> g.cycles(4).read_all()["path"].to_pylist()
            [['a', 'b', 'c', 'd', 'a']]
        """
        loaded = self._load()
        when = {"after": after, "before": before, "min_wait": min_wait, "max_wait": max_wait}
        return answers.reader(paths.no_cycles(loaded), paths.cycles(loaded, max_distance, timed, **when))

    def arrivals(
        self,
        sources: object = None,
        *,
        max_distance: int | None = None,
        after: object = None,
        before: object = None,
        min_wait: object = None,
        max_wait: object = None,
        reverse: bool = False,
        strict: bool = True,
    ) -> pa.RecordBatchReader:
        """What each source reaches by chains of rows in time order, how early and in how few rows, as a stream.

        Each row leaves strictly after the one before it arrives. A chain may pass a vertex twice.

        Args:
            sources: One id, a collection of ids or a table of one column. Each counts once. None is every vertex.
            max_distance: The most rows that a chain may have.
            after: The first row leaves at or after this time.
            before: The last row arrives at or before this time.
            min_wait: The least wait between two rows, as for `paths`.
            max_wait: The longest wait between two rows.
            reverse: Follow the chains that end at the source. `time` is then the latest departure from `target`.
            strict: If false, an unknown id gives no row and is no error.

        Returns:
            A `RecordBatchReader` of (source, target, time, distance), with a row for each other vertex that is reached.
            The earliest arrival and the fewest rows may be those of different chains.

        Example:
            >>> pay = db.create_graph("timed", [("a", "b", 1), ("b", "c", 2), ("c", "d", 1)], time=2, directed=True)
            >>> pay.arrivals("a").read_all().to_pydict()
            {'source': ['a', 'a'], 'target': ['b', 'c'], 'time': [1, 2], 'distance': [1, 2]}
        """
        loaded = self._load()
        times = paths.times_of(loaded)

        def with_typed_times(batch: Batch) -> Batch:
            return batch | {"time": times.to_arrow(np.asarray(batch["time"]))}

        when = {"after": after, "before": before, "min_wait": min_wait, "max_wait": max_wait}
        found = paths.arrivals(loaded, loaded.find_set(sources, strict), max_distance, reverse, **when)
        return answers.reader(with_typed_times(paths.no_arrivals(loaded)), map(with_typed_times, found))
