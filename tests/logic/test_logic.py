"""Formulas as users write them: their meaning, their syntax, their refusals, and SQL and the command line."""

import gc
import random
import weakref

import networkx as nx
import pytest
from first_order import pattern
from helpers import cli, python
from sweeps import sweep

import stmsql
from stmsql import StmError
from stmsql.logic import portfolio, searches
from stmsql.runtime import limits, progress


def random_formula(rng, variables, rank, size):
    """Its text, and a Python expression that says the same."""
    if rank and (not variables or rng.random() < 0.45):
        name, kind = rng.choice("xyzw"), rng.choice(["forall", "exists"])
        text, code = random_formula(rng, [*variables, name], rank - 1, size)
        return f"({kind} {name}. {text})", f"{'all' if kind == 'forall' else 'any'}({code} for {name} in G)"
    if size:
        (a, one), (b, other) = (random_formula(rng, variables, rank, size - 1) for _ in range(2))
        return rng.choice(
            [
                (f"({a} and {b})", f"({one} and {other})"),
                (f"({a} or not {b})", f"({one} or not {other})"),
                (f"({a} -> {b})", f"(not {one} or {other})"),
                (f"({a} <-> {b})", f"({one} == {other})"),
            ]
        )
    x, y = variables[-1], rng.choice(variables)
    edge = f"G.has_edge({x}, {y})"
    return rng.choice(
        [
            (f"E({x}, {y})", edge),
            (f"{y} ~ {x}", edge),
            (f"{x} != {y}", f"({x} != {y})"),
            (f"Red({y})", f"({y} in Red)"),
            (f"{x} in Blue", f"({x} in Blue)"),
        ]
    )


@pytest.mark.parametrize("seed", sweep(range(8), quick=range(2)))
def test_against_brute_force(db, seed):
    rng = random.Random(seed)
    graph = nx.gnp_random_graph(rng.randint(1, 7), 0.5, seed)
    stored = db.create_graph("g", graph)
    sets = {name: [v for v in graph if rng.random() < 0.5] for name in ("Red", "Blue")}
    for _ in range(80):
        text, code = random_formula(rng, [], rng.randint(1, 4), rng.randint(1, 3))
        assert stored.satisfies(text, sets) == eval(code, {"G": graph, **sets}), text


def test_other_spellings(db):
    stored = db.create_graph("g", nx.complete_bipartite_graph(40, 40))
    assert not stored.satisfies("exists x y z. E(x, y) & E(y, z) & E(x, z)")
    assert stored.satisfies("∀x ∀y (x = y ∨ x ~ y ∨ ∃z (adj(x, z) ∧ adj(z, y)))")
    assert stored.satisfies("∀x y dist(x, y) ≤ 2") and stored.satisfies("∃x y dist(x, y) ≥ 2")
    assert stored.satisfies("forall x, y. dist(x, y) < " + "9" * 5000)


def test_what_an_sql_user_would_write(db):
    stored = db.create_graph("g", [("ann", "bob")])
    assert stored.satisfies("forall x. exists y. x <> y")
    with pytest.raises(StmError, match="put it in a set"):
        stored.select("E(x, 'ann')")
    with pytest.raises(StmError, match="name of a table"):
        db.sql("FROM stm_nearest('g', [1, 2])")


def test_a_set_or_a_variable_may_be_called_dist(db):
    stored = db.create_graph("g", nx.path_graph(4))
    assert stored.satisfies("exists x dist (E(x, dist))")
    assert stored.satisfies("exists x dist(x)", {"dist": [1]})
    assert stored.satisfies("exists x dist dist(x, dist) = 3")
    assert sorted(stored.select("exists y. dist(y) and dist(x, y) = 1", {"dist": [1]}).to_pylist()) == [0, 2]


def test_select_needs_one_free_variable(db):
    stored = db.create_graph("g", [("a", "b"), ("b", "c")])
    assert stored.select("x = x").equals(stored.vertices())
    assert stored.select("(exists x. E(x, x)) or x != x").equals(stored.vertices()[:0])
    assert stored.select("(exists x. S(x)) and exists y. E(x, y) and S(y)", {"S": "a"}).to_pylist() == ["b"]
    with pytest.raises(StmError, match="no free variable"):
        stored.select("exists x. true")
    with pytest.raises(StmError, match="'y' is free, and so is 'x'"):
        stored.select("E(x, y)")


def test_a_temporary_graph_counts_edges_and_is_freed_after_a_search(db):
    roads = db.sql("SELECT range AS source, range + 1 AS target, 10 AS weight FROM range(5)")
    temporary = db.create_graph("g", roads, weight="weight", directed=True, temporary=True)
    engine = weakref.ref(temporary._load().engine)
    gc.disable()
    try:
        assert sorted(temporary.select("exists y. dist(x, y) = 4").to_pylist()) == [0, 1]
        assert db.sql("SELECT stm_satisfies('g', 'exists x, y, z. E(x, y) & E(y, z) & E(x, z)')").fetchall() == [
            (False,)
        ]
        db.drop_graph("g")
        assert engine() is None
    finally:
        gc.enable()


def test_the_graph_without_vertices(db):
    stored = db.create_graph("g", nx.empty_graph(0))
    assert stored.satisfies("forall x. false") and not stored.satisfies("exists x. true or E(x, x)")
    assert stored.satisfies("(exists x. true) <-> false") and len(stored.select("x = x")) == 0


@pytest.fixture(scope="module")
def path():
    with stmsql.connect() as database:
        yield database.create_graph("g", nx.path_graph(200))


@pytest.mark.parametrize(
    ("sentence", "words"),
    [
        ("forall x. E(x x)", r"expected ',' but found 'x', at column 15:\n  forall x. E\(x x\)\n {16}\^"),
        ("exists x. E(x, y)", "'y' is free"),
        ("exists x. Red(x)", "Unknown set 'Red'"),
        ("", "expected a formula"),
        ("(" * 5000 + "true" + ")" * 5000, "nested more than"),
        ("not " * 5000 + "true", "nested more than"),
        ("exists x y. dist(x, y)", "expected <=, <, =, !=, > or >= but found the end"),
        ("exists x y. dist(x, y) <= -1", "expected a whole number"),
        ("exists x y. dist(x, y) <= 1.5", "A distance is a whole number"),
    ],
    ids=lambda text: text[:30],
)
def test_refusals(path, sentence, words):
    with pytest.raises(StmError, match=words):
        path.satisfies(sentence)


def test_deep_nesting_is_evaluated(db):
    stored = db.create_graph("g", nx.path_graph(3))
    assert stored.satisfies("(true -> false or true and " * 60 + "true" + " <-> true)" * 60)
    assert stored.satisfies("exists x. " + "exists y. E(x, y) and exists x. E(x, y) and " * 49 + "true")


@pytest.mark.slow
def test_fuzzed_sentences_are_answered_or_refused(db):
    stored, rng = db.create_graph("g", nx.path_graph(3)), random.Random(0)
    words = [
        "forall x",
        "exists y",
        "E(x, y)",
        "x = x",
        "S(x)",
        *["(", ")", ".", ",", "~", "=", "!=", "->", "<->", "and", "or", "not", "in", "x", "S", "E", "\x1b", "1"],
    ]
    outcomes = set()
    for _ in range(3000):
        try:
            outcomes.add(stored.satisfies(" ".join(rng.choices(words, k=rng.randint(0, 6))), {"S": [0]}))
        except StmError:
            outcomes.add(None)
    assert outcomes == {True, False, None}


HARD = pattern(" ".join(a + b for a in "abcdefghijklmnopqrstuvwx" for b in "abcdefghijklmnopqrstuvwx" if a < b))


def test_a_hopeless_search_shows_progress_and_is_refused(db, monkeypatch):
    monkeypatch.setattr(portfolio, "TRIAL_STEPS", 10**7)
    stored, reports = db.create_graph("g", nx.fast_gnp_random_graph(400, 0.7, 1)), []
    words = r"(?s)over the limit of 10\^13.*values of '(\w)' for each choice of.*costly part is at column \d+:\n"
    with progress.reporting_to(lambda *report: reports.append(report)), pytest.raises(StmError, match=words):
        stored.satisfies(f"(exists x, y. E(x, y)) and {HARD}")
    assert ("Checking the formula", 0, 400) in reports


def test_a_search_that_would_not_fit_is_refused(db, monkeypatch):
    stored = db.create_graph("g", db.sql("SELECT range, range + 1 FROM range(30000)"))
    for module in (limits, searches):
        monkeypatch.setattr(module, "memory", lambda: 2**26)
    with pytest.raises(StmError, match=r"(?s)24 nested variables would take.*costly part is at column"):
        stored.satisfies(HARD)


@pytest.mark.slow
def test_ctrl_c_stops_a_search():
    code = """
import signal, sys, threading, networkx, stmsql
from stmsql.logic import portfolio
portfolio._FIRST_SLICE = 10**15
db = stmsql.connect()
g = db.create_graph("g", networkx.fast_gnp_random_graph(400, 0.7, 1))
easy = "exists x, y, z. E(x, y) and E(y, z) and E(x, z)"
g.satisfies(easy)
for work in [g.satisfies, lambda text: db.sql("SELECT stm_satisfies('g', ?)", [text]).fetchall()]:
    threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
    try:
        work(sys.argv[1])
    except KeyboardInterrupt:
        print(g.satisfies(easy))
"""
    assert python(code, HARD).split() == ["True", "True"]


AWKWARD_IDS = ["a", "A", "O'Neil", "007", "7", "x,y=z"]
NEAR_FLAGGED = "(exists f. Flagged(f) and dist(x, f) <= 2) and not exists v. E(x, v) and Verified(v)"


@pytest.mark.parametrize("ids", sweep([list(range(6)), AWKWARD_IDS], quick=[AWKWARD_IDS]))
def test_sql_and_the_command_line(here, ids):
    with stmsql.connect("g.duckdb") as db:
        db.create_graph("g", nx.path_graph(ids))
        db.connection.execute(
            "CREATE TABLE tags AS FROM (VALUES ('Flagged', ?), ('Verified', ?), ('Nobody', NULL)) t(name, vertex)",
            [ids[5], ids[2]],
        )
        db.connection.execute("COPY tags TO 'tags.csv'")
        selected = db.sql("FROM stm_select('g', ?, sets := 'tags')", [NEAR_FLAGGED])
        assert selected.columns == ["vertex"] and set(selected.fetchall()) == {(ids[4],), (ids[5],)}
        assert db.sql("SELECT count(*) FROM stm_select('g', 'exists y. dist(x, y) = 5')").fetchall() == [(2,)]
        assert db.sql("FROM stm_select('g', NULL)").fetchall() == []
        assert db.sql("SELECT stm_satisfies('g', 'forall x. exists y. E(x, y)')").fetchall() == [(True,)]
        each = """
            WITH mine AS (FROM tags), rules(name, vertex) AS (
                VALUES (1, 'exists x. Nobody(x)'), (2, NULL), (3, 'exists x. Flagged(x)'))
            SELECT stm_satisfies('g', vertex, sets := 'mine') FROM rules ORDER BY name"""
        assert db.sql(each).fetchall() == [(False,), (None,), (True,)]
        lateral = "FROM (VALUES ('x = x'), ('x != x'), ('forall y. dist(x, y) < 4')) t(f), stm_select('g', f)"
        assert len(db.sql(lateral).fetchall()) == 8
        for row, words in [("'S', '99'", "Unknown vertex"), ("NULL, NULL", "NULL for its name")]:
            with pytest.raises(StmError, match=words):
                db.sql(f"WITH s(name, vertex) AS (VALUES ({row})) FROM stm_select('g', 'S(x)', sets := 's')").fetchall()
    one_by_one = ["--set", f"Flagged={ids[5]}", "--set", f"Verified={ids[2]}", "--set", "Nobody="]
    for sets in (["--sets", "tags"], ["--sets", "tags.csv"], one_by_one):
        lines = cli("select", "g.duckdb", "g", NEAR_FLAGGED, *sets).stdout.replace('"', "").split()
        assert lines[0] == "vertex" and set(lines[1:]) == {str(ids[4]), str(ids[5])}
        assert cli("satisfies", "g.duckdb", "g", "exists x. Nobody(x)", *sets).stdout == "false\n"
    assert cli("satisfies", "g.duckdb", "g", "exists x. true").stdout == "true\n"
    assert "NAME=ID" in cli("select", "g.duckdb", "g", "S(x)", "--set", "S", fails=True).output
