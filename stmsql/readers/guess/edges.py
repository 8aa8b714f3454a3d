"""The plan for a table of edges: which of its columns are read, and for what.

A column that the call names is only looked up. So if it names the two ends, nothing in `ends.py` runs.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from stmsql.errors import StmError, shown
from stmsql.readers.common.messages import NO_MESSAGES, Messages
from stmsql.readers.common.options import ColumnName, EdgeRequest, names_among
from stmsql.readers.common.plans import EdgePlan
from stmsql.readers.common.table import Outline
from stmsql.readers.common.words import is_number, plain
from stmsql.readers.guess import names
from stmsql.readers.guess.ends import guess_ends

# The columns of the results that gain a column for each carried one.
_RESULT_COLUMNS = "source target vertex parent step weight cost edge time end_time rank path distance edges".split()
_LIKELY_WEIGHT = re.compile(
    r"\w*(weight|cost|length|distance|duration)s?(m|km|mi|ft|s|min)?"
    r"|w|wt|dist|len|value|km|miles|met(er|re)s|minutes|seconds|traveltime|freeflowtime"
)


def own_weight(table: Outline) -> int | None:
    """What weight=True takes: the column called weight, or with no names, a last column that follows the two ends."""
    if table.weight is not None:
        return table.weight
    for at, name in enumerate(table.all_names):
        if plain(name.partition(":")[0]) in ("weight", "weights"):  # Neo4j writes weight:float.
            return at
    last = 2 if table.ends is None else table.ends[1] + 1
    only_empty_follow = len(table.names) == last + 1 or (
        table.first_rows and not any(any(row[last + 1 :]) for row in table.first_rows)
    )
    return last if not table.named and len(table.names) > last and only_empty_follow else None


def likely_weight(table: Outline, used: Sequence[int]) -> int | None:
    """A column that is not `used`, and seems to hold weights."""
    likely = [at for at, name in enumerate(table.all_names) if _LIKELY_WEIGHT.fullmatch(plain(name))]
    for at in (own_weight(table), *likely):
        if at is not None and at not in used:
            sample = list(filter(None, table.sampled(at)))
            if not sample or any(map(is_number, sample)):
                return at
    return None


def _weights(table: Outline, request: EdgeRequest) -> tuple[int, ...]:
    if request.weight is None:
        return ()
    if names_among([request.weight]) and not table.named and not table.attributes:
        _ends(table, request, taken=())  # If the rows are no edges, that is the fault to name.
    weight = own_weight(table) if request.weight is True else table.find(request.weight, "weight", with_attributes=True)
    if weight is None:
        _ends(table, request, taken=())
        raise StmError(
            f"{table.label} has no weights of its own, and no column called weight. {table.columns_text}"
            f"{table.attributes_text} Give the name or the number of the one with the weights (--weight), or leave "
            "out weight."
        )
    if request.reverse_weight is None:
        return (weight,)
    return weight, table.find(request.reverse_weight, "reverse_weight", with_attributes=True)


def _carried(table: Outline, columns: Sequence[ColumnName]) -> dict[str, int]:
    """The places of the carried columns, by the names that results give them. SQL ignores the case of those."""
    carried: dict[str, int] = {}
    for column in columns:
        at = table.find(column, "carry", with_attributes=True)
        (name,) = names_among([column]) or [table.all_names[at] or str(at)]
        if name.lower() in _RESULT_COLUMNS:
            raise StmError(
                f"Cannot carry a column called {shown(name)}, since results have a column of that name already. "
                f"Rename it in a query, for example to {shown('total_' + name)}."
            )
        if name.lower() in map(str.lower, carried) or at in carried.values():
            raise StmError(f"The column {shown(name)} is carried twice. Name it once (--carry).")
        carried[name] = at
    return carried


def _ends(table: Outline, request: EdgeRequest, taken: Sequence[int]) -> tuple[tuple[int, int], Messages]:
    """The places of the source and the target. A guess passes over the columns that are `taken`."""
    source, target = (
        None if name is None else table.find(name, role)
        for name, role in ((request.source, "source"), (request.target, "target"))
    )
    if source is not None and target is not None:
        if source == target:
            raise StmError(
                f"The source and the target are the same column of {table.label}. Name two. {table.columns_text}"
            )
        return (source, target), NO_MESSAGES
    ends, messages = guess_ends(table, source, target, taken)
    first, second = (table.names[at] for at in ends)
    if request.directed and table.named and source is target is None and request.graph_ends == (second, first):
        raise StmError(
            f"The graph's edges lead from {shown(second)} to {shown(first)}, and {table.label} would be read the "
            "other way. Name its source and target (--source, --target)."
        )
    return ends, messages


def _data_sets(table: Outline, end_names: Sequence[str]) -> tuple[int, ...]:
    """Splink names the data set of each end in a column of its own."""
    wanted = [f"source_dataset{name[-2:]}" for name in end_names if name.endswith(("_l", "_r"))]
    return tuple(map(table.names.index, wanted)) if len({*wanted} & {*table.names}) == 2 else ()


def _edge_type(table: Outline, ends: Sequence[int]) -> int | None:
    """Gephi says of each edge whether it is directed, in a column called Type."""
    for at, name in enumerate(table.names):
        if name.lower() == "type" and at not in ends:
            values = set(map(str.lower, table.sampled(at))) - {""}
            if values and values <= {"directed", "undirected", "mutual"}:
                return at
    return None


def _sides(table: Outline, end_names: Sequence[str], bipartite: bool | None) -> tuple[str, str] | None:
    """The two kinds of thing, if the ends are to be kept apart because that was asked or LDBC's names say so."""
    first, second = map(names.entity, end_names)
    if first and second and first != second:
        return first, second
    if not bipartite:
        return None
    first, second = map(names.kind_of, end_names)
    are_telling = table.named and table.vertices is None and first and second and first != second
    return (first, second) if are_telling else ("left", "right")


def guess_edges(table: Outline, request: EdgeRequest, bipartite: bool | None = None) -> EdgePlan:
    weights, carried = _weights(table, request), _carried(table, request.carry)
    given_times = (("time", request.time), ("end_time", request.end_time))
    times = tuple(table.find(name, role, with_attributes=True) for role, name in given_times if name is not None)
    edge_id = None
    if request.edge_id is not None and request.edge_id is not True:
        try:
            edge_id = table.find(request.edge_id, "edge_id", with_attributes=True)
        except StmError as error:
            raise StmError(f"{error} To number the rows instead, say edge_id=True.") from None

    roles = dict.fromkeys(times, "a time") | dict.fromkeys(carried.values(), "carried")
    roles |= dict.fromkeys(weights, "the weight")
    taken = list(roles)
    if edge_id is not None and edge_id not in (names.named_endpoints(table.names) or ()):
        taken.append(edge_id)  # But an end may be the edge id too, as a child is in a tree.
    ends, messages = _ends(table, request, taken)
    options = {"a time": "--time", "carried": "--carry", "the weight": "--weight"}
    for at in roles.keys() & ends:
        raise StmError(
            f"The column {table.shown_name(at)} of {table.label} is an end, so it cannot be {roles[at]} too. "
            f"Name another ({options[roles[at]]}); columns are numbered from 0."
        )

    end_names = [table.names[at] for at in ends]
    plan = EdgePlan(
        ends=ends,
        directed=request.directed,
        weights=weights,
        keeps_rows=request.edge_id is not None,
        edge_id=edge_id,
        carried=carried,
        times=times,
        data_sets=_data_sets(table, end_names),
        edge_type=_edge_type(table, ends),
        sides=_sides(table, end_names, bipartite),
        messages=messages,
    )
    if not request.directed or len(weights) == 2 or table.vertices is not None:
        return plan
    flags = [at for at, name in enumerate(table.names) if at not in plan.used and names.speaks_of_direction(name)]
    return replace(plan, direction_flags=tuple(flags))
