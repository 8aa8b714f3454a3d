"""Bounds on eccentricities, tightened by searches from chosen pivots.

The method is Takes and Kosters's (Computing the eccentricity distribution of large graphs, 2013). By the triangle
inequality, a pivot near the centre bounds its strong component from above, and one on the periphery bounds it from
below. So the two take turns. A vertex is *open* while its bounds leave the goal in doubt. In a directed graph, upper
bounds also pass from one strong component to those that lead to it (Borassi and others, 2015).
"""

from __future__ import annotations

from typing import NamedTuple

from numba import boolean, int64

from stmsql.jit.decorators import helper, kernel
from stmsql.runtime.arrays import Array
from stmsql.search.kernels import bfs
from stmsql.search.kernels.bfs import DEPTH, NO_LIMIT, VISITED, BfsState
from stmsql.search.kernels.csr import Csr
from stmsql.search.kernels.distance_model import DistanceModel

DIAMETER, RADIUS, EVERY = range(3)
_USED = 1 << 60  # A remoteness that keeps a pivot from being chosen again.


class Bounds(NamedTuple):
    """The eccentricity of v is from `lower[v]` to `upper[v]`, and `best[0]` is the diameter or the radius so far.

    `remoteness[v]` sums its distances to the pivots on the periphery. For the diameter of an undirected graph, `upper`
    bounds only the distances to open vertices, since a path with a closed end is no longer than `best`. Then
    `to_centre` has the distances to the best central pivot of each component, whose bounds improve as the far
    vertices close (Crescenzi and others, On computing the diameter of real-world undirected graphs, 2013).
    """

    goal: int
    directed: bool
    lower: Array
    upper: Array
    remoteness: Array
    to_centre: Array
    best: Array


class Components(NamedTuple):
    """Strong component c is `members[starts[c]:starts[c + 1]]`.

    It has `open[c]` open vertices, and is to be searched from `pivot[c]`. Vertex v is in the component `by_vertex[v]`,
    and reaches at most `reachable[v]` vertices.
    """

    by_vertex: Array
    reachable: Array
    starts: Array
    members: Array
    pivot: Array
    open: Array


@helper
def _is_open(goal: int, best: int, lower: int, upper: int) -> bool:
    return upper > best if goal == DIAMETER else lower < (best if goal == RADIUS else upper)


@helper
def _reach_of_centre(bounds: Bounds, members: Array) -> int:
    """The largest distance from the central pivot to one of these vertices that is open for the diameter."""
    reach, best = 0, bounds.best[0]
    for v in members:
        reach = max(reach, bounds.to_centre[v] * (bounds.upper[v] > best))
    return reach


@helper
def _bound_from(
    model: DistanceModel,
    reverse: DistanceModel,
    state: BfsState,
    bounds: Bounds,
    components: Components,
    pivot: int,
    is_peripheral: bool,
) -> int:
    """Tighten the bounds by a search each way. Returns a vertex that is as far from the pivot as any that matters."""
    goal, directed, lower, upper, remoteness, to_centre, best = bounds
    distance, order, reachable = state.distance, state.order, int64(components.reachable[pivot])
    eccentricity = bfs.search(model, state, pivot, reachable, int64(NO_LIMIT))
    if goal == DIAMETER:
        best[0] = max(best[0], eccentricity)
    elif goal == RADIUS and lower[pivot] < best[0]:
        best[0] = min(best[0], eccentricity)
    last = state.counts[VISITED] - 1
    if goal == DIAMETER and not directed:
        while last and upper[order[last]] <= best[0]:
            last -= 1
    farthest, reach = int64(order[last]), int64(distance[order[last]])

    own = components.by_vertex[pivot]
    members = components.members[components.starts[own] : components.starts[own + 1]]
    for v in members:
        lower[v] = max(lower[v], eccentricity - distance[v])
    if goal == DIAMETER and not directed and not is_peripheral and reach < _reach_of_centre(bounds, members):
        for v in members:
            to_centre[v] = distance[v]
    if directed:  # From here on, `distance` is to the pivot.
        bfs.search(reverse, state, pivot, reachable, int64(NO_LIMIT))
        if goal == DIAMETER:
            best[0] = max(best[0], state.counts[DEPTH])
        for v in order[: state.counts[VISITED]]:
            lower[v] = max(lower[v], distance[v])
    for v in members:
        lower[v] = max(lower[v], distance[v])
        upper[v] = min(upper[v], distance[v] + reach)
        if is_peripheral:
            remoteness[v] += distance[v]
    return farthest


@kernel
def tighten(
    model: DistanceModel, reverse: DistanceModel, state: BfsState, bounds: Bounds, components: Components, chosen: Array
) -> None:
    """In each chosen component, search from its pivot and from the periphery opposite, and choose the next pivot."""
    goal, directed, lower, upper, remoteness, to_centre, best = bounds
    for component in chosen:
        pivot = int64(components.pivot[component])
        expected = lower[pivot]
        farthest = _bound_from(model, reverse, state, bounds, components, pivot, boolean(False))
        if goal == DIAMETER or lower[pivot] > expected:  # If not, the periphery so far gave the pivot's eccentricity.
            _bound_from(model, reverse, state, bounds, components, farthest, boolean(True))
        remoteness[pivot] = _USED
        members = components.members[components.starts[component] : components.starts[component + 1]]
        if goal == DIAMETER and not directed:
            reach = _reach_of_centre(bounds, members)
            for v in members:
                upper[v] = min(upper[v], to_centre[v] + reach)
        # The next pivot has the least lower bound, and of those the least remoteness.
        open_count, least_rank, best_so_far = 0, 1 << 62, best[0]
        for v in members:
            is_open = _is_open(goal, best_so_far, lower[v], upper[v])
            open_count += is_open
            rank = (int64(lower[v]) << 32) + remoteness[v]
            if rank < least_rank and (is_open or goal == DIAMETER):
                least_rank, pivot = rank, int64(v)
        components.pivot[component], components.open[component] = pivot, open_count


@kernel
def pass_upstream(csr: Csr, component: Array, order: Array, ceiling: Array, upper: Array) -> None:
    """Lower `upper` by what each vertex leads to.

    `order` has the copies by their strong `component`, sinks first, and descending within one, so that its vertices
    come last. `ceiling` is scratch: no vertex is further from copy c than ceiling[c].
    """
    vertices, starts, heads = csr
    first = 0
    while first < len(order):
        end, members, beyond = first, 0, 0
        while end < len(order) and component[order[end]] == component[order[first]]:
            copy = order[end]
            members += copy < vertices
            for at in range(starts[copy], starts[copy + 1]):
                if component[heads[at]] != component[copy]:
                    beyond = max(beyond, ceiling[heads[at]])
            end += 1
        # At worst, a path goes through every member before it leaves the component.
        for at in range(end - members, end):
            ceiling[order[at]] = min(upper[order[at]], members - 1 + beyond)
        for copy in order[first:end]:
            bound = 0
            for at in range(starts[copy], starts[copy + 1]):
                bound = max(bound, ceiling[heads[at]] + (heads[at] < vertices))
            if copy < vertices:
                bound = upper[copy] = min(bound, ceiling[copy])
            ceiling[copy] = bound
        first = end
