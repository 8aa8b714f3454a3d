"""The distance model as one plain digraph in CSR form, in which each edge of the graph is exactly one path.

Of the model's N nodes, x has the up copy x and the down copy 2N - 1 - x. A vertex is left from its up copy and
reached at its down copy. The arc from its down copy to its up copy has length 1, and leads to a lower number.
Every other arc has length 0 and leads to a higher number, so within a level of a search, ascending order is
topological.

The copy 2N - 1 - c is the mirror of copy c. The digraph of the reversed model has an arc from the mirror of d to the
mirror of c for each arc from c to d in this one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stmsql.runtime.arrays import Array
from stmsql.search.kernels.distance_model import DistanceModel


class Csr(NamedTuple):
    """Copy c has an arc to each of `heads[starts[c]:starts[c + 1]]`. Both arrays are uint32."""

    vertices: int
    starts: Array
    heads: Array


def as_csr(model: DistanceModel) -> Csr:
    vertices, nodes = model.vertices, len(model.spans)
    last = max(2 * nodes - 1, 0)
    from_up_copies = np.where(model.links < nodes, last - model.links, model.links - nodes)
    from_inner_down_copies = last - model.children[::-1]
    from_reached_vertices = np.arange(vertices, dtype=np.uint32)[::-1]
    heads = np.concatenate([from_up_copies, from_inner_down_copies, from_reached_vertices])
    starts = [
        model.link_starts[:-1],
        len(heads) - vertices - model.child_starts[:vertices:-1],
        np.arange(len(heads) - vertices, len(heads) + 1, dtype=np.uint32),
    ]
    return Csr(vertices, np.concatenate(starts), heads)
