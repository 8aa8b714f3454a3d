"""The rows of a relation as run-length sets, and intersections of many rows, computed on demand and cached.

A row of adjacency comes from the row index, and one of a larger radius from a bounded BFS. Its boundaries are
toggled in a two-level bitmap, which sorts them and joins runs that touch.

Learning asks for the vertices that are in the rows of all members of a set, or of none. A lazily filled segment tree
over the vertices answers that with O(log n) intersections for each run of the set. The trees are the rows of
`State.segment_trees`, in heap order: node i has the children 2i and 2i + 1, and the leaves are the second half.

- `segment_trees[2 * relation + 1, node]` is the set of the vertices in all rows below an inner node.
- `segment_trees[2 * relation, node]` is the set of those in none of them. At a leaf, it is the row itself.

An entry of 0 has not been computed. The sets lie in the cache region of `pool`, which is emptied when it is full.
"""

from __future__ import annotations

from numba import int64

from stmsql.jit.decorators import helper
from stmsql.jit.simd import lowest_bit
from stmsql.logic.kernels.run_sets import (
    EMPTY_SET,
    copy_range,
    gallop,
    intersect,
    keep_only,
    push_range,
    push_written,
    run_at,
    run_count,
    size_up_to,
)
from stmsql.logic.kernels.state import ADJACENCY, COMPLEMENT, CONVERSE, EQUALITY, State
from stmsql.search.kernels import bfs

GAVE_UP = -1  # Returned in place of a set that would take too much time or room.

# A node of a segment tree needs all the rows below it, which the search may never have asked for. It is computed
# only if those would take no more steps than this allowance and this multiple of the search's own steps.
_CACHE_ALLOWANCE = 20_000
_CACHE_STEPS_PER_SEARCH_STEP = 4
_SHORT_RUN = 8  # A run of at most so many vertices for each colour is renumbered one vertex at a time.


@helper
def _toggle_boundary(state: State, boundary: int) -> None:
    """The runs of a row never overlap, so a boundary is toggled twice only where two runs touch."""
    word = boundary >> 6
    state.boundary_bits[word] ^= 1 << (boundary & 63)
    state.boundary_words[word >> 6] |= 1 << (word & 63)
    state.counters.cache_steps += 3


@helper
def _toggle_vertex(state: State, vertex: int) -> None:
    _toggle_boundary(state, vertex)
    _toggle_boundary(state, vertex + 1)


@helper
def _push_toggled(state: State) -> int:
    """Push the set whose boundaries are in the bitmap, and clear the bitmap."""
    out = state.counters.stack_top + 1
    for group in range(len(state.boundary_words)):
        words = state.boundary_words[group]
        state.boundary_words[group] = 0
        while words:
            word = 64 * group + lowest_bit(words)
            bits = state.boundary_bits[word]
            state.boundary_bits[word] = 0
            while bits:
                state.pool[out] = 64 * word + lowest_bit(bits)
                out += 1
                bits &= bits - 1
            words &= words - 1
    state.counters.cache_steps += len(state.boundary_words) + out - state.counters.stack_top + 40
    return push_written(state, out)


@helper
def _toggle_row(state: State, relation: int, source: int) -> None:
    """Put the row of `source` in the bitmap. Both are in the model's positions."""
    radius = state.radii[relation >> 1]
    if radius > 1:
        model = state.reverse_model if relation & CONVERSE else state.model
        bfs_state = state.bfs_state
        bfs.search(model, bfs_state, source, state.vertices, radius)
        for at in range(bfs_state.counts[bfs.VISITED]):
            _toggle_vertex(state, int64(bfs_state.order[at]))
        state.counters.cache_steps += 2 * bfs_state.counts[bfs.WORK]
        return
    if radius != ADJACENCY:
        _toggle_vertex(state, source)
    index = state.reverse_row_index if relation & CONVERSE else state.row_index
    for at in range(index.first[source], index.end[source]):
        _toggle_boundary(state, int64(index.toggles[at]))


@helper
def _renumber(state: State, positions: int) -> int:
    """Push the set of the vertices at these positions. A run of positions is one run in each colour."""
    colors = len(state.color_starts) - 1
    for index in range(run_count(state, positions)):
        low, high = run_at(state, positions, index)
        if high - low <= _SHORT_RUN * colors:
            for position in range(low, high):
                _toggle_vertex(state, int64(state.vertex_at[position]))
        else:
            for color in range(colors):
                first, end = state.color_starts[color], state.color_starts[color + 1]
                _toggle_boundary(state, gallop(state.position_of, first, end, low))
                _toggle_boundary(state, gallop(state.position_of, first, end, high))
    return _push_toggled(state)


@helper
def _cache_is_full(state: State) -> bool:
    """Whether the longest set, a count and n + 1 boundaries, would not fit."""
    return state.counters.cache_end + state.vertices + 2 > len(state.pool)


@helper
def _empty_cache_if_full(state: State) -> None:
    if _cache_is_full(state):
        for tree in range(len(state.segment_trees)):
            for node in range(state.segment_trees.shape[1]):
                state.segment_trees[tree, node] = 0
        state.counters.cache_end = state.cache_start


@helper
def _move_to_cache(state: State, members: int, stack_top: int) -> int:
    """Copy the set to the cache, and cut the stack back to `stack_top`."""
    address, cached = members >> 1, state.counters.cache_end
    state.counters.cache_end = copy_range(state.pool, address, address + 1 + state.pool[address], cached)
    state.counters.stack_top = stack_top
    return 2 * cached + (members & COMPLEMENT)


@helper
def row_of(state: State, relation: int, vertex: int) -> int:
    """The row of a vertex. The next call may empty the cache, so use the set at once."""
    if state.radii[relation >> 1] == EQUALITY:
        return push_range(state, vertex, vertex + 1)
    leaf = state.segment_trees.shape[1] // 2 + vertex
    if not state.segment_trees[2 * relation, leaf]:
        _empty_cache_if_full(state)
        counters = state.counters
        stack_top, steps_before = counters.stack_top, counters.cache_steps
        _toggle_row(state, relation, int64(state.position_of[vertex]))
        row = _push_toggled(state)
        if len(state.color_starts) > 2:  # With one colour, vertices and positions are the same.
            row = _renumber(state, row)
        state.segment_trees[2 * relation, leaf] = _move_to_cache(state, row, stack_top)
        counters.rows_built += 1
        counters.row_steps += counters.cache_steps - steps_before
    return state.segment_trees[2 * relation, leaf]


@helper
def _tree_node(state: State, relation: int, truth: int, node: int) -> int:
    """The vertices in all the rows below a node, or in none of them if `truth` is 0. It may give up."""
    leaves, tree = state.segment_trees.shape[1] // 2, 2 * relation + truth
    if _cache_is_full(state) or state.stop[0]:
        return GAVE_UP
    if node >= leaves:
        row = row_of(state, relation, node - leaves)
        return row if truth else row ^ COMPLEMENT
    if not state.segment_trees[tree, node]:
        left = _tree_node(state, relation, truth, 2 * node)
        right = _tree_node(state, relation, truth, 2 * node + 1)
        if left == GAVE_UP or right == GAVE_UP or _cache_is_full(state):
            return GAVE_UP
        counters = state.counters
        stack_top, steps_before = counters.stack_top, counters.search_steps
        state.segment_trees[tree, node] = _move_to_cache(state, intersect(state, left, right), stack_top)
        # `intersect` has charged its steps to the search, but they are the cache's.
        counters.cache_steps += counters.search_steps - steps_before
        counters.search_steps = steps_before
    return state.segment_trees[tree, node]


@helper
def intersect_rows(
    state: State, among: int, relation: int, truth: int, owners: int, fewest: int, step_limit: int
) -> int:
    """Those `among` that are in the rows of all the `owners`, or of none of them if `truth` is 0.

    The caller knows that `fewest` vertices qualify, so it stops when no more than those are left. It gives up when
    `search_steps` passes `step_limit`, or when it would have to build too many rows.
    """
    if state.radii[relation >> 1] == EQUALITY:
        if not truth:
            return intersect(state, among, owners ^ COMPLEMENT)
        return intersect(state, among, owners if size_up_to(state, owners, int64(2)) == 1 else EMPTY_SET)
    counters = state.counters
    stack_top, leaves = counters.stack_top, state.segment_trees.shape[1] // 2
    steps_a_row = counters.row_steps // (counters.rows_built + 1) + 1
    affordable_rows = (_CACHE_ALLOWANCE + _CACHE_STEPS_PER_SEARCH_STEP * counters.search_steps) // steps_a_row + 1
    _empty_cache_if_full(state)
    for index in range(run_count(state, owners)):
        low, high = run_at(state, owners, index)
        while low < high:
            # Take the highest node of the tree that starts at `low` and lies within the run.
            level = lowest_bit(leaves + low)
            while low + (1 << level) > high:
                level -= 1
            node, rows = (leaves + low) >> level, 1 << level
            if counters.search_steps > step_limit:
                return GAVE_UP
            if rows > affordable_rows and not state.segment_trees[2 * relation + truth, node]:
                return GAVE_UP
            common = _tree_node(state, relation, truth, node)
            if common == GAVE_UP:
                return GAVE_UP
            among = keep_only(state, intersect(state, among, common), stack_top)
            if size_up_to(state, among, fewest + 1) <= fewest:
                return among
            low += rows
    return among
