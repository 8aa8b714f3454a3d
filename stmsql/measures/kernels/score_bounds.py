"""Upper bounds on a vertex's closeness or harmonic centrality, from the first levels of a search from it.

The bound is that of Bergamini, Borassi, Crescenzi, Marino and Meyerhenke (Computing top-k closeness centrality faster
in unweighted graphs, 2019): the next level has at most as many vertices as the last has further edges, and all others
lie beyond it. A finished search says more of how far beyond, since a vertex that is k steps from its source reaches
nothing over k steps sooner than the source does.

Both scores grow with a sum of one *term* for each distance d, which is -d for closeness, and else 1/d.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stmsql.jit.decorators import helper, inlined
from stmsql.jit.simd import highest_bit
from stmsql.measures.kernels.distance_sums import COUNT, HIGH, LIMB, LOW, SUM
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.bfs import DEPTH, VISITED, BfsState

OPEN, PRUNED, FINISHED = range(3)
_CAPS = 8
_MAX_SHIFTS = 32


class ScoreBounds(NamedTuple):
    """What the searches know. Vertex v has `degree[v]` edges out, and reaches at most `reachable[v]` vertices.

    Row v of `totals` is as in `DistanceSums`, but over the distances *from* v that its search has found so far.
    `status[v]` says whether that search was PRUNED or FINISHED, or is still OPEN. `caps[v, j]` is at least the sum
    of v's terms, if each distance is first raised to more than 2^j.

    Threads share these. What one writes for another's vertex is a true bound, so a lost write costs only time.
    """

    harmonic: bool
    directed: bool
    degree_sum: int
    degree: Array
    reachable: Array
    totals: Array
    status: Array
    caps: Array


def new_bounds(harmonic: bool, directed: bool, degree: Array, reachable: Array) -> ScoreBounds:
    return ScoreBounds(
        harmonic=harmonic,
        directed=directed,
        degree_sum=int(degree.sum()),
        degree=degree,
        reachable=reachable.copy(),
        totals=np.empty((len(degree), 4), np.int64),
        status=np.full(len(degree), OPEN, np.uint8),
        caps=np.full((len(degree), _CAPS), np.inf),
    )


@inlined
def clear_totals(bounds: ScoreBounds, source: int) -> None:
    for column in range(4):
        bounds.totals[source, column] = 0


@helper
def _term(harmonic: bool, distance: int) -> float:
    return 1 / distance if harmonic else -distance


@helper
def _closeness(vertices: int, found: int, total: float) -> float:
    return found / max(total, 1) * found / (vertices - 1)


@inlined
def upper_bound(bounds: ScoreBounds, source: int, depth: int, max_next: int) -> float:
    """The most that `source` can score, with all found within `depth`, and at most `max_next` one step beyond."""
    harmonic, totals, vertices = bounds.harmonic, bounds.totals, len(bounds.degree)
    found = totals[source, COUNT]
    unfound = bounds.reachable[source] - 1 - found
    near = min(max_next, unfound)
    so_far = (totals[source, HIGH] + totals[source, LOW] / LIMB) / LIMB if harmonic else -totals[source, SUM]
    with_near = so_far + near * _term(harmonic, depth + 1)
    bound = with_near + (unfound - near) * _term(harmonic, depth + 2)
    # A cap has lowered the terms of the nearest vertices, so their true terms take the place of those.
    if depth == 0:  # `max_next` is then the degree, so the first level is known without a search.
        bound = min(bound, bounds.caps[source, 0] + with_near - near * _term(harmonic, 2))
    elif depth & (depth - 1) == 0 and depth < 1 << _CAPS:
        bound = min(bound, bounds.caps[source, highest_bit(depth)] + so_far - found * _term(harmonic, depth + 1))
    if harmonic:
        return bound
    if_all_reached = _closeness(vertices, found + unfound, -bound)
    if not bounds.directed:
        return if_all_reached
    # It may reach fewer. Closeness is convex in how many are found at one distance, so all or none do best.
    return max(if_all_reached, _closeness(vertices, found, -so_far), _closeness(vertices, found + near, -with_near))


@helper
def bound_others(bounds: ScoreBounds, state: BfsState) -> None:
    """Pass on what a finished search has shown to the vertices near its source."""
    harmonic, order = bounds.harmonic, state.order
    depth, visited = state.counts[DEPTH], state.counts[VISITED]
    level_end = state.before  # It is scratch between levels.
    for at in range(visited):
        level_end[state.distance[order[at]]] = at + 1
        if bounds.directed:
            bounds.reachable[order[at]] = min(bounds.reachable[order[at]], visited)
    if bounds.directed and not harmonic:  # Closeness can gain from reaching fewer, as another vertex may.
        return
    for shift in range(1, min(depth // 2, _MAX_SHIFTS) + 1):
        far_terms, level = 0.0, depth
        for column in range(min(_CAPS - 1, highest_bit(depth)), -1, -1):
            while level - shift > 1 << column:
                far_terms += (level_end[level] - level_end[level - 1]) * _term(harmonic, level - shift)
                level -= 1
            cap = far_terms + (level_end[level] - 1) * _term(harmonic, (1 << column) + 1)
            for at in range(level_end[shift - 1], level_end[shift]):
                bounds.caps[order[at], column] = min(bounds.caps[order[at], column], cap)
