"""Lengths for chunk after chunk of vertex pairs, as SQL and Polars hand them over."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np

from stmsql.jit.simd import LANES
from stmsql.runtime.arrays import Array
from stmsql.runtime.limits import memory
from stmsql.search import cost_rows, distance_rows
from stmsql.search.base_engine import BaseEngine, WorkEstimate
from stmsql.search.cost_engine import CostEngine
from stmsql.search.engine import Engine
from stmsql.search.oracle import length_oracle, look_up
from stmsql.search.vertex_pairs import search_lengths

_ROW_CACHE_BYTES = 2**30
_REMEMBERED_PAIRS = 2**18
_SAMPLE = 16  # The first pairs are searched for whatever they cost, to learn what a pair costs.
_SQL_CHUNK = 2048  # DuckDB hands over so many rows at a time. If a chunk nearly fills that, more are likely to come.
_NOT_ASKED = -2
_EVICTION_PENALTY = 8  # Once the cache is full, a new row costs an old one, and may go before it is used again.
# Work, as `WorkEstimate` counts it:
_PER_ENTRY = 1 / 16  # Writing an entry of a row.
_PER_PAIR = 400  # Sorting a pair among the others, and remembering its answer.
_WORTH_THREADS = 200_000


class _Rows:
    """The lengths from some ends to every vertex. The oldest rows make room for new ones.

    End v is vertex v as a source. In a directed graph of n vertices, end n + v is vertex v as a target.
    """

    def __init__(self, engine: BaseEngine) -> None:
        self._engine = engine
        self.target_offset = engine.vertices if engine.directed else 0
        self.ends = self.target_offset + engine.vertices
        self.is_full = False
        self._slot_of_end = np.full(self.ends, -1, np.int32)
        self._end_in_slot = np.empty(0, np.int32)
        self._rows = np.empty((0, 0), np.int8)
        self._next_slot = 0

    def read(self, a: Array, b: Array, todo: Array, out: Array) -> Array:
        """Of the pairs `todo`, answer those with a row at either end, and return the others."""
        for near, far, offset in ((a, b, 0), (b, a, self.target_offset)):
            slots = self._slot_of_end[offset:][near[todo]]
            found = slots >= 0
            out[todo[found]] = self._rows[slots[found], far[todo[found]]]
            todo = todo[~found]
        return todo

    def add(self, ends: Array) -> Array:
        """Search from as many of these sorted ends as fit, and return those."""
        vertices = self._engine.vertices
        if len(self._rows) == 0:
            dtype = np.dtype(self._engine.row_type)
            room = min(_ROW_CACHE_BYTES, memory() // 8) // (vertices * dtype.itemsize)
            self._rows = np.empty((min(max(room, 1), self.ends), vertices), dtype)
            self._end_in_slot = np.full(len(self._rows), -1, np.int32)
        ends = ends[: len(self._rows)]
        if self._next_slot + len(ends) > len(self._rows):
            self._next_slot, self.is_full = 0, True
        slots = slice(self._next_slot, self._next_slot + len(ends))
        # The slots belong to no end while they are written, in case Ctrl-C comes in between.
        evicted = self._end_in_slot[slots]
        self._slot_of_end[evicted[evicted >= 0]] = -1
        self._end_in_slot[slots] = -1
        sources = int(ends.searchsorted(vertices))
        _fill_matrix(self._engine, ends[:sources], self._rows[slots][:sources])
        _fill_matrix(self._engine.reverse, ends[sources:] - vertices, self._rows[slots][sources:])
        self._end_in_slot[slots] = ends
        self._slot_of_end[ends] = np.arange(slots.start, slots.stop)
        self._next_slot = slots.stop
        return ends


def _fill_matrix(engine: BaseEngine, sources: Array, out: Array) -> None:
    if isinstance(engine, Engine):
        distance_rows.fill_matrix(engine, sources, out)
    elif isinstance(engine, CostEngine) and len(sources):
        cost_rows.fill_matrix(engine, sources, out)


class PairCache:
    """A search from both ends is the least work for one pair, and a whole row for many pairs of one vertex.

    No chunk says what the next will hold, so this follows the rule for renting or buying: each end keeps count of
    the work spent on its pairs, and gets its row once that would have paid for it. Rows and single answers are kept
    in bounded caches. All of that work is in turn rent for an index, which the engine's buyer may make.
    """

    def __init__(self, engine: BaseEngine) -> None:
        self._engine = engine
        self._lock = threading.Lock()
        self._rows = _Rows(engine)
        self._answers: dict[int, float] = {}  # By source << 32 | target.
        self._spent = np.zeros(self._rows.ends)
        self._row_work: WorkEstimate | None = None
        self._work = self._searched = 0

    def lengths(self, a: Array, b: Array) -> Array:
        """The length from each a[i] to b[i], or `engine.no_path`."""
        engine = self._engine
        if oracle := length_oracle(engine):
            return look_up(engine, oracle, a, b)
        out = np.where(a == b, 0, engine.no_path).astype(engine.length_type)
        todo = np.flatnonzero((a != b) & (engine.component[a] == engine.component[b]))
        with self._lock:
            todo = self._rows.read(a, b, todo, out)
            if len(todo):
                out[todo] = self._answer(a[todo], b[todo], expects_more=_SQL_CHUNK // 2 < len(a) <= _SQL_CHUNK)
        return out

    def _bought_index(self, work: float, pairs: int) -> Any:
        """Return an index if so much more work on so many pairs makes one pay, and otherwise None."""
        buyer = self._engine.buyer
        oracle = buyer.buy_if_it_pays(self._engine, work, 2 * pairs) if buyer else None
        if oracle:  # The caches will not be read again.
            self._rows, self._answers = _Rows(self._engine), {}
        return oracle

    def _pay_rent(self, work: float, pairs: int) -> None:
        if self._engine.buyer:
            self._engine.buyer.pay_rent(work, 2 * pairs)

    def _answer(self, a: Array, b: Array, expects_more: bool) -> Array:
        engine = self._engine
        if oracle := self._bought_index(len(a) * _PER_PAIR, len(a)):
            return look_up(engine, oracle, a, b)
        self._pay_rent(len(a) * _PER_PAIR, len(a))
        if not (engine.directed or engine.resumes_searches):
            a, b = np.minimum(a, b), np.maximum(a, b)
        keys, which = np.unique(a.astype(np.int64) << 32 | b, return_inverse=True)
        out = np.array([self._answers.get(key, _NOT_ASKED) for key in keys.tolist()], engine.length_type)
        self._fill((keys >> 32).astype(np.int32), (keys & 0xFFFFFFFF).astype(np.int32), out, expects_more)
        return out[which]

    def _fill(self, a: Array, b: Array, out: Array, expects_more: bool) -> None:
        """Answer the distinct pairs that are _NOT_ASKED in `out`: by rows, by searches or by a bought index."""
        todo = np.flatnonzero(out == _NOT_ASKED)
        if self._searched < _SAMPLE and len(todo):
            sample = todo[:: -(-len(todo) // _SAMPLE)]
            out[sample] = self._search(a[sample], b[sample])
            todo = np.flatnonzero(out == _NOT_ASKED)
        if len(todo) and self._add_rows(a[todo], b[todo]):
            todo = self._rows.read(a, b, todo, out)
        while len(todo):  # In growing runs, since the sample may have put the work of a pair too low.
            coming = 2 * len(todo) if expects_more else len(todo)
            if oracle := self._bought_index(coming * self._pair_work(), coming):
                out[todo] = look_up(self._engine, oracle, a[todo], b[todo])
                return
            run, todo = np.split(todo, [max(self._searched, _SQL_CHUNK)])
            out[run] = self._search(a[run], b[run])

    def _add_rows(self, a: Array, b: Array) -> bool:
        """Make the rows that these pairs pay for, unless an index is less work. Returns whether there are new ones."""
        ends, work = self._worth_a_row(a, b)
        if len(ends) == 0:
            return False
        others = np.count_nonzero(~np.isin(a, ends) & ~np.isin(b + self._rows.target_offset, ends))
        if self._bought_index(work + others * self._pair_work(), len(a)):
            return False
        added = self._rows.add(ends)
        self._spent[added] = 0
        self._pay_rent(work * len(added) / len(ends), 0)
        return True

    def _pair_work(self) -> float:
        return self._work / self._searched if self._searched else self._engine.size / 2

    def _search(self, a: Array, b: Array) -> Array:
        threaded = len(a) > 1 and len(a) * self._pair_work() > _WORTH_THREADS
        found, work = search_lengths(self._engine, a, b, threaded)
        self._work += work
        self._searched += len(a)
        self._pay_rent(work, 0)
        np.add.at(self._spent, np.concatenate([a, b + self._rows.target_offset]), work / max(len(a), 1))
        if len(self._answers) > _REMEMBERED_PAIRS:
            self._answers.clear()
        self._answers.update(zip((a.astype(np.int64) << 32 | b).tolist(), found.tolist(), strict=True))
        return found

    def _worth_a_row(self, a: Array, b: Array) -> tuple[Array, float]:
        """The sorted ends whose row is less work than their pairs have been and are about to be, and that work."""
        engine = self._engine
        both = np.concatenate([a, b + self._rows.target_offset])
        ends, which, counts = np.unique(both, return_inverse=True, return_counts=True)
        saved = self._spent[ends] + counts * self._pair_work()
        # Count each pair only towards the end that is asked for more often, since one row answers it.
        source, target = which[: len(a)], which[len(a) :]
        busier = np.unique(np.where(saved[source] >= saved[target], source, target))
        ends, saved = ends[busier], saved[busier] / (_EVICTION_PENALTY if self._rows.is_full else 1)
        if self._row_work is None:
            self._row_work = engine.estimate_work(np.resize(ends % engine.vertices, LANES), engine.no_limit)
        order = np.argsort(-saved, kind="stable")
        ends, gains = ends[order], saved[order] - engine.vertices * _PER_ENTRY
        # A batch of sources is the same work however full it is, so it takes the best ends whether or not each pays.
        single, batch = self._row_work
        batches = np.count_nonzero(np.add.reduceat(gains, np.arange(0, len(ends), LANES)) >= batch)
        ends = ends[: max(batches * LANES, np.count_nonzero(gains >= single))]
        searching = min(len(ends) * single, max(-(-len(ends) // LANES), 1) * batch)
        return np.sort(ends), searching + len(ends) * engine.vertices * _PER_ENTRY
