"""Exact graph distances and cheapest paths in DuckDB, on a compressed signed tree model.

Only the names in `__all__` are public. Most are imported on first use, so that the command line starts quickly.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from stmsql.errors import StmError

if TYPE_CHECKING:
    from stmsql.api.database import Database, connect
    from stmsql.api.graph import Graph

__all__ = ["Database", "Graph", "StmError", "connect"]
__version__ = "0.4.0"

_MODULES = {"connect": "database", "Database": "database", "Graph": "graph"}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'stmsql' has no attribute {name!r}")
    return getattr(import_module(f"stmsql.api.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
