"""`exists z. body(y, z)`, decided for every y at once in a few passes over the model.

This is the usual evaluation of the two-variable fragment by counting. The subformulas that mention only y or only z
are known already, as masks. The vertices y fall into types by which of y's subformulas hold. Within a type, whether z
is a witness depends only on z and on whether it is y itself, a neighbour of y, or neither. So one product with the
adjacency matrix counts the witnesses of every y. A bound on the distance takes one BFS from all the witnesses instead.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from stmsql.logic.formulas import CONNECTIVES, Formula, leaves
from stmsql.logic.kernels.set_neighborhoods import mark_within, neighbor_sums
from stmsql.runtime.arrays import Array
from stmsql.runtime.interrupts import checkpoint
from stmsql.search.engine import Engine


def can_sweep(parts: Sequence[Formula], directed: bool) -> bool:
    """Whether y and z are tied only by equality and edges of one direction, or else by one bound on their distance."""
    ties = [leaf for leaf in leaves(parts) if len(leaf.free) > 1]
    if any(tie.op == "exists" for tie in ties):
        return False
    if any(tie.radius > 1 for tie in ties):
        return len(ties) == 1 and ties[0] in parts
    directions = {tie.variables for tie in ties if tie.op != "equal"}
    return not directed or len(directions) <= 1


def sweep(engine: Engine, z: int, parts: Sequence[Formula], mask_of: Callable[[Formula], Array]) -> Array:
    """For each y, whether some z makes all the parts hold. `mask_of` evaluates what has one free variable or none."""
    masks: dict[Formula, Array] = {}
    tie = None  # By `can_sweep`, all ties but equalities have the same direction, so any one stands for them.
    for leaf in leaves(parts):
        if len(leaf.free) < 2:
            masks[leaf] = mask_of(leaf)
        elif leaf.op != "equal" and tie is None:
            tie = leaf
    leaves_of_y = [leaf for leaf in masks if z not in leaf.free]
    body = Formula("and", parts)
    has_witness = np.empty(engine.vertices, np.bool_)
    for members in _types([masks[leaf] for leaf in leaves_of_y], engine.vertices):
        checkpoint()
        representative = members.argmax()
        known = masks | {leaf: masks[leaf][representative] for leaf in leaves_of_y}
        np.copyto(has_witness, _has_witness(engine, body, known, z, tie), where=members)
    return has_witness


def _has_witness(engine: Engine, body: Formula, known: Mapping[Formula, Array], z: int, tie: Formula | None) -> Array:
    """For each y, whether it has a witness, assuming that every y is of one type.

    `known` has a truth value for each leaf that mentions y, and a mask for each leaf that mentions z.
    """

    def witnesses_if(*true_ties: str) -> Array:
        """The mask of the z that satisfy the body if just these kinds of atom hold between y and z."""
        truth = _evaluate(body, lambda leaf: known[leaf] if leaf in known else np.bool_(leaf.op in true_ties))
        return truth if truth.ndim else np.full(engine.vertices, truth)

    if_near = witnesses_if("adjacent", "within")
    from_y_to_z = tie is None or tie.variables[1] == z
    if tie is not None and tie.radius > 1:
        return _ball(engine.reverse if from_y_to_z else engine, np.flatnonzero(if_near), tie.radius)

    # Count the witnesses as if every z were far from y, and then correct for y's neighbours and for y itself.
    if_far = witnesses_if().view(np.int8)
    own_correction = witnesses_if("equal", "within").view(np.int8) - if_far
    neighbor_correction = neighbor_sums(
        engine.bicliques,
        if_near.view(np.int8) - if_far,
        successors=from_y_to_z or not engine.directed,
        predecessors=not from_y_to_z or not engine.directed,
    )
    return neighbor_correction + own_correction > -np.count_nonzero(if_far)


def _ball(engine: Engine, sources: Array, radius: int) -> Array:
    """The mask of the vertices within `radius` of any source."""
    reached = np.zeros(engine.vertices, np.bool_)
    if len(sources):
        with engine.bfs_state() as bfs_state:
            mark_within(engine.model, bfs_state, sources, radius, reached)
    return reached


def _evaluate(formula: Formula, value_of_leaf: Callable[[Formula], Array | np.bool_]) -> Array:
    """Apply the connectives to the values of the leaves, which are masks or single truth values."""
    if formula.op not in CONNECTIVES:
        return value_of_leaf(formula)  # type: ignore[return-value]
    truth = _evaluate(formula.parts[0], value_of_leaf)
    for part in formula.parts[1:]:
        other = _evaluate(part, value_of_leaf)
        truth = truth & other if formula.op == "and" else truth ^ other
    return ~truth if formula.op == "not" else truth


def _types(masks: Sequence[Array], vertices: int) -> Iterator[Array]:
    """A mask for each class of the vertices that agree in all these masks."""
    remaining = np.ones(vertices, np.bool_)
    while remaining.any():
        representative = remaining.argmax()
        members = remaining.copy()
        for mask in masks:
            members &= mask == mask[representative]
        remaining &= ~members
        yield members
