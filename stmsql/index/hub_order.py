"""The order in which nodes become hubs for distances. It decides the size of the labels, and never an answer.

Nodes are ranked by how many shortest paths of a sample they lie on (Delling, Goldberg, Pajor, Werneck, 2014).
`models` are those of `symmetry.distinct_distance_models`.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stmsql.index.distance_labels import no_entries
from stmsql.index.kernels import tree_samples
from stmsql.index.kernels.pruned_landmarks import Way, copies, new_search, search_from
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.runtime.workers import run_on_threads
from stmsql.search.kernels.distance_model import DistanceModel

_TASKS = 16
_SHORT_CHAIN, _CHAIN_POWER = 16, 0.25
# A side costs two entries, and a tree shows only one of the shortest paths that tie. So the value of a side
# relative to a vertex differs greatly between graphs, and each of these factors is tried on a few vertices.
_SIDE_FACTORS = (0.35, 1.2, 5.0)


class Effort(NamedTuple):
    """At least so many `trees` are sampled, and more until they make so many `visits` to the mean vertex.

    The factors for sides are tried on the labels of `trials` vertices.
    """

    trees: int
    visits: int
    trials: int


FULL, ROUGH = Effort(trees=64, visits=16, trials=12), Effort(trees=16, visits=4, trials=2)


def _unpruned_ways(models: list[DistanceModel]) -> list[Way]:
    """Ways with no labels, whose searches reach all that they can: backwards, and if that differs then forwards."""
    nodes = len(models[0].spans)
    nothing, rank = no_entries(models[0].vertices, copies(models[0])), np.full(nodes, nodes, np.int32)
    return [Way(model, nothing, nothing, rank) for model in models]


def _tree_scores(ways: list[Way], roots: Array, effort: Effort, threads: int) -> Array:
    """The two scores of `score_trees`, from the first few roots, or from more if those reach little."""
    model = ways[0].model
    score, reached = np.zeros((len(model.spans), 2), np.int64), 0

    def run(tasks: Iterator[tuple[Way, Array]], stop: Array) -> tuple[Array, int]:
        search, own = new_search(model), np.zeros_like(score)
        below = np.zeros((len(search.queue), 2), np.int32)
        return own, sum(tree_samples.score_trees(way, search, some, below, own, stop) for way, some in tasks)

    first, last = 0, effort.trees
    while first < len(roots) and reached < effort.visits * len(roots):
        tasks = zip(itertools.cycle(ways), np.array_split(roots[first:last], _TASKS))
        for own, more in run_on_threads(run, tasks, threads):
            score += own
            reached += more
        first, last = last, 2 * last
    return score / tree_samples.SCALE


def _label_sizes(ways: list[Way], vertices: Array, orders: list[Array], threads: int) -> Array:
    """The entries that each vertex (a row) would have under each order (a column). The ways take turns."""
    sizes = np.zeros((len(vertices), len(orders)), np.int64)

    def run(rows: Iterator[int], _: Array) -> None:
        search = new_search(ways[0].model)
        for row in rows:
            way = ways[row % len(ways)]
            count = search_from(way, search, int(vertices[row]), tree_samples.UNSHADOWED)
            depths = np.full(len(search.state), -1, np.int32)
            depths[search.queue[search.kept[:count]]] = search.depth[:count]
            for column, order in enumerate(orders):
                sizes[row, column] = tree_samples.label_size(way.model, order, depths, depths.copy(), search.kept)

    run_on_threads(run, range(len(vertices)), threads)
    return sizes


def leaving_label_sizes(models: list[DistanceModel], order: Array, threads: int, vertices: Array) -> Array:
    """The entries for leaving each of these vertices, with the hubs in this order."""
    return _label_sizes(_unpruned_ways(models[-1:]), vertices, [order], threads)[:, 0]


def _ranked(ways: list[Way], effort: Effort, threads: int) -> Array:
    """The nodes, those that lie on the most shortest paths first."""
    model, random = ways[0].model, np.random.default_rng(0)
    roots, noise = random.permutation(model.vertices), random.random(len(model.spans))
    through, branching = _tree_scores(ways, roots, effort, threads).T
    # Where the trees did not go, a node's links and the length of its span decide.
    guess = np.sqrt(np.diff(model.link_starts) + np.diff(model.back_starts) + np.diff(model.spans).ravel()) * (
        2 - noise
    )
    # Nodes in a chain lie on the same paths, and ranked in their order would give labels as long as the chain.
    # So a random factor keeps a few of them high and lowers the rest, more strongly in a longer chain.
    chain = np.maximum(((through + 1) / (branching + 1)) ** 2 - _SHORT_CHAIN, 0)
    score = (through + guess) / (1 + noise * chain) ** _CHAIN_POWER
    order = np.argsort(-score)
    is_side = order >= model.vertices
    if not is_side.any():
        return order
    orders = [order[np.argsort(-score[order] * np.where(is_side, each, 1), kind="stable")] for each in _SIDE_FACTORS]
    sizes = _label_sizes(ways, roots[-effort.trials :], orders, threads)
    return orders[int(sizes.sum(axis=0).argmin())]


def hub_order(models: list[DistanceModel], effort: Effort, threads: int) -> Array:
    """Rank the nodes that may be hubs. Every path has a vertex, so a side that ranks after all vertices is left out."""
    progress.report("Ranking the hubs")
    order = _ranked(_unpruned_ways(models), effort, threads)
    return order[: np.flatnonzero(order < models[0].vertices).max(initial=-1) + 1]
