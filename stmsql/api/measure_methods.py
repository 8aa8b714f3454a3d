"""The methods of `Graph` that measure the whole graph."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from stmsql.api.graph_base import GraphBase
from stmsql.measures.all_pairs import Metrics
from stmsql.runtime import arrow
from stmsql.session import answers, centralities, measures


class MeasureMethods(GraphBase):
    def vertex_metrics(self, *, scheduler: object = None) -> pa.Table:
        """The degree, component, eccentricity and centralities of every vertex.

        It takes a search from every vertex, and the graph keeps the result until it changes. `closeness` and
        `harmonic` are as NetworkX defines them, so in a directed graph they use the distances to a vertex.

        Args:
            scheduler: The address of a Dask scheduler, or a `distributed.Client`, to search on a cluster.

        Returns:
            A table `(vertex, degree, component, eccentricity, closeness, harmonic)`. A directed graph also has
            `in_degree`, `out_degree` and `strong_component`. Components are numbered from 0, largest first.

        Example:
            >>> g.vertex_metrics().sort_by("vertex").select(["vertex", "degree", "eccentricity"]).to_pydict()
            {'vertex': ['a', 'b', 'c', 'd', 'e'], 'degree': [2, 2, 2, 3, 1], 'eccentricity': [2, 3, 2, 2, 3]}
        """
        return measures.vertex_metrics(self._load(), scheduler)

    def metrics(self, *, scheduler: object = None) -> Metrics:
        """The numbers that sum up all distances.

        It takes a search from every vertex, and the graph keeps the result until it changes. Sums and averages run
        over the pairs of distinct vertices that have a path, which are ordered only in a directed graph.

        Args:
            scheduler: The address of a Dask scheduler, or a `distributed.Client`, to search on a cluster.

        Returns:
            A frozen dataclass with `components`, `diameter`, `radius`, `wiener_index`, `connected_pairs` and
            `average_distance`, which is None if no two vertices are connected.

        Example:
            >>> g.metrics().average_distance
            1.6
        """
        return measures.summary(self._load(), scheduler)

    def distance_histogram(self, *, scheduler: object = None) -> pa.Table:
        """The number of vertex pairs at each distance.

        It counts the same vertex pairs as `metrics`, and shares its searches.

        Args:
            scheduler: The address of a Dask scheduler, or a `distributed.Client`, to search on a cluster.

        Returns:
            A table `(distance, pairs)`, in the order of the distances.

        Example:
            >>> g.distance_histogram().to_pydict()
            {'distance': [1, 2, 3], 'pairs': [5, 4, 1]}
        """
        return answers.table(measures.distance_histogram(self._load(), scheduler))

    def diameter(self) -> int:
        """The largest finite distance.

        It comes from bounds, so a few searches usually settle it.

        Returns:
            A number of edges, which is 0 if the graph has none.

        Example:
            >>> g.diameter()
            3
        """
        return measures.diameter(self._load())

    def radius(self) -> int:
        """The least eccentricity in the largest component, which in a directed graph is the strong one.

        A vertex's eccentricity is its largest finite distance to another. If several components are the largest, all
        of them count.

        Returns:
            A number of edges, which is 0 if the graph has none.

        Example:
            >>> g.radius()
            2
        """
        return measures.radius(self._load())

    def most_central(self, k: int, *, by: str = "closeness", weighted: bool = False) -> pa.Table:
        """The `k` vertices that are closest to the rest.

        Args:
            k: How many vertices to list.
            by: "closeness" or "harmonic", as NetworkX defines them and `vertex_metrics` gives them.
            weighted: Whether to take the weights as lengths, and so score by costs in place of distances.

        Returns:
            A table `(vertex, score)`, best first. Of equal scores, the least id goes first.

        Example:
            >>> g.most_central(1).to_pylist()
            [{'vertex': 'd', 'score': 0.8}]
            >>> g.most_central(1, weighted=True).to_pylist()
            [{'vertex': 'c', 'score': 0.4}]
        """
        loaded = self._load()
        vertices, scores = centralities.most_central(loaded, k, by, weighted)
        return arrow.table(vertex=loaded.ids.take(vertices), score=scores)

    def betweenness(
        self, sources: object = None, *, normalized: bool = True, weighted: bool = False, scheduler: object = None
    ) -> pa.Table:
        """Each vertex's share of the shortest paths between other vertices.

        It is NetworkX's `betweenness_centrality`, or with `sources` its `betweenness_centrality_subset` to all targets.

        Args:
            sources: The id or ids at which the paths start. None means all, which takes a search from every vertex.
            normalized: Whether to divide by the number of pairs of other vertices.
            weighted: Whether to take the weights as lengths, and so count cheapest paths. No weight may then be 0.
                Routes whose costs differ only by rounding, as 0.1 + 0.2 and 0.3 do, count as equally cheap.
            scheduler: The address of a Dask scheduler, or a `distributed.Client`, to search on a cluster.

        Returns:
            A table `(vertex, betweenness)`.

        Example:
            >>> g.betweenness(normalized=False, weighted=True).sort_by("vertex").to_pydict()
            {'vertex': ['a', 'b', 'c', 'd', 'e'], 'betweenness': [0.0, 3.0, 4.0, 3.0, 0.0]}
        """
        loaded = self._load()
        scores = centralities.betweenness(loaded, normalized, weighted, sources, scheduler)
        return arrow.table(vertex=loaded.ids.values, betweenness=scores)

    def pagerank(
        self, *, damping: float = 0.85, seeds: object = None, tolerance: float = 1e-10, weighted: bool = False
    ) -> pa.Table:
        """The share of its time that a random walk along the edges spends at each vertex, as in NetworkX.

        Args:
            damping: The chance that the walk goes on at each step, which must be below 1. Otherwise it restarts
                from a seed, as it always does where it has no way out.
            seeds: The id or ids to restart from, each as often as the others. A mapping from ids to numbers of at
                least 0 weighs the restarts. None means all vertices.
            tolerance: The most that the errors of all ranks add up to, as far as double precision allows.
            weighted: Whether to take the weights as strengths, so that the walk picks an edge in proportion to them.

        Returns:
            A table `(vertex, pagerank)`. The ranks add up to 1.

        Example:
            >>> ranks = g.pagerank(seeds={"a": 9, "e": 1}).sort_by([("pagerank", "descending")])
            >>> ranks["vertex"].to_pylist()
            ['a', 'd', 'b', 'c', 'e']
        """
        loaded = self._load()
        ranks = centralities.pagerank(loaded, damping, weighted, seeds, tolerance)
        return arrow.table(vertex=loaded.ids.values, pagerank=ranks)

    def nearest(
        self,
        sources: object,
        *,
        max_distance: int | None = None,
        reverse: bool = False,
        strict: bool = True,
        k: int = 1,
    ) -> pa.Table:
        """Each vertex with the source that is nearest to it, from one search however many sources there are.

        Args:
            sources: An id, a collection of ids, or a table with one column of them.
            max_distance: Leave out the vertices that are further than this from every source.
            reverse: Whether to follow the edges of a directed graph backwards.
            strict: Whether an unknown source is an error. If not, it is left out.
            k: How many of its nearest sources each vertex gets a row for.

        Returns:
            A table `(source, target, distance)`, nearest first. Of equally near sources, the least id wins.
            A vertex that no source reaches has no row.

        Example:
            >>> g.nearest(["b", "e"]).sort_by("target").to_pydict()
            {'source': ['b', 'b', 'b', 'e', 'e'], 'target': ['a', 'b', 'c', 'd', 'e'], 'distance': [1, 0, 1, 1, 0]}
        """
        loaded = self._load()
        positions = loaded.find_set(sources, strict)
        return answers.table(measures.nearest_by_distance(loaded, positions, max_distance, reverse, k))

    def nearest_costs(
        self, sources: object, *, max_cost: float | None = None, reverse: bool = False, strict: bool = True, k: int = 1
    ) -> pa.Table:
        """Each vertex of a weighted graph with the source that reaches it most cheaply, from one search.

        Args:
            sources: An id, a collection of ids, or a table with one column of them.
            max_cost: Leave out the vertices that cost more than this from every source.
            reverse: Whether to follow the edges of a directed graph backwards.
            strict: Whether an unknown source is an error. If not, it is left out.
            k: How many of its nearest sources each vertex gets a row for.

        Returns:
            A table `(source, target, cost)`, cheapest first. Of equally cheap sources, the least id wins.
            A vertex that no source reaches has no row. Each carried column adds its sum along a cheapest path.

        Example:
            >>> g.nearest_costs(["a", "e"], max_cost=2).sort_by("target").to_pydict()
            {'source': ['a', 'a', 'e'], 'target': ['a', 'b', 'e'], 'cost': [0.0, 1.0, 0.0]}
        """
        loaded = self._load()
        return answers.table(measures.nearest_by_cost(loaded, loaded.find_set(sources, strict), max_cost, reverse, k))

    def count_shortest_paths(self, a: object, b: object) -> int:
        """The exact number of shortest paths between two vertices.

        Args:
            a: The id at which the paths start.
            b: The id at which they end.

        Returns:
            An integer of any size: 0 with no path, and 1 from a vertex to itself.

        Example:
            >>> g.count_shortest_paths("a", "c")
            2
        """
        return measures.count_shortest_paths(self._load(), a, b)

    def all_shortest_paths(self, a: object, b: object, *, strict: bool = True) -> Iterator[list[Any]]:
        """Every shortest path between two vertices.

        Each is made only when it is read, so the first comes at once even if there are too many to list.

        Args:
            a: The id at which the paths start.
            b: The id at which they end.
            strict: If false, an unknown id gives no path and is no error.

        Returns:
            An iterator of lists of ids, in no promised order.

        Example:
            >>> sorted(g.all_shortest_paths("a", "c"))
            [['a', 'b', 'c'], ['a', 'd', 'c']]
        """
        batches = measures.all_shortest_paths(self._load(), a, b, strict)
        return (path for batch in batches for path in batch["path"].to_python())
