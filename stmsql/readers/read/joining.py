"""Several files as one input: the columns in their folders' names, and joining their rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, listed
from stmsql.ids.columns import Column, from_text
from stmsql.readers.common.columns import stacked, stacked_values
from stmsql.readers.common.messages import NO_MESSAGES
from stmsql.readers.common.table import Direction, Table
from stmsql.runtime import arrow

_NULL_FOLDERS = ("NULL", "__HIVE_DEFAULT_PARTITION__")


def _partitions(path: Path) -> dict[str, str | None]:
    """What Hive's folders, named key=value, say of every row in the file."""
    pairs = (part.split("=") for part in path.parent.parts if part.count("=") == 1 and part[0] != "=")
    return {unquote(key): None if value in _NULL_FOLDERS else unquote(value) for key, value in pairs}


def shared_keys(paths: Sequence[Path]) -> set[str]:
    """The Hive keys that every file has."""
    return set.intersection(*(set(_partitions(path)) for path in paths)) if paths else set()


def with_partitions(table: Table, path: Path, keys: set[str]) -> Table:
    """The file's columns and then its folders'. Of two with one name, the file's own counts."""
    own = len(table.names)
    taken = {name.lower() for name in table.names}
    extra = {key: value for key, value in _partitions(path).items() if key in keys and key.lower() not in taken}
    if not extra or not table.named:
        return table

    def read(ids: Sequence[int], values: Sequence[int] = ()) -> list[Column]:
        stored_ids = [at for at in ids if at < own]
        stored = table.read(stored_ids or [0], [at for at in values if at < own])
        rows = np.zeros(len(stored[0]), np.int32)
        constants = [from_text(pa.chunked_array([arrow.text_array([value])])) for value in extra.values()]
        remaining = iter(stored if stored_ids else stored[1:])
        return [next(remaining) if at < own else constants[at - own].take(rows) for at in (*ids, *values)]

    return replace(table, names=[*table.names, *extra], read=read, from_folders=len(extra), may_be_matrix=False)


def _joined_direction(tables: Sequence[Table]) -> Direction:
    """If the files differ in which edges go both ways, each row gets the answer of its own file."""
    directed = any(table.direction.directed for table in tables)
    warnings = tuple(text for table in tables for text in table.direction.warnings)
    answers = [table.direction.mutual for table in tables]
    if all(isinstance(answer, bool) and answer is answers[0] for answer in answers):
        return Direction(directed, answers[0], warnings)
    each_row = [
        np.full(len(table.read([0])[0]), answer) if isinstance(answer, bool) else answer
        for table, answer in zip(tables, answers, strict=True)
    ]
    return Direction(directed, np.concatenate(each_row), warnings)


def joined(label: str, tables: Sequence[Table]) -> Table:
    tables = [table for table in tables if table.named or table.first_rows] or tables
    first = tables[0]
    for table in tables[1:]:
        if sorted(table.names) != sorted(first.names):
            raise StmError(
                f"{first.label} has the columns {listed(first.names)} but {table.label} has {listed(table.names)}. "
                "Match only files with the same columns."
            )

    def places(table: Table, wanted: Sequence[int]) -> Sequence[int]:
        return wanted if table.names == first.names else [table.names.index(first.names[at]) for at in wanted]

    def attribute(name: str) -> Column:
        return stacked_values([table.attributes[name]() for table in tables])

    def read(ids: Sequence[int], values: Sequence[int] = ()) -> list[Column]:
        parts = [table.read(places(table, ids), places(table, values)) for table in tables]
        columns = list(zip(*parts, strict=True))
        return [*map(stacked, columns[: len(ids)]), *map(stacked_values, columns[len(ids) :])]

    declared = [table.vertices for table in tables if table.vertices is not None]
    return replace(
        first,
        label=label,
        format=f"{len(tables):,} files of {' and '.join(dict.fromkeys(table.format for table in tables))}",
        read=read,
        vertices=stacked(declared) if declared else None,
        direction=_joined_direction(tables),
        attributes={
            name: partial(attribute, name)
            for name in first.attributes
            if all(name in table.attributes for table in tables)
        },
        messages=sum((table.messages for table in tables), NO_MESSAGES),
        line_of=None,
        may_be_matrix=False,
        height=None,
        first_side=None,
    )
