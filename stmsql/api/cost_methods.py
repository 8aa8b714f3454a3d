"""The methods of `Graph` that ask a weighted graph for costs and cheapest paths."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pyarrow as pa

from stmsql.api.graph_base import GraphBase
from stmsql.api.search_jobs import pair_lengths, search_job, write_job
from stmsql.runtime.arrays import Array
from stmsql.runtime.files import PathLike
from stmsql.runtime.remote.paths import StorageOptions
from stmsql.search import streams
from stmsql.session import answers, pair_queries, searches

if TYPE_CHECKING:
    import polars


class CostMethods(GraphBase):
    def cost(self, a: object, b: object, *, strict: bool = True, sum_of: str | None = None) -> float | None:
        """The sum of the weights on a cheapest path from `a` to `b`.

        Like every call for costs, it needs a graph that was built with `weight`. For many vertex pairs, `pair_costs`
        is much faster than a loop.

        Args:
            a: The id of the first vertex.
            b: The id of the last vertex.
            strict: If false, an unknown id gives None and is no error.
            sum_of: A carried column, whose sum along a cheapest path is given in place of the cost.

        Returns:
            A float, or None if there is no path or an id is None.

        Example:
            >>> g.cost("a", "e")
            7.0
        """
        return pair_queries.pair_length(self._load(), a, b, strict, weighted=True, sum_of=sum_of)

    def pair_costs(
        self, a: object, b: object, *, strict: bool = True, sum_of: str | None = None
    ) -> pa.Array | polars.Expr:
        """The cost from each `a[i]` to `b[i]`.

        Args:
            a: A list of ids, a NumPy, Arrow, pandas or Polars column, or a Polars expression.
            b: Another of the same length.
            strict: If false, an unknown id gives NULL and is no error.
            sum_of: A carried column, whose sum along a cheapest path is given in place of the cost.

        Returns:
            An Arrow array of float64, with NULL where there is no path. For two Polars expressions, it is an
            expression named "cost", or as `sum_of` is.

        Example:
            >>> g.pair_costs(["a", "b", "nobody"], ["e", "b", "a"], strict=False).to_pylist()
            [7.0, 0.0, None]
        """
        return pair_lengths(self._load(), a, b, strict, weighted=True, sum_of=sum_of)

    def cheapest_path(self, a: object, b: object, *, strict: bool = True) -> pa.Table:
        """A path from `a` to `b` whose weights add up to the least, with its running cost.

        Args:
            a: The id of the first vertex.
            b: The id of the last vertex.
            strict: If false, an unknown id gives no row and is no error.

        Returns:
            A table of (step, vertex, weight, cost). The steps count from 0, the weight is that of the edge that
            arrives (NULL at first), and the cost is the sum so far. It has no rows if there is no path or an id is
            None. A graph with edge ids adds `edge`, the row that arrives, and the sum so far of each carried column.

        Example:
            >>> g.cheapest_path("a", "c").to_pydict()
            {'step': [0, 1, 2], 'vertex': ['a', 'b', 'c'], 'weight': [None, 1.0, 2.0], 'cost': [0.0, 1.0, 3.0]}
        """
        loaded = self._load()
        found = pair_queries.pair_path(loaded, a, b, strict, weighted=True)
        return answers.table(pair_queries.route_rows(loaded, found))

    def cheapest_path_tree(
        self, source: object, *, max_cost: float | None = None, reverse: bool = False, strict: bool = True
    ) -> pa.Table:
        """A cheapest path from `source` to every vertex that it reaches.

        Args:
            source: A vertex id.
            max_cost: Leave out what costs more than this, and stop the search there.
            reverse: In a directed graph, follow the edges backwards.
            strict: If false, an unknown id gives no row and is no error.

        Returns:
            A table of (vertex, parent, cost), cheapest first. The parent is the vertex before on the path, and NULL
            for the source. A graph with edge ids adds `edge`, the row between the two.

        Example:
            >>> g.cheapest_path_tree("a", max_cost=3).to_pydict()
            {'vertex': ['a', 'b', 'c'], 'parent': [None, 'a', 'b'], 'cost': [0.0, 1.0, 3.0]}
        """
        return answers.table(searches.cheapest_path_tree(self._load(), source, max_cost, reverse, strict))

    def costs(
        self,
        sources: object = None,
        targets: object = None,
        *,
        max_cost: float | None = None,
        reverse: bool = False,
        strict: bool = True,
    ) -> pa.RecordBatchReader:
        """The cost from each source to each target that it reaches, as a stream.

        The searches run as the rows are read, so the answer need not fit in memory.

        Args:
            sources: One id, a collection of ids or a table of one column. Each counts once. None is every vertex.
            targets: The same for the targets.
            max_cost: Leave out what costs more than this, and stop each search there.
            reverse: In a directed graph, follow the edges backwards.
            strict: If false, an unknown id gives no row and is no error.

        Returns:
            A `RecordBatchReader` of (source, target, cost), in no fixed order. A source reaches itself at 0.
            Each carried column adds its sum along a cheapest path.

        Example:
            >>> g.costs("a", max_cost=3).read_all().sort_by("cost").to_pydict()
            {'source': ['a', 'a', 'a'], 'target': ['a', 'b', 'c'], 'cost': [0.0, 1.0, 3.0]}
        """
        job = search_job(self._load(), sources, targets, max_cost, weighted=True, reverse=reverse, strict=strict)
        return streams.reader(job)

    def scan_costs(self, *, max_cost: float | None = None) -> polars.LazyFrame:
        """The costs of all vertex pairs, as a Polars LazyFrame that searches only as far as its query needs.

        Args:
            max_cost: Leave out what costs more than this, and stop each search there.

        Returns:
            A LazyFrame with the columns of `costs`.

        Example:
            >>> import polars as pl
            >>> g.scan_costs().filter(pl.col("source") == "a").collect()["cost"].max()
            7.0
        """
        from stmsql.api.frames import scan

        return scan(search_job(self._load(), None, None, max_cost, weighted=True))

    def write_costs(
        self,
        directory: PathLike,
        sources: object = None,
        targets: object = None,
        *,
        max_cost: float | None = None,
        reverse: bool = False,
        strict: bool = True,
        scheduler: object = None,
        storage_options: StorageOptions = None,
    ) -> None:
        """Write the rows of `costs` as a Parquet data set, with a file for each batch of sources.

        If it is interrupted, the same call resumes it.

        Args:
            directory: A new or empty directory, as a path or a URL. A cluster's workers write straight to a URL.
            sources: One id, a collection of ids or a table of one column. None is every vertex.
            targets: The same for the targets.
            max_cost: Leave out what costs more than this, and stop each search there.
            reverse: In a directed graph, follow the edges backwards.
            strict: If false, an unknown id gives no row and is no error.
            scheduler: The address of a Dask scheduler, or a `distributed.Client`. None uses this machine.
            storage_options: Options for the file system of a URL, as fsspec takes them.

        Example:
            >>> import tempfile, pyarrow.parquet
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     g.write_costs(folder, max_cost=1)
            ...     pyarrow.parquet.read_table(folder).num_rows
            9
        """
        job = search_job(self._load(), sources, targets, max_cost, weighted=True, reverse=reverse, strict=strict)
        write_job(job, directory, scheduler, storage_options)

    def cost_matrix(
        self,
        sources: object = None,
        targets: object = None,
        *,
        reverse: bool = False,
        strict: bool = True,
        sum_of: str | None = None,
    ) -> Array:
        """The costs from some vertices to others, as an origin-destination matrix.

        Args:
            sources: One id, a collection of ids or a table of one column. None is all of `vertices()`, in its order.
            targets: The same for the columns.
            reverse: In a directed graph, follow the edges backwards.
            strict: If false, an unknown id gives a row or a column with no paths, and is no error.
            sum_of: A carried column, whose sum along a cheapest path is given in place of the cost.

        Returns:
            A NumPy array of float64, with a row for each source and a column for each target, repeats included.
            It holds infinity where there is no path.

        Example:
            >>> g.cost_matrix(["a", "b"], ["c", "d", "e"]).tolist()
            [[3.0, 4.0, 7.0], [2.0, 3.0, 6.0]]
        """
        return searches.cost_matrix(self._load(), sources, targets, reverse, strict, sum_of)
