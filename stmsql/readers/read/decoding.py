"""Text as UTF-8 with plain line ends. A file that is so already is used where it lies, and any other is copied."""

from __future__ import annotations

import codecs
import io
from collections.abc import Iterable, Iterator
from itertools import takewhile

from stmsql.errors import StmError, shown
from stmsql.readers.disk.unpacking import File
from stmsql.runtime.limits import LONGEST_LINE


def _decoded(file: File, encoding: str) -> Iterator[bytes]:
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), translate=True)
    for chunk in file.chunks():
        # A mark can also stand in the middle, where files were joined; ^Z ends files from DOS.
        yield decoder.decode(chunk).replace("\ufeff", "").removesuffix("\x1a").encode()
    yield decoder.decode(b"", final=True).encode()


def _not_text(file: File, chunk: bytes) -> StmError:
    """The error for a chunk with NUL bytes. Many are a sign of another encoding, and a few of damage."""
    if chunk.strip(b"\0").count(0) > max(len(chunk) // 8, 1):
        return StmError(
            f"{file.label} is not text, or in a format that stmsql reads. If it is text, "
            "give its encoding (--encoding)."
        )
    before = chunk[: chunk.index(0)].rstrip(b"\n").rpartition(b"\n")[2][-40:].decode(errors="replace")
    return StmError(
        f"{file.label} has a NUL byte after {shown(before)}, so it is damaged or is not text. "
        "Remove such bytes, or write the file again."
    )


def _checked_lines(file: File, chunks: Iterable[bytes], max_line: float) -> Iterator[bytes]:
    length = 0
    for chunk in chunks:
        if b"\0" in chunk:
            raise _not_text(file, chunk)
        end = chunk.rfind(b"\n")
        if length + (len(chunk) if end < 0 else chunk.find(b"\n")) > max_line:
            raise StmError(
                f"{file.label} has a line longer than the limit of {LONGEST_LINE >> 20} MiB. "
                "Check its format and line ends."
            )
        length = length + len(chunk) if end < 0 else len(chunk) - end - 1
        yield chunk


def _is_plain(file: File, max_line: float) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()

    def needs_recoding(chunk: bytes) -> bool:
        if b"\r" in chunk or chunk.endswith(b"\x1a"):
            return True
        return bool(not chunk.isascii() or decoder.getstate()[0]) and "\ufeff" in decoder.decode(chunk)

    clean = takewhile(lambda chunk: not needs_recoding(chunk), file.chunks())
    if sum(map(len, _checked_lines(file, clean, max_line))) < file.path.stat().st_size:
        return False
    decoder.decode(b"", final=True)
    return True


def as_utf8(file: File, encoding: str | None, max_line: float) -> File:
    """Decode the file from `encoding`, or else from UTF-8. No line may have more than `max_line` bytes."""
    if encoding is None and _is_plain(file, max_line):
        return file
    try:
        "".encode(encoding or "utf-8")
    except (LookupError, TypeError):
        raise StmError(f"Unknown encoding {shown(encoding)}. Give one like utf-8, utf-16 or cp1252.") from None
    return file.rewritten(_checked_lines(file, _decoded(file, encoding or "utf-8"), max_line))
