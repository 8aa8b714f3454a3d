"""Making the index of costs: contract the graph, rank and label its core, and then label the rest from the top down."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from stmsql.index.contraction import Hierarchy, contract, mirror_nodes
from stmsql.index.core_order import core_order
from stmsql.index.cost_labels import CostLabels, slack_for
from stmsql.index.kernels import cost_lists, hierarchical_labels
from stmsql.index.kernels.cost_lists import CostLists
from stmsql.index.kernels.hierarchical_labels import CostWay, Entries
from stmsql.index.labels import LEAVING, first_side
from stmsql.index.size_limit import SizeLimit
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array, starts_of
from stmsql.runtime.workers import run_on_threads, spans
from stmsql.search.cost_engine import CostEngine
from stmsql.search.cost_units import CostUnits
from stmsql.search.kernels import dijkstra
from stmsql.search.kernels.dijkstra import DijkstraState
from stmsql.search.pool import Pool

_BATCH_SHARE = 4  # A batch of the core is this many times smaller than all before it, so as to lose little pruning.
_CONTRACTED_PER_BATCH = 2**13
_TASKS_PER_THREAD = 8
_SPARE_ENTRIES = 2**16
_ENTRIES_AT_ONCE = 2**20


class _Scratch(NamedTuple):
    """One thread's state, as `hierarchical_labels.py` describes it."""

    search: DijkstraState
    shadowed: Array
    table: Array
    votes: Array
    candidates: Array
    out: Entries


# Given a way, scratch, the range of work and the stop flag, lists entries. Returns the work done and the entries.
_Lister = Callable[[int, _Scratch, int, int, Array], tuple[int, int]]


class _Labelling:
    """Labels in the making, for every node by its place in the hierarchy."""

    def __init__(self, hierarchy: Hierarchy, order: Array, vertices: int, slack: float, threads: int) -> None:
        self._hierarchy, self._vertices, self._threads = hierarchy, vertices, threads
        core, places = hierarchy.core[LEAVING], len(hierarchy.nodes)
        self._rank = np.empty(len(core.starts) - 1, np.int32)
        self._rank[order] = self._rank[mirror_nodes(core, order)] = np.arange(len(order))
        # Hubs are numbered by rank: the vertices, and from `first_side` on each side's up copy and then its down copy.
        sides = order[order >= core.vertices]
        self._hub_count = first_side(vertices) + 2 * len(sides)
        node_of = np.zeros(self._hub_count, np.int32)
        node_of[:vertices] = np.append(order[order < core.vertices], np.arange(len(self._rank), places))
        node_of[first_side(vertices) :] = np.column_stack([sides, mirror_nodes(core, sides)]).ravel()
        hubs = np.delete(np.arange(self._hub_count), slice(vertices, first_side(vertices)))
        hub_of = np.empty(places, np.int32)
        hub_of[node_of[hubs]] = hubs
        lists = [
            CostLists(np.zeros(places + 1, np.int64), np.empty(0, np.int32), np.empty(0), first_side(vertices))
            for _ in hierarchy.core
        ]
        self._ways = [
            CostWay(own, other, hub_of, node_of, slack) for own, other in zip(lists, lists[::-1], strict=True)
        ]
        self._scratch: Pool[_Scratch] = Pool()
        self.entries = 0  # Those for leaving a vertex.

    def _new_scratch(self) -> _Scratch:
        hubs, room = self._hub_count + 1, self._hub_count + _SPARE_ENTRIES
        return _Scratch(
            search=dijkstra.new_dijkstra_state(self._hierarchy.core[LEAVING]),
            shadowed=np.zeros(len(self._rank), np.bool_),
            table=np.full(hubs, np.inf),
            votes=np.zeros(hubs, np.int32),
            candidates=np.empty(hubs, np.int32),
            out=Entries(np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room)),
        )

    def _list_entries(self, lister: _Lister, count: int) -> list[Entries]:
        """Each way's new entries for the work from 0 to `count`, in that order on any number of threads."""
        runs: list[dict[int, Entries]] = [{} for _ in self._ways]

        def run(tasks: Iterator[tuple[int, int, int]], stop: Array) -> None:
            with self._scratch.borrow(self._new_scratch) as scratch:
                for way, first, last in tasks:
                    while first < last and not stop[0]:
                        done, listed = lister(way, scratch, first, last, stop)
                        runs[way][first] = Entries(*(column[:listed].copy() for column in scratch.out))
                        first += done

        pieces = spans(count, -(-count // (self._threads * _TASKS_PER_THREAD)))
        run_on_threads(run, [(way, *piece) for way in range(len(runs)) for piece in pieces], self._threads)
        in_order = ([found.pop(first) for first in sorted(found)] for found in runs)
        return [Entries(*map(np.concatenate, zip(*parts, strict=True))) for parts in in_order]

    def _add(self, found: list[Entries], first: int, last: int) -> None:
        """Add entries whose owners lie from `first` to `last`. No later place has a label yet."""
        for way, (owners, hubs, costs) in zip(self._ways, found, strict=True):
            lists, old = way.own, len(way.own.hubs)
            lists.hubs.resize(old + len(hubs), refcheck=False)
            lists.costs.resize(old + len(hubs), refcheck=False)
            starts = lists.starts[first : last + 1]
            np.maximum(starts, starts[0], out=starts)  # Places that are new get empty labels, after all the others.
            owners = owners - np.int32(first)
            gained = np.bincount(owners, minlength=last - first)
            if way is self._ways[LEAVING]:
                self.entries += int(gained[self._hierarchy.nodes[first:last] < self._vertices].sum())
            cost_lists.add_entries(lists._replace(starts=starts), owners, hubs, costs, gained)

    def add_core_hubs(self, batch: Array) -> None:
        """Make these vertices and sides of the core hubs."""
        core = self._hierarchy.core
        roots = np.append(batch, mirror_nodes(core[LEAVING], batch[batch >= core[LEAVING].vertices]))

        def search(way: int, scratch: _Scratch, first: int, last: int, stop: Array) -> tuple[int, int]:
            state = scratch.search, scratch.table, scratch.shadowed, scratch.out
            back = core[-1 - way]
            return hierarchical_labels.label_core(self._ways[way], back, self._rank, roots[first:last], *state, stop)

        self._add(self._list_entries(search, len(roots)), 0, len(self._rank))

    def label_contracted(self, begin: int, end: int) -> None:
        """Label these places, which belong to one round."""

        def merge(way: int, scratch: _Scratch, first: int, last: int, stop: Array) -> tuple[int, int]:
            state = scratch.table, scratch.votes, scratch.candidates, scratch.out
            upward = self._hierarchy.upward[way]
            return hierarchical_labels.label_contracted(
                self._ways[way], upward, begin + first, begin + last, *state, stop
            )

        self._add(self._list_entries(merge, end - begin), begin, end)

    def finish(self, units: CostUnits) -> CostLabels:
        """Keep the labels of the vertices, in the order of their positions. Each old array is freed once it is read."""
        places = np.argsort(self._hierarchy.nodes)[: self._vertices]
        ways = []
        for way in self._ways:
            old = way.own
            starts = starts_of(np.diff(old.starts)[places])
            new = CostLists(starts, np.empty(starts[-1], np.int32), np.empty(starts[-1]), old.first_side)
            for values, out in ((old.hubs, new.hubs), (old.costs, new.costs)):
                cost_lists.gather(old.starts, values, places, out)
                values.resize(0, refcheck=False)
            ways.append(new)
        return CostLabels(ways, _close_gaps(ways, self._hub_count), units)


def _close_gaps(ways: list[CostLists], hub_count: int) -> int:
    """Renumber the hubs without the sides that no label holds. Returns their new number."""
    sides_starts = ways[LEAVING].first_side
    if hub_count == sides_starts:
        return hub_count
    pieces = [way.hubs[first:last] for way in ways for first, last in spans(len(way.hubs), _ENTRIES_AT_ONCE)]
    kept = np.arange(hub_count) < sides_starts
    for hubs in pieces:
        kept[hubs] = True
    kept = kept.reshape(-1, 2).any(axis=1).repeat(2)
    number = np.cumsum(kept, dtype=np.int32) - 1
    for hubs in pieces:
        hubs[:] = number[hubs]
    return int(np.count_nonzero(kept))


def _label_sizes(engine: CostEngine, order: Array, slack: float, vertices: Array) -> Array:
    """The entries for leaving each of these vertices, with all hubs in this order."""

    def run(tasks: Iterator[int], _: Array) -> dict[int, int]:
        stack, sizes = np.empty(len(engine.model.starts), np.int32), {}
        with engine.dijkstra_state() as state:
            for vertex in tasks:
                dijkstra.search(engine.model, state, vertex, np.inf)
                reached = state.cost < np.inf
                sizes[vertex] = hierarchical_labels.label_size(engine.model, order, state.cost, slack, reached, stack)
        return sizes

    return np.array(
        [size for part in run_on_threads(run, vertices.tolist(), engine.threads()) for size in part.values()]
    )


def label_costs(engine: CostEngine, most: int) -> CostLabels:
    """The labels of a weighted graph, unless there are more than `most` entries for leaving its vertices."""
    models = [engine.model, engine.reverse.model] if engine.directed else [engine.model]
    slack, threads = slack_for(engine), engine.threads()
    hierarchy = contract(models, slack, threads)
    order = core_order(hierarchy.core, threads)
    core_size, places = int(hierarchy.round_starts[0]), len(hierarchy.nodes)

    whole_order = np.append(hierarchy.nodes[order], hierarchy.nodes[core_size:])
    limit = SizeLimit(most, engine.vertices, lambda vertices: _label_sizes(engine, whole_order, slack, vertices))
    limit.check_estimate()

    labelling, done = _Labelling(hierarchy, order, engine.vertices, slack, threads), 0
    while done < len(order):
        progress.report("Labelling", done, places)
        batch = order[done : done + max(2, done // _BATCH_SHARE)]
        labelling.add_core_hubs(batch)
        limit.check_count(labelling.entries)
        done += len(batch)
    for begin, end in zip(hierarchy.round_starts[:-1].tolist(), hierarchy.round_starts[1:].tolist(), strict=True):
        for first, last in spans(end - begin, _CONTRACTED_PER_BATCH):
            progress.report("Labelling", begin + first, places)
            labelling.label_contracted(begin + first, begin + last)
            limit.check_count(labelling.entries)
    return labelling.finish(engine.units)
