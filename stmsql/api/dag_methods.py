"""The methods of `Graph` that are for graphs with no cycle."""

from __future__ import annotations

import pyarrow as pa

from stmsql.api.graph_base import GraphBase
from stmsql.session import answers, dags


class DagMethods(GraphBase):
    def topological_order(self) -> pa.Table:
        """The vertices of a directed graph in an order in which to build them. A cycle is an error that shows it.

        Returns:
            A table `(vertex, depth)`, by depth and then by id. The depth is the number of edges on the longest path
            that ends at the vertex, so every edge leads to a greater depth.

        Example:
            >>> steps = db.create_graph("steps", [("dig", "pour"), ("pour", "build"), ("dig", "build")], directed=True)
            >>> steps.topological_order().to_pydict()
            {'vertex': ['dig', 'pour', 'build'], 'depth': [0, 1, 2]}
        """
        return answers.table(dags.topological_order(self._load()))

    def longest_paths(self, *, durations: object = None, weighted: bool = False) -> pa.Table:
        """The earliest schedule of a directed graph with no cycle, by the critical path method.

        Args:
            durations: The time that each vertex takes: a dict, or rows `(vertex, duration)` in a table, frame, file
                or list. A vertex that is missing takes 0.
            weighted: Whether an edge takes its weight. If not, it takes 0 with durations, and 1 without.

        Returns:
            A table `(vertex, parent, start, finish, slack)`, in the order of `topological_order`. `parent` is the
            vertex that decides the start, and of several the least id. `slack` is how much later the vertex could
            finish without delaying the end, so the critical vertices have 0.

        Example:
            >>> steps = db.create_graph("steps", [("dig", "build"), ("order", "build")], directed=True)
            >>> plan = steps.longest_paths(durations={"dig": 3, "order": 1, "build": 5})
            >>> plan.select(["vertex", "start", "slack"]).to_pydict()
            {'vertex': ['dig', 'order', 'build'], 'start': [0.0, 0.0, 3.0], 'slack': [0.0, 2.0, 0.0]}
        """
        loaded = self._load()
        by_position = dags.read_durations(loaded, self._database._writer.inputs({}), durations)
        return answers.table(dags.longest_paths(loaded, by_position, weighted))

    def rollup(self, sources: object = None, *, reverse: bool = False, strict: bool = True) -> pa.RecordBatchReader:
        """How much of each vertex goes into each source, in a directed graph with no cycle, as a stream.

        The quantity is the sum, over all paths, of the product of their weights. With no weights it counts the paths.

        Args:
            sources: One id, a collection of ids or a table of one column. Each counts once. None is every vertex.
            reverse: Whether to follow the edges backwards, which asks where each source is used.
            strict: If false, an unknown id gives no row and is no error.

        Returns:
            A `RecordBatchReader` of (source, target, quantity), for each other vertex that a source reaches.

        Example:
            >>> parts = [("bike", "wheel", 2), ("wheel", "bolt", 1), ("bike", "bolt", 4)]
            >>> db.create_graph("parts", parts, weight=2, directed=True).rollup("bike").read_all().to_pydict()
            {'source': ['bike', 'bike'], 'target': ['wheel', 'bolt'], 'quantity': [2.0, 6.0]}
        """
        loaded = self._load()
        return dags.rollup(loaded, loaded.find_set(sources, strict), reverse)
