"""All the paths or cycles within some limits, a batch at a time, and the k best of them in time order."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import nullcontext
from itertools import islice

import numpy as np

from stmsql.paths import batches
from stmsql.paths.kernels import depth_first, spurs
from stmsql.paths.kernels.arcs import PathBatch
from stmsql.paths.kernels.cycles import mark_repeats, start_at_least_id
from stmsql.paths.kernels.depth_first import HEIGHT, PAIRS_BEGUN, UNTIMED, Walk
from stmsql.paths.kernels.goal import FREE, IN_THE_WAY, Goal, Query
from stmsql.paths.network import Network
from stmsql.paths.ranking import Spurs, best_paths
from stmsql.paths.timetable import LimitedTimetable
from stmsql.runtime.arrays import Array
from stmsql.runtime.interrupts import checkpoint
from stmsql.runtime.workers import map_on_threads
from stmsql.search.kernels.bfs import NO_LIMIT

_SHORT = 32  # Paths of at most so many edges are listed in one pass.
_BAND_GROWTH, _MAX_BANDS, _MANY_PATHS = 3, 12, 10**5
_PAIRS_PER_THREAD, _STEPS_PER_ROUND = 64, 4
_SCRAMBLE = np.uint32(2654435761)  # Fibonacci hashing.


class _Listing:
    """A depth-first search between each of some pairs. `query` may be made stricter between its batches."""

    def __init__(self, network: Network, query: Query, pairs: Array, timetable: LimitedTimetable | None) -> None:
        self.network, self.query, self.pairs, self.timetable = network, query, pairs, timetable
        self._lists_all_cycles = len(pairs) > 1

    def __iter__(self) -> Iterator[PathBatch]:
        return (batch for batch in self.steps() if batch is not None)

    def steps(self) -> Iterator[PathBatch | None]:
        """The result of each call of the kernel, which is None if it found nothing."""
        borrowed_timing = nullcontext(UNTIMED) if self.timetable is None else self.timetable.timing()
        with self.network.goal() as goal, self.network.walk() as walk, borrowed_timing as timing:
            walk.counts[PAIRS_BEGUN] = 0
            idle_calls, patience = 0, 1
            while walk.counts[HEIGHT] or walk.counts[PAIRS_BEGUN] < len(self.pairs):
                checkpoint()
                out = batches.new_batch(batches.BATCH_VERTICES + len(walk.frames))
                count = depth_first.list_paths(self.network.ahead, goal, self.query, timing, walk, self.pairs, out)
                if count:
                    idle_calls = 0
                yield self._without_repeats(batches.head(out, count)) if count else None
                if walk.counts[HEIGHT] == len(walk.frames):
                    walk = walk._replace(frames=np.concatenate([walk.frames, walk.frames]))
                elif not count and self.timetable is None and not self._lists_all_cycles:
                    idle_calls += 1
                    if idle_calls > patience:
                        idle_calls, patience = 0, self._leave_dead_end(goal, walk) // depth_first.WORK_PER_CALL
            goal.status[self.pairs] = FREE

    def _without_repeats(self, batch: PathBatch) -> PathBatch:
        """A cycle may be in time order from several of its vertices, or both ways round."""
        if self.timetable is None or not (self._lists_all_cycles or self.pairs[0, 0] == self.pairs[0, 1]):
            return batch
        rows, is_repeat = self.timetable.table.rows, np.empty(len(batch.costs), np.bool_)
        any_start = self._lists_all_cycles
        mark_repeats(batch, self.timetable.clock, rows.id_order, rows.source, rows.directed, any_start, is_repeat)
        return batches.take(batch, np.flatnonzero(~is_repeat)) if is_repeat.any() else batch

    def _leave_dead_end(self, goal: Goal, walk: Walk) -> int:
        """Cut the current path back to the last vertex from which it can still be finished. Returns the work done.

        The memory of dead ends is weak under a limit on costs, since a node is tried again whenever it is reached more
        cheaply. So when no path has come for a while, exact searches decide, as in Rizzi, Sacomoto and Sagot (2014).
        """
        frames = walk.frames[: walk.counts[HEIGHT]]
        heights = np.flatnonzero(frames["node"] < self.network.vertices)
        path = spurs.Path(walk.vertices[: len(heights)], walk.rows[: len(heights)], frames["cost"][heights])
        work_before = goal.counts.item(depth_first.ALLOWANCE)
        with self.network.spur_state() as state:
            search = Spurs(self.network, goal, _by_its_limit(self.query), state)
            first_dead = bisect_left(range(len(heights)), True, 1, key=lambda step: not search.can_finish(path, step))
        if first_dead < len(heights):
            dead = frames[heights[first_dead] :]
            dead["arc"] = dead["arc_end"]
            goal.status[path.vertices[1:]] = IN_THE_WAY  # Any of them may be why these are dead ends.
        return goal.counts.item(depth_first.ALLOWANCE) - work_before


def _listed(
    network: Network, query: Query, pairs: Array, timetable: LimitedTimetable | None, threads: int
) -> Iterator[PathBatch]:
    """The paths between the pairs. If there are many pairs, each thread searches its share and passes over the rest."""
    threads = min(threads, len(pairs) // _PAIRS_PER_THREAD)
    if threads <= 1:
        yield from _Listing(network, query, pairs, timetable)
        return
    shares = []
    for thread in range(threads):
        own = pairs.copy()
        own[np.arange(len(pairs)) % threads != thread, 0] = depth_first.PASSED_OVER
        shares.append(_Listing(network, query, own, timetable).steps())
    while shares:
        rounds = map_on_threads(lambda steps, _: list(islice(steps, _STEPS_PER_ROUND)), shares, threads)
        yield from (batch for found in rounds for batch in found if batch is not None)
        shares = [steps for steps, found in zip(shares, rounds, strict=True) if found]


def _by_its_limit(query: Query) -> Query:
    """The query that ranks paths by what it limits: their distance, unless it limits only their cost."""
    return query._replace(by_cost=query.max_distance == NO_LIMIT)


def _in_bands(
    network: Network, query: Query, pairs: Array, first_limit: float, threads: int = 1
) -> Iterator[PathBatch]:
    """List the paths in passes, under limits that grow from `first_limit` to that of the query.

    Under a loose limit, a depth-first search would wander over the whole graph and wall itself in, long before its
    first path. Each pass finds the paths of the last one again, which are few beside its own, and leaves them out.
    """
    by_cost = _by_its_limit(query).by_cost
    last_limit = query.max_cost if by_cost else query.max_distance
    done, limit = -1.0, first_limit
    for _ in range(_MAX_BANDS):
        if not 0 < limit < last_limit:
            break
        count, longest = 0, 0.0
        band = query._replace(max_cost=limit) if by_cost else query._replace(max_distance=int(limit))
        for batch in _listed(network, band, pairs, None, threads):
            count, longest = count + len(batch.costs), max(longest, batches.lengths(batch, by_cost).max())
            yield batches.longer_than(batch, done, by_cost)
        done, limit = limit, _BAND_GROWTH * limit
        if count > _MANY_PATHS and 2 * longest < done:  # These are most likely all, and dear to find again.
            break
    for batch in _listed(network, query, pairs, None, threads):
        yield batches.longer_than(batch, done, by_cost)


def all_paths(
    network: Network, query: Query, a: int, b: int, timetable: LimitedTimetable | None
) -> Iterator[PathBatch]:
    pairs, ranked = np.array([[a, b]]), _by_its_limit(query)
    if timetable is not None or query.max_distance <= _SHORT:
        yield from _Listing(network, query, pairs, timetable)
    else:
        least = sum(batches.lengths(best, ranked.by_cost).item() for best in best_paths(network, ranked, a, b, 1))
        yield from _in_bands(network, query, pairs, 2.0 * least)


def all_cycles(
    network: Network, query: Query, vertex_order: Array, timetable: LimitedTimetable | None, threads: int
) -> Iterator[PathBatch]:
    """Each cycle once. It starts at its least vertex by `vertex_order`, or if it is timed with its earliest row.

    A vertex is removed once its cycles are listed, so those with the most arcs go first. Ties are scrambled, which cuts
    a long chain into short pieces early.
    """
    arcs_out, arcs_in = (np.diff(side.model.starts[: network.vertices + 1]) for side in (network.ahead, network.behind))
    roots = np.flatnonzero((arcs_out > 0) & (arcs_in > 0))
    roots = roots[np.lexsort((roots.astype(np.uint32) * _SCRAMBLE, -(arcs_out + arcs_in)[roots]))]
    pairs = np.column_stack([roots, roots])
    if timetable is not None:
        yield from _listed(network, query, pairs, timetable, threads)
        return
    for batch in _in_bands(network, query, pairs, _SHORT, threads):
        start_at_least_id(batch, vertex_order, network.edge_order, network.directed)
        yield batch


def best_timed_paths(
    network: Network, query: Query, a: int, b: int, k: int, timetable: LimitedTimetable
) -> Iterator[PathBatch]:
    """The k best paths in time order, by branch and bound: once there are k, only better ones are looked for."""
    listing = _Listing(network, query, np.array([[a, b]]), timetable)
    held: list[PathBatch] = []
    count = 0
    for batch in listing:
        held.append(batch)
        count += len(batch.costs)
        if count >= k:
            kept = batches.best(batches.joined(held), k, query.by_cost)
            held, count = [kept], 0  # They are sorted again only when as many have come.
            if query.by_cost:
                listing.query = query._replace(max_cost=math.nextafter(kept.costs[-1], -math.inf))
            else:
                listing.query = query._replace(max_distance=batches.distances(kept).item(-1) - 1)
    if held:
        yield batches.best(batches.joined(held), k, query.by_cost)
