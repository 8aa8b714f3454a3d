"""Text files as people really have them, through Python and the command line."""

import bz2
import gzip
import io
import lzma
import random
import zipfile

import pyarrow as pa
import pytest
from helpers import FIGURE_PAIRS, FIGURE_TREE, cli, edge_set, rows
from reader_helpers import read

import stmsql
from stmsql import StmError
from stmsql.readers.common.options import EdgeRequest
from stmsql.readers.read import batches, delimited
from stmsql.session.inputs import Inputs

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
AB = [("a", "b"), ("b", "c")]
ONE_TWO = [(1, 2), (2, 3)]
ODD = ["NA", "null", "true", "2024-01-05", "O'Neil", "a;b", "#1", "--", "[x]", "%d", '5" disk']

CASES = [
    ("a,b\nb,c", AB),
    ("ann,bob\ncy,dee\n", [("ann", "bob"), ("cy", "dee")]),
    ("user,friend\nann,bob\nbob,cy\n", [("ann", "bob"), ("bob", "cy")]),
    ("a,b\n1,2\n2,3\n", ONE_TWO),
    ("0,1\na,b\nb,c\n", AB),
    ("0,1\n1,b\n", [("0", "1"), ("1", "b")]),
    ("007,7\n1e3,1000\n-0,0\n+1,1\n", [("007", "7"), ("1e3", "1000"), ("-0", "0"), ("+1", "1")]),
    ("12345678901234567890,12345678901234567891\n", [("12345678901234567890", "12345678901234567891")]),
    ("-9223372036854775808,9223372036854775807\n", [(-(2**63), 2**63 - 1)]),
    ("source,target\n" + "".join(f"{odd},z\n" for odd in ODD), [(odd, "z") for odd in ODD]),
    ("a,b\n#1,a\n", [("a", "b"), ("#1", "a")]),
    ("#py,#go\n#go,#c\n", [("#py", "#go"), ("#go", "#c")]),
    ("id,weight,Source,Target\n9,0.5,1,2\n8,,2,3\n", ONE_TWO),
    (":START_ID,:TYPE,:END_ID\n1,KNOWS,2\n2,KNOWS,3\n", ONE_TWO),
    ("Person.id|Person.id|creationDate\n1|2|99\n2|3|99\n", ONE_TWO),
    ("Person.id|Tag.id\n1|1\n", [("Person:1", "Tag:1")]),
    ("user,friend,shoe\na,b,x\nb,c,y\n", AB),
    (",user,friend\n0,a,b\n1,b,c\n", AB),
    ("#source,target\n1,2\n2,3\n", ONE_TWO),
    ("# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n", ONE_TWO),
    ("1 2 0,5\n2 3 1,5\n", ONE_TWO),
    ("1;2;0,5\n2;3;1,5\n", ONE_TWO),
    ("1 2 {'weight': 1, 'c': 2}\n2 3 {}\n", ONE_TWO),
    ("  1 \t 2\n# a remark\n2\t3 # another\n", ONE_TWO),
    ("My small network\n1 2\n2 3\n", ONE_TWO),
    ("1,2,\n2,3,\n", ONE_TWO),
    ("1.0,2.0\n2.0,3.0\n", ONE_TWO),
    ("1.000000000000000000e+00 2.000000000000000000e+00\n", [(1, 2)]),
    ("user1,user2\nuser3,user4\n", [("user1", "user2"), ("user3", "user4")]),
    ("user1,user2\n", [("user1", "user2")]),
    ("node1,node2\na,b\nb,c\n", AB),
    (",0,1\n0,1,2\n1,2,3\n", ONE_TWO),
    ('a\tb\n"Weird" Al\tb\n', [("a", "b"), ('"Weird" Al', "b")]),
    ("a,b\n1,2.0\n2,3.0\n", ONE_TWO),
    ("sep=;\nfrom;to\na;b\nb;c\n", AB),
    ("'a','b'\n'b','c'\n", AB),
    ('from,to\n"New York, NY", "say ""hi"""\n"two\nlines",x\n', [("New York, NY", 'say "hi"'), ("two\nlines", "x")]),
    ('"New York" Boston\nBoston "San Jose"\n', [("New York", "Boston"), ("Boston", "San Jose")]),
    ("New York\tBoston\nBoston\tSan Jose\n", [("New York", "Boston"), ("Boston", "San Jose")]),
    ("source,target\n1,2\nsource,target\n2,3\n", ONE_TWO),
    ("source,target\n", []),
    ("", []),
]


@pytest.mark.parametrize(("text", "edges"), CASES)
def test_cases(here, text, edges):
    (here / "it's [1];--.csv").write_text(text)
    graph = read("it's [1];--.csv").graph
    assert edge_set(graph.edges) == edge_set(edges)
    assert set(graph) == {v for edge in edges for v in edge}


def zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("inner.csv", data)
    return buffer.getvalue()


PACKERS = {
    "gz": gzip.compress,
    "xz": lzma.compress,
    "bz2": bz2.compress,
    "zip": zipped,
    "zst": lambda data: pa.compress(data, "zstd", asbytes=True),
}
SAVINGS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "semicolons": lambda text: text.replace(",", ";").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "spaces": lambda text: text.replace(",", "   ").encode(),
    "blank rows": lambda text: text.replace("\n", "\n\n,\n").encode(),
    "padded": lambda text: text.replace(",", " , ").replace("\n", " \n").encode(),
    "title": lambda text: f"Exported by the office\n\n{text}".encode(),
    "comments": lambda text: ("# made, by hand\n% too\n" + text.replace("\n", "\n# a, b\n", 2)).encode(),
    "no last newline": lambda text: text.rstrip("\n").encode(),
} | {name: lambda text, pack=pack: pack(text.encode()) for name, pack in PACKERS.items()}


def as_csv(header, records):
    return "".join(
        ",".join("" if value is None else str(value) for value in row) + "\n" for row in [header.split(), *records]
    )


@pytest.mark.parametrize("saving", SAVINGS)
def test_every_way_of_saving_weights(here, saving):
    (here / "e").write_bytes(SAVINGS[saving](as_csv("user friend weight", [("zoë", "bob", 0.5), ("bob", "cy", 1200)])))
    assert read("e", weight=True).edges == [("zoë", "bob", 0.5), ("bob", "cy", 1200)]


@pytest.mark.slow
@pytest.mark.parametrize("saving", SAVINGS)
def test_every_builder_reads_every_way_of_saving(here, saving):
    files = {
        "edges": as_csv("user friend", [("zoë", "bob"), ("bob", "cy")]),
        "more": as_csv("id", [("zoë",), ("dee",)]),
        "sequence": as_csv("kept removed", [("bob", "zoë"), ("bob", "cy")]),
        "spans": as_csv("id start end", [("zoë", 1, 3), ("bob", 2, 5), ("cy", 4, 9)]),
        "groups": as_csv("member group", [("zoë", 1), ("bob", 1), ("bob", 2), ("cy", 2)]),
        "steps": as_csv("op a b", [("merge", "zoë", "cy"), ("positive", "cy", "bob")]),
        "tree": as_csv("node parent", FIGURE_TREE),
        "pairs": as_csv("u v sign", FIGURE_PAIRS),
    }
    for name, text in files.items():
        (here / name).write_bytes(SAVINGS[saving](text))
    with stmsql.connect("g.duckdb") as db:  # While it is open, each command need not start DuckDB again.
        for name, arguments in {
            "a": "edges --vertices more",
            "b": "edges --sequence sequence",
            "c": "spans --id id --start start --end end",
            "d": "groups --member member --group group",
            "e": "steps --construction",
            "figure": "tree --pairs pairs",
        }.items():
            cli("build", "g.duckdb", name, *arguments.split())
        for name in "abcde":
            assert edge_set(rows(db.graph(name).edges())) == edge_set([("zoë", "bob"), ("bob", "cy")])
        assert sorted(db.graph("a").vertices().to_pylist()) == ["bob", "cy", "dee", "zoë"]
        assert db.graph("figure").info().edges == 43


@pytest.mark.parametrize("packer", PACKERS)
def test_a_truncated_archive_is_an_error(here, packer):
    packed = PACKERS[packer]("".join(f"{v},{v * 7919 % 10007}\n" for v in range(20_000)).encode())
    for length in (0, 3, len(packed) // 2, len(packed) - 2):
        (here / f"e.csv.{packer}").write_bytes(packed[:length])
        with pytest.raises(StmError, match="truncated"):
            read(f"e.csv.{packer}")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("source,target\n1,2\n\n3,\n", r"Row 2 \(line 4\).*empty or NULL target.*--skip-empty"),
        ("a,\nb,c\n", "Row 1 .* empty"),
        ("1\t2\t5\n2\t\t5\n", "Row 2 .* empty"),
        ("1 2\n3\n4 5\n", "Row 2 .* empty"),
        ("x,y,z\nann,knows,bob\n", "Cannot tell which columns"),
        ("who,how,whom\n1,2,3\n", "'who', 'how', 'whom'.*--source"),
        ("from,to\na,b\nNew York, NY,b\n", "Line 3 .* 3 fields"),
        ("a b\nb c\nNew York a\n", "Line 3 .* 3 fields"),
        ("1 2 3 4\n2 5\n3 6\n", "Line 1 .* 4 fields"),
        ('from,to\na,"b\nc,d\n', "Line 2 .* quote"),
        ("# Nodes: 9 Edges: 8\n1 2\n", "1 edges, but its header declares 8"),
        ("Source,Weight\nann,5\n", "Cannot tell which columns"),
        ("id,name,manager_id\n1,ann,3\n", "Cannot tell which columns"),
        ("0 1 0\n1 0 1\n0 1 0\n", "Cannot tell which columns"),
        ('{"user": 1, "friends": [2, 3]}\n{"user": 2, "friends": []}', "single value.*Unnest"),
        ("only\none\n", "--separator"),
    ],
)
def test_faults_are_named(here, text, words):
    (here / "e.csv").write_text(text)
    with pytest.raises(StmError, match=words):
        read("e.csv")


def test_a_fault_on_the_command_line_leaves_no_file(here):
    (here / "e.csv").write_text("a,\nb,c\n")
    assert cli("build", "g.duckdb", "g", "e.csv", fails=True).stderr.startswith("Error: ")
    assert not (here / "g.duckdb").exists()


def test_options_settle_what_a_warning_asks(db, here):
    (here / "e").write_text("cat,dog\nann,bob\n")
    with pytest.warns(UserWarning, match="as data.*header=True"):
        assert db.create_graph("g", "e").info().edges == 2
    assert db.create_graph("g", "e", header=True, replace=True).info().edges == 1
    (here / "e").write_bytes("source::target\nи::\nж::и\n".encode("cp1251"))
    info = db.create_graph(
        "g", "e", separator="::", encoding="cp1251", header=False, skip_empty=True, replace=True
    ).info()
    assert (info.input_rows, info.skipped) == (3, 1)
    assert sorted(db.graph("g").vertices().to_pylist()) == ["source", "target", "ж", "и"]
    (here / "e.graph").write_text("1 2\n2 3\n")
    assert db.create_graph("g", "e.graph", format="edgelist", replace=True).info().edges == 2


def test_a_first_row_that_could_be_counts_is_kept_with_a_warning(db, here):
    (here / "e").write_text("4 3\n1 2\n2 3\n1 4\n")
    with pytest.warns(UserWarning, match="counts of vertices and edges.*header=True"):
        assert db.create_graph("g", "e").info().edges == 4
    assert db.create_graph("g", "e", header=True, replace=True).info().edges == 3
    (here / "e").write_text("4 3\n1 2\n2 3\n")
    read = "Read 'e' as text split at blanks with no header, taking the columns 0 and 1. The first edge is (4, 3)."
    assert db.create_graph("g", "e", replace=True).info().notes == (read,)
    (here / "steps").write_text("4 2\n4 3\n4 1\n")
    assert db.create_from_sequence("g", "e", "steps", replace=True).info().notes == (
        read,
        "Read 'steps' as text split at blanks with no header, taking the columns 0 and 1. The first row is (4, 2).",
    )


def test_a_late_text_id_makes_all_ids_text(here, monkeypatch):
    monkeypatch.setattr(batches, "PIECE", 2**16)
    (here / "e.csv").write_text("".join(f"{v},{v + 1}\n" for v in range(100_000)) + "5,x\n")
    assert read("e.csv").edges == [*((str(v), str(v + 1)) for v in range(100_000)), ("5", "x")]


def test_globs_and_standard_input(db, here):
    (here / "a.csv").write_text("source,target\n1,2\n")
    (here / "b.csv").write_text("target,source\n3,2\n")
    assert edge_set(rows(db.create_graph("g", "*.csv").edges())) == edge_set(ONE_TWO)
    assert "2 edges" in cli("build", "g.duckdb", "g", "-", stdin=gzip.compress(b"1 2\n2 3\n")).stderr


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 4))])
def test_the_quick_reader_agrees_with_the_careful_one(here, monkeypatch, seed):
    rng, quick = random.Random(seed), []
    monkeypatch.setattr(
        delimited, "read_quickly", lambda *a, real=delimited.read_quickly: quick.append(real(*a)) or quick[-1]
    )

    def outcome(small_file):
        monkeypatch.setattr(delimited, "SMALL_FILE", small_file)
        monkeypatch.setattr(batches, "PIECE", rng.choice([20, 60, 2**20]))
        try:
            return [
                (column.type, column.keys.to_pylist())
                for column in Inputs(None, {"skip_empty": True}).edges(here / "e", EdgeRequest()).id_columns
            ]
        except StmError as error:
            return str(error)

    for _ in range(150):
        separator, form = rng.choice([",", "\t", " ", "  ", ";", ", ", "|"]), rng.choice(["{}", "{}", '"{}"'])
        lines = [separator.join(map(form.format, (v, v + 1))) for v in range(12)]
        odd = [
            "7",
            "x",
            "",
            " 8",
            "007",
            '"q"',
            '"a b"',
            'a"b',
            '"',
            "#c",
            "%",
            "# c",
            "source",
            "target",
            "é",
            "\u00a0y",
            "\\",
            "\x0c",
            *('"a\nb"', '"x""y" ', ' "p,q"', "NA", '""', "z\u2003", "{", "// c", "0.5", "ü\u3000ü", "'s'"),
            *('"a"b', '"a\\"b"', " NA", '"NA"', ",", "\x1cq", '"a\n# b"', '" p "'),
        ]
        for _ in range(rng.randint(0, 2)):
            lines.insert(rng.randrange(3, 13), separator.join(rng.choices(odd, k=rng.choice([1, 2, 2, 2, 3]))))
        text = rng.choice(["", f"source{separator}target\n", '# a "remark\n\n']) + "\n".join(lines)
        (here / "e").write_text(text, "utf-8", newline="")
        assert outcome(0) == outcome(10**9), text
    assert sum(map(bool, quick)) > 50


@pytest.mark.parametrize("odd", ["0", "-5", "007", "1:", "/1", "1é", "12345678x", str(2**63 - 1), str(2**63)])
def test_the_quick_reader_takes_integers_of_every_length_and_nothing_else(here, monkeypatch, odd):
    monkeypatch.setattr(delimited, "SMALL_FILE", 0)
    ids = [*("9876543210123456789"[:length] for length in range(1, 19)), odd, "10000000", "99999999"]
    (here / "e").write_text("".join(f"{v},{v}\n" for v in ["source", *ids]).replace(",source", ",target"))
    column = Inputs(None, {}).edges(here / "e", EdgeRequest())[0]
    assert list(map(str, column.keys.to_pylist())) == ids
    assert (column.type == "BIGINT") == (odd in ("0", "-5", str(2**63 - 1)))


@pytest.mark.parametrize(("other", "word", "warns"), [(2, "NULL", True), ("b", r"\N", True), ("GB", "NA", False)])
def test_a_word_for_null_is_an_id_with_a_warning(here, other, word, warns):
    (here / "e.csv").write_text(f"source,target\n1,{other}\n3,{word}\n")
    found = read("e.csv")
    assert found.edges[1] == ("3", word)
    assert ("missing value" in found.warned) == warns
