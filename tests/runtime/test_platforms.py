"""Memory limits, paths and temporary files, which differ between systems and between versions of Python."""

import os
import sys
from pathlib import Path, PurePosixPath, PureWindowsPath

import psutil
import pytest

from stmsql import StmError
from stmsql.runtime import files, limits
from stmsql.runtime.temporary_folders import temporary_folder


@pytest.mark.parametrize(
    ("membership", "contents", "least"),
    [
        ("0::/", {"memory.max": "1000"}, 1000),
        ("0::/", {"memory.max": "max"}, None),
        ("0::/jobs/one", {"jobs/one/memory.max": "max", "jobs/memory.max": "2000"}, 2000),
        ("5:cpu:/x\n4:memory:/docker/f00", {"memory/memory.limit_in_bytes": "3000"}, 3000),
        (
            "4:cpu,memory:/job",
            {"memory/job/memory.limit_in_bytes": "4000", "memory/memory.limit_in_bytes": "9000"},
            4000,
        ),
        (None, {}, None),
    ],
    ids=["v2", "v2 with no limit", "v2 on a group above", "v1 in a container", "v1 on a host", "not Linux"],
)
def test_the_limit_of_a_control_group(tmp_path, membership, contents, least):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in contents.items()}
    if membership:
        texts["proc/self/cgroup"] = membership
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert min(limits.cgroup_limits(tmp_path), default=None) == least


def test_memory_is_at_most_the_machines():
    assert 0 < limits.memory() <= psutil.virtual_memory().total


def test_a_file_url(here):
    for name in ("a b.csv", "100%25.csv", "é#?.csv"):
        assert files.as_path((here / name).as_uri()) == here / name


@pytest.mark.parametrize("name", ["edges?.csv", "run#2/all.csv"])
def test_a_typed_file_url_has_no_query_or_fragment(here, name):
    assert files.as_path(f"{here.as_uri()}/{name}") == here / name


def test_a_file_url_with_a_drive(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        path = files.as_path("file:///C:/my%20data/x.csv")
    assert path.as_posix() == "C:/my data/x.csv"


@pytest.mark.parametrize("kind", [PurePosixPath, PureWindowsPath])
def test_a_url_that_pathlib_has_changed_is_refused(here, kind):
    with pytest.raises(StmError, match="Give the URL as a string"):
        files.as_place(kind("memory://x/y"))


def test_a_tilde_stands_for_a_home_only_if_there_is_one(here, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(here / "ann"))
    monkeypatch.setenv("USERNAME", "ann")
    assert files.as_path("~/edges.csv") == here / "ann" / "edges.csv"
    for name in ("~edges.csv", "~$edges.xlsx", "~drafts/edges.csv"):
        assert files.as_path(name) == Path(name)


def test_an_open_temporary_file_does_not_hide_an_error():
    with pytest.raises(StmError, match="the cause"), temporary_folder() as folder:
        file = (folder / "copy").open("w")
        raise StmError("the cause")
    file.close()
    assert os.name == "nt" or not folder.exists()
