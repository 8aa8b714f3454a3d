"""The stored form of an index of either kind. sql/labels/ has its tables, views and macros."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from stmsql.ids.columns import key_sql, make_column
from stmsql.ids.id_types import INTEGER_RANGES
from stmsql.ids.vertex_ids import Ids
from stmsql.index.kinds import IndexKind, present_kinds
from stmsql.index.labels import ARRIVING, LEAVING, LabelColumns, Labels, first_side, mirrored
from stmsql.model.checks import order_of, require
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array, starts_of
from stmsql.runtime.workers import spans
from stmsql.storage.graph_info import GraphInfo
from stmsql.storage.tables import Reader

_PIECE_ROWS = 2**20


def way_tables(kind: IndexKind, directed: bool = True) -> list[str]:
    """The table of the labels for leaving a vertex, and for a directed graph then that for arriving at one."""
    ways = ("from", "to") if directed else ("from",)
    return [f"{kind.prefix}labels_{way}" for way in ways]


def stamp_table(kind: IndexKind) -> str:
    return f"{kind.prefix}labels_stamp"


def views(kind: IndexKind) -> dict[str, int]:
    """The two views, which are also files of an export, each with its way."""
    return {f"{kind.prefix}hubs_from": LEAVING, f"{kind.prefix}hubs_to": ARRIVING}


def objects(info: GraphInfo) -> list[str]:
    """The tables and views of the indexes that a graph has."""
    return [
        name
        for kind in present_kinds(info)
        for name in (*way_tables(kind, info.directed), stamp_table(kind), *views(kind))
    ]


def _id_sql(argument: str, id_type: str) -> str:
    """The id that a macro's argument names. A cast may round, so a finer type says whether it did."""
    if id_type == "VARCHAR":
        return f'({argument}::VARCHAR) COLLATE "binary"'
    value = f"TRY_CAST({argument} AS {id_type})"
    if id_type in INTEGER_RANGES or id_type.startswith("DECIMAL"):
        finer = "DOUBLE"
    elif id_type in ("DATE", "TIMESTAMP", "TIMESTAMP_S", "TIMESTAMP_MS"):
        finer = "TIMESTAMP_NS"
    else:
        return value
    return f"CASE WHEN TRY_CAST({argument} AS {finer}) <> TRY_CAST({value} AS {finer}) THEN NULL ELSE {value} END"


def parts(info: GraphInfo, kind: IndexKind) -> dict[str, str]:
    """The values for the placeholders of the steps in sql/labels/."""
    tables = way_tables(kind, info.directed)
    return {
        "prefix": kind.prefix,
        "length": kind.length,
        "length_type": kind.sql_type,
        "index": kind.in_words,
        "weighted_flag": " --weighted" if kind.weighted else "",
        "weighted_argument": ", weighted := true" if kind.weighted else "",
        "label_id_type": 'VARCHAR COLLATE "binary"' if info.id_type == "VARCHAR" else info.id_type,
        "labels_from": tables[LEAVING],
        "labels_to": tables[ARRIVING],
        "mirror": f"CASE WHEN __hub < {first_side(info.vertices)} THEN __hub ELSE xor(__hub, 1) END",
        "id_of_a": _id_sql("a", info.id_type),
        "id_of_b": _id_sql("b", info.id_type),
        "id_of_source": _id_sql("source", info.id_type),
    }


def rows(vertices: pa.Table, labels: Labels, way: int) -> pa.Table:
    """The rows of one way's table, given each vertex's id and position. Lengths are in the labels' units."""
    starts = labels.starts[way]
    hubs, lengths = (arrow.lists(starts, arrow.to_arrow(each)) for each in labels.unit_columns(way, 0, starts[-1]))
    return vertices.append_column("hubs", hubs).append_column("lengths", lengths)


def _flat(column: pa.ChunkedArray, order: Array) -> tuple[Array, Array]:
    """Where each list starts, and their values, with the lists in this order."""
    lists = arrow.whole(column.cast(pa.large_list(column.type.value_type)))
    require(lists.null_count == 0, "a label is NULL")
    if np.any(np.diff(order) < 0):
        lists = lists.take(arrow.to_arrow(order))
    starts = arrow.to_numpy(lists.offsets) if len(lists) else np.zeros(1, np.int64)
    return starts - starts[0], arrow.to_numpy(lists.flatten())


def _read_way(reader: Reader, table: str, vertices: int, kind: IndexKind) -> LabelColumns:
    lengths = f"{kind.length}s::{kind.sql_type}[]"
    found = reader(table, f"position::INTEGER AS position, hubs::INTEGER[] AS hubs, {lengths} AS lengths")
    require(len(found) == vertices, f"it has {len(found):,} labels for {vertices:,} vertices")
    order = order_of(arrow.to_numpy(found["position"]), "the positions of its labels")
    (starts, hubs), (same_starts, values) = _flat(found["hubs"], order), _flat(found["lengths"], order)
    require(np.array_equal(starts, same_starts), f"its hubs and their {kind.length}s differ in number")
    return LabelColumns(starts, hubs, values)


def read(reader: Reader, info: GraphInfo, kind: IndexKind) -> Labels:
    ways = [_read_way(reader, table, info.vertices, kind) for table in way_tables(kind, info.directed)]
    checksum = reader(stamp_table(kind), "max(checksum)").column(0)[0].as_py()
    return kind.labels.from_columns(ways, kind.entries(info), checksum)


def check_ids(reader: Reader, info: GraphInfo, kind: IndexKind) -> None:
    """Check the ids that are stored beside the labels. Only the stored macros read them, so loading does not."""
    columns = "list(encode(id::VARCHAR) ORDER BY position ASC NULLS LAST) AS ids"
    ids = reader("vertices", columns)
    for table in way_tables(kind, info.directed):
        require(reader(table, columns).equals(ids), "a label has the wrong id")


def view_rows(ids: pa.Array, labels: Labels, kind: IndexKind, way: int) -> Iterator[pa.Table]:
    """The rows of one way's view, in at least one piece."""
    starts = labels.starts[way]
    for first, last in spans(starts[-1], _PIECE_ROWS) or [(0, 0)]:
        hubs, lengths = labels.entry_columns(way, first, last)
        owners = np.repeat(np.arange(len(ids)), np.diff(np.clip(starts, first, last)))
        hubs = mirrored(hubs, len(ids)) if way == ARRIVING else hubs
        yield arrow.table(vertex=ids.take(arrow.to_arrow(owners)), hub=hubs, **{kind.length: lengths})


def read_views(reader: Reader, info: GraphInfo, kind: IndexKind, ids: Ids, checksum: object) -> Labels:
    """Labels from the rows of both views, in any order."""
    ways, key = [], key_sql(f"vertex::{ids.type}", ids.type)
    for view, way in views(kind).items():
        found = reader(view, f"{key} AS key, hub::INTEGER AS hub, {kind.length}::{kind.sql_type} AS length")
        owners = ids.numbers(make_column(found["key"], ids.type).keys)
        require(owners.min(initial=0) >= 0, f"{view}.parquet names a vertex that the graph lacks")
        order = np.argsort(owners, kind="stable")
        hubs, lengths = (arrow.to_numpy(found[name])[order] for name in ("hub", "length"))
        hubs = mirrored(hubs, len(ids)) if way == ARRIVING else hubs
        ways.append(LabelColumns(starts_of(np.bincount(owners, minlength=len(ids))), hubs, lengths))
    if not info.directed:  # Both views show the same labels. One is kept, and the other only checked.
        kind.labels.from_columns([ways.pop()], kind.entries(info), checksum)
    return kind.labels.from_columns(ways, kind.entries(info), checksum)
