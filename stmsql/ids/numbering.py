"""Numbering the ids of a build's rows.

Ids are numbered in sorted order, so that the order of the rows has no bearing on the model.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stmsql.ids.columns import Column, unify
from stmsql.ids.kernels.integer_hash import encode
from stmsql.ids.vertex_ids import Ids
from stmsql.runtime import arrow, progress
from stmsql.runtime.arrays import Array
from stmsql.runtime.limits import check_vertex_count
from stmsql.runtime.sql import threads
from stmsql.runtime.workers import for_each_span, spans

_FIRST_CAPACITY = 2**12
_GROWTH = 4
_PIECE = 2**16  # Rows that are renumbered at a time, so that NumPy's intermediate arrays stay in the cache.


def number_ids(columns: Sequence[Column]) -> tuple[Ids, list[Array]]:
    """The distinct ids of the columns in sorted order, and each column as numbers (int32; -1 for NULL).

    Each column is dictionary-encoded on a thread of its own, and then the dictionaries are ranked together.
    """
    progress.report("Numbering the vertices")
    columns = unify(columns)
    dictionaries: dict[int, pa.Array] = {}
    codes: dict[int, Array] = {}
    places = range(len(columns))

    def encode_column(at: int, _: int) -> None:
        keys = columns[at].keys
        is_integer = keys.type == pa.int64() and not keys.null_count
        dictionaries[at], codes[at] = _encode_integers(keys) if is_integer else _encode_any(keys)

    def renumber_column(at: int, _: int) -> None:
        begin = sum(len(dictionaries[earlier]) for earlier in range(at))
        number_of = np.append(rank[begin : begin + len(dictionaries[at])], np.int32(-1))  # The last is for NULL.
        for first, last in spans(len(codes[at]), _PIECE):
            codes[at][first:last] = number_of.take(codes[at][first:last])

    for_each_span(encode_column, spans(len(columns), 1), threads())
    distinct, rank = _ranked(pa.concat_arrays([dictionaries[at] for at in places]))
    check_vertex_count(len(distinct), "The input")
    for_each_span(renumber_column, spans(len(columns), 1), threads())
    return Ids(distinct, columns[0].type), [codes[at] for at in places]


def _encode_any(keys: pa.ChunkedArray) -> tuple[pa.Array, Array]:
    """The distinct keys, and the place of each key among them (int32; -1 for NULL)."""
    chunks = keys.dictionary_encode().chunks  # They share one dictionary.
    if not chunks:
        return pa.nulls(0, keys.type), np.empty(0, np.int32)
    return chunks[-1].dictionary, np.concatenate([arrow.to_numpy(chunk.indices) for chunk in chunks])


def _encode_integers(keys: pa.ChunkedArray) -> tuple[pa.Array, Array]:
    """`_encode_any` for integers with no NULL. Arrow takes several times as long once its table outgrows the cache."""
    codes = np.empty(len(keys), np.int32)
    slots, dictionary = _hash_table(np.empty(0, np.int64), _FIRST_CAPACITY)
    size = row = 0
    for values in map(arrow.to_numpy, keys.chunks):
        while len(values):
            if size == len(dictionary):
                del slots
                slots, dictionary = _hash_table(dictionary, _GROWTH * size)
            done, size = encode(_read_only(values), codes[row:], slots, dictionary, size)
            values, row = values[done:], row + done
    return arrow.to_arrow(dictionary[:size]), codes


def _hash_table(known: Array, capacity: int) -> tuple[Array, Array]:
    """The slots and the dictionary of a table that holds the `known` values, and has room for `capacity`."""
    slots, dictionary = np.zeros(4 * capacity, np.int64), np.empty(capacity, np.int64)
    encode(_read_only(known), np.empty(len(known), np.int32), slots, dictionary, 0)
    return slots, dictionary


def _read_only(values: Array) -> Array:
    """A read-only view. Arrow's arrays may be read-only, and Numba would compile the kernel for each kind."""
    view = values.view()
    view.flags.writeable = False
    return view


def _ranked(keys: pa.Array) -> tuple[pa.Array, Array]:
    """The distinct keys in order, and the place of each key among them (int32)."""
    if keys.type == pa.int64():  # NumPy sorts integers several times faster than Arrow.
        order = np.argsort(arrow.to_numpy(keys))
    else:
        order = arrow.to_numpy(pc.sort_indices(keys).cast(pa.int64()))
    ordered = keys.take(arrow.to_arrow(order))
    is_new = np.ones(len(keys), np.bool_)
    if len(keys):
        is_new[1:] = arrow.to_numpy(pc.not_equal(ordered[1:], ordered[:-1]))
    rank = np.empty(len(keys), np.int32)
    rank[order] = np.cumsum(is_new) - 1
    return ordered.filter(arrow.to_arrow(is_new)), rank
