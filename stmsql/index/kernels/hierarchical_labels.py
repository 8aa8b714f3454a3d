"""Making hub labels for costs: by pruned searches on the core of a hierarchy, and by merging below it.

The core is labelled by pruned landmark labelling with Dijkstra's search (Akiba, Iwata, Yoshida, 2013), in waves as
`pruned_landmarks.py` describes. A contracted vertex then takes the labels of the nodes that its upward arcs lead to,
less the entries that another hub beats (Abraham, Delling, Goldberg, Werneck, "Hierarchical hub labelings", 2012).

An entry is dropped only in favour of a hub of a strictly earlier rank. So on any tie, and on a cycle of weight 0,
the earliest node of the cheapest paths stays in the labels of both ends. Two sums of the same weights can differ in
their last bits, so a path counts as a tie if it costs at most `slack` times as much.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from stmsql.index.kernels.cost_lists import CostLists, insert_entry, prefetch_entries, scatter, unscatter
from stmsql.index.kernels.distance_lists import mirror_hub
from stmsql.jit.decorators import helper, inlined, kernel
from stmsql.runtime.arrays import Array
from stmsql.search.kernels.cost_model import CostModel, mirror
from stmsql.search.kernels.dijkstra import QUEUED, SETTLED, DijkstraState, add_source, wipe
from stmsql.search.kernels.heap import ABSENT, pop, push


class CostWay(NamedTuple):
    """The labels so far of one direction: `own`, with `opposite` for those of the other direction.

    Nodes go by their place in the hierarchy: first the core, and then the rounds from the last to the first.
    `hub_of` (int32) gives a node's number as a hub, and `node_of` (int32) is its inverse.
    """

    own: CostLists
    opposite: CostLists
    hub_of: Array
    node_of: Array
    slack: float


class Entries(NamedTuple):
    """New entries: `owners` and `hubs` (int32), and `costs` (float64)."""

    owners: Array
    hubs: Array
    costs: Array


@inlined
def _is_covered(lists: CostLists, owner: int, table: Array, enough: float) -> bool:
    for at in range(uint64(lists.starts[owner]), uint64(lists.starts[owner + 1])):
        if table[uint32(lists.hubs[at])] + lists.costs[at] <= enough:
            return True
    return False


@helper
def _pruned_search(
    way: CostWay, back: CostModel, rank: Array, state: DijkstraState, table: Array, shadowed: Array, root: int
) -> None:
    """Search `back` from the mirror of `root`. Of the nodes settled, those that get no entry end up `shadowed`."""
    cost, heap, source = state.cost, state.heap, mirror(back, root)
    wipe(state)
    add_source(state, source)
    shadowed[source] = False
    settled, queued, clear = int64(0), int64(1), 1  # `clear` counts the queued nodes that are not shadowed.
    while clear:
        so_far, x = heap.keys[0], int64(heap.nodes[0])
        queued = pop(heap, queued)
        state.order[settled] = x
        settled += 1
        clear -= not shadowed[x]
        if _is_covered(way.own, mirror(back, x), table, so_far * way.slack):
            shadowed[x] = True
            continue
        in_shadow = shadowed[x] or rank[x] < rank[root]
        shadowed[x] = in_shadow
        for arc in range(uint64(back.starts[x]), uint64(back.starts[x + 1])):
            y, through_x = back.heads[arc], so_far + back.weights[arc]
            if through_x <= cost[y]:
                was_clear = heap.slot[y] != ABSENT and not shadowed[y]
                if through_x < cost[y]:
                    cost[y], shadowed[y] = through_x, in_shadow
                    queued = push(heap, queued, y, through_x)
                    clear += int64(not in_shadow) - int64(was_clear)
                elif in_shadow and was_clear:
                    shadowed[y] = True
                    clear -= 1
    state.counts[SETTLED], state.counts[QUEUED] = settled, queued


@kernel
def label_core(
    way: CostWay,
    back: CostModel,
    rank: Array,
    roots: Array,
    state: DijkstraState,
    table: Array,
    shadowed: Array,
    out: Entries,
    stop: Array,
) -> tuple[int, int]:
    """List the entries that make these `roots` hubs, while there is room. Returns the roots done and the entries.

    `back` is the core of the opposite direction. `table` has a cost for each hub, infinite before and after.
    """
    done = count = 0
    while done < len(roots) and count + len(rank) <= len(out.owners) and not stop[0]:
        root = int64(roots[done])
        scatter(way.opposite, mirror(back, root), table)
        _pruned_search(way, back, rank, state, table, shadowed, root)
        unscatter(way.opposite, mirror(back, root), table)
        for x in state.order[: state.counts[SETTLED]]:
            if not shadowed[x]:
                out.owners[count] = mirror(back, int64(x))
                out.hubs[count], out.costs[count] = way.hub_of[root], state.cost[x]
                count += 1
        done += 1
    return done, count


@inlined
def _is_beaten(way: CostWay, hub: int, table: Array) -> bool:
    """Whether the label in `table` reaches `hub` as cheaply by way of an earlier one."""
    opposite, twin = way.opposite, mirror_hub(hub, way.opposite.first_side)
    enough, owner = table[twin] * way.slack, way.node_of[twin]
    for at in range(uint64(opposite.starts[owner]), uint64(opposite.starts[owner + 1])):
        other = uint32(opposite.hubs[at])
        if table[other] + opposite.costs[at] <= enough and other != hub and other != twin:
            return True
    return False


@kernel
def label_contracted(
    way: CostWay,
    upward: CostModel,
    first: int,
    last: int,
    table: Array,
    votes: Array,
    candidates: Array,
    out: Entries,
    sizes: Array,
    stop: Array,
) -> tuple[int, int]:
    """List the labels of the nodes from `first` to `last`, while there is room. Returns the nodes done and the entries.

    `upward` has the arcs that each node had when it was contracted. The labels go in `out` end to end, with no owners,
    and their lengths in `sizes`, by node. `table` is infinite and `votes` is 0 for every hub, before and after.
    """
    own, node, count = way.own, first, int64(0)
    while node < last and count + len(table) <= len(out.owners) and not stop[0]:
        found, label_start = 0, count
        for arc in range(upward.starts[node + 1], upward.starts[min(node + 2, last)]):
            prefetch_entries(own, upward.heads[arc])
        for arc in range(upward.starts[node], upward.starts[node + 1]):
            above, weight = upward.heads[arc], upward.weights[arc]
            for at in range(uint64(own.starts[above]), uint64(own.starts[above + 1])):
                twin = uint64(mirror_hub(own.hubs[at], own.first_side))
                table[twin] = min(table[twin], own.costs[at] + weight)
                candidates[uint64(found)] = own.hubs[at]
                found += votes[twin] == 0
                votes[twin] += 1
        degree = upward.starts[node + 1] - upward.starts[node]
        for hub in candidates[:found]:
            twin = uint64(mirror_hub(hub, own.first_side))
            # A hub that no neighbour has dropped is not beaten on the way through any of them.
            if table[twin] < np.inf and (votes[twin] == degree or not _is_beaten(way, int64(hub), table)):
                insert_entry(out.hubs, out.costs, label_start, count, hub, table[twin])
                count += 1
        insert_entry(out.hubs, out.costs, label_start, count, way.hub_of[node], 0.0)
        count += 1
        sizes[node] = count - label_start
        for hub in candidates[:found]:
            twin = uint64(mirror_hub(hub, own.first_side))
            table[twin], votes[twin] = np.inf, 0
        node += 1
    return node - first, count


@kernel
def label_size(model: CostModel, order: Array, cost: Array, slack: float, uncovered: Array, stack: Array) -> int:
    """The entries that a vertex needs with the hubs in this `order`, given its `cost` to each node.

    A hub covers all that lies beyond it on a cheapest path. `uncovered` (bool) starts as the nodes that it reaches.
    """
    size = 0
    for hub in order:
        height = 0
        for copy in (int64(hub), mirror(model, int64(hub))):
            if uncovered[copy]:
                uncovered[copy], stack[height] = False, copy
                height += 1
        size += height
        while height:
            height -= 1
            x = stack[height]
            for arc in range(model.starts[x], model.starts[x + 1]):
                y = model.heads[arc]
                if uncovered[y] and cost[x] + model.weights[arc] <= cost[y] * slack:
                    uncovered[y], stack[height] = False, y
                    height += 1
    return size
