"""Explanation-based learning: why one try came out as it did, and which other vertices must come out the same.

The search logs each atom that decided an outcome as a condition on one variable. Together the conditions describe a
box, with a set of values for each variable, in which the outcome is constant. For a false outcome that is a
generalised nogood (Katsirelos and Bacchus, 2005), and for a true one it is a good. Both are used as QBF solvers use
the reasons for conflicts and solutions (Giunchiglia, Narizzano and Tacchella, 2002): they prune the loops that are
open. Unlike learnt clauses, they are not kept afterwards.

For example, take a loop over y inside a loop over x. Suppose that the try x = u, y = v fails because E(u, v) is false.

1. `evaluate_atom` logs that y is outside the row of u, and that this condition is tied to x.
2. `generalize` finds the set V of all candidates for y that meet y's conditions. They all fail, so none is tried.
3. `project_out` replaces the entries on y by what V asks of x: to be outside the converse row of each vertex in V.
   When the try x = u ends, that condition prunes the candidates for x in the same way.

The log is a stack in `State.pool`, from `log_start` to `counters.log_end`. An entry has four numbers (variable,
relation, truth, kind), and then a run-length set of vertices, the owners. The kinds of condition are these.

- EVERY: the variable is in the relation's row of every owner, or outside each of those rows if the truth is 0.
- SOME: that holds for at least one owner.
- NAMED_SET: the variable is in a named set, or outside it. The relation is the number of that set.
- An outer variable, which is a number >= 0: as EVERY, where the one owner is that variable's value.

It is always sound to pin a variable, which shrinks its side of the box to the one vertex that was tried. That is what
happens whenever room or time runs short.
"""

from __future__ import annotations

from numba import int64

from stmsql.jit.decorators import helper
from stmsql.logic.kernels.relation_rows import GAVE_UP, intersect_rows, row_of
from stmsql.logic.kernels.run_sets import (
    EMPTY_SET,
    contains,
    copy_range,
    intersect,
    keep_only,
    push_range,
    run_count,
    size_up_to,
)
from stmsql.logic.kernels.state import COMPLEMENT, MEMBER, State

EVERY, SOME, NAMED_SET = int64(-1), int64(-2), int64(-3)
NO_VARIABLE = int64(-4)  # It equals no kind.
_VARIABLE, _RELATION, _TRUTH, _KIND, _OWNERS = range(5)  # Offsets within an entry.


@helper
def log_reason(state: State, variable: int, relation: int, truth: int, kind: int, owners: int) -> None:
    """Add an entry, or pin the variable if there is no room.

    Each variable may fill the log one quota further than the one outside it, so outer ones cannot crowd it out.
    """
    if state.frames[variable].pinned:
        return
    pool, entry = state.pool, state.counters.log_end
    length = 1 + 2 * run_count(state, owners)
    if entry + _OWNERS + length > state.log_start + (variable + 1) * state.log_quota:
        state.frames[variable].pinned = True
        return
    pool[entry + _VARIABLE] = variable
    pool[entry + _RELATION] = relation
    pool[entry + _TRUTH] = truth
    pool[entry + _KIND] = kind
    state.counters.log_end = copy_range(pool, owners >> 1, (owners >> 1) + length, entry + _OWNERS)
    state.counters.search_steps += 4 + length // 8


@helper
def _next_entry(state: State, entry: int) -> int:
    return entry + _OWNERS + 1 + state.pool[entry + _OWNERS]


@helper
def drop_reasons(state: State, first: int, end: int) -> None:
    """Remove the entries from the address `first` up to `end`, and close the gap."""
    if first < end:
        state.counters.log_end = copy_range(state.pool, end, state.counters.log_end, first)


@helper
def evaluate_atom(state: State, node: int) -> int:
    """The truth, 0 or 1, of an atom whose variables all have values. It is logged as a reason."""
    atom = state.nodes[node]
    value = state.frames[atom.variable].value
    if atom.operation == MEMBER:
        truth = contains(state, state.named_sets[atom.named_set], value)
        log_reason(state, atom.variable, atom.named_set, truth, NAMED_SET, EMPTY_SET)
        return truth
    stack_top, outer_value = state.counters.stack_top, state.frames[atom.outer].value
    truth = contains(state, row_of(state, atom.relation, outer_value), value)
    log_reason(state, atom.variable, atom.relation, truth, atom.outer, push_range(state, outer_value, outer_value + 1))
    if state.frames[atom.variable].pinned:
        # The inner variable has no entry to project out, so the outer one gets its condition now.
        converse = atom.relation ^ state.directed
        log_reason(state, atom.outer, converse, truth, EVERY, push_range(state, value, value + 1))
    state.counters.stack_top = stack_top
    return truth


@helper
def count_ties(state: State, variable: int, first: int, outermost: int) -> tuple[int, int]:
    """How many entries from `first` on tie `variable` to `outermost` or one inside it, and to which the last does."""
    count, tied_to, entry = 0, NO_VARIABLE, first
    while entry < state.counters.log_end:
        if state.pool[entry + _VARIABLE] == variable and state.pool[entry + _KIND] >= outermost:
            count += 1
            tied_to = int64(state.pool[entry + _KIND])
        entry = _next_entry(state, entry)
    return count, tied_to


@helper
def generalize(state: State, variable: int, among: int, first: int, ignored: int, step_limit: int) -> int:
    """Those `among` that meet the conditions on `variable` from `first` on, but for a tie to the variable `ignored`.

    The variable's own value is one of them. It alone is returned if the variable is pinned or the steps run out.
    """
    pool, frame = state.pool, state.frames[variable]
    stack_top, entry = state.counters.stack_top, first
    only_own_value = frame.pinned
    while entry < state.counters.log_end and not only_own_value:
        relation, truth, kind = int64(pool[entry + _RELATION]), int64(pool[entry + _TRUTH]), pool[entry + _KIND]
        if pool[entry + _VARIABLE] == variable and kind != ignored:
            owners = 2 * (entry + _OWNERS)
            if kind == NAMED_SET:
                members = state.named_sets[relation]
                among = intersect(state, among, members if truth else members ^ COMPLEMENT)
            elif kind == SOME:
                failing = intersect_rows(state, among, relation, 1 - truth, owners, int64(0), step_limit)
                among = GAVE_UP if failing == GAVE_UP else intersect(state, among, failing ^ COMPLEMENT)
            else:
                among = intersect_rows(state, among, relation, truth, owners, int64(1), step_limit)
            only_own_value = among == GAVE_UP or size_up_to(state, among, int64(2)) < 2
            if not only_own_value:
                among = keep_only(state, among, stack_top)
        entry = _next_entry(state, entry)
    return push_range(state, frame.value, frame.value + 1) if only_own_value else among


@helper
def project_out(state: State, variable: int, values: int, first: int, needs_only_one: int) -> None:
    """Replace the entries on `variable`, from `first` on, by the conditions that its `values` put on outer variables.

    A tie must hold for all the values, but that to the variable `needs_only_one` for just one of them.
    """
    pool, counters = state.pool, state.counters
    entry, end = first, counters.log_end
    while entry < end:
        outer = int64(pool[entry + _KIND])
        if pool[entry + _VARIABLE] == variable and outer >= 0:
            converse, truth = int64(pool[entry + _RELATION]) ^ state.directed, int64(pool[entry + _TRUTH])
            log_reason(state, outer, converse, truth, SOME if outer == needs_only_one else EVERY, values)
        entry = _next_entry(state, entry)
    entry = kept_end = first
    while entry < counters.log_end:
        following = _next_entry(state, entry)
        if pool[entry + _VARIABLE] != variable:
            kept_end = copy_range(pool, entry, following, kept_end)
        entry = following
    counters.search_steps += (counters.log_end - first) // 2
    counters.log_end = kept_end
