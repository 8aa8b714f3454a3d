"""One way to write each cycle, of those that start at any of its vertices and, if it is undirected, go either way."""

from __future__ import annotations

from stmsql.jit.decorators import inlined, kernel
from stmsql.paths.kernels.arcs import PathBatch, edge_key
from stmsql.paths.kernels.row_search import Clock, may_follow
from stmsql.runtime.arrays import Array


@inlined
def _reverse(values: Array, first: int, end: int) -> None:
    for step in range((end - first) // 2):
        values[first + step], values[end - 1 - step] = values[end - 1 - step], values[first + step]


@inlined
def _rotate(values: Array, first: int, length: int, by: int) -> None:
    _reverse(values, first, first + by)
    _reverse(values, first + by, first + length)
    _reverse(values, first, first + length)


@kernel
def start_at_least_id(cycles: PathBatch, vertex_order: Array, edge_order: Array, directed: bool) -> None:
    """Turn each cycle so that it starts at its least vertex, and if undirected with the lesser of the edges there."""
    vertices, rows = cycles.vertices, cycles.rows
    for cycle in range(len(cycles.costs)):
        first, length = cycles.starts[cycle], cycles.starts[cycle + 1] - cycles.starts[cycle] - 1
        first_row, least = first - cycle, 0
        for step in range(1, length):
            if vertex_order[vertices[first + step]] < vertex_order[vertices[first + least]]:
                least = step
        _rotate(vertices, first, length, least)
        _rotate(rows, first_row, length, least)
        vertices[first + length] = vertices[first]
        leaving = edge_key(vertices[first + 1], rows[first_row])
        arriving = edge_key(vertices[first + length - 1], rows[first_row + length - 1])
        if not directed and edge_order[arriving] < edge_order[leaving]:
            _reverse(vertices, first, first + length + 1)
            _reverse(rows, first_row, first_row + length)


@inlined
def _is_in_time_order(clock: Clock, rows: Array, start: int, way: int) -> bool:
    for step in range(len(rows) - 1):
        at = start + len(rows) + way * step
        if not may_follow(clock, rows[at % len(rows)], rows[(at + way) % len(rows)]):
            return False
    return True


@kernel
def mark_repeats(
    cycles: PathBatch, clock: Clock, id_order: Array, sources: Array, directed: bool, any_start: bool, out: Array
) -> None:
    """Mark each timed cycle that is also in time order when it is written in a better way.

    That is one that starts with a row of a lesser id, or that takes the same first row from its source (`sources`)
    where this takes it from its target. Unless `any_start`, only the way back from the same vertex counts.
    """
    for cycle in range(len(cycles.costs)):
        rows = cycles.rows[cycles.starts[cycle] - cycle : cycles.starts[cycle + 1] - cycle - 1]
        starts_backwards = sources[rows[0]] != cycles.vertices[cycles.starts[cycle]]
        out[cycle] = False
        for start in range(0 if any_start else len(rows) - 1, len(rows)):
            if id_order[rows[start]] < id_order[rows[0]] or (start == 0 and starts_backwards):
                out[cycle] |= any_start and start > 0 and _is_in_time_order(clock, rows, start, 1)
                out[cycle] |= not directed and _is_in_time_order(clock, rows, start, -1)
