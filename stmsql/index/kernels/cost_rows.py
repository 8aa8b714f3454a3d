"""Costs from many sources to many targets, by one pass over the targets' labels for every 32 sources.

This is the bucket method (Knopp and others, "Computing many-to-many shortest paths using highway hierarchies", 2007)
with dense buckets: each hub of a source has a row of `table`, with its cost from each source. An entry of a target's
label then updates all 32 sources at once, in vector registers.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types, uint32, uint64
from numba.extending import intrinsic

from stmsql.index.kernels.cost_lists import CostLists
from stmsql.index.kernels.distance_lists import mirror_hub
from stmsql.jit.decorators import kernel
from stmsql.jit.simd import WORDS, Row, load, store
from stmsql.runtime.arrays import Array

_ROWS_PER_HUB = 4
SOURCES_PER_PASS = _ROWS_PER_HUB * WORDS
TARGETS_PER_TILE = 32


@intrinsic
def _relax(typing: Any, best: Any, near: Any, far: Any) -> Any:
    """The lesser of `best` and `near + far` in each lane, where the two rows hold floats."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        floats = ir.VectorType(ir.DoubleType(), WORDS)
        far_in_each_lane = ir.Constant(floats, None)
        for lane in range(WORDS):
            far_in_each_lane = builder.insert_element(far_in_each_lane, args[2], ir.IntType(32)(lane))
        old, new = builder.bitcast(args[0], floats), builder.fadd(builder.bitcast(args[1], floats), far_in_each_lane)
        return builder.bitcast(builder.select(builder.fcmp_ordered("<", old, new), old, new), args[0].type)

    return Row(Row, Row, types.float64), emit


@kernel
def tabulate(leaving: CostLists, sources: Array, row_of_hub: Array, table: Array) -> None:
    """Give each hub of these sources a row of `table` after the first, with its cost from each.

    `row_of_hub` starts as 0, and `table` as infinite.
    """
    rows = 1
    for lane in range(len(sources)):
        for at in range(leaving.starts[sources[lane]], leaving.starts[sources[lane] + 1]):
            hub = mirror_hub(leaving.hubs[at], leaving.first_side)
            if row_of_hub[hub] == 0:
                row_of_hub[hub] = rows
                rows += 1
            table[row_of_hub[hub], lane] = leaving.costs[at]


@kernel
def fill_columns(arriving: CostLists, targets: Array, row_of_hub: Array, table: Array, tile: Array, out: Array) -> None:
    """Make out[i, j] the cost from tabulated source i to targets[j]. `tile` holds columns until they fill lines."""
    for first in range(0, len(targets), TARGETS_PER_TILE):
        width = min(TARGETS_PER_TILE, len(targets) - first)
        for column in range(width):
            target = targets[first + column]
            best_0 = best_1 = best_2 = best_3 = load(table, 0)
            for at in range(uint64(arriving.starts[target]), uint64(arriving.starts[target + 1])):
                row, far = _ROWS_PER_HUB * row_of_hub[uint32(arriving.hubs[at])], arriving.costs[at]
                best_0 = _relax(best_0, load(table, row), far)
                best_1 = _relax(best_1, load(table, row + 1), far)
                best_2 = _relax(best_2, load(table, row + 2), far)
                best_3 = _relax(best_3, load(table, row + 3), far)
            row = _ROWS_PER_HUB * column
            store(tile, row, best_0)
            store(tile, row + 1, best_1)
            store(tile, row + 2, best_2)
            store(tile, row + 3, best_3)
        for lane in range(len(out)):
            for column in range(width):
                out[lane, uint64(first + column)] = tile[column, lane]
