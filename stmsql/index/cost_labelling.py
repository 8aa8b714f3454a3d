"""Making the index of costs: contract the graph, rank and label its core, and then label the rest from the top down."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from stmsql.index.contraction import Hierarchy, contract, has_low_degree, mirror_nodes
from stmsql.index.core_order import core_order, tree_count
from stmsql.index.cost_labels import CostLabels, slack_for
from stmsql.index.kernels import cost_lists, hierarchical_labels
from stmsql.index.kernels.cost_lists import CostLists
from stmsql.index.kernels.hierarchical_labels import CostWay, Entries
from stmsql.index.labels import ARRIVING, LEAVING, SHORT_LABEL, Plan, first_side
from stmsql.index.size_limit import SizeLimit
from stmsql.index.symmetry import distinct_cost_models
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array, starts_of
from stmsql.runtime.workers import for_each_span, map_on_threads, run_on_threads, spans
from stmsql.search.cost_engine import CostEngine
from stmsql.search.kernels import dijkstra
from stmsql.search.kernels.bidirectional_dijkstra import WORK_PER_NODE
from stmsql.search.kernels.cost_model import CostModel
from stmsql.search.kernels.dijkstra import DijkstraState
from stmsql.search.pool import Pool

_WAVE_SHARE = 4  # A wave of core hubs is this many times smaller than all before it, so that little pruning is lost.
_CONTRACTED_PER_WAVE = 2**13
_TASKS_PER_THREAD = 8
_SPARE_ENTRIES = 2**16
_ENTRIES_AT_ONCE = 2**20
_GROWTH = 1.5  # The labels get this many times the room that they seem to need. Pages that stay unused take no memory.
# Work, as `WorkEstimate` counts it:
_ROUNDS = 2.5e7  # The Python of all rounds of contraction, however few vertices they take.
_PER_CONTRACTED_VERTEX, _PER_MERGED_ENTRY = 1800, 18
# And in whole searches of the core: sampling one tree, and giving every label one more entry.
_SEARCHES_PER_TREE, _SEARCHES_PER_HUB = 0.5, 4


class _Scratch(NamedTuple):
    """One thread's state, as `hierarchical_labels.py` describes it."""

    search: DijkstraState
    shadowed: Array
    table: Array
    votes: Array
    candidates: Array
    out: Entries


_Run = list[Array]  # Some new entries, as columns.
# A lister takes a way, scratch, a range of work and the stop flag. It returns how much it did, and the new entries.
_Lister = Callable[[int, _Scratch, int, int, Array], tuple[int, _Run]]


class _Labelling:
    """The labels so far, for every node by its place in the hierarchy. `estimate` is of the entries of one way."""

    def __init__(self, engine: CostEngine, hierarchy: Hierarchy, order: Array, estimate: float) -> None:
        vertices, slack = engine.vertices, slack_for(engine)
        self._engine, self._hierarchy, self._vertices, self._threads = engine, hierarchy, vertices, engine.threads()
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
        room = int(_GROWTH * estimate)
        lists = [
            CostLists(np.zeros(places + 1, np.int64), np.empty(room, np.int32), np.empty(room), first_side(vertices))
            for _ in hierarchy.core
        ]
        self._ways = [
            CostWay(own, other, hub_of, node_of, slack) for own, other in zip(lists, lists[::-1], strict=True)
        ]
        self._sizes = np.empty((len(lists), places), np.int32)  # Of the labels of contracted vertices.
        self._scratch: Pool[_Scratch] = Pool()
        self.entries = 0  # It counts only the entries for leaving a vertex.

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

    def _list_entries(self, lister: _Lister, count: int) -> list[list[_Run]]:
        """List each way's new entries for the work from 0 to `count`, in that order on any number of threads."""

        def list_runs(task: tuple[int, int, int], stop: Array) -> list[_Run]:
            (way, first, last), runs = task, []
            with self._scratch.borrow(self._new_scratch) as scratch:
                while first < last and not stop[0]:
                    done, columns = lister(way, scratch, first, last, stop)
                    runs.append([column.copy() for column in columns])
                    first += done
            return runs

        pieces = spans(count, -(-count // (self._threads * _TASKS_PER_THREAD)))
        tasks = [(way, *piece) for way in range(len(self._ways)) for piece in pieces]
        found = map_on_threads(list_runs, tasks, self._threads)
        return [list(chain.from_iterable(found[first:last])) for first, last in spans(len(tasks), len(pieces))]

    def _with_room(self, way: int, entries: int) -> CostLists:
        """One way's labels, moved to larger arrays if they cannot hold so many entries."""
        lists = self._ways[way].own
        if entries > len(lists.hubs):
            old, room = lists, int(_GROWTH * entries)
            lists = old._replace(hubs=np.empty(room, np.int32), costs=np.empty(room))
            lists.hubs[: len(old.hubs)], lists.costs[: len(old.costs)] = old.hubs, old.costs
            self._ways[way] = self._ways[way]._replace(own=lists)
            self._ways[-1 - way] = self._ways[-1 - way]._replace(opposite=lists)
        return lists

    def add_core_hubs(self, wave: Array) -> None:
        """Make these vertices and sides of the core hubs."""
        core = self._hierarchy.core
        roots = np.append(wave, mirror_nodes(core[LEAVING], wave[wave >= core[LEAVING].vertices]))

        def search(way: int, scratch: _Scratch, first: int, last: int, stop: Array) -> tuple[int, _Run]:
            state = scratch.search, scratch.table, scratch.shadowed, scratch.out
            done, listed = hierarchical_labels.label_core(
                self._ways[way], core[-1 - way], self._rank, roots[first:last], *state, stop
            )
            return done, [column[:listed] for column in scratch.out]

        for way, runs in enumerate(self._list_entries(search, len(roots))):
            owners, hubs, costs = map(np.concatenate, zip(*runs, strict=True))
            lists = self._with_room(way, self._ways[way].own.starts[len(self._rank)] + len(hubs))
            cost_lists.add_entries(lists, owners, hubs, costs, np.bincount(owners, minlength=len(self._rank)))
        self.entries = int(self._ways[LEAVING].own.starts[core[LEAVING].vertices])

    def label_contracted(self, begin: int, end: int) -> None:
        """Label these places, which belong to one round and follow those that have labels."""

        def merge(way: int, scratch: _Scratch, first: int, last: int, stop: Array) -> tuple[int, _Run]:
            state = scratch.table, scratch.votes, scratch.candidates, scratch.out, self._sizes[way]
            done, listed = hierarchical_labels.label_contracted(
                self._ways[way], self._hierarchy.upward[way], begin + first, begin + last, *state, stop
            )
            return done, [scratch.out.hubs[:listed], scratch.out.costs[:listed]]

        for way, runs in enumerate(self._list_entries(merge, end - begin)):
            starts = self._ways[way].own.starts[begin : end + 1]
            starts[1:] = starts[0] + self._sizes[way][begin:end].cumsum()
            lists = self._with_room(way, starts[-1])
            for column, parts in zip((lists.hubs, lists.costs), zip(*runs, strict=True), strict=True):
                np.concatenate(parts, out=column[starts[0] : starts[-1]])
        self.entries += int(self._sizes[LEAVING][begin:end].sum())

    def _gathered(self, old_starts: Array, values: Array, places: Array, starts: Array) -> Array:
        """The lists of these places, end to end at these `starts`. It frees `values`, to keep the peak low."""
        out = np.empty(starts[-1], values.dtype)

        def gather(first: int, last: int) -> None:
            cost_lists.gather(old_starts, values, places[first:last], out[starts[first] :])

        for_each_span(gather, spans(len(places), _CONTRACTED_PER_WAVE), self._threads)
        values.resize(0, refcheck=False)
        return out

    def finish(self) -> CostLabels:
        """Keep the labels of the vertices, in the order of their positions."""
        places = np.argsort(self._hierarchy.nodes)[: self._vertices]
        ways = []
        for old in (way.own for way in self._ways):
            starts = starts_of(np.diff(old.starts)[places])
            hubs, costs = (self._gathered(old.starts, values, places, starts) for values in (old.hubs, old.costs))
            ways.append(CostLists(starts, hubs, costs, old.first_side))
        hub_count = _close_gaps(ways, self._hub_count)
        if self._engine.directed:
            ways = [ways[LEAVING], ways[ARRIVING]]  # A symmetric graph was labelled once, but stores both ways.
        return CostLabels(ways, hub_count, self._engine.units)


def _close_gaps(ways: list[CostLists], hub_count: int) -> int:
    """Renumber the hubs without the sides that no label holds. Returns their new number."""
    side_start = ways[LEAVING].first_side
    if hub_count == side_start:
        return hub_count
    pieces = [way.hubs[first:last] for way in ways for first, last in spans(len(way.hubs), _ENTRIES_AT_ONCE)]
    kept = np.arange(hub_count) < side_start
    for hubs in pieces:
        kept[hubs] = True
    kept = kept.reshape(-1, 2).any(axis=1).repeat(2)
    number = np.cumsum(kept, dtype=np.int32) - 1
    for hubs in pieces:
        hubs[:] = number[hubs]
    return int(np.count_nonzero(kept))


def _label_sizes(model: CostModel, order: Array, slack: float, threads: int, vertices: Array) -> Array:
    """The entries for leaving each of these vertices, with all hubs in this order."""
    sizes = np.empty(len(vertices), np.int64)

    def run(rows: Iterator[int], _: Array) -> None:
        state, stack = dijkstra.new_dijkstra_state(model), np.empty(len(model.starts), np.int32)
        for row in rows:
            dijkstra.search(model, state, int(vertices[row]), np.inf)
            sizes[row] = hierarchical_labels.label_size(model, order, state.cost, slack, state.cost < np.inf, stack)

    run_on_threads(run, range(len(vertices)), threads)
    return sizes


def _label(hierarchy: Hierarchy, order: Array, limit: SizeLimit, estimate: float, engine: CostEngine) -> CostLabels:
    labelling, done, places = _Labelling(engine, hierarchy, order, estimate), 0, len(hierarchy.nodes)
    while done < len(order):
        progress.report("Labelling", done, places)
        wave = order[done : done + max(2, done // _WAVE_SHARE)]
        labelling.add_core_hubs(wave)
        limit.check_count(labelling.entries)
        done += len(wave)
    for begin, end in pairwise(hierarchy.round_starts.tolist()):
        for first, last in spans(end - begin, _CONTRACTED_PER_WAVE):
            progress.report("Labelling", begin + first, places)
            labelling.label_contracted(begin + first, begin + last)
            limit.check_count(labelling.entries)
    return labelling.finish()


def _work(contracted: int, core_degrees: Array, label_size: float, ways: int) -> float:
    """Estimate the work of an index whose labels have this mean size."""
    core_search = int(core_degrees.sum()) + WORK_PER_NODE * len(core_degrees)
    searches = _SEARCHES_PER_TREE * tree_count(len(core_degrees)) + ways * _SEARCHES_PER_HUB * label_size
    per_vertex = _PER_CONTRACTED_VERTEX + _PER_MERGED_ENTRY * label_size
    return _ROUNDS + ways * contracted * per_vertex + searches * core_search


def least_cost_work(engine: CostEngine) -> float:
    """Estimate the work of the index if its labels are short, and the core is just the nodes of high degree."""
    degrees = np.diff(engine.model.starts)
    is_low = has_low_degree(degrees, degrees)
    return _work(int(np.count_nonzero(is_low)), degrees[~is_low], SHORT_LABEL, ways=1)


def plan_costs(engine: CostEngine, max_entries: int) -> Plan:
    """Contract the graph and rank its core. Refuse the index if a sample shows that it would pass `max_entries`."""
    models, slack, threads = distinct_cost_models(engine), slack_for(engine), engine.threads()
    hierarchy = contract(models, slack, threads)
    order = core_order(hierarchy.core, threads)
    core, core_nodes = hierarchy.core[LEAVING], int(hierarchy.round_starts[0])
    whole_order = np.append(hierarchy.nodes[order], hierarchy.nodes[core_nodes:])
    limit = SizeLimit(max_entries, engine.vertices, partial(_label_sizes, engine.model, whole_order, slack, threads))
    entries = limit.checked_estimate()
    work = _work(engine.vertices - core.vertices, np.diff(core.starts), entries / max(engine.vertices, 1), len(models))
    return Plan(entries, work, partial(_label, hierarchy, order, limit, entries))
