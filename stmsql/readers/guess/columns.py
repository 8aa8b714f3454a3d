"""Which columns to read from a table that is not one of edges."""

from __future__ import annotations

from collections.abc import Sequence

from stmsql.errors import StmError
from stmsql.readers.common.options import ColumnName
from stmsql.readers.common.table import Outline
from stmsql.readers.common.words import plain
from stmsql.readers.guess.names import entity

_ID_NAMES = ("id", "vertex", "node", "nodeid", "vertexid", "name")


def guess_fixed_columns(table: Outline, roles: Sequence[str]) -> Sequence[ColumnName]:
    """The columns of a table of a fixed shape: in order if it has just that many, and else by name."""
    plains = list(map(plain, table.names))
    misplaced = any(name in roles and name != role for name, role in zip(plains, roles, strict=False))
    return range(len(roles)) if len(plains) == len(roles) and not misplaced else roles


def guess_vertex_column(table: Outline) -> int:
    plains = list(map(plain, table.names))
    marked = [at for at, name in enumerate(table.names) if entity(name) or ":ID" in name]
    if found := marked + [plains.index(name) for name in _ID_NAMES if name in plains]:
        return found[0]
    if len(plains) == 2 and not plains[0]:  # The first column has the names of the rows.
        return 1
    if len(plains) != 1 and table.named:
        raise StmError(
            f"Cannot tell which column of {table.label} lists the vertices. {table.columns_text} Call it id."
        )
    return 0
