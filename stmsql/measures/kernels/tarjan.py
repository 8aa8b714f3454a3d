"""Strong components of the copies of a distance model.

The method is Tarjan's (Depth-first search and linear graph algorithms, 1972), with a stack in place of recursion.
Two vertices reach each other in the graph exactly if their copies do.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stmsql.jit.decorators import kernel
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.csr import Csr


class _DfsState(NamedTuple):
    """`preorder` numbers the copies from 1 as they are found, `lowlink` is Tarjan's, and `next_arc[c]` is the first
    arc of c that is still to be followed. `path` is the stack of the search, and `unassigned` that of the copies that
    are found but not yet in a component."""

    preorder: Array
    lowlink: Array
    next_arc: Array
    path: Array
    unassigned: Array


def components_of_copies(csr: Csr) -> Array:
    """Each copy's strong component (int32). No arc leads to a component with a higher number."""
    copies = len(csr.starts) - 1
    component = np.full(copies, -1, np.int32)
    preorder, lowlink, path, unassigned = np.zeros((4, copies), np.int32)
    _search(csr, _DfsState(preorder, lowlink, csr.starts.copy(), path, unassigned), component)
    return component


@kernel
def _search(csr: Csr, state: _DfsState, component: Array) -> None:
    preorder, lowlink, next_arc, path, unassigned = state
    found = components = unassigned_count = 0
    for root in range(len(component)):
        if preorder[root]:
            continue
        path[0], height = root, 1
        while height:
            copy = path[height - 1]
            if not preorder[copy]:
                found += 1
                preorder[copy] = lowlink[copy] = found
                unassigned[unassigned_count] = copy
                unassigned_count += 1
            # An arc is passed only once its head is found, so this also takes the lowlink of a child that returned.
            while next_arc[copy] < csr.starts[copy + 1] and preorder[csr.heads[next_arc[copy]]]:
                head = csr.heads[next_arc[copy]]
                if component[head] < 0:
                    lowlink[copy] = min(lowlink[copy], lowlink[head])
                next_arc[copy] += 1
            if next_arc[copy] < csr.starts[copy + 1]:
                path[height] = csr.heads[next_arc[copy]]
                height += 1
                continue
            height -= 1
            if lowlink[copy] == preorder[copy]:
                while component[copy] < 0:
                    unassigned_count -= 1
                    component[unassigned[unassigned_count]] = components
                components += 1
