"""The paper's other representations of a graph, as Arrow tables."""

from __future__ import annotations

import uuid
from itertools import count, islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from stmsql.ids.id_types import INTEGER_RANGES
from stmsql.ids.vertex_ids import Ids
from stmsql.model.kernels.merges import join_all
from stmsql.model.table_columns import HI, LO, NODE, PARENT, SIGN, U, V
from stmsql.model.tree_model import Model
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array, starts_of
from stmsql.runtime.limits import need_memory
from stmsql.runtime.sql import scratch
from stmsql.search.kernels.interval_dag import IntervalDag, interval_dag


class DagCompression(NamedTuple):
    """`arcs(parent, child)` and compressed `edges(u, v)`, over integer nodes; node i < n is vertex i."""

    arcs: pa.Table
    edges: pa.Table


class PositiveModel(NamedTuple):
    """`tree(node, parent)` and `pairs(u, v, sign)`, as `create_from_model` takes them."""

    tree: pa.Table
    pairs: pa.Table


def _tree_as_dag(model: Model) -> IntervalDag:
    """The tree and its pairs, with the nodes numbered as an `IntervalDag` has them."""
    nodes = model.nodes
    order = np.lexsort((nodes[:, LO], nodes[:, HI] - nodes[:, LO]))
    number = np.argsort(order).astype(np.int32)
    below = nodes[nodes[:, PARENT] >= 0]
    children = number[below[np.lexsort((below[:, LO], number[below[:, PARENT]])), NODE]].reshape(-1, 2)
    return IntervalDag(nodes[order, LO:], children, number[model.pairs[:, [U, V]]])


def _smallest_dag(model: Model) -> IntervalDag:
    """A model with no negative pair is a DAG compression as it stands, of size O(n + pairs)."""
    dags = [interval_dag(len(model.ids), model.bicliques)]
    if np.all(model.pairs[:, SIGN] > 0):
        dags.append(_tree_as_dag(model))
    return min(dags, key=lambda dag: len(dag.spans) + dag.children.size + len(dag.edges))


def _parents(dag: IntervalDag) -> Array:
    """The parent of each entry of `dag.children`."""
    return np.arange(len(dag.spans) - len(dag.children), len(dag.spans), dtype=np.int32).repeat(2)


def dag_compression(model: Model) -> DagCompression:
    dag = _smallest_dag(model)
    arcs = arrow.table(parent=_parents(dag), child=dag.children.ravel())
    return DagCompression(arcs, arrow.from_matrix(dag.edges, ("u", "v")))


def distance_model(model: Model) -> pa.Table:
    """Two copies of the DAG that share the vertices: arcs of weight 0 up one and down the other."""
    dag = _smallest_dag(model)

    def down(node: Array) -> Array:
        return np.where(node < len(model.ids), node, node + len(dag.children))

    parents, children, (u, v) = _parents(dag), dag.children.ravel(), dag.edges.T
    if not model.directed:
        u, v = np.concatenate([u, v]), np.concatenate([v, u])
    return arrow.table(
        source=np.concatenate([children, down(parents), u]),
        target=np.concatenate([parents, down(children), down(v)]),
        weight=np.array([0, 1], np.int32).repeat([2 * len(children), len(u)]),
    )


def _cover(vertices: int, sides: Array) -> tuple[Array, Array]:
    """Cut each side into nodes of the balanced tree that `join_all` makes, from the leaves up as in a segment tree.

    Returns the nodes of all sides end to end, and where those of each side start.
    """
    lo, hi = sides[:, 0].astype(np.int64), sides[:, 1].astype(np.int64)
    level, next_node = np.arange(vertices), vertices
    which, nodes = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    while np.any(lo < hi):
        # The last node of a level with an odd count moves up unpaired, so a side that ends there keeps it.
        odd_lo = (lo < hi) & ((lo % 2 == 1) | (len(level) == 1))
        lo += odd_lo
        odd_hi = (lo < hi) & (hi % 2 == 1) & (hi < len(level))
        hi -= odd_hi
        which += [np.flatnonzero(odd_lo), np.flatnonzero(odd_hi)]
        nodes += [level[lo[odd_lo] - 1], level[hi[odd_hi]]]
        lo, hi = (lo + 1) // 2, (hi + 1) // 2
        joined = len(level) // 2
        level = np.concatenate([np.arange(joined) + next_node, level[2 * joined :]])
        next_node += joined
    side = np.concatenate(which)
    return np.concatenate(nodes)[np.argsort(side, kind="stable")], starts_of(np.bincount(side, minlength=len(sides)))


def positive_model(ids: Ids, bicliques: Array) -> PositiveModel:
    """A balanced tree, and a pair for each node of one side of a biclique with each of the other."""
    merges = join_all(np.arange(len(ids)), len(ids))
    nodes, starts = _cover(len(ids), bicliques.reshape(-1, 2))
    height, width = np.diff(starts).reshape(-1, 2).T
    first = starts_of(height * width)
    need_memory(80 * int(first[-1]), f"A positive model of {first[-1]:,} pairs", "Use dag_compression() instead.")
    biclique = np.arange(len(bicliques)).repeat(height * width)
    row, column = np.divmod(np.arange(first[-1]) - first[biclique], width[biclique])
    names = _node_names(ids, len(merges))
    parent = np.full(len(names), -1)
    parent[merges] = np.arange(len(ids), len(names))[:, None]
    u, v = nodes[starts[2 * biclique] + row], nodes[starts[2 * biclique + 1] + column]
    return PositiveModel(
        arrow.table(node=names.values, parent=names.take(parent)),
        arrow.table(u=names.take(u), v=names.take(v), sign=np.ones(len(u), np.int32)),
    )


def _node_names(ids: Ids, inner: int) -> Ids:
    """The vertex ids, then names for the inner nodes: of the same type if it has values to spare."""
    used = set(ids.texts.to_pylist())
    sql_type = ids.type
    if sql_type in INTEGER_RANGES:
        sql_type = sql_type if INTEGER_RANGES[sql_type].stop > len(ids) + inner else "BIGINT"
        names = (str(number) for number in count())
    elif sql_type == "UUID":
        names = (str(uuid.UUID(int=number)) for number in count())
    elif sql_type.startswith(("DATE", "TIMESTAMP")) and sql_type != "TIMESTAMP_NS":
        with scratch() as connection:
            days = f"SELECT (DATE '2000-01-01' + range::INTEGER)::{sql_type}::VARCHAR FROM range({len(ids) + inner})"
            names = (name for (name,) in connection.sql(days).fetchall())
    else:
        sql_type, names = "VARCHAR", (f"node {number}" for number in count())
    fresh = list(islice((name for name in names if name not in used), inner))
    return Ids(pa.concat_arrays([ids.texts, arrow.text_array(fresh)]), sql_type)
