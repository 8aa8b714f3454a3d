"""Renting or buying: making an index in memory once the searches that it would replace are as much work as it is.

Searches are the rent. Buying when the rent reaches the price takes at most twice the work of the best choice in
hindsight (Karlin, Manasse, Rudolph, Sleator, "Competitive snoopy caching", 1988). The price depends on the size of
the labels, which is known only once the hubs are ranked. So the purchase has two steps. The plan is made when the
rent reaches the price of an index with short labels, and the labels when it reaches the price that the plan gives.
All work is counted as in `WorkEstimate`, and no clock is read.
"""

from __future__ import annotations

import threading
from collections.abc import Callable

import numpy as np

from stmsql.errors import StmError
from stmsql.index.kinds import IndexKind
from stmsql.index.labels import SHORT_LABEL, Labels, Plan
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.runtime.interrupts import checkpoint
from stmsql.search.base_engine import BaseEngine
from stmsql.search.vertex_pairs import search_lengths

_FIXED_PRICE = 1e7  # The work of any index, however small: loading its kernels, and the Python around them.
_LONG_JOB = 1e9  # Paths that are less work than this are found too soon to be worth a hint.
_PATHS_PER_SAMPLE, _SAMPLED_PATHS = 256, 8
_POLL_SECONDS = 0.05


class IndexBuyer:
    """The `Buyer` of one kind of index for one version of a graph. Several threads may call it at once.

    `max_entries` gives the size that an index may have now, and `hint` tells the user to make one. The engine is
    passed to each call and never kept, so that the labels are freed with it.
    """

    def __init__(self, kind: IndexKind, max_entries: Callable[[], int], hint: Callable[[], None]) -> None:
        self._kind, self._max_entries, self._hint = kind, max_entries, hint
        self.labels: Labels | None = None
        self.uncounted_sources = 0
        self._plan: Plan | None = None
        self._label_size = float(SHORT_LABEL)
        self._rent = 0.0
        self._index_work: float | None = None  # A guess from the graph's size, and later that of the plan.
        self._is_refused = False
        self._buying, self._hinting = threading.Lock(), threading.Lock()
        self._uncounted_paths, self._path_work, self._has_hinted = 0, 0.0, False

    def _saving(self, work: float, labels_read: float) -> float:
        """The part of this work that an index would spare."""
        return max(work - labels_read * self._label_size, 0)

    def _price(self, engine: BaseEngine) -> float:
        if self._index_work is None:
            self._index_work = self._kind.least_work(engine)
        return _FIXED_PRICE + self._index_work

    def pay_rent(self, work: float, labels_read: float) -> None:
        self._rent += self._saving(work, labels_read)

    def _pays(self, engine: BaseEngine, work: float, labels_read: float) -> bool:
        if self.labels or self._is_refused:
            return False
        saving = self._saving(work, labels_read)
        return saving > 0 and self._rent + saving >= _FIXED_PRICE and self._rent + saving >= self._price(engine)

    def buy_if_it_pays(self, engine: BaseEngine, work: float, labels_read: float) -> Labels | None:
        """Buy the index if it pays. A thread that calls meanwhile waits, since its searches would be wasted."""
        while not self._buying.acquire(timeout=_POLL_SECONDS):
            checkpoint()
        try:
            while self._pays(engine, work, labels_read):
                self._take_next_step(engine.reverse if engine.is_reversed else engine)
        except (StmError, MemoryError):  # It does not fit. An interrupt is not caught, so a later query tries again.
            self._plan, self._is_refused = None, True
        finally:
            self._buying.release()
        return self.labels

    def _take_next_step(self, engine: BaseEngine) -> None:
        """Make the plan, or the labels if there is a plan."""
        progress.report("Making an index in memory")
        if self._plan:
            self.labels, self._plan = self._plan.label(engine), None
            return
        max_entries = self._max_entries()
        # Each vertex has an entry at least, so a very small limit needs no sample.
        plan = self._kind.plan(engine, max_entries) if engine.vertices <= max_entries else None
        if plan is None or plan.entries > max_entries:
            self._is_refused = True
        else:
            self._plan, self._index_work, self._label_size = plan, plan.work, plan.entries / engine.vertices

    def count_paths(self, engine: BaseEngine, a: Array, b: Array) -> None:
        """Add these paths to the count. Their work is estimated from a small sample, so that counting costs little."""
        with self._hinting:
            self._uncounted_paths += len(a)
            if self._has_hinted or self._is_refused or self._uncounted_paths < _PATHS_PER_SAMPLE:
                return
            step = -(-len(a) // _SAMPLED_PATHS)
            sample = a[::step].copy(), b[::step].copy()
            work = search_lengths(engine, *sample, threaded=False)[1] / len(sample[0]) * self._uncounted_paths
            if engine.resumes_searches and len(a) >= _PATHS_PER_SAMPLE:  # Pairs with a common end share its search.
                work = min(work, engine.size * min(len(np.unique(a)), len(np.unique(b))))
            self._uncounted_paths, self._path_work = 0, self._path_work + work
            if self._path_work >= max(_LONG_JOB, self._price(engine)):
                self._has_hinted = True
                self._hint()
