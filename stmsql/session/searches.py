"""Searches from whole sources, by ids: trees of best paths, and matrices."""

from __future__ import annotations

import numpy as np

from stmsql.errors import checked_bool
from stmsql.runtime.arrays import Array
from stmsql.runtime.limits import need_memory
from stmsql.search import cost_rows, distance_rows, streams
from stmsql.search.engine import smallest_type
from stmsql.search.limits import cost_limit
from stmsql.search.neighborhoods import shortest_path_tree as search_tree
from stmsql.session.answers import Batch, IdsAt
from stmsql.session.loaded import LoadedGraph


def shortest_path_tree(loaded: LoadedGraph, source: object, reverse: bool, strict: bool) -> Batch:
    engine, (root,) = loaded.distance_engine(reverse), loaded.find_values([source], checked_bool(strict, "strict"))
    vertices, parents, distances = np.empty((3, 0), np.int32) if root < 0 else search_tree(engine, root)
    return {"vertex": IdsAt(loaded.ids, vertices), "parent": IdsAt(loaded.ids, parents), "distance": distances}


def cheapest_path_tree(loaded: LoadedGraph, source: object, max_cost: object, reverse: bool, strict: bool) -> Batch:
    engine, roots = loaded.engine_for(True, reverse), loaded.find_values([source], checked_bool(strict, "strict"))
    roots = roots[roots >= 0]
    limits = np.full(len(roots), engine.units.limit(cost_limit(max_cost)))
    tree = engine.list_reached(roots, limits, None, with_parents=True)
    assert tree.parents is not None
    parents = np.where(tree.parents < 0, -1, tree.targets[tree.parents])
    answer: Batch = {
        "vertex": IdsAt(loaded.ids, tree.targets),
        "parent": IdsAt(loaded.ids, parents),
        "cost": engine.units.to_costs(tree.lengths),
    }
    if loaded.rows is not None:
        tails, heads = (tree.targets, parents) if engine.is_reversed else (parents, tree.targets)
        answer["edge"] = IdsAt(loaded.rows.edge_ids, loaded.rows.rows_between(tails, heads))
    return answer


def distance_matrix(loaded: LoadedGraph, sources: object, targets: object, reverse: bool, strict: bool) -> Array:
    engine = loaded.distance_engine(reverse)
    rows, columns = loaded.find_rows(sources, "source", strict), _columns(loaded, targets, strict)
    if columns is None:
        return _with_gaps(distance_rows.distance_matrix(engine, rows[rows >= 0]), rows, columns, engine.no_path)
    job = streams.Job(loaded.ids, engine, rows, columns, engine.no_limit, loaded.info.version)
    matrix = _from_rows(job, "distance", engine.row_type)
    return matrix.astype(smallest_type(matrix.max(initial=0)), copy=False)


def cost_matrix(
    loaded: LoadedGraph, sources: object, targets: object, reverse: bool, strict: bool, sum_of: object
) -> Array:
    engine = loaded.cost_engine.reverse if checked_bool(reverse, "reverse") else loaded.cost_engine
    rows, columns = loaded.find_rows(sources, "source", strict), _columns(loaded, targets, strict)
    if sum_of is not None:
        carried = loaded.carried_column(sum_of)
        job = streams.Job(loaded.ids, engine, rows, columns, engine.no_limit, loaded.info.version, carried=carried)
        return _from_rows(job, carried.names[0], np.float64)
    matrix = cost_rows.cost_matrix(engine, rows[rows >= 0], None if columns is None else columns[columns >= 0])
    return _with_gaps(engine.units.to_costs(matrix, out=matrix), rows, columns, engine.no_path)


def _columns(loaded: LoadedGraph, targets: object, strict: bool) -> Array | None:
    return None if targets is None else loaded.find_rows(targets, "target", strict)


def _with_gaps(matrix: Array, rows: Array, columns: Array | None, no_path: float) -> Array:
    """The matrix of the known ids, with a row or a column of `no_path` put in for each negative position."""
    for axis, positions in enumerate((rows, columns)):
        if positions is not None and len(gaps := np.flatnonzero(positions < 0)):
            matrix = np.insert(matrix, gaps - np.arange(len(gaps)), no_path, axis)
    return matrix


def _from_rows(job: streams.Job, name: str, dtype: type) -> Array:
    """One column of a job's result as a matrix. The job's sources and targets may have repeats and gaps."""
    columns = np.arange(len(job.ids), dtype=np.int32) if job.targets is None else job.targets
    need_memory(
        len(job.sources) * len(columns) * np.dtype(dtype).itemsize,
        f"A {len(job.sources):,} x {len(columns):,} matrix",
        "Pass fewer sources or targets, or stream the rows with distances() or costs().",
    )
    sources, targets = np.unique(job.sources[job.sources >= 0]), np.unique(columns[columns >= 0])
    # Each vertex gets one of its rows and one of its columns, and its repeats are copied at the end.
    row_of, column_of = np.empty((2, len(job.ids) + 2), np.intp)  # The last two are for the negative positions.
    row_of[job.sources], column_of[columns] = np.arange(len(job.sources)), np.arange(len(columns))
    matrix: Array = np.full((len(job.sources), len(columns)), job.engine.no_path, dtype)
    for found in streams.rows(job._replace(sources=sources, targets=None if job.targets is None else targets)):
        matrix[row_of[found.sources], column_of[found.targets]] = found.values[name]
    for lines, first_of in ((matrix, row_of[job.sources]), (matrix.T, column_of[columns])):
        repeats = np.flatnonzero(first_of != np.arange(len(first_of)))
        lines[repeats] = lines[first_of[repeats]]
    return matrix
