"""The k best simple paths, by Yen's method (1971) with Lawler's rule (1972).

The paths that are still to come are split into branches. A branch holds those that share the start of a known path, and
then leave it by an edge that is not banned. It waits in a queue under a lower bound, and is searched only once that
bound comes up. The search is given little work at first, and goes back into the queue with a better bound if that is
not enough. So most branches are never searched, and one with no path seldom to its end.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from stmsql.model.kernels.row_arcs import NO_ROW
from stmsql.paths import batches
from stmsql.paths.kernels import spurs
from stmsql.paths.kernels.arcs import PathBatch, list_edges
from stmsql.paths.kernels.goal import TARGET, Goal, Query, aim, grow
from stmsql.paths.kernels.spurs import Path, SpurState
from stmsql.paths.network import Network
from stmsql.runtime.arrays import Array
from stmsql.runtime.interrupts import checkpoint

_FIRST_WORK = 2**11
_GROWTH = 4  # How much more work a branch gets the next time, and how much more than a branch the bounds get.
_PATHS_PER_BATCH = 256


class _Branch(NamedTuple):
    """The paths that follow `path` up to its vertex number `step`, and go on by an edge whose key is not `banned`."""

    bound: float
    path: Path
    step: int
    banned: tuple[int, ...] = ()
    max_work: int = _FIRST_WORK
    is_solved: bool = False  # `path` is then the best of the branch, and `bound` is its length.


class Spurs(NamedTuple):
    """The searches for one target."""

    network: Network
    goal: Goal
    query: Query
    state: SpurState

    def search(self, branch: _Branch) -> _Branch:
        """The branch once it is solved, or else with a better bound, which is infinite if it has no path."""
        checkpoint()
        root = Path(*(values[: branch.step + 1] for values in branch.path))
        banned = np.array(sorted(branch.banned), np.int64)
        bound, *spur = spurs.find_spur(
            self.network.ahead, self.goal, self.query, self.state, root, banned, branch.max_work
        )
        grow(self.goal, self.query, _GROWTH * self.state.counts.item(spurs.WORK))
        if len(spur[0]):
            path = Path(*map(np.concatenate, zip(root, spur, strict=True)))
            return branch._replace(bound=bound, path=path, is_solved=True)
        return branch._replace(bound=max(bound, branch.bound), max_work=_GROWTH * branch.max_work)

    def can_finish(self, path: Path, step: int) -> bool:
        """Whether any path within the limits follows this one up to its vertex number `step`."""
        branch = _Branch(0.0, path, step)
        while not branch.is_solved and branch.bound < math.inf:
            branch = self.search(branch)
        return branch.is_solved

    def first_branches(self, source: int) -> Iterator[_Branch]:
        """One branch with every path. Cycles have one for each first edge, since that decides how they may end."""
        if source != self.goal.counts[TARGET]:
            yield _Branch(0.0, _path([source], [NO_ROW], [0.0]), 0)
            return
        degree = list_edges(self.network.ahead, source, self.state.edges)
        heads, weights, rows = (values[:degree].copy() for values in self.state.edges)
        fewest_edges = 2.0 if self.network.directed or self.network.has_rows else 3.0
        bounds = weights if self.query.by_cost else np.full(degree, fewest_edges)
        for at in _finite_in_order(bounds):
            yield _Branch(bounds.item(at), _path([source, heads[at]], [NO_ROW, rows[at]], [0.0, weights[at]]), 1)

    def branches_off(self, solved: _Branch) -> Iterator[_Branch]:
        """The rest of a branch without its best path, split by where a path leaves that one."""
        path, first = solved.path, solved.step
        bounds = np.empty(len(path.vertices) - 1 - first)
        spurs.bound_spurs(self.network.ahead, self.goal, self.query, self.state, path, first, bounds)
        keys = path.rows if self.network.has_rows else path.vertices
        for at in _finite_in_order(bounds):
            banned = (*(solved.banned if at == 0 else ()), keys.item(first + at + 1))
            yield _Branch(max(bounds.item(at), solved.bound), path, first + at, banned)

    def paths_in_order(self, source: int) -> Iterator[Path]:
        """The queue holds just the next branch of each iterator of them, which gives the least bound first."""
        queue: list[tuple[float, bool, int, _Branch, Iterator[_Branch]]] = []
        numbers = count()

        def add_next(branches: Iterator[_Branch]) -> None:
            branch = next(branches, None)
            if branch is not None and branch.bound < math.inf:
                heapq.heappush(queue, (branch.bound, not branch.is_solved, next(numbers), branch, branches))

        add_next(self.first_branches(source))
        while queue:
            *_, branch, others = heapq.heappop(queue)
            add_next(others)
            if branch.is_solved:
                yield branch.path
                add_next(self.branches_off(branch))
            else:
                add_next(iter([self.search(branch)]))


def _path(vertices: list[int], rows: list[int], costs: list[float]) -> Path:
    return Path(np.array(vertices, np.int32), np.array(rows, np.int32), np.array(costs))


def _finite_in_order(bounds: Array) -> Iterator[int]:
    return map(int, np.argsort(bounds, kind="stable")[: np.count_nonzero(bounds < math.inf)])


def best_paths(network: Network, query: Query, source: int, target: int, k: int) -> Iterator[PathBatch]:
    """The k best paths, the best first."""
    with network.goal() as goal, network.spur_state() as state:
        aim(goal, query, target)
        paths = islice(Spurs(network, goal, query, state).paths_in_order(source), k)
        while found := list(islice(paths, _PATHS_PER_BATCH)):
            # Sums of weights that are no decimals can be out of order by a rounding error.
            yield batches.best(batches.from_paths(found), k, query.by_cost)
