"""Bulk questions make an index in memory when it pays, and nothing but their speed shows it."""

import pickle
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
from index_helpers import forbid_searches, mostly_slow
from scipy.sparse.csgraph import dijkstra

import stmsql
from stmsql import StmError
from stmsql.index import buyer
from stmsql.runtime import progress

SIDE = 50
VERTICES = SIDE**2
BUYING = "Making an index in memory"


@pytest.fixture(scope="module")
def streets():
    """A grid in which each direction has a weight of its own, in tenths, and one arc in twenty is missing."""
    rng, cells = np.random.default_rng(0), np.arange(VERTICES).reshape(SIDE, SIDE)
    edges = np.concatenate([np.c_[each[:-1].ravel(), each[1:].ravel()] for each in (cells, cells.T)])
    arcs = np.r_[edges, edges[:, ::-1]]
    arcs = arcs[rng.random(len(arcs)) > 0.05]
    return pa.table({"source": arcs[:, 0], "target": arcs[:, 1], "weight": rng.integers(1, 30, len(arcs)) / 10})


@pytest.fixture(scope="module")
def expected(streets):
    """All distances, and all costs, by whether they are weighted."""
    sources, targets, weights = (column.to_numpy() for column in streets.columns)
    tenths = scipy.sparse.csr_array((np.rint(weights * 10), (sources.astype(np.int32), targets.astype(np.int32))))
    return {False: dijkstra(tenths, unweighted=True), True: dijkstra(tenths) / 10}


@pytest.fixture
def graph(db, streets):
    return db.create_graph("g", streets, weight="weight", directed=True, temporary=True)


@pytest.fixture
def stages():
    seen = []
    with progress.reporting_to(lambda stage, *_: seen.append(stage)):
        yield seen


def random_pairs(count, seed=0):
    return np.random.default_rng(seed).integers(VERTICES, size=(2, count))


def engine_of(db, weighted):
    return db._session.cache.get("g").engine_for(weighted)


def is_bought(db, weighted=True):
    return engine_of(db, weighted).buyer.labels is not None


def assert_pairs(graph, expected, a, b, weighted=True):
    found = (graph.pair_costs if weighted else graph.pair_distances)(a, b)
    assert np.array_equal(found.cast(pa.float64()).fill_null(np.inf), expected[weighted][a, b])


@pytest.mark.parametrize("weighted", [False, True])
def test_few_pairs_search_and_many_buy(db, graph, expected, monkeypatch, weighted):
    before = graph.info()
    assert_pairs(graph, expected, *random_pairs(100), weighted)
    assert not is_bought(db, weighted)
    assert_pairs(graph, expected, *random_pairs(200_000), weighted)
    assert (is_bought(db, weighted), is_bought(db, not weighted), graph.info()) == (True, False, before)
    forbid_searches(monkeypatch)
    assert_pairs(graph, expected, *random_pairs(100, seed=1), weighted)
    assert (graph.cost if weighted else graph.distance)(3, 2000) == expected[weighted][3, 2000]


@pytest.mark.slow
def test_small_batches_add_up(db, graph, expected):
    for seed in range(100):
        assert_pairs(graph, expected, *random_pairs(50, seed))
    assert is_bought(db)


def test_pairs_that_share_a_few_sources_buy_nothing(graph, expected, stages):
    assert_pairs(graph, expected, np.arange(4).repeat(VERTICES), np.tile(np.arange(VERTICES), 4))
    assert BUYING not in stages


@pytest.mark.slow
def test_sql_buys_once_on_a_read_only_file(tmp_path, streets, expected, stages):
    a, b = random_pairs(130_000)  # Two row groups, so that two of DuckDB's threads call at once.
    with stmsql.connect(tmp_path / "x.duckdb") as db:
        db.create_graph("g", streets, weight="weight", directed=True, method="plain")
        db.connection.register("given", pa.table({"a": a, "b": b}))
        db.sql("CREATE TABLE trips AS FROM given")
    with stmsql.connect(tmp_path / "x.duckdb", read_only=True) as db:
        found = db.sql("SELECT coalesce(stm_cost('g', a, b), 'inf') FROM trips").to_arrow_table()
        assert np.array_equal(found.column(0), expected[True][a, b])
        assert (is_bought(db), stages.count("Ranking the hubs")) == (True, 1)
        assert db.graph("g").info().cost_index_entries is None
        with pytest.raises(Exception, match="has no index of costs"):
            db.sql("SELECT stm_g.cost(0, 1)").fetchall()


@pytest.mark.slow
def test_polars_buys(db, graph, expected):
    a, b = random_pairs(20_000)
    batch = pl.struct("a", "b").map_batches(
        lambda rows: pl.Series(graph.pair_costs(rows.struct["a"], rows.struct["b"])), pl.Float64, is_elementwise=True
    )
    found = pl.LazyFrame({"a": a, "b": b}).select(batch.fill_null(np.inf)).collect(engine="streaming")
    assert np.array_equal(found.to_series(), expected[True][a, b])
    assert is_bought(db)


def test_threads_share_one_purchase(graph, expected, stages):
    def ask(seed):
        assert_pairs(graph, expected, *random_pairs(3000, seed))
        assert np.array_equal(graph.cost_matrix(range(900), range(1000, 2000)), expected[True][:900, 1000:2000])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(ask, range(4)))
    assert stages.count("Ranking the hubs") == 1


def as_matrix(rows):
    matrix = np.full((VERTICES, VERTICES), np.inf)
    sources, targets, lengths = (column.to_numpy() for column in rows.columns)
    matrix[sources, targets] = lengths
    return matrix


def lateral_costs(db, zones, reverse):
    db.connection.register("given", pa.table({"id": zones}))
    db.sql("CREATE TABLE zones AS FROM given")
    db.connection.unregister("given")
    query = f"SELECT c.* FROM zones, stm_costs('g', zones.id, targets := 'zones', reverse := {reverse}) c"
    return db.sql(query).to_arrow_table()


@pytest.mark.parametrize("reverse", mostly_slow([True, False]))
@pytest.mark.parametrize("call", ["matrix", "stream", "sql"])
def test_a_matrix_of_costs_buys(db, graph, expected, call, reverse):
    zones = np.arange(0, VERTICES, 2)
    if call == "matrix":
        found = graph.cost_matrix(zones, zones, reverse=reverse)
    elif call == "stream":
        found = as_matrix(graph.costs(zones, targets=zones, reverse=reverse).read_all())[::2, ::2]
    else:
        found = as_matrix(lateral_costs(db, zones, reverse))[::2, ::2]
    assert np.array_equal(found, (expected[True].T if reverse else expected[True])[::2, ::2])
    assert is_bought(db)


@pytest.mark.slow
def test_distances_to_few_targets_buy(db, graph, expected):
    sources, targets = np.arange(0, VERTICES, 60), np.arange(1, VERTICES, 60)
    for _ in range(1000):
        found = graph.distance_matrix(sources, targets=targets)
        assert np.array_equal(np.where(found < 0, np.inf, found), expected[False][np.ix_(sources, targets)])
        if is_bought(db, weighted=False):
            return
    pytest.fail("no index was bought")


@pytest.mark.slow
def test_searches_that_an_index_would_not_shorten_buy_nothing(graph, stages):
    everyone = np.arange(VERTICES)
    for _ in range(3):
        graph.costs(everyone, targets=everyone[::2], max_cost=2).read_all()
        graph.distance_matrix(everyone[:1000], targets=everyone[1000:2000])
    assert BUYING not in stages


def test_with_rounded_sums_a_limit_is_always_applied_by_a_search(db, streets):
    thirds = streets.set_column(2, "weight", [streets["weight"].to_numpy() / 3])
    graph = db.create_graph("g", thirds, weight="weight", directed=True, temporary=True)
    zones = np.arange(0, VERTICES, 20)
    searched = graph.costs(zones, targets=zones, max_cost=20).read_all()
    graph.pair_costs(*random_pairs(20_000))
    assert is_bought(db)
    assert graph.costs(zones, targets=zones, max_cost=20).read_all() == searched


def test_a_bought_index_changes_no_path(db, graph, monkeypatch):
    pairs = random_pairs(20).T.tolist()

    def paths():
        return [(graph.shortest_path(a, b), graph.cheapest_path(a, b)) for a, b in pairs]

    before = paths()
    graph.pair_costs(*random_pairs(200_000)), graph.pair_distances(*random_pairs(200_000))
    for weighted in (False, True):
        monkeypatch.setattr(engine_of(db, weighted).buyer.labels, "paths", None)
    assert paths() == before


def test_it_goes_when_the_graph_changes(db, graph):
    graph.pair_costs(*random_pairs(20_000))
    labels = weakref.ref(engine_of(db, True).buyer.labels)
    with warnings.catch_warnings(action="error"):
        graph.add_edges([(0, VERTICES - 1, 0.1)], weight=2)
    assert graph.cost(0, VERTICES - 1) == 0.1
    assert labels() is None


@pytest.mark.parametrize("weighted", mostly_slow([True, False]))
def test_one_that_will_not_fit_is_tried_once_and_given_up_early(db, graph, expected, stages, weighted):
    db.sql("SET memory_limit = '2MB'")
    for seed in range(2):
        assert_pairs(graph, expected, *random_pairs(100_000, seed), weighted)
    assert (stages.count(BUYING), "Labelling" in stages, is_bought(db, weighted)) == (1, False, False)


@pytest.mark.parametrize("stop_at", mostly_slow(["Labelling", "Contracting"]))
def test_an_interrupted_purchase_is_tried_again(db, graph, expected, stop_at):
    def interrupt(stage, done, total):
        if stage == stop_at and done:
            raise KeyboardInterrupt

    with progress.reporting_to(interrupt), pytest.raises(KeyboardInterrupt):
        graph.pair_costs(*random_pairs(20_000))
    assert not is_bought(db)
    assert_pairs(graph, expected, *random_pairs(20_000))
    assert is_bought(db)


def test_the_engine_of_a_worker_buys_nothing(db, graph):
    assert pickle.loads(pickle.dumps(engine_of(db, True))).buyer is None


@pytest.mark.slow
def test_a_damaged_index_of_the_users_is_not_replaced_in_silence(db, streets):
    graph = db.create_graph("g", streets, weight="weight", directed=True, method="plain")
    graph.create_index(weighted=True)
    db.sql("UPDATE stm_g.cost_labels_stamp SET checksum = 0")
    db._session.cache.clear()
    with pytest.raises(StmError, match="is damaged"):
        graph.pair_costs(*random_pairs(20_000))


@pytest.mark.parametrize(
    ("query", "call"),
    [
        ("SELECT count(*) FROM trips, stm_cheapest_path('g', a, b)", "stm_create_index('g', weighted := true)"),
        ("SELECT count(stm_shortest_path('g', a, b)) FROM trips", "stm_create_index('g')"),
    ],
)
def test_many_paths_get_one_hint(db, graph, monkeypatch, stages, query, call):
    monkeypatch.setattr(buyer, "_LONG_JOB", 0)

    def hints(count):
        a, b = f"hash(range) % {VERTICES}", f"hash(range, 1) % {VERTICES}"
        db.sql(f"CREATE OR REPLACE TABLE trips AS SELECT {a} AS a, {b} AS b FROM range({count})")
        with warnings.catch_warnings(record=True, action="always") as caught:
            db.sql(query).fetchall()
        return [call in str(warning.message) for warning in caught]

    many = 3000 if "cheapest" in query else 12_000
    assert (hints(300), hints(many), hints(300)) == ([], [True], [])
    assert BUYING not in stages
    db.sql(f"FROM {call}").fetchall()
    assert hints(many) == []
