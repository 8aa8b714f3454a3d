"""One round of greedy merging: sign the parts, score likely near-twins, match them, contract.

A cell is two current parts. It is absent, present, or either (its sign is deferred, as in Fitch's
parsimony method). Merging two parts saves one pair for each third part that is present for both,
and defers one sign for each that is present for one and absent for the other.

Functions with `first` and `last` work on that range of parts alone, so that threads can share a round.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import int64, uint32

from stmsql.kernels.support.jit import Array, helper, kernel

EITHER, PRESENT = 1, 2  # Absent is 0.
SIGNATURES = 4
NO_SIGNATURE = 0xFFFFFFFF
_WASTE = 0.2  # A deferred cell that meets a fixed one is used up, which counts as this much of a clash.
_LOPSIDED = 64  # A hub is the candidate of all its leaves; reading it for each would be quadratic.
_ADJACENT = 0.01  # Lets neighbours with nothing in common merge, last of all.


class Cells(NamedTuple):
    """The stored cells of part p are `other[start[p]:end[p]]`: present before `middle[p]`, either from it.

    A directed graph has a cell each way, so `other` holds entries as `Adjacency` does.
    """

    start: Array
    middle: Array
    end: Array
    other: Array
    directed: int


def _combine(a: int, b: int) -> int:
    if EITHER in (a, b):
        return a + b - EITHER
    return a if a == b else EITHER


def _outcomes() -> Array:
    """The state of four cells merged into one: by whose parts merge first, then by 2-bit states."""
    table = np.zeros((2, 256), np.uint8)
    for code in range(256):
        top_left, top_right, low_left, low_right = (code >> shift & 3 for shift in (0, 2, 4, 6))
        table[0, code] = _combine(_combine(top_left, low_left), _combine(top_right, low_right))
        table[1, code] = _combine(_combine(top_left, top_right), _combine(low_left, low_right))
    return table


OUTCOMES = _outcomes()


@kernel
def sign_parts(cells: Cells, hashes: Array, signatures: Array, first: int, last: int) -> None:
    """Min-hashes of each part's present cells, (parts, 4). The last two count the part itself, for cliques."""
    start, middle, _, other, directed = cells
    for part in range(first, last):
        a = b = c = d = uint32(NO_SIGNATURE)
        for at in range(start[part], middle[part]):
            x = other[at]
            a, b = min(a, hashes[x, 0]), min(b, hashes[x, 1])
            c, d = min(c, hashes[x, 2]), min(d, hashes[x, 3])
        for own in range(part << directed, part + 1 << directed):
            c, d = min(c, hashes[own, 2]), min(d, hashes[own, 3])
        signatures[part, 0], signatures[part, 1], signatures[part, 2], signatures[part, 3] = a, b, c, d


@kernel
def score_candidates(cells: Cells, candidates: Array, scores: Array, floor: float, first: int, last: int) -> None:
    """Score part p against `candidates[p]` (-1 for none), by a Jaccard similarity in [0, 1].

    Parts whose sizes are in a ratio below `floor` are not compared. They still score above 0 if they are
    adjacent, so that every round has something to merge.
    """
    start, middle, end, other, directed = cells
    # 1 for a present cell and 2^32 for a deferred one, so that one sum counts both.
    state = np.zeros(len(start) << directed, np.int64)
    tried_by = np.full(len(start), -1, np.int32)
    for part in range(first, last):
        size = int64(middle[part] - start[part])
        if size == 0:
            continue
        for at in range(start[part], middle[part]):
            state[other[at]] = 1
        for at in range(middle[part], end[part]):
            state[other[at]] = 1 << 32
        for slot in range(candidates.shape[1]):
            rival = candidates[part, slot]
            if rival < 0 or rival == part or tried_by[rival] == part:
                continue
            tried_by[rival] = part
            rival_size = int64(middle[rival] - start[rival])
            adjacent = (state[rival << directed] & 1) + (state[rival << directed | directed] & directed)
            lopsided = end[rival] - start[rival] > _LOPSIDED * (end[part] - start[part])
            if lopsided or min(size, rival_size) < floor * max(size, rival_size):
                scores[part, slot] = adjacent * _ADJACENT / (size + rival_size)
                continue
            on_present = on_either = 0
            for at in range(start[rival], middle[rival]):
                on_present += state[other[at]]
            for at in range(middle[rival], end[rival]):
                on_either += state[other[at]]
            shared = on_present & 0xFFFFFFFF
            yielding = (on_present >> 32) + (on_either & 0xFFFFFFFF)
            clashes = size + rival_size - 2 * shared - yielding - 2 * adjacent
            deferred = int64(end[part] - middle[part] + end[rival] - middle[rival])
            gain = shared + _ADJACENT * adjacent
            if gain > 0:
                scores[part, slot] = gain / (gain + clashes + _WASTE * (deferred - 2 * (on_either >> 32)))
        for at in range(start[part], end[part]):
            state[other[at]] = 0


@kernel
def smallest_neighbors(cells: Cells, out: Array) -> None:
    """Each part's smallest present neighbour, or -1: a candidate that always scores above 0."""
    for part in range(len(out)):
        least = int64(len(out))
        for at in range(cells.start[part], cells.middle[part]):
            least = min(least, int64(cells.other[at]) >> cells.directed)
        out[part] = least if least < len(out) else -1


@kernel
def best_candidates(candidates: Array, scores: Array, best: Array, partner: Array) -> None:
    """Each part's highest score, whichever of the two proposed it, and with whom."""
    for part in range(len(candidates)):
        for slot in range(candidates.shape[1]):
            score, rival = scores[part, slot], candidates[part, slot]
            if score > best[part]:
                best[part], partner[part] = score, rival
            if score > 0 and score > best[rival]:
                best[rival], partner[rival] = score, part


@kernel
def match(offers: Array, candidates: Array, taken: Array) -> Array:
    """The offered pairs, in order, that find both parts free. An offer's low half indexes `candidates.flat`."""
    chosen = np.empty((len(taken) // 2, 2), np.int32)
    count = 0
    for offer in offers:
        a, slot = divmod(offer & 0xFFFFFFFF, candidates.shape[1])
        if not (taken[a] or taken[candidates[a, slot]]):
            chosen[count, 0], chosen[count, 1] = a, candidates[a, slot]
            taken[a] = taken[candidates[a, slot]] = True
            count += 1
    return chosen[:count]


@helper
def _gather(cells: Cells, old: int, shift: int, slot_of: Array, code: Array, met: Array, count: int) -> int:
    """Add the cells of the old part to the codes of the new parts that they lead to."""
    middle = cells.middle[old]
    for at in range(cells.start[old], cells.end[old]):
        slot = slot_of[cells.other[at]]
        new = slot >> 2
        # An unmerged part stands for both halves of itself, since a state combined with itself stays.
        halves = (slot & 1) | (slot & 2) << 1
        met[count] = new
        count += code[new] == 0
        code[new] |= (PRESENT if at < middle else EITHER) * halves * shift
    return count


@kernel
def contract(old: Cells, members: Array, slot_of: Array, new: Cells, first: int, last: int) -> None:
    """Fill `new` (whose `start` is set) with the cells of the merged parts.

    `members[p]` is the two old parts of new part p, or one twice; parts merge in the order of p.
    `slot_of[e]` is 4 * (the new entry for the entry e), plus 1 if its part is the first member and 2 if the second.
    """
    directed = old.directed
    code = np.zeros(len(members) << directed, np.uint8)
    met = np.empty(len(code) + 1, np.uint32)
    deferred = np.empty(len(code) + 1, np.uint32)
    for part in range(first, last):
        a, b = members[part, 0], members[part, 1]
        count = _gather(old, a, 17 if a == b else 1, slot_of, code, met, 0)
        if a != b:
            count = _gather(old, b, 16, slot_of, code, met, count)
        own = part << directed
        code[own] = code[own | directed] = 0
        at, waiting = int64(new.start[part]), 0
        for index in range(count):
            other = met[index]
            state = OUTCOMES[int64(other < own), code[other]]
            code[other] = 0
            new.other[at] = deferred[waiting] = other
            at += state == PRESENT
            waiting += state == EITHER
        new.middle[part], new.end[part] = at, at + waiting
        for index in range(waiting):
            new.other[at + index] = deferred[index]
