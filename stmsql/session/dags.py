"""Depths, longest paths and roll-ups of a loaded graph with no cycle, by its ids."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from stmsql.dags.dag import CycleError, Dag
from stmsql.dags.longest_paths import schedule
from stmsql.dags.rollup import Quantities, roll_up
from stmsql.errors import StmError, checked_bool, counted, shown
from stmsql.ids.columns import on_the_clock
from stmsql.model.tree_model import Blocks
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array
from stmsql.search import vertex_pairs
from stmsql.session import answers
from stmsql.session.answers import Batch, IdsAt
from stmsql.session.inputs import Inputs, caller_level
from stmsql.session.loaded import LoadedGraph
from stmsql.session.repeated_edges import has_parallel_rows, warn_of_repeats
from stmsql.storage.graph_info import has_lost_loops, has_merged_repeats

_MAX_SHOWN = 100  # The most vertices of a cycle that its error lists.


def topological_order(loaded: LoadedGraph) -> Batch:
    dag = _dag(loaded, weighted=False)
    order = _by_depth_and_id(loaded, dag)
    return {"vertex": IdsAt(loaded.ids, order), "depth": dag.depth[order]}


def longest_paths(loaded: LoadedGraph, durations: Array | None, weighted: object) -> Batch:
    """Schedule the vertices. `durations` is by position, as `read_durations` gives it."""
    weighted = checked_bool(weighted, "weighted")
    dag = _dag(loaded, weighted, all_rows=weighted)
    if weighted and has_merged_repeats(loaded.info):
        consequence = "Only the least weight of each counts. Build it with edge_id, or take the largest first:"
        warn_of_repeats(loaded, consequence, "max(weight)")
    found = schedule(
        dag,
        np.zeros(len(loaded.ids)) if durations is None else durations,
        edges_take_time=weighted or durations is None,
        rank=_ranks(loaded),
    )
    order = _by_depth_and_id(loaded, dag)
    return {
        "vertex": IdsAt(loaded.ids, order),
        "parent": IdsAt(loaded.ids, found.parent[order]),
        "start": found.start[order],
        "finish": found.finish[order],
        "slack": found.slack[order],
    }


def read_durations(loaded: LoadedGraph, inputs: Inputs, rows: Any) -> Array | None:
    """Give each position its duration in a table or a mapping, or else 0. None stays None."""
    if rows is None:
        return None
    is_by_vertex = hasattr(rows, "items") and getattr(rows, "ndim", 1) == 1  # A dict, or a pandas Series.
    if is_by_vertex and all(np.ndim(value) == 0 for _, value in rows.items()):  # A dict may also hold columns.
        rows = list(rows.items())
    vertices, values = inputs.vertex_numbers(rows, "duration")
    positions = loaded.find_keys(arrow.whole(on_the_clock(vertices, loaded.ids.type).keys), strict=False)
    if len(unknown := np.flatnonzero(positions < 0)):
        raise StmError(
            f"Unknown vertex {shown(vertices.value(int(unknown[0])))} in graph '{loaded.info.name}'. Leave its row out "
            "of the durations, or to keep a vertex that is in no edge, build the graph with the option vertices."
        )
    counts = np.bincount(positions, minlength=len(loaded.ids))
    if counts.max(initial=0) > 1:
        raise StmError(
            f"The durations have {counts.max():,} rows for the vertex {loaded.ids.name(int(counts.argmax()))}. Give "
            "each vertex one, such as with SELECT vertex, max(duration) ... GROUP BY vertex."
        )
    durations = np.zeros(len(loaded.ids))
    durations[positions] = values
    return durations


def rollup(loaded: LoadedGraph, sources: Array, reverse: object) -> pa.RecordBatchReader:
    """Stream the roll-ups of these positions."""

    def batch(source: Array, target: Array, quantity: Array) -> Batch:
        return {"source": IdsAt(loaded.ids, source), "target": IdsAt(loaded.ids, target), "quantity": quantity}

    pieces = quantities(loaded, sources, reverse)
    batches = (batch(piece.row_sources(sources), piece.target, piece.quantity) for piece in pieces)
    return answers.reader(batch(sources[:0], sources[:0], np.empty(0)), batches)


def quantities(loaded: LoadedGraph, sources: Array, reverse: object) -> Iterator[Quantities]:
    """Check the graph at once, and then roll up these positions as the pieces are read."""
    weighted = loaded.info.weighted
    dag = _dag(loaded, weighted, all_rows=True, reverse=checked_bool(reverse, "reverse"))
    if has_merged_repeats(loaded.info):
        counts = "Only the least weight of each counts" if weighted else "Each counts only once"
        consequence = f"{counts}. Build it with edge_id, or sum them first as its weights:"
        warn_of_repeats(loaded, consequence, "sum(weight)" if weighted else "count(*)")

    def checked(piece: Quantities) -> Quantities:
        if not (is_finite := np.isfinite(piece.quantity)).all():
            row = is_finite.argmin()
            source, target = loaded.ids.name(piece.row_sources(sources)[row]), loaded.ids.name(piece.target[row])
            raise StmError(
                f"The quantity of {target} from {source} is too large for a DOUBLE. Use smaller weights, or roll up "
                "a subgraph."
            )
        return piece

    return map(checked, roll_up(dag, sources))


def _dag(loaded: LoadedGraph, weighted: bool, all_rows: bool = False, reverse: bool = False) -> Dag:
    """Check the graph and sort it, once for each version. Unless `weighted`, each edge weighs 1.

    With `all_rows`, parallel rows count one by one, if the graph keeps them.
    """
    name, rows = shown(loaded.info.name), loaded.rows if all_rows and has_parallel_rows(loaded) else None
    if not loaded.info.directed:
        raise StmError(
            f"Graph {name} is undirected, so its edges put the vertices in no order. Build it again with "
            "directed=True (directed := true in SQL, --directed on the command line)."
        )

    def sort() -> Dag:
        if weighted:
            blocks = loaded.cost_engine.blocks
        else:
            blocks = Blocks(loaded.engine.bicliques, np.ones(len(loaded.engine.bicliques)))
        return Dag.from_blocks(len(loaded.ids), blocks, reverse) if rows is None else Dag.from_rows(rows, reverse)

    try:
        dag = loaded.once(f"dag {weighted=} {reverse=} {rows is None=}", sort)
    except CycleError as cycle:
        tail, head = (cycle.head, cycle.tail) if reverse else (cycle.tail, cycle.head)
        raise _cycle_error(loaded, tail, head) from None
    if has_lost_loops(loaded.info):
        warnings.warn(
            f"Graph {name} was given an edge from a vertex to itself. That is a cycle, but a graph leaves out such "
            "loops, so this answer ignores it. Look for the rows whose source is their target.",
            stacklevel=caller_level(),
        )
    return dag


def _cycle_error(loaded: LoadedGraph, tail: int, head: int) -> StmError:
    """Show a shortest cycle through the edge from `tail` to `head`, starting at its least id."""
    cycle = vertex_pairs.paths(loaded.engine, np.array([head], np.int32), np.array([tail], np.int32)).vertices
    cycle = np.roll(cycle, -int(loaded.ids.order(cycle)[0]))
    names = [loaded.ids.name(position) for position in cycle[:_MAX_SHOWN]]
    if len(cycle) > _MAX_SHOWN:
        names.append(f"({counted(len(cycle) - _MAX_SHOWN, 'more vertex', 'more vertices')})")
    return StmError(
        f"Graph {shown(loaded.info.name)} has a cycle: {' -> '.join([*names, names[0]])}. Remove one of those edges. "
        "To find all vertices on cycles, look for those that share a strong_component in the vertex metrics."
    )


def _by_id(loaded: LoadedGraph) -> Array:
    """The positions in the order of their ids."""
    return loaded.once("positions by id", lambda: loaded.ids.order(loaded.find_set(None)).astype(np.int32))


def _ranks(loaded: LoadedGraph) -> Array:
    """The place of each position in the order of the ids."""
    ranks = np.empty(len(loaded.ids), np.int32)
    ranks[_by_id(loaded)] = np.arange(len(ranks))
    return ranks


def _by_depth_and_id(loaded: LoadedGraph, dag: Dag) -> Array:
    """The positions in the order of the rows. Sorting one packed key is several times quicker than a stable sort."""
    keys = np.sort(dag.depth.astype(np.int64) << 32 | _ranks(loaded))
    return _by_id(loaded)[keys & 0xFFFFFFFF]
