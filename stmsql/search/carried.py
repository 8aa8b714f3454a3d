"""Which edge rows a path takes, and the sums of their carried columns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stmsql.errors import StmError, shown
from stmsql.model.kept_rows import KeptRows
from stmsql.runtime.arrays import Array
from stmsql.search.cost_units import units_of
from stmsql.search.kernels.tree_sums import add_down


class Along(NamedTuple):
    """For each entry of some paths or trees: the edge row that arrives, or -1, and the sums so far by column."""

    rows: Array
    sums: dict[str, Array]


class Carried:
    """Some carried columns of a graph's rows. Like weights, decimals are added as whole units, so sums are exact."""

    def __init__(self, rows: KeptRows, names: Sequence[str]) -> None:
        self.names, self._rows = tuple(names), rows
        self._units = [units_of(np.abs(rows.values.carried[name])) for name in names]
        self._values = np.empty((len(rows), len(names)))
        for column, (name, units) in enumerate(zip(names, self._units, strict=True)):
            self._values[:, column] = units.from_costs(rows.values.carried[name])

    def along(self, vertices: Array, parents: Array, reverse: bool, keep: Array | slice = slice(None)) -> Along:
        """Follow a forest of `vertices`, in which parents[i] is the index of an earlier entry, or -1 (both int32).

        With `reverse` it was found by following the edges backwards. Only the entries that `keep` selects are returned.
        """
        rows, sums = np.empty(len(vertices), np.int32), np.empty((len(self.names), len(vertices)))
        add_down(self._rows.arcs(reverse), self._values, vertices, parents, rows, sums)
        columns = zip(self.names, self._units, sums, strict=True)
        found = {name: units.to_costs(column[keep]) for name, units, column in columns}
        for name, column in found.items():
            if not np.isfinite(column).all():
                raise StmError(f"A sum of {shown(name)} is too large for a DOUBLE. Divide that column by a constant.")
        return Along(rows[keep], found)
