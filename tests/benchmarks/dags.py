"""Graphs with no cycle: longest paths and depths, beside rustworkx."""

import numpy as np
import pyarrow as pa
import rustworkx
from common import case, duration, heading, row, timed, times

import stmsql
from stmsql.dags.dag import Dag

DEEP = "5 million weighted edges, {levels:,} levels"
DENSE = "heuristic_034, each edge to its larger id"


def _deep_edges(vertices=1_000_000, edges=5_000_000, window=460):
    """Each edge leads to one of the next few hundred vertices. The ids and the rows are then shuffled."""
    rng = np.random.default_rng(0)
    cells = rng.choice((vertices - window) * window, edges, replace=False)
    source, step = np.divmod(cells, window)
    ids = rng.permutation(vertices)
    return pa.table(
        {"source": ids[source], "target": ids[source + step + 1], "weight": rng.integers(1, 100, edges) / 1}
    )


def _with_the_graph_at_hand(name, job, graph, call, peer):
    """A graph keeps its model and its order. So time a first call, and one that has the model and must sort again."""
    kept = graph._load().kept

    def first_call():
        kept.clear()
        return call()

    def with_the_model():
        models = {key: dag.model for key, dag in kept.items() if isinstance(dag, Dag)}
        kept.clear()
        kept.update({key: Dag(model) for key, model in models.items()})
        return call()

    for when, work in (("a first call", first_call), ("with the model prepared", with_the_model)):
        ours, found = timed(work)
        row(name, f"{job}, {when}", duration(ours), duration(peer), times(peer / ours))
    return found


def _depths(name, graph, theirs):
    peer, generations = timed(lambda: rustworkx.topological_generations(theirs), repeats=1)
    depths = np.empty(theirs.num_nodes(), np.int32)
    for depth, generation in enumerate(generations):
        depths[generation] = depth
    name = name.format(levels=len(generations))
    found = _with_the_graph_at_hand(name, "Depths", graph, graph.topological_order, peer)
    assert np.array_equal(found["depth"], depths[found["vertex"]])
    return name


def _deep():
    edges = _deep_edges()

    def load():
        graph = rustworkx.PyDiGraph()
        graph.extend_from_weighted_edge_list(
            list(zip(*(column.to_numpy().tolist() for column in edges.columns), strict=True))
        )
        return graph

    loading, theirs = timed(load, repeats=0)
    searching, length = timed(lambda: rustworkx.dag_weighted_longest_path_length(theirs, lambda _, __, w: w), repeats=0)
    with stmsql.connect() as db:
        db.sql("SET enable_progress_bar = false")
        db.connection.from_arrow(edges).create("edges")

        def from_the_table():
            options = "weight := 'weight', directed := true, temporary := true, replace := true"
            db.sql(f"FROM stm_create_graph('g', 'edges', {options})")
            return db.sql("FROM stm_longest_paths('g', weighted := true)").to_arrow_table()

        ours, found = timed(from_the_table, repeats=3)
        assert found["finish"].to_numpy().max() == length
        name = _depths(DEEP, db.graph("g"), theirs)
    for theirs_does, peer in (("its whole job", loading + searching), ("its search alone", searching)):
        job = f"From a table to the longest paths in SQL, beside {theirs_does}"
        row(name, job, duration(ours), duration(peer), times(peer / ours))


def _dense():
    dense = case("heuristic_034")
    edges = np.sort(np.array(dense.ids)[dense.edges], axis=1)
    theirs = rustworkx.PyDiGraph()
    theirs.extend_from_edge_list(list(zip(*edges.T.tolist(), strict=True)))
    peer, length = timed(lambda: rustworkx.dag_longest_path_length(theirs), repeats=1)
    with stmsql.connect() as db:
        graph = db.create_graph("g", edges, directed=True)
        _depths(DENSE, graph, theirs)
        found = _with_the_graph_at_hand(DENSE, "Longest paths", graph, graph.longest_paths, peer)
    assert found["finish"].to_numpy().max() == length


def dags():
    """rustworkx finds the length of one longest path, where stmsql also gives every vertex its start and slack."""
    heading("Graphs with no cycle", "Graph", "Job", "stmsql", "rustworkx", "Lead")
    _deep()
    _dense()
