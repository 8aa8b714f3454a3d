"""`Graph`: a name in a database. Each call answers for the version stored under that name now."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Protocol, Unpack

import numpy as np
import pyarrow as pa

from stmsql.api import operators
from stmsql.errors import StmError, counted, whole_number
from stmsql.kernels.searching.one_source import NO_LIMIT
from stmsql.kernels.support.jit import Array
from stmsql.model.ids import NULL
from stmsql.queries import rows, streams
from stmsql.runtime import arrow, notebook
from stmsql.runtime.files import PathLike, as_place
from stmsql.runtime.later import later
from stmsql.runtime.remote import StorageOptions
from stmsql.runtime.urls import is_url
from stmsql.session import pair_queries
from stmsql.session.loaded import Loaded
from stmsql.session.session import Session
from stmsql.storage.catalog import GraphInfo

if TYPE_CHECKING:
    import polars

    from stmsql.queries import balls, pairs, representations
    from stmsql.queries.metrics import Metrics
    from stmsql.queries.representations import DagCompression, PositiveModel
    from stmsql.readers.selection import ColumnName
    from stmsql.session import logic, measures, verification
    from stmsql.session.inputs import ReadOptions
    from stmsql.session.writer import Writer
else:
    balls, pairs, representations = later("queries", "balls", "pairs", "representations")
    logic, measures, verification = later("session", "logic", "measures", "verification")


class _Owner(Protocol):
    """What a graph needs of its `Database`."""

    @property
    def _session(self) -> Session: ...

    @property
    def _writer(self) -> Writer: ...


def _limit(value: int | None, name: str) -> int:
    return NO_LIMIT if value is None else min(whole_number(value, name), NO_LIMIT)


class Graph(operators.Operator):
    """A stored graph. Get one from a `Database`."""

    def __init__(self, database: _Owner, name: str) -> None:
        self._database, self._name = database, name

    @property
    def name(self) -> str:
        return self._name

    def __repr__(self) -> str:
        try:
            info = self.info()
        except StmError:
            return f"<stmsql.Graph '{self._name}', dropped or closed>"
        return (
            f"<stmsql.Graph '{self._name}': {counted(info.vertices, 'vertex', 'vertices')} ({info.id_type}), "
            f"{counted(info.edges, 'directed edge' if info.directed else 'edge')}, "
            f"stored as {counted(info.pairs, 'pair')}>"
        )

    def _repr_html_(self) -> str | None:
        try:
            return notebook.summary(self.info())
        except StmError:
            return None

    def _load(self) -> Loaded:
        return self._database._session.current(self._name)

    def _factors(self) -> list[Loaded]:
        return [self._load()]

    def info(self) -> GraphInfo:
        """The counts, and the report of the build."""
        return self._database._session.info(self._name)

    def vertices(self) -> pa.Array:
        """The ids in model order, which is the order of matrix rows and columns."""
        return self._load().ids.values

    def edges(self) -> pa.RecordBatchReader:
        """A stream of (source, target), each edge once."""
        loaded = self._load()
        return streams.edges(loaded.ids, loaded.engine.bicliques)

    def neighbors(self, v: object, *, reverse: bool = False) -> pa.Array:
        """The ids that an edge from `v` leads to; with `reverse`, those with an edge to `v`."""
        loaded = self._load()
        (vertex,) = loaded.find_values([v])
        return (
            loaded.ids.values[:0] if vertex == NULL else loaded.ids.take(balls.neighbors(loaded.way(reverse), vertex))
        )

    def distance(self, a: object, b: object) -> int | None:
        """The number of edges on a shortest path, or None if there is none."""
        return pair_queries.distance(self._load(), a, b)

    def pair_distances(self, a: object, b: object, *, strict: bool = True) -> pa.Array | polars.Expr:
        """The distance from each `a[i]` to `b[i]`. NULL if there is no path, or for an unknown id unless `strict`.

        Given Polars expressions, it returns one.
        """
        if "polars" in sys.modules and any(isinstance(end, sys.modules["polars"].Expr) for end in (a, b)):
            from stmsql.api.frames import pair_expression

            return pair_expression(self._load(), a, b, strict)
        return pair_queries.pair_distances(self._load(), a, b, strict)

    def create_index(self, *, max_entries: int | None = None) -> GraphInfo:
        """Store hub labels, from which any SQL client gets the distance of a pair without a search."""
        return self._database._writer.create_index(self._name, max_entries)

    def drop_index(self) -> GraphInfo:
        """Remove the labels, if there are any."""
        return self._database._writer.drop_index(self._name)

    def shortest_path(self, a: object, b: object) -> list[Any] | None:
        """The ids on a shortest path from `a` to `b`, or None if there is none."""
        loaded = self._load()
        ends = loaded.find_values([a, b])
        path = None if NULL in ends else pairs.shortest_path(loaded.engine, *ends)
        return None if path is None else loaded.ids.to_python(path)

    def shortest_path_tree(self, source: object, *, reverse: bool = False) -> pa.Table:
        """(vertex, parent, distance) for all that `source` reaches, nearest first. Its own parent is NULL."""
        loaded = self._load()
        (root,) = loaded.find_values([source])
        vertices, parents, distances = (
            np.empty((3, 0), np.int32) if root == NULL else pairs.shortest_path_tree(loaded.way(reverse), root)
        )
        return arrow.table(vertex=loaded.ids.take(vertices), parent=loaded.ids.take(parents), distance=distances)

    def _distance_job(self, sources: object, targets: object, max_distance: int | None, reverse: bool) -> streams.Job:
        loaded = self._load()
        wanted = None if targets is None else np.sort(loaded.find_set(targets))
        return streams.Job(
            loaded.ids,
            loaded.engine,
            loaded.find_set(sources),
            wanted,
            _limit(max_distance, "max_distance"),
            loaded.info.version,
            loaded.way(reverse) is not loaded.engine,
        )

    def distances(
        self, sources: object = None, targets: object = None, *, max_distance: int | None = None, reverse: bool = False
    ) -> pa.RecordBatchReader:
        """A stream of (source, target, distance). Each argument is one id or a collection; None means all."""
        return streams.distances(self._distance_job(sources, targets, max_distance, reverse))

    def scan_distances(self, *, max_distance: int | None = None) -> polars.LazyFrame:
        """`distances` as a Polars LazyFrame, which searches only as far as its query needs."""
        from stmsql.api.frames import scan

        return scan(self._distance_job(None, None, max_distance, False))

    def write_distances(
        self,
        directory: PathLike,
        sources: object = None,
        targets: object = None,
        *,
        max_distance: int | None = None,
        reverse: bool = False,
        scheduler: object = None,
        storage_options: StorageOptions = None,
    ) -> None:
        """Write `distances` as a Parquet data set, a file for each block of sources. A second call resumes.

        `scheduler` is the address of a Dask scheduler, or a `distributed.Client`. Its workers write
        straight to a URL.
        """
        from stmsql.outputs.dataset import write_dataset

        job = self._distance_job(sources, targets, max_distance, reverse)
        write_dataset(as_place(directory, storage_options), job, scheduler, workers_write=is_url(directory))

    def distance_matrix(self, sources: object = None, *, reverse: bool = False) -> Array:
        """A row for each source and a column for each of `vertices()`, with -1 where there is no path."""
        loaded = self._load()
        return rows.distance_matrix(loaded.way(reverse), loaded.find_rows(sources))

    def vertex_metrics(self, *, scheduler: object = None) -> pa.Table:
        """(vertex, degree, component, eccentricity, closeness, harmonic) for every vertex."""
        return measures.vertex_metrics(self._load(), scheduler)

    def metrics(self, *, scheduler: object = None) -> Metrics:
        """Components, diameter, radius, Wiener index, connected pairs and average distance."""
        return measures.summary(self._load(), scheduler)

    def distance_histogram(self, *, scheduler: object = None) -> pa.Table:
        """(distance, pairs) over pairs of distinct vertices, which are ordered only in a directed graph."""
        return measures.distance_histogram(self._load(), scheduler)

    def diameter(self) -> int:
        """The largest finite distance."""
        return measures.diameter(self._load())

    def radius(self) -> int:
        """The least eccentricity in the largest component, which in a directed graph is the strong one."""
        return measures.radius(self._load())

    def most_central(self, k: int, *, by: str = "closeness") -> pa.Table:
        """(vertex, score) for the best `k` by "closeness" or "harmonic" centrality, best first."""
        return measures.most_central(self._load(), k, by)

    def nearest(self, sources: object, *, max_distance: int | None = None, reverse: bool = False) -> pa.Table:
        """(source, target, distance): each vertex with the source closest to it; of several, the least id."""
        return measures.nearest(self._load(), sources, max_distance, reverse)

    def betweenness(self, sources: object = None, *, normalized: bool = True, scheduler: object = None) -> pa.Table:
        """(vertex, betweenness), over the shortest paths from `sources`; None means all."""
        return measures.betweenness(self._load(), sources, normalized, scheduler)

    def pagerank(self, *, damping: float = 0.85, seeds: object = None, tolerance: float = 1e-10) -> pa.Table:
        """(vertex, pagerank). The walk restarts from `seeds`; None means all."""
        return measures.pagerank(self._load(), damping, seeds, tolerance)

    def count_shortest_paths(self, a: object, b: object) -> int:
        """The exact number of shortest paths from `a` to `b`."""
        return measures.count_shortest_paths(self._load(), a, b)

    def all_shortest_paths(self, a: object, b: object) -> Iterator[list[Any]]:
        """Each shortest path from `a` to `b` as a list of ids, found as it is asked for."""
        return measures.all_shortest_paths(self._load(), a, b)

    def scattered_set(self, radius: int, limit: int | None = None, among: object = None) -> pa.Array:
        """Ids of `among`, pairwise further apart than `radius`, to which none can be added short of `limit`."""
        loaded = self._load()
        radius = _limit(whole_number(radius, "radius"), "radius")
        return loaded.ids.take(
            balls.scattered_set(loaded.engine, radius, _limit(limit, "limit"), loaded.find_set(among))
        )

    def satisfies(self, sentence: str, sets: Mapping[str, object] | None = None) -> bool:
        """Whether a first-order sentence holds, such as "forall x. exists y. E(x, y) and Red(y)"."""
        return logic.satisfies(self._load(), sentence, sets)

    def select(self, formula: str, sets: Mapping[str, object] | None = None) -> pa.Array:
        """The ids for which a formula with one free variable holds, such as "exists y. E(x, y) and Red(y)"."""
        return logic.select(self._load(), formula, sets)

    def dag_compression(self) -> DagCompression:
        """Tables `arcs(parent, child)` and `edges(u, v)` over integer nodes; node i < n is `vertices()[i]`."""
        return representations.dag_compression(self._database._session.model(self._name)[1])

    def distance_model(self) -> pa.Table:
        """Arcs (source, target, weight) of weight 0 or 1 with the graph's distances between nodes i < n."""
        return representations.distance_model(self._database._session.model(self._name)[1])

    def positive_model(self) -> PositiveModel:
        """Tables `tree` and `pairs` of a model with no negative pair, as `create_from_model` takes them."""
        loaded = self._load()
        return representations.positive_model(loaded.ids, loaded.engine.bicliques)

    def add_edges(
        self,
        rows: object,
        *,
        source: ColumnName | None = None,
        target: ColumnName | None = None,
        **options: Unpack[ReadOptions],
    ) -> GraphInfo:
        """Add edges, and any ids that are new, in one transaction."""
        return self._database._writer.edit(self._name, rows, True, options, source, target)

    def remove_edges(
        self,
        rows: object,
        *,
        source: ColumnName | None = None,
        target: ColumnName | None = None,
        **options: Unpack[ReadOptions],
    ) -> GraphInfo:
        """Remove those of these edges that the graph has, in one transaction. Vertices stay."""
        return self._database._writer.edit(self._name, rows, False, options, source, target)

    def rebuild(self) -> GraphInfo:
        """Compress the graph afresh. This may change the order of `vertices()`."""
        return self._database._writer.rebuild(self._name)

    def verify(
        self,
        edges: object = None,
        *,
        source: ColumnName | None = None,
        target: ColumnName | None = None,
        **options: Unpack[ReadOptions],
    ) -> bool:
        """Check the stored tables, and that they hold exactly `edges` if given. Returns True, or raises."""
        verification.verify(self._database._session, self._name, edges, source, target, options)
        return True

    def export(self, directory: PathLike, *, storage_options: StorageOptions = None) -> None:
        """Write the graph as a directory of Parquet files, which `Database.import_graph` reads."""
        from stmsql.storage.transfers import exporting_to

        with exporting_to(as_place(directory, storage_options)) as local:
            self._database._session.export(self._name, local)

    def plot(
        self, path: PathLike | None = None, *, kind: str = "matrix", storage_options: StorageOptions = None
    ) -> None:
        """Draw the adjacency "matrix", the distance "histogram" or the "tree" to a PNG or SVG file, or inline."""
        from stmsql.outputs import pictures

        with pictures.drawing(None if path is None else as_place(path, storage_options), kind) as figure:
            if kind == "histogram":
                pictures.histogram(figure, self._name, *map(arrow.to_numpy, self.distance_histogram().columns))
            elif kind == "tree":
                pictures.tree(figure, self._name, self._database._session.model(self._name)[1])
            else:
                loaded = self._load()
                pictures.matrix(figure, self._name, loaded.ids, loaded.engine.bicliques, loaded.info.directed)
