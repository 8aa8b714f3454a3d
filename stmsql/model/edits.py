"""Edits as in the paper's dynamic theorem: each changed edge is one transversal pair of two leaves.

The bicliques and the blocks are patched to match. An edge that goes, or changes its weight, is cut out of the rectangle
that holds it, which leaves at most four pieces however large that was.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, shown
from stmsql.ids.columns import Column, convert, on_the_clock, unify
from stmsql.ids.numbering import number_ids
from stmsql.ids.vertex_ids import Ids
from stmsql.model.edges import EdgeRows, Edges, simple_edges
from stmsql.model.kept_rows import KeptRows
from stmsql.model.kernels.merges import join_all
from stmsql.model.kernels.rectangles import complement, locate
from stmsql.model.partition import label_tree
from stmsql.model.table_columns import A_LO, B_LO, HI, LO, NODE, PARENT
from stmsql.model.tree_model import Blocks, Model, leaves, pair_keys, single_cells
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array

_FREE_EDITS = 16  # So that a tiny graph is not rebuilt at every edit.

Rows = TypeVar("Rows")


@dataclass(frozen=True)
class Change(Generic[Rows]):
    """Rows that left and joined a table."""

    gone: Rows
    new: Rows


class Edit(NamedTuple):
    """The model after a batch, the number of edges that changed, and how the stored tables must change.

    `blocks` is None if the graph has no weights. `differing` edges of the batch were given several weights.
    `rows` is None if the graph keeps none. Otherwise it has all the rows between the pairs of vertices that the batch
    touched, as they were and as they are now.
    """

    model: Model
    edges: int
    old_vertices: int
    pairs: Change[Array]
    bicliques: Change[Array]
    blocks: Change[Blocks] | None
    differing: int = 0
    rows: Change[KeptRows] | None = None

    @property
    def changes_model(self) -> bool:
        return self.edges > 0 or len(self.model.ids) > self.old_vertices

    @property
    def changes_rows(self) -> bool:
        return self.rows is not None and len(self.rows.gone) + len(self.rows.new) > 0


def outgrown(edits: int, pairs: int) -> bool:
    """Whether edits make up half the model, so that a rebuild costs each of them little."""
    return 2 * edits > pairs + _FREE_EDITS


def find_rows(ids: Ids, columns: list[Column]) -> list[Array]:
    """The positions of the ids in the columns; negative for those that the graph does not have."""
    return [ids.find_column(column) for column in unify(columns)]


def edge_keys(edges: Edges) -> Array:
    """One number (int64) for the two ends of each edge, which on an undirected graph may come in either order."""
    a, b = edges.source, edges.target
    if not edges.directed:
        a, b = np.minimum(a, b), np.maximum(a, b)
    return a.astype(np.int64) << 32 | b


def in_type(column: Column, sql_type: str, role: str) -> Column:
    """New ids in the type that the graph's ids have. `role` is what a message calls one."""
    if column.type == sql_type:
        return column
    typed = convert(on_the_clock(column, sql_type).as_text(), sql_type)
    misfits = np.flatnonzero(~arrow.is_valid(typed.keys))
    if len(misfits):
        raise StmError(
            f"The {role} {shown(column.value(misfits[0]))} does not fit the graph's {role} type, {sql_type}. "
            "Build the graph again from rows with a type that holds it."
        )
    return typed


def with_vertices(model: Model, columns: list[Column]) -> Model:
    """The model with the ids that it lacks as isolated vertices, in a subtree beside the old root."""
    ids, columns = model.ids, unify(columns)
    if not len(ids):  # A graph with no vertex has no type to keep.
        ids = Ids(columns[0].keys[:0], columns[0].type)
    missing = [column.filter(ids.find_column(column) < 0) for column in columns]
    if not any(map(len, missing)):
        return model
    distinct, _ = number_ids([in_type(column, ids.type, "id") for column in missing])
    new = Ids(convert(distinct.column, ids.type).keys, ids.type)  # Numbering turns whole floats into integers.
    subtree, _ = label_tree(len(new), join_all(np.arange(len(new)), len(new)))
    nodes, total = subtree, len(ids) + len(new)
    if len(ids):
        subtree[:, NODE] += len(model.nodes)
        subtree[subtree[:, PARENT] >= 0, PARENT] += len(model.nodes)
        subtree[:, [LO, HI]] += len(ids)
        root = len(model.nodes) + len(subtree)
        nodes = np.concatenate([model.nodes, subtree, np.array([[root, -1, 0, total]], np.int32)])
        nodes[np.flatnonzero(nodes[:root, PARENT] < 0), PARENT] = root
    return model._replace(ids=Ids(pa.concat_arrays([ids.keys, new.keys]), ids.type), nodes=nodes)


def _asked_edges(model: Model, rows: EdgeRows, adding: bool) -> tuple[Edges, int]:
    """As `simple_edges`, for the rows whose ends the graph has. The weight infinity marks an edge that is to go."""
    a, b = find_rows(model.ids, rows.id_columns)[:2]
    weight = rows.weight if adding and rows.weight is not None else np.full(len(a), 1.0 if adding else np.inf)
    if rows.infinite is not None:
        more_a, more_b = find_rows(model.ids, list(rows.infinite))
        a, b, weight = np.append(a, more_a), np.append(b, more_b), np.append(weight, np.full(len(more_a), np.inf))
    known = (a >= 0) & (b >= 0)
    return simple_edges(Edges(a[known], b[known], weight[known], model.directed))


def edit(model: Model, rows: EdgeRows, adding: bool) -> Edit:
    """Add or remove the edges of `rows`. Adding an edge that is there sets its weight, and infinity removes it."""
    old_vertices = len(model.ids)
    if adding:
        model = with_vertices(model, rows.id_columns)
    edges, differing = _asked_edges(model, rows, adding)
    return set_edges(model, edges, old_vertices)._replace(differing=differing)


def set_edges(model: Model, edges: Edges, old_vertices: int) -> Edit:
    """Give each of these distinct edges its weight, or remove it if that is infinite."""
    assert edges.weight is not None
    holder = locate(model.bicliques, edges.source, edges.target)
    flips = (holder >= 0) != (edges.weight < np.inf)
    a, b, holder = edges.source[flips], edges.target[flips], holder[flips]
    pairs, pair_change = _edit_pairs(model, a, b, is_added=holder < 0)
    bicliques, biclique_change = _edit_bicliques(model.bicliques, single_cells(a, b), holder)
    blocks, block_change, changed = None, None, len(a)
    if model.blocks is not None:
        blocks, block_change, changed = _edit_blocks(model.blocks, edges)
    after = model._replace(pairs=pairs, bicliques=bicliques, blocks=blocks)
    return Edit(after, changed, old_vertices, pair_change, biclique_change, block_change)


def _edit_pairs(model: Model, a: Array, b: Array, is_added: Array) -> tuple[Array, Change[Array]]:
    """Flip the edges (a[i], b[i]), each with a pair of two leaves.

    A pair that is already on those leaves is the one that said the opposite, and what covers it agrees with the edit.
    So it is dropped, and signs still alternate.
    """
    leaf = leaves(model.nodes)
    asked = np.column_stack([leaf[a], leaf[b], np.where(is_added, 1, -1).astype(np.int32)])
    stored_keys, asked_keys = pair_keys(model.pairs), pair_keys(asked)
    dropped = np.isin(stored_keys, asked_keys)
    new = asked[~np.isin(asked_keys, stored_keys[dropped])]
    return np.concatenate([model.pairs[~dropped], new]), Change(model.pairs[dropped], new)


def _edit_bicliques(bicliques: Array, cells: Array, holder: Array) -> tuple[Array, Change[Array]]:
    """Cut each cell out of the biclique that is its `holder`, or add it if it has none."""
    is_cut, holes = np.zeros(len(bicliques), np.bool_), holder >= 0
    is_cut[holder[holes]] = True
    new = np.concatenate([complement(bicliques, cells[holes], holder[holes]), cells[~holes]])
    return np.concatenate([bicliques[~is_cut], new]), Change(bicliques[is_cut], new)


def _edit_blocks(blocks: Blocks, edges: Edges) -> tuple[Blocks, Change[Blocks], int]:
    """Cut each edge that changes out of its block, and unless it goes, give it a block of its own. Also counts them."""
    assert edges.weight is not None
    holder = locate(blocks.bicliques, edges.source, edges.target)
    cells, is_there = single_cells(edges.source, edges.target), holder >= 0
    old_weight = np.full(len(holder), np.inf)
    old_weight[is_there] = blocks.weights[holder[is_there]]
    changes = old_weight != edges.weight
    holes = changes & is_there
    is_cut = np.zeros(len(blocks.weights), np.bool_)
    is_cut[holder[holes]] = True
    gone = blocks.where(is_cut)
    rest = complement(blocks.bicliques, cells[holes], holder[holes])
    new = Blocks(rest, gone.weights[locate(gone.bicliques, rest[:, A_LO], rest[:, B_LO])])
    new = new.followed_by(Blocks(cells, edges.weight).where(changes & (edges.weight < np.inf)))
    return blocks.where(~is_cut).followed_by(new), Change(gone, new), int(np.count_nonzero(changes))
