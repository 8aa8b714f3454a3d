"""What the labels for distances and the labels for costs have in common.

`kernels/distance_lists.py` says what a label is, and how hubs are numbered.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from stmsql.model.checks import require
from stmsql.runtime.arrays import Array
from stmsql.search.cost_units import CostUnits

LEAVING, ARRIVING = 0, -1  # The two ways, as places in a list. On an undirected graph they name the same one.
SHORT_LABEL = 16  # The entries per vertex that are assumed before a sample is taken. Few large graphs have fewer.


def first_side(vertices: int) -> int:
    """The number of the first hub that is a side of a biclique, which must be even."""
    return vertices + vertices % 2


def mirrored(hubs: Array, vertices: int) -> Array:
    return hubs ^ (hubs >= first_side(vertices))


class LabelColumns(NamedTuple):
    """One way's labels as they are stored: vertex v has the entries from `starts[v]` to `starts[v + 1]` (int64).

    `lengths` has the distance (int32) or the cost (float64) of each of the `hubs` (int32).
    """

    starts: Array
    hubs: Array
    lengths: Array


class Labels(ABC):
    """An index in memory. Its first way has the labels for leaving a vertex, and its last those for arriving at one.

    Its lengths are in `units`. Those that are stored, and that the checksum covers, are true costs or distances.
    """

    def __init__(self, starts: list[Array], hub_count: int, units: CostUnits) -> None:
        self.starts, self.hub_count, self.units = starts, hub_count, units
        self.entries, self.arriving_entries = int(starts[LEAVING][-1]), int(starts[ARRIVING][-1])

    @classmethod
    def from_columns(cls, ways: Sequence[LabelColumns], entries: int | None, checksum: object) -> Labels:
        """Load stored labels, after checking that they are unchanged, and that no kernel would leave their arrays."""
        vertices, found = len(ways[LEAVING].starts) - 1, len(ways[LEAVING].hubs)
        require(found == entries, f"it has {found:,} label entries, not {entries:,}")
        for starts, hubs, lengths in ways:
            require(starts[-1] == len(hubs) == len(lengths), "the two lists of a label differ in length")
            require(hubs.min(initial=0) >= 0 and lengths.min(initial=0) >= 0, "its labels hold a NULL or a negative")
        hub_count = max(int(way.hubs.max(initial=0)) for way in ways) + 2  # With room for the mirror of the last.
        require(hub_count <= vertices + 2 * sum(len(way.hubs) for way in ways) + 3, "a hub is out of range")
        labels = cls._from_valid_hubs(ways, hub_count)
        require(labels.checksum == checksum, "its labels do not match their checksum")
        return labels

    @classmethod
    @abstractmethod
    def _from_valid_hubs(cls, ways: Sequence[LabelColumns], hub_count: int) -> Labels:
        """Check the lengths, and lay the labels out for the kernels."""

    def in_units(self, units: CostUnits) -> Labels:
        """The labels as an engine with these units reads them."""
        return self

    @abstractmethod
    def unit_columns(self, way: int, first: int, last: int) -> tuple[Array, Array]:
        """The hubs of a run of entries, and their lengths in `units`."""

    def entry_columns(self, way: int, first: int, last: int) -> tuple[Array, Array]:
        """The hubs and the lengths of a run of entries, as they are stored."""
        hubs, lengths = self.unit_columns(way, first, last)
        return hubs, self.units.to_costs(lengths)

    @abstractmethod
    def _digest(self, way: int) -> int: ...

    @cached_property
    def checksum(self) -> int:
        """A checksum of all entries. It has 53 bits, so that JSON keeps it exactly."""
        return sum(self._digest(way) * (2 * way + 1) for way in range(len(self.starts))) % 2**53


class Plan(NamedTuple):
    """An index whose hubs are ranked, and whose labels are still to be made.

    `entries` estimates those for leaving a vertex, and `work` the whole work of the index, this plan included, as
    `WorkEstimate` counts it. `label` makes the labels. It takes the engine again, so that a plan keeps none alive.
    """

    entries: float
    work: float
    label: Callable[[Any], Labels]
