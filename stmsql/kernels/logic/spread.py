"""What a set of vertices reaches, for all vertices at once and in time linear in the model."""

from __future__ import annotations

from numba import int64

from stmsql.kernels.searching.distance_model import DistanceModel
from stmsql.kernels.searching.one_source import DEPTH, LEVEL, VISITED, Trail, begin, top_down
from stmsql.kernels.support.jit import Array, kernel


@kernel
def neighbor_sums(bicliques: Array, forward: bool, backward: bool, weights: Array, sums: Array, out: Array) -> None:
    """Add up the weights at the other ends of each vertex's arcs. `sums` and `out` are n + 1 zeros."""
    for v in range(len(weights)):
        sums[v + 1] = sums[v] + weights[v]
    for row in range(len(bicliques)):
        a_lo, a_hi, b_lo, b_hi = bicliques[row, 0], bicliques[row, 1], bicliques[row, 2], bicliques[row, 3]
        in_a, in_b = backward * (sums[a_hi] - sums[a_lo]), forward * (sums[b_hi] - sums[b_lo])
        out[a_lo] += in_b
        out[a_hi] -= in_b
        out[b_lo] += in_a
        out[b_hi] -= in_a
    for v in range(1, len(weights)):
        out[v] += out[v - 1]


@kernel
def mark_within(model: DistanceModel, trail: Trail, sources: Array, radius: int, out: Array) -> None:
    """Set `out` for all within `radius` of the sources, of which there must be one at least, and none twice."""
    counts = trail.counts
    begin(trail, int64(sources[0]))
    for at in range(len(sources)):
        trail.order[at], trail.distance[sources[at]], trail.seen[sources[at]] = sources[at], 0, 1
    counts[VISITED] = len(sources)
    while counts[LEVEL] < counts[VISITED] and counts[DEPTH] < radius:
        top_down(model, trail)
    for at in range(counts[VISITED]):
        out[trail.order[at]] = True
