"""Edges on their way into a model: first as columns of ids, and then as numbers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stmsql.ids.columns import Column
from stmsql.model.kernels.edge_keys import LOOP, pack, unpack_distinct
from stmsql.model.kernels.radix_sort import sort_with_weights
from stmsql.model.row_values import RowValues
from stmsql.runtime.arrays import Array


class EdgeRows(NamedTuple):
    """Edges as they were read. In a directed graph a row is one arc.

    `weight` (float64) is finite and at least 0 in every row, or None if no weights were asked for. `vertices` are ids
    that the input has apart from its edges. `end_names` are the names of the two columns, if they have any.
    `infinite` are the two ends of the rows that were left out for their infinite weight, which an edit must remove.
    `closed` are the two ends of each way that a negative, NULL or infinite value closes in a row with a reverse weight.

    If the rows have edge ids, `values` has an entry for each of `source` and `target`, and `given_ids` has the id of
    each row of the input once, even if no way of it is open. `id_name`, `time_name` and `end_time_name` are the names
    of those columns in the input. Rows that were numbered have no `id_name`.
    """

    source: Column
    target: Column
    weight: Array | None = None
    vertices: Column | None = None
    end_names: tuple[str, ...] = ()
    infinite: tuple[Column, Column] | None = None
    closed: tuple[Column, Column] | None = None
    values: RowValues | None = None
    given_ids: Column | None = None
    id_name: str | None = None
    time_name: str | None = None
    end_time_name: str | None = None

    @property
    def id_columns(self) -> list[Column]:
        """The two ends, and then the other vertices if there are any."""
        return [self.source, self.target] + ([] if self.vertices is None else [self.vertices])


class Edges(NamedTuple):
    """Edge i leads from vertex number `source[i]` to `target[i]` (int32), and weighs `weight[i]` (float64)."""

    source: Array
    target: Array
    weight: Array | None
    directed: bool


def simple_edges(edges: Edges) -> tuple[Edges, int]:
    """The edges in order, each once and with no loop, and how many of them were given several different weights.

    Of a repeated edge the least weight counts. An undirected edge gets its smaller end as its source.
    """
    keys = np.empty(len(edges.source), np.int64)
    pack(_as_kernels_take(edges.source), _as_kernels_take(edges.target), bool(edges.directed), keys)
    weight, differing = None, 0
    if edges.weight is None:
        keys.sort()
    else:
        keys, weight = sort_with_weights(keys, edges.weight)
        weight, differing = _least_weights(keys, weight)
    source, target = np.empty(len(keys), np.int32), np.empty(len(keys), np.int32)
    count = unpack_distinct(keys, source, target)
    return Edges(source[:count], target[:count], weight, edges.directed), differing


def _as_kernels_take(ends: Array) -> Array:
    return np.require(ends, np.int32, ["C_CONTIGUOUS", "WRITEABLE"])


def _least_weights(keys: Array, weight: Array) -> tuple[Array, int]:
    """The least weight in each run of equal sorted keys but the loops', and how many runs have different ones."""
    if (keys[:1] != LOOP).all() and (keys[:-1] != keys[1:]).all():
        return weight, 0
    firsts = np.flatnonzero(np.diff(keys, prepend=LOOP))
    least, greatest = np.minimum.reduceat(weight, firsts), np.maximum.reduceat(weight, firsts)
    return least, int(np.count_nonzero(least != greatest))
