"""The steps of PageRank: the product of a graph's matrix with a vector, and two ways to improve the ranks by it.

A product sums a vector up the DAG of a model, across each biclique once, and down again (Bannach, Marwitz, Tantau), so
it takes time linear in the model. The ranks are improved by power iteration (Page, Brin, Motwani and Winograd, 1999),
or on an undirected graph by conjugate gradients (Hestenes and Stiefel, 1952). All vectors are float64.
"""

from __future__ import annotations

from typing import NamedTuple

from numba import uint64

from stmsql.jit.decorators import inlined, kernel
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.cost_model import CostModel
from stmsql.search.kernels.distance_model import DistanceModel


class Walk(NamedTuple):
    """A random walk, with vectors by vertex. It goes on with the chance `damping`, and else restarts by `restart`.

    `share[v]` is 1 over the out-degree of v, or over the sum of its weights, and 0 if it has no way out.
    A product takes what each vertex has `sent` along each of its edges, and gives what each has `received`.
    """

    damping: float
    restart: Array
    share: Array
    sent: Array
    received: Array


@kernel
def sum_over_edges(model: DistanceModel, sums: Array) -> None:
    """Make sums[N + v] the sum of sums[u] over the edges from u to v. `sums` has two entries for each of N nodes."""
    nodes = len(model.spans)
    for node in range(model.vertices, nodes):
        total = 0.0
        for at in range(model.child_starts[node], model.child_starts[node + 1]):
            total += sums[model.children[at]]
        sums[node] = total
    for node in range(nodes - 1, -1, -1):
        total = 0.0
        for at in range(model.back_starts[node], model.back_starts[node + 1]):
            total += sums[model.back_links[at]]
        sums[nodes + node] = total


@inlined
def _sum_over_arcs(model: CostModel, sums: Array, node: int, first_down: int) -> float:
    """For a vertex or an up copy. An arc to an up copy is no edge, and passes its sum on as it is."""
    total = 0.0
    for arc in range(uint64(model.starts[node]), uint64(model.starts[node + 1])):
        head = model.heads[arc]
        total += sums[head] * (1.0 if model.vertices <= head < first_down else model.weights[arc])
    return total


@kernel
def weighted_sum_over_edges(model: CostModel, sums: Array, out: Array) -> None:
    """Make out[u] the sum of weight * sums[v] over the edges from u to v. `sums` has an entry for each node."""
    first_down = (len(sums) + model.vertices) // 2
    for node in range(first_down, len(sums)):
        total = 0.0
        for arc in range(model.starts[node], model.starts[node + 1]):
            total += sums[model.heads[arc]]
        sums[node] = total
    for node in range(first_down - 1, model.vertices - 1, -1):
        sums[node] = _sum_over_arcs(model, sums, node, first_down)
    for vertex in range(model.vertices):
        out[vertex] = _sum_over_arcs(model, sums, vertex, first_down)


@kernel
def power_step(walk: Walk, rank: Array) -> float:
    """Move `rank` one step on, given the product of `share * rank`, and send that anew. Returns the total change."""
    damping, restart, share, sent, received = walk
    moving = change = 0.0
    for v in range(len(rank)):
        moving += rank[v] if share[v] else 0.0
    restarting = 1.0 - damping * min(moving, 1.0)
    for v in range(len(rank)):
        new = damping * received[v] + restarting * restart[v]
        change += abs(new - rank[v])
        rank[v] = new
        sent[v] = share[v] * new
    return change


@kernel
def conjugate_gradient_step(walk: Walk, x: Array, residual: Array, direction: Array) -> float:
    """One step on x - damping * A * (share * x) = b, given the product of `share * direction`, which it sends anew.

    If A is symmetric, then so is that system under the inner product weighted by `share`. Returns the total residual.
    """
    damping, _, share, sent, received = walk
    old_norm = new_norm = curvature = total = 0.0
    for v in range(len(x)):
        received[v] = direction[v] - damping * received[v]
        old_norm += share[v] * residual[v] * residual[v]
        curvature += sent[v] * received[v]
    if not curvature > 0.0:
        return 0.0
    length = old_norm / curvature
    for v in range(len(x)):
        x[v] += length * direction[v]
        residual[v] -= length * received[v]
        new_norm += share[v] * residual[v] * residual[v]
        total += abs(residual[v])
    for v in range(len(x)):
        direction[v] = residual[v] + new_norm / old_norm * direction[v]
        sent[v] = share[v] * direction[v]
    return total
