"""Dijkstra's searches on arbitrary blocks, which the builders would seldom make, against SciPy."""

import numpy as np
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from stmsql.model.tree_model import Blocks
from stmsql.search import cost_rows, vertex_pairs
from stmsql.search.cost_engine import CostEngine

VERTICES = 120


def random_blocks(seed, directed):
    """Disjoint blocks of any shape, many of weight 0, and the matrix of their weights."""
    rng = np.random.default_rng(seed)
    matrix, bicliques, weights = np.full((VERTICES, VERTICES), np.inf), [], []
    for _ in range(rng.choice([15, 200])):
        height, width = rng.choice([1, 1, 3, 25], 2)
        a, b = rng.integers(VERTICES - height + 1), rng.integers(VERTICES - width + 1)
        if (a + height <= b or b + width <= a) and np.isinf(matrix[a : a + height, b : b + width]).all():
            bicliques.append((a, a + height, b, b + width))
            weights.append(rng.choice([[0, 0, 1], [0, 1, 2, 7], [1e-12, 0.1, 0.2, 1 / 3, 1e12]][seed % 3]))
            matrix[a : a + height, b : b + width] = weights[-1]
            if not directed:
                matrix[b : b + width, a : a + height] = weights[-1]
    return Blocks(np.array(bicliques, np.int32), np.array(weights, np.float64)), matrix


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_rows_pairs_and_paths(seed, directed):
    blocks, matrix = random_blocks(seed, directed)
    engine = CostEngine(VERTICES, blocks, lambda: 2, directed)
    expected = dijkstra(csgraph_from_dense(matrix, null_value=np.inf))
    everyone = np.arange(VERTICES, dtype=np.int32)
    assert np.array_equal(cost_rows.cost_matrix(engine, everyone, None), expected)
    np.testing.assert_allclose(cost_rows.cost_matrix(engine.reverse, everyone, None), expected.T, rtol=1e-14)
    many, few = np.random.default_rng(seed).integers(VERTICES, size=(2, 400), dtype=np.int32)
    for a, b in ((many, few), (many, few % 3), (few % 3, many)):  # With few ends, searches go on from pair to pair.
        costs, _ = vertex_pairs.search_lengths(engine, a, b, threaded=True)
        np.testing.assert_allclose(costs, expected[a, b], rtol=1e-14)
        paths = vertex_pairs.paths(engine, a, b)
        running = vertex_pairs.running_costs(paths)
        assert np.array_equal(np.diff(paths.starts) > 0, np.isfinite(costs))
        for pair in np.flatnonzero(np.isfinite(costs)):
            span = slice(paths.starts[pair], paths.starts[pair + 1])
            path = paths.vertices[span]
            assert (path[0], path[-1], len(set(path))) == (a[pair], b[pair], len(path))
            assert paths.weights[span].tolist() == [0, *matrix[path[:-1], path[1:]]]
            assert running[span][-1] == pytest.approx(costs[pair], rel=1e-14, abs=0)
