"""NetworkX graphs and SciPy's sparse matrices."""

from __future__ import annotations

from typing import Any

import numpy as np

from stmsql.errors import StmError
from stmsql.readers.common.columns import counting_column, number_column
from stmsql.readers.common.grid import Grid, is_symmetric
from stmsql.readers.common.options import Options
from stmsql.readers.common.table import Direction, Table, all_edges
from stmsql.readers.read.graphs import graph_table, numbered_table, own_weights
from stmsql.readers.read.matrices import matrix_table
from stmsql.readers.read.values import IN_MEMORY, python_column, record_attributes


def from_networkx(graph: Any, label: str = "the NetworkX graph") -> Table:
    nodes = python_column(graph.nodes)
    if len(nodes.keys.unique().drop_null()) < len(nodes):
        raise StmError(f"Two nodes of {label} are written the same, like 1 and '1', or one is NaN. Relabel them.")
    number = {node: at for at, node in enumerate(graph.nodes)}
    ends = np.array([(number[u], number[v]) for u, v in graph.edges()], np.int64).reshape(-1, 2)
    attributes = record_attributes([data for _, _, data in graph.edges(data=True)])
    direction = all_edges(graph.is_directed())
    return graph_table(label, nodes, list(map(nodes.take, ends.T)), attributes=attributes, direction=direction)


def from_sparse(matrix: Any, options: Options) -> Table:
    """As in SciPy's graph routines, a zero that is stored is an edge of weight 0. Without weights it is no edge."""
    bipartite = options.bipartite
    if len(matrix.shape) != 2 or (matrix.shape[0] != matrix.shape[1] and not bipartite):
        raise StmError(
            f"An adjacency matrix must be square, and this one is {matrix.shape}. Pad it, give edge rows, "
            "or say bipartite=True."
        )
    cells = matrix.tocoo(copy=True)
    cells.sum_duplicates()
    if not options.weighted:
        cells.eliminate_zeros()
    rows, columns = cells.row.astype(np.int64), cells.col.astype(np.int64)
    (height, width), weights = matrix.shape, number_column(cells.data)
    if bipartite:
        grid = Grid(height, width, rows, columns, cells.data, weights)
        labels = counting_column(0, height), counting_column(0, width)
        return matrix_table(IN_MEMORY, grid, labels, bipartite, options.weighted)
    attributes = own_weights(weights, cells.data, options.weighted)
    direction = Direction(directed=not is_symmetric(rows, columns))
    return numbered_table("the matrix", height, 0, (rows, columns), attributes=attributes, direction=direction)
