"""The fewest signed pairs that give a graph under a fixed merge order, in time linear in its edges.

A cell is two tree nodes. Cells form a forest: the cell (u, x) merges into (parent of u, x) if u is merged before x.
Fitch's parsimony method (Fitch, "Toward defining the course of evolution", 1971) labels that forest present or absent
with the fewest changes, and each change is a transversal pair. The signs of nested pairs alternate, and there are
never more pairs than edges.

Node v < n is vertex v, and merge t makes node n + t. A cell that is not absent waits in the list of whichever of its
nodes is merged first, as (third, state). `third` is its other node, written as an entry of `Adjacency` is. The state
is `_PRESENT`, or the number of a record. A record is made when a present cell merges with an absent one: that costs a
pair, but which of the two gets it is known only when the merged cell is settled.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import int32, int64, uint32

from stmsql.jit.decorators import helper, inlined, kernel
from stmsql.jit.simd import prefetch
from stmsql.model.kernels.adjacency import Adjacency
from stmsql.model.table_columns import SIGN, U, V
from stmsql.runtime.arrays import Array, aligned

_ABSENT, _PRESENT = -2, -1
# A list is a chain of chunks. A chunk is one cache line: up to seven cells, and the number of the chunk before it.
_CHUNK, _FULL, _PREVIOUS = 16, 14, 15
# The columns of a record: which child has the cell and which lacks it, the third node, and how the merged cell was
# settled. That is `_ABSENT`, `_PRESENT`, or an earlier record whose fate it shares.
_HAS, _LACKS, _THIRD, _FATE = range(4)
# The columns of `_Work.tails`.
_LAST_CHUNK, _USED = range(2)
_AHEAD = 4  # Merges by which lists are fetched into the cache before they are read.


class _Work(NamedTuple):
    merged_at: Array  # For each node, the merge that takes it in.
    tails: Array  # For each node, the last chunk of its list (-1 for none), and how much of that is used.
    chunks: Array
    states: Array  # During a merge: for each third, the state of its cell with each of the two nodes.
    thirds: Array  # During a merge: the thirds that have a state.
    records: Array


def signed_pairs(graph: Adjacency, merges: Array) -> Array:
    """Rows (u, v, sign) for the tree whose merge t joins the two nodes `merges[t]` (int32)."""
    nodes = graph.vertices + len(merges)
    merged_at = np.full(nodes, len(merges), np.int32)
    merged_at[merges.ravel()] = np.repeat(np.arange(len(merges), dtype=np.int32), 2)
    # The chunks and the records are sized for the worst case. Only the pages that get used take memory.
    work = _Work(
        merged_at=merged_at,
        tails=np.tile(np.array([-1, _FULL], np.int32), (nodes, 1)),
        chunks=aligned((graph.edges // (_FULL // 2) + nodes + 1, _CHUNK), np.int32),
        states=np.full((nodes << graph.directed, 2), _ABSENT, np.int32),
        thirds=np.empty((nodes << graph.directed) + 1, np.uint32),
        records=np.empty((graph.edges + 1, 4), np.int32),
    )
    records = work.records[: _merge_cells(graph, merges, work)]
    del work
    pairs = np.empty((len(records), 3), np.int32)
    _settle(records, graph.directed, pairs)
    return pairs


@helper
def _record(records: Array, number: int, has: int, lacks: int, third: int) -> None:
    records[number, _HAS], records[number, _LACKS] = has, lacks
    records[number, _THIRD], records[number, _FATE] = third, _ABSENT


@inlined
def _fetch_lists(graph: Adjacency, merges: Array, work: _Work, time: int) -> None:
    """Start loading what the next merges will read, since their nodes lie anywhere in memory."""
    for side in range(2):
        far, near = merges[time + 2 * _AHEAD, side], merges[time + _AHEAD, side]
        prefetch(work.tails, 2 * far)
        prefetch(graph.starts, far)
        prefetch(work.chunks, _CHUNK * work.tails[near, _LAST_CHUNK])
        if near < len(graph.starts) - 1:
            prefetch(graph.neighbors, graph.starts[near])


@inlined
def _read_edges(graph: Adjacency, work: _Work, vertex: int, time: int, side: int, met: int) -> int:
    """Mark the cells from a vertex to those that are not merged yet. Returns the new number of thirds."""
    merged_at, tails, _, states, thirds, _ = work
    for at in range(graph.starts[vertex], graph.starts[vertex + 1]):
        third = graph.neighbors[at]
        other = uint32(third >> graph.directed)
        if merged_at[other] >= time:
            prefetch(tails, 2 * other)
            states[third, side] = _PRESENT
            thirds[met] = third
            met += states[third, 1 - side] == _ABSENT
    return met


@kernel
def _merge_cells(graph: Adjacency, merges: Array, work: _Work) -> int:
    """Fitch's pass from the leaves up. Returns the number of records."""
    merged_at, tails, chunks, states, thirds, records = work
    vertices, directed = len(graph.starts) - 1, graph.directed
    recorded = allocated = 0
    free = -1  # The chain of chunks that have been read, and can be used again.
    for time in range(len(merges)):
        if time + 2 * _AHEAD < len(merges):
            _fetch_lists(graph, merges, work, time)
        u, v = merges[time, 0], merges[time, 1]
        met = 0
        for side in range(2):
            node = merges[time, side]
            if node < vertices:
                met = _read_edges(graph, work, node, time, side, met)
            chunk, used = tails[node, _LAST_CHUNK], tails[node, _USED]
            while chunk >= 0:
                previous = chunks[chunk, _PREVIOUS]
                prefetch(chunks, _CHUNK * previous)
                for at in range(0, used, 2):
                    third = uint32(chunks[chunk, at])
                    prefetch(merged_at, third >> directed)
                    prefetch(tails, 2 * (third >> directed))
                    states[third, side] = chunks[chunk, at + 1]
                    thirds[met] = third
                    met += states[third, 1 - side] == _ABSENT
                chunks[chunk, _PREVIOUS], free = free, chunk
                chunk, used = previous, _FULL

        # The cell between u and v merges no further. If it is present, it is a positive pair.
        for way in range(directed + 1):
            toward_v, toward_u = int32(v << directed | way), u << directed | way ^ directed
            if states[toward_v, 0] == _PRESENT or states[toward_u, 1] == _PRESENT:
                _record(records, recorded, u, u, toward_v)
                recorded += 1

        for index in range(met):
            third = thirds[index]
            a, b = states[third, 0], states[third, 1]
            states[third, 0] = states[third, 1] = _ABSENT
            owner, other, way = vertices + time, int64(third >> directed), third & directed
            if merged_at[other] == time:
                continue
            # Records are numbered from 0, so the higher state is a record if either is. It yields to the lower.
            state, higher = (a, b) if a < b else (b, a)
            if higher >= 0:
                records[higher, _FATE] = state
            elif a != b:
                _record(records, recorded, u if a == _PRESENT else v, v if a == _PRESENT else u, int32(third))
                state = recorded
                recorded += 1
            if state == _ABSENT:
                continue
            if merged_at[other] < merged_at[owner]:
                owner, other, way = other, owner, way ^ directed
            chunk, used = tails[owner, _LAST_CHUNK], tails[owner, _USED]
            if used == _FULL:
                fresh = free if free >= 0 else allocated
                allocated += free < 0
                free = chunks[free, _PREVIOUS] if free >= 0 else free
                chunks[fresh, _PREVIOUS], tails[owner, _LAST_CHUNK] = chunk, fresh
                chunk, used = fresh, 0
            chunks[chunk, used], chunks[chunk, used + 1] = other << directed | way, state
            tails[owner, _USED] = used + 2
    return recorded


@kernel
def _settle(records: Array, directed: int, pairs: Array) -> None:
    """Each record's pair: negative on the child that lacks a present cell, or positive on the one that has it."""
    for number in range(len(records)):
        if records[number, _FATE] >= 0:
            records[number, _FATE] = records[records[number, _FATE], _FATE]
        present = records[number, _FATE] == _PRESENT
        child = records[number, _LACKS] if present else records[number, _HAS]
        other, entering = records[number, _THIRD] >> directed, records[number, _THIRD] & directed
        pairs[number, U] = other if entering else child
        pairs[number, V] = child if entering else other
        pairs[number, SIGN] = -1 if present else 1
