"""The order in which the variables of a group of quantifiers are assigned. It affects only the cost.

The heuristic is fail-first: the variable with the fewest candidates comes next. The candidates are estimated as a
query planner would, from the selectivity of each conjunct. Biases perturb that order, to give the portfolio variety.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Mapping
from functools import cached_property

from stmsql.logic.formulas import Formula, leaves, split_group
from stmsql.model.tree_model import edge_count
from stmsql.runtime.arrays import Array
from stmsql.search.engine import Engine

Bias = Mapping[int, float]  # What is added to the score of each variable. The lowest score comes first.

_MAX_BIASED_VARIABLES = 8
_RANDOM_ORDERS = 4
_DECISIVE_BIAS = 1000.0
_MIN_SELECTIVITY = 1e-12  # It keeps the logarithm finite.
_MAX_RADIUS = 20  # It keeps the estimated size of a ball finite.
_TIE_BREAKER = 100  # Conjuncts that filter a later variable count this many times less than those that filter this one.


class Planner:
    def __init__(self, engine: Engine, sets: Mapping[str, Array]) -> None:
        self._engine = engine
        self._sets = sets
        self._selectivities: dict[Formula, float] = {}
        # Formulas compare by identity, so a group must always split into the same objects for caches to find them.
        self._splits: dict[tuple[Formula, int], list[Formula]] = {}

    @cached_property
    def _mean_degree(self) -> float:
        arcs = edge_count(self._engine.bicliques) * (1 if self._engine.directed else 2)
        return arcs / self._engine.vertices

    def selectivity(self, formula: Formula) -> float:
        """An estimate of the share of all assignments for which the formula holds."""
        if formula not in self._selectivities:
            self._selectivities[formula] = max(self._estimate(formula), _MIN_SELECTIVITY)
        return self._selectivities[formula]

    def _estimate(self, formula: Formula) -> float:
        if formula.op == "not":
            return 1 - self.selectivity(formula.parts[0])
        if formula.op == "and":
            return math.prod(map(self.selectivity, formula.parts))
        if formula.op == "member":
            return float(self._sets[formula.set_name].mean())
        if formula.op in ("adjacent", "within", "equal"):
            radius = 1 if formula.op == "adjacent" else min(formula.radius, _MAX_RADIUS)
            ball = self._mean_degree**radius + radius
            return min(ball, self._engine.vertices) / self._engine.vertices
        return 0.5

    def branch(self, group: Formula, bias: Bias) -> tuple[int, list[Formula]]:
        """The variable of the group that gets its value first, and the conjuncts that are then left."""
        variable = group.variables[0] if len(group.variables) == 1 else self._most_constrained(group, bias)
        if (group, variable) not in self._splits:
            self._splits[group, variable] = split_group(group, variable)
        return variable, self._splits[group, variable]

    def _most_constrained(self, group: Formula, bias: Bias) -> int:
        """The variable with the fewest candidates, with ties going to the one that filters the others most.

        Variables that share a conjunct with an assigned variable, if there are any, come before all others.
        """
        own_score = {variable: bias.get(variable, 0.0) for variable in group.variables}
        shared_score = dict.fromkeys(group.variables, 0.0)
        tied_to_outer: set[int] = set()
        for part in group.parts:
            unassigned = part.free - group.free
            scores = own_score if len(unassigned) == 1 else shared_score
            for variable in unassigned:
                scores[variable] += math.log(self.selectivity(part))
            if unassigned != part.free:
                tied_to_outer |= unassigned
        eligible = sorted(tied_to_outer or group.variables)
        return min(eligible, key=lambda variable: own_score[variable] + shared_score[variable] / _TIE_BREAKER)


def biases(formula: Formula) -> Iterator[Bias]:
    """The orders worth trying: the heuristic's own, then each variable last, then each first, then a few at random."""
    variables: list[int] = []
    groups = [formula]
    for group in groups:  # The list grows as inner groups are found.
        if len(group.variables) > 1:
            variables += group.variables
        groups += [leaf for leaf in leaves(group.parts) if leaf.op == "exists"]
    yield {}
    for bias in (_DECISIVE_BIAS, -_DECISIVE_BIAS):
        for variable in variables[:_MAX_BIASED_VARIABLES]:
            yield {variable: bias}
    rng = random.Random(0)
    for _ in range(_RANDOM_ORDERS):
        yield {variable: rng.gauss(0, 2) for variable in variables}
