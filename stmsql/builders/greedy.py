"""The default merge order: rounds of greedy matching between near-twins. It needs no witness.

A round takes time linear in the cells that are left, and merges a share of the parts. A small share gives the
smallest model, since each part can wait for its best partner, but takes many rounds. So the share grows as merging
pays less, and the rounds stop when it no longer pays at all: see `_Pace`.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stmsql.builders.kernels import near_twins
from stmsql.builders.kernels.cells import Cells, contract, destinations, room_for_merged
from stmsql.model.kernels.adjacency import Adjacency
from stmsql.model.kernels.components import number_components
from stmsql.model.kernels.merges import join_all
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.runtime.workers import for_each_span

_WINDOW = 3  # A part's candidates are this many that follow it, in each of two min-hash orders.

_LEAST_SHARE, _MAX_SHARE = 0.05, 0.25  # The merges that a round must make, as a share of the parts.
_HASTE = 0.06  # A round's share is this, over what merging is still worth.
_WORTHLESS = 0.02  # Merging stops when it is worth less than this.
_FEW_EDGES = 2**16  # On a smaller graph, hurrying would save only milliseconds.

# A part is in a crowd if `_CROWD` of its candidates score `_ALIKE` or more, and each of them falls short of a full
# score by at most `_AS_GOOD` times what its best candidate does.
_CROWD, _ALIKE, _AS_GOOD = 3, 0.98, 1.9

_CELLS_PER_THREAD = 50_000  # Less work than this is not worth a thread.
_CELLS_PER_PART = 16  # What a part costs beside its cells.


class _Offers(NamedTuple):
    """`candidates` and `scores` as `near_twins` describes them, and each part's best score and best partner."""

    candidates: Array
    scores: Array
    best_score: Array
    best_partner: Array


class _Pace:
    """Decides how much each round merges, from counts and scores alone, so that timing cannot change the model.

    Two parts of similarity J share J / (1 + J) of their cells, and each shared cell saves a pair. Summed over the
    parts with their best partners, that is a fair forecast of all that merging will still save. Its worth is that
    saving as a share of the final model, times the square of the edges that a pair of that model stands for: the
    better a graph compresses, the more care it gets.
    """

    def __init__(self, graph: Adjacency, edges: int | None) -> None:
        self._edges = edges if graph.edges >= _FEW_EDGES else None
        self._pairs = float(graph.edges)  # About what the model would have if merging stopped here.
        self._savings = np.empty(0)

    def share(self, cells: Cells, best_score: Array) -> float:
        """The share of the parts that this round must merge, or 0 to stop."""
        if self._edges is None:
            return _LEAST_SHARE
        self._savings = best_score / (1 + best_score) * (cells.middle - cells.start)
        saving = float(self._savings.sum())
        final_pairs = max(self._pairs - saving, 1.0)
        worth = saving / final_pairs * (self._edges / final_pairs) ** 2
        if worth < _WORTHLESS:
            return 0
        return min(max(round(_HASTE / worth, 2), _LEAST_SHARE), _MAX_SHARE)

    def count(self, merged_parts: Array) -> None:
        if self._edges is not None:
            self._pairs -= float(self._savings[merged_parts].sum())


def greedy_merges(graph: Adjacency, cells: Cells, seed: int, threads: int, edges: int | None) -> Array:
    """All n - 1 merges, starting from the graph's `cells`. Each component ends up as one run of leaves.

    `edges` counts those of the whole graph, before any twins were collapsed. With None, no round hurries or stops.
    """
    random, pace = np.random.default_rng(seed), _Pace(graph, edges)
    node = np.arange(graph.vertices, dtype=np.int32)  # One entry per part.
    component = np.concatenate([number_components(graph), np.empty_like(node)])  # One entry per node.
    partner = np.full(graph.vertices, -1, np.int32)
    merges: list[Array] = []
    finished = []  # Nodes that have no present cell left, and so nothing to gain.
    next_node, threshold, share = graph.vertices, 1.0, _LEAST_SHARE
    while (live := cells.middle > cells.start).any():
        progress.report("Merging near-twins", next_node - graph.vertices, graph.vertices)
        pieces = _pieces(cells, threads)
        candidates, hash_order = _candidates(cells, partner, random, len(pieces))
        # Two parts score at most the ratio of their sizes. A hurried round gives up on unequal ones sooner.
        offers = _scored(cells, candidates, max(threshold / 2, share - _LEAST_SHARE), pieces)
        share = pace.share(cells, offers.best_score)
        if share == 0:
            break
        mate, threshold = _match(offers, live, threshold, share)

        # The first round renumbers the parts in min-hash order, which puts similar ones side by side in the cache.
        leading = live & (mate >= np.arange(len(mate)))
        first = np.flatnonzero(leading) if merges else hash_order[leading[hash_order]]
        members = np.stack([first, mate[first]])
        cells, new_part = _contracted(cells, members, threads)
        partner = new_part[offers.best_partner[first]]
        partner[partner == len(first)] = -1

        merged = np.flatnonzero(members[0] != members[1])
        pace.count(members[:, merged])
        finished.append(node[~live])
        merges.append(node[members[:, merged]].T)
        node = node[first]
        component[next_node : next_node + len(merged)] = component[node[merged]]
        node[merged] = np.arange(next_node, next_node + len(merged))
        next_node += len(merged)
    roots = np.concatenate([*finished, node])
    merges.append(join_all(roots[np.argsort(component[roots], kind="stable")], next_node))
    return np.ascontiguousarray(np.concatenate(merges))


def _pieces(cells: Cells, threads: int) -> list[tuple[int, int]]:
    """A range of parts for each thread that is worth starting, with about equally much work in each."""
    ends = np.cumsum((cells.end - cells.start).view(np.int64) + _CELLS_PER_PART)
    count = max(1, min(threads, int(ends[-1]) // _CELLS_PER_THREAD))
    return list(pairwise([0, *ends.searchsorted(np.arange(1, count) * ends[-1] // count).tolist(), len(ends)]))


def _candidates(cells: Cells, partner: Array, random: np.random.Generator, threads: int) -> tuple[Array, Array]:
    """Each part's successors in two min-hash orders, its last best partner, and a slot that scoring fills.

    Also returns the parts in the second of those orders.
    """
    keys, salts = np.empty((2, len(partner)), np.int64), random.integers(2**63, size=2).tolist()
    candidates = np.empty((2 * _WINDOW + 2, len(partner)), np.int32)
    candidates[-2] = partner

    def propose(first: int, last: int) -> None:
        for closed in range(first, last):
            near_twins.min_hash(cells, closed, salts[closed], keys[closed])
            keys[closed].sort()
            near_twins.propose(keys[closed], candidates[closed * _WINDOW :][:_WINDOW])

    for_each_span(propose, [(0, 1), (1, 2)], threads)
    return candidates, keys[-1] & near_twins.PART_MASK


def _scored(cells: Cells, candidates: Array, least_ratio: float, pieces: list[tuple[int, int]]) -> _Offers:
    scores = np.zeros(candidates.shape, np.float32)

    def score(first: int, last: int) -> None:
        marks = np.zeros(len(cells.start) << cells.kind_bits, np.uint8)
        near_twins.score_candidates(cells, candidates, scores, least_ratio, marks, first, last)

    for_each_span(score, pieces, len(pieces))
    best = np.zeros(len(cells.start), np.int64)
    near_twins.best_candidates(candidates, scores.view(np.int32), best)
    best_score = (best >> 32).astype(np.int32).view(np.float32)
    return _Offers(candidates, scores.view(np.int32), best_score, best.astype(np.int32))


def _match(offers: _Offers, live: Array, threshold: float, share: float) -> tuple[Array, float]:
    """The part that each is to merge with (itself for none), and the new threshold that a score must reach."""
    candidates, scores, best, _ = offers
    ranked = np.sort(best[live])
    median = ranked[len(ranked) // 2]

    def reached_by(fraction: float) -> float:
        return float(ranked[int((1 - fraction) * (len(ranked) - 1) + 0.5)])

    # The threshold falls until three times the least share of the parts have a partner above it. A hurry lowers it for
    # this round alone, and not below the median: the other parts may have nothing in common with any candidate.
    threshold = min(threshold, reached_by(3 * _LEAST_SHARE))
    hasty_threshold = min(threshold, reached_by(min(3 * share, 0.5)))
    mate, listed = np.arange(len(live), dtype=np.int32), np.empty(scores.size, np.int64)

    def take(least: Array, limit: int) -> int:
        """Match greedily, highest first, where a score is at least what both parts ask."""
        count = near_twins.list_offers(candidates, scores, np.maximum(least.view(np.int32), 1), listed)
        listed[:count].sort()
        return near_twins.match(listed[:count], candidates, mate, limit)

    # A part waits for the next round, and does not take a partner that is much worse than its best.
    least = np.maximum(np.float32(1 - share) * best, hasty_threshold)
    if threshold > _ALIKE:
        # One of a crowd of near-twins gains nothing by waiting, and the rounds that it would wait cost the most.
        as_good = np.maximum(1 - np.float32(_AS_GOOD) * (1 - best), _ALIKE)
        in_crowd = np.count_nonzero(scores >= as_good.view(np.int32), axis=0) >= _CROWD
        least = np.where(in_crowd, np.minimum(least, as_good), least)
    merged = take(least, len(live))

    # Many parts may be waiting for the same few partners. Second choices keep the rounds few: those that reach the
    # median of the best scores may fill the share, and any at all the least share.
    for floor, wanted_share in ((median, share), (np.float32(0), _LEAST_SHARE)):
        missing = int(wanted_share * len(ranked)) - merged
        if missing > 0:
            merged += take(np.where(mate == np.arange(len(mate)), floor, np.float32(np.inf)), missing)
    return mate, threshold


def _contracted(cells: Cells, members: Array, threads: int) -> tuple[Cells, Array]:
    """The cells after the merges, and the new part of each old one. Those in none get the number after the last."""
    destination, new_part = destinations(cells, members)
    new, room = room_for_merged(cells, members), len(destination) + 2

    def fill(first: int, last: int) -> None:
        codes, lists = np.zeros(room, np.uint8), np.empty((2, room), np.uint32)
        contract(cells, members, destination, new, codes, lists, first, last)

    for_each_span(fill, _pieces(new, threads), threads)
    return new, new_part
