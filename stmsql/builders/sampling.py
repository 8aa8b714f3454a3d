"""Algorithm 1 of the paper: an sd-degeneracy sequence, by matching vertices that agree on a random sample.

Each round samples one in 2g of the remaining vertices, and matches those that have the same neighbours in the sample.
A match whose symmetric difference is small enough becomes a step of the sequence, and its second vertex is removed.

The paper is told the threshold g, and never ends if it is too low. Here g starts at 1, and doubles when several rounds
in a row fall short of what the paper proves for a graph that g fits. Once 2g reaches the number of remaining vertices
any order will do, so it ends on every graph.
"""

from __future__ import annotations

import math

import numpy as np

from stmsql.builders.kernels.elimination import hash_sampled_neighbors, shrinking_copy, symmetric_differences
from stmsql.model.kernels.adjacency import Adjacency
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array

_CONFIDENCE = 1  # The paper's c: it fails with a probability of n^-c.
_PATIENCE = 8  # A round succeeds one time in four at the least, so one short round proves nothing.


def sampled_sequence(graph: Adjacency, seed: int) -> Array:
    """Rows (kept, removed)."""
    random = np.random.default_rng(seed)
    vertices = graph.vertices
    shrinking = shrinking_copy(graph)
    remaining = np.arange(vertices)
    fingerprints = np.zeros(vertices, np.uint64)
    rounds = []
    threshold, short_rounds = 1, 0
    while len(remaining) > 2 * threshold:
        progress.report("Sampling", vertices - len(remaining), vertices)
        sample = remaining[random.random(len(remaining)) < 1 / (2 * threshold)]
        # A sum of random hashes stands for a neighbourhood. A collision only adds a match that is then checked.
        fingerprints[remaining] = 0
        hashes = random.integers(2**64, size=(len(sample), 1 + graph.directed), dtype=np.uint64)
        hash_sampled_neighbors(shrinking, sample, hashes, fingerprints)
        matches = _match_equals(remaining, fingerprints)
        widest = 2 * threshold * (_CONFIDENCE + 3) * math.log(vertices)
        steps = matches[symmetric_differences(shrinking, matches, False) <= widest]
        rounds.append(steps)

        short_rounds = short_rounds + 1 if len(steps) < _promised_steps(threshold, len(remaining), vertices) else 0
        if short_rounds == _PATIENCE:
            threshold, short_rounds = 2 * threshold, 0
        shrinking.alive[steps[:, 1]] = False
        remaining = remaining[shrinking.alive[remaining]]
    last_steps = np.column_stack([remaining[:-1], remaining[1:]])[::-1]
    return np.concatenate([*rounds, last_steps])


def _promised_steps(threshold: int, remaining: int, vertices: int) -> float:
    """The steps that the paper proves a successful round to make, if the threshold g fits the graph.

    Under bounded twin-width that is a share of 1/(8g). Once g is past the cube root of n, the g/16 steps that a
    symmetric difference of g/2 promises are enough too.
    """
    promised = remaining / (8 * threshold)
    return min(promised, threshold / 16) if threshold**3 >= vertices else promised


def _match_equals(vertices: Array, fingerprints: Array) -> Array:
    """Disjoint rows of two vertices with equal fingerprints: the first and second of each class, and so on."""
    order = vertices[np.argsort(fingerprints[vertices], kind="stable")]
    equals_next = fingerprints[order[1:]] == fingerprints[order[:-1]]
    index = np.arange(len(equals_next))
    class_starts = np.maximum.accumulate(np.where(equals_next, 0, index + 1))
    first = np.flatnonzero(equals_next & ((index - class_starts) % 2 == 0))
    return np.column_stack([order[first], order[first + 1]])
