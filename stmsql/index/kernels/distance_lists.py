"""Hub labels for distances, all in one array, and the distances that they give (Cohen, Halperin, Kaplan, Zwick, 2003).

The label of a node lists hubs, with the distance to each. The distance from a to b is the least sum over the hubs that
a's label shares with b's label in the reversed graph. An entry is `hub << shift | distance`, in 32 bits where that is
enough, and else in 64.

A vertex is one hub, numbered below `first_side`. From there on, a side of a biclique is two hubs: 2k for entering the
side on the way up to a biclique, and 2k + 1 for coming down to it from one. Reversing the graph swaps the two. So a
hub of one label meets its mirror in the other, and on an undirected graph one set of labels serves both ends.
"""

from __future__ import annotations

from typing import NamedTuple

from numba import int64, uint64

from stmsql.jit.decorators import helper, inlined, kernel
from stmsql.jit.simd import prefetch
from stmsql.runtime.arrays import Array

FAR = 2**30  # More than any two distances.
_PAIRS_AHEAD = 4  # Labels are prefetched this many pairs early.
_ENTRIES_PER_LINE = 16
_HASH_MULTIPLIER = -0x61C8864680B583EB


class DistanceLists(NamedTuple):
    """The label of x is `entries[starts[x]:starts[x + 1]]`."""

    starts: Array
    entries: Array
    shift: int
    first_side: int


@inlined
def mirror_hub(hub: int, first_side: int) -> int:
    return int64(hub) ^ int64(hub >= first_side)


@helper
def scatter(lists: DistanceLists, owner: int, table: Array) -> None:
    """Write a label into `table`, which has a distance for each hub, so that labels of the other way can meet it."""
    starts, entries, shift, first_side = lists
    for at in range(uint64(starts[owner]), uint64(starts[owner + 1])):
        entry = int64(entries[at])
        table[uint64(mirror_hub(entry >> shift, first_side))] = entry & ((1 << shift) - 1)


@helper
def unscatter(lists: DistanceLists, owner: int, table: Array) -> None:
    starts, entries, shift, first_side = lists
    for at in range(uint64(starts[owner]), uint64(starts[owner + 1])):
        table[uint64(mirror_hub(int64(entries[at]) >> shift, first_side))] = FAR


@helper
def through_hubs(lists: DistanceLists, owner: int, table: Array, enough: int) -> int:
    """The least distance through a hub in both `table` and this label, or any that is at most `enough`."""
    starts, entries, shift, _ = lists
    best, mask = FAR, (1 << shift) - 1
    for at in range(uint64(starts[owner]), uint64(starts[owner + 1])):
        entry = int64(entries[at])
        best = min(best, table[uint64(entry >> shift)] + (entry & mask))
        if best <= enough:
            break
    return best


@helper
def _prefetch_label(lists: DistanceLists, owners: Array, row: int) -> None:
    if row + 2 * _PAIRS_AHEAD < len(owners):
        prefetch(lists.starts, owners[row + 2 * _PAIRS_AHEAD])
        owner = owners[row + _PAIRS_AHEAD]
        for at in range(lists.starts[owner], lists.starts[owner + 1] + _ENTRIES_PER_LINE - 1, _ENTRIES_PER_LINE):
            prefetch(lists.entries, at)


@kernel
def pair_distances(
    leaving: DistanceLists, arriving: DistanceLists, a: Array, b: Array, table: Array, out: Array
) -> None:
    """Make out[i] the distance from a[i] to b[i], or -1. `table` is all FAR, before and after."""
    for row in range(len(out)):
        _prefetch_label(arriving, b, row)
        if row == 0 or a[row] != a[row - 1]:
            _prefetch_label(leaving, a, row)
            scatter(leaving, a[row], table)
        best = through_hubs(arriving, b[row], table, int64(-1))
        out[row] = best if best < FAR else -1
        if row == len(out) - 1 or a[row] != a[row + 1]:
            unscatter(leaving, a[row], table)


@kernel
def make_room(lists: DistanceLists, more: Array) -> None:
    """Move the labels apart, so that `more[x]` entries fit after that of x. Then `more[x]` is where they go."""
    starts, entries, _, _ = lists
    gap = len(entries) - starts[-1]
    for owner in range(len(more) - 1, -1, -1):
        first, last = starts[owner], starts[owner + 1]
        starts[owner + 1] = last + gap
        gap -= more[owner]
        more[owner] = last + gap
        if gap:
            for back in range(uint64(last - first)):
                at = uint64(last - 1 - int64(back))
                entries[at + uint64(gap)] = entries[at]


@kernel
def count_owners(owners: Array, more: Array) -> None:
    for owner in owners:
        more[owner] += 1


@kernel
def append(entries: Array, place: Array, owners: Array, new: Array) -> None:
    """Write each `new` entry at its owner's `place`, which moves on."""
    for row in range(len(new)):
        entries[place[owners[row]]] = new[row]
        place[owners[row]] += 1


@kernel
def renumber(lists: DistanceLists, number: Array) -> None:
    """Give each hub its new `number`, and drop its entries if that is negative."""
    starts, entries, shift, _ = lists
    count = first = 0
    for owner in range(len(starts) - 1):
        for at in range(first, starts[owner + 1]):
            hub = number[entries[at] >> shift]
            entries[count] = hub << shift | entries[at] & ((1 << shift) - 1)
            count += hub >= 0
        first, starts[owner + 1] = starts[owner + 1], count


@kernel
def digest(lists: DistanceLists) -> int:
    """A sum over the entries that any change to one is all but sure to alter, though their order does not."""
    starts, entries, shift, _ = lists
    total = 0
    for owner in range(len(starts) - 1):
        for at in range(starts[owner], starts[owner + 1]):
            mixed = ((owner << 32 | entries[at] >> shift) + 1) * _HASH_MULTIPLIER
            mixed = (mixed ^ mixed >> 32 ^ entries[at] & ((1 << shift) - 1)) * _HASH_MULTIPLIER
            total += (mixed ^ mixed >> 32) * _HASH_MULTIPLIER
    return total
