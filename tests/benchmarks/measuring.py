"""Diameter, centralities and PageRank, with and without weights, beside NetworKit, igraph and SciPy."""

import multiprocessing
import tempfile
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import igraph
import networkit
import numpy as np
import pyarrow as pa
from common import DATA, case, duration, heading, row, timed, times
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import stmsql
from stmsql.search.engine import Engine
from stmsql.session import centralities, measures
from stmsql.session.loaded import LoadedGraph

GRAPHS = ("heuristic_026", "ca-HepPh", "facebook_combined", "ukroad", "email-Enron", "cnr-2000")
LEAST_CAP = 1.0  # A peer is stopped after this many seconds, or after
CAP_LEAD = 2  # this many times our time.


def ours(graph, measure, *arguments):
    """Only the distance model and the components outlast a run, as they serve every search. No result does."""
    kept = graph.graph._load()
    kept.engine._shared.model(is_reversed=False)

    def run():
        engine = Engine(kept.engine.vertices, kept.engine.bicliques, kept.engine.threads)
        engine._shared._models, engine._shared.component = kept.engine._shared._models, kept.engine.component
        return measure(LoadedGraph(kept.info, kept.ids, engine), *arguments)

    return timed(run, patience=0.5)


def _serve(pipe):
    """The peers' process. It keeps one graph, and says when that is ready and the clock may start."""
    held = None
    while True:
        path, vertices, job, arguments = pipe.recv()
        if path != held:
            edges, held = np.load(path), path
            graph = networkit.Graph(vertices)
            graph.addEdges(tuple(np.ascontiguousarray(edges.T, np.uint64)))
        other = igraph.Graph(vertices, edges) if job.__name__.startswith("igraph") else graph
        pipe.send(None)
        pipe.send(timed(lambda: job(other, *arguments), repeats=3, patience=0.3))  # noqa: B023


@cache
def _server():
    context = multiprocessing.get_context("spawn")
    pipe, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,), daemon=True)
    process.start()
    return process, pipe


def peer(graph, path, cap, job, *arguments):
    """The seconds and the result, or the cap and None. Neither library can be interrupted, so it has a process."""
    process, pipe = _server()
    pipe.send((path, graph.n, job, arguments))
    pipe.recv()
    if pipe.poll(cap + 1):  # A quick one is repeated for under a second.
        return pipe.recv()
    process.kill()
    _server.cache_clear()
    return cap, None


def networkit_diameter(graph):
    return networkit.distance.Diameter(graph, networkit.distance.DiameterAlgo.EXACT).run().getDiameter()[0]


def networkit_top(graph):
    return networkit.centrality.TopHarmonicCloseness(graph, 10).run().topkScoresList()


def igraph_betweenness(graph, sources):
    return graph.betweenness(sources=sources)


def igraph_pagerank(graph):
    return graph.pagerank()


def networkit_pagerank(graph):
    ranks = networkit.centrality.PageRank(graph, 0.85, 1e-10 * 0.15)
    ranks.norm = networkit.centrality.Norm.L1_NORM  # As ours, this bounds the sum of the errors by 1e-10.
    scores = np.array(ranks.run().scores())
    return scores / scores.sum()  # It drops the rank that reaches a vertex with no edges.


def compared(seconds, theirs, answer):
    more = "> " if answer is None else ""
    return duration(seconds), more + duration(theirs), more + times(theirs / seconds)


def diameter(graph, path):
    seconds, found = ours(graph, measures.diameter)
    theirs, answer = peer(graph, path, max(LEAST_CAP, CAP_LEAD * seconds), networkit_diameter)
    assert answer in (None, found)
    return compared(seconds, theirs, answer)


def top_ten(graph, path):
    seconds, (_, found) = ours(graph, centralities.most_central, 10, "harmonic")
    theirs, answer = peer(graph, path, max(LEAST_CAP, CAP_LEAD * seconds), networkit_top)
    assert answer is None or np.allclose(found, answer, rtol=1e-9)
    return compared(seconds, theirs, answer)


def betweenness(graph, path):
    """Random sources, as many as igraph does in about a second."""
    sources = graph.sample(int(np.clip(2**26 // (graph.info.edges + 8 * graph.n) // 16 * 16, 16, 1024))).tolist()
    seconds, found = ours(graph, centralities.betweenness, False, False, [graph.ids[v] for v in sources])
    theirs, answer = peer(graph, path, 60, igraph_betweenness, sources)
    inner = np.maximum(graph.graph.distance_matrix([graph.ids[v] for v in sources]) - 1, 0).sum(dtype=np.int64)
    assert np.isclose(found.sum(), inner / 2, rtol=1e-9)
    if answer is not None and np.isnan(answer).any():  # Its counts of paths have overflowed.
        return f"{len(sources):,}", duration(seconds), f"{duration(theirs)}, giving NaN", times(theirs / seconds)
    assert answer is None or np.allclose(found, answer, rtol=1e-9)
    return f"{len(sources):,}", *compared(seconds, theirs, answer)


def pagerank(graph, path):
    seconds, found = ours(graph, centralities.pagerank, 0.85)
    results = [peer(graph, path, 30, job) for job in (igraph_pagerank, networkit_pagerank)]
    for _, answer in results:
        assert answer is None or np.abs(found - answer).sum() < 1e-8
    theirs = [compared(seconds, *result)[1] for result in results]
    return duration(seconds), *theirs, compared(seconds, *min(results, key=lambda result: result[0]))[2]


TABLES = {
    diameter: ("Diameter", "stmsql", "NetworKit `Diameter`", "Lead"),
    top_ten: ("Top 10 by harmonic centrality", "stmsql", "NetworKit `TopHarmonicCloseness`", "Lead"),
    betweenness: ("Betweenness", "Sources", "stmsql", "igraph", "Lead"),
    pagerank: ("PageRank", "stmsql", "igraph", "NetworKit", "Lead on the faster"),
}


def where_bounds_fail():
    """In a cycle or a torus every vertex is like every other, so each has to be searched."""
    heading("Where bounds do not prune", "Graph", "Every vertex", "Diameter", "Radius", "Eccentricities")
    shapes = {"Cycle of 8,001": [8001], "Torus, 101 × 101": [101, 101], "Hypercube of 14 dimensions": [2] * 14}
    for name, sides in shapes.items():
        with stmsql.connect() as db:
            edges = np.array(igraph.Graph.Lattice(sides, circular=True).get_edgelist())
            graph = SimpleNamespace(graph=db.create_graph("g", edges))
            whole, summary = ours(graph, measures.summary)
            results = [ours(graph, job) for job in (measures.diameter, measures.radius)]
            results.append(ours(graph, lambda loaded: measures.vertex_metric(loaded, "eccentricity").max()))
            assert [found for _, found in results] == [summary.diameter] * 3
            row(name, duration(whole), *(times(seconds / whole) for seconds, _ in results))


def measures_beside_peers(names=GRAPHS, tables=TABLES):
    cells = {}
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            graph, path = case(name), Path(folder, f"{name}.npy")
            np.save(path, graph.edges)
            cells[name] = {job: job(graph, path) for job in tables}
    for job in tables:
        heading(TABLES[job][0], "Graph", *TABLES[job][1:])
        for name in names:
            row(name, *cells[name][job])


def weighted_graphs(db):
    """Each with the number of sources for its betweenness. Their weights are whole, so all libraries agree on ties."""
    for name, file, sources in (("rome99", "rome99.gr", 512), ("USA-road-d.NY", "USA-road-d.NY.gr.gz", 16)):
        yield name, db.create_graph("g", DATA.parent / "weighted" / file, weight=True, replace=True), sources
    source, target = case("facebook_combined").edges.T
    weight = np.random.default_rng(0).integers(1, 100, len(source))
    edges = pa.table({"source": source, "target": target, "weight": weight})
    yield "facebook_combined, random weights", db.create_graph("g", edges, weight=True, replace=True), 128


def weighted_jobs(db, graph, sources):
    """Each job's name, our call, and the peers' calls, which give the same numbers."""
    ids, directed = graph.vertices().to_numpy(), graph.info().directed
    edges = db.sql(
        "SELECT a.position AS a, b.position AS b, weight FROM stm_g.edges"
        " JOIN stm_g.vertices a ON a.id = source JOIN stm_g.vertices b ON b.id = target ORDER BY ALL"
    ).fetchnumpy()
    a, b, weight = edges["a"], edges["b"], edges["weight"]
    in_igraph = igraph.Graph(len(ids), np.column_stack([a, b]), directed, edge_attrs={"weight": weight})
    in_networkit = networkit.Graph(len(ids), weighted=True, directed=directed)
    in_networkit.addEdges((weight, (a.astype(np.uint64), b.astype(np.uint64))))
    matrix = csr_array((weight, (a, b)), shape=(len(ids), len(ids)))
    some = np.random.default_rng(0).choice(len(ids), sources, replace=False)

    def scipy_nearest():
        costs = dijkstra(matrix, directed, some, min_only=True, return_predecessors=True)[0]
        return costs[np.isfinite(costs)].sum()

    yield (
        f"Betweenness from {sources} sources",
        lambda: graph.betweenness(ids[some], normalized=False, weighted=True)["betweenness"].to_numpy(),
        {"igraph": lambda: in_igraph.betweenness(sources=some.tolist(), weights="weight")},
    )
    yield (
        "PageRank",
        lambda: graph.pagerank(weighted=True)["pagerank"].to_numpy(),
        {"igraph": lambda: in_igraph.pagerank(weights="weight"), "NetworKit": lambda: networkit_pagerank(in_networkit)},
    )
    yield (
        f"Nearest of {sources} sources",
        lambda: graph.nearest_costs(ids[some])["cost"].to_numpy().sum(),
        {"SciPy": scipy_nearest},
    )
    if len(ids) < 10_000:  # NetworKit takes too long on a larger one. It scores by the costs from a vertex.
        towards = networkit.graphtools.transpose(in_networkit) if directed else in_networkit
        yield (
            "Top 10 by harmonic centrality",
            lambda: graph.most_central(10, by="harmonic", weighted=True)["score"].to_numpy(),
            {"NetworKit": lambda: networkit_top(towards)},
        )


def weighted_beside_peers():
    heading("Measures with weights", "Graph", "Job", "stmsql", "Best peer", "Its time", "Lead")
    with stmsql.connect() as db:
        for name, graph, sources in weighted_graphs(db):
            for job, call, peers in weighted_jobs(db, graph, sources):
                call()  # The cost model serves every search, as the peers' graphs do.
                seconds, found = timed(call, patience=0.5)
                results = {library: timed(their_call, patience=0.5) for library, their_call in peers.items()}
                for _, answer in results.values():
                    assert np.allclose(found, answer, rtol=1e-9, atol=1e-9)
                best = min(results, key=lambda library: results[library][0])
                row(name, job, duration(seconds), best, duration(results[best][0]), times(results[best][0] / seconds))


def everything():
    measures_beside_peers()
    weighted_beside_peers()
    where_bounds_fail()
