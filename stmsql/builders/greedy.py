"""The default merge order: rounds of greedy matching between near-twins. It needs no witness.

Each round takes time linear in the cells that are left and merges a fixed share of the parts.
"""

from __future__ import annotations

from functools import partial
from itertools import pairwise

import numpy as np

from stmsql.kernels.building import twins
from stmsql.kernels.building.adjacency import Adjacency
from stmsql.kernels.building.components import number_components
from stmsql.kernels.building.merges import join_all
from stmsql.kernels.building.twins import Cells
from stmsql.kernels.support.jit import Array, starts_of
from stmsql.runtime import progress
from stmsql.runtime.workers import over_spans

_WINDOW = 3  # Parts that follow in each signature order are candidates.
_SHARE = 0.15  # The threshold falls until this share of the parts has a partner above it.
_NEARLY_BEST = 0.95  # A part waits for the next round rather than take a partner worse than this.
_LEAST_SHARE = 0.05  # Merges that a round makes at the least, as a share of the parts.
_CELLS_PER_THREAD = 50_000


def greedy_merges(graph: Adjacency, seed: int, threads: int) -> Array:
    """All n - 1 merges. Each component ends up as one run of leaves, the largest first."""
    random = np.random.default_rng(seed)
    start = graph.start.astype(np.uint64)
    cells = Cells(start[:-1], start[1:], start[1:], graph.neighbors, graph.directed)
    node = np.arange(graph.vertices, dtype=np.int32)
    component = number_components(graph)
    partner = np.full(graph.vertices, -1, np.int32)
    merges = []
    made, threshold = graph.vertices, 1.0
    while np.any(cells.middle > cells.start):
        progress.report("Merging near-twins", made - graph.vertices, graph.vertices)
        candidates, order = _candidates(cells, partner, random, threads)
        scores = np.zeros(candidates.shape, np.float32)
        score = partial(twins.score_candidates, cells, candidates, scores, threshold / 2)
        over_spans(score, _pieces(cells.end - cells.start, threads), threads)
        matched, partner, threshold = _match(cells, candidates, scores, threshold)
        cells, members, new_part = _contract(cells, matched, order if made == graph.vertices else None, threads)
        merges.append(node[members[members[:, 0] != members[:, 1]]])
        node, component, partner = node[members[:, 0]], component[members[:, 0]], partner[members[:, 0]]
        node[members[:, 0] != members[:, 1]] = np.arange(made, made + len(matched))
        partner = np.where(partner < 0, partner, new_part[partner])
        made += len(matched)
    return np.concatenate([*merges, join_all(node[np.argsort(component, kind="stable")], made)])


def _pieces(sizes: Array, threads: int) -> list[tuple[int, int]]:
    """Ranges of parts with about equally many cells."""
    ends = np.cumsum(sizes)
    count = min(2 * threads, int(ends[-1]) // _CELLS_PER_THREAD) if threads > 1 else 1
    cuts = [0, *np.searchsorted(ends, np.linspace(0, ends[-1], count + 1)[1:-1]).tolist(), len(sizes)]
    return list(pairwise(cuts))


def _candidates(cells: Cells, partner: Array, random: np.random.Generator, threads: int) -> tuple[Array, Array]:
    """For each part: its successors in each min-hash order, its last best partner, and a neighbour.

    Also the last of those orders, over all the parts.
    """
    parts = len(cells.start)
    entries = parts << cells.directed
    hashes = np.column_stack([random.permutation(entries) for _ in range(twins.SIGNATURES)]).astype(np.uint32)
    signatures = np.empty((parts, twins.SIGNATURES), np.uint32)
    over_spans(
        partial(twins.sign_parts, cells, hashes, signatures), _pieces(cells.middle - cells.start, threads), threads
    )
    live = np.flatnonzero(cells.middle > cells.start)
    candidates = np.full((parts, twins.SIGNATURES * _WINDOW + 2), -1, np.int32)
    for first in range(twins.SIGNATURES):
        # Two signatures and the part in one word: sorting values is many times faster than sorting indices.
        bits = entries.bit_length()
        second = signatures[live, first ^ 1].astype(np.int64) & (1 << min(bits, 63 - 2 * bits)) - 1
        order = np.sort(signatures[live, first].astype(np.int64) << 63 - bits | second << bits | live) & (1 << bits) - 1
        for step in range(1, _WINDOW + 1):
            candidates[order[:-step], first * _WINDOW + step - 1] = order[step:]
    candidates[:, -2] = partner
    twins.smallest_neighbors(cells, candidates[:, -1])
    return candidates, np.concatenate([order, np.flatnonzero(cells.middle == cells.start)])


def _match(cells: Cells, candidates: Array, scores: Array, threshold: float) -> tuple[Array, Array, float]:
    """The pairs of parts to merge, each part's best partner, and the new threshold."""
    best = np.zeros(len(scores), np.float32)
    partner = np.full(len(scores), -1, np.int32)
    twins.best_candidates(candidates, scores, best, partner)
    live = best[cells.middle > cells.start]
    threshold = min(threshold, float(np.quantile(live, 1 - _SHARE, method="lower")))
    taken = np.zeros(len(scores), np.bool_)

    def take(offered: Array) -> Array:
        """Match greedily among these indices of `scores`, highest first. Positive floats sort as their bits do."""
        ranks = 2**31 - 1 - scores.ravel()[offered].view(np.int32).astype(np.int64)
        return twins.match(np.sort(ranks << 32 | offered), candidates, taken)

    offered = np.flatnonzero(scores >= max(threshold, 1e-30))
    rivals = np.maximum(best[offered // scores.shape[1]], best[candidates.ravel()[offered]])
    matched = take(offered[scores.ravel()[offered] >= _NEARLY_BEST * rivals])
    # Many parts may be waiting for the same few partners. Second choices keep the rounds few.
    missing = int(_LEAST_SHARE * len(live)) - len(matched)
    if missing > 0:
        matched = np.concatenate([matched, take(np.flatnonzero((scores > 0) & ~taken[:, None]))[:missing]])
    matched.sort(axis=1)
    return matched, partner, threshold


def _contract(cells: Cells, matched: Array, order: Array | None, threads: int) -> tuple[Cells, Array, Array]:
    """The cells after the merges, the two old parts in each new one, and the new part of each old one.

    New parts are numbered in `order` if it is given. A min-hash order puts similar parts side by side,
    so that later rounds find what they read in the cache.
    """
    mate = np.arange(len(cells.start), dtype=np.int32)
    mate[matched[:, 0]], mate[matched[:, 1]] = matched[:, 1], -1
    first = (np.flatnonzero(mate >= 0) if order is None else order[mate[order] >= 0]).astype(np.int32)
    members = np.column_stack([first, mate[first]])
    slot_of = np.zeros(len(mate), np.uint32)
    slots = 4 * np.arange(len(members), dtype=np.uint32)
    slot_of[members[:, 0]] = slots | 1
    slot_of[members[:, 1]] |= slots | 2
    sizes = cells.end - cells.start
    # One spare entry a part lets the kernel write without a branch.
    room = sizes[first] + np.where(first == members[:, 1], 0, sizes[members[:, 1]]) + 1
    start = starts_of(room, np.uint64)
    new = Cells(start[:-1], np.empty_like(room), np.empty_like(room), np.empty(start[-1], np.uint32), cells.directed)
    new_part = slot_of >> 2
    if cells.directed:
        slot_of = ((slot_of + 4 * new_part)[:, None] + np.array([0, 4], np.uint32)).ravel()
    over_spans(partial(twins.contract, cells, members, slot_of, new), _pieces(room, threads), threads)
    return new, members, new_part.astype(np.int32)
