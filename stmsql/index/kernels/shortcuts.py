"""One round of a contraction hierarchy (Geisberger, Sanders, Schultes, Delling, 2008), on a cost model.

Contracting a vertex removes it, and joins its neighbours by shortcuts wherever a short witness search finds no other
path that is as cheap. Costs between the remaining nodes stay as they were. A round contracts vertices of which no two
are neighbours, so their shortcuts can be found on any number of threads (Vetter, 2009).

`model` is what remains of the graph, and `back` what remains of the reversed graph. The copies of the blocks' sides
are never contracted, so both keep the layout on which `mirror` relies.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from stmsql.jit.decorators import helper, kernel
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.cost_model import CostModel, mirror
from stmsql.search.kernels.dijkstra import QUEUED, SETTLED, DijkstraState, add_source, wipe
from stmsql.search.kernels.heap import pop, push

_MAX_WITNESS_DEGREE = 256  # A witness search does not go on from a node with more arcs.
NOT_WANTED = -1.0


class Arcs(NamedTuple):
    """Arcs in no order: `tails` and `heads` (uint32), and `weights` (float64)."""

    tails: Array
    heads: Array
    weights: Array


class Round(NamedTuple):
    """What the witness searches of one round share.

    A search for the vertex v avoids v and the lower vertices that are `leaving` (bool), and reads about `effort` arcs
    for each arc of v. It accepts a path that costs up to `slack` times as much as the one through v.
    """

    model: CostModel
    back: CostModel
    directed: bool
    leaving: Array
    effort: int
    slack: float


@helper
def _find_witnesses(this: Round, state: DijkstraState, vertex: int, wanted: Array, pending: int, limit: float) -> None:
    """Search until each of the `pending` nodes x is reached within `wanted[x]`, which then becomes NOT_WANTED."""
    starts, heads, weights = this.model.starts, this.model.heads, this.model.weights
    cost, heap = state.cost, state.heap
    budget = this.effort * (starts[vertex + 1] - starts[vertex])
    settled, queued = int64(0), state.counts[QUEUED]
    while queued and pending and budget > 0:
        so_far, x = heap.keys[0], heap.nodes[0]
        queued = pop(heap, queued)
        state.order[settled] = x
        settled += 1
        if starts[x + 1] - starts[x] > _MAX_WITNESS_DEGREE:
            continue
        budget -= starts[x + 1] - starts[x]
        for arc in range(uint64(starts[x]), uint64(starts[x + 1])):
            y, through_x = heads[arc], so_far + weights[arc]
            if through_x <= limit and through_x < cost[y] and y != vertex and not (this.leaving[y] and y < vertex):
                cost[y] = through_x
                queued = push(heap, queued, y, through_x)
                if through_x <= wanted[y]:
                    wanted[y] = NOT_WANTED
                    pending -= 1
    state.counts[SETTLED], state.counts[QUEUED] = settled, queued


@kernel
def find_shortcuts(this: Round, state: DijkstraState, wanted: Array, vertices: Array, counts: Array, out: Arcs) -> int:
    """List the shortcuts that each of these vertices needs, and count them in `counts`. Returns their number.

    On an undirected graph only one of a shortcut and its mirror image is listed. `wanted` is all NOT_WANTED, before
    and after.
    """
    model, back = this.model, this.back
    total = 0
    for index in range(len(vertices)):
        vertex, before = int64(vertices[index]), total
        first, last = model.starts[vertex], model.starts[vertex + 1]
        for entering in range(back.starts[vertex], back.starts[vertex + 1]):
            tail, pending, limit = mirror(back, int64(back.heads[entering])), int64(0), 0.0
            for arc in range(first if this.directed else entering, last):
                head, through_vertex = model.heads[arc], back.weights[entering] + model.weights[arc]
                if head != tail and through_vertex < np.inf:
                    wanted[head] = through_vertex * this.slack
                    limit = max(limit, wanted[head])
                    pending += 1
            wipe(state)
            add_source(state, tail)
            _find_witnesses(this, state, vertex, wanted, pending, limit)
            for arc in range(first, last):
                head = model.heads[arc]
                if wanted[head] != NOT_WANTED:
                    wanted[head] = NOT_WANTED
                    out.tails[total], out.heads[total] = tail, head
                    out.weights[total] = back.weights[entering] + model.weights[arc]
                    total += 1
        counts[index] = total - before
    return total


@kernel
def keep_local_minima(model: CostModel, priority: Array, chosen: Array) -> None:
    """Leave in `chosen` (bool) only the vertices that come before all that their arcs lead to."""
    for vertex in range(model.vertices):
        if chosen[vertex]:
            for arc in range(model.starts[vertex], model.starts[vertex + 1]):
                other = model.heads[arc]
                if priority[other] < priority[vertex] or (priority[other] == priority[vertex] and other < vertex):
                    chosen[vertex] = False
                    break


@kernel
def remove_vertices(model: CostModel, number: Array, added: CostModel, place: Array, out: CostModel) -> None:
    """Fill `out` with the nodes whose new `number` is not negative, and with their arcs in `model` and in `added`.

    Of parallel arcs the lightest stays. `place` has an entry for each node, and starts negative.
    """
    count = 0
    for node in range(len(number)):
        if number[node] < 0:
            continue
        first = count
        for graph in (model, added):
            for arc in range(graph.starts[node], graph.starts[node + 1]):
                head, weight = graph.heads[arc], graph.weights[arc]
                if place[head] >= first:
                    out.weights[place[head]] = min(out.weights[place[head]], weight)
                elif number[head] >= 0:
                    out.heads[count], out.weights[count], place[head] = number[head], weight, count
                    count += 1
        out.starts[number[node] + 1] = count
