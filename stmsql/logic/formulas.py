"""The syntax tree of a formula, and constructors that simplify it as it is built.

They fold constants, write `or` and `forall` in terms of `not`, `and` and `exists`, and apply miniscoping: each
quantifier gets the smallest scope that it needs.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

CONNECTIVES = ("not", "and", "xor")


class Formula:
    """A node of the tree. Formulas compare by identity. `op` is one of these.

    - "adjacent", "equal", "within": an atom of two `variables`. The last says that their distance is at most `radius`.
    - "member": the one variable is in the set `set_name`.
    - "not", "and", "xor": a connective of the `parts`.
    - "exists": a group of quantifiers. Some values of its `variables`, chosen in any order, make all its `parts` hold.

    Each variable has a number of its own, so none is ever shadowed. `free` has the free variables, and `rank` is the
    quantifier rank.
    """

    __slots__ = ("free", "op", "parts", "radius", "rank", "set_name", "variables")

    def __init__(
        self,
        op: str,
        parts: Sequence[Formula] = (),
        variables: tuple[int, ...] = (),
        set_name: str = "",
        radius: int = 0,
    ) -> None:
        self.op = op
        self.parts = parts
        self.variables = variables
        self.set_name = set_name
        self.radius = radius
        self.free: frozenset[int] = frozenset(variables).union(*(part.free for part in parts))
        self.rank: int = max((part.rank for part in parts), default=0)
        if op == "exists":
            self.free = self.free.difference(variables)
            self.rank += len(variables)

    def negates(self, op: str) -> bool:
        """Whether this is the negation of a formula with that `op`."""
        return self.op == "not" and self.parts[0].op == op


TRUE = Formula("and")
FALSE = Formula("not", (TRUE,))


def adjacent(left: int, right: int) -> Formula:
    return FALSE if left == right else Formula("adjacent", variables=(left, right))


def equal(left: int, right: int) -> Formula:
    return TRUE if left == right else Formula("equal", variables=(left, right))


def within(left: int, right: int, radius: int) -> Formula:
    """The distance from `left` to `right` is at most `radius`."""
    if radius < 0:
        return FALSE
    if radius == 0 or left == right:
        return equal(left, right)
    return Formula("within", variables=(left, right), radius=radius)


def member(variable: int, set_name: str) -> Formula:
    return Formula("member", variables=(variable,), set_name=set_name)


def negate(formula: Formula) -> Formula:
    if formula.op == "not":
        return formula.parts[0]
    return FALSE if formula is TRUE else Formula("not", (formula,))


def _conjuncts(formula: Formula) -> Sequence[Formula]:
    return formula.parts if formula.op == "and" else (formula,)


def _join(op: str, parts: Sequence[Formula], if_none: Formula) -> Formula:
    if not parts:
        return if_none
    return parts[0] if len(parts) == 1 else Formula(op, parts)


def conjoin(formulas: Iterable[Formula]) -> Formula:
    parts = [part for formula in formulas for part in _conjuncts(formula)]
    return FALSE if FALSE in parts else _join("and", parts, if_none=TRUE)


def disjoin(formulas: Iterable[Formula]) -> Formula:
    return negate(conjoin(map(negate, formulas)))


def equivalence(formulas: Sequence[Formula]) -> Formula:
    """A chain of <->, which holds if an even number of its parts fail."""
    parts = [formula for formula in formulas if formula is not TRUE and formula is not FALSE]
    parity = _join("xor", parts, if_none=FALSE)
    return parity if (len(parts) + formulas.count(FALSE)) % 2 else negate(parity)


def exists(variable: int, body: Formula) -> Formula:
    """`exists variable. body`, miniscoped. The rules are right for any graph that has a vertex."""
    outside = [part for part in _conjuncts(body) if variable not in part.free]
    inside = [part for part in _conjuncts(body) if variable in part.free]
    if not inside:
        return body

    # The quantifier distributes over a disjunction, unless one sweep can decide the whole of that.
    first = inside[0]
    if len(inside) == 1 and first.negates("and") and (first.rank > 0 or len(first.free) > 2):
        disjuncts = [negate(part) for part in first.parts[0].parts]
        return conjoin([*outside, disjoin([exists(variable, disjunct) for disjunct in disjuncts])])

    # Inner groups join this one, so that the search may reorder all their variables. But a group whose only free
    # variable is this one is a property of it. If anything else needs a search, it is better evaluated separately.
    hard_parts = sum(part.rank > 0 or len(part.free) > 1 for part in inside)
    variables = [variable]
    parts: list[Formula] = []
    for part in inside:
        if part.op == "exists" and (len(part.free) > 1 or hard_parts == 1):
            variables += part.variables
            parts += part.parts
        else:
            parts.append(part)
    return conjoin([*outside, Formula("exists", parts, tuple(variables))])


def split_group(group: Formula, variable: int) -> list[Formula]:
    """The conjuncts that are left of a group once `variable` has a value.

    Those that mention no other variable of the group stand alone. The others form one group for each connected
    component of the constraint graph, since the components can be searched independently.
    """
    others = frozenset(group.variables) - {variable}
    standing_alone = []
    components: list[tuple[frozenset[int], list[Formula]]] = []
    for part in group.parts:
        mentioned = part.free & others
        if not mentioned:
            standing_alone.append(part)
            continue
        touched = [(variables, parts) for variables, parts in components if variables & mentioned]
        components = [(variables, parts) for variables, parts in components if not variables & mentioned]
        joined_variables = mentioned.union(*(variables for variables, _ in touched))
        joined_parts = [earlier for _, parts in touched for earlier in parts]
        components.append((joined_variables, [*joined_parts, part]))
    return standing_alone + [Formula("exists", parts, tuple(sorted(variables))) for variables, parts in components]


def leaves(formulas: Sequence[Formula]) -> Iterator[Formula]:
    """The atoms and groups that the connectives of these formulas join."""
    waiting = list(formulas)
    while waiting:
        formula = waiting.pop()
        if formula.op in CONNECTIVES:
            waiting += formula.parts
        else:
            yield formula
