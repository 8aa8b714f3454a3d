"""The methods of `Graph` that change, check and export it, and list the rows that it keeps."""

from __future__ import annotations

from typing import Unpack

import pyarrow as pa

from stmsql.api.graph_base import GraphBase
from stmsql.readers.common.options import ColumnName
from stmsql.runtime.files import PathLike, as_place
from stmsql.runtime.remote.paths import StorageOptions
from stmsql.session import verification
from stmsql.session.edge_columns import EdgeColumns
from stmsql.session.edge_stream import row_stream
from stmsql.session.inputs import ReadOptions
from stmsql.storage.graph_info import GraphInfo
from stmsql.storage.transfers import exporting_to


class StorageMethods(GraphBase):
    def edge_rows(self) -> pa.RecordBatchReader:
        """Stream the rows of a graph that was built with `edge_id`, parallel ones too, in no fixed order.

        Returns:
            A `RecordBatchReader` of `(edge, source, target)`, and then those that the graph has of `weight`, its
            carried columns, `time` and `end_time`. With `reverse_weight`, there is a row for each open way.

        Example:
            >>> twice = db.create_graph("twice", [("a", "b"), ("a", "b")], edge_id=True)
            >>> sorted(twice.edge_rows().read_all()["edge"].to_pylist())
            [1, 2]
        """
        return row_stream(self._load())

    def add_edges(
        self,
        rows: object,
        *,
        source: ColumnName | None = None,
        target: ColumnName | None = None,
        weight: ColumnName | bool | None = None,
        reverse_weight: ColumnName | None = None,
        edge_id: ColumnName | bool | None = None,
        **options: Unpack[ReadOptions],
    ) -> GraphInfo:
        """Add edges, and any ids that are new, in one transaction.

        On a graph with edge ids, this adds rows, and each replaces the row that has its id. Carried columns and times
        are found by the names that they had at the build. An edit that changes a vertex, an edge or a least weight
        drops the graph's indexes, with a warning.

        Args:
            rows: Rows of edges, in any form that `create_graph` reads.
            source: The column of one end.
            target: The column of the other end.
            weight: The column of costs, which a weighted graph needs. An edge that is there, or with edge ids
                the row of that id, gets the new weight, and infinity removes it.
            reverse_weight: On a directed graph, the column of costs for the way back. With it, a way that a row marks
                as closed is not added. If the graph has it, it stays with a warning, unless its row is replaced.
            edge_id: The column of the edge ids, if it has another name than at the build. `True` numbers the rows on
                from the largest id, which is the default if the build numbered them.
            **options: How to read the rows, as in `create_graph`.

        Returns:
            The new `info()`. Its notes say how these rows were read, and which were left out.

        Example:
            >>> g.add_edges([("a", "e", 4)], weight=2).edges
            6
        """
        columns = EdgeColumns(source, target, weight, reverse_weight, edge_id)
        return self._database._writer.edit(self._name, rows, columns, adding=True, options=options)

    def remove_edges(
        self,
        rows: object,
        *,
        source: ColumnName | None = None,
        target: ColumnName | None = None,
        edge_id: ColumnName | None = None,
        **options: Unpack[ReadOptions],
    ) -> GraphInfo:
        """Remove those of these edges that the graph has, in one transaction. Its vertices stay.

        On a graph with edge ids, two ends remove every row between them. An edit that changes an edge or a least
        weight drops the graph's indexes, with a warning.

        Args:
            rows: Rows of edges, in any form that `create_graph` reads.
            source: The column of one end.
            target: The column of the other end.
            edge_id: A column of edge ids. Just the rows with those ids are removed, and no other column is read.
            **options: How to read the rows, as in `create_graph`.

        Returns:
            The new `info()`, with notes on this edit.

        Example:
            >>> g.remove_edges([("a", "d")]).edges
            4
            >>> twice = db.create_graph("twice", [("a", "b", 1), ("a", "b", 5)], weight=2, edge_id=True)
            >>> twice.remove_edges([1], edge_id=0).edge_rows, twice.cost("a", "b")
            (1, 5.0)
        """
        columns = EdgeColumns(source, target, edge_id=edge_id)
        return self._database._writer.edit(self._name, rows, columns, adding=False, options=options)

    def rebuild(self) -> GraphInfo:
        """Make the model afresh, as happens by itself once edits make up half of it.

        This may change the order of `vertices()`. Weights, rows and indexes are kept, and a plain model stays plain.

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
        edge_id: ColumnName | bool | None = None,
        **options: Unpack[ReadOptions],
    ) -> bool:
        """Check that the graph's tables and indexes agree with each other, and with some rows if they are given.

        Args:
            edges: Rows that must be exactly the graph's edges, in any form that `create_graph` reads.
            source: The column of one end.
            target: The column of the other end.
            weight: The column of costs, if the weights are to be compared too.
            reverse_weight: The column of costs for the way back.
            edge_id: The column of the edge ids, or `True` to number the rows from 1. The rows are then compared one
                by one, with their times, and if there is a `weight`, with their carried columns.
            **options: How to read the rows, as in `create_graph`.

        Returns:
            `True`. Any difference raises an `StmError` that names it.

        Example:
            >>> g.verify("roads", weight="weight")
            True
        """
        columns = EdgeColumns(source, target, weight, reverse_weight, edge_id)
        verification.verify(self._database._session, self._name, edges, columns, options)
        return True

    def export(self, directory: PathLike, *, storage_options: StorageOptions = None) -> None:
        """Write the graph, with its weights, rows and indexes, as Parquet files that `Database.import_graph` reads.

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
