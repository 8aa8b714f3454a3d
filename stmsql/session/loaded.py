"""One version of a graph in memory."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, checked_bool, listed, shown
from stmsql.ids.columns import Column, on_the_clock
from stmsql.ids.python_values import as_collection, python_value
from stmsql.ids.vertex_ids import UNKNOWN, Ids, has_gaps, unknown_vertex
from stmsql.model.kept_rows import KeptRows
from stmsql.model.tree_model import Blocks
from stmsql.readers.common.options import Options
from stmsql.readers.objects import open_object
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array
from stmsql.search.carried import Carried
from stmsql.search.cost_engine import CostEngine
from stmsql.search.engine import Engine
from stmsql.search.pair_cache import PairCache
from stmsql.storage.graph_info import GraphInfo

Value = TypeVar("Value")


def only_column(values: object) -> Column:
    """A column of ids, which may be the only one of a table, frame or relation."""
    table = open_object(values, Options(one_column=True))
    if len(table.names) != 1:
        raise StmError(f"A table of vertices must have one column, and this has {listed(table.names)}. Select one.")
    return table.read([0])[0]


class LoadedGraph:
    def __init__(
        self, info: GraphInfo, ids: Ids, engine: Engine, blocks: Blocks | None = None, rows: KeptRows | None = None
    ) -> None:
        self.info, self.ids, self.engine, self.blocks, self.rows = info, ids, engine, blocks, rows
        self.kept: dict[str, Any] = {}
        self._locks: dict[str, threading.Lock] = {}

    @cached_property
    def cost_engine(self) -> CostEngine:
        if self.blocks is None:
            raise StmError(
                f"Graph '{self.info.name}' has no weights, so it has no costs. Build it again with weight set to the "
                "column of weights (--weight on the command line). To count edges instead, ask for distances, or leave "
                "out weighted."
            )
        return CostEngine(len(self.ids), self.blocks, self.engine.threads, self.engine.directed)

    @property
    def carried(self) -> Carried | None:
        """All the carried columns, if there are any."""
        return self.carried_columns(self.info.carry) if self.info.carry else None

    def carried_columns(self, names: Sequence[str]) -> Carried:
        rows = self.rows
        assert rows is not None
        return self.once(f"sums of {tuple(names)}", lambda: Carried(rows, names))

    def carried_column(self, sum_of: object) -> Carried:
        """The one that the argument `sum_of` names. Like a column of a table, it may be in another case."""
        for name in self.info.carry:
            if isinstance(sum_of, str) and name.lower() == sum_of.lower():
                return self.carried_columns([name])
        has = listed(self.info.carry) if self.info.carry else "none"
        raise StmError(
            f"Graph '{self.info.name}' does not carry {shown(sum_of)}. Its carried columns: {has}. Build it again with "
            "that column in carry (--carry), or leave out sum_of to add up the weights."
        )

    def engine_for(self, weighted: bool, reverse: bool = False) -> Engine | CostEngine:
        """The engine for costs or that for distances, which with `reverse` follows the edges backwards."""
        engine = self.cost_engine if weighted else self.engine
        return engine.reverse if checked_bool(reverse, "reverse") else engine

    def pair_cache(self, weighted: bool) -> PairCache:
        engine = self.engine_for(weighted)
        return self.once(f"{engine.length_name} of pairs", lambda: PairCache(engine))

    def once(self, key: str, compute: Callable[[], Value]) -> Value:
        """What `compute` gives, kept with this version. A thread that asks meanwhile waits for it."""
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self.kept:
                self.kept[key] = compute()
            return self.kept[key]

    def distance_engine(self, reverse: bool) -> Engine:
        """The engine for distances, which with `reverse` follows the edges backwards."""
        return self.engine.reverse if checked_bool(reverse, "reverse") else self.engine

    def find_values(self, values: Sequence[object], strict: bool = True) -> Array:
        """The positions of Python ids; negative for None, and for an unknown id unless `strict`."""
        found = self.ids.find_values(values)
        if strict and UNKNOWN in found:
            value = python_value(values[int((found == UNKNOWN).argmax())])
            raise unknown_vertex(shown(value), self.info.name, self.ids)
        return found

    def find_keys(self, keys: pa.Array, strict: Array | bool = True) -> Array:
        """The positions of ids from SQL; negative for NULL, and for an unknown id unless `strict`."""
        found = self.ids.find(keys)
        if has_gaps(found):
            refused = (found == UNKNOWN) & strict
            if refused.any():
                raise unknown_vertex(shown(keys[int(refused.argmax())].as_py()), self.info.name, self.ids)
        return found

    def _find_all(self, values: object, strict: bool = True) -> Array:
        """`values` is one id, a collection, or a table of them."""
        if isinstance(values, list | tuple):
            return self.find_values(values, strict)
        if hasattr(type(values), "columns") or hasattr(type(values), "schema"):
            return self.find_keys(arrow.whole(on_the_clock(only_column(values), self.ids.type).keys), strict)
        return self.find_values(as_collection(values), strict)

    def find_set(self, values: object, strict: bool = True) -> Array:
        """The positions of one id or a collection, in order and each once; of all vertices for None.

        Unless `strict`, an unknown id is left out.
        """
        if values is None:
            return np.arange(len(self.ids), dtype=np.int32)
        found = self._find_all(values, checked_bool(strict, "strict"))
        found = found[found >= 0]
        return found[np.sort(np.unique(found, return_index=True)[1])]

    def find_rows(self, values: object, role: str = "source", strict: bool = True) -> Array:
        """Like `find_set`, but it keeps repeats: the rows or columns of a matrix.

        None is an error like an unknown id. Unless `strict`, both get a negative position.
        """
        if values is None:
            return self.find_set(None)
        found = self._find_all(values, checked_bool(strict, "strict"))
        if strict and has_gaps(found):
            line = "row" if role == "source" else "column"
            raise StmError(f"A {role} is None, and a matrix has no NULL {line}. Leave it out, or set strict to false.")
        return found
