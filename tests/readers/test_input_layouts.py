"""Inputs that are easy to misread. In a text, / parts the lines and → is a tab."""

import json
import re

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
from helpers import cli
from reader_helpers import read, saved

from stmsql import StmError
from stmsql.readers.read import batches, delimited
from stmsql.session.inputs import Inputs

pytestmark = pytest.mark.usefixtures("here")


ABC, PATH, TREE, TENS = "a-b b-c", "0-1 1-2 2-3", "a-b a-c b-d e", "10-20 20-30 30-40"
BIOGRID = "#Interaction ID→Symbol A→Symbol B→System / 101→P1→P2→x / 102→P2→P3→x / 103→P3→P4→y"
SPLINK = "match_weight,match_probability,unique_id_l,unique_id_r,first_name_l,first_name_r"
CLEAR = [
    ("source,target / a,b / b,c", {}, ABC),
    ("# Directed graph / # Nodes: 3 Edges: 2 / # FromNodeId→ToNodeId / 0→1 / 1→2", {}, "0-1 1-2"),
    ("0 1 2 / 1 2 1 / 2 3 5", {}, PATH),
    ("0 1 1 / 0 2 1 / 0 3 2", {}, "0-1 0-2 0-3"),
    ("1 2 1 / 2 3 1 / 3 1 1", {}, "1-2 1-3 2-3"),
    ("a b 0.5 / b c 2", {}, ABC),
    ("0 1 1 1353303380 / 1 2 1 1353303381 / 2 3 1 1353303382", {}, PATH),
    ("user_id,friend_id / 0,1 / 1,2 / 2,3", {}, PATH),
    ("// made up / a b / b c", {}, ABC),
    ("; made,up / a,b / ;x,y / b,c", {"comment": ";"}, ABC),
    ("#sql→data / #sql→#duck / #duck→lake / lake→pond", {}, "#duck-#sql #duck-lake #sql-data lake-pond"),
    ("#nodes,4 / #made,2020 / 0,1 / 1,2 / 2,3", {"comment": "#"}, PATH),
    ('"from" "to" / "1" 10 20 / "2" 20 30 / "3" 30 40', {}, TENS),
    ('"from" "to" / "1" "a" "b" / "2" "b" "c"', {}, ABC),
    ('"V1","V2" / "7",10,20 / "3",20,30 / "9",30,40', {}, TENS),
    ("from→to→weight / 1→10→20→0.5 / 2→20→30→1 / 3→30→40→2", {}, TENS),
    ('A title / "from","to", / "1",10,20, / "2",20,30, / "3",30,40,', {}, TENS),
    ("from to / 1 a b / 2 b c", {}, ABC),
    ("from to / 0 1 0.5 / 1 2 0.5 / 2 3 1.5", {}, PATH),
    ('"from","to" / "a","b" / "b","c" / "b",NA / "d",NA', {"skip_empty": True}, ABC),
    ('"from","to" / "a","NA" / "a","GB"', {}, "GB-a NA-a"),
    ('"from","to" / 99999,1e+05 / 100000,100001', {}, "100000-100001 100000-99999"),
    ("0,1,weight / 10,20,5 / 20,30,1 / 30,40,2", {}, TENS),
    (BIOGRID, {"source": "Symbol A", "target": "Symbol B"}, "P1-P2 P2-P3 P3-P4"),
    (BIOGRID, {"source": 1, "target": 2, "header": True}, "P1-P2 P2-P3 P3-P4"),
    ("% made up / % when one two / % ---- / 5 a b / 6 b c", {"source": "one", "target": "two"}, ABC),
    ("# source target / a b / b c", {"header": True}, ABC),
    ("# time i j / 5 0 1 / 5 1 2 / 6 2 3", {}, PATH),
    (f"{SPLINK} / 3.5,0.9,0,1,al,al / 2.5,0.8,1,2,al,ali / 2,0.7,2,3,ali,ali", {}, PATH),
    ("source_dataset_l,unique_id_l,source_dataset_r,unique_id_r / x,1,y,1 / x,2,y,1", {}, "x:1-y:1 x:2-y:1"),
    ("source_dataset_l,unique_id_l,source_dataset_r,unique_id_r / x,1,y,3 / x,2,y,3", {}, "1-3 2-3"),
    ("amount,currency,to_account,from_account / 5,EUR,a,b / 6,EUR,b,c", {}, ABC),
    ("0,1,0,0 / 1,0,1,0 / 0,1,0,1 / 0,0,1,0", {}, PATH),
    ("0,3,0,0,0 / 3,0,5,0,0 / 0,5,0,2,0 / 0,0,2,0,7 / 0,0,0,7,0", {}, f"{PATH} 3-4"),
    ("4 / 0 1 0 0 / 0 0 1 0 / 0 0 0 1 / 0 0 0 0", {}, PATH),
    ("0;0,5;0;0; / 0,5;0;1;0; / 0;1;0;1; / 0;0;1;0;", {}, PATH),
    ("0,1,2,3 / 0,1,0,0 / 1,0,1,0 / 0,1,0,1 / 0,0,1,0", {}, PATH),
    (",a,b,c / a,0,1,0 / b,1,0,1 / c,0,1,0", {}, ABC),
    ("Who knows whom / name,c,a,b / a,,,x / b,x,x, / c,,,x", {}, ABC),
    ("a,b,c / 0,1,0 / 1,0,1 / 0,1,0", {}, ABC),
    ("a,0,1,0 / b,1,0,1 / c,0,1,0", {}, ABC),
    ('"a" "b" "c" / "a" 0 1 NA / "b" 1 0 1 / "c" NA 1 0', {}, ABC),
    ('"","X7","X8","X9" / "7",0,1,0 / "8",1,0,1 / "9",0,1,0', {}, "7-8 8-9"),
    ("id,5,7,9 / 5,0,2,0 / 7,2,0,2 / 9,0,2,0", {}, "5-7 7-9"),
    (",node1,node2,node3 / node1,0,1,0 / node2,0,0,0 / node3,0,0,0", {}, "node1-node2 node3"),
    ("0 1 0 / 1 0 1 / 0 1 0", {"format": "matrix"}, "0-1 1-2"),
    (",x,y,z / a,1,0,0 / b,1,1,0", {"format": "matrix"}, "a-x b-x b-y z"),
    ("1 0 0 / 1 1 0", {"format": "matrix", "bipartite": True}, "left:0-right:0 left:1-right:0 left:1-right:1 right:2"),
    ("a b c / b d / c / d / e", {}, TREE),
    ("a,b,c / b,d, / c,, / d,, / e,,", {}, TREE),
    ("a: b, c / b: d / e:", {}, TREE),
    ("a : b c / b : d / e :", {}, TREE),
    ("a:b,c / b:d / e:", {}, TREE),
    ("a: [b, c] / b: ['d'] / e: []", {}, TREE),
    ("a -> b, c / b -> d / e", {}, TREE),
    ("Ann Lee: Bo Ray, Cy / Bo Ray: Cy", {}, "Ann Lee-Bo Ray Ann Lee-Cy Bo Ray-Cy"),
    ('node,neighbors / a,"b,c" / b,d / e,', {"format": "adjlist", "header": True}, TREE),
    ("Alien: One,Weaver / Rocky: Two,Stallone", {"header": False}, "Alien: One-Weaver Rocky: Two-Stallone"),
    ('{"a": ["b", "c"], "b": ["d"], "e": []}', {}, TREE),
    ('{"0": [1], "1": [2], "2": [3]}', {}, PATH),
    ('{"e1": {"source": "a", "target": "b"}, "e2": {"source": "b", "target": "c"}}', {}, ABC),
    ("[[1], [0, 2], [3], []]", {"format": "adjlist"}, PATH),
    ('{"id": "a", "to": ["b"]} / {"id": "b", "to": ["c"]}', {"format": "adjlist"}, ABC),
    ("[[0,1,0,0], [1,0,1,0], [0,1,0,1], [0,0,1,0]]", {}, PATH),
    ('graph G { a -- b -- c; c -- d [label="x"]; e; }', {}, "a-b b-c c-d e"),
    ("digraph { {a b} -> c }", {}, "a-c b-c"),
    (
        '// c / # 1 / DiGraph "x y" { / rankdir=LR / subgraph s { a:p -> b:q:n } /* x -> y */ / s2 [a=b][c="]"] }',
        {},
        "a-b s2",
    ),
    ('graph { subgraph s { a; b } c -- subgraph s {} "d" + "e" -- -1.5, "x\\"y" }', {}, '-1.5-de a-c b-c de-x"y'),
    ("a pp b c / c pd d / e", {}, "a-b a-c c-d e"),
    ("0 pp 1 / 1 pp 2 / 2 pd 3", {}, PATH),
    ("a→binds to→b c", {"format": "sif"}, "a-b c"),
    ("a→pp→b c→d / e", {}, "a-b c a-d e"),
    ("a b / c", {"format": "adjlist"}, "a-b c"),
    ("a -> b / b -> c", {}, ABC),
    ("A line of text / *Vertices 3 / *Arcs / 1: 1 2 / 2: 2 3", {}, "1-2 2-3"),
    (
        '{"nodes": [{"id": 10}, {"id": 20}, {"id": 30}], '
        '"links": [{"source": 0, "target": 1}, {"source": 1, "target": 2}]}',
        {},
        "10-20 20-30",
    ),
    ('{"nodes": [{"id": 2}, {"id": 0}, {"id": 1}], "links": [{"source": 0, "target": 1}]}', {}, "0-1 2"),
]


@pytest.mark.parametrize(("text", "options", "graph"), CLEAR)
@pytest.mark.parametrize("large", [False, True])
def test_what_is_clear_is_read_with_no_warning(monkeypatch, text, options, graph, large):
    for module in (batches, delimited) if large else ():
        monkeypatch.setattr(module, "SMALL_FILE", 0)
    found = read(saved(text), **options)
    assert (found.drawn, found.warned) == (graph, "")


ENDS = {"source": 1, "target": 2}
CLUBS = "club:1-person:1 club:2-person:2 club:3-person:3"


@pytest.mark.parametrize(
    ("text", "words", "options", "graph"),
    [
        (
            "#sql data / #sql #duck / lake pond",
            "Skipped 2 lines.*comment=''",
            {"comment": "", "header": False},
            "#duck-#sql #sql-data lake-pond",
        ),
        ("0 1 / 1 2 / # 2 3", "Skipped 1 line.*comment", {"comment": "#"}, "0-1 1-2"),
        ("0,1 / #5,6 / 1,2", "comment='#'", {"comment": "#"}, "0-1 1-2"),
        (
            "1353303380 14 17 / 1353303400 17 22 / 1353303420 22 31 / 1353303440 14 17",
            "a time.*source=1",
            ENDS,
            "14-17 17-22 22-31",
        ),
        ("20 1 2 / 20 2 3 / 40 3 1", "a time.*source=1", ENDS, "1-2 1-3 2-3"),
        ("0,10,20 / 1,20,30 / 2,30,40", "row's number.*source=1", ENDS, TENS),
        ("from to / 1 10 20 / 2 20 30 / 3 30 40", "one field short.*source=1", ENDS, TENS),
        ("person_id,club_id / 1,1 / 2,2 / 3,3", "bipartite=True.*create_group_graph", {"bipartite": True}, CLUBS),
        (
            "userId,movieId,rating / 1,2,5 / 2,3,4",
            "numbers in common.*bipartite=False",
            {"bipartite": False},
            "1-2 2-3",
        ),
        ("1 1 / 2 2 / 3 4", "loops.*bipartite", {"bipartite": False}, "3-4 1 2"),
        ("0,1 / 10,20 / 20,30 / 30,40", "as data.*header=True", {"header": True}, TENS),
        (
            "0,1,2,kind / 10,20,5,x / 20,30,1,y / 30,40,2,x",
            "header=False|--source",
            {"source": 0, "target": 1, "header": True},
            TENS,
        ),
        ("%a b / %b c / c d", "Skipped 2 lines", {"comment": "%", "header": False}, "c-d"),
        ("0,1,0,1 / 1,0,1,0", "format='matrix'", {"source": 0, "target": 1}, "0-1"),
        ("0 1 / 1 0", "format='matrix'", {"format": "matrix"}, "0-1"),
        ("0 1 0 / 1 0 1 / 0 1 0", "format='matrix'", {"format": "matrix"}, "0-1 1-2"),
        ("0 3 0 / 3 0 5 / 0 5 0", "format='matrix'", {"format": "matrix"}, "0-1 1-2"),
        ("0 1 2 3 / 1 0 1 2 / 2 1 0 1 / 3 2 1 0", "no zero", {"format": "matrix"}, "0-1 0-2 0-3 1-2 1-3 2-3"),
        ("0 2 0 0 3 / 1 0 4 0 0", "out of 5", {"source": 0, "target": 1}, "0-1 0-2"),
        ("1 2 3 / 2 1 3 / 3 1 2", "format='adjlist'", {"format": "adjlist"}, "1-2 1-3 2-3"),
        ("a b c / d e f", "'adjlist'", {"format": "adjlist"}, "a-b a-c d-e d-f"),
        ("a b c / b d e f / c g", "as an adjacency list", {"format": "adjlist"}, "a-b a-c b-d b-e b-f c-g"),
        ("node,friends / a,b;c / b,c / c,a", "format='adjlist'", {"format": "adjlist", "header": True}, "a-b a-c b-c"),
        ("1 likes 2 / 2 likes 3", "format='sif'", {"format": "sif"}, "1-2 2-3"),
        ("a likes b / b likes c", "as SIF", {"format": "sif"}, ABC),
        ('"from","to" / "a","b" / "b",NA / "c",NA', "empty.*skip_empty", {"skip_empty": True}, "a-b"),
        ("name,score / a,0.5 / b,0.25", "fractions", {"source": 0, "target": 1}, "0.25-b 0.5-a"),
        ('{"user": [1, 2], "friend": [2, 3]}', "as columns", {"source": "user", "target": "friend"}, "1-2 2-3"),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(text, words, options, graph):
    try:
        doubt = read(saved(text)).warned
    except StmError as error:
        doubt = str(error)
    assert re.search(words, doubt)
    found = read("e", **options)
    assert (found.drawn, found.warned) == (graph, "")


def test_the_likelier_reading_is_taken_with_the_warning():
    found = read(saved("0,1,2,kind / 10,20,5,x / 20,30,1,y / 30,40,2,x"), 0, 1)
    assert found.drawn == TENS and "header=False" in found.warned
    assert read(saved("1353303380 14 17 / 1353303400 17 22")).drawn == "14-17 17-22"
    assert "looks like data" in read(saved("#sql,2 / 2,3")).warned
    assert "not in its list" in read(saved('{"nodes": [{"id": 10}], "links": [{"source": "0", "target": "0"}]}')).warned
    assert "lost digits" in read(saved("1,2 / 2,1.23457E+11")).warned


def test_comments_that_look_like_data_are_counted_to_the_end():
    lines = [f"#{v} {v}" if v % 5000 == 4999 else f"{v} {v + 1}" for v in range(20_000)]
    assert "Skipped 4 lines" in read(saved(" / ".join(lines))).warned


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("dl n=3 / format = edgelist1 / data: / 1 2 / 2 3", "UCINET DL"),
        ("DL / N=2 / DATA: / 0 1 / 1 0", "UCINET DL"),
        ("# a / b / c / # b / d", "LGL"),
        ("# 1 / 2 5 / 3 1 / # 2 / 3 2", "LGL"),
        ("nodedef>name VARCHAR / a / b / edgedef>node1 VARCHAR,node2 VARCHAR / a,b", "GDF"),
        ("DQc", "graph6"),
        (">>graph6<<DQc", "graph6"),
        (":Fa@x^", "sparse6"),
        ("1 a / 2 b / # / 1 2", "TGF"),
        ("a 1 / b {} / b 0", "multiline"),
        ("a: /   - b / b: /   - c", "YAML"),
        ("graph TD / A --> B", "Mermaid"),
        ("<urn:a> <urn:p> <urn:b> .", "RDF"),
        ("<!DOCTYPE html><html></html>", "HTML"),
        ("SQLite format 3\0", "SQLite"),
        ("one / two / three", "--separator"),
        ("x, / y, / z,", "Every row|Cannot tell"),
    ],
)
def test_other_formats_are_refused_by_name(text, name):
    with pytest.raises(StmError, match=name):
        read(saved(text), skip_empty=True)


def as_sheet(frame):
    book = openpyxl.Workbook()
    for row in [["A title"], [], [None, *frame.columns], *frame.itertuples()]:
        book.active.append(list(row))
    book.save("m.xlsx")
    return "m.xlsx"


LABELLED = {
    "pandas": lambda frame: frame,
    "booleans": lambda frame: frame > 0,
    "no index": lambda frame: frame.reset_index(drop=True),
    "rows in another order": lambda frame: frame[::-1],
    "polars": lambda frame: pl.from_pandas(frame.reset_index()),
    "arrow": lambda frame: pa.Table.from_pandas(frame.reset_index()),
    "parquet": lambda frame: frame.reset_index().to_parquet("m") or "m",
    "parquet with an index": lambda frame: frame.to_parquet("m") or "m",
    "csv": lambda frame: frame.to_csv("m") or "m",
    "printed": lambda frame: saved(frame.to_string()),
    "sheet": as_sheet,
    "dict": lambda frame: frame.T.to_dict(),
}


@pytest.mark.parametrize("form", LABELLED)
@pytest.mark.parametrize("size", [3, 12])
def test_labelled_matrices(form, size):
    graph = nx.relabel_nodes(nx.gnp_random_graph(size, 0.4, 1, directed=True), lambda v: "abcdefghijkl"[v])
    found = read(LABELLED[form](nx.to_pandas_adjacency(graph, dtype=int)), directed=True)
    assert (set(found.graph), set(found.graph.edges), found.warned) == (set(graph), set(graph.edges), "")


@pytest.mark.parametrize("size", [4, 150, pytest.param(1100, marks=pytest.mark.slow)])
def test_bare_matrices(size):
    graph = nx.fast_gnp_random_graph(size, 2 / size, 1, directed=True)
    matrix = nx.to_scipy_sparse_array(graph).toarray() * 3
    saved(" / ".join(" ".join(map(str, row)) for row in matrix.tolist()))
    for rows in (
        "e",
        matrix,
        *([matrix.tolist(), pd.DataFrame(matrix / 2), pl.DataFrame(matrix)] if size < 1000 else []),
    ):
        found = read(rows, directed=True)
        assert (set(found.graph), set(found.graph.edges), found.warned) == (set(graph), set(graph.edges), "")


def test_small_and_oblong_arrays():
    path = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    with pytest.raises(StmError, match="format='matrix'"):
        read(path)
    assert read(path, format="matrix").drawn == "0-1 1-2"
    assert "format='matrix'" in read(path[:2, :2]).warned
    assert read([(0, 1), (1, 0)]).warned == read(np.array([[1, 2, 5], [2, 3, 5], [3, 4, 5]])).warned == ""
    with pytest.raises(StmError, match="2 rows and 3 columns.*bipartite=True"):
        read(path[:2], format="matrix")
    for rows in (path[:1], scipy.sparse.csr_array(path[:1])):
        assert read(rows, format="matrix", bipartite=True).drawn == "left:0-right:1 right:0 right:2"


@pytest.mark.parametrize("size", [6, pytest.param(4000, marks=pytest.mark.slow)])
def test_adjacency_lists_of_networkx(size):
    graph = nx.fast_gnp_random_graph(size, 3 / size, 2, directed=True)
    nx.write_adjlist(graph, "headed")
    saved(" / ".join(nx.generate_adjlist(graph, ",")), "bare")
    lists = nx.to_dict_of_lists(graph)
    saved(json.dumps(lists), "json")
    saved(json.dumps(nx.adjacency_data(graph)), "nodes")
    saved(" / ".join(f"{v}: {items}" for v, items in lists.items()), "colons")
    weighted = {v: [(w, 0.5) for w in items] for v, items in lists.items()}
    for rows in ("headed", "bare", "json", "nodes", "colons", lists, weighted, nx.to_dict_of_dicts(graph), graph.adj):
        found = read(rows, directed=True)
        assert (set(found.graph), set(found.graph.edges), found.warned) == (set(graph), set(graph.edges), "")


def test_no_object_is_read_as_its_column_names():
    class Frame:
        columns = ("id",)

        def __iter__(self):
            return iter(self.columns)

    with pytest.raises(StmError, match="type 'Frame'"):
        Inputs(None, {}).vertices(Frame())
    assert Inputs(None, {}).vertices({"id": [7, 8]})[0].keys.to_pylist() == [7, 8]
    assert Inputs(None, {}).vertices({7: 1, 8: 1}.keys())[0].keys.to_pylist() == [7, 8]
    frame = pytest.importorskip("dask.dataframe").from_pandas(pd.DataFrame({"source": [1, 2], "target": [2, 3]}), 2)
    assert read(frame).drawn == "1-2 2-3"
    assert Inputs(None, {}).vertices(frame[["target"]])[0].keys.to_pylist() == [2, 3]


def test_the_report_says_what_was_read(db):
    saved("when,to,from / 5,a,b", "e.csv")
    said = "Read 'e.csv' as CSV with a header, taking the columns 'from' and 'to'. The first edge is ('b', 'a')."
    assert db.create_graph("g", "e.csv").info().notes[0] == said
    assert said in cli("build", "g.duckdb", "g", "e.csv").stderr
    for rows, words in [(saved("graph { a -- b }"), "Graphviz DOT"), (pd.DataFrame([(1, 2)]), "pandas DataFrame")]:
        assert words in db.create_graph("g", rows, replace=True).info().notes[0]
    saved("person_id,club_id / 1,1 / 2,1", "e.csv")
    assert "3 vertices" in cli("build", "g.duckdb", "h", "e.csv", "--bipartite", "--comment", "").stderr


@pytest.mark.parametrize(
    ("text", "edges"),
    [("1 2 3 / 2 4 / 3 4 / 4 5 6 / 5 7 / 6 7", 8), ("name,friend1,friend2 / ann,bob,cy / bob,dee,eve", 4)],
)
def test_rows_that_may_be_lists_of_neighbours(text, edges):
    assert "format='adjlist'" in read(saved(text)).warned
    assert read(saved(text), format="adjlist").graph.number_of_edges() == edges


def test_a_matrix_with_totals():
    ends = pd.Series(list("abcd")), pd.Series(list("badc"))
    assert "vertex 'All'. If they are totals" in read(pd.crosstab(*ends, margins=True)).warned
    assert not read(pd.crosstab(*ends)).warned


def test_a_labelled_matrix_that_is_not_square():
    assert "format='matrix'" in read(saved(",1,2,3 / 1,1,0,1 / 2,0,1,0"), skip_empty=True).warned
