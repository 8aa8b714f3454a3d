"""Searches that give up once their source cannot be among the most central (Bergamini and others).

After each level, the next holds at most as many vertices as the last has further edges, and all others lie beyond it.
Some go on regardless, since their levels then bound the scores of the vertices around their source.
"""

from __future__ import annotations

from typing import NamedTuple

from numba import int64

from stmsql.kernels.searching.distance_model import DistanceModel
from stmsql.kernels.searching.one_source import DEPTH, LEVEL, VISITED, WORK, Trail, advance, begin
from stmsql.kernels.searching.tallies import COUNT, HIGH, LIMB, LOW, SUM, reciprocal
from stmsql.kernels.support.jit import Array, helper, kernel

_WIDE_SHARE = 8  # A level goes bottom-up if it has more than the edges over this,
_WIDE_RATIO = 2  # and more than those of the unvisited vertices over this.
_FAIR_DEPTH = 4
_OVERRUN = 3  # A search that goes on ends at this many times the vertices.
_MOST_SHIFTS = 24


class Race(NamedTuple):
    """Vertex v has `degree[v]` edges out, reaches at most `reachable[v]` vertices, and scores at most `ceiling[v]`.
    Row v of `totals` is as in a `Tally`, and its COUNT stays -1 unless the search from v was finished.

    Threads share these. Any value that one writes is a true bound, so a lost write costs only time.
    """

    harmonic: bool
    directed: bool
    edges: int
    degree: Array
    reachable: Array
    ceiling: Array
    totals: Array


@helper
def _closeness(vertices: int, found: int, total: int) -> float:
    """It is convex in how many are found at one distance, so of all that may be reached, whole levels do best."""
    return found / max(total, 1) * found / (vertices - 1)


@helper
def _bound_others(trail: Trail, race: Race, left: int) -> None:
    """A vertex `shift` away from the source reaches no more than it, and nothing over `shift` steps sooner."""
    depth, order, sizes = trail.counts[DEPTH], trail.order, trail.before  # It is scratch between levels.
    sizes[: depth + 1], sizes[depth + 1] = 0, left
    for at in range(trail.counts[VISITED]):
        sizes[trail.distance[order[at]]] += 1
    at = 1
    for shift in range(1, min(depth // 2, _MOST_SHIFTS) + 1):
        best, found, total = 0.0, 0, 0
        for level in range(1, depth + 2):
            if race.harmonic:
                best += sizes[level] / max(level - shift, 2)
            else:
                found, total = found + sizes[level], total + sizes[level] * max(level - shift, 1)
                best = max(best, _closeness(len(race.degree), found, total))
        for v in order[at : at + sizes[shift]]:
            race.ceiling[v] = min(race.ceiling[v], best + race.harmonic * race.degree[v] / 2)
        at += sizes[shift]
    for at in range(trail.counts[VISITED] if race.directed else 0):
        race.reachable[order[at]] = min(race.reachable[order[at]], trail.counts[VISITED] + left)


@kernel
def run_race(model: DistanceModel, trail: Trail, race: Race, sources: Array, bar: float, stop: Array) -> int:
    """Finish the searches from those sources that may score `bar` or more. Returns the links and vertices read."""
    harmonic, directed, _, degree, reachable, ceiling, totals = race
    counts, order, vertices = trail.counts, trail.order, model.vertices
    work, savings = 0, 0.0
    for source in sources:
        if stop[0] or ceiling[source] < bar:
            continue
        begin(trail, int64(source))
        total = high = low = goes_on_to = 0
        edges, most, unread = degree[source], reachable[source], race.edges
        while True:
            depth, found, left = counts[DEPTH], counts[VISITED] - 1, most - counts[VISITED]
            near = min(edges, left)
            if near == 0:
                totals[source, SUM], totals[source, COUNT] = total, found
                totals[source, HIGH], totals[source, LOW] = high, low
            if near == 0 or 0 < goes_on_to <= found:
                _bound_others(trail, race, left if near else 0)
                break
            if harmonic:
                best = (high + low / LIMB) / LIMB + near / (depth + 1) + (left - near) / (depth + 2)
            else:
                with_near = total + near * (depth + 1)
                best = max(_closeness(vertices, found, total), _closeness(vertices, found + near, with_near))
                best = max(best, _closeness(vertices, found + left, with_near + (left - near) * (depth + 2)))
            if best < bar and not goes_on_to:
                # Going on is paid for by the searches that give up, and the deeper they are the more they pay.
                savings += found * (depth / _FAIR_DEPTH) ** 2
                if savings <= _OVERRUN * found or depth < _FAIR_DEPTH - 1:
                    break
                savings, goes_on_to = 0.0, _OVERRUN * found
            unread -= edges
            advance(model, trail, _WIDE_SHARE * edges > max(race.edges, vertices) and _WIDE_RATIO * edges > unread)
            count = counts[VISITED] - counts[LEVEL]
            upper_limb, lower_limb = reciprocal(depth + 1)
            total, high, low = total + count * (depth + 1), high + count * upper_limb, low + count * lower_limb
            edges = 0 if directed else -count
            for at in range(counts[LEVEL], counts[VISITED]):
                edges += degree[order[at]]
        work += counts[WORK] + 4 * counts[VISITED]
    return work
