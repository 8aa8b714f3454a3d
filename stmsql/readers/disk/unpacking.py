"""A file as people have it, uncompressed. One that is packed is copied to a temporary folder."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import shutil
import sys
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from stmsql.errors import StmError, first_line, listed, shown
from stmsql.runtime.interrupts import checkpoint
from stmsql.runtime.limits import FREE_EXPANSION, MAX_EXPANSION, size_text

_CHUNK = 2**20
_MAX_LAYERS = 3
_CODECS: dict[bytes | tuple[bytes, ...], Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    tuple(b"BZh%d" % level + rest for level in range(1, 10) for rest in (b"1AY&SY", b"\x17rE8P\x90")): bz2.open,
    b"\x28\xb5\x2f\xfd": lambda path: pa.input_stream(str(path), compression="zstd"),
}
_PACKED_ENDINGS = (".gz", ".xz", ".bz2", ".zst", ".zstd", ".zip")
_ARCHIVE_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, pa.ArrowException)


@dataclass(frozen=True)
class File:
    """The bytes are at `path`. `name` is what the user's file is called, without the ending of its compression.

    `label` names it in messages, and `folder` takes temporary copies. `streams` closes every stream that is still open
    before the folder is removed, since Windows cannot remove an open file.
    """

    path: Path
    name: str
    label: str
    folder: Path
    streams: ExitStack

    @property
    def ending(self) -> str:
        return Path(self.name).suffix.lower()

    def stream(self) -> io.BufferedReader:
        return self.streams.enter_context(self.path.open("rb"))

    def head(self, size: int) -> bytes:
        with self.stream() as stream:
            return stream.read(size)

    def is_longer(self, size: int) -> bool:
        return self.path.stat().st_size > size

    def chunks(self) -> Iterator[bytes]:
        with self.stream() as stream:
            yield from _chunks(stream)

    def lines(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(self.stream(), encoding="utf-8", newline="\n")

    def rewritten(self, chunks: Iterable[bytes]) -> File:
        """The same file with other bytes, in a temporary copy."""
        path = self.folder / uuid.uuid4().hex
        with path.open("wb") as out:
            out.writelines(chunks)
        return replace(self, path=path)


def _chunks(stream: Any) -> Iterator[bytes]:
    while chunk := stream.read(_CHUNK):
        checkpoint()
        yield chunk


def unpacked_file(path: Path | None, folder: Path, streams: ExitStack) -> File:
    """The file at `path`, or standard input, unpacked. A pipe is read once, into a copy."""
    if path is None:
        file = File(folder / "stdin", "", "standard input", folder, streams)
        with file.path.open("wb") as copy:
            shutil.copyfileobj(sys.stdin.buffer, copy)
    else:
        file = File(path, path.name, shown(path), folder, streams)
        if not path.is_file():
            file = file.rewritten(file.chunks())
    max_size = max(FREE_EXPANSION, MAX_EXPANSION * file.path.stat().st_size)
    for _ in range(_MAX_LAYERS):
        packed, file = file, _unpacked(file, max_size)
        if file is packed:
            return file
    raise StmError(f"{file.label} is an archive within an archive within another. Unpack it first.")


def _too_expansive(label: str, max_size: int) -> StmError:
    return StmError(
        f"{label} unpacks to more than {size_text(max_size)}, over {MAX_EXPANSION} times its size. "
        "If it is to be trusted, unpack it first."
    )


def _unpacked(file: File, max_size: int) -> File:
    head = file.head(512)
    name = file.name[: -len(file.ending)] if file.ending in _PACKED_ENDINGS else file.name
    if head[257:262] == b"ustar":
        raise StmError(f"{file.label} is a tar archive. Unpack it, and give the file that holds the edges.")

    def limited(open_stream: Callable[[], Any]) -> Iterator[bytes]:
        size = 0
        try:
            with open_stream() as stream:
                for chunk in _chunks(stream):
                    size += len(chunk)
                    if size > max_size:
                        raise _too_expansive(file.label, max_size)
                    yield chunk
        except _ARCHIVE_ERRORS as error:
            raise _damaged(file, error) from None

    for magic, codec in _CODECS.items():
        if head.startswith(magic):
            return replace(file.rewritten(limited(partial(codec, file.path))), name=name)
    if not head.startswith(b"PK\x03\x04"):
        if name != file.name and len(head) < 10 and (not head or head[:1] in b"\x1f\xfdB\x28P"):
            raise _damaged(file, EOFError("it ends within its first bytes"))
        return file
    try:
        archive = zipfile.ZipFile(file.path)
    except (*_ARCHIVE_ERRORS, ValueError) as error:
        raise _damaged(file, error) from None
    with archive:
        if "[Content_Types].xml" in archive.namelist():  # A workbook.
            if sum(member.file_size for member in archive.infolist()) > max_size:
                raise _too_expansive(file.label, max_size)
            return file
        members = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
        if len(members) != 1:
            raise StmError(
                f"{file.label} holds {listed(members, 8)}. Unpack it, and give the file that holds the edges."
            )
        return replace(file.rewritten(limited(lambda: archive.open(members[0]))), name=members[0])


def _damaged(file: File, error: BaseException) -> StmError:
    return StmError(f"{file.label} is a truncated or damaged archive ({first_line(error)}). Get the whole file again.")
