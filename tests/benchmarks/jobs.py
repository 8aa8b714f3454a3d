"""Whole jobs as a user would run them, each beside what they would otherwise use."""

from functools import partial
from pathlib import Path

import duckdb
import networkit
import numpy as np
import peers
import pyarrow as pa
from common import DATA, FILES, FOLDER, case, duration, heading, in_new_process, row, size, timed, times
from searching import matrix_seconds

import stmsql


def compare(job, ours, peer, theirs):
    row(job, duration(ours), peer, duration(theirs), times(theirs / ours))


def _with_table(graph, **columns):
    """A new connection, with nothing cached, and a table `asked` of the ids at these positions."""
    db = stmsql.connect(graph.path, read_only=True)
    asked = pa.table({name: graph.graph.vertices().take(positions) for name, positions in columns.items()})
    db.connection.register("given", asked)
    db.sql("CREATE TEMP TABLE asked AS FROM given")
    return db


def one_source_in_sql():
    graph = case("heuristic_034")
    source = int(graph.sample(1)[0])
    ours, answer = timed(
        lambda: graph.db.sql(f"SELECT count(*), sum(distance) FROM stm_distances('g', {graph.ids[source]})").fetchall(),
        repeats=21,
    )
    plain = duckdb.connect()
    plain.register("rows", pa.table(dict(zip("ab", graph.edges.T, strict=True))))
    plain.execute("CREATE TABLE arcs AS SELECT a, b FROM rows UNION ALL SELECT b, a FROM rows")
    theirs, same = timed(lambda: plain.sql(peers.RECURSIVE_CTE.format(source=source)).fetchall())
    assert answer == same
    compare("One source in SQL, heuristic_034", ours, "DuckDB recursive CTE", theirs)


def lateral_join():
    graph = case("facebook_combined")
    sources = graph.sample(200)
    with _with_table(graph, id=sources) as db:
        ours, answer = timed(
            lambda: db.sql(
                "SELECT count(*), sum(distance) FROM asked, stm_distances('g', id) WHERE distance > 0"
            ).fetchall(),
            repeats=11,
        )
    connection = peers.ladybug_connection(graph)
    query = f"MATCH (a:V)-[e:E* SHORTEST 1..30]-(b:V) WHERE a.id IN {sources.tolist()} RETURN count(*), sum(length(e))"
    theirs, same = timed(lambda: connection.execute(query).get_next())
    assert answer == [tuple(same)]
    compare("200 sources by lateral join, facebook_combined", ours, "LadybugDB `SHORTEST`", theirs)


def _random_pairs(graph, count):
    """The median seconds of the query on a connection that has not seen the graph, the pairs, and the sum."""
    a, b = np.random.default_rng(1).integers(graph.n, size=(2, count))
    runs = []
    for _ in range(4):
        with _with_table(graph, a=a, b=b) as db:
            runs.append(
                timed(lambda: db.sql("SELECT sum(stm_distance('g', a, b)) FROM asked").fetchall()[0][0], repeats=0)
            )
    seconds, total = sorted(runs[1:])[1]
    return seconds, a, b, total


def pairs_in_sql():
    graph = case("heuristic_034")
    ours, a, b, total = _random_pairs(graph, 10**6)
    assert total == graph.graph.distance_matrix()[a, b].sum()
    compare(
        "A million vertex pairs in SQL, heuristic_034",
        ours,
        "rustworkx's matrix",
        matrix_seconds(graph.name)["rustworkx"],
    )

    graph = case("cnr-2000")
    ours, a, b, total = _random_pairs(graph, 10_000)
    theirs_graph, pairs = peers.networkit_graph(graph), list(zip(a.tolist(), b.tolist(), strict=True))
    searches = (networkit.distance.BidirectionalBFS(theirs_graph, *pair, False) for pair in pairs)
    theirs, same = timed(lambda: sum(search.run().getDistance() for search in searches), repeats=0)
    assert total == same
    compare("10,000 vertex pairs in SQL, cnr-2000", ours, "NetworKit bidirectional BFS", theirs)


def products():
    graph = case("heuristic_034")
    floats = 1000 * np.random.default_rng(0).standard_normal((graph.n, 256))
    for x in (floats, floats.astype(np.int64)):
        matrix = graph.csr.astype(x.dtype)
        ours, product = timed(partial(graph.graph.multiply, x), repeats=15)
        theirs, same = timed(partial(matrix.dot, x))
        assert np.allclose(product, same)
        compare(f"`multiply`, 256 {x.dtype} columns, heuristic_034", ours, "SciPy CSR product", theirs)


def one_edit():
    with stmsql.connect(Path(FOLDER.name) / "edited.duckdb") as db:
        theirs, graph = timed(
            lambda: db.create_graph("g", DATA / FILES["heuristic_034"], replace=True), repeats=2, patience=20
        )
        edges = iter(graph.edges().read_next_batch().take(np.arange(12) * 40_000).to_pylist())

        def edit():
            edge = tuple(next(edges).values())
            graph.remove_edges([edge])
            return graph.distance(*edge)

        ours, distance = timed(edit, repeats=11)
    assert distance != 1
    compare("One edit and one query, heuristic_034", ours, "building it again", theirs)


def self_join():
    db = stmsql.connect()
    db.sql(
        "CREATE TABLE t AS SELECT range AS id, hash(range) % 1000000 AS s, "
        "s + hash(range + 0.5) % 400000 AS e FROM range(24000)"
    )

    def with_stmsql():
        graph = db.create_interval_graph("g", "t", id="id", start="s", end="e", replace=True)
        graph.distance_matrix([0])
        return graph

    ours, graph = timed(with_stmsql, repeats=9)
    join = (
        "SELECT a.id AS a, "
        "b.id AS b FROM t a JOIN t b ON a.s < b.e AND b.s < a.e AND a.id < b.id WHERE a.s < a.e AND b.s < b.e"
    )
    counting, same = timed(lambda: db.sql(f"SELECT count(*) FROM ({join})").fetchall()[0][0], repeats=3)
    storing, _ = timed(lambda: db.sql(f"CREATE OR REPLACE TABLE e AS {join}"), repeats=3)
    assert graph.info().edges == same
    compare(f"Intervals with {same:,} edges: build and one source", ours, "DuckDB self-join into a table", storing)
    compare("The same", ours, "DuckDB self-join, only counted", counting)


def jobs():
    heading("Jobs", "Job", "stmsql", "Peer", "Peer's time", "Lead")
    for job in (
        one_source_in_sql,
        lateral_join,
        pairs_in_sql,
        products,
        one_edit,
        self_join,
    ):
        job()


def streaming():
    heading("Streaming", "Query", "Rows", "Time", "Peak")
    total = "SELECT count(*), sum(distance) FROM"
    for name, label, query in (
        ("heuristic_034", "`stm_all_distances`, summed", f"{total} stm_all_distances('g')"),
        ("heuristic_034", "The same with `LIMIT 10`", f"{total} (FROM stm_all_distances('g') LIMIT 10)"),
        (
            "cnr-2000",
            "1,000 sources by lateral join, summed",
            f"{total} (SELECT id FROM stm_g.vertices WHERE position % 65 = 0 LIMIT 1000), stm_distances('g', id)",
        ),
    ):
        seconds, peak, count = in_new_process(
            f"result = db.sql({query!r}).fetchall()[0][0]", case(name).path, read_only=True
        )
        row(f"{label}, {name}", f"{count:,}", duration(seconds), size(peak))
    graph, folder = case("cnr-2000"), Path(FOLDER.name) / "dataset"
    code = f"g = db.graph('g'); g.write_distances({str(folder)!r}, g.vertices()[:412])"
    seconds, peak, _ = in_new_process(code, graph.path, read_only=True)
    written = size(sum(file.stat().st_size for file in folder.iterdir()))
    row(
        f"412 sources to a Parquet data set of {written}, cnr-2000", f"{412 * graph.n:,}", duration(seconds), size(peak)
    )
