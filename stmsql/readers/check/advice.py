"""The queries that warnings advise building from."""

from __future__ import annotations

from collections.abc import Mapping

from stmsql.readers.common.plans import EdgePlan
from stmsql.readers.common.table import Table
from stmsql.runtime.sql import identifier


def column_sql(table: Table, at: int) -> str:
    return identifier(table.names[at]) if table.named and table.names[at] else f"#{at + 1}"


def select_sql(table: Table, plan: EdgePlan, changed: Mapping[int, str]) -> str:
    """A query of every column that the build uses, with other expressions for the `changed` ones.

    The ends are called source and target. The other columns keep their names, if they have any.
    """
    aliases = dict(zip(plan.ends, ("source", "target"), strict=True))
    for at in (*plan.weights, *sorted(plan.used)):
        if at < len(table.names):
            unnamed = "weight" if at in plan.weights[:1] else f"column{at}"
            aliases.setdefault(at, identifier(table.names[at]) if table.named and table.names[at] else unnamed)
    expressions = {alias: changed.get(at, column_sql(table, at)) for at, alias in aliases.items()}
    columns = (alias if sql == alias else f"{sql} AS {alias}" for alias, sql in expressions.items())
    return f"SELECT {', '.join(columns)} FROM {table.sql}"
