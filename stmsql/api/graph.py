"""`Graph`. Its methods are grouped by topic, in the files beside this one."""

from __future__ import annotations

import pyarrow as pa

from stmsql.api import operators
from stmsql.api.cost_methods import CostMethods
from stmsql.api.dag_methods import DagMethods
from stmsql.api.distance_methods import DistanceMethods
from stmsql.api.index_methods import IndexMethods
from stmsql.api.logic_methods import LogicMethods
from stmsql.api.measure_methods import MeasureMethods
from stmsql.api.model_methods import ModelMethods
from stmsql.api.path_methods import PathMethods
from stmsql.api.storage_methods import StorageMethods
from stmsql.errors import StmError, counted
from stmsql.runtime import notebook
from stmsql.session.edge_stream import edge_stream
from stmsql.session.loaded import LoadedGraph
from stmsql.storage.graph_info import GraphInfo, edges_in_words


class Graph(
    DistanceMethods,
    CostMethods,
    PathMethods,
    DagMethods,
    IndexMethods,
    MeasureMethods,
    LogicMethods,
    ModelMethods,
    StorageMethods,
    operators.Operator,
):
    """A name in a `Database`. Each call answers for the graph, stored or temporary, that has that name now."""

    @property
    def name(self) -> str:
        """The graph's name.

        Returns:
            The name in lower case, as SQL functions take it.

        Example:
            >>> g.name
            'g'
        """
        return self._name

    def __repr__(self) -> str:
        try:
            info = self.info()
        except StmError:
            return f"<stmsql.Graph '{self._name}', dropped or closed>"
        vertices = counted(info.vertices, "vertex", "vertices")
        kept = "temporary" if info.temporary else f"stored as {counted(info.pairs, 'pair')}"
        return f"<stmsql.Graph '{self._name}': {vertices} ({info.id_type}), {edges_in_words(info)}, {kept}>"

    def _repr_html_(self) -> str | None:
        try:
            return notebook.summary(self.info())
        except StmError:
            return None

    def _factors(self) -> list[LoadedGraph]:
        return [self._load()]

    def info(self) -> GraphInfo:
        """Get the graph's counts, and the report of its build.

        Returns:
            A frozen dataclass with the catalog's columns, which docs/format.md lists: `vertices`, `edges`, `directed`,
            `weighted`, `temporary`, `notes` and more.

        Example:
            >>> info = g.info()
            >>> info.vertices, info.edges, info.weighted, info.temporary
            (5, 5, True, False)
        """
        return self._database._session.info(self._name)

    def vertices(self) -> pa.Array:
        """List the ids.

        Returns:
            An Arrow array in model order, which is the order of the rows and columns of every matrix.

        Example:
            >>> sorted(g.vertices().to_pylist())
            ['a', 'b', 'c', 'd', 'e']
        """
        return self._load().ids.values

    def edges(self) -> pa.RecordBatchReader:
        """Stream the edges, each once.

        Returns:
            A `RecordBatchReader` of `(source, target)`, and on a weighted graph `(source, target, weight)`.

        Example:
            >>> sorted(g.edges().read_all()["weight"].to_pylist())
            [1.0, 1.0, 2.0, 3.0, 10.0]
        """
        return edge_stream(self._load())
