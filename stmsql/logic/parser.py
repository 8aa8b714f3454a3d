"""A recursive-descent parser of first-order formulas. docs/logic.md describes the syntax for users.

formula     = implication { "<->" implication }
implication = disjunction { "->" disjunction }
disjunction = conjunction { "or" conjunction }
conjunction = unary { "and" unary }
unary       = "not" unary | ("forall" | "exists") variables ["."] formula | "(" formula ")" | atom
"""

from __future__ import annotations

import re
from collections.abc import Collection

from stmsql.errors import StmError, listed, shown
from stmsql.logic.formulas import (
    FALSE,
    TRUE,
    Formula,
    adjacent,
    conjoin,
    disjoin,
    equal,
    equivalence,
    exists,
    member,
    negate,
    within,
)
from stmsql.logic.text import KEYWORDS, Binder, Sentence, caret_at, tokenize
from stmsql.runtime.limits import DEEPEST_NESTING, MAX_VERTICES

_MAX_SENTENCE_LENGTH = 100_000
_ADJACENCY = ("E", "adj")
_COMPARISONS = ("<=", "<", "=", "!=", ">", ">=")
_END = ""  # The token after the last.
_LOOKAHEAD = 4


def parse(text: str, set_names: Collection[str], *, free_variable: bool, empty_graph: bool) -> Sentence:
    """Parse a sentence, or with `free_variable` a formula that has exactly one.

    Miniscoping assumes that the graph has a vertex. With `empty_graph`, each quantifier becomes a constant instead.
    """
    if not isinstance(text, str) or len(text) > _MAX_SENTENCE_LENGTH:
        raise StmError(f"A sentence must be a string of at most {_MAX_SENTENCE_LENGTH:,} characters.")
    parser = _Parser(text, set_names, free_variable, empty_graph)
    formula = parser.formula()
    parser.expect(_END, "the end of the sentence")
    if free_variable and not parser.free:
        raise StmError(
            "The formula has no free variable to select by. Leave one unbound, as x is in 'exists y. E(x, y)', "
            "or ask whether the graph satisfies the sentence."
        )
    return Sentence(formula, text, parser.binders)


class _Parser:
    def __init__(self, text: str, set_names: Collection[str], free_variable: bool, empty_graph: bool) -> None:
        self._text = text
        self._set_names = set_names
        self._free_variable = free_variable
        self._empty_graph = empty_graph
        tokens, offsets = tokenize(text)
        self._tokens = tokens + [_END] * _LOOKAHEAD
        self._offsets = offsets + [len(text)] * _LOOKAHEAD
        self._at = 0  # The index of the next token.
        self._depth = 0
        self._scope: dict[str, int] = {}  # The number of each bound variable, by its name.
        self.free: dict[str, int] = {}
        self.binders: list[Binder] = []

    def _peek(self, ahead: int = 0) -> str:
        return self._tokens[self._at + ahead]

    def _take(self, word: str) -> bool:
        """Consume the next token if it is this one."""
        if self._peek() != word:
            return False
        self._at += 1
        return True

    def _error(self, problem: str) -> StmError:
        return StmError(f"{problem}, {caret_at(self._text, self._offsets[self._at])}")

    def _unexpected(self, wanted: str) -> StmError:
        found = "the end" if self._peek() == _END else shown(self._peek())
        if wanted == "a variable" and re.match(r"['\"\d]", self._peek()):
            found = "an id. To name a vertex, put it in a set"
        return self._error(f"Syntax error: expected {wanted} but found {found}")

    def expect(self, word: str, description: str = "") -> None:
        if not self._take(word):
            raise self._unexpected(description or f"'{word}'")

    def _deeper(self) -> None:
        self._depth += 1
        if self._depth > DEEPEST_NESTING:
            raise self._error(f"The sentence is nested more than {DEEPEST_NESTING} deep; simplify it")

    def formula(self) -> Formula:
        parts = [self._implication()]
        while self._take("<->"):
            parts.append(self._implication())
        return equivalence(parts) if len(parts) > 1 else parts[0]

    def _implication(self) -> Formula:
        parts = [self._disjunction()]
        while self._take("->"):
            parts.append(self._disjunction())
        return disjoin([*map(negate, parts[:-1]), parts[-1]]) if len(parts) > 1 else parts[0]

    def _disjunction(self) -> Formula:
        parts = [self._conjunction()]
        while self._take("or"):
            parts.append(self._conjunction())
        return disjoin(parts) if len(parts) > 1 else parts[0]

    def _conjunction(self) -> Formula:
        parts = [self._unary()]
        while self._take("and"):
            parts.append(self._unary())
        return conjoin(parts) if len(parts) > 1 else parts[0]

    def _unary(self) -> Formula:
        depth = self._depth
        if self._take("not"):
            self._deeper()
            formula = negate(self._unary())
        elif self._peek() in ("forall", "exists"):
            formula = self._quantified()
        elif self._take("("):
            self._deeper()
            formula = self.formula()
            self.expect(")")
        else:
            formula = self._atom()
        self._depth = depth
        return formula

    def _quantified(self) -> Formula:
        universal = self._peek() == "forall"
        outer_scope = dict(self._scope)
        self._at += 1
        bound: list[int] = []
        while not bound or self._take(",") or self._another_variable():
            self._deeper()
            bound.append(self._bind(self._scope))
        self._take(".")
        formula = negate(self.formula()) if universal else self.formula()
        for variable in reversed(bound):
            formula = FALSE if self._empty_graph else exists(variable, formula)
        self._scope = outer_scope
        return negate(formula) if universal else formula

    def _bind(self, scope: dict[str, int]) -> int:
        offset = self._offsets[self._at]
        name = self._name("a variable")
        scope[name] = len(self.binders)
        self.binders.append(Binder(name, offset))
        return scope[name]

    def _at_distance(self) -> bool:
        """Whether `dist(x,` follows. Only the comma tells it from a set or a variable that is called dist."""
        return self._peek() == "dist" and self._peek(1) == "(" and self._peek(3) == ","

    def _another_variable(self) -> bool:
        """Whether a quantifier's list of variables goes on without a comma: a name follows, and starts no atom."""
        word, following = self._peek(), self._peek(1)
        if self._at_distance():
            return False
        if following == "(":
            return word.isidentifier() and word not in (*KEYWORDS, *_ADJACENCY, *self._set_names)
        return word.isidentifier() and word not in KEYWORDS and following not in ("=", "!=", "~", "in")

    def _name(self, what: str) -> str:
        word = self._peek()
        if not word.isidentifier() or word in KEYWORDS:
            raise self._unexpected(what)
        self._at += 1
        return word

    def _variable(self) -> int:
        if self._free_variable and not self.free and self._peek() not in self._scope:
            return self._bind(self.free)
        name = self._name("a variable")
        if name not in self._scope and name not in self.free:
            self._at -= 1
            also = f", and so is {listed(self.free)}, but only one may be" if self.free else ""
            raise self._error(f"The variable {shown(name)} is free{also}; bind it with forall or exists")
        return self._scope[name] if name in self._scope else self.free[name]

    def _set(self) -> str:
        name = self._name("the name of a set")
        if name not in self._set_names:
            self._at -= 1
            raise self._error(
                f"Unknown set {shown(name)}; pass it in sets, which has {listed(self._set_names) or 'none'}"
            )
        return name

    def _atom(self) -> Formula:
        if self._take("true"):
            return TRUE
        if self._take("false"):
            return FALSE
        if not self._peek().isidentifier() or self._peek() in KEYWORDS:
            raise self._unexpected("a formula")
        if self._peek(1) == "(":
            return self._distance() if self._at_distance() else self._call()
        left = self._variable()
        if self._take("in"):
            return member(left, self._set())
        if self._take("~"):
            return adjacent(left, self._variable())
        if self._take("!="):
            return negate(equal(left, self._variable()))
        self.expect("=", "=, !=, ~ or in")
        return equal(left, self._variable())

    def _call(self) -> Formula:
        """`E(x, y)` or `Name(x)`. If the user has a set named E or adj, the name means that set."""
        if self._peek() in _ADJACENCY and self._peek() not in self._set_names:
            return adjacent(*self._two_variables())
        name = self._set()
        self.expect("(")
        formula = member(self._variable(), name)
        self.expect(")")
        return formula

    def _two_variables(self) -> tuple[int, int]:
        self._at += 2  # The name and the opening bracket, which the caller has seen.
        left = self._variable()
        self.expect(",")
        right = self._variable()
        self.expect(")")
        return left, right

    def _distance(self) -> Formula:
        left, right = self._two_variables()
        comparison = self._peek()
        if comparison not in _COMPARISONS:
            raise self._unexpected("<=, <, =, !=, > or >=")
        self._at += 1
        if not (self._peek().isascii() and self._peek().isdigit()):
            raise self._unexpected("a whole number of at least 0")
        # No distance reaches the cap. Unlike `int`, `float` accepts any number of digits.
        radius = int(min(float(self._peek()), MAX_VERTICES + 1))
        self._at += 1
        if self._peek() == ".":
            raise self._error("A distance is a whole number")
        at_most, less = within(left, right, radius), within(left, right, radius - 1)
        exactly = conjoin([at_most, negate(less)])
        meanings = {
            "<=": at_most,
            "<": less,
            "=": exactly,
            ">": negate(at_most),
            ">=": negate(less),
            "!=": negate(exactly),
        }
        return meanings[comparison]
