"""Whether two columns behave like the ends of edges."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from stmsql.errors import shown
from stmsql.ids.columns import Column
from stmsql.ids.id_types import FLOATS, SMALL_INTEGERS
from stmsql.readers.common.options import Options
from stmsql.readers.common.plans import EdgePlan
from stmsql.readers.common.scans import spread
from stmsql.readers.common.table import SAMPLE_ROWS, Table
from stmsql.readers.common.words import is_number
from stmsql.readers.guess import names

_KEEP_APART = (
    "If they are two kinds of thing, keep them apart with bipartite=True (--bipartite), or join those that share one "
    "with create_group_graph (--member, --group). If they are one kind, say bipartite=False."
)
_ROWS_TO_MEET_IN = 100_000


def _constant_end(table: Table, places: Sequence[int], ends: Sequence[Column], used: Sequence[int]) -> Iterator[str]:
    """Warn if an end never varies, and an ignored column could as well be that end."""
    if len(ends[0]) < 2 or names.named_endpoints([table.names[at] for at in places]):
        return
    for side, end in enumerate(ends):
        if len(spread(end).unique()) > 1 or len(end.keys.unique()) > 1:
            continue
        others = ends[1 - side].keys[:SAMPLE_ROWS].cast(pa.large_string()).to_pylist()
        for at, name in enumerate(table.names[: max(places) + 3]):
            if at in used or (table.named and names.is_attribute(name)):
                continue
            texts = table.first_values(at)
            shared = len(set(texts) & set(others))
            is_a_tag = is_number(others[0]) and not is_number(str(end.value(0)))
            is_like_ids = all(map(str.isdecimal, texts)) if is_a_tag else 2 * shared >= len(set(texts))
            if is_like_ids and len(set(texts)) > 1 and all(map(str.__ne__, texts, others)):
                first, second = (table.shown_name(place) for place in sorted((at, places[1 - side])))
                yield (
                    f"The column {table.shown_name(places[side])} of {table.label} is {shown(end.value(0))} "
                    f"in every row, so the graph is a star. If that only tags the rows, say source={first}, "
                    f"target={second} (--source, --target)."
                )
                return


def _two_kinds(table: Table, both: str, end_names: Sequence[str], ends: Sequence[Column]) -> Iterator[str]:
    """Warn if the edges look bipartite, and the two sides have ids in common.

    They look so if the columns are named for different things, or if most rows are loops.
    """
    first, second = map(spread, ends)
    if table.named and all(end.type in SMALL_INTEGERS for end in ends) and names.differ_in_kind(*end_names):
        samples = (first, second) if len(ends[0]) > _ROWS_TO_MEET_IN else (ends[0].keys, ends[1].keys)
        if any(
            pc.any(pc.is_in(end.keys[:_ROWS_TO_MEET_IN], sample.unique())).as_py()
            for end, sample in zip(ends, reversed(samples), strict=True)
        ):
            yield (
                f"The columns {both} of {table.label} have numbers in common, and each was taken as one vertex. "
                f"{_KEEP_APART}"
            )
            return
    if len(first) > 1 and first.type == second.type and pc.mean(pc.equal(first, second)).as_py() > 0.5:
        yield f"Most rows of {table.label} are loops. Check that {both} are the two ends. {_KEEP_APART}"


def _has_fractions(column: Column) -> bool:
    if column.type not in FLOATS and not (column.type == "VARCHAR" and column.guessed):
        return False
    texts = spread(column).to_pylist()
    return all(re.fullmatch(r"-?\d+([.,]\d+)?([eE][+-]?\d+)?", text) for text in texts) and not all(
        re.fullmatch(r"-?\d+([.,]0+)?", text) for text in texts
    )


def _are_bits(column: Column) -> bool:
    return set(spread(column).to_pylist()) <= {0, 1, "0.0", "1.0", "true", "false"}


def _not_ids(table: Table, both: str, end_names: Sequence[str], ends: Sequence[Column]) -> Iterator[str]:
    """Warn if the columns that were guessed to be the ends seem to hold measurements, or the cells of a matrix."""
    if names.named_endpoints(end_names):
        return
    fractions = list(map(_has_fractions, ends))
    if any(fractions) and not (all(end.type in FLOATS for end in ends) and len(table.names) == 2):
        yield (
            f"The columns {both} of {table.label} hold fractions, as weights and coordinates do. Name the two ends "
            "(--source, --target), or the separator (--separator)."
        )
    if min(len(table.names), len(ends[0])) > 3 and all(map(_are_bits, ends)):
        yield (
            f"The columns {both} of {table.label} hold only 0 and 1. If it is a matrix, say format='matrix' "
            "(--format); if not, name the two ends (--source, --target)."
        )


def end_warnings(table: Table, plan: EdgePlan, ends: Sequence[Column], options: Options) -> Iterator[str]:
    """The `ends` have at least one row."""
    if table.vertices is not None or (table.ends is not None and options.guess_ends):
        return
    end_names = [table.names[at] for at in plan.ends]
    both = " and ".join(table.shown_name(at) for at in plan.ends)
    yield from _constant_end(table, plan.ends, ends, plan.used)
    if plan.sides is None and options.bipartite is None:
        yield from _two_kinds(table, both, end_names, ends)
    if options.guess_ends:
        yield from _not_ids(table, both, end_names, ends)
