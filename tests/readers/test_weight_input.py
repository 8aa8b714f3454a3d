"""Reading weights: from a column of any table or file, and from each format that has its own."""

import json
import math
from decimal import Decimal

import duckdb
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse
from reader_helpers import read, saved

from stmsql import StmError
from stmsql.readers.common.options import EdgeRequest
from stmsql.session.inputs import Inputs

pytestmark = pytest.mark.usefixtures("here")
ROWS = [("a", "b", 2.5), ("b", "c", 0.0)]
COLUMNS = {"km": [2.5, 0.0], "source": ["a", "b"], "target": ["b", "c"]}
TABLES = {
    "arrow": lambda: pa.table(COLUMNS),
    "pandas": lambda: pd.DataFrame(COLUMNS),
    "polars": lambda: pl.DataFrame(COLUMNS),
    "lazy": lambda: pl.LazyFrame(COLUMNS),
    "dict": lambda: COLUMNS,
    "records": lambda: pa.table(COLUMNS).to_pylist(),
    "relation": lambda: duckdb.from_arrow(pa.table(COLUMNS)),
    "parquet": lambda: pq.write_table(pa.table(COLUMNS), "e") or "e",
    "csv": lambda: pd.DataFrame(COLUMNS).to_csv("e", index=False) or "e",
    "json": lambda: saved(json.dumps(pa.table(COLUMNS).to_pylist())),
    "xlsx": lambda: pd.DataFrame(COLUMNS).to_excel("e.xlsx", index=False) or "e.xlsx",
    "two files": lambda: [saved("km,source,target / 2.5,a,b", "1.csv"), saved("source,target,km / b,c,0", "2.csv")],
}


@pytest.mark.parametrize("kind", TABLES)
def test_a_column_by_name_or_number(kind):
    for weight in ("km", 0):
        found = read(TABLES[kind](), weight=weight)
        assert (found.edges, found.warned) == (ROWS, "")
    assert "weight='km'" in read(TABLES[kind]()).notes


@pytest.mark.parametrize(
    "kind", ["TINYINT", "UBIGINT", "HUGEINT", "FLOAT", "DOUBLE", "DECIMAL(9, 2)", "DECIMAL(30, 0)"]
)
def test_every_numeric_type(kind):
    relation = duckdb.sql(f"SELECT 1 AS source, 2 AS target, 7::{kind} AS weight")
    assert read(relation, weight=True).edges == read(relation.to_arrow_table(), weight=True).edges == [(1, 2, 7.0)]


def test_python_numbers():
    assert read([(1, 2, Decimal("0.25")), (2, 3, np.int8(4))], weight=True).drawn == "1-2:0.25 2-3:4"
    assert read([(1, 2, 2**53)], weight=True).edges == [(1, 2, 2**53)]


@pytest.mark.parametrize(
    ("text", "graph"),
    [
        ("a b 2.5 / b c 0", "a-b:2.5 b-c:0"),
        ("from;to;weight / a;b;2,5 / b;c;1.200,75", "a-b:2.5 b-c:1200.75"),
        ('from,to,weight / a,b,"2,5" / b,c,3', "a-b:2.5 b-c:3"),
        ('from,to,weight / a,b,"1,200.5" / b,c,1e-9', "a-b:1200.5 b-c:1e-09"),
        ("from→to→weight / a→b→1\u00a0200,5 / b→c→-0", "a-b:1200.5 b-c:0"),
        ("from,to,weight / a,b,1 / b,c,inf / c,d,Infinity", "a-b:1 c d"),
        (":START_ID,:END_ID,weight:float / a,b,2", "a-b:2"),
        ("a b {'weight': 2.5, 'kind': 'x y'} / b c {'kind': 'z', 'weight': 4}", "a-b:2.5 b-c:4"),
        ("p sp 3 2 / a 1 2 7 / a 2 3 0", "1-2:7 2-3:0"),
        ("%%MatrixMarket matrix coordinate real symmetric / 3 3 2 / 2 1 0.5 / 3 2 0", "1-2:0.5 2-3:0"),
        ("%%MatrixMarket matrix array real symmetric / 3 3 / 0 / 4 / 0 / 0 / 5 / 0", "1-2:4 2-3:5"),
        ("3 2 011 / 5 2 9 / 5 1 9 3 4 / 5 2 4", "1-2:9 2-3:4"),
        ("% sym posweighted / 1 2 3 / 2 3 0.5", "1-2:3 2-3:0.5"),
        ("*Vertices 3 / *Edges / 1 2 0.5 c Blue / 2 3 c Red", "1-2:0.5 2-3:1"),
        ("*Vertices 3 / *Matrix / 0 2 0 / 2 0 3 / 0 3 0", "1-2:2 2-3:3"),
        (",a,b,c / a,0,2,inf / b,2,0,0.5 / c,inf,0.5,0", "a-b:2 b-c:0.5"),
        ("graph { edge [weight=3]; a -- b -- c; c -- d [weight=0.5] }", "a-b:3 b-c:3 c-d:0.5"),
        ("graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 value 4 ] ]", "1-2:4"),
        ('{"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": 0, "target": 1, "value": 4}]}', "a-b:4"),
        ('{"a": {"b": 2}, "b": {"c": 0}, "c": {}}', "a-b:2 b-c:0"),
        (
            '<graphml><key id="k" for="edge" attr.name="weight"><default>3</default></key><graph>'
            '<edge source="a" target="b"/><edge source="b" target="c"><data key="k">4</data></edge></graph></graphml>',
            "a-b:3 b-c:4",
        ),
    ],
)
def test_own_weights(text, graph):
    found = read(saved(text), weight=True)
    assert (found.drawn, found.warned) == (graph, "")
    assert "weight=True" in read("e").notes
    assert "weight=" not in found.notes


@pytest.mark.filterwarnings("ignore:Edge attribute km")
@pytest.mark.parametrize("directed", [False, True])
def test_what_other_tools_write(directed):
    graph = nx.gnp_random_graph(9, 0.4, 1, directed=directed)
    for u, v, data in graph.edges(data=True):
        data.update(weight=u + v / 4 + 1, km=u * v)
    matrix = nx.to_scipy_sparse_array(graph)

    def check(rows, weight=True, name="weight"):
        found = {(int(u), int(v), w) for u, v, w in read(rows, directed=True, weight=weight).edges}
        assert found == set(graph.to_directed().edges(data=name))

    for write in (nx.write_graphml, nx.write_gexf, nx.write_gml):
        write(graph, "e")
        check("e")
        check("e", "km", "km")
    for document in (nx.node_link_data, nx.cytoscape_data, nx.adjacency_data):
        check(saved(json.dumps(document(graph))))
        check("e", "km", "km")
    nx.write_pajek(graph, "e")
    for rows in ("e", graph, matrix, matrix.toarray(), nx.to_pandas_adjacency(graph), nx.to_dict_of_dicts(graph)):
        check(rows)
    check(graph.to_directed().edges(data=True), "km", "km")
    nx.write_edgelist(graph.to_directed(), "e")
    check("e", "km", "km")
    scipy.io.mmwrite("e.mtx", matrix)
    assert {(u - 1, v - 1, w) for u, v, w in read("e.mtx", directed=True, weight=True).edges} == set(
        graph.to_directed().edges(data="weight")
    )


def test_a_stored_zero_of_scipy_is_a_weight():
    matrix = scipy.sparse.csr_array(([0.0, 2.0], ([0, 1], [1, 2])), (3, 3))
    assert read(matrix, weight=True).drawn == "0-1:0 1-2:2"
    assert read(matrix).drawn == "1-2 0"


def test_a_table_of_pgrouting():
    saved("id,source,target,cost,reverse_cost / 1,1,2,5,6 / 2,2,3,-1,5 / 3,3,4,0, / 4,4,5,-1,-1")
    found = read("e", weight="cost", reverse_weight="reverse_cost")
    assert (found.drawn, found.warned) == ("1>2:5 2>1:6 3>2:5 3>4:0 5", "")
    with pytest.raises(StmError, match="Row 2 .*negative.*reverse_weight"):
        read("e", weight="cost")
    with pytest.raises(StmError, match="as weight"):
        read("e", reverse_weight="reverse_cost")


@pytest.mark.parametrize(
    ("value", "words"),
    [("-1", "negative"), ("nan", "NaN"), ("", "empty"), ("NULL", "empty"), ("5 km", "not a number"),
     ("9007199254740993", "exactly"), ("1e999", "exactly"), pytest.param("9" * 5000, "exactly", id="long"),
     ('"1,200"', "decimals or thousands")],
)  # fmt: skip
def test_a_bad_weight_names_its_row(value, words):
    saved(f"from,to,weight / x,,1 / a,b,1 /  / b,c,{value}")
    with pytest.raises(StmError, match=rf"Row 3 \(line 5\) of 'e' is the edge \('b', 'c'\).*{words}"):
        read("e", weight=True, skip_empty=True)


@pytest.mark.parametrize("value", [None, math.nan, -0.5, -math.inf])
def test_a_bad_weight_in_a_typed_column(value):
    table = pa.table({"source": [1, 2], "target": [2, 3], "weight": [1.0, value]})
    for rows in (table, duckdb.from_arrow(table), table.to_pandas(), table.to_pylist()):
        with pytest.raises(StmError, match=r"Row 2 .*\(2, 3\)"):
            read(rows, weight=True)


@pytest.mark.parametrize(
    ("text", "weight", "words"),
    [
        ("from,to,km / a,b,1", True, "no column called weight.*'km'"),
        ("from,to,km / a,b,1", "miles", "no column 'miles'"),
        ("p tww 2 1 / 1 2", True, "no weights of its own"),
        ('from,to,km / a,b,1.5 / b,c,"2,5"', "km", "all with a decimal point"),
    ],
)
def test_weights_that_cannot_be_had(text, weight, words):
    with pytest.raises(StmError, match=words):
        read(saved(text), weight=weight)


def test_the_names_of_the_ends_guard_an_edit():
    assert Inputs(None, {}).edges(saved("to,from / 1,2"), EdgeRequest()).end_names == ("from", "to")
    assert Inputs(None, {}).edges([(1, 2)], EdgeRequest()).end_names == ()
    with pytest.raises(StmError, match="other way"):
        read("e", directed=True, graph_ends=("to", "from"))
    assert read("e", "to", "from", directed=True, graph_ends=("to", "from")).drawn == "1>2"


def test_typed_columns_are_not_copied():
    table = pa.table({"source": np.arange(99), "target": np.arange(99) + 1, "weight": np.arange(99.0)})
    found = Inputs(None, {}).edges(table, EdgeRequest(weight=True))
    assert np.shares_memory(found.weight, table["weight"].to_numpy())
    assert np.shares_memory(found.target.keys.to_numpy(), table["target"].to_numpy())


@pytest.mark.parametrize("folder", ["parts", "parts/day=1"])
def test_a_parquet_file_that_lacks_a_weight_column_loses_no_edges_in_silence(here, folder):
    (here / folder).mkdir(parents=True)
    pq.write_table(pa.table({"source": [1], "target": [2], "cost": [3], "back": [4]}), f"{folder}/a.parquet")
    pq.write_table(pa.table({"source": [2], "target": [3], "cost": [5]}), f"{folder}/b[1].parquet")
    with pytest.raises(StmError, match=r"b\[1\].parquet' has no column 'back'"):
        read("parts", weight="cost", reverse_weight="back")
    pq.write_table(pa.table({"source": [2], "target": [3], "cost": [5], "Back": [None]}), f"{folder}/b[1].parquet")
    assert read("parts", weight="cost", reverse_weight="back").drawn == "1>2:3 2>1:4 2>3:5"


def test_a_loop_with_a_reverse_weight_counts_once(db):
    rows = [(1, 1, 3, 4), (2, 2, -1, 4), (1, 2, 1, 1)]
    assert db.create_graph("g", rows, weight=2, reverse_weight=3).info().loops == 2


def test_half_precision_weights():
    frame = pd.DataFrame({"source": [1, 2], "target": [2, 3], "weight": np.array([0.5, 7], np.float16)})
    assert read(frame, weight=True).drawn == "1-2:0.5 2-3:7"


def test_no_rows_with_a_reverse_weight(db):
    info = db.create_graph("g", [], weight=2, reverse_weight=3).info()
    assert (info.edges, info.weighted, info.directed) == (0, True, True)


def test_a_zero_in_a_mapping_is_a_weight_unless_the_mappings_are_a_full_matrix(db):
    def weights(rows):
        graph = db.create_graph("g", rows, weight=True, directed=True, format="adjlist", replace=True)
        return sorted(graph.edges().read_all()["weight"].to_pylist())

    assert weights({"a": {"b": 0, "c": 2}, "b": {"a": 1, "c": 3}}) == [0, 1, 2, 3]
    assert weights({"a": {"b": 0, "c": 2}}) == [0, 2]
    assert weights({"a": {"a": 0, "b": 2}, "b": {"a": 0, "b": 0}}) == [2]
