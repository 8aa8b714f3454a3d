"""Sorting the keys of edges with their weights, against NumPy's stable sort."""

import numpy as np
import pytest

from stmsql.model.kernels.edge_keys import LOOP
from stmsql.model.kernels.radix_sort import sort_with_weights


@pytest.mark.parametrize("vertices", [1, 2, 3, 2**11 - 1, 2**11, 2**11 + 1, 2**22, 2**28])
@pytest.mark.parametrize("edges", [0, 1, 500])
def test_keys_and_weights_are_sorted_together(vertices, edges):
    rng = np.random.default_rng(0)
    source, target = np.minimum(rng.integers(vertices + vertices // 8, size=(2, edges)), vertices - 1)
    keys, weights = np.where(source == target, LOOP, source << 32 | target), rng.random(edges)
    found = sort_with_weights(keys.copy(), weights)
    order = np.argsort(keys, kind="stable")
    assert np.array_equal(found[0], keys[order])
    assert np.array_equal(found[1], weights[order])
