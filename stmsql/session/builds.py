"""Each way to make a graph, from top to bottom: read the rows, number the ids, make the model, store it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from stmsql.builders.construction import construction_model
from stmsql.builders.from_edges import model_from_edges
from stmsql.builders.groups import group_model
from stmsql.builders.intervals import interval_model
from stmsql.builders.plain import plain_graph
from stmsql.builders.sequence import check_sequence, sequence_model
from stmsql.builders.subgraph import induced
from stmsql.builders.user_model import user_model
from stmsql.errors import StmError, checked_bool, listed, shown, whole_number
from stmsql.ids.columns import unify
from stmsql.ids.numbering import number_ids
from stmsql.ids.vertex_ids import UNKNOWN, Ids, unknown_vertex
from stmsql.model.biclique_graph import BicliqueGraph
from stmsql.model.edges import Edges, simple_edges
from stmsql.model.kept_rows import keep_rows
from stmsql.model.kernels.adjacency import adjacency
from stmsql.model.row_values import RowValues
from stmsql.model.tree_model import Model, edge_count
from stmsql.readers.common.options import ColumnName
from stmsql.session.edge_columns import EdgeColumns, notes_on_edges
from stmsql.session.writer import Build
from stmsql.storage.graph_info import GraphInfo, graph_name

METHODS = ("greedy", "plain", "thorough", "sampling")
_WEIGHTED_NOTE = "Distances still count edges. To add up the weights, ask for costs."
_TIMED_NOTE = "Only arrivals, and paths and cycles with timed set, follow the times. All other functions ignore them."


def from_edges(
    build: Build,
    rows: object,
    columns: EdgeColumns,
    vertices: object,
    method: str | None,
    seed: int,
    directed: bool | None,
) -> GraphInfo:
    if method is None:
        method = "plain" if build.temporary else "greedy"
    if method not in METHODS:
        raise StmError(f"Unknown method {shown(method)}. Choose one of {listed(METHODS)}.")
    if (seed := whole_number(seed, "seed")) >= 2**63:
        raise StmError("The seed must be below 2^63.")

    ids, edges, values, column_names = _numbered_edges(build, rows, columns, vertices, directed)
    row_count, loops = len(edges.source), _count_loops(edges)
    kept = None if values is None else keep_rows(len(ids), edges, values)
    del values
    if kept is not None:
        edges = kept.edges

    model: Model | BicliqueGraph
    if method == "plain":
        edges, differing = simple_edges(edges)
        model, width = plain_graph(ids, edges), None
        distinct = len(edges.source)
    else:
        model, width, differing = model_from_edges(ids, edges, method, seed)
        distinct = edge_count(model.bicliques)
    del edges

    build.inputs.notes += notes_on_edges(loops, differing if kept is None else 0)
    if model.blocks is not None:
        build.inputs.notes.append(_WEIGHTED_NOTE)
    if kept is not None:
        model = model._replace(rows=kept.renumbered(ids, model.ids))
        if kept.values.times is not None:
            build.inputs.notes.append(_TIMED_NOTE)
    repeats = row_count - loops - distinct
    return build.store(model, method=method, seed=seed, width=width, loops=loops, repeats=repeats, **column_names)


def _numbered_edges(
    build: Build, rows: object, columns: EdgeColumns, vertices: object, directed: bool | None
) -> tuple[Ids, Edges, RowValues | None, dict[str, Any]]:
    """Read the rows and number their ends. Also gives the fields of `GraphInfo` that name the input's columns.

    This is a function of its own so that the columns of vertex ids are freed before the model is built.
    """
    read = columns.read(build.inputs, rows, directed)
    ids, (source, target, *_) = number_ids([*read.id_columns, *build.inputs.vertices(vertices)])
    edges = Edges(source, target, read.weight, columns.is_directed(directed))
    column_names = {
        "end_names": read.end_names if edges.directed else (),
        "edge_id_name": read.id_name,
        "time_names": tuple(name for name in (read.time_name, read.end_time_name) if name is not None),
    }
    return ids, edges, read.values, column_names


def _count_loops(edges: Edges) -> int:
    return int(np.count_nonzero(edges.source == edges.target))


def from_sequence(build: Build, rows: object, columns: EdgeColumns, sequence: object) -> GraphInfo:
    read = columns.read(build.inputs, rows, directed=False)
    ids, numbers = number_ids([*read.id_columns, *build.inputs.steps(sequence, "kept", "removed")])
    *mentioned, kept, removed = numbers
    in_edges, steps = np.zeros(len(ids), np.bool_), np.column_stack([kept, removed])
    for column in mentioned:
        in_edges[column] = True
    check_sequence(ids, steps, in_edges)

    edges = Edges(numbers[0], numbers[1], None, directed=False)
    graph = adjacency(len(ids), edges.source, edges.target)
    loops = _count_loops(edges)
    repeats = len(edges.source) - loops - graph.edges
    model, width = sequence_model(ids, graph, steps)
    build.inputs.notes += notes_on_edges(loops, differing=0)
    return build.store(model, method="sequence", width=width, loops=loops, repeats=repeats)


def from_model(build: Build, tree: object, pairs: object, directed: bool) -> GraphInfo:
    node, parent = build.inputs.fixed(tree, "node", "parent", optional=["parent"])
    u, v, sign = build.inputs.fixed(pairs, "u", "v", "sign")
    return build.store(user_model(node, parent, u, v, sign, checked_bool(directed, "directed")), method="model")


def from_graph(build: Build, vertices: object, of: str) -> GraphInfo:
    """The subgraph that these vertices induce in the graph named `of`."""
    of = graph_name(of)
    if vertices is None:
        raise StmError("A subgraph needs its vertices. Give a list, a file or a table of their ids.")
    parent, model = build.read_graph(of)
    (column,) = unify(build.inputs.vertices(vertices))
    positions = model.ids.find_column(column)
    unknown = np.flatnonzero(positions == UNKNOWN)
    if len(unknown):
        raise unknown_vertex(shown(column.value(int(unknown[0]))), of, model.ids)
    return build.store(
        induced(model, positions),
        method="subgraph",
        edge_id_name=parent.edge_id_name,
        time_names=parent.time_names,
        other_loops=parent.loops + parent.other_loops,
        other_repeats=parent.repeats + parent.other_repeats,
    )


def from_construction(build: Build, steps: object, vertices: object, resolved_at: int | None) -> GraphInfo:
    if resolved_at is not None:
        resolved_at = whole_number(resolved_at, "resolved_at")
    op, *ends = build.inputs.steps(steps, "op", "a", "b")
    ids, (a, b, *_) = number_ids([*ends, *build.inputs.vertices(vertices)])
    return build.store(construction_model(ids, op, a, b, resolved_at), method="construction")


def from_intervals(
    build: Build,
    rows: object,
    id: ColumnName,
    start: ColumnName,
    end: ColumnName,
    partition_by: ColumnName | Sequence[ColumnName] | None,
    closed: bool,
) -> GraphInfo:
    if not isinstance(partition_by, list | tuple):
        partition_by = [] if partition_by is None else [partition_by]  # type: ignore[list-item]
    chosen = [("id", id), ("start", start), ("end", end), *(("partition_by", part) for part in partition_by)]
    with build.inputs.chosen(rows, chosen, optional=["end", "partition_by"]) as found:
        ids, starts, ends, *parts = found.columns
        model = interval_model(ids, starts, ends, parts, bool(closed), found.where)
    return build.store(model, method="intervals")


def from_groups(build: Build, rows: object, member: ColumnName, group: ColumnName) -> GraphInfo:
    with build.inputs.chosen(rows, [("member", member), ("group", group)]) as found:
        model, repeats = group_model(*found.columns)
    return build.store(model, method="groups", repeats=repeats)
