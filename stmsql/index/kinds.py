"""The two kinds of index. They are stored, exported, checked and dropped by the same code."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

from stmsql.index.cost_labelling import least_cost_work, plan_costs
from stmsql.index.cost_labels import CostLabels
from stmsql.index.distance_labelling import least_distance_work, plan_distances
from stmsql.index.distance_labels import DistanceLabels
from stmsql.index.labels import Labels, Plan


class IndexKind(NamedTuple):
    """`length` names what the index gives: its macro, and the last column of its views.

    `prefix` starts the names of its tables, its views and its field in the catalog. `plan` takes an engine of that
    kind and `max_entries`. `least_work` takes an engine, and gives the work of its index if the labels are short.
    """

    weighted: bool
    length: str
    sql_type: str
    prefix: str
    in_words: str
    labels: type[Labels]
    plan: Callable[[Any, int], Plan]
    least_work: Callable[[Any], float]

    def make(self, engine: Any, max_entries: int) -> Labels:
        """Make the labels of a graph, unless there are more than `max_entries` for leaving its vertices."""
        return self.plan(engine, max_entries).label(engine)

    @property
    def field(self) -> str:
        return f"{self.prefix}index_entries"

    def entries(self, info: object) -> int | None:
        """The entries of this index by a graph's row in the catalog, or None if the graph has none."""
        entries: int | None = getattr(info, self.field)
        return entries


DISTANCES = IndexKind(
    weighted=False,
    length="distance",
    sql_type="INTEGER",
    prefix="",
    in_words="index",
    labels=DistanceLabels,
    plan=plan_distances,
    least_work=least_distance_work,
)
COSTS = IndexKind(
    weighted=True,
    length="cost",
    sql_type="DOUBLE",
    prefix="cost_",
    in_words="index of costs",
    labels=CostLabels,
    plan=plan_costs,
    least_work=least_cost_work,
)
KINDS = (DISTANCES, COSTS)

Indexes: TypeAlias = Mapping[IndexKind, Labels]  # Those that one graph has.


def possible_kinds(weighted: bool) -> tuple[IndexKind, ...]:
    return KINDS if weighted else (DISTANCES,)


def present_kinds(info: object) -> list[IndexKind]:
    return [kind for kind in KINDS if kind.entries(info) is not None]


def entry_fields(indexes: Indexes) -> dict[str, int | None]:
    """The catalog's fields for a graph that has just these indexes."""
    return {kind.field: indexes[kind].entries if kind in indexes else None for kind in KINDS}
