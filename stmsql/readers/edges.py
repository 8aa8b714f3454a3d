"""The edges in an open table: guess the plan, read its columns in one pass, and check the result."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

from stmsql.errors import shown
from stmsql.model.edges import EdgeRows
from stmsql.readers.check.edges import check_edges
from stmsql.readers.common.columns import text_column
from stmsql.readers.common.messages import Messages, warning
from stmsql.readers.common.options import EdgeRequest, Options
from stmsql.readers.common.table import Table
from stmsql.readers.guess.edges import guess_edges
from stmsql.readers.guess.ends import seems_tagged
from stmsql.readers.read.edges import as_arcs, read_direction, read_ends, with_sides_apart
from stmsql.readers.read.row_values import with_row_values
from stmsql.readers.selection import report, select


class ReadEdges(NamedTuple):
    """`rows` counts those of the input, the `skipped` ones included. `report` says what was read."""

    edges: EdgeRows
    rows: int
    skipped: int
    report: str
    messages: Messages


def _with_any_columns(table: Table, request: EdgeRequest) -> tuple[Table, EdgeRequest]:
    """Give an input with no rows and no names whichever columns are asked for, as empty attributes."""

    def by_name(column: Any) -> Any:
        return f"column{column}" if str(column).isdigit() else column

    named = {
        role: by_name(getattr(request, role)) for role in ("weight", "reverse_weight", "edge_id", "time", "end_time")
    }
    request = request._replace(**named)._replace(carry=tuple(map(by_name, request.carry)))
    names = [*request.other_names, "weight"] if request.weight is True else request.other_names
    return replace(table, attributes=dict.fromkeys(names, lambda: text_column([]))), request


def _past_tag(table: Table) -> Table:
    """Make the second and third columns the ends, if the first has one value in the whole table as in its sample."""
    if len(table.read([0])[0].keys.unique()) > 1:
        return table
    told = warning(
        f"Took columns 1 and 2 of {table.label} as the two ends, since column 0 is {shown(table.first_rows[0][0])} in "
        "every row. If they are, say source=1, target=2 (--source, --target); if that is a vertex, source=0, target=1."
    )
    return replace(table, ends=(1, 2)).with_messages(told)


def read_edges(table: Table, request: EdgeRequest, options: Options) -> ReadEdges:
    wants_more = options.weighted or request.edge_id is not None
    if wants_more and not table.named and not table.first_rows and not len(table.read([0])[0]):
        table, request = _with_any_columns(table, request)
    if options.guess_ends and seems_tagged(table, request.weight):
        table = _past_tag(table)
    plan = guess_edges(table, request, options.bipartite)

    required = dict(zip(plan.ends, ("source", "target"), strict=True)) | {at: table.names[at] for at in plan.data_sets}
    values = [*plan.value_columns, *plan.direction_flags]
    rows, selected = select(table, plan.id_columns, values, required, options.skip_empty, plan.edge_id)
    edges, spelled = read_ends(rows, plan)
    direction = read_direction(rows, plan)
    checked = check_edges(rows, plan, [edges.source, edges.target], direction, options)
    messages = table.messages + plan.messages + selected + spelled

    if plan.sides:
        edges, told = with_sides_apart(edges, table, plan.sides)
        messages += told
    count, first = len(edges.source) + rows.skipped, report(table, plan.ends, [edges.source, edges.target], "edge")
    if plan.keeps_rows:
        edges, told = with_row_values(edges, rows, plan)
        messages += told
    edges, told = as_arcs(edges, rows, plan, direction.mutual)
    return ReadEdges(edges, count, rows.skipped, first, messages + checked + told)
