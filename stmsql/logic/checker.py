"""First-order model checking, one set of vertices at a time. docs/model.md says what it costs.

A subformula with at most one free variable is evaluated bottom-up, to a mask of the vertices at which it holds. A
quantifier that ties two variables only takes a linear sweep, and any other goes to a portfolio of searches.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from stmsql.errors import StmError
from stmsql.logic.formulas import TRUE, Formula, leaves
from stmsql.logic.parser import parse
from stmsql.logic.portfolio import run_portfolio
from stmsql.logic.programs import Program
from stmsql.logic.searches import Search
from stmsql.logic.sweeps import can_sweep, sweep
from stmsql.logic.text import Sentence
from stmsql.logic.variable_order import Bias, Planner, biases
from stmsql.runtime.arrays import Array
from stmsql.search.engine import Engine
from stmsql.search.kernels.bfs import BfsState


def satisfies(engine: Engine, text: str, sets: Mapping[str, Array]) -> bool:
    """Whether a sentence holds. Each named set is a mask of the positions."""
    sentence, mask = _check(engine, text, sets, free_variable=False)
    return bool(mask[0]) if engine.vertices else sentence.formula is TRUE


def select(engine: Engine, text: str, sets: Mapping[str, Array]) -> Array:
    """The positions at which a formula with one free variable holds."""
    _, mask = _check(engine, text, sets, free_variable=True)
    return np.flatnonzero(mask)


def _check(engine: Engine, text: str, sets: Mapping[str, Array], *, free_variable: bool) -> tuple[Sentence, Array]:
    try:
        sentence = parse(text, sets, free_variable=free_variable, empty_graph=not engine.vertices)
        if not engine.vertices:
            return sentence, np.zeros(0, np.bool_)
        return sentence, _Checker(engine, sets, sentence).mask_of(sentence.formula)
    except RecursionError:
        raise StmError("The sentence is nested too deep for Python's stack. Simplify it.") from None


def _strategies(group: Formula) -> Iterator[tuple[Bias, bool]]:
    """The members of the portfolio: a bias for the variable order, and whether to be eager.

    Before an eager search, each subformula of one inner variable is evaluated for all vertices. The first search
    is lazy, in case the answer comes early.
    """
    yield {}, False
    for bias in biases(group):
        yield bias, True


class _Checker:
    """Evaluates formulas with at most one free variable. The mask of a closed one is all true or all false."""

    def __init__(self, engine: Engine, sets: Mapping[str, Array], sentence: Sentence) -> None:
        self._engine = engine
        self._sets = sets
        self._sentence = sentence
        self._planner = Planner(engine, sets)
        self._all_vertices = np.ones(engine.vertices, np.bool_)
        self._masks: dict[Formula, Array] = {}
        self._sweepable: dict[Formula, bool] = {}

    def mask_of(self, formula: Formula) -> Array:
        """For each vertex, whether it satisfies the formula."""
        if formula.op == "member":
            return self._sets[formula.set_name]
        if formula not in self._masks:
            self._masks[formula] = self._filter(formula, self._all_vertices)
        return self._masks[formula]

    def _filter(self, formula: Formula, among: Array) -> Array:
        """The vertices of the mask `among` that satisfy the formula. No search is run for the others."""
        if formula.op == "not":
            return among & ~self._filter(formula.parts[0], among)
        if formula.op == "and":
            for part in sorted(formula.parts, key=lambda part: part.rank):
                if among.any():
                    among = self._filter(part, among)
            return among
        if formula.op == "xor":
            parity = np.zeros_like(among)
            for part in formula.parts:
                parity ^= self._filter(part, among)
            return parity
        if formula.op == "member" or formula in self._masks:
            return among & self.mask_of(formula)

        # The formula is a group of quantifiers. If it is closed, `found` has witnesses for its first variable.
        if not self._is_sweepable(formula):
            with self._engine.bfs_state() as bfs_state:
                searches = self._searches(formula, among, bfs_state)
                found = run_portfolio(searches, self._engine.vertices, self._sentence)
        else:
            variable, parts = self._planner.branch(formula, {})
            if formula.free:
                found = sweep(self._engine, variable, parts, self.mask_of)
            else:
                found = self._filter(Formula("and", parts), self._all_vertices)
        return among & (found if formula.free else found.any())

    def _is_sweepable(self, formula: Formula) -> bool:
        """Whether sweeps alone decide the formula, with no search."""
        if formula.rank == 0:
            return True
        if formula not in self._sweepable:
            parts = formula.parts
            if formula.op == "exists":
                _, parts = self._planner.branch(formula, {})
            sweepable = can_sweep(parts, self._engine.directed)
            for leaf in leaves(parts):  # `all` would take a second frame of Python's stack at each level.
                sweepable = sweepable and self._is_sweepable(leaf)
            self._sweepable[formula] = sweepable
        return self._sweepable[formula]

    def _searches(self, group: Formula, among: Array, bfs_state: BfsState) -> Iterator[Search]:
        """A search for each strategy that differs from those before it, set up only when it is asked for."""
        seen = []
        for bias, eager in _strategies(group):
            if group.free:
                (variable,) = group.free
                parts, domain = [group], among
            else:
                variable, parts = self._planner.branch(group, bias)
                domain = self._all_vertices
            searched = [part for part in parts if not self._is_sweepable(part)]
            swept = [part for part in parts if self._is_sweepable(part)]
            materialize = partial(self._materialize, outermost=variable, eager=eager)
            program = Program(variable, searched, self._planner, bias, materialize, self._engine.directed)
            candidates = self._filter(Formula("and", swept), domain)
            fingerprint = program.fingerprint(), candidates.tobytes()
            if fingerprint not in seen:
                seen.append(fingerprint)
                yield Search(self._engine, bfs_state, program, candidates, bool(group.free), self._sentence)

    def _materialize(self, formula: Formula, *, outermost: int, eager: bool) -> Array | None:
        """The mask of a subformula, if the search is to read it as a named set."""
        if not formula.free or self._is_sweepable(formula) or (eager and outermost not in formula.free):
            return self.mask_of(formula)
        return None
