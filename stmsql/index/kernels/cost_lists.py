"""Hub labels for costs, all in two arrays, and the costs that they give (Cohen, Halperin, Kaplan, Zwick, 2003).

The label of a node lists hubs, in ascending order, with the cost of reaching each. The cost from a to b is the least
sum over the hubs that a's label shares with b's label in the reversed graph. Hubs are numbered as in
`distance_lists.py`: a hub of one label meets its mirror in the other.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from stmsql.index.kernels.distance_lists import mirror_hub
from stmsql.jit.decorators import helper, inlined, kernel
from stmsql.jit.simd import prefetch
from stmsql.runtime.arrays import Array

_PAIRS_AHEAD = 3  # Labels are prefetched this many pairs early.
_COSTS_PER_LINE = 8
_HASH_MULTIPLIER = -0x61C8864680B583EB


class CostLists(NamedTuple):
    """The label of x is `starts[x]` to `starts[x + 1]` (int64), in `hubs` (int32) and `costs` (float64)."""

    starts: Array
    hubs: Array
    costs: Array
    first_side: int


@helper
def scatter(lists: CostLists, owner: int, table: Array) -> None:
    """Write a label into `table`, which has a cost for each hub, so that labels of the other way can meet it."""
    for at in range(uint64(lists.starts[owner]), uint64(lists.starts[owner + 1])):
        table[uint64(mirror_hub(lists.hubs[at], lists.first_side))] = lists.costs[at]


@helper
def unscatter(lists: CostLists, owner: int, table: Array) -> None:
    for at in range(uint64(lists.starts[owner]), uint64(lists.starts[owner + 1])):
        table[uint64(mirror_hub(lists.hubs[at], lists.first_side))] = np.inf


@inlined
def insert_entry(hubs: Array, costs: Array, first: int, end: int, hub: int, cost: float) -> None:
    """Add an entry to the sorted label from `first` to `end`, which has room after it."""
    at = int64(end)
    while at > first and hubs[at - 1] > hub:
        hubs[at], costs[at] = hubs[at - 1], costs[at - 1]
        at -= 1
    hubs[at], costs[at] = hub, cost


@inlined
def prefetch_entries(lists: CostLists, owner: int) -> None:
    for at in range(lists.starts[owner], lists.starts[owner + 1] + _COSTS_PER_LINE - 1, _COSTS_PER_LINE):
        prefetch(lists.hubs, at)
        prefetch(lists.costs, at)


@helper
def _prefetch_label(lists: CostLists, owners: Array, row: int) -> None:
    if row + 2 * _PAIRS_AHEAD < len(owners):
        prefetch(lists.starts, owners[row + 2 * _PAIRS_AHEAD])
        prefetch_entries(lists, owners[row + _PAIRS_AHEAD])


@kernel
def pair_costs(leaving: CostLists, arriving: CostLists, a: Array, b: Array, table: Array, out: Array) -> None:
    """Make out[i] the cost from a[i] to b[i], or infinity. `table` is all infinite, before and after."""
    for row in range(len(out)):
        _prefetch_label(arriving, b, row)
        if row == 0 or a[row] != a[row - 1]:
            _prefetch_label(leaving, a, row)
            scatter(leaving, a[row], table)
        best = np.inf
        for at in range(uint64(arriving.starts[b[row]]), uint64(arriving.starts[b[row] + 1])):
            through_hub = table[uint32(arriving.hubs[at])] + arriving.costs[at]
            best = through_hub if through_hub < best else best
        out[row] = best
        if row == len(out) - 1 or a[row] != a[row + 1]:
            unscatter(leaving, a[row], table)


@kernel
def add_entries(lists: CostLists, owners: Array, hubs: Array, costs: Array, place: Array) -> None:
    """Add entries to their owners' labels. The arrays of `lists` have room for them at the end.

    `place` starts as the number that each owner gains.
    """
    starts, gap = lists.starts, len(owners)
    for owner in range(len(place) - 1, -1, -1):
        first, last = starts[owner], starts[owner + 1]
        starts[owner + 1] = last + gap
        gap -= place[owner]
        place[owner] = last + gap
        if gap:
            for at in range(last - 1, first - 1, -1):
                lists.hubs[uint64(at + gap)] = lists.hubs[uint64(at)]
                lists.costs[uint64(at + gap)] = lists.costs[uint64(at)]
    for row in range(len(owners)):
        owner = owners[row]
        insert_entry(lists.hubs, lists.costs, starts[owner], place[owner], hubs[row], costs[row])
        place[owner] += 1


@kernel
def gather(starts: Array, values: Array, owners: Array, out: Array) -> None:
    """Copy the lists of these owners into `out`, one after another."""
    count = uint64(0)
    for owner in owners:
        for at in range(uint64(starts[owner]), uint64(starts[owner + 1])):
            out[count] = values[at]
            count += uint64(1)


@kernel
def is_sorted(starts: Array, hubs: Array) -> bool:
    """Whether the hubs of every label strictly ascend."""
    faults = 0
    for owner in range(len(starts) - 1):
        for at in range(uint64(starts[owner] + 1), uint64(starts[owner + 1])):
            faults += hubs[at - uint64(1)] >= hubs[at]
    return faults == 0


@kernel
def digest(starts: Array, hubs: Array, costs: Array, scale: float) -> int:
    """A checksum of the entries, whatever their order, with each cost divided by `scale` as it is when stored."""
    total = 0
    for owner in range(len(starts) - 1):
        for at in range(starts[owner], starts[owner + 1]):
            mixed = ((owner << 32 | hubs[at]) + 1) * _HASH_MULTIPLIER
            mixed = (mixed ^ mixed >> 32 ^ np.float64(costs[at] / scale).view(np.int64)) * _HASH_MULTIPLIER
            mixed = (mixed ^ mixed >> 32) * _HASH_MULTIPLIER
            total += mixed ^ mixed >> 32
    return total
