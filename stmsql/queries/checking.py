"""First-order model checking by products over the model.

A formula is evaluated for all values of one free variable at once, as a vector, with the others fixed.
"Exists z" about a vector variable y then takes a product or a few: sort the vertices y by which of the
parts that speak of y alone hold, and for each sort count the z that are y, next to y, or neither.
Only where a quantifier further in speaks of both y and z is y fixed in turn. So quantifier rank k
costs at most n^(k - 2) products, each O(n + bicliques).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import reduce

import numpy as np

from stmsql.errors import StmError
from stmsql.kernels.searching.products import wrapping_product
from stmsql.kernels.support.jit import Array
from stmsql.queries.balls import neighbors
from stmsql.queries.engine import Engine
from stmsql.queries.sentences import Formula, parse

MOST_STEPS = 10**13
_STEPS_A_CALL = 5_000  # What a call into NumPy costs, in array entries.
_CONNECTIVES: dict[str, Callable[[Array, Array], Array]] = {"and": np.logical_and, "or": np.logical_or, "iff": np.equal}

Fixed = Mapping[int, int]


def satisfies(engine: Engine, text: str, sets: Mapping[str, Array]) -> bool:
    try:
        return _check(engine, parse(text, sets), sets)
    except RecursionError:
        raise StmError("The sentence is nested too deep for Python's stack. Simplify it.") from None


def _check(engine: Engine, sentence: Formula, sets: Mapping[str, Array]) -> bool:
    steps = _steps(sentence, None, engine.vertices, len(engine.bicliques))
    if steps > MOST_STEPS:
        raise StmError(
            f"The sentence could take about 10^{len(str(steps)) - 1} steps on this graph, over the limit of 10^13. "
            "Nest fewer quantifiers that depend on each other."
        )
    return bool(_Checker(engine, sets).value(sentence, None, {}))


def _atoms(formula: Formula) -> Iterator[Formula]:
    """What the connectives of a formula join."""
    if formula.op in _CONNECTIVES or formula.op == "not":
        for part in formula.parts:
            yield from _atoms(part)
    else:
        yield formula


def _entangled(body: Formula, y: int, z: int) -> bool:
    return any(atom.op == "exists" and {y, z} <= atom.free for atom in _atoms(body))


def _steps(formula: Formula, y: int | None, vertices: int, bicliques: int) -> int:
    """An upper bound on the work of `_Checker.value`."""
    call = vertices + _STEPS_A_CALL
    if formula.op != "exists":
        return call + sum(_steps(part, y, vertices, bicliques) for part in formula.parts)
    (body,), (z,) = formula.parts, formula.variables
    if y not in formula.free:
        return _steps(body, z, vertices, bicliques)
    assert y is not None
    if _entangled(body, y, z):
        return vertices * _steps(body, z, vertices, bicliques)
    atoms = list(_atoms(body))
    sorts = min(vertices, 2 ** sum(z not in atom.free and y in atom.free for atom in atoms))
    inner = sum(_steps(atom, z if z in atom.free else y, vertices, bicliques) for atom in atoms)
    return inner + sorts * (bicliques + 3 * len(atoms) * call)


def _connect(formula: Formula, atom_value: Callable[[Formula], Array]) -> Array:
    if formula.op == "not":
        return ~_connect(formula.parts[0], atom_value)
    if formula.op in _CONNECTIVES:
        truth = _connect(formula.parts[0], atom_value)
        for part in formula.parts[1:]:
            truth = _CONNECTIVES[formula.op](truth, _connect(part, atom_value))
        return truth
    return atom_value(formula)


def _truth(value: object) -> Array:
    return np.asarray(value, np.bool_)


class _Checker:
    def __init__(self, engine: Engine, sets: Mapping[str, Array]) -> None:
        self._engine, self._sets = engine, sets
        self._last: dict[Formula, tuple[object, Array]] = {}

    def value(self, formula: Formula, y: int | None, fixed: Fixed) -> Array:
        """The truth of `formula` for each value of `y`; a single truth if it does not depend on `y`."""
        return _connect(formula, lambda atom: self._remembered(atom, y if y in atom.free else None, fixed))

    def _remembered(self, atom: Formula, y: int | None, fixed: Fixed) -> Array:
        key = (y, [fixed.get(variable) for variable in atom.free])
        if atom not in self._last or self._last[atom][0] != key:
            self._last[atom] = (
                key,
                self._exists(atom, y, fixed) if atom.op == "exists" else self._atom(atom, y, fixed),
            )
        return self._last[atom][1]

    def _atom(self, atom: Formula, y: int | None, fixed: Fixed) -> Array:
        if atom.op == "true" or (atom.op != "member" and len(atom.free) == 1):
            return _truth(atom.op != "adjacent")
        variable = atom.variables[0] if y is None else y
        if atom.op == "member":
            row = self._sets[atom.set_name]
        else:
            (other,) = atom.free - {variable}
            row = np.zeros(self._engine.vertices, np.bool_)
            row[neighbors(self._engine, fixed[other]) if atom.op == "adjacent" else fixed[other]] = True
        return _truth(row[fixed[variable]]) if y is None else row

    def _exists(self, formula: Formula, y: int | None, fixed: Fixed) -> Array:
        (body,), (z,) = formula.parts, formula.variables
        vertices = self._engine.vertices
        if vertices == 0:
            return _truth(False)
        if y is None:
            return _truth(self.value(body, z, fixed).any())
        if _entangled(body, y, z):
            return _truth([self.value(body, z, {**fixed, y: v}).any() for v in range(vertices)])
        known = {
            atom: self.value(atom, z if z in atom.free else y, fixed)
            for atom in _atoms(body)
            if not {y, z} <= atom.free
        }
        of_y = [atom for atom in known if y in atom.free]
        out = np.empty(vertices, np.bool_)
        for members in _sorts([np.broadcast_to(known[atom], vertices) for atom in of_y], vertices):
            first = members.argmax()
            values = known | {atom: _truth(np.broadcast_to(known[atom], vertices)[first]) for atom in of_y}
            np.copyto(out, self._witnesses(body, values) > 0, where=members)
        return out

    def _witnesses(self, body: Formula, values: Mapping[Formula, Array]) -> Array:
        """For each y, how many z make `body` true, given the `values` of all but its atoms about both."""

        def when(relation: str) -> Array:
            truth = _connect(body, lambda atom: values[atom] if atom in values else _truth(atom.op == relation))
            return np.broadcast_to(truth, self._engine.vertices).astype(np.int64)

        same, near, far = when("equal"), when("adjacent"), when("apart")
        return same + wrapping_product(self._engine.bicliques, (near - far)[:, None])[:, 0] + far.sum() - far


def _sorts(columns: list[Array], vertices: int) -> Iterator[Array]:
    """Masks of the sets of vertices that agree in every column."""
    left = np.ones(vertices, np.bool_)
    while left.any():
        first = left.argmax()
        members = reduce(np.logical_and, (column == column[first] for column in columns), left.copy())
        left &= ~members
        yield members
