"""Graph formats, told by content; the limits on them; and fuzzing of their parsers."""

import gzip
import json
import random
import sys

import networkx as nx
import openpyxl
import pyarrow as pa
import pytest
import scipy.io
from helpers import edge_set, python
from reader_helpers import read

from stmsql import StmError
from stmsql.readers.common.options import EdgeRequest
from stmsql.readers.read import batches
from stmsql.session.inputs import Inputs

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# Each is the path 1 - 2 - 3 and the isolated vertex 4.
SAMPLES = {
    "pace": "c made up\np tww 4 2\n1 2\nc again\n2 3\n",
    "dimacs": "c made up\np edge 4 2\nn 1 7\ne 1 2\ne 2 3\n",
    "dimacs arcs": "p sp 4 4\na 1 2 9\na 2 1 9\na 2 3 9\na 3 2 9\n",
    "mtx": "%%MatrixMarket matrix coordinate real symmetric\n% note\n4 4 3\n2 1 0.5\n3 2 1e3\n4 1 0\n",
    "mtx array": "%%MatrixMarket matrix array integer symmetric\n4 4\n0\n1\n0\n0\n0\n1\n0\n0\n0\n0\n",
    "metis": "% note\n4 2\n2\n1 3\n2\n\n",
    "metis weights": "4 2 011\n5 2 9\n5 1 9 3 9\n5 2 9\n5\n",
    "konect": "% sym unweighted\n% 2 4 4\n1 2\n2 3\n",
    "pajek": '*Network x\n*Vertices 4\n1 "one"\n*Arcs\n1 2 0.5\n*Edgeslist\n2 3 1\n',
    "pajek matrix": "*Vertices 4\n*Matrix\n0 1 0 0\n1 0 1 0\n0 1 0 0\n0 0 0 0\n",
    "gml": "graph [ "
    + "".join(f"node [ id {v} ] " for v in range(1, 5))
    + "edge [ source 1 target 2 ] edge [ source 2 target 3 ] edge [ source 2 target 1 ] ]",
    "pajek relations": 'Made by hand\n*Vertices 4\n*Arcs :1 "likes"\n1: 1 2\n*Edges\n2: 2 3\n',
    "dot": '/* c */ strict graph "G" { node [shape=box]; a = b; 1:p:n -- {"2" [label=<<b>x</b>>]} -- 3 // c\n 4 }',
    "graphml": (
        '<graphml><graph><node id="4"/><edge source="1" target="2"/><edge source="2" target="3"/></graph></graphml>'
    ),
    "json": '{"nodes": [{"id": 4}], "links": [{"source": 1, "target": 2}, {"source": 2, "target": 3}]}',
    "cytoscape": (
        '{"elements": {"nodes": [{"data": {"id": 4}}], "edges": [{"data": {"source": 1, "target": 2}}, '
        '{"data": {"source": 2, "target": 3}}]}}'
    ),
}


def assert_is(found, graph):
    assert (set(found.graph), edge_set(found.graph.edges)) == (set(graph), edge_set(graph.edges))


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("save", [str.encode, lambda text: gzip.compress(text.replace("\n", "\r\n").encode("utf-16"))])
def test_samples(here, name, save):
    (here / "input").write_bytes(save(SAMPLES[name]))
    assert_is(read("input"), nx.Graph({1: [2], 2: [3], 4: []}))


def write_workbook(graph, path):
    book = openpyxl.Workbook()
    book.active.append(["A title"])
    for row in [(), (None, "Source", "Target"), *((None, *edge) for edge in graph.edges)]:
        book.active.append(row)
    book.save(path)


def write_arrow(graph, path, new):
    table = pa.Table.from_pylist([{"src": a, "dst": b} for a, b in graph.edges])
    with new(str(path), table.schema) as writer:
        writer.write_table(table)


WRITERS = {
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "gml": nx.write_gml,
    "pajek": nx.write_pajek,
    "node-link": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph))),
    "json pairs": lambda graph, path: path.write_text(json.dumps(list(graph.edges), indent=1)),
    "json objects": lambda graph, path: path.write_text(json.dumps([{"from": a, "to": b} for a, b in graph.edges])),
    "json lines": lambda graph, path: path.write_text(
        "".join(json.dumps({"u": a, "v": b}) + "\n" for a, b in graph.edges)
    ),
    "pandas json": lambda graph, path: nx.to_pandas_edgelist(graph).to_json(path),
    "links by place": lambda graph, path: path.write_text(
        json.dumps(
            {
                "nodes": [{"id": f"{v}"} for v in graph],
                "links": [{"source": a, "target": b} for a, b in nx.convert_node_labels_to_integers(graph).edges],
            }
        )
    ),
    "xlsx": write_workbook,
    "arrow file": lambda graph, path: write_arrow(graph, path, pa.ipc.new_file),
    "arrow stream": lambda graph, path: write_arrow(graph, path, pa.ipc.new_stream),
}


@pytest.mark.parametrize("name", WRITERS)
def test_what_other_tools_write(here, name):
    graph = nx.relabel_nodes(nx.wheel_graph(6), dict(enumerate(["007", "7", "Zoë & co", "2024-01-05", "a b", "null"])))
    WRITERS[name](graph, here / "input")
    assert_is(read("input"), graph)


def test_matrix_market_from_scipy(here):
    graph = nx.gnp_random_graph(200, 0.6, 1)
    scipy.io.mmwrite(here / "m.mtx", nx.to_scipy_sparse_array(graph))
    assert_is(read("m.mtx"), nx.relabel_nodes(graph, lambda v: v + 1))


@pytest.mark.parametrize(
    "ids",
    [
        [1, 2, 3],
        ["2024-01-05", "2024-01-06"],
        [2**63 + 1, 2**63 + 2],
        [10**25, 10**25 + 1],
        [1, "x"],
        ["1", "2"],
        [1.0, 2.0],
    ],
)
def test_duckdb_reads_json_as_python_does(here, monkeypatch, ids):
    (here / "e.jsonl").write_text(
        "".join(json.dumps({"source": ids[0], "target": v, "weight": 0.5}) + "\n" for v in ids)
    )
    small = read("e.jsonl").graph.edges
    monkeypatch.setattr(batches, "SMALL_FILE", 0)
    assert edge_set(map(str, edge) for edge in read("e.jsonl").graph.edges) == edge_set(
        map(str, edge) for edge in small
    )
    assert len(small) == len(ids) - 1


def test_the_sides_of_a_bipartite_konect_graph_stay_apart(here):
    (here / "out.x").write_text("% bip unweighted\n1 1\n")
    assert edge_set(read("out.x").graph.edges) == edge_set([("left:1", "right:1")])


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("x", "p tww 4 3\n1 2\n2 3\n", "2 edges, but its header declares 3"),
        ("x", "p tww 4 2\n1 2\n2 5\n", "names the vertex 5"),
        ("x", "p tww 4 2\n1 2\n2\n", "Line 3 .* nothing"),
        ("x", SAMPLES["mtx"].replace("4 4 3", "4 4 9"), "declares 9"),
        ("x", SAMPLES["mtx"].replace("4 4 3", "4 5 3"), "square"),
        ("x", SAMPLES["konect"].replace("% 2", "% 3"), "declares 3"),
        ("x.graph", "4 2\n2\n1 3\n", "declares 2"),
        ("x", SAMPLES["graphml"][:-12], "not well-formed"),
        ("x", SAMPLES["json"][:-3], "not valid JSON"),
        ("x", SAMPLES["gml"][:-3], "not valid GML"),
        ("x.parquet", "PAR1", "not readable Parquet"),
        ("x.xlsx", "text", "not a readable xlsx"),
        ("x", "\0\1\2\3\0\0\4\0", "not text"),
    ],
)
def test_faults_are_named(here, name, text, words):
    (here / name).write_text(text)
    with pytest.raises(StmError, match=words):
        read(name)


@pytest.mark.parametrize(("module", "name"), [("defusedxml.ElementTree", "graphml"), ("networkx", "gml")])
def test_a_missing_extra_is_named(here, monkeypatch, module, name):
    (here / "x").write_text(SAMPLES[name])
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(StmError, match=r"stmsql\[formats\]"):
        read("x")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's resource limits")
def test_limits_refuse_under_a_cap_on_memory_and_time(here):
    entities = "".join(f'<!ENTITY e{k} "{f"&e{k - 1};" * 10}">' for k in range(1, 12))
    files = {
        "pace": (b"p tww 1000000000000 0\n", "over the limit"),
        "memory": (b"p tww 200000000 0\n", "would take"),
        "mtx": (b"%%MatrixMarket matrix array real general\n1000000000000 1000000000000\n", "over the limit"),
        "pajek": (b"*Vertices 1000000000000\n", "over the limit"),
        "x.graph": (b"1000000000000 0\n", "over the limit"),
        "konect": (b"% sym unweighted\n% 0 1000000000000 1\n", "over the limit"),
        "line": (gzip.compress(b"a" * 2**20) * 70, "line longer"),
        "bomb": (gzip.compress(b"1 2\n" * 2**20) * 100, "unpacks to more"),
        "layers": (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"1 2")))), "archive within"),
        "laughs": (f'<!DOCTYPE g [<!ENTITY e0 "ha">{entities}]><graphml>&e11;</graphml>'.encode(), "entities"),
        "deep xml": (b"<graphml>" + b"<a>" * 10**6, "nested"),
        "deep.json": (b"[" * 10**6, "nested"),
        "deep dot": (b"graph " + b"{" * 10**6, "nested"),
        "dense dot": (b"graph { {%b} -- {%b} }" % ((b" ".join(b"%d" % v for v in range(10**5)),) * 2), "would take"),
        "line.sif": (gzip.compress(b"a pp" * 2**18) * 70, "line longer"),
        "line.adjlist": (gzip.compress(b"a b " * 2**18) * 70, "line longer"),
        "deep gml": (b"graph [" + b" a [" * 10**5, "nested"),
    }
    for name, (content, _) in files.items():
        (here / name).write_bytes(content)
    code = """
import resource, sys, stmsql
resource.setrlimit(resource.RLIMIT_DATA, (3 << 30, 3 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
db = stmsql.connect()
for work in [*(lambda name=name: db.create_graph("g", name) for name in sys.argv[1:]),
             lambda: db.create_graph("g", [], vertices=range(70_000)).distance_matrix()]:
    try:
        work()
    except stmsql.StmError as error:
        print(error)
"""
    messages = python(code, *files).splitlines()
    for words, message in zip([*(words for _, words in files.values()), "4.9 GB"], messages, strict=True):
        assert words in message


LAYOUTS = {
    "csv": 'Title\nsource,target\n"a,1",b\nb,c\n',
    "blanks": "# c\n1 2 3\n2 3 4\n",
    "tntp": "<NUMBER OF NODES> 3\n<NUMBER OF LINKS> 2\n~\ta\tb\tlength\t;\n\t1\t2\t5\t;\n\t2\t3\t4\t;\n",
    "arcs": "c x\na 1 2 7\na 2 3 4\n",
    "row names": '"from" "to"\n"1" "a" NA\n"2" "b" "c"\n',
    "matrix labelled": ",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n",
    "matrix bare": "0 1 0 0\n1 0 1 0\n0 1 0 1\n0 0 1 0\n",
    "adjlist rows": "a b c\nb d\nc\nd\n",
    "adjlist colons": "a: b, c\nb: [d]\nc:\n",
    "adjlist json": '{"a": ["b", "c"], "b": {"c": 1}, "c": []}',
    "sif": "a pp b c\nc pd d\ne\n",
}


@pytest.mark.slow
@pytest.mark.parametrize("name", [*SAMPLES, *LAYOUTS])
def test_fuzzing_gives_rows_or_an_stm_error(here, name):
    sample = (SAMPLES | LAYOUTS)[name].encode()
    pieces = [
        *(bytes([byte]) for byte in b"\n\n ,;\t\"'#%*[]{}<>:-.019\\\0\xff\r"),
        b"9" * 30,
        b"9" * 5000,
        b"null",
        "²".encode(),
        b"sep=\\\n",
    ]
    rng, outcomes = random.Random(name), set()
    for _ in range(250):
        data = bytearray(sample)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 1, 3, 12, 999])] = rng.choice(
                [b"", rng.choice(pieces), sample[rng.randrange(len(sample)) :][:9]]
            )
        (here / "x").write_bytes(data)
        told = name.startswith("metis") or (name.startswith(("matrix", "adjlist", "sif")) and rng.random() < 0.5)
        options = {"format": name.split()[0]} if told else {}
        asked = {"directed": rng.random() < 0.5, "weight": rng.random() < 0.3 or None}
        try:
            source, target, *_ = Inputs(None, options).edges(here / "x", EdgeRequest(**asked))
            outcomes.add(len(source) == len(target))
        except StmError:
            outcomes.add(None)
    assert outcomes == {True, None}
