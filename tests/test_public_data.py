"""Real graphs and files, against answers computed with other tools."""

import json
import math

import numpy as np
import pyarrow.compute as pc
import pytest
from helpers import edge_set, rows
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

# The greedy builder must need no more pairs than an independent implementation of the same idea did.
MAX_PAIRS = {
    "reactome.txt.gz": 8_281,
    "facebook_combined.txt": 32_436,
    "ca-HepPh.txt.gz": 26_810,
    "email-Enron.txt.gz": 104_441,
    "heuristic_034.gr.xz": 55_485,
    "cnr-2000.arcs.txt.gz": 250_217,
}
OTHERS = [
    *(f"heuristic_{number}.gr.xz" for number in ("004", "026", "058", "148")),
    "ukroad.txt.gz",
    "openflights-routes.dat: columns 3 and 5",
    "marvel-bimodal-edges.csv: comics that share a hero",
    "marvel-bimodal-edges.csv: heroes that share a comic",
]


@pytest.mark.slow
@pytest.mark.parametrize("name", [*MAX_PAIRS, *OTHERS])
def test_graphs(db, shared, name):
    expected = json.loads((shared / "graphs" / "expected.json").read_text())[name]
    path = shared / "graphs" / name.partition(":")[0]
    if "marvel" in name:
        member, group = ("Target", "Source") if "comics that" in name else ("Source", "Target")
        stored = db.create_group_graph("g", path, member=member, group=group)
    else:
        stored = db.create_graph("g", path, **({"source": 2, "target": 4} if "openflights" in name else {}))
    info = stored.info()
    assert (info.vertices, info.edges, info.components) == (
        expected["vertices"],
        expected["edges"],
        expected["components"],
    )
    assert info.pairs <= MAX_PAIRS.get(name, info.edges)
    for search in expected["from"]:
        answer = (search["reached"], search["distance_sum"], search["eccentricity"])
        distances = stored.distances(search["source"]).read_all()["distance"]
        assert (len(distances), pc.sum(distances).as_py(), pc.max(distances).as_py()) == answer
        query = "SELECT count(*), sum(distance), max(distance) FROM stm_distances('g', ?)"
        assert db.sql(query, [search["source"]]).fetchall() == [answer]
    for field in {"diameter", "wiener_index", "connected_pairs"} & expected.keys():
        assert getattr(stored.metrics(), field) == expected[field]


@pytest.mark.filterwarnings("error::UserWarning")
def test_formats(db, shared):
    expected = json.loads((shared / "formats" / "expected.json").read_text())
    for name, counts in expected.items():
        info = db.create_graph("g", str(shared / "formats" / name), replace=True).info()
        assert {"vertices": info.vertices, "edges": info.edges} == counts, name


def test_graphalytics(db, shared):
    def published(name):
        lines = (shared / "formats" / f"example-undirected-{name}").read_text().splitlines()
        return dict(map(int, line.split()) for line in lines)

    folder = shared / "formats"
    db.create_graph("g", folder / "example-undirected.e", vertices=folder / "example-undirected.v")
    assert dict(db.sql("SELECT target, distance FROM stm_distances('g', 2)").fetchall()) == published("BFS")
    labels = "SELECT vertex, min(vertex) OVER (PARTITION BY component) FROM stm_g.components"
    assert dict(db.sql(labels).fetchall()) == published("WCC")


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("name", "first_column"),
    [("weighted/rome99.gr", 1), ("weighted/ldbc-dir-input.e", 0), ("formats/foodweb-baydry.konect", 0)],
)
def test_weights(db, shared, name, first_column):
    least = {}
    for line in (shared / name).read_text().splitlines():
        if line.strip() and line[0] not in "cp%":
            source, target, weight = line.split()[first_column:]
            arc = int(source), int(target)
            least[arc] = min(float(weight), least.get(arc, math.inf))
    stored = db.create_graph("g", shared / name, directed=True, weight=True, temporary=True)
    assert sorted(rows(stored.edges())) == sorted((u, v, weight) for (u, v), weight in least.items() if u != v)


def test_witnesses(db, shared):
    folder = shared / "witnesses"
    figure = db.create_from_model("figure", folder / "figure1-tree.csv", folder / "figure1-pairs.csv")
    assert figure.info().edges == 43
    assert figure.verify(folder / "figure1-edges.csv")
    for number in range(1, 11):
        path = folder / f"tiny{number:03}.gr"
        stored = db.create_from_sequence("g", path, path.with_suffix(".tww"), replace=True)
        lines = [line.split() for line in path.read_text().splitlines() if line[:1].isdigit()]
        assert edge_set(rows(stored.edges())) == edge_set(map(int, line) for line in lines)
        assert stored.info().pairs <= (stored.info().width + 1) * (stored.info().vertices - 1)


@pytest.mark.slow
def test_lateral_joins_on_new_yorks_roads_agree_with_scipy(db, shared):
    arcs = f"read_csv('{shared / 'weighted' / 'USA-road-d.NY.gr.gz'}', skip = 7, delim = ' ', header = false)"
    db.sql(f"CREATE TABLE roads AS SELECT column1 AS a, column2 AS b, min(column3) AS w FROM {arcs} GROUP BY ALL")
    db.sql("FROM stm_create_graph('ny', 'roads', 'a', 'b', weight := 'w', directed := true, temporary := true)")
    a, b, weights = db.sql("FROM roads").fetchnumpy().values()
    matrix = csr_array((weights, (a, b)))
    trips = np.random.default_rng(0).integers(1, matrix.shape[0], (12, 2)).tolist()
    limits = [3000 * number for number in range(11)] + [10**7]
    values = ", ".join(f"({a}, {b}, {limit})" for (a, b), limit in zip(trips, limits, strict=True))
    db.sql(f"CREATE TABLE trips AS FROM (VALUES {values}, (-1, 1, 5)) AS t(a, b, budget)")
    costs = dict(zip((a for a, _ in trips), dijkstra(matrix, indices=[a for a, _ in trips]), strict=True))

    routes = """SELECT a, b, list(vertex ORDER BY step), max(cost)
                FROM trips, stm_cheapest_path('ny', a, b, strict := false) GROUP BY ALL"""
    found = db.sql(routes).fetchall()
    assert sorted([a, b] for a, b, *_ in found) == sorted(trips)
    for a, b, path, cost in found:
        assert (path[0], path[-1]) == (a, b) and matrix[path[:-1], path[1:]].sum() == cost == costs[a][b]

    areas = """SELECT a, budget, list(target ORDER BY target), list(cost ORDER BY target)
               FROM trips, stm_costs('ny', a, max_cost := budget, strict := false) GROUP BY ALL"""
    found = db.sql(areas).fetchall()
    assert len(found) == len(trips)
    for a, limit, targets, area in found:
        within = np.flatnonzero(costs[a] <= limit)
        assert targets == within.tolist() and area == costs[a][within].tolist()
