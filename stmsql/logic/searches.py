"""One program running on one graph: the memory of its search, and running it for a slice of steps at a time."""

from __future__ import annotations

import math
from weakref import WeakKeyDictionary

import numpy as np

from stmsql.logic.kernels.backtracking import decide
from stmsql.logic.kernels.row_index import RowIndex, build_row_index
from stmsql.logic.kernels.state import COUNTERS, FALSE, FRAME, LOOP_STATISTICS, NODE, TRUE, UNDECIDED, State
from stmsql.logic.programs import Program
from stmsql.logic.text import Sentence
from stmsql.runtime.arrays import Array, starts_of
from stmsql.runtime.limits import memory, need_memory
from stmsql.runtime.workers import never_stop, run_on_threads
from stmsql.search.engine import Engine
from stmsql.search.kernels.bfs import BfsState

_WINDOW = 2**14  # The outermost values that one call of the kernel decides. It bounds the cost of pruning them.
_BRIEF_SLICE = 3 * 10**7  # A slice of more steps runs on a thread, so that Ctrl-C can stop it.
_LONG_LOOP = 48  # The number of tries after which a loop asks for all witnesses.
_MAX_ESTIMATE = 1e300

# These size the regions of the pool, in its int32 entries.
_SETS_PER_NODE = 8  # The most sets that one node of a program has on the stack.
_LOG_QUOTA = 2**18
_LOG_QUOTA_PER_VERTEX = 1024
_SMALL_CACHE = 2**22  # A cache that can hold every set in this much room is never cut down.
_CACHE_SHARE = 64  # A larger one may take 1/64 of the memory,
_MIN_CACHED_SETS = 8  # but has room for at least this many sets.

_row_indexes: WeakKeyDictionary[Engine, RowIndex] = WeakKeyDictionary()


class Search:
    """Decides a program for the positions in the mask `among`: all of them if `find_all`, else until one is true.

    Attributes:
        total: The number of those positions.
        undecided: How many of them have no verdict yet.
        spent: The steps taken so far.
        projected: An estimate of the steps still to come.
        stuck: Whether the last slice decided nothing.
    """

    def __init__(
        self, engine: Engine, bfs_state: BfsState, program: Program, among: Array, find_all: bool, sentence: Sentence
    ) -> None:
        self.program = program
        self._state = _new_state(engine, bfs_state, program, find_all, sentence)
        self._state.verdicts[~among[self._state.position_of]] = FALSE
        self._window_start = 0
        self.total = self.undecided = int(np.count_nonzero(among))
        self.spent = 0
        self.projected = 0.0
        self.stuck = False

    def found(self) -> Array:
        """The mask of the positions that were found true."""
        return (self._state.verdicts == TRUE)[self._state.vertex_at]

    def advance(self, steps: int) -> bool:
        """Run for about this many steps, and return whether the search is done."""
        state = self._state
        state.counters["step_limit"] = self.spent + steps
        state.statistics["shortfall"] = 0
        if steps > _BRIEF_SLICE:
            (done,) = run_on_threads(lambda _, stop: self._run(state._replace(stop=stop)), [None], 1)
        else:
            done = self._run(state)
        self._update_estimate()
        return done

    def _run(self, state: State) -> bool:
        while self._window_start < state.vertices:
            first, end = self._window_start, min(self._window_start + _WINDOW, state.vertices)
            decide(state, self.program.root, first, end)
            if not state.find_all and TRUE in state.verdicts[first:end]:
                break
            if state.counters["stopped"]:
                return False
            self._window_start = end
        return True

    def _update_estimate(self) -> None:
        """Extrapolate from the last slice."""
        state = self._state
        spent = int(state.counters["search_steps"] + state.counters["cache_steps"])
        undecided = int(np.count_nonzero(state.verdicts == UNDECIDED))
        slice_steps, decided = spent - self.spent, self.undecided - undecided
        self.stuck = decided == 0
        if self.stuck:
            # Scale up by how little of each inner loop was done, as in Knuth's estimate of the size of a search tree.
            inner_shortfalls = state.statistics["shortfall"][:-1]
            steps_per_verdict = slice_steps * math.prod(max(float(shortfall), 1) for shortfall in inner_shortfalls)
        else:
            steps_per_verdict = slice_steps / decided
        self.projected = min(steps_per_verdict * undecided, _MAX_ESTIMATE)
        self.spent, self.undecided = spent, undecided

    def costliest_quantifier(self) -> tuple[tuple[int, ...], int]:
        """The scope of the inner quantifier with the longest loops, and the number of tries in one of them."""
        statistics, scopes = self._state.statistics, self.program.scopes
        mean_tries = statistics["tries"] // np.maximum(statistics["loops"], 1)
        lengths = np.maximum(mean_tries, statistics["shortfall"])
        node = max(scopes, key=lambda node: (len(scopes[node]) > 1, lengths[node]))
        return scopes[node], int(lengths[node])


def _row_index(engine: Engine) -> RowIndex:
    if engine not in _row_indexes:
        _row_indexes[engine] = build_row_index(engine.vertices, engine.arcs)
    return _row_indexes[engine]


def _cache_length(tree_nodes: int, longest_set: int) -> int:
    """Room for a set at every node of the segment trees, or else what the memory allows."""
    whole = (tree_nodes + 1) * longest_set
    if whole <= _SMALL_CACHE:
        return whole
    affordable = memory() // _CACHE_SHARE // np.dtype(np.int32).itemsize
    return max(min(whole, affordable), _MIN_CACHED_SETS * longest_set)


def _new_state(engine: Engine, bfs_state: BfsState, program: Program, find_all: bool, sentence: Sentence) -> State:
    vertices = engine.vertices
    position_of = (np.lexsort(program.sets) if program.sets else np.arange(vertices)).astype(np.int32)
    vertex_at = np.empty_like(position_of)
    vertex_at[position_of] = np.arange(vertices)

    # The constant sets are EMPTY_SET and ALL_VERTICES, where kernels/run_sets.py expects them, and the named sets.
    boundaries = [np.flatnonzero(np.diff(mask[position_of], prepend=False, append=False)) for mask in program.sets]
    constants = [np.array([0]), np.array([2, 0, vertices]), *(np.append(len(each), each) for each in boundaries)]
    addresses = starts_of(np.array([len(constant) for constant in constants]))

    depth = len(program.deepest_scope)
    longest_set = vertices + 3
    trees = 4 * len(program.radii)  # For a relation and its converse, "in all rows" and "in none".
    nodes_per_tree = 2 << (vertices - 1).bit_length()
    stack_start = int(addresses[-1])
    log_start = stack_start + _SETS_PER_NODE * (program.height + 1) * longest_set
    log_quota = min(_LOG_QUOTA, _LOG_QUOTA_PER_VERTEX * vertices) + longest_set
    cache_start = log_start + depth * log_quota
    pool_length = cache_start + _cache_length(trees * nodes_per_tree, longest_set)
    need_memory(
        4 * pool_length + 8 * trees * nodes_per_tree,
        f"A search through {depth} nested variables",
        f"Nest fewer, or ask about a subgraph. The costly part is {sentence.pointing_at(program.deepest_scope[-1])}",
    )
    pool = np.empty(pool_length, np.int32)
    pool[:stack_start] = np.concatenate(constants)
    counters = np.zeros(1, COUNTERS)[0]
    counters["stack_top"] = stack_start
    counters["cache_end"] = cache_start
    return State(
        vertices=vertices,
        directed=int(engine.directed),
        row_index=_row_index(engine),
        reverse_row_index=_row_index(engine.reverse),
        model=engine.model,
        reverse_model=engine.reverse.model,
        bfs_state=bfs_state,
        position_of=position_of,
        vertex_at=vertex_at,
        color_starts=np.unique(np.concatenate([[0, vertices], *boundaries])),
        nodes=np.array(program.nodes, NODE),
        parts=np.array(program.parts, np.int64),
        radii=np.array(program.radii, np.int64),
        named_sets=2 * addresses[2:-1],
        pool=pool,
        log_start=log_start,
        log_quota=log_quota,
        cache_start=cache_start,
        segment_trees=np.zeros((trees, nodes_per_tree), np.int64),
        boundary_bits=np.zeros(vertices // 64 + 1, np.int64),
        boundary_words=np.zeros(vertices // 64**2 + 1, np.int64),
        frames=np.zeros(depth, FRAME),
        statistics=np.zeros(len(program.nodes), LOOP_STATISTICS),
        counters=counters,
        verdicts=np.full(vertices, UNDECIDED, np.uint8),
        find_all=find_all,
        long_loop=_LONG_LOOP,
        stop=never_stop(),
    )
