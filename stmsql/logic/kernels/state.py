"""The arrays of one backtracking search, which every kernel of the search shares.

A variable is known by its depth: the outermost is 0. Three kinds of value carry a flag in their lowest bit.

- A literal is twice the number of a program node, plus `NEGATED` for its negation, as in an and-inverter graph.
- A set is twice its address in `pool`, plus `COMPLEMENT` for its complement. run_sets.py has the layout.
- A relation is twice its index in `radii`, plus `CONVERSE` if its arguments are swapped. On an undirected graph
  every relation is its own converse and the flag stays clear, so the converse is always `relation ^ directed`.

The row of vertex u in a relation R is the set of all v with R(u, v).
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from stmsql.logic.kernels.row_index import RowIndex
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.bfs import BfsState
from stmsql.search.kernels.distance_model import DistanceModel

NEGATED = COMPLEMENT = CONVERSE = 1

# A relation of radius r >= 0 is "the distance is at most r", which makes radius 0 equality.
ADJACENCY, EQUALITY = -1, 0

RELATED, MEMBER, AND, XOR, EXISTS = range(5)  # The operations of program nodes.
UNDECIDED, FALSE, TRUE = range(3)  # The values of `verdicts`.


class Node(NamedTuple):
    """One node of a program. Each operation reads only its own fields.

    - RELATED: `variable` is in the row of the variable `outer` in `relation`.
    - MEMBER: `variable` is in the set `named_sets[named_set]`.
    - AND, XOR: all, or an odd number, of the literals `parts[first_part:end_part]` hold.
    - EXISTS: some value of `variable` makes the literals `guard` and `body` hold. Both are AND nodes, and the guard
      has no quantifier.
    """

    operation: int
    variable: int = 0
    outer: int = 0
    relation: int = 0
    named_set: int = 0
    first_part: int = 0
    end_part: int = 0
    guard: int = 0
    body: int = 0


NODE = np.dtype([(name, np.int64) for name in Node._fields], align=True)

FRAME = np.dtype(
    [
        ("value", np.int64),  # The vertex that is being tried for the variable.
        ("pinned", np.bool_),  # The outcome will count for that vertex alone, so the variable needs no reasons.
        ("all_pinned", np.bool_),  # So will those of all outer variables: no reasons are needed at all.
        ("wants_all_witnesses", np.bool_),  # Its loop has run long, so inner quantifiers give more general reasons.
    ],
    align=True,
)

LOOP_STATISTICS = np.dtype(
    [
        ("loops", np.int64),  # How often the quantifier has looped over its candidates.
        ("tries", np.int64),  # The vertices that it has tried in all those loops.
        ("last_witness", np.int64),
        ("debt", np.int64),  # The steps that it is still to take without learning, after learning did not pay.
        ("plain_try_steps", np.int64),  # A moving average of the steps of a try without learning.
        ("shortfall", np.int64),  # A loop that was stopped had decided one in so many of its candidates.
    ],
    align=True,
)

# A step is a unit of work, about one number read or written. Counting steps keeps the search deterministic.
COUNTERS = np.dtype(
    [
        ("stack_top", np.int64),  # These three are the first free addresses in their regions of `pool`.
        ("log_end", np.int64),
        ("cache_end", np.int64),
        ("search_steps", np.int64),
        ("cache_steps", np.int64),  # The steps taken to fill the cache.
        ("row_steps", np.int64),  # Those of `cache_steps` that went into single rows,
        ("rows_built", np.int64),  # and the number of those rows.
        ("step_limit", np.int64),  # The search stops once `search_steps + cache_steps` has passed this.
        ("random", np.int64),  # The state of the random number generator.
        ("stopped", np.bool_),
    ],
    align=True,
)


class State(NamedTuple):
    """A graph, a program, and the memory of the search that runs the one on the other.

    The search has its own numbers for the vertices. Those that are in the same named sets have one colour. Vertices
    are sorted by colour, and then by their position in the model, so that named sets and rows both have few runs.
    """

    vertices: int
    directed: int  # 0 or 1.
    row_index: RowIndex
    reverse_row_index: RowIndex
    model: DistanceModel
    reverse_model: DistanceModel
    bfs_state: BfsState
    position_of: Array  # int32: the position in the model of each vertex.
    vertex_at: Array  # int32: the inverse of `position_of`.
    color_starts: Array  # Colour c has the vertices from color_starts[c] up to color_starts[c + 1].

    nodes: Array  # NODE: the program, children before parents.
    parts: Array  # The literals that its AND and XOR nodes join.
    radii: Array  # The radius of each relation.
    named_sets: Array  # The set that stands for each named set.

    # `pool` (int32) has four regions: constant sets, a stack of sets, the log of reasons, and the cache of rows.
    pool: Array
    log_start: int
    log_quota: int  # The room in the log for each variable.
    cache_start: int
    segment_trees: Array  # The index of the cache, which relation_rows.py describes.
    boundary_bits: Array  # A bit for each boundary of the row that is being built. All are 0 between rows.
    boundary_words: Array  # A bit for each word of `boundary_bits` that may not be 0.

    frames: Array  # FRAME, for each variable.
    statistics: Array  # LOOP_STATISTICS, for each node.
    counters: Any  # One COUNTERS record.
    verdicts: Array  # uint8: what is known of each value of the outermost variable.
    find_all: bool  # Whether to go on after the first TRUE verdict.
    long_loop: int  # The number of tries after which a loop first asks for all witnesses.
    stop: Array  # The flag of runtime/workers.py.
