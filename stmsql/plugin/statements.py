"""Finding the writes in a query's text, which `Database.sql` must know of before it runs the query."""

from __future__ import annotations

import re
from collections.abc import Container

from stmsql.plugin.writes import WRITING_MACROS

# The three lines match:
# 1. a call, with its first argument if that is a graph's name;
# 2. the option `temporary`, with any value but false;
# 3. a string, a quoted name or a comment, so that nothing inside one is taken for a call.
_TOKENS = re.compile(
    r"""(?sx) (?P<quote>"?) (?P<function>\w+) (?P=quote) (?:\s|/\*.*?\*/|--[^\n]*)* \( \s* (?:'(?P<graph>\w+)')?
    | (?P<temporary>\btemporary | "temporary") \s* (?::=|=>) (?!\s*false\b)
    | '[^']*' | "[^"]*" | --[^\n]* | /\*.*?\*/"""
)


def _writes(query: str) -> list[re.Match[str]]:
    return [part for part in _TOKENS.finditer(query.lower()) if part["function"] in WRITING_MACROS]


def writes_a_graph(query: str) -> bool:
    return bool(_writes(query))


def writes_a_stored_graph(query: str, temporary_names: Container[str]) -> bool:
    """Whether any write is of a stored graph: it neither names a temporary graph nor makes one."""
    made = sum(1 for part in _TOKENS.finditer(query.lower()) if part["temporary"])
    return sum(1 for write in _writes(query) if write["graph"] not in temporary_names) > made
