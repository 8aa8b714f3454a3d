"""Whether a column that a directed build ignores says which way each row leads."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow.compute as pc

from stmsql.errors import listed, shown, visible
from stmsql.ids.columns import Column, unify
from stmsql.readers.check.advice import column_sql, select_sql
from stmsql.readers.common.plans import EdgePlan
from stmsql.readers.common.table import Rows, Table
from stmsql.readers.common.words import plain
from stmsql.readers.guess.names import ONE_WAY, TWO_WAY
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array
from stmsql.runtime.sql import literal

_NO = ("0", "0.0", "false", "f", "no", "n")
_YES = ("1", "1.0", "true", "t", "yes", "y")
_BOTH = ("both", "b", "undirected", "bidirectional", "two-way", "twoway", "two way", "mutual", "<->")
_BACKWARD = ("-1", "reverse", "reversed", "backward", "tf", "<-")
_WAY_BACK = re.compile(r"(reverse|rev|r|backward)(?P<after>cost\w*|weight|length)|(?P<before>cost|weight)(reverse|rev)")


def _lacks_way_back(ends: Sequence[Column], rows: Array) -> bool:
    """Whether the reverse of the first, the middle or the last of `rows` is no row. Some tools write both ways."""
    sources, targets = (end.keys for end in unify(ends))
    return not all(
        pc.any(pc.equal(targets.filter(pc.equal(sources, targets[row])), sources[row])).as_py()
        for row in rows[[0, len(rows) // 2, -1]].tolist()
    )


def _both_ways_sql(table: Table, plan: EdgePlan, at: int, both: Sequence[str], backward: Sequence[str]) -> str:
    """The rows as they lead, by the flags at the place `at`. The way back of a row gets an edge id of its own."""
    source, target = plan.ends
    there = {}
    back = {source: column_sql(table, target), target: column_sql(table, source)}
    if plan.edge_id is not None and plan.edge_id not in plan.ends:
        there[plan.edge_id] = f"{column_sql(table, plan.edge_id)}::VARCHAR"
        back[plan.edge_id] = f"{there[plan.edge_id]} || '-back'"
    flag = f"lower(trim({column_sql(table, at)}::VARCHAR))"
    forward = f" WHERE coalesce({flag}, '') NOT IN ({', '.join(map(literal, backward))})" if backward else ""
    return (
        f"{select_sql(table, plan, there)}{forward} UNION ALL "
        f"{select_sql(table, plan, back)} WHERE {flag} IN ({', '.join(map(literal, [*both, *backward]))})"
    )


def _flag_warning(table: Table, plan: EdgePlan, ends: Sequence[Column], at: int, flags: Column) -> str | None:
    name = plain(table.names[at])
    two_way = (*_BOTH, *(_YES if TWO_WAY.fullmatch(name) else _NO if ONE_WAY.fullmatch(name) else ("0",)))
    values = flags.keys.unique().drop_null()
    texts = [str(value).strip().lower() for value in values.to_pylist()]
    both, backward = (sorted({text for text in texts if text in words}) for words in (two_way, _BACKWARD))
    leads_back = [value for value, text in zip(values, texts, strict=True) if text in both + backward]
    if not leads_back:
        return None
    if not _lacks_way_back(ends, np.flatnonzero(arrow.to_numpy(pc.equal(flags.keys, leads_back[0])))) and not backward:
        return None
    query = _both_ways_sql(table, plan, at, both, backward)
    return (
        f"Took each row of {table.label} as leading one way, and ignored the column {shown(table.names[at])}. If "
        f"{listed(both + backward)} there means that the row leads back, build from this query, which calls the ends "
        f"source and target: {visible(query)}"
    )


def direction_warnings(rows: Rows, plan: EdgePlan, ends: Sequence[Column]) -> Iterator[str]:
    table = rows.table
    plains = list(map(plain, table.names))
    for at, name in enumerate(plains):
        way_back = _WAY_BACK.fullmatch(name)
        if way_back and at not in plan.used and (way_there := way_back["after"] or way_back["before"]) in plains:
            yield (
                f"Took each row of {table.label} as leading one way, and ignored the column "
                f"{shown(table.names[at])}. If it is for the way back, as in pgRouting, say "
                f"weight={shown(table.names[plains.index(way_there)])}, reverse_weight={shown(table.names[at])} "
                "(--weight, --reverse-weight)."
            )
            return
    for at in plan.direction_flags:
        if warning := _flag_warning(table, plan, ends, at, rows.values[at]):
            yield warning
            return
