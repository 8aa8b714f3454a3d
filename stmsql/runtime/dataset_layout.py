"""The files of a data set of distances or costs, as both its writer and the readers know them.

Each block of sources has one part. The manifest is itself a Parquet file with no rows, because Polars refuses a
directory that mixes kinds of file.
"""

from __future__ import annotations

import json
import re
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from stmsql.runtime.files import Place
from stmsql.runtime.remote.paths import Remote

MANIFEST = "_manifest.parquet"
METADATA_KEY = b"stmsql"
PART_NAME = re.compile(r"part-\d{6,}\.parquet")
_MAGIC = b"PAR1"  # A Parquet file starts and ends with it.


def part_name(block: int) -> str:
    return f"part-{block:06}.parquet"


def read_manifest(directory: Place) -> dict[str, Any] | None:
    """The fields of the manifest, which must exist. None if it is damaged, or another program's."""
    content = (directory / MANIFEST).read_bytes()
    try:
        return dict(json.loads(pq.read_schema(pa.BufferReader(content)).metadata[METADATA_KEY]))
    except (OSError, pa.ArrowException, TypeError, KeyError, ValueError):
        return None


def is_whole(part: Place) -> bool:
    """Whether the part has its footer, which a copy that was cut short does not."""
    if isinstance(part, Remote):
        tail = part.tail(len(_MAGIC) + 1)  # With one byte more, the start of a file cannot pass for its end.
        return tail[1:] == _MAGIC
    try:
        pq.read_metadata(part)
    except (OSError, pa.ArrowException):
        return False
    return True
