"""Reading a graph's tables, from a database or an export. Kernels check no bounds, so all that is read is checked."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import duckdb
import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, first_line
from stmsql.ids.columns import key_sql
from stmsql.ids.vertex_ids import Ids
from stmsql.model.biclique_graph import BicliqueGraph, sorted_graph
from stmsql.model.checks import check_bicliques, check_blocks, check_tree, order_of, require
from stmsql.model.table_columns import BICLIQUES, NODE, NODES, PAIRS
from stmsql.model.tree_model import Blocks, Model, edge_count
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array
from stmsql.runtime.limits import TooLarge
from stmsql.storage import row_tables
from stmsql.storage.catalog import Catalog
from stmsql.storage.graph_info import GraphInfo

Reader = Callable[[str, str], pa.Table]  # Given a table's name and a select list, its rows.


@contextmanager
def damage(what: str, remedy: str = "Build it again, or import a sound export of it") -> Iterator[None]:
    """Report what goes wrong inside as damage to `what`."""
    try:
        yield
    except TooLarge:
        raise
    except (StmError, pa.ArrowInvalid, duckdb.CatalogException, duckdb.BinderException, duckdb.DataError) as error:
        raise StmError(f"{what} is damaged: {first_line(error).rstrip('.!')}. {remedy}.") from None


def stored(catalog: Catalog, name: str) -> Reader:
    def read(table: str, columns: str) -> pa.Table:
        rows = catalog.connection.sql(f"SELECT {columns} FROM {catalog.schema(name)}.{table}").to_arrow_table()
        return rows.rename_columns([name.lower() for name in rows.column_names])

    return read


def _as_integers(columns: tuple[str, ...]) -> str:
    return ", ".join(f"{name}::INTEGER AS {name}" for name in columns)


def read_integers(read: Reader, table: str, columns: tuple[str, ...]) -> Array:
    return arrow.matrix(read(table, _as_integers(columns)), columns)


def checked_ids(info: GraphInfo, vertices: pa.Table) -> Ids:
    """The ids of a table of (position, key), in the order of their positions."""
    require(len(vertices) == info.vertices, f"it has {len(vertices):,} vertices, not {info.vertices:,}")
    require(vertices["key"].null_count == 0, "a vertex has no id")
    order = order_of(arrow.to_numpy(vertices["position"]), "the vertices' positions")
    ids = Ids(vertices["key"], info.id_type).reordered(order)
    require(not ids.has_repeats(), "a vertex id is listed twice")
    return ids


def checked_graph(
    info: GraphInfo, ids: Ids, bicliques: pa.Table, blocks: pa.Table | None, kept_rows: pa.Table | None
) -> BicliqueGraph:
    """The graph in these stored tables. The last two are None unless the graph has them."""
    rectangles = arrow.matrix(bicliques, BICLIQUES)
    check_bicliques(info.vertices, rectangles, info.directed)
    counts = len(rectangles), edge_count(rectangles)
    require(counts == (info.bicliques, info.edges), "its bicliques do not add up to the recorded counts")

    weights = None
    if blocks is not None:
        weights = Blocks(arrow.matrix(blocks, BICLIQUES), arrow.to_numpy(blocks["weight"]).copy())
        check_blocks(info.vertices, weights, info.edges, info.directed)
    graph = sorted_graph(ids, rectangles, info.directed, weights)
    return graph if kept_rows is None else graph._replace(rows=row_tables.checked_rows(info, graph, kept_rows))


def read_ids(read: Reader, info: GraphInfo) -> Ids:
    key = key_sql(f"id::{info.id_type}", info.id_type)
    return checked_ids(info, read("vertices", f"position::INTEGER AS position, {key} AS key"))


def read_graph(read: Reader, info: GraphInfo) -> BicliqueGraph:
    """Read the part of a graph that queries need, which is all but its tree and pairs."""
    ids = read_ids(read, info)
    bicliques = read("bicliques", _as_integers(BICLIQUES))
    blocks = read("blocks", f"{_as_integers(BICLIQUES)}, weight::DOUBLE AS weight") if info.weighted else None
    kept_rows = None if info.edge_id_type is None else read(row_tables.TABLE, row_tables.select_list(info))
    return checked_graph(info, ids, bicliques, blocks, kept_rows)


def read_model(read: Reader, info: GraphInfo) -> Model:
    graph = read_graph(read, info)
    nodes, pairs = read_integers(read, "nodes", NODES), read_integers(read, "pairs", PAIRS)
    nodes = np.take(nodes, order_of(nodes[:, NODE], "the node numbers"), axis=0)
    check_tree(info.vertices, nodes, pairs, info.directed)
    require(len(pairs) == info.pairs, f"it has {len(pairs):,} pairs, not {info.pairs:,}")
    return Model(graph.ids, nodes, pairs, graph.bicliques, info.directed, graph.blocks, graph.rows)
