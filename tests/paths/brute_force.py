"""Paths, cycles and arrivals by trying everything, and small random graphs to try them on."""

import math
import random
from itertools import pairwise
from typing import NamedTuple

import pyarrow as pa


class Row(NamedTuple):
    id: int
    source: int
    target: int
    weight: float = 1
    start: int = 0
    end: int = 0


def random_rows(rng, vertices, count, has_ends=False):
    """Few distinct weights and times, so that there are ties, zeros and parallel rows."""
    ids, rows = rng.sample(range(100), count), []
    for id in ids:
        start = rng.randrange(-2, 4)
        end = start + (rng.choice([0, 0, 1, 2]) if has_ends else 0)
        rows.append(Row(id, *rng.sample(range(vertices), 2), rng.choice([0, 0, 1, 2, 5]), start, end))
    return rows


def rows_of(graph, seed=None):
    """The edges of a NetworkX graph. With a seed they get weights, which are alike enough to form blocks."""
    rng = random.Random(seed)
    kind = {vertex: rng.choice([0, 1, 1, 1, 1, 1]) for vertex in graph}
    return [Row(at, a, b, 1 if seed is None else kind[a] + kind[b]) for at, (a, b) in enumerate(graph.edges)]


def table(rows):
    return pa.table({name: [getattr(row, name) for row in rows] for name in Row._fields})


def steps(rows, directed):
    """The rows that leave each vertex. An undirected row leaves both of its ends."""
    leaving = {}
    for row in rows + ([] if directed else [row._replace(source=row.target, target=row.source) for row in rows]):
        leaving.setdefault(row.source, []).append(row)
    return leaving


def in_time_order(chain, after=None, before=None, min_wait=None, max_wait=None):
    waits = [later.start - earlier.end for earlier, later in pairwise(chain)]
    return (
        (after is None or chain[0].start >= after)
        and (before is None or chain[-1].end <= before)
        and all(wait > 0 if min_wait is None else wait >= min_wait for wait in waits)
        and all(max_wait is None or wait <= max_wait for wait in waits)
    )


def chains(leaving, a, b, max_distance=None, max_cost=None, when=None):
    """Each simple path as its list of rows. A cycle comes once for each way round."""
    stack = [[row] for row in leaving.get(a, [])]
    while stack:
        chain = stack.pop()
        if len(chain) > (math.inf if max_distance is None else max_distance):
            continue
        if max_cost is not None and sum(row.weight for row in chain) > max_cost:
            continue
        if when is not None and not in_time_order(chain, **when):
            continue
        if chain[-1].target == b:
            yield chain
            continue
        visited, used = {row.source for row in chain} - {b}, {row.id for row in chain}
        stack += [
            [*chain, row]
            for row in leaving.get(chain[-1].target, [])
            if row.target not in visited and row.id not in used
        ]


def arrivals(leaving, max_distance=None, **when):
    """(earliest arrival, latest departure, fewest rows) for each pair, by a search over (first row, last row)."""
    found = {}
    waits = {name: when.get(name) for name in ("min_wait", "max_wait")}
    rows = [row for rows in leaving.values() for row in rows if in_time_order([row], **when)]
    for first in rows:
        seen, level, distance = {first}, {first}, 1
        while level and (max_distance is None or distance <= max_distance):
            for last in level:
                arrival, departure, fewest = found.get((first.source, last.target), (math.inf, -math.inf, math.inf))
                found[first.source, last.target] = (
                    min(arrival, last.end),
                    max(departure, first.start),
                    min(fewest, distance),
                )
            pairs = ([last, row] for last in level for row in rows if row.source == last.target)
            level = {pair[1] for pair in pairs if in_time_order(pair, **waits)} - seen
            seen, distance = seen | level, distance + 1
    return {pair: best for pair, best in found.items() if pair[0] != pair[1]}
