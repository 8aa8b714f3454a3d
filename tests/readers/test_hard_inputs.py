"""Inputs that are easily misread. Each gives the right graph, or a message whose advice leads to it."""

import gzip
import json
import re
from decimal import Decimal
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse
from reader_helpers import follow, message, read, saved

from stmsql import StmError
from stmsql.readers.read import batches, delimited
from stmsql.session.edge_columns import EdgeColumns
from stmsql.session.inputs import Inputs

pytestmark = pytest.mark.usefixtures("here")
MATRIX = {"format": "matrix", "weight": True}
SHOPS = "shop,north,south / 101,4.5,9 / 102,7,2.5 / 103,6,8"


@pytest.mark.parametrize("text", [SHOPS, SHOPS + " / 104,3,5", "shop,north,south / 1,4,9 / 2,7,2 / 3,6,8 / 4,3,5"])
@pytest.mark.parametrize("bipartite", [None, True])
def test_numbered_labels_beside_a_matrix(text, bipartite):
    expected = read(saved(text.removeprefix("shop")), **MATRIX, bipartite=bipartite)
    assert len(expected.edges) == 2 * text.count(" / ")
    for rows in (saved(text), pl.read_csv("e"), pd.read_csv("e")):
        found = read(rows, **MATRIX, bipartite=bipartite)
        assert found.drawn == expected.drawn and "'shop'" in found.notes


@pytest.mark.parametrize(
    ("text", "graph", "doubt"),
    [
        ("a,b,c / 0,1,2 / 1,0,3 / 2,3,0", "a>b:1 a>c:2 b>a:1 b>c:3 c>a:2 c>b:3", ""),
        ("a,b,c / 1,0,2 / 2,0,1 / 3,1,0", "a>c:2 b>a:2 b>c:1 c>a:3 c>b:1", ""),
        ("a,b,c / 90,3,4 / 5,80,6 / 7,8,70", "a>b:3 a>c:4 b>a:5 b>c:6 c>a:7 c>b:8", "leave its name empty"),
    ],
)
def test_a_first_column_of_cells_stays_one(text, graph, doubt):
    found = read(saved(text), directed=True, **MATRIX)
    assert found.drawn == graph and (doubt in found.warned if doubt else not found.warned)


def test_a_label_in_two_spellings():
    text = saved("km,ash,oak st,fir / ash,0,2,1 / oak street,2,0,4 / fir,1,4,0")
    assert re.search("'oak street'.*'oak st'", message(text, **MATRIX))
    assert not follow(text, "bipartite=False", **MATRIX).warned


@pytest.mark.parametrize(
    "text",
    [
        ',a,b,c / a,0,"1,200",0 / b,0,0,950.5 / c,0,0,0',
        ";a;b;c / a;0;1.200;0 / b;0;0;950,5 / c;0;0;0",
        ',a,b,c / a,-,"1,200.0", / b,,-,950.5 / c,,,-',
    ],
)
def test_cells_follow_the_rules_for_weights(text):
    assert read(saved(text), directed=True, weight=True).drawn == "a>b:1200 b>c:950.5"
    frame = pd.read_csv("e", sep=text[0], index_col=0, dtype=str)
    assert read(frame, directed=True, **MATRIX).drawn == "a>b:1200 b>c:950.5"


@pytest.mark.parametrize(
    ("cell", "words"), [('"1,200"', "decimals or thousands"), (2**53 + 1, "cannot hold exactly"), (-2, "negative")]
)
def test_cells_that_are_no_weights_still_mark_edges(cell, words):
    text = saved(f",a,b,c / a,0,{cell},0 / b,0,0,x / c,0,0,0")
    assert words in message(text, weight=True)
    assert read(text).drawn == "a-b b-c"


@pytest.mark.parametrize("text", [",ash,elm,, / ash,0,2,, / elm,2,0,,", ";;ash;elm; / ;ash;0;2; / ;elm;2;0;"])
@pytest.mark.parametrize("options", [MATRIX, {"weight": True}])
def test_empty_columns_around_a_matrix(text, options):
    assert read(saved(text), **options).drawn == "ash-elm:2"


@pytest.mark.parametrize("options", [MATRIX, {"weight": True}, {}])
def test_a_full_matrix(options):
    text = ",a,b,c,d / a,0,3,{0},4 / b,3,0,5,{0} / c,{0},5,0,6 / d,4,{0},6,0"
    assert bool(message(saved(text.format(9)), **options)) == (not options)
    assert re.search("cells of 99999.*inf", message(saved(text.format(99999)), **options))
    assert len(read(saved(text.format("inf")), **options).graph.edges) == 4


@pytest.mark.parametrize("text", [",a,b / a,0,2 / b,3,1 / Total,3,3", ",a,b,Total / a,0,2,2 / b,3,1,4"])
def test_totals_on_one_side_of_a_matrix(text):
    assert "'Total'. If they are totals" in message(saved(text), **MATRIX)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_masked_values_are_missing():
    matrix = np.ma.masked_equal([[0, 2, 9999], [2, 0, 3], [9999, 3, 0]], 9999)
    for rows in (matrix, matrix.astype(float), list(matrix), np.ma.masked_equal(np.matrix(matrix.data), 9999)):
        assert read(rows, **MATRIX).drawn == "0-1:2 1-2:3"
    ends = np.ma.masked_equal([[1, 2, 5], [2, -1, 5], [3, 4, 5], [4, 5, 5]], -1)
    for rows in (ends, ends[:, :2], {"source": ends[:, 0], "target": ends[:, 1]}):
        assert follow(rows, "skip_empty=True").drawn == "1-2 3-4 4-5"


def test_exponents_in_gml():
    nodes = 'node [ id 0 label "1e5" ] node [ id 1 label "b" ] node [ id 2 label "c" ]'
    edges = "edge [ source 0 target 1 weight 1e-05 ] edge [ source 1 target 2 weight 3E+20 ]"
    text = f"graph [ {nodes} {edges} edge [ source 0 target 2 weight 2.5e3 ] ]"
    assert sorted(read(saved(text), weight=True).edges) == [("1e5", "b", 1e-5), ("1e5", "c", 2500), ("b", "c", 3e20)]


@pytest.mark.parametrize(
    ("body", "graph", "warns"),
    [
        ("a -> b [dir=both]; b -> c [dir=forward]", "a>b b>a b>c", False),
        ("a -> b; edge [dir=both]; b -> c", "a>b b>c c>b", False),
        ("a -> b [dir=none]", "a>b", True),
        ("edge [dir=back]; a -> b", "a>b", True),
    ],
)
def test_arrows_in_dot(body, graph, warns):
    found = read(saved(f"digraph {{ {body} }}"), directed=True)
    assert (found.drawn, "dir=both" in found.warned) == (graph, warns)
    assert not read("e").warned


def test_default_weights():
    gexf = (
        '<gexf><graph><attributes class="edge"><attribute id="0" title="Weight"/></attributes><edges>'
        '<edge source="a" target="b" weight="4"/><edge source="c" target="d"/><edge source="b" target="c">'
        '<attvalues><attvalue for="0" value="7"/></attvalues></edge></edges></graph></gexf>'
    )
    assert read(saved(gexf), weight=True).drawn == "a-b:4 b-c:7 c-d:1"
    for text in (
        '<gexf><graph><edges><edge source="1" target="2"/></edges></graph></gexf>',
        "*Vertices 2 / *Arcs / 1 2",
    ):
        assert read(saved(text), weight=True).drawn == "1-2:1"
        assert "Ignored the weights" not in read("e").notes


@pytest.mark.parametrize("small_file", [0, 2**16])
def test_value_is_the_weight_in_json(monkeypatch, small_file):
    monkeypatch.setattr(batches, "SMALL_FILE", small_file)
    rows = [{"source": "a", "target": "b", "value": 2.5}, {"source": "b", "target": "c", "value": 1}]
    for text in (json.dumps(rows), " / ".join(map(json.dumps, rows))):
        assert read(saved(text), weight=True).drawn == "a-b:2.5 b-c:1"


def test_the_flat_list_of_cytoscape():
    elements = [{"data": {"id": name}} for name in ("oak", "ash", "elm")]
    elements.append({"group": "edges", "data": {"id": "e0", "source": "ash", "target": "elm"}})
    for document in (elements, {"elements": elements}, elements[::3]):
        assert read(saved(json.dumps(document))).drawn == "ash-elm oak"


def test_a_dynamic_konect_network():
    assert "1 row with -1" in message(saved("% sym dynamic / 1 2 +1 10 / 2 3 +1 11 / 1 2 -1 12"))
    assert not message(saved("% sym dynamic / 1 2 +1 10 / 2 3 +1 11"))


@pytest.mark.parametrize("folder", ["d", "d/day=1"])
def test_parquet_files_with_weights_of_different_types(folder):
    Path(folder).mkdir(parents=True)
    for at, weight in enumerate([pa.array([2**24 + 1]), pa.array([0.1], pa.float32()), pa.array([0.3])]):
        pq.write_table(pa.table({"source": [at], "target": [9], "weight": weight}), f"{folder}/{at}.parquet")
        expected = [(0, 9, 2**24 + 1), (1, 9, 0.1), (2, 9, 0.3)][: at + 1]
        assert sorted(read("d", weight=True).edges) == expected


@pytest.mark.parametrize("small_file", [0, 2**16])
@pytest.mark.parametrize("name", ['pipe 6" , steel', 'a" ,\nb" , c', '" , "'])
def test_blanks_after_a_quote_inside_a_field(monkeypatch, small_file, name):
    monkeypatch.setattr(delimited, "SMALL_FILE", small_file)
    quoted = '"' + name.replace('"', '""') + '"'
    assert read(saved(f"source,target / {quoted},x / {quoted} ,y")).edges == [(name, "x"), (name, "y")]


def test_skipping_every_row():
    for rows in (saved("source,target / 1, / 2,"), pa.table({"a": [1], "b": pa.nulls(1, pa.int64())})):
        assert "Skipped every row" in message(rows, skip_empty=True)


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        (
            "from_stop,to_stop,is_bidirectional,metres,link,toll / hall,lift,1,40,7,2 / lift,deck,0,15,8,0",
            [("hall", "lift", 40, 2), ("lift", "deck", 15, 0), ("lift", "hall", 40, 2)],
        ),
        (
            "link,from,to,metres,toll / 1,a,b;c,5,1 / 2,b,c,6,0 / 3,c,a,7,0",
            [("a", "b", 5, 1), ("a", "c", 5, 1), ("b", "c", 6, 0), ("c", "a", 7, 0)],
        ),
    ],
)
def test_an_advised_query_keeps_the_columns_that_the_build_uses(text, edges):
    columns = EdgeColumns(weight="metres", edge_id="link", carry="toll")
    with pytest.warns(UserWarning, match="SELECT") as caught:
        columns.read(Inputs(None, {}), saved(text), True)
    query = duckdb.connect().sql(re.search("SELECT .*", str(caught[0].message))[0])
    found = columns.read(Inputs(None, {}), query, True)
    ends = (end.keys.to_pylist() for end in (found.source, found.target))
    assert sorted(zip(*ends, found.weight, found.values.carried["toll"], strict=True)) == edges


def test_a_header_of_unknown_words_is_offered():
    text = saved("Member email,Team name,Lead email / ana@x.test,Red,bo@x.test / cy@x.test,Red,bo@x.test")
    assert re.search("'Member email', 'Team name', 'Lead email'. If those are the names", message(text))
    found = read(text, "Member email", "Lead email")
    assert (found.drawn, found.warned) == ("ana@x.test-bo@x.test bo@x.test-cy@x.test", "")


@pytest.mark.parametrize("last", [("→;", "→;"), ("→0", "→1"), ("", "")])
def test_a_named_weight_with_no_known_ends(last):
    text = saved("init→term→capacity→free_flow_time{0} / 1→2→100→3.5{1} / 2→3→200→4{1}".format(*last))
    assert re.match("Cannot tell which columns.*'init', 'term'", message(text, weight="free_flow_time"))
    assert read(text, "init", "term", weight="free_flow_time").drawn == "1-2:3.5 2-3:4"


TNTP = "<NUMBER OF NODES> 3 / <FIRST THRU NODE> {} / <NUMBER OF LINKS> 2 / ~→init→term→capacity→length→toll→; / {}"


@pytest.mark.parametrize(
    "links",
    [
        "→1→2→9→5→0→; / →2→3→→6→0→;",
        "→1→2→→5→0→; / →2→3→→6→0→;",
        "1→2→9→5→; / 2→3→→6→0;",
        "→1→→2→→9→→5→→0→; / →2→→3→→9→→6→→0→;",
    ],
)
def test_empty_cells_in_tntp(links):
    found = read(saved(TNTP.format(1, links)), directed=True, weight=True)
    assert (found.drawn, found.warned) == ("1>2:5 2>3:6", "")


def test_zones_in_tntp():
    assert "'Zones that a route may not pass through'" in message(saved(TNTP.format(2, "1 2 9 5 0 / 2 3 9 6 0")))


def test_ends_in_the_index_of_a_frame():
    frame = pd.DataFrame({"u": [1, 2], "v": [2, 3], "key": 0, "osmid": [70, 71], "length": [5.0, 6.0]})
    for index in (["u", "v", "key"], ["u"]):
        for ends in ((), ("u", "v")):
            found = read(frame.set_index(index), *ends, directed=True, weight="length")
            assert (found.drawn, found.warned) == ("1>2:5 2>3:6", "")


@pytest.mark.parametrize(
    ("text", "options", "words", "fixed"),
    [
        ("source,target / 1,2 / 2,3\0", {}, "NUL byte after '2,3'", "source,target / 1,2 / 2,3"),
        (
            "*Vertices 3 / *Bipartite / 1 2 / 2 3",
            {},
            r"'\*Bipartite' is not a section.*\*Vertices n k",
            "*Vertices 3 1 / *Edges / 1 2 / 2 3",
        ),
        ("3 2 100 / 2 / 1 3 / 2", {"format": "metis"}, "format 100.*size.*make the format 0", "3 2 0 / 2 / 1 3 / 2"),
    ],
)
def test_an_error_names_its_cause(text, options, words, fixed):
    told = message(saved(text), **options)
    assert re.search(words, told) and not re.search("encoding|--format|cut short", told)
    assert read(saved(fixed), **options).drawn == "1-2 2-3"


@pytest.mark.parametrize("kind", [np.float32, np.float16])
def test_a_narrow_float_is_the_decimal_that_is_printed(kind):
    weights = np.array([0.1, 2.7], kind)
    columns = {"source": [0, 1], "target": [1, 2], "weight": weights}
    dense = np.array([[0, 0.1, 0], [0, 0, 2.7], [0, 0, 0]], kind)
    tables = [columns, pa.table(columns), pd.DataFrame(columns), list(zip(*columns.values(), strict=True))]
    tables.append([(at, at + 1, {"weight": weight}) for at, weight in enumerate(weights)])
    if kind == np.float32:
        pq.write_table(pa.table(columns), "e.parquet")
        tables += ["e.parquet", pl.DataFrame(columns), scipy.sparse.csr_array(dense)]
    for rows, options in [(dense, MATRIX), *((rows, {"weight": True}) for rows in tables)]:
        assert read(rows, **options).edges == [(0, 1, 0.1), (1, 2, 2.7)]


def test_floats_and_decimals_are_what_duckdb_prints():
    rng, connection = np.random.default_rng(0), duckdb.connect()
    floats = np.concatenate([10 ** rng.uniform(-9, 12, 40_000), 2.0 ** np.arange(-40, 40), np.arange(999) / 100])
    digits = rng.integers(0, 10**18, 5000) // 10 ** rng.integers(0, 18, 5000)
    columns = [pa.array(floats.astype(np.float32))]
    for scale in (3, 17, 25):
        columns.append(pa.array([Decimal(int(value)).scaleb(-scale) for value in digits], pa.decimal128(38, scale)))
    for column in columns:
        relation = connection.from_arrow(pa.table({"w": column})).project("1 AS source, 2 AS target, w")
        found = EdgeColumns(weight="w", carry=[2]).read(Inputs(None, {}), relation, None)
        printed = [float(text) for (text,) in relation.project("w::VARCHAR").fetchall()]
        assert found.weight.tolist() == found.values.carried["w"].tolist() == printed


def test_weights_of_unusual_types():
    connection = duckdb.connect()
    assert read(connection.sql("SELECT 1 a, 2 b, 12::BIGNUM w"), weight="w").drawn == "1-2:12"
    connection.execute("CREATE TABLE trips AS SELECT 1 a, 2 b, INTERVAL 2 MINUTE w")
    assert "epoch()" in message(connection.table("trips"), weight="w")
    assert read(connection.sql("SELECT a, b, epoch(w) w FROM trips"), weight="w").drawn == "1-2:120"


def test_a_number_for_each_vertex():
    for rows in (saved("duration;vertex / 1,5;a / 0;b"), [("a", np.float32(1.5)), ("b", 0)]):
        vertices, numbers = Inputs(None, {}).vertex_numbers(rows, "duration")
        assert (vertices.keys.to_pylist(), numbers.tolist()) == (["a", "b"], [1.5, 0])
    assert len(Inputs(None, {}).vertex_numbers([], "duration")[1]) == 0
    for bad in (None, -1, np.inf, "soon"):
        with pytest.raises(StmError, match=r"Row 2 .*'b'. Its duration is"):
            Inputs(None, {}).vertex_numbers([("a", 1), ("b", bad)], "duration")


def test_a_query_in_place_of_rows():
    assert "db.sql(query)" in message("SELECT a / 2, * FROM edges")


def test_missing_reverse_weights_are_counted():
    found = read(saved("source,target,cost,back / 1,2,5, / 2,3,5 / 3,4,5,-1"), weight="cost", reverse_weight="back")
    assert found.drawn == "1>2:5 2>3:5 3>4:5" and re.search("Row 1 .*reverse weight is empty.* 2 rows", found.notes)


@pytest.mark.parametrize("text", ["p edge 3 x\ne 1 2\n", "a: b\nb: c: d\n", "%%MatrixMarket matrix array real\n2\n"])
def test_no_file_is_open_once_an_error_is_raised(monkeypatch, text):
    Path("e.gz").write_bytes(gzip.compress(text.encode()))
    streams, real = [], Path.open
    monkeypatch.setattr(Path, "open", lambda *given, **more: streams.append(real(*given, **more)) or streams[-1])
    with pytest.raises(StmError) as held:
        read("e.gz", format={"p": "dimacs", "a": "adjlist", "%": "mtx"}[text[0]], weight=True)
    assert held.traceback and streams and all(stream.closed for stream in streams)


def test_a_name_that_starts_with_a_tilde(monkeypatch):
    monkeypatch.setattr(batches, "SMALL_FILE", 0)
    assert read(saved("1,2", "~edges.csv")).edges == [(1, 2)]
    assert read(saved('{"source": 1, "target": 2}', "~edges.json")).edges == [(1, 2)]
