"""The methods of `Graph` that ask for distances and shortest paths."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pyarrow as pa

from stmsql.api.graph_base import GraphBase
from stmsql.api.search_jobs import pair_lengths, search_job, write_job
from stmsql.errors import whole_number
from stmsql.ids.vertex_ids import NULL
from stmsql.runtime.arrays import Array
from stmsql.runtime.files import PathLike
from stmsql.runtime.remote.paths import StorageOptions
from stmsql.search import neighborhoods, streams
from stmsql.search.limits import distance_limit
from stmsql.session import answers, pair_queries, searches

if TYPE_CHECKING:
    import polars


class DistanceMethods(GraphBase):
    def neighbors(self, v: object, *, reverse: bool = False) -> pa.Array:
        """The vertices that an edge from `v` leads to.

        Args:
            v: A vertex id. None has no neighbours.
            reverse: In a directed graph, give the vertices with an edge to `v`.

        Returns:
            An Arrow array of ids.

        Example:
            >>> sorted(g.neighbors("a").to_pylist())
            ['b', 'd']
        """
        loaded = self._load()
        (vertex,) = loaded.find_values([v])
        if vertex == NULL:
            return loaded.ids.values[:0]
        return loaded.ids.take(neighborhoods.neighbors(loaded.distance_engine(reverse), vertex))

    def distance(self, a: object, b: object, *, strict: bool = True) -> int | None:
        """The number of edges on a shortest path from `a` to `b`.

        It counts edges on a weighted graph too, where `cost` adds up the weights. For many vertex pairs,
        `pair_distances` is much faster than a loop.

        Args:
            a: The id of the first vertex.
            b: The id of the last vertex.
            strict: If false, an unknown id gives None and is no error.

        Returns:
            An int, or None if there is no path or an id is None.

        Example:
            >>> g.distance("a", "e")
            2
        """
        return pair_queries.pair_length(self._load(), a, b, strict, weighted=False)

    def pair_distances(self, a: object, b: object, *, strict: bool = True) -> pa.Array | polars.Expr:
        """The distance from each `a[i]` to `b[i]`.

        Args:
            a: A list of ids, a NumPy, Arrow, pandas or Polars column, or a Polars expression.
            b: Another of the same length.
            strict: If false, an unknown id gives NULL and is no error.

        Returns:
            An Arrow array of int32, with NULL where there is no path. For two Polars expressions, it is an
            expression named "distance".

        Example:
            >>> g.pair_distances(["a", "b", "nobody"], ["e", "b", "a"], strict=False).to_pylist()
            [2, 0, None]
        """
        return pair_lengths(self._load(), a, b, strict, weighted=False)

    def shortest_path(self, a: object, b: object, *, strict: bool = True) -> list[Any] | None:
        """A path from `a` to `b` with the fewest edges.

        Args:
            a: The id of the first vertex.
            b: The id of the last vertex.
            strict: If false, an unknown id gives None and is no error.

        Returns:
            The list of its ids, both ends included, or None if there is no path or an id is None.

        Example:
            >>> g.shortest_path("a", "e")
            ['a', 'd', 'e']
        """
        loaded = self._load()
        vertices = pair_queries.pair_path(loaded, a, b, strict, weighted=False).vertices
        return loaded.ids.to_python(vertices) if len(vertices) else None

    def shortest_path_tree(self, source: object, *, reverse: bool = False, strict: bool = True) -> pa.Table:
        """A shortest path from `source` to every vertex that it reaches.

        Args:
            source: A vertex id.
            reverse: In a directed graph, follow the edges backwards.
            strict: If false, an unknown id gives no row and is no error.

        Returns:
            A table of (vertex, parent, distance), nearest first. The parent is the vertex before on the path, and
            NULL for the source.

        Example:
            >>> g.shortest_path_tree("e").slice(0, 2).to_pydict()
            {'vertex': ['e', 'd'], 'parent': [None, 'e'], 'distance': [0, 1]}
        """
        return answers.table(searches.shortest_path_tree(self._load(), source, reverse, strict))

    def distances(
        self,
        sources: object = None,
        targets: object = None,
        *,
        max_distance: int | None = None,
        reverse: bool = False,
        strict: bool = True,
    ) -> pa.RecordBatchReader:
        """The distance from each source to each target that it reaches, as a stream.

        The searches run as the rows are read, so the answer need not fit in memory. Only the given sources are
        searched. In SQL, the lateral join `FROM asked, stm_distances('g', asked.id)` does the same, whereas
        `stm_all_distances('g') WHERE source IN (subquery)` may search from every vertex.

        Args:
            sources: One id, a collection of ids or a table of one column. Each counts once. None is every vertex.
            targets: The same for the targets.
            max_distance: Stop each search at this many edges.
            reverse: In a directed graph, follow the edges backwards.
            strict: If false, an unknown id gives no row and is no error.

        Returns:
            A `RecordBatchReader` of (source, target, distance), in no fixed order. A source reaches itself at 0.

        Example:
            >>> g.distances("a", max_distance=1).read_all().sort_by("target").to_pydict()
            {'source': ['a', 'a', 'a'], 'target': ['a', 'b', 'd'], 'distance': [0, 1, 1]}
        """
        job = search_job(self._load(), sources, targets, max_distance, weighted=False, reverse=reverse, strict=strict)
        return streams.reader(job)

    def scan_distances(self, *, max_distance: int | None = None) -> polars.LazyFrame:
        """The distances of all vertex pairs, as a Polars LazyFrame that searches only as far as its query needs.

        Args:
            max_distance: Stop each search at this many edges.

        Returns:
            A LazyFrame of (source, target, distance).

        Example:
            >>> import polars as pl
            >>> g.scan_distances().filter(pl.col("source") == "a").collect()["distance"].max()
            2
        """
        from stmsql.api.frames import scan

        return scan(search_job(self._load(), None, None, max_distance, weighted=False))

    def write_distances(
        self,
        directory: PathLike,
        sources: object = None,
        targets: object = None,
        *,
        max_distance: int | None = None,
        reverse: bool = False,
        strict: bool = True,
        scheduler: object = None,
        storage_options: StorageOptions = None,
    ) -> None:
        """Write the rows of `distances` as a Parquet data set, with a file for each batch of sources.

        If it is interrupted, the same call resumes it.

        Args:
            directory: A new or empty directory, as a path or a URL. A cluster's workers write straight to a URL.
            sources: One id, a collection of ids or a table of one column. None is every vertex.
            targets: The same for the targets.
            max_distance: Stop each search at this many edges.
            reverse: In a directed graph, follow the edges backwards.
            strict: If false, an unknown id gives no row and is no error.
            scheduler: The address of a Dask scheduler, or a `distributed.Client`. None uses this machine.
            storage_options: Options for the file system of a URL, as fsspec takes them.

        Example:
            >>> import tempfile, pyarrow.parquet
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     g.write_distances(folder)
            ...     pyarrow.parquet.read_table(folder).num_rows
            25
        """
        job = search_job(self._load(), sources, targets, max_distance, weighted=False, reverse=reverse, strict=strict)
        write_job(job, directory, scheduler, storage_options)

    def distance_matrix(
        self, sources: object = None, targets: object = None, *, reverse: bool = False, strict: bool = True
    ) -> Array:
        """The distances from some vertices to others, as a matrix.

        Args:
            sources: One id, a collection of ids or a table of one column. None is all of `vertices()`, in its order.
            targets: The same for the columns.
            reverse: In a directed graph, follow the edges backwards.
            strict: If false, an unknown id gives a row or a column with no paths, and is no error.

        Returns:
            A NumPy array with a row for each source and a column for each target, repeats included. It has the
            smallest signed type that fits, and -1 where there is no path.

        Example:
            >>> g.distance_matrix(["a", "b"], ["c", "d", "e"]).tolist()
            [[2, 1, 2], [1, 2, 3]]
        """
        return searches.distance_matrix(self._load(), sources, targets, reverse, strict)

    def scattered_set(self, radius: int, limit: int | None = None, among: object = None) -> pa.Array:
        """Vertices that are pairwise further apart than `radius`, chosen greedily until no other can be added.

        Args:
            radius: No two chosen vertices are within this many edges, in either direction.
            limit: Stop after this many vertices.
            among: The ids to choose from, in the order in which they are tried. None is every vertex.

        Returns:
            An Arrow array of ids.

        Example:
            >>> g.scattered_set(1, among=["a", "b", "c", "d", "e"]).to_pylist()
            ['a', 'c', 'e']
        """
        loaded = self._load()
        radius, max_size = distance_limit(whole_number(radius, "radius")), distance_limit(limit, "limit")
        return loaded.ids.take(neighborhoods.scattered_set(loaded.engine, radius, max_size, loaded.find_set(among)))
