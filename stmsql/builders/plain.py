"""The plain model, in which each edge is a pair of two leaves.

No pair covers another, so Theorem 1 has nothing to do and each edge is a biclique of one cell. Queries need only
those, so the tree and the pairs are derived when a call asks for them.
"""

from __future__ import annotations

import numpy as np

from stmsql.ids.vertex_ids import Ids
from stmsql.model.biclique_graph import BicliqueGraph
from stmsql.model.edges import Edges
from stmsql.model.kernels.merges import join_all
from stmsql.model.partition import label_tree
from stmsql.model.table_columns import A_LO, B_LO
from stmsql.model.tree_model import Blocks, Model, leaves, single_cells


def plain_graph(ids: Ids, edges: Edges) -> BicliqueGraph:
    """`edges` are as `simple_edges` gives them. Each vertex's number becomes its position."""
    cells = single_cells(edges.source, edges.target)
    blocks = None if edges.weight is None else Blocks(cells, edges.weight)
    return BicliqueGraph(ids, cells, edges.directed, blocks)


def with_tree(graph: Model | BicliqueGraph) -> Model:
    """The whole model. A plain graph gets a balanced tree over its positions."""
    if isinstance(graph, Model):
        return graph
    vertices, cells = len(graph.ids), graph.bicliques
    nodes, _ = label_tree(vertices, join_all(np.arange(vertices), vertices))
    leaf = leaves(nodes)
    pairs = np.column_stack([leaf[cells[:, A_LO]], leaf[cells[:, B_LO]], np.ones(len(cells), np.int32)])
    return Model(graph.ids, nodes, pairs, cells, graph.directed, graph.blocks, graph.rows)
