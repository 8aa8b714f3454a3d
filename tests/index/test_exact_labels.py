"""Labels are built in whole units and stored as true costs, and those that a release added up as doubles are exact."""

import gzip
import itertools
from pathlib import Path

import networkx as nx
import pytest
from index_helpers import forbid_searches

import stmsql

RELEASED = Path(__file__).parents[1] / "fixtures" / "v3_tenths.duckdb.gz"


def assert_exact(db, name):
    edges = db.sql(f"SELECT source, target, round(10 * weight)::INTEGER FROM stm_{name}.edges").fetchall()
    graph, in_tenths = db.graph(name), nx.DiGraph()
    in_tenths.add_weighted_edges_from(edges)
    expected = dict(nx.all_pairs_dijkstra_path_length(in_tenths))
    pairs = list(itertools.product(in_tenths, repeat=2))
    assert graph.pair_costs(*zip(*pairs, strict=True)).to_pylist() == [expected[a][b] / 10 for a, b in pairs]
    for a, b in pairs[::97]:
        path = graph.cheapest_path(a, b).to_pydict()
        assert (path["vertex"][0], path["vertex"][-1], path["cost"][-1]) == (a, b, expected[a][b] / 10)
        assert nx.path_weight(in_tenths, path["vertex"], "weight") == expected[a][b]


def inexact_entries(db, name):
    return db.sql(f"SELECT count(*) FROM stm_{name}.cost_hubs_from WHERE cost <> round(cost, 1)").fetchall()[0][0]


def test_an_index_that_a_release_stored_gives_exact_costs(here, monkeypatch):
    Path("old.duckdb").write_bytes(gzip.decompress(RELEASED.read_bytes()))
    with stmsql.connect("old.duckdb") as db:
        assert inexact_entries(db, "g") > 0
        assert db.graph("g").verify()
        db.graph("g").export("out")
        db.import_graph("h", "out")
        forbid_searches(monkeypatch)
        assert_exact(db, "g")
        assert_exact(db, "h")


@pytest.mark.parametrize("is_symmetric", [True, False])
def test_a_new_index_is_stored_as_true_costs(here, monkeypatch, is_symmetric):
    """A directed graph that is its own reverse is labelled once, and one other weight must prevent that."""
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(7, 7)).to_directed()
    weights = {(a, b): (1 + a * b % 7) / 10 for a, b in grid.edges}
    if not is_symmetric:
        weights[0, 1] = 0.9
    with stmsql.connect("new.duckdb") as db:
        graph = db.create_graph("g", [(*ends, weight) for ends, weight in weights.items()], weight=2, directed=True)
        graph.create_index(), graph.create_index(weighted=True)
    with stmsql.connect("new.duckdb") as db:
        assert db.graph("g").verify()
        assert inexact_entries(db, "g") == 0
        assert db.sql("SELECT stm_g.cost(1, 0), stm_g.distance(48, 0)").fetchall() == [(0.1, 12)]
        forbid_searches(monkeypatch)
        assert_exact(db, "g")
