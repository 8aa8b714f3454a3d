"""Several paths, cycles and arrivals, by ids. Arguments are checked at once, and searches run as rows are read."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, checked_bool, shown, whole_number
from stmsql.ids.times import Times
from stmsql.paths import batches, listing, network, ranking
from stmsql.paths.kernels.arcs import PathBatch
from stmsql.paths.network import Network
from stmsql.paths.time_limits import time_limits
from stmsql.paths.timetable import LimitedTimetable, Timetable
from stmsql.runtime.arrays import Array
from stmsql.search.cost_units import CostUnits
from stmsql.search.limits import cost_limit, distance_limit
from stmsql.session.answers import Batch, IdsAt
from stmsql.session.loaded import LoadedGraph

_ARRIVALS_PER_BATCH = 2**16


def paths(
    loaded: LoadedGraph,
    a: object,
    b: object,
    k: object,
    max_distance: object,
    max_cost: object,
    weighted: object,
    timed: object,
    strict: object,
    **when: object,
) -> Iterator[Batch]:
    """`when` has the arguments `after`, `before`, `min_wait` and `max_wait`, here and below."""
    weighted = checked_bool(weighted, "weighted")
    if weighted or max_cost is not None:
        _ = loaded.cost_engine  # It refuses a graph with no weights.
    timetable = _timetable_if_timed(loaded, timed, when)
    if timetable is not None and max_distance is None:
        raise StmError("Paths in time order need max_distance, the most rows that a path may have. Give it.")
    if k is None and max_distance is None and max_cost is None:
        raise StmError(
            "There may be more paths than can be listed. Give k for the k best, or max_distance or max_cost for all "
            "those within a limit."
        )
    count = None if k is None else min(whole_number(k, "k"), sys.maxsize)
    limits = distance_limit(max_distance), cost_limit(max_cost)
    source, target = loaded.find_values([a, b], checked_bool(strict, "strict")).tolist()
    if source < 0 or target < 0 or count == 0:
        return iter(())

    graph = _network(loaded, timetable)
    query = graph.query(*limits, by_cost=weighted and count is not None, is_cycle=source == target)
    if count is None:
        found = listing.all_paths(graph, query, source, target, timetable)
    elif timetable is None:
        found = ranking.best_paths(graph, query, source, target, count)
    else:
        found = listing.best_timed_paths(graph, query, source, target, count, timetable)
    return _with_ranks(loaded, found, graph.units, is_ranked=count is not None)


def cycles(loaded: LoadedGraph, max_distance: object, timed: object, **when: object) -> Iterator[Batch]:
    if max_distance is None:
        raise StmError("There may be more cycles than can be listed. Give max_distance, the most edges in a cycle.")
    limit, timetable = distance_limit(max_distance), _timetable_if_timed(loaded, timed, when)
    graph = _network(loaded, timetable)
    query = graph.query(limit, math.inf, by_cost=False, is_cycle=True)
    id_order = loaded.once("order of ids", loaded.ids.sort_keys)
    found = listing.all_cycles(graph, query, id_order, timetable, loaded.engine.threads())
    return (_path_columns(loaded, batch, graph.units) for batch in found)


def arrivals(
    loaded: LoadedGraph, sources: Array, max_distance: object, reverse: object, **when: object
) -> Iterator[Batch]:
    """The column `time` has the numbers of the times."""
    timetable = _limited_timetable(loaded, when)
    limit, is_reversed = distance_limit(max_distance), checked_bool(reverse, "reverse")

    def search() -> Iterator[Batch]:
        found, rows = [], 0
        for done, source in enumerate(sources.tolist(), 1):
            targets, times, distances = timetable.arrivals(source, limit, is_reversed)
            found.append((np.full(len(targets), source, np.int32), targets, times, distances))
            rows += len(targets)
            if rows >= _ARRIVALS_PER_BATCH or done == len(sources):
                yield _arrival_columns(loaded, *map(np.concatenate, zip(*found, strict=True)))
                found, rows = [], 0

    return search()


def no_paths(loaded: LoadedGraph) -> Batch:
    """The columns of `paths`, with no rows."""
    return {"rank": np.empty(0, np.int64), **no_cycles(loaded)}


def no_cycles(loaded: LoadedGraph) -> Batch:
    return _path_columns(loaded, batches.head(batches.new_batch(0), 0), CostUnits())


def no_arrivals(loaded: LoadedGraph) -> Batch:
    nothing = np.empty(0, np.int32)
    return _arrival_columns(loaded, nothing, nothing, times_of(loaded).start[:0], nothing)


def times_of(loaded: LoadedGraph) -> Times:
    return _timetable(loaded).times


def _timetable(loaded: LoadedGraph) -> Timetable:
    rows = loaded.rows
    if rows is None or (times := rows.values.times) is None:
        raise StmError(
            f"Graph '{loaded.info.name}' has no times. Build it again with time set to the column that says when each "
            "row happens (--time on the command line)."
        )
    return loaded.once("timetable", lambda: Timetable(rows, times))


def _limited_timetable(loaded: LoadedGraph, when: dict[str, object]) -> LimitedTimetable:
    table = _timetable(loaded)
    return LimitedTimetable(table, time_limits(table.times.type, **when))


def _timetable_if_timed(loaded: LoadedGraph, timed: object, when: dict[str, object]) -> LimitedTimetable | None:
    if checked_bool(timed, "timed"):
        return _limited_timetable(loaded, when)
    for name, value in when.items():
        if value is not None:
            raise StmError(
                f"{name} is {shown(value)}, but time is ignored unless timed is true (--timed). Set that too."
            )
    return None


def _network(loaded: LoadedGraph, timetable: LimitedTimetable | None) -> Network:
    def make() -> Network:
        if (rows := loaded.rows) is not None:
            return network.from_rows(rows, rows.arcs(), rows.arcs(reverse=True))
        return network.from_engine(loaded.engine_for(loaded.info.weighted), loaded.ids.sort_keys)

    return loaded.once("network", make) if timetable is None else timetable.table.network


def _with_ranks(loaded: LoadedGraph, found: Iterable[PathBatch], units: CostUnits, is_ranked: bool) -> Iterator[Batch]:
    done = 0
    for batch in found:
        count = len(batch.costs)
        ranks = np.arange(done + 1, done + count + 1) if is_ranked else pa.nulls(count, pa.int64())
        yield {"rank": ranks, **_path_columns(loaded, batch, units)}
        done += count


def _path_columns(loaded: LoadedGraph, batch: PathBatch, units: CostUnits) -> Batch:
    columns: Batch = {
        "path": IdsAt(loaded.ids, batch.vertices, batch.starts),
        "distance": batches.distances(batch).astype(np.int32),
    }
    if loaded.info.weighted:
        columns["cost"] = units.to_costs(batch.costs)
    if loaded.rows is not None:
        columns["edges"] = IdsAt(loaded.rows.edge_ids, batch.rows, batch.starts - np.arange(len(batch.starts)))
    return columns


def _arrival_columns(loaded: LoadedGraph, sources: Array, targets: Array, times: Array, distances: Array) -> Batch:
    ids = loaded.ids
    return {"source": IdsAt(ids, sources), "target": IdsAt(ids, targets), "time": times, "distance": distances}
