"""The methods of `Graph` that change, check and export it."""

from __future__ import annotations

from typing import Unpack

from stmsql.api.graph_base import GraphBase
from stmsql.readers.selection import ColumnName
from stmsql.runtime.files import PathLike, as_place
from stmsql.runtime.remote.paths import StorageOptions
from stmsql.session import verification
from stmsql.session.edge_columns import EdgeColumns
from stmsql.session.inputs import ReadOptions
from stmsql.storage.graph_info import GraphInfo
from stmsql.storage.transfers import exporting_to


class StorageMethods(GraphBase):
    def add_edges(
        self,
        rows: object,
        *,
        source: ColumnName | None = None,
        target: ColumnName | None = None,
        weight: ColumnName | bool | None = None,
        reverse_weight: ColumnName | None = None,
        **options: Unpack[ReadOptions],
    ) -> GraphInfo:
        """Add edges, and any ids that are new, in one transaction.

        An edit drops the graph's indexes, with a warning.

        Args:
            rows: Rows of edges, in any form that `create_graph` reads.
            source: The column of one end.
            target: The column of the other end.
            weight: The column of costs, which a weighted graph needs. An edge that is there gets the new weight,
                and infinity removes it.
            reverse_weight: On a directed graph, the column of costs for the way back. With it, a way that a row marks
                as closed is neither added nor removed.
            **options: How to read the rows, as in `create_graph`.

        Returns:
            The new `info()`. Its last notes tell of any loops that were left out, or weights that differed.

        Example:
            >>> g.add_edges([("a", "e", 4)], weight=2).edges
            6
        """
        columns = EdgeColumns(source, target, weight, reverse_weight)
        return self._database._writer.edit(self._name, rows, columns, adding=True, options=options)

    def remove_edges(
        self,
        rows: object,
        *,
        source: ColumnName | None = None,
        target: ColumnName | None = None,
        **options: Unpack[ReadOptions],
    ) -> GraphInfo:
        """Remove those of these edges that the graph has, in one transaction. Its vertices stay.

        An edit drops the graph's indexes, with a warning.

        Args:
            rows: Rows of edges, in any form that `create_graph` reads.
            source: The column of one end.
            target: The column of the other end.
            **options: How to read the rows, as in `create_graph`.

        Returns:
            The new `info()`.

        Example:
            >>> g.remove_edges([("a", "d")]).edges
            4
        """
        return self._database._writer.edit(self._name, rows, EdgeColumns(source, target), adding=False, options=options)

    def rebuild(self) -> GraphInfo:
        """Make the model afresh, as happens by itself once edits make up half of it.

        This may change the order of `vertices()`. Weights and indexes are kept, and a plain model stays plain.

        Returns:
            The new `info()`.

        Example:
            >>> g.rebuild().edits
            0
        """
        return self._database._writer.rebuild(self._name)

    def verify(
        self,
        edges: object = None,
        *,
        source: ColumnName | None = None,
        target: ColumnName | None = None,
        weight: ColumnName | bool | None = None,
        reverse_weight: ColumnName | None = None,
        **options: Unpack[ReadOptions],
    ) -> bool:
        """Check that the graph's tables and indexes agree with each other, and with some rows if they are given.

        Args:
            edges: Rows that must be exactly the graph's edges, in any form that `create_graph` reads.
            source: The column of one end.
            target: The column of the other end.
            weight: The column of costs, if the weights are to be compared too.
            reverse_weight: The column of costs for the way back.
            **options: How to read the rows, as in `create_graph`.

        Returns:
            `True`. Any difference raises an `StmError` that names it.

        Example:
            >>> g.verify("roads", weight="weight")
            True
        """
        columns = EdgeColumns(source, target, weight, reverse_weight)
        verification.verify(self._database._session, self._name, edges, columns, options)
        return True

    def export(self, directory: PathLike, *, storage_options: StorageOptions = None) -> None:
        """Write the graph, with its weights and indexes, as Parquet files that `Database.import_graph` reads.

        Args:
            directory: A path or a URL. It must be new or empty, or hold an earlier export, which is replaced.
            storage_options: Passed to fsspec for a URL.

        Example:
            >>> g.export("exported")
            >>> db.sql("SELECT count(*) FROM 'exported/vertices.parquet'").fetchall()
            [(5,)]
        """
        with exporting_to(as_place(directory, storage_options)) as local:
            self._database._session.export(self._name, local)
