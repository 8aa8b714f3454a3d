"""A formula in one order of its variables, compiled to the table of nodes that kernels/state.py describes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from stmsql.logic.formulas import Formula, negate, within
from stmsql.logic.kernels.state import ADJACENCY, AND, CONVERSE, EXISTS, MEMBER, NEGATED, RELATED, XOR, Node
from stmsql.logic.variable_order import Bias, Planner
from stmsql.runtime.arrays import Array

# For a formula with at most one free variable: its truth at each vertex, or None to leave it to the search.
Materializer = Callable[[Formula], Array | None]


class _Binding(NamedTuple):
    depth: int
    existential: bool  # False under an odd number of negations, where the quantifier acts as `forall`.


class Program:
    """The program that asks for a value of `variable` that makes all the `parts` hold.

    Attributes:
        root: The literal of the outermost quantifier.
        nodes: The nodes, children before parents.
        parts: The literals that the connectives join.
        radii: The radius of each relation.
        sets: The mask of each named set. A subformula that `materialize` evaluates becomes one too.
        scopes: For the node of each quantifier, the formula's variables that have values in it, outermost first.
        deepest_scope: The longest of those.
        height: The number of nodes on the longest path from the root.
    """

    def __init__(
        self,
        variable: int,
        parts: Sequence[Formula],
        planner: Planner,
        bias: Bias,
        materialize: Materializer,
        directed: bool,
    ) -> None:
        self._planner = planner
        self._bias = bias
        self._materialize = materialize
        self._directed = directed
        self._heights: list[int] = []
        self._bindings: dict[int, _Binding] = {}
        self._set_numbers: dict[int, int] = {}  # By the `id` of the mask.
        self.nodes: list[Node] = []
        self.parts: list[int] = []
        self.radii: list[int] = []
        self.sets: list[Array] = []
        self.scopes: dict[int, tuple[int, ...]] = {}
        self.root = self._quantifier(variable, parts, positive=True)
        self.deepest_scope = max(self.scopes.values(), key=len)
        self.height = self._heights[-1]

    def fingerprint(self) -> tuple[object, ...]:
        """Equal for two programs that would do the same search."""
        return self.nodes, self.parts, self.radii, list(self._set_numbers)

    def _add(self, node: Node, children: Sequence[int] = ()) -> int:
        """Append a node, and return its literal."""
        self.nodes.append(node)
        self._heights.append(1 + max((self._heights[child >> 1] for child in children), default=0))
        return 2 * (len(self.nodes) - 1)

    def _connective(self, operation: int, literals: Sequence[int]) -> int:
        first_part = len(self.parts)
        self.parts += literals
        return self._add(Node(operation, first_part=first_part, end_part=len(self.parts)), literals)

    def _literal(self, formula: Formula, positive: bool) -> int:
        """Compile a formula. `positive` is its polarity: whether an even number of negations stand above it."""
        sign = 0
        if formula.op == "not":
            formula, positive, sign = formula.parts[0], not positive, NEGATED
        mask = self._materialize(formula) if len(formula.free) < 2 else None
        if mask is not None:
            return self._membership(formula, mask) ^ sign
        if formula.op == "exists":
            variable, parts = self._planner.branch(formula, self._bias)
            return self._quantifier(variable, parts, positive) ^ sign
        if formula.op in ("and", "xor"):
            literals = []  # A comprehension would take another frame of Python 3.11's stack at each level.
            for part in self._ordered(formula.parts, positive) if formula.op == "and" else formula.parts:
                literals.append(self._literal(part, positive))
            return self._connective(AND if formula.op == "and" else XOR, literals) ^ sign
        return self._binary_atom(formula) ^ sign

    def _binary_atom(self, atom: Formula) -> int:
        radius = ADJACENCY if atom.op == "adjacent" else atom.radius
        if radius not in self.radii:
            self.radii.append(radius)
        relation = 2 * self.radii.index(radius)
        left, right = (self._bindings[variable].depth for variable in atom.variables)
        if self._directed and left > right:
            relation |= CONVERSE
        return self._add(Node(RELATED, variable=max(left, right), outer=min(left, right), relation=relation))

    def _membership(self, formula: Formula, mask: Array) -> int:
        if mask.all():
            return self._connective(AND, [])
        if not mask.any():
            return self._connective(AND, []) ^ NEGATED
        if id(mask) not in self._set_numbers:
            self._set_numbers[id(mask)] = len(self.sets)
            self.sets.append(mask)
        (variable,) = formula.free
        return self._add(Node(MEMBER, variable=self._bindings[variable].depth, named_set=self._set_numbers[id(mask)]))

    def _quantifier(self, variable: int, parts: Sequence[Formula], positive: bool) -> int:
        depth = len(self._bindings)
        self._bindings[variable] = _Binding(depth, existential=positive)
        guard_parts: list[int] = []
        body_parts: list[int] = []
        for part in self._ordered(parts, positive):
            quantifiers_before = len(self.scopes)
            literal = self._literal(part, positive)
            # The outermost quantifier has no guard, since each of its values must get a verdict from a try.
            if depth > 0 and len(self.scopes) == quantifiers_before:
                guard_parts.append(literal)
            else:
                body_parts.append(literal)
        guard, body = self._connective(AND, guard_parts), self._connective(AND, body_parts)
        self.scopes[len(self.nodes)] = tuple(self._bindings)
        del self._bindings[variable]
        return self._add(Node(EXISTS, variable=depth, guard=guard, body=body), [guard, body])

    def _ordered(self, conjuncts: Sequence[Formula], positive: bool) -> list[Formula]:
        """Conjuncts in the order of evaluation. It matters because the first false one becomes the reason.

        The sort has four keys.

        1. Conjuncts with fewer quantifiers come first, since they are cheap.
        2. Inequalities come after the others, since each rules out only one vertex.
        3. A reason that mentions an outer variable limits how many of that variable's values can be pruned. This does
           no harm if the failure is a witness for the variable, and otherwise least harm to the outermost one.
        4. The conjunct that is likeliest to fail comes first.
        """
        innermost = len(self._bindings) - 1

        def sort_key(conjunct: Formula) -> tuple[int, bool, int, float]:
            bindings = (self._bindings[variable] for variable in conjunct.free)
            hurt = [depth for depth, existential in bindings if depth < innermost and existential == positive]
            return conjunct.rank, conjunct.negates("equal"), max(hurt, default=-1), self._planner.selectivity(conjunct)

        return sorted(_absorb_inequalities(conjuncts), key=sort_key)


def _absorb_inequalities(conjuncts: Sequence[Formula]) -> list[Formula]:
    """Drop each `x != y` that another conjunct can imply.

    An edge implies it, and so does a distance above some radius. With `not E(x, y)` it makes `dist(x, y) > 1`.
    """
    unequal = {conjunct.free for conjunct in conjuncts if conjunct.negates("equal")}
    rewritten = []
    for conjunct in conjuncts:
        if conjunct.negates("adjacent") and conjunct.free in unequal:
            left, right = conjunct.parts[0].variables
            conjunct = negate(within(left, right, 1))
        rewritten.append(conjunct)
    implied = {conjunct.free for conjunct in rewritten if conjunct.op == "adjacent" or conjunct.negates("within")}
    return [conjunct for conjunct in rewritten if not (conjunct.negates("equal") and conjunct.free in implied)]
