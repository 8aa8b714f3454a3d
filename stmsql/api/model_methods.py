"""The methods of `Graph` that show the model in other forms."""

from __future__ import annotations

import pyarrow as pa

from stmsql.api.graph_base import GraphBase
from stmsql.outputs import pictures
from stmsql.runtime import arrow
from stmsql.runtime.files import PathLike, as_place
from stmsql.runtime.remote.paths import StorageOptions
from stmsql.search import representations
from stmsql.search.representations import DagCompression, PositiveModel
from stmsql.session import answers, measures


class ModelMethods(GraphBase):
    def dag_compression(self) -> DagCompression:
        """Give the graph as a DAG compression, in which an edge between two nodes joins all the vertices below them.

        Returns:
            The tables `arcs(parent, child)` and `edges(u, v)` over integer nodes. Node i < n is `vertices()[i]`.

        Example:
            >>> g.dag_compression().edges.column_names
            ['u', 'v']
        """
        return representations.dag_compression(self._database._session.model(self._name))

    def distance_model(self) -> pa.Table:
        """Give a small directed graph with the same distances, for another tool's search.

        Returns:
            A table of arcs `(source, target, weight)` of weight 0 or 1, over integer nodes. Node i < n is
            `vertices()[i]`. It gives distances, and not costs.

        Example:
            >>> g.distance_model().column_names
            ['source', 'target', 'weight']
        """
        return representations.distance_model(self._database._session.model(self._name))

    def positive_model(self) -> PositiveModel:
        """Give a tree model of the graph that has no negative transversal pair.

        Returns:
            The tables `tree` and `pairs`, as `Database.create_from_model` takes them.

        Example:
            >>> db.create_from_model("copy", *g.positive_model()).info().edges
            5
        """
        loaded = self._load()
        return representations.positive_model(loaded.ids, loaded.engine.bicliques)

    def plot(
        self, path: PathLike | None = None, *, kind: str = "matrix", storage_options: StorageOptions = None
    ) -> None:
        """Draw the graph. This needs the extra `plot`.

        Args:
            path: A `.png` or `.svg` file, or a URL. With none, it draws in the notebook.
            kind: The adjacency `"matrix"`, the distance `"histogram"`, or the `"tree"` of up to 128 vertices.
            storage_options: Passed to fsspec for a URL.

        Example:
            >>> g.plot("distances.svg", kind="histogram")
        """
        with pictures.drawing(None if path is None else as_place(path, storage_options), kind) as figure:
            if kind == "histogram":
                counts = answers.table(measures.distance_histogram(self._load()))
                pictures.histogram(figure, self._name, *map(arrow.to_numpy, counts.columns))
            elif kind == "tree":
                pictures.tree(figure, self._name, self._database._session.model(self._name))
            else:
                loaded = self._load()
                pictures.matrix(figure, self._name, loaded.ids, loaded.engine.bicliques, loaded.info.directed)
