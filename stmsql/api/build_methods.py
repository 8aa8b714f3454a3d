"""The methods of `Database` that make a graph. session/builds.py has the work of each."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Unpack

from stmsql.api.graph import Graph
from stmsql.errors import StmError
from stmsql.readers.common.options import ColumnName
from stmsql.runtime.files import PathLike, as_place
from stmsql.runtime.remote.paths import StorageOptions
from stmsql.session import builds
from stmsql.session.edge_columns import EdgeColumns
from stmsql.session.inputs import ReadOptions
from stmsql.session.session import Session
from stmsql.session.writer import Build, Writer
from stmsql.storage.transfers import importing_from


class BuildMethods:
    @property
    def _session(self) -> Session:
        raise NotImplementedError

    @property
    def _writer(self) -> Writer:
        raise NotImplementedError

    def _creating(
        self, name: str, replace: bool, temporary: bool, options: ReadOptions
    ) -> AbstractContextManager[Build]:
        if "directed" in options:
            raise StmError(
                "These rows give an edge no direction. Only create_graph and create_from_model take directed."
            )
        return self._writer.creating(name, replace, temporary, options)

    def create_graph(
        self,
        name: str,
        edges: object,
        *,
        source: ColumnName | None = None,
        target: ColumnName | None = None,
        weight: ColumnName | bool | None = None,
        reverse_weight: ColumnName | None = None,
        edge_id: ColumnName | bool | None = None,
        carry: ColumnName | Sequence[ColumnName] = (),
        time: ColumnName | None = None,
        end_time: ColumnName | None = None,
        vertices: object = None,
        method: str | None = None,
        seed: int = 0,
        directed: bool | None = None,
        temporary: bool = False,
        replace: bool = False,
        **options: Unpack[ReadOptions],
    ) -> Graph:
        """Build a graph from rows of edges.

        Loops are left out, and a repeated edge counts once, with its least weight. With `edge_id`, the graph also keeps
        every other row, parallel ones too. The same input and seed give the same model, whatever the order of the rows
        or the number of threads.

        Args:
            name: 1 to 63 letters, digits and `_`. Case is ignored.
            edges: A file, glob, folder or URL, the name of a table or view, a data frame, a list of rows, a SciPy
                matrix or a NetworkX graph.
            source: The column of one end, as a name or a number from 0. Left out, it is guessed.
            target: The column of the other end.
            weight: The column of costs. `True` takes the format's own weights, or the column called `weight`. Only
                this makes a graph weighted.
            reverse_weight: A second column of costs, for the way back, which makes the graph directed. With it, as in
                pgRouting, a negative or NULL value in either column means no edge that way.
            edge_id: The column of the rows' distinct ids, by which paths name their edges and edits find rows. `True`
                numbers the rows from 1 as they are read.
            carry: Numeric columns to keep with each row, which are summed along cheapest paths. It needs `weight`.
            time: The column of the times at which the rows leave: numbers, dates or timestamps. Like `carry`, it
                implies `edge_id=True` if there is no `edge_id`.
            end_time: The column of the times at which the rows arrive, if that is later.
            vertices: More ids, which need not be in any edge: a list, a table or a file.
            method: `"greedy"` looks for a small model, `"thorough"` takes longer for a smaller one, `"sampling"` is
                the paper's own, and `"plain"` does not look at all. The default is `"greedy"` for a stored graph and
                `"plain"` for a temporary one.
            seed: The seed of the method.
            directed: Each edge leads from its source to its target only. By default it leads both ways, unless
                there is a `reverse_weight`.
            temporary: Keep the graph in memory until the connection closes, and write nothing to the database.
            replace: Replace a graph of this name.
            **options: How to read the rows: `format`, `header`, `separator`, `comment`, `encoding`, `sheet`,
                `bipartite`, `skip_empty` and `storage_options`. See docs/input.md.

        Returns:
            The new `Graph`. Its `info().notes` say how the rows were read.

        Example:
            >>> short = db.sql("FROM roads WHERE weight < 5")
            >>> near = db.create_graph("near", short, weight="weight", temporary=True)
            >>> near.distance("a", "d")
            3
            >>> links = {"id": [7, 8], "source": ["a", "a"], "target": ["b", "b"], "minutes": [5, 9], "km": [2.5, 1]}
            >>> db.create_graph("net", links, weight="minutes", edge_id="id", carry=["km"]).info().edge_rows
            2
        """
        columns = EdgeColumns(source, target, weight, reverse_weight, edge_id, carry, time, end_time)
        with self._creating(name, replace, temporary, options) as build:
            return Graph(self, builds.from_edges(build, edges, columns, vertices, method, seed, directed).name)

    def create_interval_graph(
        self,
        name: str,
        rows: object,
        *,
        id: ColumnName,
        start: ColumnName,
        end: ColumnName,
        partition_by: ColumnName | Sequence[ColumnName] | None = None,
        closed: bool = False,
        temporary: bool = False,
        replace: bool = False,
        **options: Unpack[ReadOptions],
    ) -> Graph:
        """Build the graph of overlapping intervals, without listing its edges.

        Args:
            name: The new graph's name.
            rows: A row for each interval, in any form that `create_graph` reads.
            id: The column of the ids.
            start: The column of the starts: numbers, dates or times.
            end: The column of the ends. A NULL end is still open.
            partition_by: One or more columns. Only rows that are equal in them can overlap.
            closed: Intervals that only touch overlap too.
            temporary: Keep the graph in memory, as in `create_graph`.
            replace: Replace a graph of this name.
            **options: How to read the rows, as in `create_graph`.

        Returns:
            The new `Graph`.

        Example:
            >>> stays = [("x", 0, 5), ("y", 3, 9), ("z", 8, 12)]
            >>> db.create_interval_graph("clashes", stays, id=0, start=1, end=2).distance("x", "z")
            2
        """
        with self._creating(name, replace, temporary, options) as build:
            return Graph(self, builds.from_intervals(build, rows, id, start, end, partition_by, closed).name)

    def create_group_graph(
        self,
        name: str,
        rows: object,
        *,
        member: ColumnName,
        group: ColumnName,
        temporary: bool = False,
        replace: bool = False,
        **options: Unpack[ReadOptions],
    ) -> Graph:
        """Build the graph of members that share a group, without listing its edges.

        Args:
            name: The new graph's name.
            rows: A row for each membership, in any form that `create_graph` reads.
            member: The column of the members, which become the vertices.
            group: The column of the groups.
            temporary: Keep the graph in memory, as in `create_graph`.
            replace: Replace a graph of this name.
            **options: How to read the rows, as in `create_graph`.

        Returns:
            The new `Graph`.

        Example:
            >>> teams = [("x", "red"), ("y", "red"), ("y", "blue"), ("z", "blue")]
            >>> db.create_group_graph("colleagues", teams, member=0, group=1).distance("x", "z")
            2
        """
        with self._creating(name, replace, temporary, options) as build:
            return Graph(self, builds.from_groups(build, rows, member, group).name)

    def create_subgraph(
        self, name: str, graph: str | Graph, vertices: object, *, temporary: bool = False, replace: bool = False
    ) -> Graph:
        """Build the graph of some vertices of another, and the edges between them, without listing those.

        Args:
            name: The new graph's name.
            graph: A graph of this database, or its name. Its directions and weights are kept.
            vertices: The ids to keep: a list, a table or a file. An unknown one is an error.
            temporary: Keep the graph in memory, as in `create_graph`.
            replace: Replace a graph of this name.

        Returns:
            The new `Graph`.

        Example:
            >>> db.create_subgraph("part", g, ["a", "b", "c"]).info().edges
            2
        """
        if isinstance(graph, Graph):
            if graph._database._session is not self._session:
                raise StmError("That graph belongs to another connection. Give the name of one in this database.")
            graph = graph.name
        with self._creating(name, replace, temporary, {"skip_empty": True}) as build:
            return Graph(self, builds.from_graph(build, vertices, graph).name)

    def create_from_model(
        self,
        name: str,
        tree: object,
        pairs: object,
        *,
        directed: bool = False,
        replace: bool = False,
        **options: Unpack[ReadOptions],
    ) -> Graph:
        """Store a signed tree model of your own. docs/model.md gives its rules.

        Args:
            name: The new graph's name.
            tree: Rows `(node, parent)`, with a NULL parent at the root. The leaves are the vertices.
            pairs: The transversal pairs, as rows `(u, v, sign)` with a sign of 1 or -1.
            directed: A pair speaks of the edges from below `u` to below `v` only.
            replace: Replace a graph of this name.
            **options: How to read the rows, as in `create_graph`.

        Returns:
            The new `Graph`.

        Example:
            >>> tree = [("all", None), ("x", "all"), ("yz", "all"), ("y", "yz"), ("z", "yz")]
            >>> db.create_from_model("star", tree, [("x", "yz", 1)]).distance("y", "z")
            2
        """
        with self._creating(name, replace, False, options) as build:
            return Graph(self, builds.from_model(build, tree, pairs, directed).name)

    def create_from_sequence(
        self,
        name: str,
        edges: object,
        sequence: object,
        *,
        source: ColumnName | None = None,
        target: ColumnName | None = None,
        replace: bool = False,
        **options: Unpack[ReadOptions],
    ) -> Graph:
        """Build a graph along an sd-degeneracy or contraction sequence of your own.

        Args:
            name: The new graph's name.
            edges: Rows of edges, as in `create_graph`.
            sequence: Rows `(kept, removed)` in order, or a `.tww` file.
            source: The column of one end.
            target: The column of the other end.
            replace: Replace a graph of this name.
            **options: How to read the edges, as in `create_graph`.

        Returns:
            The new `Graph`. Its `info().width` is that of the sequence.

        Example:
            >>> db.create_from_sequence("chain", [(1, 2), (2, 3)], [(1, 3), (1, 2)]).info().width
            0
        """
        with self._creating(name, replace, False, options) as build:
            return Graph(self, builds.from_sequence(build, edges, EdgeColumns(source, target), sequence).name)

    def create_from_construction(
        self,
        name: str,
        steps: object,
        *,
        vertices: object = None,
        resolved_at: int | None = None,
        replace: bool = False,
        **options: Unpack[ReadOptions],
    ) -> Graph:
        """Build the graph of a merge-width construction sequence.

        Args:
            name: The new graph's name.
            steps: Rows `(op, a, b)` in order, where `op` is `merge`, `positive` or `negative`.
            vertices: More ids, which need not be in any step.
            resolved_at: Build instead the graph of the vertex pairs that so many first steps resolve, either way.
            replace: Replace a graph of this name.
            **options: How to read the rows, as in `create_graph`.

        Returns:
            The new `Graph`.

        Example:
            >>> db.create_from_construction("star", [("merge", 1, 2), ("positive", 1, 3)]).distance(1, 2)
            2
        """
        with self._creating(name, replace, False, options) as build:
            return Graph(self, builds.from_construction(build, steps, vertices, resolved_at).name)

    def import_graph(
        self, name: str, directory: PathLike, *, replace: bool = False, storage_options: StorageOptions = None
    ) -> Graph:
        """Check and store what `Graph.export` wrote, with its weights and indexes.

        Args:
            name: The new graph's name.
            directory: The export, as a path or a URL.
            replace: Replace a graph of this name.
            storage_options: Passed to fsspec for a URL.

        Returns:
            The new `Graph`.

        Example:
            >>> g.export("exported")
            >>> db.import_graph("copy", "exported").info().edges
            5
        """
        with importing_from(as_place(directory, storage_options)) as local:
            return Graph(self, self._writer.import_graph(name, local, replace).name)
