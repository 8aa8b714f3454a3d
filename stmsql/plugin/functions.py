"""The Python functions behind the macros in sql/functions/ that read a graph."""

from __future__ import annotations

import dataclasses
import decimal
import json
from typing import Any

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError
from stmsql.kernels.searching.one_source import NO_LIMIT
from stmsql.kernels.support.jit import Array, starts_of
from stmsql.model.columns import FLOATS
from stmsql.model.tree_model import BICLIQUES
from stmsql.plugin.pages import Pages
from stmsql.queries import metrics, pairs, products
from stmsql.runtime import arrow, interrupts
from stmsql.runtime.sql import identifier
from stmsql.session.loaded import Loaded
from stmsql.session.session import Session
from stmsql.storage import tables
from stmsql.storage.catalog import graph_name, parse_info
from stmsql.storage.store import superseded

# Name: the types of the parameters, and of the result.
SIGNATURES: dict[str, tuple[Any, str]] = {
    "table_name": (["VARCHAR", "VARCHAR"], "VARCHAR"),
    "holds": (["VARCHAR", "VARCHAR"], "BOOLEAN"),
    "load": (
        [
            "VARCHAR",
            "VARCHAR",
            'STRUCT("position" INTEGER, "key" VARCHAR)[]',
            f"STRUCT({', '.join(f'{name} INTEGER' for name in BICLIQUES)})[]",
        ],
        "BIGINT",
    ),
    "distance": (["BIGINT", "VARCHAR", "VARCHAR", "BOOLEAN"], "INTEGER"),
    "adjacent": (["BIGINT", "VARCHAR", "VARCHAR", "BOOLEAN"], "BOOLEAN"),
    "path": (["BIGINT", "VARCHAR", "VARCHAR", "BOOLEAN"], "VARCHAR[]"),
    "plan": (
        ["BIGINT", "VARCHAR", "DOUBLE", "BOOLEAN", "UBIGINT"],
        "STRUCT(source VARCHAR, ticket BIGINT, pages BIGINT)",
    ),
    "integer_page": (["BIGINT", "BIGINT"], "STRUCT(target BIGINT, distance INTEGER)[]"),
    "text_page": (["BIGINT", "BIGINT"], "STRUCT(target VARCHAR, distance INTEGER)[]"),
    "tree_page": (["BIGINT", "BIGINT"], "STRUCT(target VARCHAR, parent VARCHAR, distance INTEGER)[]"),
    "vertex_metric": (["BIGINT", "INTEGER", "VARCHAR"], "DOUBLE"),
    "metric": (["BIGINT", "VARCHAR"], "VARCHAR"),
    "histogram": (["BIGINT"], "STRUCT(distance INTEGER, pairs BIGINT)[]"),
    "neighbor_sum": (
        ["BIGINT", "STRUCT(vertex VARCHAR, value VARCHAR)[]", "VARCHAR"],
        "STRUCT(vertex VARCHAR, total VARCHAR)[]",
    ),
}


def _first(column: pa.Array) -> Any:
    """The value of an argument that is the same in every row."""
    return column[0].as_py()


def _items(column: pa.Array) -> pa.Array:
    """The list in the first row."""
    return column[:1].flatten()


def one_list(rows: int, **fields: pa.Array) -> pa.Array:
    """The same list of structs for each of `rows` rows."""
    items = pa.StructArray.from_arrays(list(fields.values()), list(fields))
    return pa.concat_arrays([arrow.lists(np.array([0, len(items)]), items)] * rows)


class Functions:
    """Each method named in SIGNATURES takes and gives Arrow arrays of one length.

    A connection runs one query at a time, and a query sees one version of each graph. So the version
    last asked for under each name stays pinned, whatever other threads load meanwhile.
    """

    def __init__(self, session: Session) -> None:
        self._session = session
        self._pages = Pages(session.store.threads)
        self._pinned: dict[str, Loaded] = {}
        self._names: list[str] = []  # A handle is an index of this.
        self._known: dict[str, str] = {}

    def forget(self) -> None:
        self._pages.clear()
        self._pinned.clear()
        self._known.clear()

    def _tidy(self) -> None:
        """Let go of what earlier queries left behind."""
        self._pages.clear()
        self._pinned = {
            name: loaded for name, loaded in self._pinned.items() if self._session.loaded.get(name) is loaded
        }

    def _loaded(self, handle: pa.Array) -> Loaded:
        loaded = self._pinned.get(self._names[_first(handle)])
        if loaded is None:
            raise StmError("The database was closed while this query ran. Run it again.")
        return loaded

    def table_name(self, graph: pa.Array, table: pa.Array) -> pa.Array:
        """Runs while a query is bound, so that an unknown graph gets our error and not DuckDB's."""
        self._tidy()
        name, store = graph_name(_first(graph)), self._session.store
        known = name in self._known and self._known[name] not in superseded
        if not known and name not in store.joined_names:
            with store.reading(join=False) as (catalog, _):
                self._known[name] = catalog.get(name).version
        place = "stm.graphs" if _first(table) is None else f"stm_{name}.{_first(table)}"
        return arrow.text_array([f"{identifier(store.database)}.{place}"] * len(graph))

    def holds(self, name: pa.Array, version: pa.Array) -> pa.Array:
        found = []
        for graph, token in zip(name.to_pylist(), version.to_pylist(), strict=True):
            if loaded := self._session.held(graph, token):
                self._pinned[graph] = loaded
            found.append(graph in self._pinned and self._pinned[graph].info.version == token)
        return arrow.to_arrow(np.array(found, np.bool_))

    def load(self, graph: pa.Array, entry: pa.Array, vertices: pa.Array, bicliques: pa.Array) -> pa.Array:
        name, session = graph_name(_first(graph)), self._session
        row = json.loads(_first(entry) or "null")
        if row is None:
            raise StmError(f"Unknown graph '{name}'. It was dropped, or made after this transaction began.")
        info = parse_info(row, f"Graph '{name}'")
        loaded = self._pinned.get(name)
        if loaded is None or loaded.info.version != info.version:
            listed = _items(vertices)
            with tables.damage(f"Graph '{name}'"):
                ids = tables.checked_ids(info, arrow.to_numpy(listed.field("position")), listed.field("key"))
                rectangles = tables.checked_bicliques(info, arrow.matrix(_items(bicliques), BICLIQUES))
            self._pinned[name] = session.loaded[name] = Loaded(info, ids, rectangles, session.store.threads)
        if name not in self._names:
            self._names.append(name)
        return arrow.to_arrow(np.full(len(graph), self._names.index(name)))

    def _pairs(
        self, handle: pa.Array, a: pa.Array, b: pa.Array, strict: pa.Array
    ) -> tuple[Loaded, Array, Array, Array]:
        """The graph, which rows have two vertices, and those vertices."""
        loaded = self._loaded(handle)
        insist = arrow.to_numpy(strict) & arrow.is_valid(a) & arrow.is_valid(b)
        first, second = loaded.find_keys(a, insist), loaded.find_keys(b, insist)
        known = (first >= 0) & (second >= 0)
        return loaded, known, first[known], second[known]

    def distance(self, handle: pa.Array, a: pa.Array, b: pa.Array, strict: pa.Array) -> pa.Array:
        loaded, known, first, second = self._pairs(handle, a, b, strict)
        out = np.full(len(known), -1, np.int32)
        out[known] = loaded.pair_cache.distances(first, second)
        return arrow.to_arrow(out, out >= 0)

    def adjacent(self, handle: pa.Array, a: pa.Array, b: pa.Array, strict: pa.Array) -> pa.Array:
        loaded, known, first, second = self._pairs(handle, a, b, strict)
        out = np.zeros(len(known), np.bool_)
        out[known] = pairs.adjacent(loaded.engine, first, second)
        return arrow.to_arrow(out, known)

    def path(self, handle: pa.Array, a: pa.Array, b: pa.Array, strict: pa.Array) -> pa.Array:
        loaded, known, first, second = self._pairs(handle, a, b, strict)
        lengths, paths = np.zeros(len(known), np.int64), [np.empty(0, np.int32)]
        for row, start, end in zip(np.flatnonzero(known), first, second, strict=True):
            interrupts.checkpoint()
            if (path := pairs.shortest_path(loaded.engine, start, end)) is not None:
                lengths[row] = len(path)
                paths.append(path)
        return arrow.lists(starts_of(lengths), loaded.ids.texts_at(np.concatenate(paths)), lengths > 0)

    def plan(
        self, handle: pa.Array, source: pa.Array, limit: pa.Array, with_parents: pa.Array, query: pa.Array
    ) -> pa.Array:
        self._pages.begin(_first(query))
        return self._pages.plan(self._loaded(handle), source, arrow.to_numpy(limit, NO_LIMIT), _first(with_parents))

    def integer_page(self, ticket: pa.Array, page: pa.Array) -> pa.Array:
        return self._pages.page(arrow.to_numpy(ticket), arrow.to_numpy(page), as_text=False)

    def text_page(self, ticket: pa.Array, page: pa.Array) -> pa.Array:
        return self._pages.page(arrow.to_numpy(ticket), arrow.to_numpy(page), as_text=True)

    tree_page = text_page

    def vertex_metric(self, handle: pa.Array, position: pa.Array, name: pa.Array) -> pa.Array:
        column = self._loaded(handle).vertex_metric(_first(name))
        return arrow.to_arrow(column[arrow.to_numpy(position)].astype(np.float64))

    def metric(self, handle: pa.Array, name: pa.Array) -> pa.Array:
        loaded, field = self._loaded(handle), _first(name)
        if field == "components":
            value = loaded.info.components
        else:
            value = dataclasses.asdict(metrics.summary(loaded.engine, loaded.tally()))[field]
        return arrow.text_array([None if value is None else repr(value)] * len(handle))

    def histogram(self, handle: pa.Array) -> pa.Array:
        distances, counts = metrics.histogram(self._loaded(handle).tally())
        return one_list(len(handle), distance=arrow.to_arrow(distances), pairs=arrow.to_arrow(counts))

    def neighbor_sum(self, handle: pa.Array, values: pa.Array, sum_type: pa.Array) -> pa.Array:
        loaded, rows = self._loaded(handle), _items(values)
        positions, texts = loaded.find_keys(rows.field("vertex")), rows.field("value")
        counted = (positions >= 0) & arrow.is_valid(texts)
        totals = _neighbor_totals(loaded, positions[counted], texts.filter(arrow.to_arrow(counted)), _first(sum_type))
        return one_list(len(handle), vertex=loaded.ids.texts, total=totals)


def _neighbor_totals(loaded: Loaded, positions: Array, texts: pa.Array, sum_type: str) -> pa.Array:
    """The product, as text. Integers and decimals are summed exactly."""
    if sum_type in FLOATS:
        values = arrow.to_numpy(texts.cast(pa.float64()))
    elif sum_type.startswith("DECIMAL") or sum_type.endswith("INT"):
        # A decimal is written with all its places, so without the point it is an integer.
        values = np.array([int(text.replace(".", "")) for text in texts.to_pylist()], object)
        if np.abs(values).sum() < 2**63:
            values = values.astype(np.int64)
    else:
        raise StmError(f"stm_neighbor_sum cannot add up values of the type {sum_type}. Cast them to numbers.")
    x = np.zeros(len(loaded.ids), values.dtype)
    np.add.at(x, positions, values)
    totals = products.multiply(loaded.engine, x)
    if sum_type.startswith("DECIMAL"):
        places = int(sum_type.rstrip(")").rpartition(",")[2])
        return arrow.text_array([format(decimal.Decimal(f"{total}e-{places}"), "f") for total in totals.tolist()])
    if totals.dtype == object:
        return arrow.text_array([str(total) for total in totals])
    return arrow.to_arrow(totals).cast(pa.large_string())
