"""Writing a stream of rows in one of the output formats."""

from __future__ import annotations

import gzip
from collections.abc import Iterable
from itertools import chain, islice
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from stmsql.errors import StmError, listed, shown
from stmsql.outputs import text
from stmsql.runtime.files import Place

_ENDINGS = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".parquet": "parquet",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".json": "jsonl",
    ".arrow": "arrow",
    ".feather": "arrow",
    ".ipc": "arrow",
    ".arrows": "arrows",
}
_CODECS = {".gz": "gzip", ".zst": "zstd", ".zstd": "zstd"}
_GZIP_LEVEL = 4  # Arrow's is 9, which is many times slower for little gain.
_SEPARATORS = {"csv": ",", "tsv": "\t"}
_ROW_GROUP = 2**20


def format_of(path: Place, given: str | None = None) -> str:
    """The format that is `given`, or else that of the name's ending. A device or a named pipe gets CSV."""
    is_compressed = path.suffix.lower() in _CODECS
    kind = given or _ENDINGS.get((path.with_suffix("") if is_compressed else path).suffix.lower())
    if given is None and path.exists() and not path.is_file() and not path.is_dir():
        return "csv"
    if kind is None:
        raise StmError(
            f"Cannot tell a format from the name {shown(path)}. End it in {listed(_ENDINGS)}, or give --format. "
            "Text may also end in .gz or .zst."
        )
    if is_compressed and kind in ("parquet", "arrow", "arrows"):
        raise StmError(f"Only text formats can end in {path.suffix}, and {shown(path)} is {kind}. Drop that ending.")
    return kind


def compressed(sink: BinaryIO, path: Place) -> BinaryIO:
    """Wrap `sink` in a compressor if the name ends in .gz or .zst. The caller must close the result."""
    codec = _CODECS.get(path.suffix.lower())
    stream: Any = sink
    if codec == "gzip":
        stream = gzip.GzipFile("", "wb", _GZIP_LEVEL, sink, mtime=0)
    elif codec:
        stream = pa.CompressedOutputStream(sink, codec)
    return stream


def write_parquet(schema: pa.Schema, batches: Iterable[pa.RecordBatch], sink: Any) -> None:
    # Integer ids and floats overflow a dictionary. Without one they are written twice as fast, and smaller.
    floats = [field.name for field in schema if pa.types.is_floating(field.type)]
    ids = [field.name for field in schema if field.name in ("source", "target") and pa.types.is_integer(field.type)]
    options: dict[str, Any] = {}
    if ids and len(set(schema.names)) == len(schema):
        options["use_dictionary"] = [name for name in schema.names if name not in ids + floats]
        options["column_encoding"] = dict.fromkeys(ids, "DELTA_BINARY_PACKED")
    with pq.ParquetWriter(sink, schema, compression="zstd", **options) as writer:
        group: list[pa.RecordBatch] = []
        for batch in batches:
            group.append(batch)
            if sum(map(len, group)) >= _ROW_GROUP // 2:
                writer.write_table(pa.Table.from_batches(group), _ROW_GROUP)
                group = []
        if group:
            writer.write_table(pa.Table.from_batches(group), _ROW_GROUP)


def write_rows(rows: pa.RecordBatchReader, sink: BinaryIO, kind: str, spreadsheet_safe: bool = False) -> None:
    """Write the rows in the format `kind`. `arrow` is the IPC file format, and `arrows` the IPC stream."""
    if kind == "parquet":
        write_parquet(rows.schema, rows, sink)
    elif kind in ("arrow", "arrows"):
        with (pa.ipc.new_file if kind == "arrow" else pa.ipc.new_stream)(sink, rows.schema) as writer:
            for batch in rows:
                writer.write_batch(batch)
    elif kind in _SEPARATORS:
        _write_delimited(rows, sink, _SEPARATORS[kind], spreadsheet_safe)
    else:
        for batch in filter(len, rows):
            sink.write(text.json_rows(batch))


def _write_delimited(rows: pa.RecordBatchReader, sink: BinaryIO, separator: str, spreadsheet_safe: bool) -> None:
    batches = filter(len, rows)
    first = list(islice(batches, 1))  # The header waits for it, so that a query that fails at once prints nothing.
    sink.write(text.csv_header(rows.schema.names, separator, spreadsheet_safe))
    for batch in chain(first, batches):
        sink.write(text.csv_rows(batch.columns, separator, spreadsheet_safe))
