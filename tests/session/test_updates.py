import tempfile
from pathlib import Path

import networkx as nx
import pytest
from helpers import all_distances, edge_set, random_graph, rows
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import stmsql
from stmsql import StmError

batches = st.lists(st.tuples(st.integers(0, 15), st.integers(0, 15)), max_size=14)


class Edits(RuleBasedStateMachine):
    @initialize(seed=st.integers(0, 50))
    def build(self, seed):
        self.folder = tempfile.TemporaryDirectory()
        self.path = Path(self.folder.name) / "g.duckdb"
        self.db, self.graph, self.committed = stmsql.connect(self.path), random_graph(seed, most=12), None
        self.db.create_graph("g", self.graph)

    def teardown(self):
        if hasattr(self, "db"):
            self.db.graph("g").verify(self.graph)
            self.db.close()
            self.folder.cleanup()

    @rule(edges=batches)
    def add(self, edges):
        self.db.graph("g").add_edges(edges)
        self.graph.add_edges_from(edges)
        self.graph.remove_edges_from(list(nx.selfloop_edges(self.graph)))

    @rule(edges=batches)
    def remove(self, edges):
        self.db.graph("g").remove_edges(edges)
        self.graph.remove_edges_from(edges)

    @rule()
    def rebuild(self):
        assert self.db.graph("g").rebuild().pairs <= self.graph.number_of_edges()

    @precondition(lambda self: self.committed is None)
    @rule()
    def begin(self):
        self.db.sql("BEGIN")
        self.committed = self.graph.copy()

    @precondition(lambda self: self.committed is not None)
    @rule(keep=st.booleans())
    def end(self, keep):
        self.db.sql("COMMIT" if keep else "ROLLBACK")
        self.graph, self.committed = self.graph if keep else self.committed, None

    @rule()
    def reopen(self):
        self.db.close()
        self.db = stmsql.connect(self.path)
        self.graph, self.committed = self.graph if self.committed is None else self.committed, None

    @invariant()
    def agrees(self):
        expected = all_distances(self.graph)
        assert sorted(rows(self.db.graph("g").distances())) == expected
        assert sorted(self.db.sql("FROM stm_all_distances('g')").fetchall()) == expected
        assert edge_set(self.db.sql("FROM stm_g.edges").fetchall()) == edge_set(self.graph.edges)
        count = self.db.sql("SELECT count(DISTINCT component) FROM stm_g.components").fetchall()
        assert count == [(nx.number_connected_components(self.graph),)]


TestEdits = pytest.mark.slow(Edits.TestCase)
TestEdits.settings = settings(max_examples=6, stateful_step_count=16, deadline=None, derandomize=True, database=None)


def test_an_edit_is_one_pair_and_a_repeated_one_is_nothing(db):
    stored = db.create_graph("g", nx.complete_bipartite_graph(20, 20))
    after = stored.remove_edges([(0, 20)])
    assert (after.pairs, after.edits) == (2, 1)
    assert stored.remove_edges([(20, 0), (0, 1), (0, 777)]) == stored.add_edges([(1, 21)]) == after
    assert stored.add_edges([(2, 2)]).edits == 1
    assert stored.add_edges([(0, 20)]).pairs == 1


def test_edits_that_outgrow_the_model_rebuild_it(db):
    stored = db.create_graph("g", nx.complete_bipartite_graph(20, 20))
    info = stored.add_edges([(v, "40") for v in range(20)])
    assert (info.pairs, info.edits, info.vertices, info.id_type) == (1, 0, 41, "BIGINT")


def test_an_empty_graph_takes_the_type_of_its_first_ids(db):
    assert db.create_graph("g", []).add_edges([("a", "b")]).id_type == "VARCHAR"
    assert db.graph("g").verify([("a", "b")])


def test_an_id_that_does_not_fit_changes_nothing(db):
    stored = db.create_graph("g", db.sql("SELECT 1::TINYINT, 2::TINYINT"))
    before = stored.info()
    for wrong in ("x", 300, 2.5):
        with pytest.raises(StmError, match="does not fit.*TINYINT"):
            stored.add_edges([(2, 3), (1, wrong)])
    assert stored.info() == before


def test_a_graph_with_the_same_counts_never_answers_for_another(tmp_path):
    with stmsql.connect(tmp_path / "g.duckdb") as db, stmsql.connect(tmp_path / "g.duckdb") as other:
        stored = db.create_graph("g", [(1, 2), (2, 3)])

        def answer():
            assert db.sql("SELECT stm_distance('g', 1, 3)").fetchall() == [(stored.distance(1, 3),)]
            return stored.distance(1, 3)

        assert answer() == 2
        other.sql("BEGIN")
        other.create_graph("g", [(1, 3), (2, 3)], replace=True)
        assert answer() == 2
        db.sql("BEGIN")
        assert answer() == 2
        other.sql("COMMIT")
        assert answer() == 2
        db.sql("COMMIT")
        assert answer() == 1
        db.sql("BEGIN")
        db.create_graph("g", [(1, 2), (2, 3)], replace=True)
        assert answer() == 2
        db.sql("ROLLBACK")
        assert answer() == 1
        other.drop_graph("g")
        with pytest.raises(StmError, match="Unknown graph"):
            answer()
        with pytest.raises(StmError, match="Unknown graph"):
            stored.distance(1, 3)
