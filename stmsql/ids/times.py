"""The times of edge rows, as numbers that can be compared."""

from __future__ import annotations

from typing import NamedTuple

from stmsql.runtime.arrays import Array


class Times(NamedTuple):
    """When each row leaves, and when it arrives if the rows have an end time. `type` is the SQL type of both."""

    start: Array
    end: Array | None
    type: str

    def take(self, rows: Array) -> Times:
        return Times(self.start[rows], None if self.end is None else self.end[rows], self.type)
