"""A model from an sd-degeneracy or contraction sequence, whose steps are rows (kept, removed)."""

from __future__ import annotations

import numpy as np

from stmsql.builders.kernels.elimination import shrinking_copy, symmetric_differences
from stmsql.builders.signing import signed_model
from stmsql.errors import StmError
from stmsql.ids.vertex_ids import Ids
from stmsql.model.kernels.adjacency import Adjacency
from stmsql.model.kernels.merges import nodes_of_steps
from stmsql.model.tree_model import Model
from stmsql.runtime.arrays import Array

_MAX_NAMED = 5


def check_sequence(ids: Ids, steps: Array, in_edges: Array) -> None:
    """Refuse a sequence unless it removes all vertices but one, and names none after its removal.

    `in_edges` marks the vertices that the edges name. Any others are isolated, or else a typing mistake.
    """
    kept, removed = steps.T
    if (kept == removed).any():
        row = (kept == removed).argmax()
        raise StmError(f"Row {row + 1} of the sequence merges {ids.name(kept[row])} with itself. Name two vertices.")

    rows, never = np.arange(len(steps)), len(steps)
    removed_at = np.full(len(ids), never)
    np.minimum.at(removed_at, removed, rows)
    too_late = np.argwhere(removed_at[steps] < rows[:, None])
    if len(too_late):
        row, side = too_late[0]
        vertex = steps[row, side]
        raise StmError(
            f"Row {row + 1} of the sequence names {ids.name(vertex)}, which row {removed_at[vertex] + 1} removed. "
            "The columns are (kept, removed): check their order."
        )

    remaining = np.flatnonzero(removed_at == never)
    if len(remaining) > 1:
        message = (
            f"The sequence is incomplete: it leaves {len(remaining):,} vertices, among them "
            f"{_first_names(ids, remaining)}. It needs {len(ids) - 1:,} rows, to remove all but one."
        )
        if not in_edges.all():
            message += f" It names vertices that are in no edge: {_first_names(ids, np.flatnonzero(~in_edges))}."
        raise StmError(message)


def _first_names(ids: Ids, vertices: Array) -> str:
    return ", ".join(map(ids.name, vertices[:_MAX_NAMED]))


def sequence_model(ids: Ids, graph: Adjacency, steps: Array) -> tuple[Model, int]:
    """The model whose tree merges as the steps do, and the width d of the sequence: its largest symmetric difference.

    The paper's lemma signs this tree with at most (d + 1)(n - 1) pairs. `signed_model` finds the fewest, so no more.
    """
    kept, removed = steps.T
    merges = nodes_of_steps(len(ids), kept, removed, np.ones(len(steps), np.bool_))
    differences = symmetric_differences(shrinking_copy(graph), steps.astype(np.int64), True)
    return signed_model(ids, graph, merges), int(differences.max(initial=0))
