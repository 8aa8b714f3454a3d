"""The functions behind sql/functions/logic.sql."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError
from stmsql.logic import checker
from stmsql.plugin.handles import Handles
from stmsql.plugin.registry import sql_function
from stmsql.plugin.table_functions import Arguments, table_function
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array
from stmsql.session.answers import Batch, IdsAt
from stmsql.session.loaded import LoadedGraph
from stmsql.session.logic import mask_of


def _masks(loaded: LoadedGraph, sets: pa.Table) -> dict[str, Array]:
    """The mask of each set, from the rows (name, vertex). A NULL vertex adds none, and so can name an empty set."""
    set_names, vertices = map(arrow.whole, sets.columns)
    if set_names.null_count:
        raise StmError("A row of the sets has NULL for its name. Name its set, or leave the row out.")
    names = set_names.dictionary_encode()
    positions = loaded.find_keys(vertices)
    set_of_row = np.where(positions < 0, -1, arrow.to_numpy(names.indices))
    return {
        name: mask_of(loaded, positions[set_of_row == number])
        for number, name in enumerate(names.dictionary.to_pylist())
    }


@sql_function(None, "BOOLEAN")
def satisfies(handles: Handles, handle: pa.Array, asked: pa.Array) -> pa.Array:
    loaded, arguments = handles.loaded(handle), Arguments(asked, handles.pages.tables)
    sentences, found = asked.field("sentence"), []
    for run, shared in arguments.runs("sets"):
        masks = _masks(loaded, shared["sets"])
        found += [
            text is not None and checker.satisfies(loaded.engine, text, masks) for text in sentences[run].to_pylist()
        ]
    return arrow.to_arrow(np.array(found, np.bool_), arrow.is_valid(sentences))


@table_function(lambda info: {"vertex": info.id_type})
def selected(loaded: LoadedGraph, formula: str | None, sets: pa.Table) -> Batch:
    masks = _masks(loaded, sets)
    found = np.zeros(0, np.int32) if formula is None else checker.select(loaded.engine, formula, masks)
    return {"vertex": IdsAt(loaded.ids, found)}
