"""An archive gives what the file in it would give, to its last bytes."""

import gzip
import threading
import warnings

import pytest

from stmsql import StmError
from stmsql.readers.common.options import EdgeRequest
from stmsql.readers.disk import unpacking
from stmsql.runtime.sql import using_threads
from stmsql.session.inputs import Inputs

START = "".join(f"{v},{v * 7919 % 10007}\n" for v in range(9_000)).encode()


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(unpacking, "_CHUNK", 4096)


def outcome(path, data):
    path.write_bytes(data)
    with warnings.catch_warnings(record=True) as caught, using_threads(2):
        warnings.simplefilter("always")
        try:
            found = [column.keys.to_pylist() for column in Inputs(None, {}).edges(path, EdgeRequest()).id_columns]
        except StmError as error:
            found = str(error)
    assert not any(thread.name.startswith("stmsql") for thread in threading.enumerate())
    return found, [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("end", "words"),
    [
        (b"1,2", ""),
        (b"1,2\r\n3,4\r5,6\r\n\x1a", ""),
        ("zoë,2\n\ufeff3,4\n".encode(), ""),
        ("zoë,2\n".encode("cp1252"), "Windows-1252"),
        ("zoë,café\n".encode() * 3 + b"\xff,2\n", "not valid UTF-8"),
        (b"1,\0\n", "not text"),
        (b"1,2,3,4\n", "Line 9001"),
    ],
)
def test_the_end_of_an_archive_counts_as_in_a_plain_file(tmp_path, end, words):
    plain = outcome(tmp_path / "edges", START + end)
    assert outcome(tmp_path / "edges", gzip.compress(START + end)) == plain
    assert words in str(plain) if words else len(plain[0][0]) > 9_000


def test_damage_is_reported_before_the_rows_that_it_spoilt(tmp_path):
    packed = gzip.compress(START + b"1,2\n" + START * 20, compresslevel=0)
    assert "damaged archive" in outcome(tmp_path / "edges", packed.replace(b"\n1,2\n", b"\n,,,\n"))[0]
