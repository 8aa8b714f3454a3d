"""A contraction hierarchy that stops where it stalls.

Vertices of low degree are contracted in rounds, those that add the fewest shortcuts first. What remains is the core:
a small share of a road network, and most of a social or dense graph.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stmsql.index.kernels import shortcuts
from stmsql.index.kernels.shortcuts import NOT_WANTED, Arcs, Round
from stmsql.index.labels import ARRIVING, LEAVING
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array, starts_of
from stmsql.runtime.workers import map_on_threads, spans
from stmsql.search.kernels.cost_model import CostModel
from stmsql.search.kernels.dijkstra import DijkstraState, new_dijkstra_state
from stmsql.search.pool import Pool

_MAX_PAIRS = 100  # A vertex stays in the core if its in-degree times its out-degree is larger.
_SHORTCUT_PENALTY = 8  # The priority is the vertex's level, plus this many times the arcs added for each one removed.
_TRIAL_EFFORT, _EFFORT = 1, 30  # For the witness searches that set priorities, and those that decide shortcuts.
_MIN_SHARE = 1 / 40  # Contraction has stalled when a round would take a smaller share of the nodes.
_VERTICES_PER_TASK = 1024


class Hierarchy(NamedTuple):
    """The nodes of a cost model in their places: first the core, and then the rounds from the last to the first.

    `nodes` (int32) has the node at each place, and round i has the places from `round_starts[i]` to the next.
    `core` and `upward` have a model over places for each way. `upward` holds the arcs that each vertex had when it was
    contracted, which all lead to earlier places.
    """

    nodes: Array
    round_starts: Array
    core: list[CostModel]
    upward: list[CostModel]


def mirror_nodes(model: CostModel, nodes: Array) -> Array:
    """`cost_model.mirror`, for an array."""
    inner = (len(model.starts) - 1 - model.vertices) // 2
    is_up_copy = nodes < model.vertices + inner
    mirrors = np.where(nodes < model.vertices, nodes, np.where(is_up_copy, nodes + inner, nodes - inner))
    return mirrors.astype(nodes.dtype)


def has_low_degree(leaving: Array, arriving: Array) -> Array:
    """Which nodes with so many arcs out and in may be contracted."""
    return np.maximum(leaving, 1) * np.maximum(arriving, 1) <= _MAX_PAIRS


def _joined(parts: list[Arcs]) -> Arcs:
    nothing = Arcs(np.empty(0, np.uint32), np.empty(0, np.uint32), np.empty(0))
    return Arcs(*map(np.concatenate, zip(nothing, *parts, strict=True)))


def _as_model(arcs: Arcs, vertices: int, nodes: int) -> CostModel:
    order = np.argsort(arcs.tails, kind="stable")
    starts = starts_of(np.bincount(arcs.tails, minlength=nodes))
    return CostModel(vertices, starts, arcs.heads[order], arcs.weights[order])


class _Contraction:
    """What remains of the graph, numbered without gaps, and what the rounds so far have removed."""

    def __init__(self, models: list[CostModel], slack: float, threads: int) -> None:
        self.models, self._slack, self._threads = models, slack, threads
        self._whole, self._directed = models[LEAVING], len(models) > 1
        count = len(self._whole.starts) - 1
        self.nodes = np.arange(count, dtype=np.int32)  # The number that each node has in the whole graph.
        self.rounds: list[Array] = []
        self.removed_arcs: list[list[Arcs]] = [[] for _ in models]
        # One more than the highest level of a contracted neighbour, plus a random fraction that breaks ties.
        self._level = np.random.default_rng(0).random(count) / 2
        # The arcs that contracting a vertex would add for each that it removes. NaN until found, or when out of date.
        self._added_share = np.full(count, np.nan)
        self._states: Pool[tuple[DijkstraState, Array, Arcs]] = Pool()

    def _new_state(self) -> tuple[DijkstraState, Array, Arcs]:
        room = _VERTICES_PER_TASK * _MAX_PAIRS
        out = Arcs(np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room))
        return new_dijkstra_state(self._whole), np.full(len(self._whole.starts), NOT_WANTED), out

    def _shortcuts(self, vertices: Array, leaving: Array, effort: int) -> tuple[Array, Arcs]:
        """Count the shortcuts that each of these vertices needs, and list them. Of two mirror images one is listed."""
        round_ = Round(self.models[LEAVING], self.models[ARRIVING], self._directed, leaving, effort, self._slack)
        counts = np.empty(len(vertices), np.int64)

        def find(span: tuple[int, int], _: Array) -> Arcs:
            some = slice(*span)
            with self._states.borrow(self._new_state) as (state, wanted, out):
                total = shortcuts.find_shortcuts(round_, state, wanted, vertices[some], counts[some], out)
                return Arcs(*(column[:total].copy() for column in out))

        found = map_on_threads(find, spans(len(vertices), _VERTICES_PER_TASK), self._threads)
        return counts, _joined(found)

    def choose(self) -> Array:
        """Mark the nodes (bool) to contract next: vertices of low degree that come before all their neighbours."""
        leaving, arriving = np.diff(self.models[LEAVING].starts), np.diff(self.models[ARRIVING].starts)
        chosen = has_low_degree(leaving, arriving)
        chosen[self.models[LEAVING].vertices :] = False
        unknown = np.flatnonzero(chosen & np.isnan(self._added_share))
        counts, _ = self._shortcuts(unknown, np.zeros_like(chosen), _TRIAL_EFFORT)
        arcs_per_shortcut = 1 if self._directed else 2
        self._added_share[unknown] = arcs_per_shortcut * counts / np.maximum(leaving[unknown] + arriving[unknown], 1)
        priority = np.where(chosen, self._level + _SHORTCUT_PENALTY * self._added_share, np.inf)
        for model in self.models:
            shortcuts.keep_local_minima(model, priority, chosen)
        return chosen

    def contract(self, chosen: Array) -> None:
        """Replace these vertices, of which no two are neighbours, by their shortcuts."""
        vertices, staying = np.flatnonzero(chosen), ~chosen
        _, forward = self._shortcuts(vertices, chosen, _EFFORT)
        model = self.models[LEAVING]
        backward = Arcs(mirror_nodes(model, forward.heads), mirror_nodes(model, forward.tails), forward.weights)
        added = [forward, backward] if self._directed else [_joined([forward, backward])]
        self.rounds.append(self.nodes[vertices])
        for model, removed in zip(self.models, self.removed_arcs, strict=True):
            degrees = np.diff(model.starts)
            arcs = np.flatnonzero(chosen.repeat(degrees))
            tails, heads = vertices.repeat(degrees[vertices]), model.heads[arcs]
            whole_nodes = self.nodes.view(np.uint32)
            removed.append(Arcs(whole_nodes[tails], whole_nodes[heads], model.weights[arcs]))
            self._added_share[heads] = np.nan
            fraction = self._level[heads] % 1
            np.maximum.at(self._level, heads, np.floor(self._level[tails]) + 1 + fraction)
        number = np.where(staying, np.cumsum(staying) - 1, -1)
        self.models = [_without(model, number, arcs) for model, arcs in zip(self.models, added, strict=True)]
        self.nodes = self.nodes[staying]
        self._level, self._added_share = self._level[staying], self._added_share[staying]


def _without(model: CostModel, number: Array, added: Arcs) -> CostModel:
    """A copy of the model with these arcs added, and without the vertices whose new `number` is negative."""
    gone, room = int(np.count_nonzero(number < 0)), len(model.heads) + len(added.heads)
    starts = np.zeros(len(model.starts) - gone, np.int64)
    out = CostModel(model.vertices - gone, starts, np.empty(room, np.uint32), np.empty(room))
    more, place = _as_model(added, model.vertices, len(number)), np.full(len(number), -1)
    shortcuts.remove_vertices(model, number, more, place, out)
    return out._replace(heads=out.heads[: starts[-1]], weights=out.weights[: starts[-1]])


def contract(models: list[CostModel], slack: float, threads: int) -> Hierarchy:
    """Contract a graph. `models` has its cost model, and then that of the reversed graph if it differs."""
    contraction, vertices = _Contraction(models, slack, threads), models[LEAVING].vertices
    while left := contraction.models[LEAVING].vertices:
        progress.report("Contracting", vertices - left, vertices)
        chosen = contraction.choose()
        if np.count_nonzero(chosen) < _MIN_SHARE * left:
            break
        contraction.contract(chosen)
    groups = [contraction.nodes, *reversed(contraction.rounds)]
    nodes = np.concatenate(groups)
    place = np.empty(len(nodes), np.uint32)
    place[nodes] = np.arange(len(nodes))
    upward = [
        _as_model(Arcs(place[arcs.tails], place[arcs.heads], arcs.weights), len(nodes), len(nodes))
        for arcs in map(_joined, contraction.removed_arcs)
    ]
    return Hierarchy(nodes, np.cumsum([len(group) for group in groups]), contraction.models, upward)
