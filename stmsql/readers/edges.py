"""From an open input to its edges: the two ends, the weights, and an arc for each way that an edge leads."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from stmsql.errors import StmError, counted, listed, shown
from stmsql.ids import times as time_columns
from stmsql.ids.columns import Column, make_column, unify
from stmsql.model.edges import EdgeRows
from stmsql.model.row_values import RowValues
from stmsql.readers.checks import directions, ids
from stmsql.readers.checks.ends import end_warnings
from stmsql.readers.layout import names
from stmsql.readers.layout.ends import ColumnName, edge_ends, find_column, pass_over_tag
from stmsql.readers.numeric_ids import round_numbers, whole_numbers
from stmsql.readers.row_values import check_carried_names, checked_edge_ids
from stmsql.readers.selection import report, row_text, select
from stmsql.readers.source import Options, Source, each_edge, stacked
from stmsql.readers.weights import carried_values, find_weights, ignored_weight_note, own_weight_place, weight_values
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array


class EdgeRequest(NamedTuple):
    """The arguments of `Inputs.edges` that say how to read."""

    source: ColumnName | None = None
    target: ColumnName | None = None
    directed: bool = False
    weight: ColumnName | bool | None = None
    reverse_weight: ColumnName | None = None
    edge_id: ColumnName | bool | None = None
    carry: tuple[ColumnName, ...] = ()
    time: ColumnName | None = None
    end_time: ColumnName | None = None
    graph_ends: tuple[str, ...] = ()


class ReadEdges(NamedTuple):
    edges: EdgeRows
    rows: int
    skipped: int


def _prefixed(column: Column, prefix: str | Column) -> Column:
    before = arrow.text_array([prefix])[0] if isinstance(prefix, str) else prefix.as_text().keys
    return make_column(
        pc.binary_join_element_wise(before, column.as_text().keys, arrow.text_array([":"])[0]), "VARCHAR"
    )


def _sides_apart(source: Source, ends: Sequence[str], columns: list[Column], bipartite: bool | None) -> list[Column]:
    """Two kinds of thing that are numbered apart get their kind in front: if asked, or if LDBC's names say so."""
    kinds = [names.entity(name) or "" for name in ends]
    if not all(kinds) or kinds[0] == kinds[1]:
        if not bipartite:
            return columns
        kinds = [names.kind_of(name) for name in ends]
        if not source.named or source.vertices is not None or not all(kinds) or kinds[0] == kinds[1]:
            kinds = ["left", "right"]
    if source.vertices is not None:
        if source.first_side is None:
            raise StmError(f"{source.label} declares one set of vertices, so it has no sides. Leave out bipartite.")
        left = np.arange(len(source.vertices)) < source.first_side
        source.vertices = stacked(list(map(_prefixed, map(source.vertices.filter, (left, ~left)), kinds)))
    source.notes.append(f"The two ends are numbered apart, so ids are written like {shown(kinds[0] + ':1')}.")
    return list(map(_prefixed, columns, kinds))


def _linked_records(source: Source, columns: list[Column]) -> list[Column]:
    """Splink's ids are unique only within a data set. Where two data sets share one, each id gets its set's name."""
    ends, sets = unify(columns[:2]), columns[2:]
    whole = list(map(_prefixed, ends, sets))
    if len(stacked(whole).keys.unique()) == len(stacked(ends).keys.unique()):
        return columns[:2]
    source.notes.append(f"The data sets share ids, so these are written like {shown(whole[0].value(0))}.")
    return whole


def _read_gephi_types(source: Source, ends: Sequence[int]) -> list[int]:
    """Gephi says of each edge whether it is directed, in a column called Type. Gives its place, if there is one."""
    for at, name in enumerate(source.names):
        if name.lower() == "type" and source.first_rows and at not in ends:
            values = set(map(str.lower, source.sample(at))) - {""}
            if values and values <= {"directed", "undirected", "mutual"}:
                types = pc.utf8_lower(source.read([at])[0].as_text().keys)
                source.declared = each_edge(arrow.to_numpy(pc.is_in(types, arrow.text_array(["undirected", "mutual"]))))
                return [at]
    return []


def _loops(edges: EdgeRows) -> Array:
    sources, targets = unify([edges.source, edges.target])
    return arrow.to_numpy(pc.equal(sources.keys, targets.keys))


def _with_way_back(edges: EdgeRows, back: Array, weight: Array | None) -> EdgeRows:
    """The edges, and then the reverse of those that `back` marks. `weight` is that of each edge's way back."""
    sources, targets = unify([edges.source, edges.target])
    return edges._replace(
        source=stacked([sources, targets.filter(back)]),
        target=stacked([targets, sources.filter(back)]),
        weight=None if edges.weight is None or weight is None else np.concatenate([edges.weight, weight[back]]),
        values=edges.values and edges.values.take(np.concatenate([np.arange(len(back)), np.flatnonzero(back)])),
    )


def _as_arcs(edges: EdgeRows, source: Source, mutual: bool | Array) -> EdgeRows:
    """In a directed graph, an edge that its input declares undirected is an arc each way."""
    if not np.any(mutual):
        return edges
    back = mutual & ~_loops(edges)
    source.notes.append(f"Took {counted(int(back.sum()), 'undirected edge')} as an arc each way.")
    return _with_way_back(edges, back, edges.weight)


def _weights(source: Source, ends: Sequence[Column], columns: Sequence[Column]) -> list[Array]:
    """The weights, and the reverse weights if there are two `columns`."""

    def where(role: str, row: int) -> str:
        return f"{source.where(row)} is the edge ({row_text(ends, row)}). Its {role} is"

    return [
        weight_values(column, source, partial(where, role), one_way=len(columns) == 2)
        for column, role in zip(columns, ("weight", "reverse weight"), strict=False)
    ]


def _without_infinite(edges: EdgeRows, source: Source, both_ways: bool) -> EdgeRows:
    """An infinite weight is no edge, but the ends of its row stay vertices.

    Where each row has a weight for `both_ways`, a closed way says nothing of other rows, so it removes no edge.
    """
    if edges.weight is None or edges.weight.max(initial=0) < np.inf:
        return edges
    absent = edges.weight == np.inf
    sources, targets, *others = unify(edges.id_columns)
    ends = sources.filter(absent), targets.filter(absent)
    source.notes.append(f"Left out {counted(int(absent.sum()), 'edge')} whose weight says that there is none.")
    return edges._replace(
        source=sources.filter(~absent),
        target=targets.filter(~absent),
        weight=edges.weight[~absent],
        vertices=stacked([*others, *ends]),
        infinite=None if both_ways else ends,
        values=edges.values and edges.values.take(np.flatnonzero(~absent)),
    )


def _refuse_reversed(source: Source, ends: Sequence[str], graph_ends: Sequence[str]) -> None:
    """Rows for a directed graph must not be guessed to lead the other way from those that it was built from."""
    if list(graph_ends) == list(reversed(ends)):
        raise StmError(
            f"The graph's edges lead from {shown(ends[1])} to {shown(ends[0])}, and {source.label} would be read the "
            "other way. Name its source and target (--source, --target)."
        )


def _columns(source: Source, request: EdgeRequest, options: Options, taken: list[int]) -> tuple[list[int], list[int]]:
    """The places of the two ends, and of the weights."""
    if options.guess_ends:
        pass_over_tag(source, request.weight)
    if request.weight is True and own_weight_place(source) is None:
        edge_ends(source, request.source, request.target, ())  # If the rows are no edges, that is the fault to name.
    weights = find_weights(source, request.weight, request.reverse_weight)
    ends = edge_ends(source, request.source, request.target, weights + taken)
    for at in set(ends) & set(weights):
        raise StmError(
            f"The column {shown(source.column_name(at))} of {source.label} is an end, so it cannot be the weight too. "
            "Name another (--weight); columns are numbered from 0."
        )
    if request.directed and options.guess_ends and source.named:
        _refuse_reversed(source, [source.names[at] for at in ends], request.graph_ends)
    return ends, weights


def _data_set_columns(source: Source, ends: Sequence[int]) -> list[int]:
    """Splink names the data set of each end in a column of its own."""
    wanted = [f"source_dataset{source.names[at][-2:]}" for at in ends if source.names[at].endswith(("_l", "_r"))]
    return [source.names.index(name) for name in wanted] if len({*wanted} & {*source.names}) == 2 else []


def _with_whole_numbers(source: Source, ends: list[Column]) -> list[Column]:
    """Ids like 2.0 become integers, in the ends and in the declared vertices alike."""
    if not len(ends[0]) or not all(end.guessed for end in ends) or {end.type for end in ends} == {"BIGINT"}:
        return ends
    if source.vertices is None:
        return whole_numbers(ends, source)
    *ends, source.vertices = whole_numbers([*ends, round_numbers(source.vertices, source)], source)
    return ends


def _ignored_notes(source: Source, used: Sequence[int], directed: bool, weighted: bool) -> Iterator[str]:
    if others := [name for at, name in enumerate(source.names) if at not in used and name]:
        stored = "two ends and the weight" if weighted else "two ends"
        yield f"Ignored the column(s) {listed(others, 8)}: only the {stored} of an edge are stored."
    if source.declared.directed and not directed:
        yield "Ignored the direction of the edges. To keep it, build with directed=True (--directed)."
    if not weighted and (note := ignored_weight_note(source, used)):
        yield note


def read_edges(source: Source, request: EdgeRequest, options: Options) -> ReadEdges:
    """Choose the columns, read them in one pass, check what was read, and make an arc for each way that a row leads."""
    is_empty = options.weighted and not source.named and not source.first_rows and not len(source.read([0])[0])
    if is_empty:
        request = request._replace(weight=None, reverse_weight=None)
    named = {"edge_id": request.edge_id, "time": request.time, "end_time": request.end_time}
    keyed = {
        role: find_column(source, name, role, source.attributes)
        for role, name in named.items()
        if name is not None and name is not True
    }
    carried = [find_column(source, name, "carry", source.attributes) for name in request.carry]
    everything = [*source.names, *source.attributes]
    carried_names = [
        name if isinstance(name, str) and not name.isdigit() else everything[at]
        for name, at in zip(request.carry, carried, strict=True)
    ]
    check_carried_names(carried_names)
    end_places, weight_places = _columns(source, request, options, [*keyed.values(), *carried])
    end_names = [source.names[at] for at in end_places]
    id_places = end_places + _data_set_columns(source, end_places)
    used = id_places + weight_places + carried + [*keyed.values()] + _read_gephi_types(source, end_places)
    one_way_rows = request.directed and len(weight_places) < 2
    flag_places = directions.flag_columns(source, used) if one_way_rows else []

    roles = ["source", "target", *(source.names[at] for at in id_places[2:])]
    key_places, value_places = [*id_places, *keyed.values()], weight_places + flag_places + carried
    selection = select(source, key_places, dict(enumerate(roles)), options.skip_empty, value_places)
    ends, values = selection.columns[: len(roles)], selection.columns[len(key_places) :]
    keys = dict(zip(keyed, selection.columns[len(roles) :], strict=False))
    ends = _with_whole_numbers(source, _linked_records(source, ends) if len(ends) > 2 else ends)
    apart = _sides_apart(source, end_names, ends, options.bipartite)

    if len(ends[0]):
        source.warnings += ids.id_warnings(selection.source, end_places, ends, options)
        source.warnings += end_warnings(source, end_places, ends, used, options, one_kind=apart is ends)
        if one_way_rows:
            flags = dict(zip(flag_places, values[len(weight_places) :], strict=False))
            source.warnings += directions.direction_warnings(source, end_places, ends, used, flags)
    source.report = report(source, end_places, apart, "edge")
    source.notes += _ignored_notes(source, used, request.directed, options.weighted)

    weights = [np.empty(0)] if is_empty else _weights(selection.source, apart, values[: len(weight_places)])
    edges = EdgeRows(
        apart[0], apart[1], weights[0] if weights else None, source.vertices, tuple(end_names) if source.named else ()
    )
    if request.edge_id is not None:
        where = selection.source.where
        if "edge_id" in keys:
            edge = checked_edge_ids(keys["edge_id"], where)
        else:
            edge = make_column(1 + (np.arange(len(ends[0])) if selection.kept is None else selection.kept), "BIGINT")
        sums = {
            name: carried_values(column, source, lambda row, name=name: f"{where(row)}: its {shown(name)} is")
            for name, column in zip(carried_names, values[len(values) - len(carried) :], strict=True)
        }
        times = time_columns.read_times(keys["time"], keys.get("end_time"), where) if "time" in keys else None
        found = {role: everything[at] for role, at in keyed.items()}
        edges = edges._replace(
            values=RowValues(edge, sums, times),
            given_ids=edge,
            id_name=found.get("edge_id"),
            time_name=found.get("time"),
            end_time_name=found.get("end_time"),
        )
    if len(weights) == 2:
        (first, second), (there, back) = unify(apart), (weight == np.inf for weight in weights)
        closed = (
            stacked([first.filter(there), second.filter(back)]),
            stacked([second.filter(there), first.filter(back)]),
        )
        edges = edges._replace(closed=closed)
        counted_already = (weights[0] < np.inf) & _loops(edges)  # A loop is the same both ways.
        edges = _with_way_back(edges, (weights[1] < np.inf) & ~counted_already, weights[1])
    elif request.directed:
        edges = _as_arcs(edges, source, selection.source.declared.mutual)
    edges = _without_infinite(edges, source, both_ways=len(weights) == 2)
    return ReadEdges(edges, len(apart[0]) + selection.skipped, selection.skipped)
