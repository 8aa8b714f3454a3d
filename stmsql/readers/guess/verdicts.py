"""How likely it is that rows are not edges, but a matrix, adjacency lists or SIF."""

from __future__ import annotations

from enum import Enum, auto

from stmsql.readers.common.messages import NO_MESSAGES, Messages, warning
from stmsql.readers.common.options import SHAPES


class Verdict(Enum):
    NO = auto()
    UNLIKELY = auto()
    LIKELY = auto()
    SURE = auto()

    def doubt(self, label: str, shape: str) -> Messages:
        """The warning that the two verdicts in the middle leave."""
        say = f"say format='{shape}' (--format)"
        ends = "name the two ends (source=0, target=1; --source, --target)"
        if self == Verdict.UNLIKELY:
            return warning(f"Read each row of {label} as an edge. If it is {SHAPES[shape]}, {say}; if not, {ends}.")
        if self == Verdict.LIKELY:
            return warning(f"Read {label} as {SHAPES[shape]}. If it is, {say}; if each row is an edge, {ends}.")
        return NO_MESSAGES
