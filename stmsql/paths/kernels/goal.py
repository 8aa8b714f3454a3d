"""What a search knows of its target: the edges into it, and lower bounds on the way to it from every node.

The bounds come from a breadth-first search and from Dijkstra's, both backwards from the target. They run only as far as
the forward search pays for: `grow` lets them do as much work as it has done. A node that they have not reached is at
least their radius away. So a small query stays small, and a large one soon has exact bounds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from stmsql.jit.decorators import helper, inlined, kernel
from stmsql.paths.kernels.arcs import Arcs, EdgeList, edge_key, list_edges, new_edge_list
from stmsql.runtime.arrays import Array
from stmsql.search.kernels import dijkstra
from stmsql.search.kernels.bfs import NO_LIMIT
from stmsql.search.kernels.cost_model import mirror
from stmsql.search.kernels.dijkstra import DijkstraState, new_dijkstra_state

UNREACHABLE = 2**40  # More edges than any limit.
FREE, ON_PATH, IN_THE_WAY, REMOVED = range(4)
ANY_EDGE, OTHER_EDGE, LATER_EDGE = range(3)
TARGET, EDGES_IN, LABELLED, EXPANDED, RADIUS, SPENT, ALLOWANCE = range(7)
# A bound adds weights in another order than a path does, so it may exceed the path's cost by a rounding error.
_ROUNDING = 1 + 2.0**-30


class Query(NamedTuple):
    """The limits on a path, and whether costs matter: as a limit, or `by_cost`, as what ranks the paths.

    `closing` says with which edges a cycle may end, given its first: any, any other, or one that is later in `order`.
    The last keeps one of the two directions of an undirected cycle. `order` (int64) is indexed by `edge_key`.
    """

    max_distance: int
    max_cost: float
    by_cost: bool
    closing: int
    order: Array


class Goal(NamedTuple):
    """`back` is the reversed graph, whose nodes are the mirrors of the graph's.

    The edges from v to the target are those of `into` from `into_range[v, 0]` to `into_range[v, 1]` (int32).
    `distance` (int32) is -1 for a node that the breadth-first search has not reached, and `queue` lists the others.
    `status` (uint8) is FREE or REMOVED for each node, or for a vertex one of the marks of `depth_first.py`.
    """

    back: Arcs
    into: EdgeList
    into_range: Array
    distance: Array
    queue: Array
    costs: DijkstraState
    status: Array
    counts: Array


def new_goal(back: Arcs) -> Goal:
    nodes = len(back.model.starts) - 1
    return Goal(
        back=back,
        into=new_edge_list(back),
        into_range=np.zeros((back.model.vertices, 2), np.int32),
        distance=np.full(nodes, -1, np.int32),
        queue=np.empty(nodes, np.int32),
        costs=new_dijkstra_state(back.model),
        status=np.zeros(nodes, np.uint8),
        counts=np.zeros(7, np.int64),
    )


@inlined
def uses_costs(query: Query) -> bool:
    return query.by_cost or query.max_cost < np.inf


@inlined
def uses_distances(query: Query) -> bool:
    return not query.by_cost or query.max_distance < NO_LIMIT


@inlined
def may_close(query: Query, first_key: int, vertex: int, row: int) -> bool:
    """Whether a path whose first edge has `first_key` may end with the edge from `vertex` along `row`."""
    if query.closing == ANY_EDGE:
        return True
    first, last = query.order[first_key], query.order[edge_key(vertex, row)]
    return last > first if query.closing == LATER_EDGE else last != first


@kernel
def aim(goal: Goal, query: Query, target: int) -> None:
    """Forget the last target, and start on this one. Parallel rows must be next to each other in `goal.back`."""
    counts, into = goal.counts, goal.into
    for at in range(counts[EDGES_IN]):
        goal.into_range[into.ends[at], 0] = goal.into_range[into.ends[at], 1] = 0
    for at in range(counts[LABELLED]):
        goal.distance[goal.queue[at]] = -1
    counts[EDGES_IN] = list_edges(goal.back, target, into)
    for at in range(counts[EDGES_IN]):
        if at == 0 or into.ends[at] != into.ends[at - 1]:
            goal.into_range[into.ends[at], 0] = at
        goal.into_range[into.ends[at], 1] = at + 1
    goal.queue[0], goal.distance[target] = target, 0
    counts[TARGET], counts[LABELLED], counts[RADIUS] = target, 1, 1
    counts[EXPANDED] = counts[SPENT] = 0
    counts[ALLOWANCE] = counts[EDGES_IN]
    if uses_costs(query):
        dijkstra.wipe(goal.costs)
        dijkstra.add_source(goal.costs, target)


@inlined
def _label_heads(goal: Goal, node: int, distance: int) -> None:
    model, labelled = goal.back.model, goal.counts[LABELLED]
    for arc in range(uint64(model.starts[node]), uint64(model.starts[node + 1])):
        head = model.heads[arc]
        if goal.distance[head] < 0 and goal.status[head] != REMOVED:
            goal.distance[head], goal.queue[labelled] = distance, head
            labelled += 1
    goal.counts[LABELLED] = labelled
    goal.counts[SPENT] += model.starts[node + 1] - model.starts[node]


@helper
def grow_distances(goal: Goal, max_distance: int) -> None:
    """Go on with the breadth-first search. The inner nodes behind a vertex are searched at once, with its distance."""
    counts, model = goal.counts, goal.back.model
    while counts[EXPANDED] < counts[LABELLED]:
        node = int64(goal.queue[counts[EXPANDED]])
        if node < model.vertices:
            counts[RADIUS] = radius = goal.distance[node] + 1
            degree = model.starts[node + 1] - model.starts[node]
            if radius >= max_distance or counts[SPENT] + degree > counts[ALLOWANCE]:
                return
            first_new = counts[LABELLED]
            _label_heads(goal, node, radius)
            while first_new < counts[LABELLED]:
                if goal.queue[first_new] >= model.vertices:
                    _label_heads(goal, int64(goal.queue[first_new]), radius)
                first_new += 1
        counts[EXPANDED] += 1
    counts[RADIUS] = UNREACHABLE


@helper
def grow_costs(goal: Goal, max_cost: float) -> None:
    state = goal.costs
    while state.counts[dijkstra.QUEUED] and state.counts[dijkstra.WORK] <= goal.counts[ALLOWANCE]:
        dijkstra.settle(goal.back.model, state, max_cost * _ROUNDING, int64(state.heap.nodes[0]))


@kernel
def grow(goal: Goal, query: Query, work: int) -> None:
    """Let each backward search that the query needs read so many more arcs."""
    goal.counts[ALLOWANCE] += work
    if uses_distances(query):
        grow_distances(goal, query.max_distance)
    if uses_costs(query):
        grow_costs(goal, query.max_cost)


@inlined
def distance_bound(goal: Goal, node: int) -> int:
    """At least so many edges lead from a node to the target. For an inner node, that counts the edge that it is on."""
    distance = goal.distance[uint64(mirror(goal.back.model, node))]
    return int64(distance) if distance >= 0 else goal.counts[RADIUS]


@inlined
def cost_bound(goal: Goal, node: int) -> float:
    return min(goal.costs.cost[mirror(goal.back.model, node)], goal.costs.heap.keys[0])


@inlined
def is_affordable(goal: Goal, query: Query, node: int, cost: float) -> bool:
    """Whether a path that reaches a node at this cost might still end within the limit on costs."""
    if not uses_costs(query):
        return True
    bound = cost_bound(goal, node)
    return bound < np.inf and cost + bound <= query.max_cost * _ROUNDING
