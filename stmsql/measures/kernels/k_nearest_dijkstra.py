"""The k cheapest of several sources for each vertex.

The method is one Dijkstra's search from all the sources, which settles each node of the cost model once for each of its
k best sources. A source is better if it is cheaper, or as cheap and earlier in the list. If k sources beat another at
some node, then they beat it on every path that goes on from there, so its search can end at that node.

Arcs may weigh 0, so ties must be settled in the order of their sources. Nodes wait in the heap `by_cost`, and those
that share the least cost move to the heap `by_source`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from stmsql.jit.decorators import inlined, kernel
from stmsql.jit.simd import prefetch
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.cost_model import CostModel
from stmsql.search.kernels.heap import Heap, pop, push

ROWS, QUEUED = range(2)


class Labels(NamedTuple):
    """The best sources so far of each node. Those of node x start at x * k, and the best comes first.

    Node x has `held[x]` labels (int32), with distinct sources, and the first `settled[x]` (int32) are final. A label is
    a `cost` (float64), a `source` (int32, its index in the list), and the `parent_row` (int64) of the result that has
    the last vertex on the way there.
    """

    k: int
    held: Array
    settled: Array
    cost: Array
    source: Array
    parent_row: Array


class Queue(NamedTuple):
    """A node waits under the key of its first label that is not settled. `by_source` is empty between calls.

    `counts[QUEUED]` is the size of `by_cost`, and `counts[ROWS]` is the number of rows in the result.
    """

    by_cost: Heap
    by_source: Heap
    counts: Array


class Rows(NamedTuple):
    """The settled labels of the vertices, best first. `target` is int32, and the others are as in `Labels`."""

    source: Array
    target: Array
    cost: Array
    parent_row: Array


def new_labels(nodes: int, k: int) -> Labels:
    return Labels(
        k=k,
        held=np.zeros(nodes, np.int32),
        settled=np.zeros(nodes, np.int32),
        cost=np.empty(nodes * k),
        source=np.empty(nodes * k, np.int32),
        parent_row=np.empty(nodes * k, np.int64),
    )


def new_rows(count: int) -> Rows:
    return Rows(np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count), np.empty(count, np.int64))


@inlined
def _beats(cost: float, source: int, labels: Labels, at: int) -> bool:
    return cost < labels.cost[uint64(at)] or (cost == labels.cost[uint64(at)] and source < labels.source[uint64(at)])


@inlined
def _put(labels: Labels, at: int, cost: float, source: int, parent_row: int) -> None:
    labels.cost[uint64(at)], labels.source[uint64(at)], labels.parent_row[uint64(at)] = cost, source, parent_row


@inlined
def _offer(labels: Labels, node: int, cost: float, source: int, parent_row: int) -> bool:
    """Keep a label if it is among the node's best. Returns whether it is now the first that is not settled."""
    first = node * labels.k
    end = first + labels.held[node]
    is_full = labels.held[node] == labels.k
    if is_full and not _beats(cost, source, labels, end - 1):
        return False
    at = end - 1
    while at >= first and labels.source[uint64(at)] != source:
        at -= 1
    if at >= first:  # It can only replace the label of the same source.
        if cost >= labels.cost[uint64(at)]:
            return False
    elif is_full:
        at = end - 1
    else:
        at = end
        labels.held[node] += 1
    first_open = first + labels.settled[node]
    while at > first_open and _beats(cost, source, labels, at - 1):
        above = uint64(at - 1)
        _put(labels, at, labels.cost[above], labels.source[above], labels.parent_row[above])
        at -= 1
    _put(labels, at, cost, source, parent_row)
    return at == first_open


@inlined
def _prefetch_labels(labels: Labels, node: int) -> None:
    prefetch(labels.cost, node * labels.k)
    prefetch(labels.source, node * labels.k)
    prefetch(labels.parent_row, node * labels.k)


@kernel
def add_sources(labels: Labels, queue: Queue, sources: Array) -> None:
    """Start a search from these distinct sources. The labels and the queue must be new."""
    for index, vertex in enumerate(sources):
        labels.held[vertex] = 1
        _put(labels, vertex * labels.k, 0.0, index, -1)
        queue.counts[QUEUED] = push(queue.by_cost, queue.counts[QUEUED], vertex, 0.0)


@kernel
def settle(model: CostModel, labels: Labels, queue: Queue, limit: float, max_arcs: int, out: Rows) -> None:
    """Go on with the search as far as `limit`, and pause after reading about `max_arcs` arcs."""
    by_cost, by_source, counts = queue
    rows, queued, tied = counts[ROWS], counts[QUEUED], int64(0)
    cost, arcs = 0.0, 0
    while (queued or tied) and arcs < max_arcs:
        if not tied:
            cost = by_cost.keys[0]
        while queued and by_cost.keys[0] == cost:
            x = by_cost.nodes[0]
            queued = pop(by_cost, queued)
            tied = push(by_source, tied, x, float(labels.source[uint64(x * labels.k + labels.settled[x])]))
        x = by_source.nodes[0]
        tied = pop(by_source, tied)
        if queued:  # The next node is most likely the one now on top.
            prefetch(model.heads, model.starts[by_cost.nodes[0]])
            prefetch(model.weights, model.starts[by_cost.nodes[0]])
            _prefetch_labels(labels, by_cost.nodes[0])
        for arc in range(uint64(model.starts[x]), uint64(model.starts[x + 1])):
            _prefetch_labels(labels, model.heads[arc])

        at = x * labels.k + labels.settled[x]
        source, row = labels.source[uint64(at)], labels.parent_row[uint64(at)]
        labels.settled[x] += 1
        if labels.settled[x] < labels.held[x]:
            queued = push(by_cost, queued, x, labels.cost[uint64(at + 1)])
        if x < model.vertices:
            out.source[rows], out.target[rows], out.cost[rows], out.parent_row[rows] = source, x, cost, row
            row = rows
            rows += 1

        arcs += model.starts[x + 1] - model.starts[x]
        for arc in range(uint64(model.starts[x]), uint64(model.starts[x + 1])):
            y, through_x = model.heads[arc], cost + model.weights[arc]
            if through_x <= limit and _offer(labels, y, through_x, source, row):
                queued = push(by_cost, queued, y, through_x)
    while tied:
        queued = push(by_cost, queued, by_source.nodes[0], cost)
        tied = pop(by_source, tied)
    counts[ROWS], counts[QUEUED] = rows, queued
