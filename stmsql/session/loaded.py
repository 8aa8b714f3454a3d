"""One version of a graph in memory."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, listed, shown
from stmsql.kernels.searching.tallies import Tally
from stmsql.kernels.support.jit import Array
from stmsql.model.ids import NULL, UNKNOWN, Ids, as_collection, python_value, unknown_vertex
from stmsql.model.tree_model import degrees
from stmsql.queries import metrics
from stmsql.queries.engine import Engine
from stmsql.queries.pairs import PairCache
from stmsql.readers.objects import of_object
from stmsql.storage.catalog import GraphInfo

VERTEX_METRICS = ("degree", "component", "eccentricity", "closeness", "harmonic")


def _id_list(values: object) -> list[object]:
    """One id, a collection, or the only column of a table, frame or relation."""
    if not (hasattr(type(values), "columns") or hasattr(type(values), "schema")):
        return as_collection(values)
    table = of_object(values, 1)
    if len(table.names) != 1:
        raise StmError(f"A table of vertices must have one column, and this has {listed(table.names)}. Select one.")
    return as_collection(table.read([0])[0].keys)


class Loaded:
    """`committed` says that it was read outside the user's transaction, so no rollback can undo it."""

    def __init__(self, info: GraphInfo, ids: Ids, bicliques: Array, threads: Callable[[], int]) -> None:
        self.info, self.ids = info, ids
        self.engine = Engine(len(ids), bicliques, threads)
        self.committed = False
        self._tally: Tally | None = None
        self._tally_lock = threading.Lock()
        self._columns: dict[str, Array] = {}

    @cached_property
    def pair_cache(self) -> PairCache:
        return PairCache(self.engine)

    def tally(self, compute: Callable[[], Tally] | None = None) -> Tally:
        """The totals over all pairs, computed once: here, or by `compute`."""
        with self._tally_lock:
            if self._tally is None:
                self._tally = compute() if compute else metrics.tally(self.engine, 0, len(self.ids))
            return self._tally

    def vertex_metric(self, name: str) -> Array:
        compute = {
            "degree": lambda: degrees(len(self.ids), self.engine.bicliques),
            "component": lambda: self.engine.component,
            "eccentricity": lambda: metrics.eccentricity(self.tally()),
            "closeness": lambda: metrics.closeness(self.engine, self.tally()),
            "harmonic": lambda: metrics.harmonic(self.tally()),
        }
        if name not in self._columns:
            self._columns[name] = compute[name]()
        return self._columns[name]

    def find_values(self, values: Sequence[object]) -> Array:
        """The positions of Python ids, NULL for None."""
        found = self.ids.find_values(values)
        if len(found) and found.min() < 0 and UNKNOWN in found:
            value = python_value(values[int((found == UNKNOWN).argmax())])
            raise unknown_vertex(shown(value), self.info.name, self.ids)
        return found

    def find_keys(self, keys: pa.Array, strict: Array | bool = True) -> Array:
        """The positions of ids from SQL; negative for NULL, and for an unknown id unless `strict`."""
        found = self.ids.find(keys)
        for row in np.flatnonzero((found == UNKNOWN) & strict)[:1]:
            raise unknown_vertex(shown(keys[int(row)].as_py()), self.info.name, self.ids)
        return found

    def find_set(self, values: object) -> Array:
        """The positions of one id or a collection, in order and each once; of all vertices for None."""
        if values is None:
            return np.arange(len(self.ids), dtype=np.int32)
        found = self.find_values(_id_list(values))
        found = found[found != NULL]
        return found[np.sort(np.unique(found, return_index=True)[1])]

    def find_rows(self, values: object) -> Array:
        """The same with repeats, for rows of a matrix."""
        if values is None:
            return self.find_set(None)
        found = self.find_values(_id_list(values))
        if len(found) and found.min() == NULL:
            raise StmError("A source is None, and a matrix has no NULL row. Leave it out.")
        return found
