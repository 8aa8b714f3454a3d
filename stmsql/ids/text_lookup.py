"""Finding many texts among many, with no Python object for each."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from stmsql.ids.kernels.text_hash import Texts, find_all, insert_all
from stmsql.runtime.arrays import Array


def as_texts(texts: pa.Array) -> Texts:
    """The buffers of an array of strings, for a kernel to read."""
    texts = texts.cast(pa.large_string())
    _, offset_buffer, data_buffer = texts.buffers()
    starts = np.zeros(1, np.int64)
    if len(texts):
        starts = np.frombuffer(offset_buffer, np.int64, count=len(texts) + 1, offset=8 * texts.offset)
    data = np.frombuffer(data_buffer or b"", np.uint8)
    # Only some buffers are writable, and Numba would compile each kernel again for those.
    starts.flags.writeable = data.flags.writeable = False
    return Texts(starts, data)


class TextTable:
    """A hash table of distinct texts, which is at most half full."""

    def __init__(self, texts: pa.Array) -> None:
        self._known = as_texts(texts)
        self._slots = np.full(2 << len(texts).bit_length(), -1, np.int32)
        insert_all(self._slots, self._known)

    def find(self, texts: pa.Array) -> Array:
        """The index (int32) of each text, or -1. A NULL may give anything."""
        out = np.empty(len(texts), np.int32)
        find_all(self._slots, self._known, as_texts(texts), out)
        return out
