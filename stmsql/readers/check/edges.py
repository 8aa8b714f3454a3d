"""Every check of a table of edges, and the notes on what the build leaves unused."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from stmsql.errors import listed, shown
from stmsql.ids.columns import Column
from stmsql.readers.check.directions import direction_warnings
from stmsql.readers.check.ends import end_warnings
from stmsql.readers.check.ids import id_warnings
from stmsql.readers.common.messages import Messages
from stmsql.readers.common.options import Options
from stmsql.readers.common.plans import EdgePlan
from stmsql.readers.common.table import Direction, Outline, Rows
from stmsql.readers.guess.edges import likely_weight, own_weight


def _ignored(table: Outline, plan: EdgePlan, direction: Direction) -> Iterator[str]:
    if others := [name for at, name in enumerate(table.names) if at not in plan.used and name]:
        stored = f"the two ends{' and the weight' if plan.weights else ''} of an edge"
        if plan.keeps_rows:
            stored = "the two ends of an edge and the columns that are named"
        yield f"Ignored the column(s) {listed(others, 8)}: only {stored} are stored."
    if direction.directed and not plan.directed:
        yield "Ignored the direction of the edges. To keep it, build with directed=True (--directed)."
    if not plan.weights and (at := likely_weight(table, plan.used)) is not None:
        name = shown(table.all_names[at])
        if at == own_weight(table):
            yield "Ignored the weights of the edges. To keep them, build with weight=True (--weight)."
        else:
            yield f"If {name} holds the weights of the edges, build with weight={name} (--weight) to keep them."


def check_edges(rows: Rows, plan: EdgePlan, ends: Sequence[Column], direction: Direction, options: Options) -> Messages:
    """`ends` are the ids as the input spells them, before any are kept apart."""
    warnings = []
    if len(ends[0]):
        warnings += [*id_warnings(rows, plan, ends, options), *end_warnings(rows.table, plan, ends, options)]
        if plan.directed and len(plan.weights) < 2:
            warnings += [*direction.warnings, *direction_warnings(rows, plan, ends)]
    return Messages(tuple(_ignored(rows.table, plan, direction)), tuple(warnings))
