"""Exports, and what becomes of tables that were tampered with."""

import json
import random

import duckdb
import networkx as nx
import numpy as np
import pyarrow.parquet as pq
import pytest
import scipy.sparse
from helpers import matrix_of, random_graph
from scipy.sparse.csgraph import dijkstra
from sweeps import sweep

import stmsql
from stmsql import StmError

TABLES = ("vertices", "nodes", "pairs", "bicliques", "component_runs")


@pytest.mark.parametrize("seed", range(6))
def test_an_export_round_trips_and_its_distance_model_gives_the_distances(db, here, seed):
    graph = random_graph(seed)
    stored = db.create_graph("g", graph)
    stored.add_edges([(0, 100)])
    graph.add_edge(0, 100)
    stored.export("out")
    again = db.import_graph("h", "out")
    for table in TABLES:
        assert (
            db.sql(f"FROM stm_g.{table} ORDER BY ALL").fetchall()
            == db.sql(f"FROM stm_h.{table} ORDER BY ALL").fetchall()
        )
    assert vars(again.info()) | {"name": "g", "version": ""} == vars(stored.info()) | {"version": ""}

    model = pq.read_table("out/distance_model.parquet")
    assert model == stored.distance_model()
    source, target, weight = (column.to_numpy() for column in model.columns)
    size, n = max(source.max(), len(graph)) + 1, len(graph)
    arcs = scipy.sparse.csr_array((weight.astype(float), (source, target)), shape=(size, size))
    distances = np.nan_to_num(dijkstra(arcs, indices=range(n))[:, :n], posinf=-1)
    assert np.array_equal(distances, matrix_of(graph, stored.vertices().to_pylist()))


def test_an_export_replaces_only_an_export(db, here):
    db.create_graph("g", []).export("out")
    assert db.import_graph("empty", "out").info().vertices == 0
    db.create_graph("h", [(1, 2)]).export("out")
    assert db.import_graph("again", "out").info().edges == 1
    (here / "out" / "mine.txt").write_text("keep")
    with pytest.raises(StmError, match="'mine.txt' is in the way"):
        db.graph("g").export("out")
    assert [path.name for path in here.iterdir()] == ["out"]
    with pytest.raises(StmError, match="not an exported graph"):
        db.import_graph("x", ".")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format_version": 99}, "newer.*Upgrade"),
        ({"id_type": "INTEGER); DROP TABLE t; --"}, "id_type"),
        ({"edges": 5}, "damaged"),
        ({"vertices": 10**12}, "damaged"),
    ],
)
def test_a_changed_manifest(db, here, change, words):
    db.create_graph("g", [(1, 2)]).export("out")
    manifest = here / "out" / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | change))
    with pytest.raises(StmError, match=words):
        db.import_graph("h", "out")


TAMPERINGS = [
    ("bicliques", "UPDATE {} SET b_hi = 1000000 WHERE rowid = 0"),
    ("bicliques", "UPDATE {} SET a_lo = NULL WHERE rowid = 0"),
    ("bicliques", "DELETE FROM {} WHERE rowid = 0"),
    ("bicliques", "ALTER TABLE {} DROP COLUMN b_lo"),
    ("bicliques", "DROP TABLE {}"),
    ("vertices", "UPDATE {} SET position = -5 WHERE position = 3"),
    ("vertices", "UPDATE {} SET id = 0"),
    ("vertices", "DELETE FROM {} WHERE position = 3"),
    ("nodes", "UPDATE {} SET parent = 1 WHERE parent IS NULL"),
    ("nodes", "UPDATE {} SET parent = node WHERE node = 5"),
    ("nodes", "UPDATE {} SET hi = hi + 1 WHERE node = 5"),
    ("nodes", "DROP TABLE {}"),
    ("pairs", "UPDATE {} SET v = 99999 WHERE rowid = 0"),
    ("pairs", "UPDATE {} SET sign = -sign WHERE rowid = 0"),
]


@pytest.mark.parametrize(("table", "statement"), TAMPERINGS)
@pytest.mark.slow
def test_tampering_is_an_error(here, table, statement):
    with stmsql.connect("g.duckdb") as db:
        db.create_graph("g", nx.karate_club_graph()).export("out")
    with duckdb.connect("g.duckdb") as connection:
        connection.execute(statement.format(f"stm_g.{table}"))
        (here / "out" / f"{table}.parquet").unlink()
        if "DROP TABLE" not in statement:
            connection.execute(f"COPY stm_g.{table} TO 'out/{table}.parquet'")
    with stmsql.connect("g.duckdb") as db:
        with pytest.raises(StmError, match="damaged"):
            db.graph("g").verify()
        with pytest.raises(StmError, match="damaged"):
            db.import_graph("h", "out")
        if table in ("vertices", "bicliques"):
            with pytest.raises(StmError, match="damaged"):
                db.graph("g").distance_matrix()
            with pytest.raises(duckdb.Error):
                db.sql("FROM stm_all_distances('g')").fetchall()
        assert db.create_graph("g", [(1, 2)], replace=True).verify()


@pytest.mark.parametrize("seed", sweep(range(20), quick=range(3)))
def test_subtle_tampering_crashes_no_kernel(db, seed):
    """Moving a biclique keeps every count, so that only `verify` can tell."""
    rng = random.Random(seed)
    stored = db.create_graph("g", nx.gnp_random_graph(20, 0.6, seed))
    shift = rng.choice([-1, 1])
    db.sql(
        f"UPDATE stm_g.bicliques SET a_lo = a_lo + {shift}, "
        f"a_hi = a_hi + {shift} WHERE rowid % 3 = {seed % 3} AND a_lo > 0 AND a_hi < b_lo"
    )
    assert stored.distance_matrix().shape == (20, 20)
    with pytest.raises(StmError, match="damaged"):
        stored.verify()
    assert stored.remove_edges(list(nx.complete_graph(20).edges)[:8]).vertices == 20


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_duckdb_restores_its_own_backup(db, here, kind):
    db.sql("CREATE TABLE mine AS SELECT 42")
    db.create_graph("g", [("007", "a,b"), ("a,b", "NULL")]).add_edges([("NULL", "z")])
    db.sql(f"EXPORT DATABASE 'backup' (FORMAT {kind})")
    restored = duckdb.connect()
    restored.execute("IMPORT DATABASE 'backup'")
    assert restored.sql("FROM mine").fetchall() == [(42,)]
    assert restored.sql("SELECT max(distance) FROM stm_g.distances('007')").fetchall() == [(3,)]
    stored = stmsql.connect(restored).graph("g")
    assert stored.verify() and stored.info() == db.graph("g").info()
