"""The ids of a graph: finding their positions, and giving them back typed."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from importlib.util import find_spec
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stmsql.errors import StmError, shown
from stmsql.ids.columns import Column, convert, make_column, on_the_clock, plain_integers
from stmsql.ids.id_types import INTEGER_RANGES, SMALL_INTEGERS, ZONED
from stmsql.ids.python_values import text_of
from stmsql.ids.text_lookup import TextTable
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array
from stmsql.runtime.sql import scratch

UNKNOWN, NULL = -1, -2
_MAX_SPREAD = 8
_ARROW_TYPES = {
    "TINYINT": pa.int8(),
    "UTINYINT": pa.uint8(),
    "SMALLINT": pa.int16(),
    "USMALLINT": pa.uint16(),
    "INTEGER": pa.int32(),
    "UINTEGER": pa.uint32(),
    "BIGINT": pa.int64(),
    "UBIGINT": pa.uint64(),
    "VARCHAR": pa.string(),
}


class Ids:
    """The ids of a graph, by position. `keys` are as in `Column`."""

    def __init__(self, keys: pa.Array | pa.ChunkedArray, sql_type: str) -> None:
        self.keys = arrow.whole(make_column(keys, sql_type).keys)
        self.type = sql_type

    def __len__(self) -> int:
        return len(self.keys)

    def __reduce__(self) -> tuple[Any, ...]:
        return Ids, (self.keys, self.type)

    @property
    def column(self) -> Column:
        return make_column(self.keys, self.type)

    def reordered(self, order: Array) -> Ids:
        return Ids(self.keys_at(order), self.type)

    @cached_property
    def values(self) -> pa.Array:
        """The ids in the Arrow type nearest to their SQL type."""
        if self.type in _ARROW_TYPES:
            wide = self.type == "VARCHAR" and self.keys.nbytes >= 2**31
            return self.keys if wide else self.keys.cast(_ARROW_TYPES[self.type])
        if self.type in ("BIT", "TIME WITH TIME ZONE"):  # Arrow would get padded bytes, and a time with no offset.
            return self.keys.cast(pa.string())
        if self.type in INTEGER_RANGES or self.type == "BIGNUM":
            # Arrow has no 128-bit integer, and DuckDB and Polars read no decimal past 38 digits.
            fits = all(len(key.lstrip("-")) <= 38 for key in self.keys.to_pylist())
            return self.keys.cast(pa.decimal128(38, 0) if fits else pa.string())
        with scratch(ids=arrow.table(key=self.keys)) as connection:
            if self.type == "UUID":
                raw = connection.sql("SELECT unhex(replace(key, '-', '')) AS id FROM ids").to_arrow_table()
                return pa.ExtensionArray.from_storage(pa.uuid(), arrow.whole(raw["id"]).cast(pa.binary(16)))
            return arrow.whole(connection.sql(f"SELECT key::{self.type} AS id FROM ids").to_arrow_table()["id"])

    @cached_property
    def texts(self) -> pa.Array:
        return self.keys.cast(pa.large_string())

    def take(self, positions: Array) -> pa.Array:
        """The typed ids at these positions; NULL at a negative one."""
        return _take(self.values, positions)

    def keys_at(self, positions: Array) -> pa.Array:
        return _take(self.keys, positions)

    def texts_at(self, positions: Array) -> pa.Array:
        return _take(self.texts, positions)

    def to_python(self, positions: Array) -> list[Any]:
        if self.type in INTEGER_RANGES:
            return [int(key) for key in self.keys_at(positions).to_pylist()]
        if self.type == "TIME_NS" or (self.type.endswith("_NS") and not find_spec("pandas")):
            return list(self.keys_at(positions).to_pylist())  # Python has no type for nanoseconds.
        return list(self.take(positions).to_pylist())

    def name(self, position: int) -> str:
        """An id as it should stand in a message."""
        key = self.keys[int(position)].as_py()
        return str(key) if self.type in INTEGER_RANGES else shown(key)

    def order(self, positions: Array) -> Array:
        """The order that sorts these positions by their ids: text by its bytes, and all else by value."""
        if self.type == "INTERVAL":  # Arrow cannot compare them.
            with scratch(given=arrow.table(key=self.keys_at(positions), row=np.arange(len(positions)))) as connection:
                ordered = connection.sql("SELECT row FROM given ORDER BY key::INTERVAL").to_arrow_table()
            return arrow.to_numpy(ordered["row"])
        values = self.take(positions)
        if pa.types.is_string(values.type) and self.type in (*INTEGER_RANGES, "BIGNUM"):  # Too long for Arrow.
            return np.argsort(np.array([int(text) for text in values.to_pylist()], object))
        return arrow.to_numpy(pc.sort_indices(getattr(values, "storage", values)))

    def sort_keys(self) -> Array:
        """A number (int64) for each id, which compares with the others as that id does."""
        if self.type in SMALL_INTEGERS:
            return arrow.to_numpy(self.keys).copy()
        order = self.order(np.arange(len(self)))
        ordered, rank = self.keys_at(order), np.zeros(len(self), np.int64)
        rank[order[1:]] = np.cumsum(arrow.to_numpy(pc.not_equal(ordered[1:], ordered[:-1])))
        return rank

    @cached_property
    def _sorted_integers(self) -> tuple[Array, Array]:
        keys = arrow.to_numpy(self.keys)
        order = np.argsort(keys).astype(np.int32)
        return keys[order], order

    @cached_property
    def _text_table(self) -> TextTable:
        return TextTable(self.keys)

    @cached_property
    def _integer_table(self) -> tuple[int, Array] | None:
        """Ids that fill much of their range index a table, which is many times faster than a search."""
        if self.type not in SMALL_INTEGERS:
            return None
        keys = arrow.to_numpy(self.keys)
        if len(keys) == 0 or int(keys.max()) - int(keys.min()) > _MAX_SPREAD * len(keys):
            return None
        table = np.full(keys.max() - keys.min() + 2, UNKNOWN, np.int32)
        table[keys - keys.min()] = np.arange(len(keys))
        return int(keys.min()), table

    def _find_integers(self, values: Array) -> Array:
        if self._integer_table is not None:
            least, table = self._integer_table
            return table.take(np.minimum((values - least).view(np.uint64), len(table) - 1).view(np.int64))
        keys, order = self._sorted_integers
        if len(keys) == 0:
            return np.full(len(values), UNKNOWN, np.int32)
        at = np.minimum(keys.searchsorted(values), len(keys) - 1)
        return np.where(keys[at] == values, order[at], np.int32(UNKNOWN))

    def _find_exactly(self, keys: pa.Array) -> Array:
        if self.type not in SMALL_INTEGERS:
            found = self._text_table.find(keys)
        elif keys.type == pa.int64():
            found = self._find_integers(arrow.to_numpy(keys))
        else:
            values, plain = plain_integers(keys)
            found = np.where(plain, self._find_integers(values), np.int32(UNKNOWN))
        return np.where(arrow.is_valid(keys), found, np.int32(NULL)) if keys.null_count else found

    def find(self, keys: pa.Array | pa.ChunkedArray) -> Array:
        """The positions (int32) of int64 or text keys, or UNKNOWN, or NULL.

        Text that is not spelt as the graph spells its ids is cast, where that loses nothing.
        """
        keys = arrow.whole(keys)
        found = self._find_exactly(keys)
        if has_gaps(found) and self.type != "VARCHAR" and len(missed := np.flatnonzero(found == UNKNOWN)):
            retry = _take(keys, missed).cast(pa.large_string())
            if self.type not in SMALL_INTEGERS or not plain_integers(retry)[1].all():
                found[missed] = np.maximum(self._find_exactly(self._respelt(retry)), UNKNOWN)
        return found

    def _respelt(self, texts: pa.Array) -> pa.Array:
        if self.type == "GEOMETRY":
            texts = _from_binary(texts)
        keys = arrow.whole(convert(make_column(texts, "VARCHAR"), self.type).keys)
        if self.type != "INTERVAL":
            return keys
        given = arrow.table(key=keys, row=np.arange(len(keys)))
        with scratch(given=given, ids=arrow.table(id=self.keys)) as connection:
            query = "SELECT min(id) FROM given LEFT JOIN ids ON key::INTERVAL = id::INTERVAL GROUP BY row ORDER BY row"
            return arrow.whole(connection.sql(query).to_arrow_table().column(0))

    def find_column(self, column: Column) -> Array:
        return self.find(on_the_clock(column, self.type).keys)

    def find_values(self, values: Sequence[Any]) -> Array:
        """`find` for Python values."""
        if self.type in SMALL_INTEGERS and set(map(type, values)) <= {int}:
            with suppress(OverflowError):
                return self._find_integers(np.array(values, np.int64))
        texts = arrow.text_array([text_of(value) for value in values])
        if self.type.startswith(("DATE", "TIMESTAMP")) and self.type not in ZONED:
            aware = np.array([getattr(value, "tzinfo", None) is not None for value in values], np.bool_)
            if aware.any():
                moments = make_column(_take(texts, np.where(aware, np.arange(len(aware)), -1)), ZONED[1])
                return np.where(aware, self.find_column(moments), self.find(texts))
        return self.find(texts)

    def numbers(self, keys: pa.ChunkedArray) -> Array:
        """`find` for millions of keys that are all this graph's own, or NULL (-1)."""
        return arrow.to_numpy(pc.index_in(keys, value_set=self.keys)).copy()

    def has_repeats(self) -> bool:
        if self.type in SMALL_INTEGERS:
            return not np.diff(np.sort(arrow.to_numpy(self.keys))).all()
        return len(self.keys.unique()) < len(self)


def has_gaps(found: Array) -> bool:
    """Whether any position is UNKNOWN or NULL."""
    return len(found) > 0 and found.item(found.argmin()) < 0


def _take(values: pa.Array, positions: Array) -> pa.Array:
    some_null = positions.dtype.kind == "i" and has_gaps(positions)
    return values.take(arrow.to_arrow(positions, positions >= 0 if some_null else None))


def _from_binary(texts: pa.Array) -> pa.Array:
    """Arrow and Python hold a geometry as well-known binary."""
    with scratch(given=arrow.table(key=texts)) as connection:
        query = "SELECT coalesce(try(ST_GeomFromWKB(key::BLOB))::VARCHAR, key) FROM given"
        return arrow.whole(connection.sql(query).to_arrow_table().column(0))


def unknown_vertex(name: str, graph: str, ids: Ids) -> StmError:
    return StmError(
        f"Unknown vertex {name} in graph '{graph}'. To keep an id that is in no edge, build with the option vertices. "
        f"To pass over it, set strict to false where a call has that. The graph's ids are {ids.type}; "
        f"list them with vertices(), or with SELECT vertex FROM stm_vertex_metrics('{graph}')."
    )
