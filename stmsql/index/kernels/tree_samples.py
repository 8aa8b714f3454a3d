"""What whole searches from a few vertices tell of the hubs for distances: how to rank them, and the size of a label.

A node that has much below it in trees of shortest paths covers many of those paths (Delling, Goldberg, Pajor, Werneck,
"Robust distance queries on massive networks", 2014). Copies and places are as in `pruned_landmarks.py`.
"""

from __future__ import annotations

import numpy as np
from numba import int64

from stmsql.index.kernels.pruned_landmarks import Search, Way, search_from
from stmsql.jit.decorators import helper, kernel
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.distance_model import DistanceModel

SCALE = 256  # Scores are whole numbers, so that their sum does not depend on its order.
UNSHADOWED = -1  # No node ranks before this.
_ALL, _LARGEST = range(2)  # The columns of `below`: the vertices below a place, and below its largest child.


@kernel
def score_trees(way: Way, search: Search, roots: Array, below: Array, score: Array, stop: Array) -> int:
    """Score the nodes of a tree of shortest paths from each root. Returns the vertices that they reach, summed.

    A node gains the square root of the vertices below it in `score[node, 0]`, and in `score[node, 1]` that of those
    which are not below its largest child. `below` is all 0 before and after.
    """
    vertices, nodes = way.model.vertices, len(way.model.spans)
    reached = 0
    for root in roots:
        if stop[0]:
            break
        for index in range(search_from(way, search, root, int64(UNSHADOWED)) - 1, 0, -1):
            place = search.kept[index]
            copy, parent = int64(search.queue[place]), search.parent[place]
            node = copy if copy < nodes else copy - nodes + vertices
            count = below[place, _ALL] + (copy < vertices)
            score[node, 0] += int64(SCALE * np.sqrt(count))
            score[node, 1] += int64(SCALE * np.sqrt(count - below[place, _LARGEST]))
            below[parent, _ALL] += count
            below[parent, _LARGEST] = max(below[parent, _LARGEST], count)
            below[place, _ALL] = below[place, _LARGEST] = 0
        reached += below[0, _ALL]
        below[0, _ALL] = below[0, _LARGEST] = 0
    return reached


@helper
def _cover(targets: Array, first: int, last: int, less: int, depth: int, left: Array, stack: Array, top: int) -> int:
    """Push those copies of `targets[first:last] - less` that are left at this `depth`. Returns the stack's top."""
    for at in range(first, last):
        copy = targets[at] - less
        if left[copy] == depth:
            left[copy], stack[top] = -1, copy
            top += 1
    return top


@kernel
def label_size(model: DistanceModel, order: Array, depths: Array, left: Array, stack: Array) -> int:
    """The entries that a vertex would have with the nodes in this `order`, given its `depths`: each copy's, or -1.

    A hub covers all that lies beyond it on a shortest path. `left` starts as `depths`, and loses what is covered.
    """
    vertices, nodes = model.vertices, len(model.spans)
    size = 0
    for hub in order:
        top = int64(0)
        for copy in (hub, hub + nodes - vertices if hub >= vertices else hub):
            if left[copy] >= 0:
                left[copy], stack[top] = -1, copy
                top += 1
        size += top
        while top:
            top -= 1
            copy = int64(stack[top])
            node, depth = copy if copy < nodes else copy - nodes + vertices, int64(depths[copy])
            if vertices <= copy < nodes:
                first, last = model.child_starts[node], model.child_starts[node + 1]
                top = _cover(model.children, first, last, int64(0), depth, left, stack, top)
            else:
                first, middle, last = model.link_starts[node], model.parent_starts[node], model.link_starts[node + 1]
                top = _cover(model.links, first, middle, int64(0), depth + 1, left, stack, top)
                top = _cover(model.links, middle, last, vertices, depth, left, stack, top)
    return size
