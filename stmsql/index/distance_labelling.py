"""Making the index of distances, by pruned searches from the nodes of the distance model, a wave at a time."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from stmsql.index.distance_labels import DistanceLabels, no_entries, packed, unpacked
from stmsql.index.hub_order import FULL, ROUGH, hub_order, leaving_label_sizes
from stmsql.index.kernels import distance_lists, pruned_landmarks
from stmsql.index.kernels.distance_lists import DistanceLists
from stmsql.index.kernels.pruned_landmarks import COPY, HUB, LABELLED, RANK, Search, Way
from stmsql.index.labels import ARRIVING, LEAVING, SHORT_LABEL, LabelColumns, Plan, first_side, mirrored
from stmsql.index.size_limit import SizeLimit
from stmsql.index.symmetry import distinct_distance_models
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.runtime.workers import run_on_threads, spans
from stmsql.search.engine import Engine
from stmsql.search.kernels.distance_model import DistanceModel
from stmsql.search.pool import Pool

_WAVE_SHARE = 4  # A heavy wave is this many times smaller than all before it, so that little pruning is lost.
_HEAVY_ENTRIES = 2**16
_TASKS_PER_THREAD = 8
_SPARE_ENTRIES = 2**16
# Where a search is more work than this, ranking takes long, and a rough order first tells if the index is hopeless.
# Its labels are longer than the final ones, though by less than the margin.
_LONG_SEARCH, _ROUGH_MARGIN = 2**23, 3
# Work, as `WorkEstimate` counts it. Sampling reads each link and visits each node in some tens of trees.
_SAMPLING_PER_LINK, _SAMPLING_PER_NODE = 100, 1000
# A new entry has its owner's links read, and is checked against the entries that the owner already has.
_PER_ENTRY, _PER_ENTRY_AND_LINK, _PER_PAIR_OF_ENTRIES = 40, 3, 0.5


class _Run(NamedTuple):
    """The new entries of the roots from row `first` on, their owners, and the largest distance among them."""

    first: int
    owners: Array
    entries: Array
    deepest: int


class _Labelling:
    """The labels so far, for every copy of every node. Those for leaving come from searches backwards."""

    def __init__(self, engine: Engine, models: list[DistanceModel]) -> None:
        self._models, self._directed = models, engine.directed
        self._vertices, self._nodes = engine.vertices, len(engine.model.spans)
        self._copies = pruned_landmarks.copies(engine.model)
        self._threads = engine.threads()
        self._rank = np.full(self._nodes, self._nodes, np.int32)
        self._initial_state = np.zeros(self._copies, np.uint8)  # A search starts with the hubs so far DONE.
        self._next_hub = [0, first_side(self._vertices)]  # For a vertex, and for a side.
        self._is_used = np.zeros(self._copies + 2, np.bool_)  # By hub, for leaving. Arriving uses their mirrors.
        self._labels = [no_entries(self._vertices, self._copies) for _ in self._models]
        self._searches: Pool[Search] = Pool()
        self.ranked = 0  # The nodes that have become hubs.
        self.is_heavy = False  # Whether the last wave was much more work than starting one is.

    def _roots(self, wave: Array) -> Array:
        """Give these nodes the next ranks and hub numbers, and return a row for each of their copies."""
        self._rank[wave] = np.arange(self.ranked, self.ranked + len(wave))
        roots = np.zeros((len(wave) + np.count_nonzero(wave >= self._vertices), 4), np.int64)
        roots[:, COPY] = wave.repeat(1 + (wave >= self._vertices))
        roots[:, RANK] = self._rank[roots[:, COPY]]
        sides = roots[:, COPY] >= self._vertices
        for kind, rows in enumerate((np.flatnonzero(~sides), np.flatnonzero(sides))):
            roots[rows, HUB] = self._next_hub[kind] + np.arange(len(rows))
            self._next_hub[kind] += len(rows)
        roots[sides & (roots[:, HUB] % 2 == 1), COPY] += self._nodes - self._vertices
        return roots

    def _search(self, direction: int, roots: Array) -> list[_Run]:
        """The new entries of one direction, in the order of their roots."""
        way = Way(self._models[direction], self._labels[direction], self._labels[-1 - direction], self._rank)

        def run(tasks: Iterator[tuple[int, int]], stop: Array) -> list[_Run]:
            owners = np.empty(self._copies + _SPARE_ENTRIES, np.uint32)
            entries, runs = np.empty(len(owners), way.own.entries.dtype), []
            with self._searches.borrow(lambda: pruned_landmarks.new_search(way.model)) as search:
                search.state[:] = self._initial_state
                for first, last in tasks:
                    while first < last and not stop[0]:
                        some = roots[first:last]
                        done, count, deepest = pruned_landmarks.label_from(way, search, some, owners, entries, stop)
                        runs.append(_Run(first, owners[:count].copy(), entries[:count].copy(), deepest))
                        first += done
            return runs

        task_count = self._threads * (_TASKS_PER_THREAD if self.is_heavy else 1)
        parts = run_on_threads(run, spans(len(roots), -(-len(roots) // task_count)), self._threads)
        return sorted((each for part in parts for each in part), key=lambda each: each.first)

    def _append(self, labels: DistanceLists, runs: list[_Run]) -> None:
        more = np.zeros(self._copies, np.int64)
        for run in runs:
            distance_lists.count_owners(run.owners, more)
        labels.entries.resize(len(labels.entries) + sum(len(run.entries) for run in runs), refcheck=False)
        distance_lists.make_room(labels, more)
        for run in runs:
            distance_lists.append(labels.entries, more, run.owners, run.entries)

    def add(self, wave: Array) -> int:
        """Make these nodes hubs. Returns the entries that the index gains."""
        roots = self._roots(wave)
        tables = [roots.copy() for _ in self._models]
        while True:  # A second time, with wider entries, if a distance outgrows its bits.
            found = [self._search(direction, table) for direction, table in enumerate(tables)]
            deepest = max(run.deepest for runs in found for run in runs)
            if deepest >> self._labels[LEAVING].shift == 0:
                break
            columns = (LabelColumns(labels.starts, *unpacked(labels)) for labels in self._labels)
            self._labels = [packed(each, self._vertices, len(self._is_used), deepest) for each in columns]
        self.is_heavy = sum(len(run.entries) for runs in found for run in runs) > _HEAVY_ENTRIES
        for labels, runs in zip(self._labels, found, strict=True):
            self._append(labels, runs)
        self.ranked += len(wave)
        self._initial_state[roots[:, COPY]] = pruned_landmarks.DONE
        # A hub is of no use unless some vertex has its mirror. The two copies of a side are in rows side by side.
        hubs, counts = roots[:, HUB], tables[LEAVING][:, LABELLED]
        mirror_rows = np.arange(len(hubs)) + mirrored(hubs, self._vertices) - hubs
        self._is_used[hubs] = (counts > 0) & (tables[ARRIVING][mirror_rows, LABELLED] > 0)
        return int(counts[self._is_used[hubs]].sum())

    def finish(self) -> DistanceLabels:
        """Keep the labels of the vertices, with the hubs that are of use numbered without gaps."""
        hubs = np.arange(len(self._is_used))
        leaving, arriving = self._is_used, self._is_used[np.minimum(mirrored(hubs, self._vertices), len(hubs) - 1)]
        number, ways = np.cumsum(leaving | arriving | (hubs < first_side(self._vertices))) - 1, []
        for labels, is_used in zip(self._labels, (leaving, arriving), strict=False):
            kept = labels._replace(starts=labels.starts[: self._vertices + 1].copy())
            distance_lists.renumber(kept, np.where(is_used, number, -1))
            kept.entries.resize(kept.starts[-1], refcheck=False)
            ways.append(kept)
        if self._directed:
            ways = [ways[LEAVING], ways[ARRIVING]]  # A symmetric graph was labelled once, but stores both ways.
        return DistanceLabels(ways, int(number[-1]) + 1)


def _size_limit(engine: Engine, models: list[DistanceModel], order: Array, max_entries: int) -> SizeLimit:
    return SizeLimit(max_entries, engine.vertices, partial(leaving_label_sizes, models, order, engine.threads()))


def _label(models: list[DistanceModel], order: Array, limit: SizeLimit, engine: Engine) -> DistanceLabels:
    labelling, entries = _Labelling(engine, models), 0
    while (done := labelling.ranked) < len(order):
        progress.report("Labelling", done, len(order))
        entries += labelling.add(order[done : done + max(2, done // (_WAVE_SHARE if labelling.is_heavy else 1))])
        limit.check_count(entries)
    return labelling.finish()


def _work(models: list[DistanceModel], label_size: float) -> float:
    """Estimate the work of an index whose labels have this mean size."""
    nodes, links = pruned_landmarks.copies(models[0]), len(models[0].links) + len(models[0].children)
    per_hub = nodes * (_PER_ENTRY + _PER_PAIR_OF_ENTRIES * label_size) + links * _PER_ENTRY_AND_LINK
    return _SAMPLING_PER_LINK * links + _SAMPLING_PER_NODE * nodes + len(models) * label_size * per_hub


def least_distance_work(engine: Engine) -> float:
    """Estimate the work of the index if its labels are short."""
    return _work([engine.model], SHORT_LABEL)


def plan_distances(engine: Engine, max_entries: int) -> Plan:
    """Rank the hubs, and refuse the index if a sample shows that it would pass `max_entries`."""
    models, threads = distinct_distance_models(engine), engine.threads()
    if engine.size > _LONG_SEARCH and engine.vertices**2 > max_entries:
        _size_limit(engine, models, hub_order(models, ROUGH, threads), max_entries).checked_estimate(_ROUGH_MARGIN)
    order = hub_order(models, FULL, threads)
    limit = _size_limit(engine, models, order, max_entries)
    entries = limit.checked_estimate()
    return Plan(entries, _work(models, entries / max(engine.vertices, 1)), partial(_label, models, order, limit))
