"""The number of shortest paths between two vertices, and the path that has a given number.

The paths are those of a DAG, so one pass counts them. Each arc then gets an offset, such that the offsets along the
paths add up to 0, 1, 2 and so on (Ball and Larus, Efficient path profiling, 1996). A path is read back from its number
by a binary search among the offsets at each node.
"""

from __future__ import annotations

from typing import NamedTuple

from stmsql.jit.decorators import helper, kernel
from stmsql.runtime.arrays import Array

MAX_PATHS = 2**60  # Counts stop here, which is more than can ever be listed.


class PathDag(NamedTuple):
    """The copies on the shortest paths between two vertices, numbered in topological order from one to the other.

    Node i has arcs to `heads[starts[i]:starts[i + 1]]`, and stands for the vertex `vertex[i]`, or none if that is -1.
    The offset `earlier_paths[j]` counts the paths that leave the tail of arc j by one of its earlier arcs.
    """

    starts: Array
    heads: Array
    vertex: Array
    earlier_paths: Array


@kernel
def count_paths(dag: PathDag, counts: Array) -> None:
    """Fill `dag.earlier_paths`, and make `counts` the number of paths from each node to the last, up to MAX_PATHS."""
    counts[len(counts) - 1] = 1
    for node in range(len(counts) - 2, -1, -1):
        total = 0
        for arc in range(dag.starts[node], dag.starts[node + 1]):
            dag.earlier_paths[arc] = total
            total = min(total + counts[dag.heads[arc]], MAX_PATHS)
        counts[node] = total


@helper
def _arc_of_path(dag: PathDag, node: int, number: int) -> int:
    """The last arc of `node` whose offset is at most `number`."""
    low, high = dag.starts[node], dag.starts[node + 1]
    while high - low > 1:
        middle = (low + high) >> 1
        if dag.earlier_paths[middle] <= number:
            low = middle
        else:
            high = middle
    return low


@kernel
def unrank_paths(dag: PathDag, numbers: Array, out: Array) -> None:
    """Make out[i] the vertices of the path with the number numbers[i]."""
    for row in range(len(numbers)):
        number, node = numbers[row], 0
        out[row, 0] = dag.vertex[0]
        place = 1
        while place < out.shape[1]:
            arc = _arc_of_path(dag, node, number)
            number -= dag.earlier_paths[arc]
            node = dag.heads[arc]
            if dag.vertex[node] >= 0:
                out[row, place] = dag.vertex[node]
                place += 1
