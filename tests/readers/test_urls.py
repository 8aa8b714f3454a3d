"""URLs, on fsspec's store in memory. tests/integrations has the same on S3 and HTTP."""

import gzip
import io
import uuid
from pathlib import Path

import fsspec
import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from fsspec.implementations.memory import MemoryFileSystem
from helpers import all_distances, assert_is, cli

from stmsql import StmError
from stmsql.runtime.remote.urls import public, without_secrets

FILES = fsspec.filesystem("memory")
PATH = nx.path_graph(4)
CSV = b"source,target\n0,1\n1,2\n2,3\n"


@pytest.fixture
def url(here):
    yield (root := f"memory://{uuid.uuid4().hex}")
    assert not [path for path in here.iterdir() if ":" in path.name]
    for file in FILES.find(root):
        FILES.rm_file(file)


def lose_the_connection(monkeypatch, after):
    put, calls = MemoryFileSystem.put_file, iter(range(10**6))

    def put_file(*arguments):
        if next(calls) >= after:
            raise ConnectionResetError
        put(*arguments)

    monkeypatch.setattr(MemoryFileSystem, "put_file", put_file)


def test_a_file_a_folder_a_glob_and_a_list(db, url):
    FILES.pipe({f"{url}/one.csv.gz": gzip.compress(CSV), f"{url}/in/_SUCCESS": b"junk", f"{url}/in/.a.csv": b"7,8"})
    for source, target in PATH.edges:
        FILES.pipe(f"{url}/in/source={source}/part.csv", b"target\n%d\n" % target)
    Path("rest.csv").write_bytes(CSV)
    for rows in ("/one.csv.gz", "/in", "/in/", "/in/*/*.csv", "/in/**/*.csv"):
        assert_is(db.create_graph("g", url + rows, replace=True), PATH)
    for rows in ([f"{url}/one.csv.gz", "rest.csv"], Path("rest.csv").absolute().as_uri()):
        assert_is(db.create_graph("g", rows, replace=True), PATH)
    assert db.sql(f"SELECT edges FROM stm_create_graph('h', '{url}/one.csv.gz')").fetchall() == [(3,)]


def test_messages_and_notes_name_the_url(db, url):
    FILES.pipe({f"{url}/wide.csv": b"source,target,colour\n1,2,red\n", f"{url}/gap.csv": b"source,target\n1,2\n3,\n"})
    Path("wide.csv").write_bytes(FILES.cat(f"{url}/wide.csv"))
    local, remote = (db.create_graph("g", f"{at}wide.csv", replace=True).info().notes for at in ("", f"{url}/"))
    assert remote == tuple(note.replace("wide.csv", f"{url}/wide.csv") for note in local)
    for name, words in [("gap.csv", "Row 2"), ("none.csv", "no such file"), ("*.parquet", "no files")]:
        with pytest.raises(StmError, match=words) as raised:
            db.create_graph("h", f"{url}/{name}")
        assert f"'{url}/{name}'" in str(raised.value)
    with pytest.raises(StmError, match=r"^Cannot read"):
        db.sql(f"FROM stm_create_graph('h', '{url}/none.csv')")


def test_a_table_with_a_log_is_refused_as_on_a_disk(db, url):
    FILES.pipe({f"{url}/t/_delta_log/0.json": b"{}", f"{url}/t/day=1/part.csv": CSV})
    with pytest.raises(StmError, match="Delta"):
        db.create_graph("g", f"{url}/t")


def test_sql_obeys_the_limits_of_its_connection(db, url):
    FILES.pipe({f"{url}/open/e.csv": CSV, f"{url}/shut/e.csv": CSV})
    Path("e.csv").write_bytes(CSV)
    db.connection.execute(f"SET allowed_directories = ['{url}/open/']; SET enable_external_access = false")
    for allowed in ("open/e.csv", "open", "open/*.csv"):
        assert db.sql(f"SELECT edges FROM stm_create_graph('g', '{url}/{allowed}', replace := true)").fetchall() == [
            (3,)
        ]
    for refused in (
        f"{url}/shut/e.csv",
        f"{url}/*/e.csv",
        f"{url}/open/../shut/e.csv",
        Path("e.csv").absolute().as_uri(),
    ):
        with pytest.raises(StmError, match="may not read"):
            db.sql(f"FROM stm_create_graph('h', '{refused}')")


def test_an_export_is_whole_or_refused(db, url, monkeypatch):
    old, new = db.create_graph("old", nx.cycle_graph(4)), db.create_graph("new", PATH)
    old.create_index()
    old.export(url)
    assert_is(db.import_graph("copy", url), nx.cycle_graph(4))
    for uploads in (1, 3, 6):
        with monkeypatch.context() as patch, pytest.raises(StmError, match="connection failed or was lost"):
            lose_the_connection(patch, uploads)
            new.export(url)
        with pytest.raises(StmError, match="unfinished"):
            db.import_graph("copy", url, replace=True)
    new.export(url)
    assert_is(db.import_graph("copy", url, replace=True), PATH)
    assert not FILES.glob(f"{url}/hubs*")
    FILES.rm_file(f"{url}/pairs.parquet")
    with pytest.raises(StmError, match=f"'{url}' is damaged"):
        db.import_graph("damaged", url)


@pytest.mark.parametrize("name", ["notes.txt", "pairs.parquet", "manifest.json"])
def test_what_is_not_ours_is_not_overwritten(db, url, name):
    FILES.pipe(f"{url}/{name}", b"[]")
    stored = db.create_graph("g", PATH)
    for write in (stored.export, stored.write_distances):
        for place in (url, f"{url}/{name}"):
            with pytest.raises(StmError, match="Choose a new or empty directory"):
                write(place)
    assert list(FILES.cat(FILES.find(url)).values()) == [b"[]"]


def test_a_data_set_resumes(db, url, monkeypatch):
    graph = nx.path_graph(1100)
    stored = db.create_graph("g", graph)
    with monkeypatch.context() as patch, pytest.raises(StmError, match="connection failed or was lost"):
        lose_the_connection(patch, 3)
        stored.write_distances(url, max_distance=2)
    kept, cut = FILES.glob(f"{url}/part-*")
    FILES.pipe(cut, FILES.cat(cut)[:-5])
    before = FILES.store[kept]
    stored.write_distances(url, max_distance=2)
    assert FILES.store[kept] is before
    table = pa.concat_tables(pq.read_table(io.BytesIO(FILES.cat(part))) for part in FILES.glob(f"{url}/part-*"))
    expected = [(u, v, abs(u - v)) for u in graph for v in range(u - 2, u + 3) if v in graph]
    assert sorted(zip(*table.to_pydict().values(), strict=True)) == expected
    with pytest.raises(StmError, match="other sources"):
        stored.write_distances(url)


def test_the_command_line(url):
    FILES.pipe(f"{url}/e.csv", CSV)
    cli("build", "g.duckdb", "g", f"{url}/e.csv")
    cli("distances", "g.duckdb", "g", "-o", f"{url}/d.csv.gz")
    cli("distances", "g.duckdb", "g", "-o", f"{url}/all/")
    cli("export", "g.duckdb", "g", f"{url}/export")
    cli("import", "h.duckdb", "h", f"{url}/export")
    cli("plot", "h.duckdb", "h", f"{url}/m.svg")
    lines = gzip.decompress(FILES.cat(f"{url}/d.csv.gz")).split()[1:]
    assert sorted(tuple(map(int, line.split(b","))) for line in lines) == all_distances(PATH)
    assert len(pq.read_table(io.BytesIO(FILES.cat(f"{url}/all/part-000000.parquet")))) == 16
    assert b"<svg" in FILES.cat(f"{url}/m.svg")


@pytest.mark.parametrize(
    ("place", "words"),
    [
        ("nosuchkind://x/y", "unknown kind of URL"),
        (Path("memory://x/y"), "as a string"),
        ("simplecache::memory://x/y", "chain of URLs"),
        ("memory://me:hunter2@x/y", "takes no password"),
    ],
)
def test_an_unusable_url_makes_no_local_folder(db, here, place, words):
    stored = db.create_graph("g", PATH)
    for write in (stored.export, stored.write_distances):
        with pytest.raises(StmError, match=words) as raised:
            write(place)
        assert "hunter2" not in str(raised.value)
    assert not list(here.iterdir())


@pytest.mark.parametrize(
    ("given", "told"),
    [
        ("x://me:hunter2@host/e.csv", None),
        ("xx://me:hunter2@host:80/e.csv", "xx://host:80/e.csv"),
        ("xx://me:hun/ter@2@host/e.csv", "xx://host/e.csv"),
        ("xx://token@host/e.csv?sig=a/b&x=1", "xx://host/e.csv"),
        ("xx://host:80/a@b/part-?.csv", None),
        ("folder/a:b@c?d=e", None),
    ],
)
def test_credentials_are_left_out(given, told):
    assert public(given) == (told or given)


def test_credentials_are_left_out_of_other_messages():
    options = {"client": {"secret": "s3cr3t"}, "endpoint_url": "there"}
    told = without_secrets("s3cr3t, p@ss, abcd at there", "xx://me:p%40ss@host/e?sig=abcd", options)
    assert told == "***, ***, *** at there"
