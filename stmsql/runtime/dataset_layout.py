"""The layout of a data set of distances or costs, shared by its writer and the readers.

A data set is a directory of numbered Parquet files, called parts, and a manifest. The manifest is itself a Parquet file
with no rows, because Polars refuses a directory that mixes kinds of file.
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


def part_name(number: int) -> str:
    return f"part-{number:06}.parquet"


def read_manifest(directory: Place) -> dict[str, Any] | None:
    """Read the manifest, which must exist. Returns None if it is damaged, or if another program wrote it."""
    content = (directory / MANIFEST).read_bytes()
    try:
        return dict(json.loads(pq.read_schema(pa.BufferReader(content)).metadata[METADATA_KEY]))
    except (OSError, pa.ArrowException, TypeError, KeyError, ValueError):
        return None


def is_whole(part: Place) -> bool:
    """Whether the part ends with a Parquet footer. A truncated copy does not."""
    if isinstance(part, Remote):
        tail = part.tail(len(_MAGIC) + 1)  # The extra byte rules out a file that has only the opening magic.
        return tail[1:] == _MAGIC
    try:
        pq.read_metadata(part)
    except (OSError, pa.ArrowException):
        return False
    return True
