"""The two matrices, with chosen targets, repeats and unknown ids."""

import networkx as nx
import numpy as np
import pytest
from helpers import random_digraph

from stmsql import StmError


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("reverse", [False, True])
def test_against_networkx(db, seed, reverse):
    graph = random_digraph(seed)
    nx.set_edge_attributes(graph, {(a, b): (a * b) % 7 / 4 for a, b in graph.edges}, "weight")
    g = db.create_graph("g", graph, weight=True, directed=True, temporary=True)
    graph = graph.reverse() if reverse else graph
    few, many = [3, -5, 0, 3], [None, *graph, 2, 999, 999]
    for call, weight, no_path in ((g.distance_matrix, None, -1), (g.cost_matrix, "weight", np.inf)):
        lengths = dict(nx.shortest_path_length(graph, weight=weight))
        for sources, targets in (
            (few, many),
            (many, few),
            (few, None),
            (None, few),
            (few, []),
            ([], few),
            ([-5], [-5]),
        ):
            rows, columns = (g.vertices().to_pylist() if ids is None else ids for ids in (sources, targets))
            found = call(sources, targets, reverse=reverse, strict=False)
            assert found.shape == (len(rows), len(columns))
            assert found.tolist() == [[lengths.get(a, {}).get(b, no_path) for b in columns] for a in rows]
    assert g.distance_matrix(few, few, strict=False).dtype == np.int8


def test_unless_allowed_an_unknown_or_missing_id_is_an_error(db):
    g = db.create_graph("g", [(1, 2, 1)], weight=2)
    for call in (g.distance_matrix, g.cost_matrix):
        with pytest.raises(StmError, match="Unknown vertex 9"):
            call([1], [9])
        with pytest.raises(StmError, match="no NULL row"):
            call([None], [1])
