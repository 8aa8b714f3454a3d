"""What a release promised. Add to the fixtures and to public_names/; never change what is there."""

import dataclasses
import datetime
import gzip
import inspect
import io
import subprocess
import tarfile
import uuid
from pathlib import Path

import networkx as nx
import pytest
from helpers import ROOT, all_distances, assert_is, python, rows

import stmsql
from stmsql.cli.main import main
from stmsql.session.inputs import ReadOptions

FIXTURES = Path(__file__).parents[1] / "fixtures"


def version_one_graphs():
    """Graph "edited" was built without the edge to 99, and with one between 0 and 5."""
    edited = nx.complete_multipartite_graph(3, 4, 5)
    edited.remove_edge(0, 5)
    edited.add_edges_from([(11, 99)])
    edited.add_node(50)
    return {
        "edited": edited,
        "named": nx.Graph([("ann", "O'Neil"), ("O'Neil", "zoë"), ("007", "7")]),
        "uuids": nx.path_graph([uuid.UUID(int=number << 100) for number in range(4)]),
    }


def test_a_database_of_format_version_one(here):
    with stmsql.connect(unpacked("v1.duckdb.gz")) as db:
        for name, graph in version_one_graphs().items():
            stored = db.graph(name)
            assert_is(stored, graph)
            assert stored.verify()
            assert sorted(db.sql(f"FROM stm_all_distances('{name}')").fetchall()) == all_distances(graph)
            in_plain_sql = f"SELECT id, d.* FROM stm_{name}.vertices, stm_{name}.distances(id) d"
            assert sorted(db.sql(in_plain_sql).fetchall()) == all_distances(graph)
        assert db.graph("edited").add_edges([(50, 99)]).components == 1


def test_an_export_of_format_version_one(db):
    stored = db.import_graph("g", FIXTURES / "v1_export")
    assert_is(stored, version_one_graphs()["edited"])
    assert stored.info().edits == 2


def version_two_graphs():
    """The first two have an index. The export is of the first."""
    arcs = nx.DiGraph([("a", "b"), ("b", "c"), ("c", "a"), ("c", "d"), ("d", "c"), ("e", "d")])
    arcs.add_edges_from((tail, head) for tail in "abc" for head in "xyz")
    return {"indexed_arcs": arcs, "indexed": version_one_graphs()["edited"], "arcs": arcs, "plain": nx.path_graph(4)}


def unpacked(name):
    Path("old.duckdb").write_bytes(gzip.decompress((FIXTURES / name).read_bytes()))
    return "old.duckdb"


def test_a_database_of_format_version_two(here):
    with stmsql.connect(unpacked("v2.duckdb.gz")) as db:
        db.import_graph("indexed_export", FIXTURES / "v2_export")
        graphs = version_two_graphs()
        for name, graph in (graphs | {"indexed_export": graphs["indexed_arcs"]}).items():
            stored, expected = db.graph(name), all_distances(graph)
            assert stored.verify(graph) and stored.info().directed == graph.is_directed()
            assert sorted(rows(stored.distances())) == expected
            in_plain_sql = f"SELECT id, d.* FROM stm_{name}.vertices, stm_{name}.distances(id) d"
            assert sorted(db.sql(in_plain_sql).fetchall()) == expected
            if name.startswith("indexed"):
                pairs = f"FROM stm_{name}.vertices x, stm_{name}.vertices y WHERE d IS NOT NULL"
                assert (
                    sorted(db.sql(f"SELECT x.id, y.id, stm_{name}.distance(x.id, y.id) d {pairs}").fetchall())
                    == expected
                )


def version_three_graphs():
    """The first has both indexes, and the export is of it. The second was edited."""
    arcs = nx.DiGraph()
    arcs.add_weighted_edges_from([("a", "b", 1.5), ("b", "c", 0), ("c", "a", 2), ("c", "d", 1e12)])
    arcs.add_weighted_edges_from((tail, head, 3) for tail in "abc" for head in "xyz")
    edited = nx.complete_multipartite_graph(3, 4)
    nx.set_edge_attributes(edited, 2, "weight")
    edited.add_weighted_edges_from([(0, 3, 0.25), (6, 99, 7)])
    return {"indexed_costs": arcs, "costs": edited}


def test_a_database_of_format_version_three(here):
    with stmsql.connect(unpacked("v3.duckdb.gz")) as db:
        db.import_graph("indexed_export", FIXTURES / "v3_export")
        graphs = version_three_graphs()
        for name, graph in (graphs | {"indexed_export": graphs["indexed_costs"]}).items():
            stored = db.graph(name)
            costs = nx.all_pairs_dijkstra_path_length(graph)
            expected = sorted((a, b, cost) for a, row in costs for b, cost in row.items())
            assert stored.verify(graph, weight=True)
            assert sorted(rows(stored.costs())) == expected
            if name.startswith("indexed"):
                pairs = f"FROM stm_{name}.vertices x, stm_{name}.vertices y WHERE c IS NOT NULL"
                assert (
                    sorted(db.sql(f"SELECT x.id, y.id, stm_{name}.cost(x.id, y.id) c {pairs}").fetchall()) == expected
                )


def version_four_rows():
    """Graph "links" has reverse weights and an index, and the export is of it. Graph "payments" was edited."""
    morning = datetime.datetime(2026, 1, 2, 9, 30)
    noon = morning.replace(hour=12)
    return {
        "links": [(7, "a", "b", 5, 2.5), (7, "b", "a", 6, 2.5), (8, "a", "b", 9, -1), (9, "b", "c", 0.5, 4)],
        "payments": [("p1", 2, 1, morning, noon), ("p3", 1, 2, noon, noon), ("p4", 2, 99, morning, morning)],
    }


def test_a_database_of_format_version_four(here):
    with stmsql.connect(unpacked("v4.duckdb.gz")) as db:
        db.import_graph("links_export", FIXTURES / "v4_export")
        graphs = version_four_rows()
        for name, expected in (graphs | {"links_export": graphs["links"]}).items():
            assert db.graph(name).verify()
            assert sorted(rows(db.graph(name).edge_rows().read_all())) == expected
            assert sorted(db.sql(f"FROM stm_{name}.edge_rows").fetchall()) == expected
        assert db.sql("SELECT stm_links.cost('a', 'c'), stm_cost('links_export', 'b', 'a')").fetchall() == [(5.5, 6)]


@pytest.mark.parametrize("fixture", ["v1.duckdb.gz", "v2.duckdb.gz", "v3.duckdb.gz"])
def test_an_older_catalog_takes_a_weighted_graph_with_rows(here, fixture):
    with stmsql.connect(unpacked(fixture)) as db:
        before = db.graphs().to_pylist()
        db.create_graph("zoned", [(1, 2, 0.5)], weight=2, edge_id=True).create_index(weighted=True)
    with stmsql.connect("old.duckdb") as db:
        assert db.graphs().to_pylist()[:-1] == before and db.graph("zoned").cost(2, 1) == 0.5


def test_a_graph_with_no_end_names_takes_them_from_its_note(here):
    with stmsql.connect(unpacked("v2.duckdb.gz")) as db:
        note = "Read ''e.csv'' as CSV, taking the columns ''to'' and ''from''. The first edge is (''a'', ''b'')."
        db.sql(f"UPDATE stm.graphs SET notes = ['{note}']")
        assert (db.graph("arcs").info().end_names, db.graph("plain").info().end_names) == (("to", "from"), ())


def check_out(release, folder):
    """A process that is started in this folder imports that release."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", release, "stmsql", "sql"], capture_output=True)
    if archive.returncode:
        pytest.skip("the release is not in this checkout's history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")


@pytest.mark.slow
@pytest.mark.parametrize("release", ["3f98f2e", "974b358"])
def test_earlier_releases_refuse_format_three_and_read_the_rest(here, release):
    check_out(release, here)
    with stmsql.connect(unpacked("v3.duckdb.gz")) as db:
        db.create_graph("plain", nx.path_graph(4), method="plain")
    code = """
import sys, stmsql
db = stmsql.connect(sys.argv[1])
print(db.graph("plain").edges().read_all().num_rows, len(db.sql("FROM stm_plain.distances(0)")))
for work in (db.graph, db.drop_graph, lambda name: db.import_graph("g", sys.argv[2])):
    try: work("costs")
    except stmsql.StmError as error: print("format version 3" in str(error))
db.drop_graph("plain")
"""
    assert python(code, "old.duckdb", FIXTURES / "v3_export").split() == ["3", "4", *["True"] * 3]
    with stmsql.connect("old.duckdb") as db:
        assert db.create_graph("plain", [(1, 2)]).verify()


@pytest.mark.slow
@pytest.mark.parametrize("release", ["3f98f2e", "974b358", "668ecff"])
def test_earlier_releases_refuse_format_four_and_change_the_rest(here, release):
    check_out(release, here)
    code = """
import sys, stmsql
db = stmsql.connect(sys.argv[1])
print(db.graph("plain").edges().read_all().num_rows, len(db.sql("FROM stm_plain.distances(0)")), len(db.graphs()))
for work in (
    db.graph,
    db.drop_graph,
    lambda name: db.create_graph(name, [(1, 2)], replace=True),
    lambda name: db.sql(f"FROM stm_rebuild('{name}')"),
    lambda name: db.sql(f"SELECT stm_distance('{name}', 1, 2)").fetchall(),
    lambda name: db.import_graph("g", sys.argv[2]),
):
    try: work("payments")
    except stmsql.StmError as error: print("format version 4" in str(error))
db.drop_graph("plain")
db.import_graph("imported", sys.argv[3])
"""
    printed = python(code, unpacked("v4.duckdb.gz"), FIXTURES / "v4_export", FIXTURES / "v1_export")
    assert printed.split() == ["3", "4", "3", *["True"] * 6]
    with stmsql.connect("old.duckdb") as db:
        assert db.graph("imported").verify() and db.graph("payments").verify()


@pytest.mark.slow
def test_the_first_release_refuses_format_two_and_reads_the_rest(here):
    check_out("3f98f2e", here)
    code = """
import sys, stmsql
db = stmsql.connect(sys.argv[1])
print(db.graph("plain").info().edges, db.graph("plain").edges().read_all().num_rows)
for name in ("arcs", "indexed"):
    for work in (db.graph, db.drop_graph, lambda name: db.sql(f"FROM stm_rebuild('{name}')")):
        try: work(name)
        except stmsql.StmError as error: print("format version 2" in str(error))
try: db.import_graph("g", sys.argv[2])
except stmsql.StmError as error: print("format version 2" in str(error))
"""
    assert python(code, unpacked("v2.duckdb.gz"), FIXTURES / "v2_export").split() == ["3", "3", *["True"] * 7]


def stored_by_default(db):
    return db.create_graph("by_default", [(1, 2)]).info().method


def public_names(db):
    """A line for each promise, so that a new keyword or field adds lines and changes none."""
    yield from (f"stmsql.{name}" for name in stmsql.__all__)
    members = {
        f"{kind.__name__}.{name}": member
        for kind in (stmsql.Database, stmsql.Graph)
        for name, member in inspect.getmembers(kind)
        if not name.startswith("_") or name in ("__matmul__", "__enter__")
    }
    for name, member in ({"connect": stmsql.connect} | members).items():
        parameters = inspect.signature(member).parameters.values() if inspect.isfunction(member) else []
        bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters if parameter.name != "self"]
        yield f"{name}({', '.join(str(p) for p in bare if p.kind == p.POSITIONAL_OR_KEYWORD)})"
        yield from (f"{name}(*, {p})" for p in bare if p.kind != p.POSITIONAL_OR_KEYWORD)
    yield "Graph.plot(path)"  # The released form of a call whose argument is optional.
    yield "Graph.distance_matrix(sources=None)"  # The released form of a call that has gained an optional argument.
    if stored_by_default(db) == "greedy":  # The released default, which depends on `temporary`.
        yield "Database.create_graph(*, method='greedy')"
    if not db.create_graph("both_ways", [(1, 2)]).info().directed:  # The released default, which None stands for.
        yield "Database.create_graph(*, directed=False)"
    yield from (f"option {name}" for name in ReadOptions.__annotations__)
    stored = db.create_graph("g", [(1, 2)])
    for call in ("info", "metrics"):
        yield from (f"{call}().{field.name}" for field in dataclasses.fields(getattr(stored, call)()))
    for call in ("dag_compression", "positive_model"):
        yield from (
            f"{call}().{field}{table.column_names}" for field, table in getattr(stored, call)()._asdict().items()
        )
    functions = "SELECT function_name, parameters FROM duckdb_functions() WHERE function_name ^@ 'stm_' ORDER BY 1"
    for name, parameters in db.sql(functions).fetchall():
        yield from (f"sql {name} {place} {parameter}" for place, parameter in enumerate(parameters))
    for name, command in main.commands.items():
        yield " ".join(["stmsql", name, *(p.name for p in command.params if p.param_type_name == "argument")])
        flags = (flag for p in command.params if p.param_type_name == "option" for flag in p.opts + p.secondary_opts)
        yield from (f"stmsql {name} {flag}" for flag in flags)


def test_public_names_and_signatures(db):
    promised = {line for file in (FIXTURES / "public_names").iterdir() for line in file.read_text().splitlines()}
    assert set(public_names(db)) == promised
