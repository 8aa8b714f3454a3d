"""From a file as people have it to one that a parser can take: uncompressed, and as UTF-8 with plain line ends.

A file that is already so is used where it lies. Anything else is copied to a temporary folder.
"""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import shutil
import sys
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any

import pyarrow as pa

from stmsql.errors import StmError, first_line, listed, shown
from stmsql.runtime.interrupts import checkpoint
from stmsql.runtime.limits import FREE_EXPANSION, LONGEST_LINE, MAX_EXPANSION, size_text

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
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


@dataclass(frozen=True)
class File:
    """The bytes are at `path`. `name` is what the user's file is called, less its compression.

    `label` names it in messages, and `folder` takes temporary copies.
    """

    path: Path
    name: str
    label: str
    folder: Path
    warnings: list[str] = field(default_factory=list)

    @property
    def ending(self) -> str:
        return Path(self.name).suffix.lower()

    def stream(self) -> io.BufferedReader:
        return self.path.open("rb")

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


def opened(path: Path | None, folder: Path) -> File:
    """The file at `path`, or standard input, unpacked. A pipe is read once, into a copy."""
    if path is None:
        file = File(folder / "stdin", "", "standard input", folder)
        with file.path.open("wb") as copy:
            shutil.copyfileobj(sys.stdin.buffer, copy)
    else:
        file = File(path, path.name, shown(path), folder)
        if not path.is_file():
            file = file.rewritten(file.chunks())
    room = max(FREE_EXPANSION, MAX_EXPANSION * file.path.stat().st_size)
    for _ in range(_MAX_LAYERS):
        packed, file = file, _unpacked(file, room)
        if file is packed:
            return file
    raise StmError(f"{file.label} is an archive within an archive within another. Unpack it first.")


def too_expansive(label: str, room: int) -> StmError:
    return StmError(
        f"{label} unpacks to more than {size_text(room)}, over {MAX_EXPANSION} times its size. "
        "If it is to be trusted, unpack it first."
    )


def _unpacked(file: File, room: int) -> File:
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
                    if size > room:
                        raise too_expansive(file.label, room)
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
            if sum(member.file_size for member in archive.infolist()) > room:
                raise too_expansive(file.label, room)
            return file
        members = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
        if len(members) != 1:
            raise StmError(
                f"{file.label} holds {listed(members, 8)}. Unpack it, and give the file that holds the edges."
            )
        return replace(file.rewritten(limited(lambda: archive.open(members[0]))), name=members[0])


def _damaged(file: File, error: BaseException) -> StmError:
    return StmError(f"{file.label} is a truncated or damaged archive ({first_line(error)}). Get the whole file again.")


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that the zero bytes of UTF-16 give away."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) // 8, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decoded(file: File, encoding: str) -> Iterator[bytes]:
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), translate=True)
    for chunk in file.chunks():
        # A mark can also stand in the middle, where files were joined; ^Z ends files from DOS.
        yield decoder.decode(chunk).replace("\ufeff", "").removesuffix("\x1a").encode()
    yield decoder.decode(b"", final=True).encode()


def _checked_lines(file: File, chunks: Iterable[bytes], longest: float) -> Iterator[bytes]:
    length = 0
    for chunk in chunks:
        if b"\0" in chunk:
            raise StmError(
                f"{file.label} is not text, or in a format that stmsql reads. If it is text, "
                "give its encoding (--encoding)."
            )
        end = chunk.rfind(b"\n")
        if length + (len(chunk) if end < 0 else chunk.find(b"\n")) > longest:
            raise StmError(
                f"{file.label} has a line longer than the limit of {LONGEST_LINE >> 20} MiB. "
                "Check its format and line ends."
            )
        length = length + len(chunk) if end < 0 else len(chunk) - end - 1
        yield chunk


def _is_plain(file: File, longest: float) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()

    def needs_recoding(chunk: bytes) -> bool:
        if b"\r" in chunk or chunk.endswith(b"\x1a"):
            return True
        return bool(not chunk.isascii() or decoder.getstate()[0]) and "\ufeff" in decoder.decode(chunk)

    clean = takewhile(lambda chunk: not needs_recoding(chunk), file.chunks())
    if sum(map(len, _checked_lines(file, clean, longest))) < file.path.stat().st_size:
        return False
    decoder.decode(b"", final=True)
    return True


def as_utf8(file: File, encoding: str | None, longest: float = LONGEST_LINE) -> File:
    """The file as UTF-8 with newlines for line ends. No line may have more than `longest` bytes."""
    declared = encoding or marked_encoding(file.head(512))
    try:
        if declared is not None:
            "".encode(declared)
            return _recoded(file, declared, longest)
        try:
            return file if _is_plain(file, longest) else _recoded(file, "utf-8", longest)
        except UnicodeDecodeError as error:
            # Accented letters that are valid UTF-8 elsewhere mean damage or a mixture, not a code page.
            text = error.object.decode(errors="replace")
            if 2 * text.count("\ufffd") <= len(text) - len(text.encode("ascii", "ignore")):
                raise
        recoded = _recoded(file, "cp1252", longest)
        file.warnings.append(
            f"{file.label} is not UTF-8, so it was read as Windows-1252. If not, give the encoding (--encoding)."
        )
        return recoded
    except UnicodeError as error:
        raise StmError(
            f"{file.label} is not valid {declared or 'UTF-8'} text ({first_line(error)}). "
            "Give its encoding (--encoding)."
        ) from None
    except (LookupError, TypeError):
        raise StmError(f"Unknown encoding {shown(encoding)}. Give one like utf-8, utf-16 or cp1252.") from None


def _recoded(file: File, encoding: str, longest: float) -> File:
    return file.rewritten(_checked_lines(file, _decoded(file, encoding), longest))
