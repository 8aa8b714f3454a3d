"""A model from an edge list: choose a merge order, then the signs."""

from __future__ import annotations

from stmsql.builders.classes import greedy_classes
from stmsql.kernels.building.adjacency import Adjacency
from stmsql.kernels.building.signs import signed_pairs
from stmsql.kernels.support.jit import Array
from stmsql.model.ids import Ids
from stmsql.model.partition import assemble
from stmsql.model.tree_model import Model
from stmsql.runtime import progress


def signed_model(ids: Ids, graph: Adjacency, merges: Array) -> Model:
    progress.report("Choosing the signs")
    return assemble(ids, merges, signed_pairs(graph, merges), directed=bool(graph.directed), alternating=True)


def greedy_model(ids: Ids, graph: Adjacency, seed: int) -> Model:
    return assemble(ids, *greedy_classes(graph, seed), directed=bool(graph.directed), alternating=True)
