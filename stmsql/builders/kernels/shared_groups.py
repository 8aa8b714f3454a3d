"""The adjacency lists of the members that share a group: the one-mode projection of a bipartite graph.

It is the Boolean product of the membership matrix and its transpose, a row at a time (Gustavson, 1978). The time is the
sum of the squares of the groups' sizes. `groups_of` and `members_of` are that matrix and its transpose, in CSR form.
"""

from __future__ import annotations

from numba import uint32

from stmsql.jit.decorators import kernel
from stmsql.model.kernels.adjacency import Adjacency
from stmsql.runtime.arrays import Array


@kernel
def project_groups(groups_of: Adjacency, members_of: Adjacency, last_seen_by: Array, out: Adjacency) -> bool:
    """Fill `out` with the adjacency lists, or return False as soon as they do not fit.

    `last_seen_by` starts as -1 for each member, and keeps a neighbour from being listed twice.
    """
    count = 0
    for member in range(len(last_seen_by)):
        last_seen_by[member] = member
        for group_at in range(groups_of.starts[member], groups_of.starts[member + 1]):
            group = groups_of.neighbors[group_at]
            for at in range(members_of.starts[group], members_of.starts[group + 1]):
                other = members_of.neighbors[at]
                if last_seen_by[other] != member:
                    if count == len(out.neighbors):
                        return False
                    last_seen_by[other] = member
                    out.neighbors[count] = uint32(other)
                    count += 1
        out.starts[member + 1] = count
    return True
