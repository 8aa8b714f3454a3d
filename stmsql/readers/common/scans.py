"""Quick looks at whole columns, which work on Arrow's buffers and make few Python objects."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stmsql.ids.columns import Column
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array

_SLICE = 2**15  # The text of so many rows stays in the processor's cache.
_SPREAD = 500


def spread(column: Column) -> pa.Array:
    """A sample from all over the column. Columns of one length give the same rows."""
    step = max(len(column) // _SPREAD, 1)
    samples, first = [], 0
    for chunk in column.keys.chunks:  # Taking from the chunked array would first copy all its text.
        samples.append(chunk.take(arrow.to_arrow(np.arange(-first % step, len(chunk), step))))
        first += len(chunk)
    return pa.concat_arrays(samples)


def text_slices(column: Column) -> Iterator[tuple[pa.Array, Array, Array]]:
    """A VARCHAR column in slices, each with its starts and its bytes: text i is data[starts[i]:starts[i + 1]]."""
    for chunk in column.keys.chunks if column.type == "VARCHAR" else ():
        for first in range(0, len(chunk), _SLICE):
            texts = chunk.slice(first, _SLICE)
            starts = np.frombuffer(texts.buffers()[1], np.int64, len(texts) + 1, 8 * texts.offset)
            if starts[-1] > starts[0]:
                yield texts, starts, np.frombuffer(texts.buffers()[2], np.uint8)


def is_all_digits(column: Column) -> bool:
    texts = (data[starts[0] : starts[-1]] for _, starts, data in text_slices(column))
    return all(text.max() <= ord("9") and text.min() >= ord("0") for text in texts)


def bytes_in(columns: Sequence[Column], wanted: bytes) -> bytes:
    """Those of the `wanted` bytes that some text has."""
    absent = set(wanted)
    for _, starts, data in chain.from_iterable(map(text_slices, columns)):
        text = data[starts[0] : starts[-1]].tobytes()
        absent = {byte for byte in absent if byte not in text}
    return bytes(set(wanted) - absent)


def texts_at(texts: pa.Array, rows: Array) -> list[str]:
    return list(texts.take(arrow.to_arrow(rows)).drop_null().unique().to_pylist())


def texts_holding(column: Column, patterns: Sequence[bytes], limit: int) -> list[str]:
    """Texts in which one of the patterns matches, from up to `limit` matches. A pattern starts with a literal byte."""
    searches = [(pattern[:1], re.compile(re.escape(pattern[:1]) + pattern[1:])) for pattern in patterns]
    found: list[str] = []
    for texts, starts, data in text_slices(column) if patterns else ():
        text = data[starts[0] : starts[-1]].tobytes()
        matches = (match for first_byte, search in searches if first_byte in text for match in search.finditer(text))
        if places := [starts[0] + match.start() for match in islice(matches, limit)]:
            found += texts_at(texts, np.searchsorted(starts, places, "right") - 1)
            if not (limit := limit - len(places)):
                break
    return found


def present(texts: Sequence[str], columns: Sequence[pa.ChunkedArray]) -> set[str]:
    """Those of the texts that some column holds."""
    wanted = arrow.text_array(texts)
    if not texts:
        return set()
    columns = [keys.cast(pa.large_string()) for keys in columns]
    return {text for keys in columns for text in keys.filter(pc.is_in(keys, wanted)).unique().to_pylist()}
