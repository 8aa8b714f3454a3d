"""The graph of members that share a group (the one-mode projection), straight from the rows.

Members with the same groups are twins, and count as one class. If the edges between classes are few, they are listed
for the greedy builder. If not, the model is a comb (comb.py): the classes are sorted so that each large group is a few
runs, and each class is joined to the runs of its groups. If those are too many as well, the build is refused.
"""

from __future__ import annotations

import numpy as np

from stmsql.builders.comb import comb
from stmsql.builders.kernels.shared_groups import project_groups
from stmsql.builders.twin_classes import MAX_LISTED_EDGES, expand_classes, greedy_classes
from stmsql.errors import StmError
from stmsql.ids.columns import Column
from stmsql.ids.numbering import number_ids
from stmsql.model.kernels.adjacency import Adjacency
from stmsql.model.tree_model import Model
from stmsql.runtime import arrow, progress
from stmsql.runtime.arrays import Array, starts_of
from stmsql.runtime.limits import memory
from stmsql.runtime.sql import scratch, step

_MAX_LISTING_WORK = 2**32
_MAX_RUNS = 2**23  # A comb may have this many runs,
_RUNS_PER_ROW = 4  # or this many for each row of the input if that is more.
_BYTES_PER_EDGE, _BYTES_PER_RUN = 200, 500  # At the worst, when nothing compresses.
_LOW_HALF = 0xFFFFFFFF  # Two numbers sort together as one int64 key, with the first in its high half.


def group_model(member_column: Column, group_column: Column) -> tuple[Model, int]:
    """The model, and how many rows repeat an earlier one."""
    ids, (member,) = number_ids([member_column])
    group_ids, (group,) = number_ids([group_column])
    progress.report("Collapsing twins")
    members_of = _csr(len(group_ids), group, member)
    repeats = len(member) - len(members_of.neighbors)
    member, group = _memberships_that_make_edges(members_of)

    class_of = _twin_classes(_csr(len(ids), member, group))
    classes = int(class_of.max(initial=-1)) + 1
    groups_of_class = _csr(classes, class_of[member], group)
    classes_of_group = _csr(len(group_ids), group, class_of[member])
    graph = _listed_edges(groups_of_class, classes_of_group)
    if graph is None:
        merges, pairs = _comb_of_runs(classes, classes_of_group, len(member))
    else:
        merges, pairs = greedy_classes(graph, 0)
    is_clique = np.diff(groups_of_class.starts) > 0
    return expand_classes(ids, class_of, is_clique, merges, pairs), repeats


def _csr(rows: int, row: Array, column: Array) -> Adjacency:
    """The columns of each row, sorted and each once."""
    keys = np.sort((row.astype(np.int64) << 32) | column)
    keys = keys[np.diff(keys, prepend=-1) != 0]
    return Adjacency(starts_of(np.bincount(keys >> 32, minlength=rows)), keys.astype(np.uint32))


def _row_of_each_entry(lists: Adjacency) -> Array:
    return np.arange(lists.vertices).repeat(np.diff(lists.starts))


def _memberships_that_make_edges(members_of: Adjacency) -> tuple[Array, Array]:
    """The columns (member, group), with the groups numbered from the largest.

    A group of one is left out: it makes no edge, and would only tell twins apart.
    """
    sizes, group = np.diff(members_of.starts), _row_of_each_entry(members_of)
    rank_by_size = np.argsort(np.argsort(-sizes, kind="stable"))
    is_shared = sizes[group] > 1
    return members_of.neighbors[is_shared], rank_by_size[group[is_shared]]


def _twin_classes(groups_of: Adjacency) -> Array:
    """The class of each member. Classes are in the lexicographic order of their lists of groups."""
    groups = arrow.lists(groups_of.starts, arrow.to_arrow(groups_of.neighbors))
    with scratch(members=arrow.table(member=np.arange(groups_of.vertices), groups=groups)) as connection:
        rows = connection.sql(step("twin_classes")).to_arrow_table()
    class_of = np.empty(len(rows), np.int32)
    class_of[arrow.to_numpy(rows["member"])] = arrow.to_numpy(rows["class"])
    return class_of


def _listed_edges(groups_of: Adjacency, members_of: Adjacency) -> Adjacency | None:
    """The graph of the members, or None if listing it would take too much time or memory."""
    work = int((np.diff(members_of.starts) ** 2).sum())
    if work > _MAX_LISTING_WORK:
        return None
    most_edges = min(MAX_LISTED_EDGES, memory() // _BYTES_PER_EDGE)
    graph = Adjacency(np.zeros(groups_of.vertices + 1, np.int64), np.empty(min(work, 2 * most_edges), np.uint32))
    last_seen_by = np.full(groups_of.vertices, -1, np.int32)
    return graph if project_groups(groups_of, members_of, last_seen_by, graph) else None


def _comb_of_runs(classes: int, classes_of_group: Adjacency, input_rows: int) -> tuple[Array, Array]:
    """The merges and pairs of a comb that joins each class to the later classes of its groups."""
    group, member = _row_of_each_entry(classes_of_group), classes_of_group.neighbors.astype(np.int64)
    begins_run = (np.diff(group, prepend=-1) != 0) | (np.diff(member, prepend=-2) != 1)
    ends_run = np.append(begins_run[1:], True)
    run_lo, run_hi = member[begins_run], member[ends_run] + 1

    # Each membership joins its class to the runs of that group, from the class's own run to the last.
    own_run = np.cumsum(begins_run) - 1
    last_run = own_run[classes_of_group.starts[group + 1] - 1]
    run_counts = last_run + 1 - own_run
    total = int(run_counts.sum())
    if total > min(max(_MAX_RUNS, _RUNS_PER_ROW * input_rows), memory() // _BYTES_PER_RUN):
        raise _no_small_model(classes, np.diff(classes_of_group.starts), total)
    vertex = member.repeat(run_counts)
    run = np.arange(total) + (own_run - starts_of(run_counts)[:-1]).repeat(run_counts)

    # With the vertex in the high half of each bound, one union of intervals serves all the vertices.
    lo, hi = _union((vertex << 32) | np.maximum(run_lo[run], vertex + 1), (vertex << 32) | run_hi[run])
    return comb(classes, lo >> 32, lo & _LOW_HALF, hi & _LOW_HALF)


def _union(lo: Array, hi: Array) -> tuple[Array, Array]:
    """The union of half-open intervals, as sorted ones that do not touch.

    With starts and ends sorted apart, the union has a gap wherever a start passes the end before it.
    """
    not_empty = lo < hi
    lo, hi = np.sort(lo[not_empty]), np.sort(hi[not_empty])
    before_gap = np.flatnonzero(lo[1:] > hi[:-1])
    return np.concatenate([lo[:1], lo[before_gap + 1]]), np.concatenate([hi[before_gap], hi[-1:]])


def _no_small_model(classes: int, group_sizes: Array, runs: int) -> StmError:
    edges = int((group_sizes * (group_sizes - 1) // 2).sum())
    return StmError(
        f"These groups have no small model that stmsql can find: the estimate is up to {2 * runs:,} pairs, "
        f"for {edges:,} edges between {classes:,} kinds of member. Build the two-sided graph instead, with "
        "create_graph on the same rows and ids that tell members from groups. Its distances between members are "
        "exactly twice these."
    )
