"""The fewest signed pairs that give a graph under a fixed merge order, in time linear in its edges.

Cells (see twins.py) form a forest: the cell (u, x) merges into (parent of u, x) if u is merged before x.
Fitch's method labels that forest with the fewest changes, and each change is a pair. The signs of
nested pairs alternate, and there are never more pairs than edges.

Node v < n is vertex v, and merge t makes node n + t. A cell waits in the list of whichever of its
nodes is merged first. Its state is _PRESENT, or the number of the record of its deferred sign.
A directed graph has a cell each way, and a third node is written as an entry of `Adjacency` is.
"""

from __future__ import annotations

import numpy as np
from numba import int32, int64, uint32

from stmsql.kernels.building.adjacency import Adjacency
from stmsql.kernels.support.jit import Array, helper, kernel

_ABSENT, _PRESENT = -2, -1
_OTHER, _STATE, _NEXT = 0, 1, 2
# A record: which child is present and which absent toward a third node, and what became of the cell.
# Its fate is _ABSENT, _PRESENT or an earlier record whose fate it shares.
_HAS, _LACKS, _THIRD, _FATE = 0, 1, 2, 3


def signed_pairs(graph: Adjacency, merges: Array) -> Array:
    """Rows (u, v, sign) for the tree whose merge t joins the two nodes `merges[t]` (int32)."""
    nodes = graph.vertices + len(merges)
    merged_at = np.full(nodes, len(merges), np.int32)
    merged_at[merges.ravel()] = np.repeat(np.arange(len(merges), dtype=np.int32), 2)
    # Sized for the worst case; only the pages that get used take memory.
    records = np.empty((graph.edges + 1, 4), np.int32)
    cells = np.empty((graph.edges + 1, 3), np.int32)
    first_cell = np.full(nodes, -1, np.int32)
    states = np.full((nodes << graph.directed, 2), _ABSENT, np.int32)
    count = _assign(graph, merges, merged_at, first_cell, cells, states, np.empty(len(states), np.int32), records)
    records = records[:count]
    present = records[:, _FATE] == _PRESENT
    u = np.where(present, records[:, _LACKS], records[:, _HAS])
    pairs = np.column_stack([u, records[:, _THIRD] >> graph.directed, np.where(present, -1, 1).astype(np.int32)])
    entering = np.flatnonzero(records[:, _THIRD] & graph.directed)
    pairs[entering, :2] = pairs[entering, 1::-1]
    return pairs


@helper
def _record(records: Array, number: int, has: int, lacks: int, third: int) -> None:
    records[number, _HAS], records[number, _LACKS] = has, lacks
    records[number, _THIRD], records[number, _FATE] = third, _ABSENT


@kernel
def _assign(
    graph: Adjacency,
    merges: Array,
    merged_at: Array,
    first_cell: Array,
    cells: Array,
    states: Array,
    thirds: Array,
    records: Array,
) -> int:
    vertices, directed = len(graph.start) - 1, graph.directed
    recorded = allocated = 0
    free = -1
    for time in range(len(merges)):
        u, v = merges[time, 0], merges[time, 1]
        met = 0
        for side in range(2):
            node = merges[time, side]
            if node < vertices:
                for at in range(graph.start[node], graph.start[node + 1]):
                    third = graph.neighbors[at]
                    if merged_at[uint32(third >> directed)] >= time:
                        states[third, side] = _PRESENT
                        thirds[met] = third
                        met += states[third, 1 - side] == _ABSENT
            cell = first_cell[node]
            while cell >= 0:
                third, following = cells[cell, _OTHER], cells[cell, _NEXT]
                states[third, side] = cells[cell, _STATE]
                thirds[met] = third
                met += states[third, 1 - side] == _ABSENT
                cells[cell, _NEXT], free, cell = free, cell, following
        for way in range(directed + 1):
            third = int32(v << directed | way)
            if states[third, 0] == _PRESENT or states[u << directed | way ^ directed, 1] == _PRESENT:
                _record(records, recorded, u, u, third)
                recorded += 1
        for index in range(met):
            third = thirds[index]
            a, b = states[third, 0], states[third, 1]
            states[third, 0] = states[third, 1] = _ABSENT
            owner, other, way = vertices + time, int64(third >> directed), third & directed
            if merged_at[other] == time:
                continue
            state, higher = min(a, b), max(a, b)
            if higher >= 0:
                records[higher, _FATE] = state
            elif a != b:
                _record(records, recorded, u if a == _PRESENT else v, v if a == _PRESENT else u, third)
                state = recorded
                recorded += 1
            if state == _ABSENT:
                continue
            if free >= 0:
                cell, free = free, cells[free, _NEXT]
            else:
                cell = allocated
                allocated += 1
            if merged_at[other] < merged_at[owner]:
                owner, other, way = other, owner, way ^ directed
            cells[cell, _OTHER], cells[cell, _STATE] = other << directed | way, state
            cells[cell, _NEXT] = first_cell[owner]
            first_cell[owner] = cell
    for number in range(recorded):
        if records[number, _FATE] >= 0:
            records[number, _FATE] = records[records[number, _FATE], _FATE]
    return recorded
