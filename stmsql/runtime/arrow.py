"""NumPy to Arrow and back, without copies.

`pyarrow.array` and `to_numpy` import pandas if it is installed, which doubles the time of a small command.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from stmsql.runtime.arrays import Array
from stmsql.runtime.interrupts import called_back

_SIMPLE = pa.NumericArray, pa.BooleanArray, pa.StringArray
_PLAIN = {pa.string_view().id: pa.large_string(), pa.binary_view().id: pa.large_binary()}


def to_arrow(values: Array, valid: Array | None = None) -> pa.Array:
    """Numbers or booleans as an Arrow array, NULL where `valid` is false."""
    data = np.packbits(values, bitorder="little") if values.dtype == bool else np.ascontiguousarray(values)
    mask = None if valid is None else pa.py_buffer(np.packbits(valid, bitorder="little"))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [mask, pa.py_buffer(data)])


def whole(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    """The values in one chunk."""
    if isinstance(values, pa.Array):
        return values
    if values.num_chunks == 0:
        return pa.nulls(0, values.type)
    return values.chunk(0) if values.num_chunks == 1 else pa.concat_arrays(values.chunks)


def plain(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    """A column from a user's connection, without the views and extension types that its settings may ask for."""
    array = whole(values)
    if isinstance(array, _SIMPLE):
        return array
    if isinstance(array, pa.ListArray | pa.LargeListArray | pa.ListViewArray | pa.LargeListViewArray):
        starts = np.concatenate([[0], to_numpy(array.value_lengths(), 0).cumsum()])
        found = lists(starts, plain(array.flatten()), is_valid(array))
        return array if isinstance(array, pa.ListArray) and found.type.value_type == array.type.value_type else found
    if isinstance(array, pa.StructArray) and array.type.num_fields:
        names = [field.name for field in array.type]
        return pa.StructArray.from_arrays(list(map(plain, array.flatten())), names, mask=to_arrow(~is_valid(array)))
    if isinstance(array, pa.Bool8Array):
        return array.storage.cast(pa.bool_())
    return array.cast(_PLAIN[array.type.id]) if array.type.id in _PLAIN else array


def _bits(array: pa.BooleanArray) -> Array:
    """Arrow packs eight booleans in a byte, where NumPy has one."""
    first, skip = divmod(array.offset, 8)
    packed = np.frombuffer(array.buffers()[1] or b"", np.uint8)[first:]
    return np.unpackbits(packed, count=skip + len(array), bitorder="little")[skip:].view(bool)


def is_valid(values: pa.Array | pa.ChunkedArray) -> Array:
    if values.null_count in (0, len(values)):
        return np.full(len(values), values.null_count == 0)
    return _bits(whole(values.is_valid()))


def to_numpy(values: pa.Array | pa.ChunkedArray, null: int = -1) -> Array:
    """Numbers or booleans as a NumPy array that may be read-only, with `null` for NULL."""
    array = whole(values)
    if pa.types.is_boolean(array.type):
        return _bits(array) & is_valid(array) if array.null_count else _bits(array)
    kind = "f" if pa.types.is_floating(array.type) else "i" if pa.types.is_signed_integer(array.type) else "u"
    dtype = np.dtype(f"{kind}{array.type.byte_width}")
    if len(array) == 0:
        return np.empty(0, dtype)
    data = np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * dtype.itemsize)
    return np.where(is_valid(array), data, dtype.type(null)) if array.null_count else data


def text_array(texts: Sequence[str | None]) -> pa.Array:
    """Python strings as an Arrow array. A lone surrogate, which UTF-8 cannot hold, is spelled out."""
    encoded = [b"" if text is None else text.encode("utf-8", "backslashreplace") for text in texts]
    offsets = np.zeros(len(encoded) + 1, np.int64)
    np.cumsum(np.fromiter(map(len, encoded), np.int64, len(encoded)), out=offsets[1:])
    valid = np.packbits(np.fromiter((text is not None for text in texts), bool, len(texts)), bitorder="little")
    buffers = [pa.py_buffer(valid), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(encoded), buffers)


def table(**columns: Array | pa.Array | pa.ChunkedArray) -> pa.Table:
    arrays = [to_arrow(column) if isinstance(column, np.ndarray) else column for column in columns.values()]
    return pa.Table.from_arrays(arrays, names=list(columns))


def matrix(rows: pa.Table | pa.StructArray, names: Sequence[str], dtype: type = np.int32) -> Array:
    """These columns side by side, with -1 for NULL."""
    out: Array = np.empty((len(rows), len(names)), dtype)
    for index, name in enumerate(names):
        out[:, index] = to_numpy(rows[name] if isinstance(rows, pa.Table) else rows.field(name))
    return out


def from_matrix(values: Array, names: Sequence[str]) -> pa.Table:
    return table(**{name: values[:, index] for index, name in enumerate(names)})


def lists(offsets: Array, values: pa.Array, valid: Array | None = None) -> pa.Array:
    """List i is values[offsets[i]:offsets[i + 1]]."""
    mask = None if valid is None else to_arrow(~valid)
    return pa.LargeListArray.from_arrays(to_arrow(offsets.astype(np.int64)), values, mask=mask)


def first(column: pa.Array) -> Any:
    """The value of a SQL function's argument that is the same in every row."""
    return column[0].as_py()


def stream(schema: pa.Schema, batches: Iterator[pa.RecordBatch]) -> pa.RecordBatchReader:
    """A reader that makes each batch when it is read."""

    def next_batch() -> pa.RecordBatch | None:
        with called_back():
            return next(batches, None)

    return pa.RecordBatchReader.from_batches(schema, iter(next_batch, None))


def items(column: pa.Array) -> pa.Array:
    """The list in the first row."""
    return column[:1].flatten()


def one_list(**fields: pa.Array) -> pa.Array:
    """One row that holds a whole table, as a list of structs."""
    structs = pa.StructArray.from_arrays(list(fields.values()), list(fields))
    return lists(np.array([0, len(structs)]), structs)
