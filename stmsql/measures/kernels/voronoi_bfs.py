"""The nearest of several sources to each vertex, which is the graph's Voronoi partition.

The method is one breadth-first search that starts with all the sources in its queue (Erwig, The graph Voronoi diagram
with applications, 2000). It runs on the digraph of `csr`, and follows arcs of length 0 depth first.
"""

from __future__ import annotations

from typing import NamedTuple

from stmsql.jit.decorators import kernel
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.csr import Csr

UNSEEN = 2**29  # More than any depth, and small enough that two of it add up in 32 bits.


class Voronoi(NamedTuple):
    """`order` lists the vertices reached, nearest first, and `origin[i]` is the source nearest to `order[i]`.

    `depth` is by copy. An up copy has the distance of the vertex that first leads to it, and so does a down copy.
    So the up copy of a vertex has its distance, and its down copy one less. All arrays are int32.
    """

    order: Array
    origin: Array
    depth: Array


@kernel
def search_from_set(csr: Csr, sources: int, limit: int, result: Voronoi, stack: Array) -> int:
    """Search as far as `limit` from the first `sources` vertices of `order`, and return how many are then listed.

    `depth` must be all UNSEEN. Each level stays in the order of its sources, so the earliest source wins a tie.
    """
    vertices, starts, heads = csr
    order, origin, depth = result
    last = len(depth) - 1
    for at in range(sources):
        source = order[at]
        origin[at] = source
        depth[source], depth[last - source] = 0, -1
    done, count = 0, sources
    while done < count and depth[order[done]] < limit:
        level = depth[order[done]]
        stack[0], height = order[done], 1
        while height:
            height -= 1
            copy = stack[height]
            for at in range(starts[copy], starts[copy + 1]):
                head = heads[at]
                if depth[head] != UNSEEN:
                    continue
                depth[head] = level
                mirror = last - head
                if mirror < vertices:
                    order[count], origin[count] = mirror, origin[done]
                    depth[mirror] = level + 1
                    count += 1
                else:
                    stack[height] = head
                    height += 1
        done += 1
    return count
