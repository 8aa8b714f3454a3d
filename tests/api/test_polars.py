"""Distances as a LazyFrame and as an expression, against NetworkX."""

import datetime
import decimal
import uuid

import networkx as nx
import polars as pl
import pytest
from helpers import all_distances, random_graph
from polars import col

from stmsql import StmError
from stmsql.search import streams

SCHEMA = {"source": pl.Int64, "target": pl.Int64, "distance": pl.Int32}
FILTERS = [
    col("source") == 3,
    col("source") == -7,
    col("source").is_in([1, 2, 999]) & (col("distance") <= 2),
    (col("target") % 9 == 0) & col("distance").is_between(2, 3),
    (col("target") == 1) & (col("source") > 4),
    ((col("source") == 1) & (col("distance") < 2)) | ((col("source") == 2) & (col("distance") == 3)),
    (col("source") == 1) | (col("distance") == 1),
    (col("source") == 1) ^ (col("distance") <= 1),
    ~((col("source") == 1) & (col("distance") <= 1)),
    col("distance") > 2,
    col("distance") < 0,
    col("distance") < col("source"),
    col("distance") == col("distance").max(),
    col("source") == pl.lit(None),
    col("source").map_elements(lambda vertex: vertex.bit_count() == 2, pl.Boolean),
]


@pytest.fixture
def searched(monkeypatch):
    """For each search that the scan makes: how many vertices it gave."""
    sizes, reached = [], streams.reached

    def counting(*arguments):
        for piece in reached(*arguments):
            sizes.extend(piece.starts[1:] - piece.starts[:-1])
            yield piece

    monkeypatch.setattr(streams, "reached", counting)
    return sizes


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
@pytest.mark.parametrize("graph", [random_graph(3), nx.gnp_random_graph(40, 0.05, 1, directed=True)], ids=str)
def test_a_scan_is_the_whole_table_filtered(db, graph, engine):
    scan = db.create_graph("g", graph, directed=graph.is_directed()).scan_distances()
    table = pl.DataFrame(all_distances(graph), SCHEMA, orient="row")
    assert sorted(scan.collect(engine=engine).rows()) == table.rows()
    for keep in FILTERS:
        for columns in (list(SCHEMA), ["distance", "source"], ["target"], [pl.len()]):
            found, expected = (
                scan.filter(keep).select(columns).collect(engine=engine),
                table.filter(keep).select(columns),
            )
            assert (found.schema, sorted(found.rows())) == (expected.schema, sorted(expected.rows())), str(keep)


def test_filters_and_head_cut_the_searches(db, searched):
    stored = db.create_graph("g", nx.path_graph(1200))
    scan = stored.scan_distances()
    for query, rows, sizes in [
        (scan.filter(col("source") == 0), 1200, [1200]),
        (scan.filter(col("target") == 0, col("distance") <= 2), 3, [3]),
        (scan.filter(col("source").is_in([0, 1199])).filter(col("distance") == 4), 2, [5, 5]),
        (stored.scan_distances(max_distance=1).filter(col("source") == 0, col("distance") < 9), 2, [2]),
        (scan.head(5), 5, [1200]),
        (scan.head(0), 0, []),
    ]:
        searched.clear()
        assert (len(query.collect()), searched) == (rows, sizes)


def test_head_takes_the_first_rows_and_then_filters(db):
    scan = db.create_graph("g", nx.path_graph(600)).scan_distances()
    first = scan.collect().head(1500)
    assert scan.head(1500).collect().equals(first)
    assert scan.head(1500).filter(col("distance") < 2).collect().equals(first.filter(col("distance") < 2))


def test_a_projection_makes_no_other_column(db, monkeypatch):
    scan = db.create_graph("g", [("a", "b")]).scan_distances()
    monkeypatch.delattr(pl.Series, "gather")
    assert scan.select("distance").collect()["distance"].sum() == 2


@pytest.mark.parametrize(
    "ids",
    [
        ["007", "7", "zoë"],
        [datetime.date(2024, 1, day) for day in (1, 2, 3)],
        [datetime.datetime(2024, 1, day, tzinfo=datetime.UTC) for day in (1, 2, 3)],
        [decimal.Decimal(text) for text in ("1.5", "2.5", "3.5")],
        [uuid.UUID(int=number) for number in range(3)],
        [b"\xff", b"\0", b"a"],
    ],
    ids=lambda ids: type(ids[0]).__name__,
)
def test_ids_go_from_a_scan_back_into_the_expression(db, ids):
    stored = db.create_graph("g", nx.path_graph(ids))
    table = stored.scan_distances().with_columns(again=stored.pair_distances(col("source"), col("target"))).collect()
    assert table.schema["source"] == (
        pl.String if isinstance(ids[0], uuid.UUID) else pl.Series(stored.vertices()).dtype
    )
    assert sorted(table["again"]) == [0, 0, 0, 1, 1, 1, 1, 2, 2]
    assert table["again"].equals(table["distance"])


def test_an_empty_graph_and_a_replaced_one(db):
    assert db.create_graph("g", []).scan_distances().filter(col("distance") < 2).collect().shape == (0, 3)
    stored = db.create_graph("g", [(1, 2), (2, 3)], replace=True)
    scan, far = stored.scan_distances(), stored.pair_distances(pl.lit(1), pl.lit(3))
    stored.add_edges([(1, 3)])
    assert scan.select(col("distance").max()).collect().item() == pl.select(far).item() == 2


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
def test_pair_distances_as_an_expression(db, engine):
    graph = nx.disjoint_union(nx.grid_2d_graph(5, 5), nx.path_graph(4))
    stored, lengths = db.create_graph("g", graph), dict(nx.all_pairs_shortest_path_length(graph))
    pairs = [(a, b) for a in graph for b in [*graph, None]]
    frame = pl.concat([pl.LazyFrame(pairs, ["b", "a"], orient="row")] * 3)
    found = frame.select(stored.pair_distances(col("b"), col("a")), from_0=stored.pair_distances(pl.lit(0), col("a")))
    assert found.collect_schema() == {"distance": pl.Int32, "from_0": pl.Int32}
    assert found.collect(engine=engine).rows() == [(lengths[a].get(b), lengths[0].get(b)) for a, b in pairs] * 3
    assert frame.head(0).select(stored.pair_distances(col("a"), col("b"))).collect(engine=engine).is_empty()

    unknown = pl.LazyFrame({"a": [0, 99]})
    with pytest.raises(StmError, match="99"):
        unknown.select(stored.pair_distances(col("a"), pl.lit(1))).collect(engine=engine)
    lenient = stored.pair_distances(col("a"), pl.lit(1), strict=False)
    assert unknown.select(lenient).collect(engine=engine).rows() == [(1,), (None,)]
    with pytest.raises(StmError, match="pl.lit"):
        stored.pair_distances(col("a"), 1)


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
@pytest.mark.parametrize("strict", [True, False])
def test_the_expression_filters_a_scan(db, engine, strict):
    graph = nx.path_graph(6)
    stored = db.create_graph("g", graph)
    near_3 = stored.pair_distances(col("target"), pl.lit(3), strict=strict) <= 1
    found = stored.scan_distances().filter(near_3).collect(engine=engine)
    assert sorted(found.rows()) == [row for row in all_distances(graph) if row[1] in (2, 3, 4)]


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
def test_the_expression_sees_no_id_that_an_earlier_step_removed(db, here, engine):
    stored = db.create_graph("g", nx.path_graph(6))
    pairs = pl.DataFrame({"a": [0, 99, 2, 5], "b": [1, 1, 3, 0], "known": [True, False, True, True]})
    pairs.write_parquet("pairs.parquet")
    known = pl.LazyFrame({"a": range(6)})
    hops = stored.pair_distances(col("a"), col("b"))
    for frame in (pairs.lazy(), pl.scan_parquet("pairs.parquet")):
        for cleaned in (
            frame.filter("known"),
            frame.join(known, on="a"),
            frame.join(known, on="a", how="semi"),
            frame.join(pl.LazyFrame({"a": [99]}), on="a", how="anti"),
        ):
            for query in (cleaned.filter(hops <= 1), cleaned.with_columns(hops).filter(col("distance") <= 1)):
                assert sorted(query.select("a", "b").collect(engine=engine).rows()) == [(0, 1), (2, 3)]


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
def test_a_predicate_may_raise_on_a_value_that_no_row_has(db, engine):
    graph = nx.star_graph(8)
    scan = db.create_graph("g", graph).scan_distances()

    def kept(is_wanted):
        return scan.filter(col("distance").map_elements(is_wanted.__getitem__, pl.Boolean)).collect(engine=engine)

    assert sorted(kept({0: False, 1: False, 2: True}).rows()) == [row for row in all_distances(graph) if row[2] == 2]
    with pytest.raises((KeyError, pl.exceptions.ComputeError), match=r"\b2\b"):  # Older Polars wraps the error.
        kept({0: False, 1: False})


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
def test_pair_costs_as_an_expression(db, engine):
    graph = nx.gnm_random_graph(12, 20, 1, directed=True)
    nx.set_edge_attributes(graph, {(a, b): (a + b) % 5 / 4 for a, b in graph.edges}, "weight")
    stored = db.create_graph("g", graph, directed=True, weight=True)
    costs = dict(nx.all_pairs_dijkstra_path_length(graph))
    pairs = [(a, b) for a in graph for b in [*graph, None]]
    found = pl.LazyFrame(pairs, ["a", "b"], orient="row").select(stored.pair_costs(col("a"), col("b")))
    assert found.collect_schema() == {"cost": pl.Float64}
    assert found.collect(engine=engine)["cost"].to_list() == [costs[a].get(b) for a, b in pairs]

    cheap = stored.scan_distances().filter(stored.pair_costs(col("source"), col("target")) <= 0.5)
    assert sorted(cheap.collect(engine=engine).rows()) == [
        row for row in all_distances(graph) if costs[row[0]][row[1]] <= 0.5
    ]
    unknown = pl.LazyFrame({"a": [0, 99]})
    with pytest.raises(StmError, match="99"):
        unknown.select(stored.pair_costs(col("a"), pl.lit(0))).collect(engine=engine)
    lenient = stored.pair_costs(col("a"), pl.lit(0), strict=False)
    assert unknown.select(lenient).collect(engine=engine).rows() == [(0.0,), (None,)]
    with pytest.raises(StmError, match="weight"):
        db.create_graph("plain", [(0, 1)]).pair_costs(pl.lit(0), pl.lit(1))


def test_the_expression_reads_a_bare_time_as_the_connection_does(db):
    hours = [datetime.datetime(2024, 1, 1, hour, tzinfo=datetime.UTC) for hour in range(12)]
    stored = db.create_graph("g", nx.path_graph(hours))
    db.connection.execute("SET TimeZone = 'America/New_York'")
    frame = pl.LazyFrame({"a": hours[:1], "b": [datetime.datetime(2024, 1, 1, 1)]})
    assert frame.select(stored.pair_distances(col("a"), col("b"))).collect(engine="streaming").item() == 6


def test_a_filter_on_costs_cuts_the_searches_and_loses_no_row(db, searched):
    g = db.create_graph("g", [(v, v + 1, 0.1) for v in range(200)], weight=2, temporary=True)
    source, cost = pl.col("source"), pl.col("cost")
    everything = g.scan_costs().collect()
    assert len(everything) == 201**2 and len(g.scan_costs(max_cost=0.1).collect()) == 601
    for predicate, max_searched in [
        ((source == 7) & (cost <= 0.3), 7),
        ((source == 7) & ((cost < 0.2) | (cost == 0.4)), 9),
        ((source == 7) & ((cost < 0.2) | (pl.col("target") == 90)), 201),
        ((source == 7) & ~(cost <= 0.3), 201),
    ]:
        searched.clear()
        assert sorted(g.scan_costs().filter(predicate).collect().rows()) == sorted(everything.filter(predicate).rows())
        assert sum(searched) <= max_searched
