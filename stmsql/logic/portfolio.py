"""An algorithm portfolio (Gomes and Selman, 2001): searches in several variable orders, run by turns on one thread.

The cost of a backtracking search varies by orders of magnitude with its variable order, and is hard to foresee. So
each search runs for a slice of steps, and estimates what it has left. The leader, which has the least left, gets most
of the slices. Its rivals get a bounded share, and the first search to end gives the answer.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from stmsql.errors import StmError, listed
from stmsql.logic.searches import Search
from stmsql.logic.text import Sentence
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array

MAX_STEPS = 10**13
TRIAL_STEPS = 10**10  # Nothing is refused sooner, since an early witness or a lucky try may end any search.
_FIRST_SLICE = 500_000
_MAX_SLICE = 10**8  # It applies only to a search that is not stuck.
_RIVALS_SHARE = 8  # Together, the rivals may take 1/8 of the steps that the leader is expected to take in all.


def run_portfolio(searches: Iterator[Search], vertices: int, sentence: Sentence) -> Array:
    """Run the searches until one ends, and return its result. Another is started only while the leader looks slow."""
    current = next(searches)
    running = [current]
    while not current.advance(_next_slice(current)):
        leader = min(running, key=lambda search: search.projected)
        progress.report("Checking the formula", leader.total - leader.undecided, leader.total)
        spent = sum(search.spent for search in running)
        if spent > TRIAL_STEPS and leader.projected > MAX_STEPS and not _worst_case_fits(leader, vertices):
            raise _too_costly(leader, sentence)
        rivals_spent = spent - leader.spent
        if _RIVALS_SHARE * (rivals_spent + _FIRST_SLICE) < leader.spent + leader.projected:
            rival = next(searches, None)
            if rival is not None:
                running.append(rival)
            current = min(running, key=lambda search: search.spent)
        else:
            current = leader
    return current.found()


def _next_slice(search: Search) -> int:
    """The number of steps that a search gets next.

    A stopped search loses its work on the value that it was trying, so a stuck one gets twice as long each time.
    """
    steps = search.spent if search.stuck else min(search.spent // 2, _MAX_SLICE)
    return max(steps, _FIRST_SLICE)


def _worst_case_fits(search: Search, vertices: int) -> bool:
    """Whether even trying every value of all variables but the last would be within the limit."""
    return vertices ** (len(search.program.deepest_scope) - 1) <= MAX_STEPS // 10


def _too_costly(search: Search, sentence: Sentence) -> StmError:
    scope, tries = search.costliest_quantifier()
    names = [sentence.binders[variable].name for variable in scope]
    name, outer_names = listed(names[-1:]), listed(names[:-1])
    return StmError(
        f"The formula would take about 10^{math.log10(search.projected):.0f} steps on this graph, over the limit of "
        f"10^{math.log10(MAX_STEPS):.0f}. It tries some {tries:,} values of {name} for each choice of {outer_names}. "
        f"Narrow {name} with a set, tie it to one of those with E or dist, or nest fewer variables. "
        f"The costly part is {sentence.pointing_at(scope[-1])}"
    )
