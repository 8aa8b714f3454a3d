"""No file of an input is left out in silence. tests/integrations has the same on S3, SFTP and FTP."""

import os
import re
import uuid
from pathlib import Path

import fsspec
import networkx as nx
import pytest
from fsspec.implementations.memory import MemoryFileSystem
from helpers import assert_is, symlink
from processes import obeying_permissions, run

import stmsql
from stmsql import StmError

PATH = nx.path_graph(4)
FILES = fsspec.filesystem("memory")
NAMES = ["edges", "edges/*/part.csv", "edges/**/*.csv"]


def rows_of(source, target):
    return b"source,target\n%d,%d\n" % (source, target)


@pytest.fixture
def edges(here):
    for source, target in PATH.edges:
        (folder := here / "edges" / str(source)).mkdir(parents=True)
        (folder / "part.csv").write_bytes(rows_of(source, target))
    return here / "edges"


@pytest.fixture
def url():
    yield (root := f"memory://{uuid.uuid4().hex}")
    for file in FILES.find(root):
        FILES.rm_file(file)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("locked", "mode", "name"),
    [("1", 0, "edges"), ("1", 0, "edges/*/part.csv"), ("1", 0o444, "edges"), ("1/part.csv", 0, "edges")],
)
def test_what_may_not_be_read_is_an_error(edges, locked, mode, name):
    with stmsql.connect("g.duckdb") as db:
        db.create_graph("g", name)
    (edges / locked).chmod(mode)
    try:
        errors = run(obeying_permissions(f"stmsql build g.duckdb g {name} --replace"), status=1).stderr
    finally:
        (edges / locked).chmod(0o700)
    assert "edges/1" in errors and "Permission denied" in errors
    with stmsql.connect("g.duckdb") as db:
        assert_is(db.graph("g"), PATH)


@pytest.mark.parametrize("name", NAMES)
def test_a_link_is_followed_once(db, here, edges, name):
    (edges / "1").rename(here / "elsewhere")
    symlink(edges / "1", here / "elsewhere")
    symlink(edges / "2" / "up", edges)
    symlink(here / "elsewhere" / "back", edges)
    stored = db.create_graph("g", name)
    assert_is(stored, PATH)
    assert stored.info().input_rows == 3
    (here / "elsewhere").rename(here / "gone")
    with pytest.raises(StmError, match="Cannot follow the link 'edges/1'"):
        db.create_graph("g", name, replace=True)
    assert_is(db.graph("g"), PATH)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("call", ["ls", "get_file"])
@pytest.mark.parametrize("error", [OSError, FileNotFoundError])
def test_a_listing_or_a_download_that_fails_is_an_error(db, url, monkeypatch, name, call, error):
    FILES.pipe({f"{url}/edges/{source}/part.csv": rows_of(source, target) for source, target in PATH.edges})
    assert_is(db.create_graph("g", f"{url}/{name}"), PATH)
    works = getattr(MemoryFileSystem, call)

    def fails_once(files, path, *arguments, **options):
        if "edges/1" in path:
            raise error("not now")
        return works(files, path, *arguments, **options)

    monkeypatch.setattr(MemoryFileSystem, call, fails_once)
    with pytest.raises(StmError, match="Cannot (list|read) .*/edges/1"):
        db.create_graph("g", f"{url}/{name}", replace=True)
    assert_is(db.graph("g"), PATH)


def test_each_key_has_a_copy_of_its_own_on_any_disk(db, url, monkeypatch):
    """The copies' paths differ in more than case, and hold nothing that Windows forbids in a name."""
    keys = ["e.csv?v=1", "e.csv?v=2", "E.csv", "e.csv", "host:80/e.csv", "a./e.csv", 'a<"|>b.csv']
    FILES.pipe({f"{url}/{key}": rows_of(number, number + 1) for number, key in enumerate(keys)})
    download, copies = MemoryFileSystem.get_file, []

    def recording(files, key, copy):
        copies.append(copy)
        download(files, key, copy)

    monkeypatch.setattr(MemoryFileSystem, "get_file", recording)
    assert_is(db.create_graph("g", url), nx.path_graph(len(keys) + 1))
    assert len({copy.lower() for copy in copies}) == len(keys)
    assert not [name for copy in copies for name in Path(copy).parts[1:] if re.search(r'[<>:"|?*]|[. ]$', name)]


@pytest.mark.parametrize("damage", [os.remove, lambda part: os.truncate(part, 4)], ids=["missing", "cut short"])
@pytest.mark.parametrize("part", ["part-000000.parquet", "part-000002.parquet"])
def test_an_incomplete_data_set_is_refused(db, here, url, damage, part):
    graph = nx.path_graph(1100)
    stored = db.create_graph("g", graph)
    stored.write_distances("runs/all", max_distance=1)
    damage(f"runs/all/{part}")
    FILES.put("runs/all/", f"{url}/all", recursive=True)
    expanded_by_a_shell = sorted(here.glob("runs/all/part-*"))
    for name in ("runs/all", "runs", "runs/*/part-*", expanded_by_a_shell, f"{url}/all", f"{url}/all/*.parquet"):
        with pytest.raises(StmError, match=f"incomplete: {part} is missing or cut short"):
            db.create_graph("again", name)
    stored.write_distances("runs/all", max_distance=1)
    assert_is(db.create_graph("again", "runs/all"), graph)
