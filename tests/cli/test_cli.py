import csv
import io
import json
import os
import select
import shutil
import subprocess
import sys

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import cli, python, rows
from processes import run

import stmsql

ODD = ["=1+1", "[bold]x[/]", "\x1b[31mred", 'a,"b"\nc', "-5", "@x;=y"]
COMMAND = [sys.executable, "-m", "stmsql"]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    file = tmp_path_factory.mktemp("built") / "g.duckdb"
    with stmsql.connect(file) as db:
        db.create_graph("g", [(1, 2), (2, -3), (8, 9)])
        db.create_graph("odd", [("hub", name) for name in ODD])
    return file


@pytest.fixture(autouse=True)
def database(here, built):
    shutil.copy(built, here)


def table(*arguments, **options):
    return list(csv.reader(io.StringIO(cli(*arguments, **options).stdout)))


def test_build_reports(here):
    (here / "e.csv").write_text("source,target,weight\n1,2,5\n2,1,5\n1,2,5\n3,3,5\n")
    result = cli("build", "new.duckdb", "g", "e.csv")
    assert result.stdout == ""
    for words in ("3 vertices", "1 edge,", "1 pair (100.0% of the edges)", "2 repeats, 1 loop", "'weight'"):
        assert words in result.stderr


def test_questions_leave_the_file_unchanged(here):
    before = (here / "g.duckdb").read_bytes()
    assert table("distances", "g.duckdb", "g", "--from", 1, "--to", -3, "--to", 9) == [
        ["source", "target", "distance"],
        ["1", "-3", "2"],
    ]
    assert len(table("distances", "g.duckdb", "g", "--max-distance", 1)) == 1 + 5 + 6
    assert table("path", "g.duckdb", "g", -3, 1) == [["step", "vertex"], ["0", "-3"], ["1", "2"], ["2", "1"]]
    assert "no path" in cli("path", "g.duckdb", "g", 1, 9).stderr
    assert table("metrics", "g.duckdb", "g")[1] == ["2", "2", "1", "5", "4", "1.25"]
    assert table("metrics", "g.duckdb", "g", "--histogram")[1:] == [["1", "3"], ["2", "1"]]
    assert len(table("metrics", "g.duckdb", "g", "--vertices")) == 6
    assert [row[0] for row in table("info", "g.duckdb")] == ["name", "g", "odd"]
    assert json.loads(cli("info", "g.duckdb", "G", "--format", "jsonl").stdout)["edges"] == 3
    assert table("sql", "g.duckdb", "SELECT stm_distance('g', 1, 9) AS d, '' AS e")[1] == ["", ""]
    assert "sound" in cli("verify", "g.duckdb", "g").stderr
    cli("plot", "g.duckdb", "g", "-o", "g.svg")
    assert (here / "g.duckdb").read_bytes() == before


def test_managing(here):
    (here / "add.csv").write_text("9,10\n")
    (here / "gone.csv").write_text("1,2\n")
    (here / "now.csv").write_text("2,-3\n8,9\n9,10\n")
    cli("update", "g.duckdb", "g", "--remove", "gone.csv", "--add", "missing.csv", fails=True)
    assert table("distances", "g.duckdb", "g", "--from", 1, "--to", 2)[1:] == [["1", "2", "1"]]
    cli("update", "g.duckdb", "g", "--remove", "gone.csv", "--add", "add.csv", "--rebuild")
    cli("export", "g.duckdb", "g", "out")
    cli("import", "new.duckdb", "h", "out")
    cli("verify", "new.duckdb", "h", "now.csv")
    cli("drop", "new.duckdb", "h")
    assert len(table("info", "new.duckdb")) == 1


READERS = {
    "parquet": lambda path: rows(pq.read_table(path)),
    "arrow": lambda path: rows(pa.ipc.open_file(path).read_all()),
    "jsonl": lambda path: duckdb.sql(f"FROM read_json('{path}')").fetchall(),
    "csv": lambda path: duckdb.sql(f"FROM read_csv('{path}', delim = ',')").fetchall(),
}


@pytest.mark.parametrize("ending", READERS)
def test_outputs_are_exact_and_appear_only_when_complete(here, ending):
    file = f"out.{ending}"
    cli("distances", "g.duckdb", "odd", "--from", "hub", "-o", file)
    late_failure = "SELECT if(range < 900000, range, error('late')) FROM range(1000000)"
    assert "late" in cli("sql", "g.duckdb", late_failure, "-o", file, fails=True).stderr
    assert sorted(READERS[ending](file)) == sorted([("hub", "hub", 0), *(("hub", name, 1) for name in ODD)])
    assert sorted(path.name for path in here.iterdir()) == ["g.duckdb", file]


def test_text_stays_text():
    safe = table("sql", "g.duckdb", 'SELECT id AS "=id", -1 FROM stm_odd.vertices', "--spreadsheet-safe")
    assert {row[0] for row in safe} == {"'=id", "hub", "'=1+1", *ODD[1:4], "'-5", "'@x;=y"}
    assert safe[1][1] == "-1"
    shown = cli("distances", "g.duckdb", "odd", "--from", "hub", "--format", "table").stdout
    assert "[bold]x[/]" in shown and "\\x1b[31mred" in shown and "\x1b" not in shown
    assert "\\x1b[2J" in cli("path", "g.duckdb", "odd", "hub", "\x1b[2J", fails=True).stderr
    stream = cli("distances", "g.duckdb", "g", "--from", 8, "--format", "arrow").stdout_bytes
    assert rows(pa.ipc.open_stream(stream)) == [(8, 8, 0), (8, 9, 1)]


def test_a_script():
    script = (
        "CREATE TABLE e AS SELECT 'a;b' AS x, 'c' AS y; -- a remark;\nSELECT edges FROM stm_create_graph('h', "
        "'e');\nSELECT stm_distance('h', 'a;b', 'c') AS d"
    )
    assert cli("sql", "new.duckdb", stdin=script).stdout == "edges\n1\nd\n1\n"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("info missing.duckdb", "does not exist"),
        ("drop missing.duckdb g", "does not exist"),
        ("build missing.duckdb g missing.csv", "No such file"),
        ("import missing.duckdb g nowhere", "not an exported graph"),
        ("distances g.duckdb h", "Unknown graph 'h'"),
        ("distances g.duckdb g --from 77", "Unknown vertex '77'"),
        ("distances g.duckdb g -o out.xyz", "Cannot tell a format"),
        ("distances g.duckdb g -o no/out.csv", "Cannot write"),
        ("distances g.duckdb g -o g.duckdb --format csv", "overwrite the database"),
        ("distances g.duckdb g --scheduler x", "-o DIR/"),
        ("sql g.duckdb SELEC", "syntax error"),
        ("sql g.duckdb FROM(SELECT(stm_distance('g',1,77)))", "Error: Unknown vertex 77"),
        ("build g.duckdb h x --member a", "Add --group"),
        ("build g.duckdb h x --closed", "cannot be used"),
        ("update g.duckdb g", "--add"),
        ("sql g.duckdb BEGIN", "rolled back"),
    ],
)
def test_a_mistake_is_one_message(here, arguments, words):
    result = cli(*arguments.split(), fails=True)
    assert words in result.stderr
    assert result.stdout == ""
    assert [path.name for path in here.iterdir()] == ["g.duckdb"]


def test_help_imports_nothing_heavy():
    code = """
import sys
from stmsql.cli.main import main
for command in ["", *main.commands]:
    main([*command.split(), "--help"], standalone_mode=False)
print(sorted({"duckdb", "pyarrow", "numba", "numpy", "polars"} & set(sys.modules)))
"""
    assert python(code).endswith("[]\n")


@pytest.mark.slow
@pytest.mark.parametrize("arguments", ["--help", "build --help", "info g.duckdb", "info g.duckdb g"])
def test_what_needs_no_kernel_imports_no_numba(arguments):
    code = "import sys; from stmsql.cli.main import main; main(standalone_mode=False); print('numba' in sys.modules)"
    assert python(code, *arguments.split()).endswith("\nFalse\n")


def test_several_inputs(here):
    (here / "one").write_text("1 2\n2 3\n")
    (here / "two.csv").write_text("3,4\n4,5\n")
    assert "5 vertices (BIGINT), 4 edges" in cli("build", "g.duckdb", "both", "one", "two.csv").stderr
    assert "No such file: 'three'" in cli("build", "g.duckdb", "more", "one", "three", fails=True).stderr


@pytest.mark.slow
def test_a_closed_pipe_is_quiet():
    with subprocess.Popen(
        [*COMMAND, "sql", "g.duckdb", "FROM range(1000000000000)"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        assert process.stdout.readline() == b"range\n"
        process.stdout.close()
        assert process.stderr.read() == b""


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [[], ["--format", "table"]], ids=["csv", "table"])
def test_a_pipe_gets_utf8_whatever_the_code_page(arguments):
    command = [*COMMAND, "sql", "g.duckdb", "SELECT '東京' AS city; EXPLAIN SELECT 1", *arguments]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "東京" in done.stdout.decode()
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.slow
def test_arguments_are_not_expanded(here):
    """On Windows, Click would expand wildcards, variables and tildes, in ids and in SQL too."""
    ids = ["*", "%PATH%", "$PATH", "~", "a$$b"]
    with stmsql.connect("g.duckdb") as db:
        db.create_graph("star", [("hub", name) for name in ids])
    targets = [argument for name in ids for argument in ("--to", name)]
    printed = run([*COMMAND, "distances", "g.duckdb", "star", "--from", "hub", *targets]).stdout
    assert sorted(printed.splitlines()[1:]) == sorted(f"hub,{name},1" for name in ids)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_the_prompt(here):
    import pty

    def talk(*turns):
        ours, theirs = pty.openpty()
        environment = os.environ | {"XDG_STATE_HOME": str(here), "TERM": "xterm"}
        with subprocess.Popen(
            [*COMMAND, "sql", "g.duckdb"], stdin=theirs, stdout=theirs, stderr=theirs, env=environment
        ) as process:
            try:
                for keys, awaited in [("", "stmsql> "), *turns]:
                    os.write(ours, keys.encode())
                    screen = b""
                    while awaited.encode() not in screen or not screen.endswith(b"> "):
                        assert select.select([ours], [], [], 120)[0], screen
                        screen += os.read(ours, 4096)
                os.write(ours, b"\x04")
                assert process.wait(60) == 0
            finally:
                process.kill()
                os.close(ours)
                os.close(theirs)

    talk(
        ("oops;\n", "Error"),
        ("SELECT ';' AS a,\n", "...> "),
        ("2 AS b;\n", "─"),
        ("SELECT 1000 + stm_distance('g', 1, -3);\n", "1002"),
    )
    talk(("\x1b[A\n", "1002"))


def test_repeated_inputs_all_count(here):
    for name, edge in {"a": "1,8", "b": "9,10", "c": "1,2", "d": "5,6"}.items():
        (here / f"{name}.csv").write_text(edge)
    options = ("--add", "a.csv", "--add", "b.csv", "--remove", "c.csv", "--remove", "d.csv")
    assert "Removed 0 edges listed in 'd.csv'" in cli("update", "g.duckdb", "g", *options).stderr
    assert table("distances", "g.duckdb", "g", "--from", "1", "--to", "2", "--to", "10")[1:] == [["1", "10", "3"]]
    twice = ("--vertices", "a.csv", "--vertices", "b.csv")
    assert "Give it once" in cli("build", "g.duckdb", "h", "a.csv", *twice, fails=True).stderr


@pytest.mark.parametrize("comment", ["-- a=b", "--report", "-----"])
def test_a_query_may_open_with_a_comment(comment):
    assert table("sql", "g.duckdb", f"{comment}\nSELECT 1 AS x") == [["x"], ["1"]]


def test_sql_keeps_uuids(here):
    query = "SELECT * FROM (VALUES (1, '00000000-0000-0000-0000-000000000001'::UUID), (2, NULL)) t(n, id)"
    cli("sql", "g.duckdb", query, "-o", "u.parquet")
    assert duckdb.sql("FROM 'u.parquet'").fetchall() == duckdb.sql(query).fetchall()
    assert table("sql", "g.duckdb", query)[1:] == [["1", "00000000-0000-0000-0000-000000000001"], ["2", ""]]
    assert json.loads(cli("sql", "g.duckdb", query, "--format", "jsonl").stdout.split()[0])["id"].endswith(
        "-000000000001"
    )


@pytest.mark.parametrize("name", ["o.tsv", "o.csv.gz", "o.tsv.zst", "o.jsonl.gz", "o.JSONL.zstd"])
def test_tabs_and_compressed_text(here, name):
    ids = ["a\tb", "c,d", 'say "hi"', "two\nlines", " x "]
    with stmsql.connect("g.duckdb") as db:
        db.create_graph("g", [], vertices=ids, replace=True)
    cli("sql", "g.duckdb", "SELECT id, 1 AS one FROM stm_g.vertices", "-o", name)
    codec = {".gz": "gzip", ".tsv": None}.get((here / name).suffix, "zstd")
    text = pa.input_stream(name, compression=codec).read().decode()
    if "json" in name.lower():
        found = map(json.loads, text.splitlines())
    else:
        found = csv.DictReader(io.StringIO(text), delimiter="\t" if "tsv" in name else ",")
    assert sorted(row["id"] for row in found) == sorted(ids)
    cli("sql", "g.duckdb", "SELECT 7 AS seven", "-o", "t.zst", "--format", "table")
    assert b"seven" in pa.input_stream("t.zst").read()
    assert "Only text" in cli("sql", "g.duckdb", "SELECT 1", "-o", "o.parquet.gz", fails=True).stderr
