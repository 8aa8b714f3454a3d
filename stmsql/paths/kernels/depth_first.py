"""All the simple paths within some limits: a depth-first search that can stop and go on at any step.

Two things prune it. One is the lower bounds of `goal.py`, or in time order those of a backward search of the rows.
The other is the memory of dead ends, which is the barrier of BC-DFS (Peng and others, 2019) with a simpler rule for
forgetting. A dead end is a node from which the target cannot be reached, after so many edges and at such a cost,
without touching the current path. When a vertex leaves the path:

- If it was never in the way, no dead end depends on it.
- If it led to no path, no dead end has a way out through it either, since that would have been one for the vertex.
- Otherwise all dead ends are forgotten. That happens at most once per edge of a path that was found.

So under a limit on edges alone, the time between two paths is polynomial. The target is never scanned for: at each
vertex, the search first takes the edges from there into the target.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from stmsql.jit.decorators import inlined, kernel
from stmsql.model.kernels.row_arcs import NO_ROW
from stmsql.paths.kernels import row_search
from stmsql.paths.kernels.arcs import Arcs, PathBatch, edge_key, row_of
from stmsql.paths.kernels.goal import (
    ALLOWANCE,
    FREE,
    IN_THE_WAY,
    ON_PATH,
    RADIUS,
    REMOVED,
    TARGET,
    Goal,
    Query,
    aim,
    distance_bound,
    grow,
    grow_costs,
    is_affordable,
    may_close,
    uses_costs,
)
from stmsql.paths.kernels.row_search import Clock, RowSearch, Timeline, new_row_search
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.bfs import NO_LIMIT

WORK_PER_CALL = 2**20
PASSED_OVER = -1  # The source of a pair that another thread searches.
HEIGHT, PAIRS_BEGUN, EPOCH = range(3)
# Work is counted in arcs read. A step forward, and a row entered by the backward search, each take as long as several.
_WORK_PER_FRAME, _WORK_PER_ROW = 16, 4

# A frame is a node of the current path, after so many edges and at such a cost. It has yet to try the edges into the
# target from `closing` to `closing_end`, and the arcs from `arc` to `arc_end`. Its `state` is what may be remembered as
# a dead end: the node, or in time order the arc that led to it.
_INTEGERS = ("node", "state", "distance", "closing", "closing_end", "arc", "arc_end")
FRAME = np.dtype([*((name, np.int64) for name in _INTEGERS), ("cost", np.float64), ("found", np.bool_)], align=True)
_DEAD_END = np.dtype([("epoch", np.int64), ("distance", np.int64), ("cost", np.float64)])


class Walk(NamedTuple):
    """The stack of frames, and the vertices on it with the row that arrives at each (int32).

    An entry of `dead_ends` holds only if its epoch is the current one.
    """

    frames: Array
    vertices: Array
    rows: Array
    dead_ends: Array
    counts: Array


class Timing(NamedTuple):
    """What a search in time order needs beside. `twin` (int32) is the arc of `behind` for each arc of `ahead`."""

    ahead: Timeline
    behind: Timeline
    twin: Array
    clock: Clock
    search: RowSearch
    after: int
    before: int
    is_timed: bool = True


def _untimed() -> Timing:
    """Empty arrays of the right types, so that one compiled kernel serves with time and without."""
    times, arcs = np.empty(0, np.int64), np.empty(0, np.int32)
    line = Timeline(times, arcs, arcs, times, times, np.empty((0, 2), np.int32), False)
    return Timing(line, line, arcs, Clock(times, times, times, times, True), new_row_search(0, 0), 0, 0, is_timed=False)


UNTIMED = _untimed()


def new_walk(vertices: int, states: int) -> Walk:
    path, rows = np.empty((2, vertices + 1), np.int32)
    return Walk(np.empty(64, FRAME), path, rows, np.zeros(states, _DEAD_END), np.zeros(3, np.int64))


@inlined
def _first_leaving_after(goal: Goal, clock: Clock, low: int, high: int, time: int) -> int:
    """A binary search among the rows from one vertex into the target, which are sorted by time."""
    while low < high:
        middle = (low + high) >> 1
        if clock.leave[goal.into.rows[middle]] <= time:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def _push(arcs: Arcs, goal: Goal, query: Query, timing: Timing, walk: Walk, node: int, arc: int, cost: float) -> int:
    """Extend the path along `arc` to `node`, or begin it there. Returns the work of trying the node's arcs."""
    height = walk.counts[HEIGHT]
    walk.counts[HEIGHT] += 1
    frame, is_vertex = walk.frames[uint64(height)], node < arcs.model.vertices
    frame.node, frame.state, frame.cost, frame.found = node, node, cost, False
    frame.distance = walk.frames[height - 1].distance + is_vertex if height else 0
    frame.arc = frame.arc_end = frame.closing = frame.closing_end = 0
    may_go_on = frame.distance + 2 <= query.max_distance
    if may_go_on:
        frame.arc, frame.arc_end = arcs.model.starts[node], arcs.model.starts[node + 1]
    if is_vertex:
        row = row_of(arcs, arc) if height else NO_ROW
        walk.vertices[frame.distance], walk.rows[frame.distance] = node, row
        goal.status[node] = ON_PATH if height else REMOVED
        frame.closing, frame.closing_end = goal.into_range[node, 0], goal.into_range[node, 1]
    if timing.is_timed:
        if height:
            too_early, latest = timing.clock.too_early[row], timing.clock.latest[row]
            frame.state, frame.arc, frame.arc_end = arc, timing.ahead.runs[arc, 0], timing.ahead.runs[arc, 1]
        else:
            too_early, latest = timing.after - 1, timing.before
            frame.arc = row_search.first_leaving(timing.ahead, node, timing.after)
        frame.closing = _first_leaving_after(goal, timing.clock, frame.closing, frame.closing_end, too_early)
        frame.closing_end = _first_leaving_after(goal, timing.clock, frame.closing, frame.closing_end, latest)
    if not may_go_on:
        frame.arc = frame.arc_end
    return _WORK_PER_FRAME + max(frame.arc_end - frame.arc, 0)


@inlined
def _grow(goal: Goal, query: Query, timing: Timing) -> None:
    if not timing.is_timed:
        grow(goal, query, int64(0))
        return
    allowance = goal.counts[ALLOWANCE] // _WORK_PER_ROW
    level = row_search.go_on(
        timing.behind, timing.clock, timing.search, ~timing.after, query.max_distance - 1, allowance
    )
    goal.counts[RADIUS] = query.max_distance if level == row_search.DONE else level
    if uses_costs(query):
        grow_costs(goal, query.max_cost)


@inlined
def _rows_bound(goal: Goal, timing: Timing, arc: int, head: int, rows_left: int) -> int:
    """At least so many rows, this arc included, lead to the target. What its head says is quicker to look up."""
    search, radius = timing.search, goal.counts[RADIUS]
    from_head = 1 + (search.distance[head] if search.distance[head] else radius)
    if from_head > rows_left:
        return from_head
    level = search.marks[timing.twin[arc], row_search.LEVEL] - search.counts[row_search.BASE]
    return level if level > 0 else radius


@inlined
def _advance(arcs: Arcs, goal: Goal, query: Query, timing: Timing, walk: Walk) -> int:
    """The next arc of the top frame that is worth taking, or -1."""
    model, frame = arcs.model, walk.frames[uint64(walk.counts[HEIGHT] - 1)]
    so_far, has_limit = frame.distance, query.max_distance < NO_LIMIT
    for arc in range(frame.arc, frame.arc_end):
        head = int64(model.heads[uint64(arc)])
        distance = so_far + (head < model.vertices)
        if not timing.is_timed:
            least, state = distance + distance_bound(goal, head), head
        else:
            least, state = so_far + _rows_bound(goal, timing, arc, head, query.max_distance - so_far), arc
        if least > query.max_distance or goal.status[uint64(head)] == REMOVED:
            continue
        cost, dead_end = frame.cost + model.weights[arc], walk.dead_ends[state]
        if not is_affordable(goal, query, head, cost) or (
            dead_end.epoch == walk.counts[EPOCH]
            and (distance >= dead_end.distance or not has_limit)
            and (cost >= dead_end.cost or not uses_costs(query))
        ):
            continue
        if goal.status[head] == FREE:
            frame.arc = arc + 1
            return arc
        goal.status[head] = IN_THE_WAY
    return -1


@inlined
def _pop(arcs: Arcs, goal: Goal, timing: Timing, walk: Walk) -> None:
    height = walk.counts[HEIGHT] = walk.counts[HEIGHT] - 1
    frame = walk.frames[height]
    if height == 0:
        return
    forgets = False
    if frame.node < arcs.model.vertices:
        # Where one cannot wait, a later arrival at this vertex may find a way on that this one did not.
        may_have_way_out = frame.found or not timing.clock.can_wait
        # How a cycle may end depends on its first edge, so nothing that was learnt holds for another one.
        is_first_of_cycle = frame.distance == 1 and walk.vertices[0] == goal.counts[TARGET]
        forgets = is_first_of_cycle or (goal.status[frame.node] == IN_THE_WAY and may_have_way_out)
        frame.found |= is_first_of_cycle
        goal.status[frame.node] = FREE
    walk.counts[EPOCH] += forgets
    if frame.found:
        walk.frames[height - 1].found = True
    else:
        dead_end = walk.dead_ends[frame.state]
        dead_end.epoch, dead_end.distance, dead_end.cost = walk.counts[EPOCH], frame.distance, frame.cost


@inlined
def _close(goal: Goal, query: Query, timing: Timing, walk: Walk, out: PathBatch, count: int) -> bool:
    """Write the path that ends with the top frame's next edge into the target, and return whether it is allowed."""
    frame = walk.frames[uint64(walk.counts[HEIGHT] - 1)]
    row, cost = goal.into.rows[frame.closing], frame.cost + goal.into.weights[frame.closing]
    frame.closing += 1
    if frame.distance >= query.max_distance or cost > query.max_cost:
        return False
    if not may_close(query, edge_key(walk.vertices[1], walk.rows[1]), frame.node, row):
        return False
    if timing.is_timed and timing.clock.arrive[row] > timing.before:
        return False
    first, last = out.starts[count], out.starts[count] + frame.distance + 1
    for step in range(uint64(frame.distance + 1)):
        out.vertices[uint64(first) + step] = walk.vertices[step]
        out.rows[uint64(first - count) + step] = walk.rows[step + uint64(1)]
    out.vertices[last], out.rows[last - count - 1] = goal.counts[TARGET], row
    out.starts[count + 1], out.costs[count] = last + 1, cost
    frame.found = True
    return True


@kernel
def list_paths(arcs: Arcs, goal: Goal, query: Query, timing: Timing, walk: Walk, pairs: Array, out: PathBatch) -> int:
    """Write the next paths between the `pairs` (source, target), and return their number.

    It returns when `out` or the stack is full, or after a fixed amount of work, and is done once every pair is begun
    and the stack is empty. The ends of a pair are removed from the graph while it is searched. They are put back
    afterwards only in time order. Otherwise each cycle is found from just one of its vertices.
    """
    counts, count, work = walk.counts, int64(0), 0
    while work < WORK_PER_CALL and counts[HEIGHT] < len(walk.frames):
        if counts[HEIGHT] == 0:
            if counts[PAIRS_BEGUN] == len(pairs):
                break
            node, target = pairs[counts[PAIRS_BEGUN], 0], pairs[counts[PAIRS_BEGUN], 1]
            counts[PAIRS_BEGUN] += 1
            if node == PASSED_OVER:
                goal.status[target] = FREE if timing.is_timed else REMOVED
                continue
            counts[EPOCH] += 1
            goal.status[target] = REMOVED
            aim(goal, query, target)
            if timing.is_timed:
                row_search.start_search(timing.behind, timing.search, target, ~timing.before)
            work += goal.counts[ALLOWANCE]
            arc, cost = int64(-1), 0.0
        else:
            frame = walk.frames[uint64(counts[HEIGHT] - 1)]
            if frame.closing < frame.closing_end:
                if out.starts[count] + frame.distance + 2 > len(out.vertices):
                    break
                count += _close(goal, query, timing, walk, out, count)
                work += 1
                continue
            arc = _advance(arcs, goal, query, timing, walk)
            if arc < 0:
                _pop(arcs, goal, timing, walk)
                if timing.is_timed and counts[HEIGHT] == 0:
                    goal.status[frame.node] = goal.status[goal.counts[TARGET]] = FREE
                continue
            node, cost = int64(arcs.model.heads[arc]), frame.cost + arcs.model.weights[arc]
        ahead = _push(arcs, goal, query, timing, walk, node, arc, cost)
        work += ahead
        goal.counts[ALLOWANCE] += ahead
        if ahead > _WORK_PER_FRAME:
            _grow(goal, query, timing)
    return count
