"""First-order formulas about a loaded graph, with sets and answers by its ids."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError
from stmsql.kernels.support.jit import Array
from stmsql.queries.logic import checker
from stmsql.session.loaded import Loaded


def mask_of(loaded: Loaded, positions: Array) -> Array:
    mask = np.zeros(len(loaded.ids), np.bool_)
    mask[positions] = True
    return mask


def _masks(loaded: Loaded, sets: Mapping[str, object] | None) -> dict[str, Array]:
    if not isinstance(sets, Mapping | None):
        raise StmError("sets must be a dictionary from names to collections of ids.")
    return {name: mask_of(loaded, loaded.find_set([] if ids is None else ids)) for name, ids in (sets or {}).items()}


def satisfies(loaded: Loaded, sentence: str, sets: Mapping[str, object] | None) -> bool:
    return checker.satisfies(loaded.engine, sentence, _masks(loaded, sets))


def select(loaded: Loaded, formula: str, sets: Mapping[str, object] | None) -> pa.Array:
    return loaded.ids.take(checker.select(loaded.engine, formula, _masks(loaded, sets)))
