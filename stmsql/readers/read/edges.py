"""From the columns of a table to its edges: the ids of the ends, the weights, and an arc for each way of a row."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pyarrow.compute as pc

from stmsql.errors import StmError, counted, shown
from stmsql.ids.columns import Column, make_column, unify
from stmsql.model.edges import EdgeRows
from stmsql.readers.common.columns import row_text, stacked
from stmsql.readers.common.messages import NO_MESSAGES, Messages, note
from stmsql.readers.common.plans import EdgePlan
from stmsql.readers.common.table import Direction, Rows, Table, each_edge
from stmsql.readers.read.numbers import Numbers, weight_values
from stmsql.readers.read.numeric_ids import round_numbers, whole_numbers
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array


def _prefixed(column: Column, prefix: str | Column) -> Column:
    before = arrow.text_array([prefix])[0] if isinstance(prefix, str) else prefix.as_text().keys
    return make_column(
        pc.binary_join_element_wise(before, column.as_text().keys, arrow.text_array([":"])[0]), "VARCHAR"
    )


def read_ends(rows: Rows, plan: EdgePlan) -> tuple[EdgeRows, Messages]:
    """The two ends and the declared vertices, with each id spelled in one way."""
    table, messages = rows.table, NO_MESSAGES
    ends, vertices = [rows.ids[at] for at in plan.ends], table.vertices
    if plan.data_sets:  # Splink's ids are unique only within a data set.
        ends = unify(ends)
        with_sets = [_prefixed(end, rows.ids[at]) for end, at in zip(ends, plan.data_sets, strict=True)]
        if len(stacked(with_sets).keys.unique()) > len(stacked(ends).keys.unique()):
            ends = with_sets
            messages = note(f"The data sets share ids, so these are written like {shown(ends[0].value(0))}.")
    if len(ends[0]) and all(end.guessed for end in ends) and {end.type for end in ends} != {"BIGINT"}:
        if vertices is None:
            ends, told = whole_numbers(ends, table.label)
        else:
            vertices, rounded = round_numbers(vertices, table.label)
            (*ends, vertices), told = whole_numbers([*ends, vertices], table.label)
            messages += rounded
        messages += told
    end_names = tuple(table.names[at] for at in plan.ends) if table.named else ()
    return EdgeRows(ends[0], ends[1], vertices=vertices, end_names=end_names), messages


def with_sides_apart(edges: EdgeRows, table: Table, sides: tuple[str, str]) -> tuple[EdgeRows, Messages]:
    """Put its kind before each id, where two kinds of thing are numbered apart."""
    if (vertices := edges.vertices) is not None:
        if table.first_side is None:
            raise StmError(f"{table.label} declares one set of vertices, so it has no sides. Leave out bipartite.")
        left = np.arange(len(vertices)) < table.first_side
        vertices = stacked([_prefixed(vertices.filter(left), sides[0]), _prefixed(vertices.filter(~left), sides[1])])
    source, target = _prefixed(edges.source, sides[0]), _prefixed(edges.target, sides[1])
    told = note(f"The two ends are numbered apart, so ids are written like {shown(sides[0] + ':1')}.")
    return edges._replace(source=source, target=target, vertices=vertices), told


def read_direction(rows: Rows, plan: EdgePlan) -> Direction:
    """What the input says of the direction of the rows that were kept."""
    if plan.edge_type is not None:
        types = pc.utf8_lower(rows.values[plan.edge_type].as_text().keys)
        return each_edge(arrow.to_numpy(pc.is_in(types, arrow.text_array(["undirected", "mutual"]))))
    direction = rows.table.direction
    if rows.kept is None or isinstance(direction.mutual, bool):
        return direction
    return direction._replace(mutual=direction.mutual[rows.kept])


def numbers_at(rows: Rows, edges: EdgeRows, at: int, role: str, option: str) -> Numbers:
    """A column of numbers, with what a message needs to name one of them."""

    def where(row: int) -> str:
        return f"{rows.where(row)} is the edge ({row_text([edges.source, edges.target], row)}). Its {role} is"

    return Numbers(rows.values[at], where, option, between_semicolons=rows.table.separator == ";")


def _loops(edges: EdgeRows) -> Array:
    sources, targets = unify([edges.source, edges.target])
    return arrow.to_numpy(pc.equal(sources.keys, targets.keys))


def _ways(edges: EdgeRows, there: Array | None, back: Array) -> tuple[Column, Column]:
    """The two ends of the rows that `there` marks, or of all, and then the reverse of those that `back` marks."""
    sources, targets = unify([edges.source, edges.target])
    forward = (sources, targets) if there is None else (sources.filter(there), targets.filter(there))
    return stacked([forward[0], targets.filter(back)]), stacked([forward[1], sources.filter(back)])


def _with_way_back(edges: EdgeRows, back: Array, weight: Array | None) -> EdgeRows:
    """The edges, and then the reverse of those that `back` marks. `weight` is that of each edge's way back."""
    source, target = _ways(edges, None, back)
    return edges._replace(
        source=source,
        target=target,
        weight=None if edges.weight is None or weight is None else np.concatenate([edges.weight, weight[back]]),
        values=edges.values and edges.values.take(np.concatenate([np.arange(len(back)), np.flatnonzero(back)])),
    )


def _without_infinite(edges: EdgeRows) -> tuple[EdgeRows, Messages]:
    """An infinite weight is no edge, but the ends of its row stay vertices."""
    if edges.weight is None or edges.weight.max(initial=0) < np.inf:
        return edges, NO_MESSAGES
    absent = edges.weight == np.inf
    sources, targets, *others = unify(edges.id_columns)
    ends = sources.filter(absent), targets.filter(absent)
    return edges._replace(
        source=sources.filter(~absent),
        target=targets.filter(~absent),
        weight=edges.weight[~absent],
        vertices=stacked([*others, *ends]),
        infinite=ends if edges.closed is None else None,  # A closed way says nothing of other rows.
        values=edges.values and edges.values.take(np.flatnonzero(~absent)),
    ), note(f"Left out {counted(int(absent.sum()), 'edge')} whose weight says that there is none.")


def _refuse_absent_columns(table: Table, places: Sequence[int]) -> None:
    """With a reverse weight NULL means no edge, so a file that lacks a column would lose its edges in silence."""
    for name in (table.all_names[at] for at in places):
        if table.file_without and (file := table.file_without(name)):
            raise StmError(
                f"{file} has no column {shown(name)}, which other files of {table.label} have. Give each file both "
                "columns of weights, or match only the files that have them."
            )


def as_arcs(edges: EdgeRows, rows: Rows, plan: EdgePlan, mutual: bool | Array) -> tuple[EdgeRows, Messages]:
    """Give the edges their weights, and a row for each open way. The `mutual` edges of a directed graph have two."""
    numbers: Callable[[int, str, str], Numbers] = partial(numbers_at, rows, edges)
    has_reverse, messages = len(plan.weights) == 2, NO_MESSAGES
    if plan.weights:
        weight, messages = weight_values(numbers(plan.weights[0], "weight", "--weight"), has_reverse)
        edges = edges._replace(weight=weight)
    if has_reverse:
        _refuse_absent_columns(rows.table, plan.weights)
        reverse, told = weight_values(numbers(plan.weights[1], "reverse weight", "--reverse-weight"), has_reverse)
        there, back = weight < np.inf, reverse < np.inf
        edges = edges._replace(closed=_ways(edges, ~there, ~back))
        edges = _with_way_back(edges, back & ~(there & _loops(edges)), reverse)  # A loop is the same both ways.
        messages += told
    elif plan.directed and np.any(mutual):
        back = mutual & ~_loops(edges)
        edges = _with_way_back(edges, back, edges.weight)
        messages += note(f"Took {counted(int(back.sum()), 'undirected edge')} as an arc each way.")
    edges, told = _without_infinite(edges)
    return edges, messages + told
