"""What the code above storage/ needs of a place that keeps graphs, be it a database or the connection's memory."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np

from stmsql.ids.vertex_ids import Ids
from stmsql.index.kinds import Indexes, IndexKind, entry_fields, present_kinds
from stmsql.index.labels import Labels
from stmsql.model.biclique_graph import BicliqueGraph
from stmsql.model.edits import Edit
from stmsql.model.kept_rows import KeptRows
from stmsql.model.kernels.components import biclique_components
from stmsql.model.tree_model import Model, edge_count
from stmsql.runtime.arrays import Array
from stmsql.storage.graph_info import GraphInfo, renewed


class GraphStorage(Protocol):
    """One consistent view of some graphs. `Store.reading` and `Store.writing` give one.

    Each `put` returns the graph's new row, with its counts and a new version token.
    """

    def version(self, name: str) -> str | None:
        """The token of a graph, even of a damaged one. None if there is no such graph."""

    def info(self, name: str) -> GraphInfo: ...

    def graph(self, info: GraphInfo) -> BicliqueGraph: ...

    def model(self, info: GraphInfo) -> Model: ...

    def labels(self, info: GraphInfo, kind: IndexKind) -> Labels:
        """The labels of an index that the graph has."""

    def check(self, info: GraphInfo, model: Model) -> None:
        """Raise if something that the calls above do not read is damaged."""

    def put(self, info: GraphInfo, model: Model | BicliqueGraph, indexes: Indexes) -> GraphInfo:
        """Add or replace a graph. One that comes with no tree is plain."""

    def put_edit(self, info: GraphInfo, edit: Edit) -> GraphInfo:
        """Store an edit that changed the model, and drop the indexes."""

    def put_row_edit(self, info: GraphInfo, edit: Edit) -> GraphInfo:
        """Store an edit that changed only kept rows or counts, and keep the indexes."""

    def put_index(self, info: GraphInfo, kind: IndexKind, ids: Ids, labels: Labels) -> GraphInfo:
        """Add or replace one index, and keep the other."""

    def drop_index(self, info: GraphInfo, kind: IndexKind) -> GraphInfo: ...

    def drop(self, name: str) -> None: ...


def read_indexes(graphs: GraphStorage, info: GraphInfo) -> Indexes:
    return {kind: graphs.labels(info, kind) for kind in present_kinds(info)}


def component_runs(model: Model | BicliqueGraph) -> Array:
    """Rows (lo, hi, component), for each run of positions that lie in one component."""
    component = biclique_components(len(model.ids), model.bicliques)
    lo = np.flatnonzero(np.diff(component, prepend=-1))
    hi = np.append(lo, len(component))[1:]
    return np.column_stack([lo, hi, component[lo]]).astype(np.int32)


def with_counts(info: GraphInfo, model: Model | BicliqueGraph, runs: Array, indexes: Indexes) -> GraphInfo:
    """`info` with the counts of this model and its indexes, and a new version token."""
    _, _, component = runs.T
    is_plain = isinstance(model, BicliqueGraph)
    return renewed(
        info,
        id_type=model.ids.type,
        directed=model.directed,
        weighted=model.blocks is not None,
        vertices=len(model.ids),
        edges=len(model.bicliques) if is_plain else edge_count(model.bicliques),
        pairs=len(model.pairs if isinstance(model, Model) else model.bicliques),
        bicliques=len(model.bicliques),
        components=int(component.max(initial=-1)) + 1,
        **entry_fields(indexes),
        **row_fields(model.rows),
    )


def row_fields(rows: KeptRows | None) -> dict[str, Any]:
    """The fields of `GraphInfo` that describe these rows."""
    if rows is None:
        return {}
    edge, carried, times = rows.values
    time_type = None if times is None else times.type
    return {"edge_id_type": edge.type, "edge_rows": len(rows), "carry": tuple(carried), "time_type": time_type}
