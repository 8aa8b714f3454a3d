"""First-order model checking by backtracking search with learning, as for a quantified constraint problem.

The search evaluates a program (state.py) top-down. Its only quantifier is EXISTS, since `forall` is `not exists not`.
A quantifier filters its candidates by its guard (guards.py), and then loops.

1. It tries one candidate: it evaluates its body with that value, which logs the reasons for the outcome (reasons.py).
2. If the body holds, the candidate is a witness and the loop ends.
3. If not, it prunes every candidate to which the same reasons apply.

Reasons that do not mention the variable prune all its candidates, which is conflict-directed backjumping (Prosser,
1993). Under a negation, the reasons for a witness prune the outer loop, which is the solution-directed pruning of
QCSP-Solve (Gent, Nightingale, Rowley and Stergiou, 2008). On a sparse graph or its complement, a try prunes the
vertices that are far from all that it looked at. On a dense graph it prunes their near-twins.

The outermost quantifier also goes on after a witness if asked to, and writes each outcome to `State.verdicts`. Only
those and the heuristics' statistics survive a stop, so a search that is resumed starts its open try again. The
recursion is as deep as the formula, which the parser bounds.
"""

from __future__ import annotations

from numba import int64

from stmsql.jit.decorators import helper, kernel
from stmsql.logic.kernels.by_address import by_address
from stmsql.logic.kernels.guards import explain, satisfying, satisfying_without_reasons
from stmsql.logic.kernels.reasons import NO_VARIABLE, count_ties, drop_reasons, evaluate_atom, generalize, project_out
from stmsql.logic.kernels.run_sets import (
    ALL_VERTICES,
    closest_member,
    contains,
    intersect,
    keep_only,
    push_range,
    push_written,
    run_at,
    run_count,
    size_up_to,
)
from stmsql.logic.kernels.state import AND, COMPLEMENT, EXISTS, FALSE, NEGATED, TRUE, UNDECIDED, XOR, State

# These steer the search, and never change an answer.
_RANDOM_RUNS = 8  # A random try comes from so many first runs, which keeps the candidates in few pieces.
_GOOD_PRUNING = 8  # A loop asks for all witnesses again at once if doing so pruned this many candidates.
_DEBT_FACTOR = 4  # The steps to take without learning, for each step that learning has wasted.
_MAX_TRIES_SAVED = int64(256)  # Pruning may cost as much as the loop has so far, and this many tries more.
_TRY_OVERHEAD = 200  # The steps that a try counts for in that sum, beyond those of its body.
_NO_LIMIT = int64(2**62)


@helper
def _random_below(state: State, bound: int) -> int:
    """From the high bits of Knuth's linear congruential generator."""
    counters = state.counters
    counters.random = counters.random * 6364136223846793005 + 1442695040888963407
    return (((counters.random >> 33) & 0x7FFFFFFF) * bound) >> 31


@helper
def _choose_value(state: State, node: int, candidates: int, tries: int) -> int:
    """The value ordering: first the last witness, then by turns a random vertex and one beside an outer variable's."""
    variable, last_witness = state.nodes[node].variable, state.statistics[node].last_witness
    if tries == 0 and contains(state, candidates, last_witness):
        return last_witness
    if variable > 0 and tries > 0 and tries % 2 == 0:
        outer = (tries // 2) % variable
        return closest_member(state, candidates, state.frames[outer].value)
    run = _random_below(state, min(run_count(state, candidates), _RANDOM_RUNS))
    low, high = run_at(state, candidates, run)
    return low + _random_below(state, high - low)


@helper
def _begin_try(state: State, node: int, candidates: int, tries: int, outer_pinned: bool, all_witnesses: bool) -> None:
    """Fill the variable's frame. Learning is off if no outer loop needs reasons and this one would not gain by them."""
    frame, statistics = state.frames[state.nodes[node].variable], state.statistics[node]
    pinned = False
    if outer_pinned and not all_witnesses:
        pinned = statistics.debt > 0 or size_up_to(state, candidates, int64(2)) == 1
    statistics.tries += 1
    frame.value = _choose_value(state, node, candidates, tries)
    frame.pinned = frame.all_pinned = pinned
    frame.wants_all_witnesses = all_witnesses


@helper
def _update_debt(state: State, node: int, steps: int, body_steps: int, pruned: int) -> None:
    """Back off from learning when it took more `steps` than plain tries of the `pruned` candidates would have."""
    statistics = state.statistics[node]
    if state.frames[state.nodes[node].variable].all_pinned:
        statistics.debt = max(statistics.debt - steps, 0)
        statistics.plain_try_steps = (3 * (statistics.plain_try_steps or steps) + steps) // 4
    else:
        saved = pruned * (statistics.plain_try_steps or body_steps)
        statistics.debt = _DEBT_FACTOR * max(steps - saved, 0)


@helper
def _explain_witness(state: State, variable: int, first_reason: int) -> None:
    """Turn the reasons why the variable's value is a witness into conditions on the outer variables.

    They normally say that this very witness still serves. If an outer loop wants all witnesses, and just one reason
    ties the witness to that loop or to one inside it, they say that some vertex that meets the other reasons does.
    """
    asking = variable - 1
    while asking >= 0 and not state.frames[asking].wants_all_witnesses:
        asking -= 1
    if asking >= 0:
        ties, tied_to = count_ties(state, variable, first_reason, asking)
        if ties == 1:
            witnesses = generalize(state, variable, ALL_VERTICES, first_reason, tied_to, _NO_LIMIT)
            project_out(state, variable, witnesses, first_reason, tied_to)
            return
    witness = state.frames[variable].value
    project_out(state, variable, push_range(state, witness, witness + 1), first_reason, NO_VARIABLE)


@helper
def _record_verdicts(state: State, decided: int, truth: int) -> None:
    for index in range(run_count(state, decided)):
        low, high = run_at(state, decided, index)
        for vertex in range(low, high):
            state.verdicts[vertex] = TRUE if truth else FALSE


@helper
def _evaluate(state: State, literal: int, domain: int) -> int:
    """The truth of a literal, 0 or 1, with its reasons added to the log. A quantifier ranges over `domain`.

    The result means nothing if `counters.stopped` is set. Connectives and quantifiers share this one function
    because Numba cannot cache functions that call each other.
    """
    counters, node, negated = state.counters, literal >> 1, literal & NEGATED
    operation, stack_top, log_before = state.nodes[node].operation, counters.stack_top, counters.log_end
    if operation == AND:
        for part in range(state.nodes[node].first_part, state.nodes[node].end_part):
            first_reason = counters.log_end
            if not _evaluate(state, state.parts[part], ALL_VERTICES):
                drop_reasons(state, log_before, first_reason)  # One false conjunct is reason enough.
                return negated
        return 1 ^ negated
    if operation == XOR:
        parity = negated
        for part in range(state.nodes[node].first_part, state.nodes[node].end_part):
            parity ^= _evaluate(state, state.parts[part], ALL_VERTICES)
        return parity
    if operation != EXISTS:
        return evaluate_atom(state, node) ^ negated

    quantifier, statistics = state.nodes[node], state.statistics[node]
    variable, guard, body = quantifier.variable, quantifier.guard, quantifier.body
    outer_pinned = variable == 0 or state.frames[variable - 1].all_pinned
    # `unexplained` is the values that are not yet known to fail for logged reasons. It includes those that the guard
    # rules out, since a try may prune them for reasons that ask less of the outer variables than the guard's do.
    if outer_pinned:
        unexplained = allowed = satisfying(state, guard, variable, domain)
        has_body = state.nodes[body >> 1].first_part < state.nodes[body >> 1].end_part
        if variable > 0 and not has_body:
            counters.stack_top = stack_top
            return int64(run_count(state, allowed) > 0) ^ negated
    else:
        unexplained = satisfying_without_reasons(state, guard, variable, domain)
        allowed = satisfying(state, guard, variable, unexplained)

    statistics.loops += 1
    loop_top, loop_began = counters.stack_top, counters.search_steps
    candidates, truth, tries, all_witnesses_at = allowed, int64(0), int64(0), state.long_loop
    while run_count(state, candidates):
        first_reason, try_began = counters.log_end, counters.search_steps
        all_witnesses = tries == all_witnesses_at
        _begin_try(state, node, candidates, tries, outer_pinned, all_witnesses)
        truth = _evaluate(state, body, ALL_VERTICES)
        tries += 1
        if counters.stopped:
            break
        if truth and variable > 0:
            statistics.last_witness = state.frames[variable].value
            if outer_pinned:
                drop_reasons(state, log_before, counters.log_end)
            else:
                _evaluate(state, guard, ALL_VERTICES)  # This logs why the witness passes the guard.
                _explain_witness(state, variable, first_reason)
                drop_reasons(state, log_before, first_reason)  # The tries that failed no longer matter.
            break

        # Find the values that share this try's outcome. Each value pruned through a tie narrows the condition on an
        # outer variable, so reasons with ties are applied to the candidates alone.
        body_steps = counters.search_steps - try_began
        step_limit = _NO_LIMIT
        if not all_witnesses:
            most_saved = size_up_to(state, candidates, _MAX_TRIES_SAVED) * (body_steps + _TRY_OVERHEAD)
            step_limit = counters.search_steps + (counters.search_steps - loop_began) + most_saved
        has_ties = not outer_pinned and count_ties(state, variable, first_reason, int64(0))[0] > 0
        among = candidates if has_ties else unexplained
        decided = generalize(state, variable, among, first_reason, NO_VARIABLE, step_limit)
        project_out(state, variable, decided, first_reason, NO_VARIABLE)

        pruned = size_up_to(state, decided if outer_pinned else intersect(state, decided, allowed), state.vertices)
        if outer_pinned:
            _update_debt(state, node, counters.search_steps - try_began, body_steps, pruned)
        if all_witnesses:
            all_witnesses_at = tries if pruned >= _GOOD_PRUNING else 2 * tries
        if variable == 0:
            _record_verdicts(state, decided, truth)
            if truth and not state.find_all:
                break
        unexplained = keep_only(state, intersect(state, unexplained, decided ^ COMPLEMENT), loop_top)
        candidates = unexplained if outer_pinned else intersect(state, unexplained, allowed)
        if counters.search_steps + counters.cache_steps > counters.step_limit or state.stop[0]:
            counters.stopped = True
            break

    if counters.stopped:
        total = size_up_to(state, allowed, state.vertices)
        statistics.shortfall = total // (1 + total - size_up_to(state, candidates, state.vertices))
    elif not truth and not outer_pinned:
        explain(state, guard, variable, unexplained)
    counters.stack_top = stack_top
    return truth ^ negated


@kernel
def decide(whole_state: State, root: int, first: int, end: int) -> None:
    """Decide the undecided ones of `verdicts[first:end]`, which are values of the variable of the quantifier `root`.

    It ends at the first true one unless `find_all` is set. It sets `counters.stopped` if it ran out of steps first.
    """
    state = by_address(whole_state)
    counters = state.counters
    stack_top = counters.stack_top
    out, in_run = stack_top + 1, False
    for vertex in range(first, end + 1):
        undecided = vertex < end and state.verdicts[vertex] == UNDECIDED
        if undecided != in_run:
            state.pool[out] = vertex
            out += 1
            in_run = undecided
    counters.stopped = False
    counters.log_end = state.log_start
    _evaluate(state, root, push_written(state, out))
    counters.stack_top = stack_top
