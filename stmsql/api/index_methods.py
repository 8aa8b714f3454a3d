"""The methods of `Graph` that make and drop an index."""

from __future__ import annotations

from stmsql.api.graph_base import GraphBase
from stmsql.storage.graph_info import GraphInfo


class IndexMethods(GraphBase):
    def create_index(self, *, max_entries: int | None = None, weighted: bool = False) -> GraphInfo:
        """Store hub labels, from which vertex pairs and their paths are answered without a search.

        A graph may have an index of distances and an index of costs. Calls use them where they help, and any DuckDB
        client can query those of a stored graph. Making one is a single transaction that Ctrl-C stops, and it
        replaces an earlier index of its kind. An edit drops both, with a warning.

        For many distances or costs, stmsql makes an index in memory by itself. Make one for many paths, to keep it for
        other processes, or for clients that have no Python.

        Args:
            max_entries: Refuse an index with more entries than this, with an estimate of its size, and leave the
                graph as it was. The default is one entry for each 64 bytes of DuckDB's `memory_limit`.
            weighted: Make the index of costs, which needs a weighted graph, and not that of distances.

        Returns:
            The graph's `info()`, in which `index_entries` or `cost_index_entries` is the size of the index.

        Example:
            >>> g.create_index(weighted=True).cost_index_entries > 0
            True
            >>> db.sql("SELECT stm_g.cost('a', 'e')").fetchall()
            [(7.0,)]
        """
        return self._database._writer.create_index(self._name, max_entries, weighted)

    def drop_index(self, *, weighted: bool = False) -> GraphInfo:
        """Remove an index, if the graph has it.

        Args:
            weighted: Remove the index of costs, and not that of distances.

        Returns:
            The graph's `info()`.

        Example:
            >>> _ = g.create_index()
            >>> g.drop_index().index_entries is None
            True
        """
        return self._database._writer.drop_index(self._name, weighted)
