"""Diameter, radius and eccentricities: by bounds while they save work, and then by searching from what is left."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from stmsql.jit.simd import LANES
from stmsql.measures import structure
from stmsql.measures.all_pairs import SumsCache
from stmsql.measures.kernels.eccentricity_bounds import (
    DIAMETER,
    EVERY,
    RADIUS,
    Bounds,
    Components,
    pass_upstream,
    tighten,
)
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array, starts_of
from stmsql.runtime.workers import spans

_PIVOT_BUDGET = 0.15  # Pivots may cost this share of the searches that are left, beyond what they have saved.
_FREE_ROUNDS = 3  # These settle many graphs, in less time than it takes to estimate the price of one.
_MIN_OPEN = 8  # A component with fewer open vertices gets no free round.
_EXCLUDED = 2**29  # A lower bound that keeps a vertex from counting for the radius.
_WORK_PER_CALL = 2**25  # The kernel returns after about this much, so that it can be stopped.


class _EccentricitySearch:
    def __init__(self, cache: SumsCache, goal: int) -> None:
        engine = cache.engine
        self.cache, self.engine = cache, engine
        lower, upper = np.zeros(engine.vertices, np.int32), engine.reachable - np.int32(1)
        best = np.array([engine.vertices if goal == RADIUS else 0])
        if goal == RADIUS:
            lower[~structure.in_largest(engine)] = _EXCLUDED
        remoteness, to_centre = np.zeros(engine.vertices, np.int64), engine.reachable.copy()
        self.bounds = Bounds(goal, engine.directed, lower, upper, remoteness, to_centre, best)

    def run(self) -> Bounds:
        """Tighten the bounds until no vertex is open."""
        goal, lower = self.bounds.goal, self.bounds.lower
        if self.cache.searched.any():
            self._search_from(np.flatnonzero(self.cache.searched & (lower < _EXCLUDED)))
        if len(left := self._open_vertices()):
            self._use_pivots(left)
        # A better diameter or radius closes other vertices, so the likeliest go first, in growing runs.
        batches = self.engine.vertices if goal == EVERY else 1
        while len(left := self._open_vertices()):
            size = batches * LANES * self.engine.threads()
            likeliest = np.argsort(lower[left] if goal == RADIUS else -lower[left], kind="stable")[:size]
            self._search_from(np.sort(left[likeliest]))
            batches *= 8
        return self.bounds

    def _search_from(self, sources: Array) -> None:
        bounds, found = self.bounds, self.cache.including(sources).eccentricity[sources]
        bounds.lower[sources] = bounds.upper[sources] = found
        better = np.min if bounds.goal == RADIUS else np.max
        bounds.best[0] = better(found, initial=bounds.best[0])

    @cached_property
    def _sinks_first(self) -> Array:
        component = structure.strong_components_of_copies(self.engine)
        return len(component) - 1 - np.argsort(component[::-1], kind="stable")

    def _open_vertices(self) -> Array:
        """The vertices that might still change the answer."""
        engine, bounds = self.engine, self.bounds
        if bounds.goal == RADIUS:
            return np.flatnonzero(bounds.lower < bounds.best)
        if engine.directed:
            component = structure.strong_components_of_copies(engine)
            pass_upstream(structure.csr(engine), component, self._sinks_first, np.empty_like(component), bounds.upper)
        return np.flatnonzero(bounds.upper > (bounds.best if bounds.goal == DIAMETER else bounds.lower))

    def _use_pivots(self, left: Array) -> None:
        components = self._components(left)
        # In a directed graph even a small strong component may reach everything, so only the largest is free.
        is_free = components.open[: 1 if self.engine.directed else None] >= _MIN_OPEN
        self._round(components, np.flatnonzero(is_free))
        for _ in range(_FREE_ROUNDS - 1):
            if components.open[0]:
                self._round(components, np.zeros(1, np.int64))
        components.open[:] = np.bincount(components.by_vertex[self._open_vertices()], minlength=len(components.open))
        if not components.open.any():
            return
        # A component has credit, counted in searches. A round costs its price, and earns the vertices that it closes.
        price = self._price(components)
        credit = _PIVOT_BUDGET * components.open
        chosen = np.flatnonzero((components.open > 0) & (credit >= price))
        while len(chosen):
            before = components.open[chosen]
            self._round(components, chosen)
            after = components.open[chosen]
            max_credit = _PIVOT_BUDGET * after + _FREE_ROUNDS * price[chosen]
            credit[chosen] = np.minimum(credit[chosen] + before - after - price[chosen], max_credit)
            chosen = chosen[(after > 0) & (credit[chosen] >= price[chosen])]

    def _components(self, left: Array) -> Components:
        """Group the vertices by strong component. The first pivot of each is a vertex with the most links."""
        engine = self.engine
        component = structure.strong_components(engine)
        starts = starts_of(np.bincount(component))
        members = np.argsort(component, kind="stable").astype(np.uint32)
        links = np.diff(engine.model.link_starts[: engine.vertices + 1]).astype(np.int64)
        links_then_vertex = links[members] << 32 | members
        pivots = np.maximum.reduceat(links_then_vertex, starts[:-1]) & 0xFFFFFFFF
        open_counts = np.bincount(component[left], minlength=len(pivots))
        return Components(component, engine.reachable, starts, members, pivots, open_counts)

    def _price(self, components: Components) -> Array:
        """What a round of pivots costs in each component, in sources of the searches that would come instead."""
        alone, among_many = structure.search_work(self.engine)
        searches = 4 if self.engine.directed else 2
        # Pivots have one thread, and read the bounds too. In a small component a batch of searches gains less.
        slowdown = np.clip(components.reachable[components.pivot] / 64, 1, 1.5 * alone / among_many)
        return searches * self.engine.threads() * slowdown

    def _round(self, components: Components, chosen: Array) -> None:
        engine = self.engine
        # In a directed graph each component's searches may cover the whole graph, so a call takes only a few.
        per_call = 1 + (_WORK_PER_CALL // engine.size if engine.directed else len(chosen))
        with engine.bfs_state() as state:
            for first, last in spans(len(chosen), per_call):
                closed = engine.vertices - int(components.open.sum())
                progress.report("Bounding eccentricities", closed, engine.vertices)
                tighten(engine.model, engine.reverse.model, state, self.bounds, components, chosen[first:last])


def diameter(cache: SumsCache) -> int:
    return int(_EccentricitySearch(cache, DIAMETER).run().best[0])


def radius(cache: SumsCache) -> int:
    return int(_EccentricitySearch(cache, RADIUS).run().best[0])


def eccentricities(cache: SumsCache) -> Array:
    return _EccentricitySearch(cache, EVERY).run().lower
