"""The values in a JSON text. A large text of flat objects is scanned by DuckDB, and any other is parsed whole."""

from __future__ import annotations

import json
import re
from typing import Any

import duckdb
import numpy as np

from stmsql.errors import StmError, first_line
from stmsql.readers.common.table import Table
from stmsql.readers.common.words import PRINTED_BY_PYTHON
from stmsql.readers.disk.unpacking import File
from stmsql.readers.read.graphs import too_deep
from stmsql.readers.read.relations import from_relation, path_sql
from stmsql.runtime.limits import DEEPEST_NESTING, need_memory
from stmsql.runtime.sql import Connection, literal

_BYTES_IN_PYTHON = 12  # The memory per byte of JSON, once it is parsed.


def check_nesting(file: File) -> None:
    depth, in_string, backslash = 0, 0, b""
    for chunk in file.chunks():
        chunk = re.sub(rb"(?s)\\.", b"", backslash + chunk)
        backslash = b"\\" if chunk.endswith(b"\\") else b""
        marks = np.frombuffer(chunk.translate(None, bytes(set(range(256)) - set(b'"[]{}'))) + b" ", np.uint8)
        inside = (np.cumsum(marks == ord('"')) + in_string) % 2
        opening, closing = ((marks == ord("[")) | (marks == ord("{")), (marks == ord("]")) | (marks == ord("}")))
        depths = depth + np.cumsum((opening.astype(np.int8) - closing) * (1 - inside))
        if depths.max() > DEEPEST_NESTING:
            raise too_deep(file.label)
        depth, in_string = int(depths[-1]), int(inside[-1])


def scan_flat(file: File, connection: Connection) -> Table | None:
    """Flat objects with integer or text values, which DuckDB reads as Python would. None for anything else."""
    path = path_sql(file.path)
    options = "compression = 'uncompressed', hive_partitioning = false, records = true"
    try:
        detected = connection.sql(f"FROM read_json({path}, sample_size = -1, maximum_depth = 2, {options})")
    except duckdb.Error:
        return None
    types = dict(zip(detected.columns, map(str, detected.types), strict=True))
    # Dates and long numbers must come back as they were typed, so all but plain integers are read as text.
    columns = ", ".join(f"{literal(name)}: '{kind if kind == 'BIGINT' else 'VARCHAR'}'" for name, kind in types.items())
    numeric = [name for name, kind in types.items() if kind in ("UBIGINT", "HUGEINT")]
    if any(re.search(r"\]|STRUCT|MAP", kind) for kind in types.values()):
        return None
    if any(kind == "DOUBLE" and name.lower() not in ("weight", "value") for name, kind in types.items()):
        return None
    return from_relation(
        file.label, connection.sql(f"FROM read_json({path}, columns = {{{columns}}}, {options})"), numeric
    )


def read_documents(file: File) -> list[Any]:
    need_memory(
        _BYTES_IN_PYTHON * file.path.stat().st_size, f"Parsing {file.label}", "Convert it to JSON Lines or Parquet."
    )
    text, decoder, documents = file.path.read_text(encoding="utf-8"), json.JSONDecoder(), []
    at, content = 0, re.compile(r"\S")
    try:
        while start := content.search(text, at):
            document, at = decoder.raw_decode(text, start.start())
            documents.append(document)
    except ValueError as error:
        if re.match(PRINTED_BY_PYTHON, text):
            raise StmError(
                f"{file.label} is not JSON, but a value as Python prints it. Write it with json.dump, or load it with "
                "ast.literal_eval and pass the value."
            ) from None
        raise StmError(
            f"{file.label} is not valid JSON ({first_line(error)}). "
            "It may be cut short, or have a comment or a last comma. Fix it."
        ) from None
    return documents
