"""Finding parts with nearly the same neighbours, and matching them two by two.

Candidates come from min-hashing (Broder, "On the resemblance and containment of documents", 1997): two parts have the
same least hash of their cells with a probability equal to their Jaccard similarity. Each candidate is then scored
exactly, and a greedy matching takes the best first. Merging two parts saves one transversal pair for each cell that
is present for both. See `cells.py` for parts and cells.

`candidates[slot, p]` is a part that p might merge with, or -1, and `scores[slot, p]` is their similarity. Once the
scores are made they are read as int32, since the bits of positive floats sort as the floats do.
"""

from __future__ import annotations

from numba import int64, uint32

from stmsql.builders.kernels.cells import Cells
from stmsql.jit.decorators import helper, kernel
from stmsql.jit.simd import prefetch
from stmsql.runtime.arrays import Array

# A key is, from its high bits to its low ones: a first min-hash, a second min-hash, and the part.
_FIRST_HASH_AT, _PART_BITS = 41, 28
PART_MASK = (1 << _PART_BITS) - 1

_PRESENT_MARK, _DEFERRED_MARK = 1, 2
_WASTE = 0.2  # A deferred cell that meets a fixed one is used up, which counts as this much of a clash.
_LOPSIDED = 64  # A hub is a candidate of all its leaves, so reading its list for each would take quadratic time.
_AHEAD = 2  # Parts by which the lists of candidates are fetched into the cache before they are read.
_ADJACENT = 0.01  # What an edge between two parts adds, so that neighbours with nothing in common merge last of all.


@helper
def _hash(value: int, salt: int) -> int:
    value = uint32(uint32(value ^ salt) * uint32(0x9E3779B1))
    return uint32(uint32(value ^ uint32(value >> 15)) * uint32(0x85EBCA6B))


@kernel
def min_hash(cells: Cells, closed: int, salt: int, keys: Array) -> None:
    """Make the key of each part, from its present cells.

    If `closed`, a part counts as one of its own cells, as it is for the other members of a clique.
    """
    starts, middle, _, entries, kind_bits = cells
    first_salt, second_salt = uint32(salt), uint32(salt >> 32)
    for part in range(len(keys)):
        a = b = uint32(0xFFFFFFFF)
        for at in range(starts[part], middle[part]):
            x, y = _hash(entries[at], first_salt), _hash(entries[at], second_salt)
            a, b = x if x < a else a, y if y < b else b
        for own in range(part << kind_bits, (part + closed) << kind_bits):
            x, y = _hash(uint32(own), first_salt), _hash(uint32(own), second_salt)
            a, b = x if x < a else a, y if y < b else b
        # A least hash starts with zeros, so it is hashed again before it is cut to the width of its field.
        first = int64(_hash(a, first_salt)) >> (_FIRST_HASH_AT - 31)
        second = int64(_hash(b, first_salt)) >> (32 + _PART_BITS - _FIRST_HASH_AT)
        keys[part] = first << _FIRST_HASH_AT | second << _PART_BITS | part


@kernel
def propose(keys: Array, candidates: Array) -> None:
    """Given sorted keys, make each part's candidates the next parts that have the same first min-hash."""
    for at in range(len(keys)):
        part = keys[at] & PART_MASK
        for step in range(1, len(candidates) + 1):
            near = at + step < len(keys) and (keys[at] ^ keys[at + step]) >> _FIRST_HASH_AT == 0
            candidates[step - 1, part] = keys[at + step] & PART_MASK if near else -1


@kernel
def score_candidates(
    cells: Cells, candidates: Array, scores: Array, least_ratio: float, marks: Array, first: int, last: int
) -> None:
    """Score the parts from `first` to `last` against their candidates, by a Jaccard similarity in [0, 1].

    The last slot of candidates is filled here, with the part's smallest present neighbour. Parts whose sizes are in a
    ratio below `least_ratio` are not compared. They still score above 0 if they are adjacent, so that every round has
    something to merge. `marks` has a zero for each entry. It is read at random, and is bytes so as to fit the cache.
    """
    starts, middle, end, entries, kind_bits = cells
    for part in range(first, last):
        size, smallest = int64(middle[part] - starts[part]), uint32(0xFFFFFFFF)
        if size == 0:
            continue
        for slot in range(len(candidates) - 1 if part + 2 * _AHEAD < last else 0):
            far = candidates[slot, part + 2 * _AHEAD]
            prefetch(starts, far)
            prefetch(middle, far)
            prefetch(end, far)
            prefetch(entries, starts[candidates[slot, part + _AHEAD]])
        for at in range(starts[part], middle[part]):
            marks[entries[at]] = _PRESENT_MARK
            smallest = entries[at] if entries[at] < smallest else smallest
        for at in range(middle[part], end[part]):
            marks[entries[at]] = _DEFERRED_MARK
        candidates[-1, part] = smallest >> kind_bits
        for slot in range(len(candidates)):
            if candidates[slot, part] < 0:
                continue
            rival = uint32(candidates[slot, part])
            is_new = rival != part
            for earlier in range(slot):
                is_new &= candidates[earlier, part] != rival
            if not is_new:
                continue
            rival_size = int64(middle[rival] - starts[rival])
            adjacent = int64(marks[rival << kind_bits] & _PRESENT_MARK)
            for kind in range(1, 1 << kind_bits):
                adjacent += marks[rival << kind_bits | kind] & _PRESENT_MARK
            lopsided = end[rival] - starts[rival] > _LOPSIDED * (end[part] - starts[part])
            if lopsided or size < least_ratio * rival_size or rival_size < least_ratio * size:
                scores[slot, part] = adjacent * _ADJACENT / (size + rival_size)
                continue
            shared, rival_fixes = _count_marks(marks, entries, starts[rival], middle[rival])
            part_fixes, both_deferred = _count_marks(marks, entries, middle[rival], end[rival])
            clashes = size + rival_size - 2 * shared - rival_fixes - part_fixes - 2 * adjacent
            used_up = int64(end[part] - middle[part] + end[rival] - middle[rival]) - 2 * both_deferred
            gain = shared + _ADJACENT * adjacent
            if gain > 0:
                scores[slot, part] = gain / (gain + clashes + _WASTE * used_up)
        for at in range(starts[part], end[part]):
            marks[entries[at]] = 0


@helper
def _count_marks(marks: Array, entries: Array, begin: int, end: int) -> tuple[int, int]:
    """How many of these entries are marked present, and how many deferred."""
    total = deferred = 0
    for at in range(begin, end):
        mark = int64(marks[entries[at]])
        total += mark
        deferred += mark >> 1
    return total - _DEFERRED_MARK * deferred, deferred


@kernel
def best_candidates(candidates: Array, scores: Array, best: Array) -> None:
    """Make `best[p]` the highest `score << 32 | partner` of p, whichever of the two proposed the other."""
    for slot in range(len(candidates)):
        for part in range(len(best)):
            score, rival = int64(scores[slot, part]) << 32, candidates[slot, part]
            if score:
                best[part] = score | rival if score | rival > best[part] else best[part]
                best[rival] = score | part if score | part > best[rival] else best[rival]


@kernel
def list_offers(candidates: Array, scores: Array, least: Array, offers: Array) -> int:
    """List the candidates that reach the `least` score of both parts, and count them.

    An offer holds the score, the slot and the part in one number, so that sorting puts the best first.
    """
    count = 0
    for slot in range(len(candidates)):
        for part in range(len(least)):
            score = scores[slot, part]
            if score >= least[part] and score >= least[candidates[slot, part]]:
                offers[count] = (2**31 - 1 - int64(score)) << 32 | slot << _PART_BITS | part
                count += 1
    return count


@kernel
def match(offers: Array, candidates: Array, mate: Array, most: int) -> int:
    """Take up to `most` offers in order, and count them. A part is free as long as it is its own `mate`."""
    count = 0
    for at in range(len(offers)):
        if count == most:
            break
        a = offers[at] & PART_MASK
        if mate[a] == a:
            b = candidates[(offers[at] & 0xFFFFFFFF) >> _PART_BITS, a]
            if mate[b] == b:
                mate[a], mate[b] = b, a
                count += 1
    return count
