"""What an edge row has beside its two ends and its weight."""

from __future__ import annotations

from typing import NamedTuple

from stmsql.ids.columns import Column
from stmsql.ids.times import Times
from stmsql.runtime.arrays import Array


class RowValues(NamedTuple):
    """The edge id, the carried columns (float64, by name) and the times of each row.

    Two rows share an id only if they are the two ways of one row of the input.
    """

    edge: Column
    carried: dict[str, Array]
    times: Times | None

    def take(self, rows: Array) -> RowValues:
        carried = {name: values[rows] for name, values in self.carried.items()}
        return RowValues(self.edge.take(rows), carried, None if self.times is None else self.times.take(rows))
