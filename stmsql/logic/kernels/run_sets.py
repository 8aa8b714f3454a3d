"""Run-length encoded sets of vertices. An operation costs the number of runs, however many vertices they hold.

A set is stored in `State.pool` as an inversion list: a count, and then that many ascending boundaries at which
membership changes. So {2, 3, 4, 9} is stored as 4, 2, 5, 9, 10. It is passed around as twice its address, plus
`COMPLEMENT` for its complement, which makes intersection the only operation needed. A parameter called `plain`
takes only a set without that flag.

Results are pushed on the stack in `pool`. A caller frees them by setting `counters.stack_top` back.

The kernels of this folder write `int64(2)` for a constant argument, because Numba compiles a function again for
each literal that it is called with. They write `uint64(index)` in hot loops to skip the check for negative indices.
"""

from __future__ import annotations

from numba import int64, uint64

from stmsql.jit.decorators import helper
from stmsql.logic.kernels.state import COMPLEMENT, State
from stmsql.runtime.arrays import Array

# The pool starts with these two sets, at the addresses 0 and 1.
EMPTY_SET, ALL_VERTICES = int64(0), int64(2)
_STEPS_PER_CALL = 10


@helper
def gallop(values: Array, low: int, end: int, value: int) -> int:
    """The first index in the sorted `values[low:end]` that holds `value` or more, by exponential search."""
    high, stride = low, 1
    while high < end and values[uint64(high)] < value:
        low = high + 1
        high += stride
        stride *= 2
    high = min(high, end)
    while low < high:
        middle = (low + high) >> 1
        if values[uint64(middle)] < value:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def copy_range(pool: Array, first: int, end: int, to: int) -> int:
    """Copy `pool[first:end]` to the address `to`, and return the address after the copy. It may overlap leftwards."""
    for offset in range(end - first):
        pool[uint64(to + offset)] = pool[uint64(first + offset)]
    return to + end - first


@helper
def push_written(state: State, end: int) -> int:
    """Push the set whose boundaries the caller has written from `stack_top + 1` up to `end`."""
    address = state.counters.stack_top
    state.pool[address] = end - address - 1
    state.counters.stack_top = end
    return 2 * address


@helper
def push_range(state: State, low: int, high: int) -> int:
    """Push the set of the vertices from `low` up to `high`."""
    address = state.counters.stack_top
    state.pool[address + 1] = low
    state.pool[address + 2] = high
    return push_written(state, address + 3)


@helper
def intersect(state: State, a: int, b: int) -> int:
    """Push the intersection. The merge gallops, so a set of few runs meets one of many in logarithmic time."""
    pool = state.pool
    i, j = (a >> 1) + 1, (b >> 1) + 1
    a_end, b_end = i + pool[a >> 1], j + pool[b >> 1]
    in_a, in_b = a & COMPLEMENT, b & COMPLEMENT  # Whether the vertices just below the next boundaries are members.
    out, steps = state.counters.stack_top + 1, _STEPS_PER_CALL
    while i < a_end and j < b_end:
        a_boundary, b_boundary = int64(pool[uint64(i)]), int64(pool[uint64(j)])
        steps += 3
        if a_boundary < b_boundary:
            past = gallop(pool, i + 1, a_end, b_boundary)
            if in_b:
                out = copy_range(pool, i, past, out)
            in_a ^= (past - i) & 1
            i = past
        elif b_boundary < a_boundary:
            past = gallop(pool, j + 1, b_end, a_boundary)
            if in_a:
                out = copy_range(pool, j, past, out)
            in_b ^= (past - j) & 1
            j = past
        else:
            # Both change here. The intersection does too, unless one set begins where the other ends.
            pool[uint64(out)] = a_boundary
            out += in_a == in_b
            in_a, in_b = in_a ^ 1, in_b ^ 1
            i, j = i + 1, j + 1
    if in_b:
        out = copy_range(pool, i, a_end, out)
    if in_a:
        out = copy_range(pool, j, b_end, out)
    state.counters.search_steps += steps + (out - state.counters.stack_top) // 8
    return push_written(state, out) + (a & b & COMPLEMENT)


@helper
def keep_only(state: State, members: int, stack_top: int) -> int:
    """Cut the stack back to `stack_top`, and push this set again."""
    address = members >> 1
    state.counters.stack_top = copy_range(state.pool, address, address + 1 + state.pool[address], stack_top)
    return 2 * stack_top + (members & COMPLEMENT)


@helper
def contains(state: State, members: int, vertex: int) -> int:
    """1 if the vertex is a member, and 0 if not."""
    first = (members >> 1) + 1
    state.counters.search_steps += _STEPS_PER_CALL
    boundaries_passed = gallop(state.pool, first, first + state.pool[members >> 1], vertex + 1) - first
    return (boundaries_passed & 1) ^ (members & COMPLEMENT)


@helper
def run_count(state: State, plain: int) -> int:
    return int64(state.pool[plain >> 1]) >> 1


@helper
def run_at(state: State, plain: int, index: int) -> tuple[int, int]:
    """The first vertex of a run, and the one after its last."""
    address = (plain >> 1) + 1 + 2 * index
    return int64(state.pool[address]), int64(state.pool[address + 1])


@helper
def size_up_to(state: State, plain: int, most: int) -> int:
    """The number of members, or `most` if that is less."""
    total = 0
    for index in range(min(run_count(state, plain), most)):
        low, high = run_at(state, plain, index)
        total += high - low
    return min(total, most)


@helper
def closest_member(state: State, plain: int, vertex: int) -> int:
    """The member whose number is closest to `vertex`. The set must not be empty."""
    pool, first = state.pool, (plain >> 1) + 1
    end = first + pool[plain >> 1]
    after = gallop(pool, first, end, vertex + 1)
    if (after - first) & 1:
        return vertex
    if after == end or (after > first and vertex - pool[after - 1] < pool[after] - vertex):
        return int64(pool[after - 1]) - 1
    return int64(pool[after])
