"""Directed graphs: the size of their models, and the all-pairs matrix beside rustworkx."""

import numpy as np
import rustworkx
from common import DATA, FILES, case, duration, heading, row, timed, times

import stmsql

SOCIAL = ("facebook_combined", "ca-HepPh")


def _at_random(edges):
    return np.where(np.random.default_rng(0).random((len(edges), 1)) < 0.5, edges, edges[:, ::-1])


def _inputs():
    yield "openflights-routes", DATA / "openflights-routes.dat", {"source": 2, "target": 4, "header": False}
    for name in SOCIAL:
        yield f"{name}, each edge one way at random", _at_random(case(name).edges), {}
    dense = case("heuristic_034")
    yield "heuristic_034, each edge to its larger id", np.sort(np.array(dense.ids)[dense.edges], axis=1), {}


def directed():
    heading(
        "Directed graphs",
        "Graph",
        "Arcs",
        "Transversal pairs per arc",
        "All-pairs matrix",
        "rustworkx `PyDiGraph`",
        "Lead",
    )
    for name, rows, options in _inputs():
        with stmsql.connect() as db:
            graph = db.create_graph("g", rows, directed=True, **options)
            info = graph.info()
            assert graph.verify(rows, **options)
            theirs = rustworkx.PyDiGraph()
            theirs.add_nodes_from(range(info.vertices))
            theirs.extend_from_edge_list(
                db.sql(
                    "SELECT a.position, b.position FROM stm_g.edges"
                    " JOIN stm_g.vertices a ON a.id = source JOIN stm_g.vertices b ON b.id = target ORDER BY ALL"
                ).fetchall()
            )
            ours, matrix = timed(graph.distance_matrix)
            matrix = matrix[::97].copy()
            peer, same = timed(lambda: rustworkx.distance_matrix(theirs, null_value=-1.0)[::97].copy())  # noqa: B023
            assert np.array_equal(matrix, same)
        cells = f"{info.edges:,}", f"{info.pairs / info.edges:.3f}", duration(ours), duration(peer), times(peer / ours)
        row(name, *cells)
    with stmsql.connect() as db:
        info = db.create_graph("g", DATA / FILES["cnr-2000"], directed=True).info()
    row("cnr-2000", f"{info.edges:,}", f"{info.pairs / info.edges:.3f}", "", "", "")
