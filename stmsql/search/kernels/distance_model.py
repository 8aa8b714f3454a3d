"""The distance model (Bannach, Marwitz, Tantau) as the search kernels read it.

A step along an edge of the graph is a walk up the DAG of the bicliques' sides, across one biclique, and down
again. So each of the N nodes has an up copy and a down copy. A single cell or a thin biclique is plain adjacency,
and a graph that does not compress loses nothing. `linking.py` builds the model.
"""

from __future__ import annotations

from typing import NamedTuple

from stmsql.runtime.arrays import Array


class DistanceModel(NamedTuple):
    """Node i < n is position i, and children come before parents. All arrays are uint32.

    Node x holds the positions from `spans[x, 0]` up to `spans[x, 1]`. Its children, which partition those, are
    `children[child_starts[x]:child_starts[x + 1]]`.

    The links of x, `links[link_starts[x]:link_starts[x + 1]]`, say where its up copy leads. First comes y for each
    biclique from x to y, and then, from `parent_starts[x]` on, N + p for each parent p. The three `back_` arrays say in
    the same way what leads to the down copy of x. On an undirected graph they are the same three arrays.
    """

    vertices: int
    spans: Array
    child_starts: Array
    children: Array
    link_starts: Array
    parent_starts: Array
    links: Array
    back_starts: Array
    back_parent_starts: Array
    back_links: Array


def reversed_model(model: DistanceModel) -> DistanceModel:
    """The model of the graph with every edge reversed. It shares all arrays."""
    return model._replace(
        link_starts=model.back_starts,
        parent_starts=model.back_parent_starts,
        links=model.back_links,
        back_starts=model.link_starts,
        back_parent_starts=model.parent_starts,
        back_links=model.links,
    )
