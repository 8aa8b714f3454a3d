"""A file that one thread is still unpacking while another reads it.

Only a start of plain ASCII lines is read early. It is the same bytes however the rest turns out to need recoding.
"""

from __future__ import annotations

import io
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from pathlib import Path
from typing import Any, Self

from stmsql.errors import StmError
from stmsql.runtime.interrupts import checkpoint

_POLL_SECONDS = 0.05


def _is_plain(chunk: bytes) -> bool:
    return chunk.isascii() and b"\n" in chunk and not any(byte in chunk for byte in b"\r\0\x1a")


class Growing:
    """`plain` is how many bytes may be read early, and `all_plain` whether no others have been met."""

    def __init__(self, path: Path, chunks: Iterable[bytes]) -> None:
        self.path, self.plain, self.all_plain = path, 0, True
        self._stopped, self._changed = False, threading.Event()
        path.touch()
        self._pool = ThreadPoolExecutor(1, thread_name_prefix="stmsql")
        self.writing = self._pool.submit(copy_context().run, self._write, chunks)
        self.writing.add_done_callback(lambda _: self._changed.set())

    def _write(self, chunks: Iterable[bytes]) -> None:
        with self.path.open("wb") as out:
            for chunk in chunks:
                if self._stopped:
                    raise InterruptedError
                out.write(chunk)
                out.flush()
                self.all_plain = self.all_plain and _is_plain(chunk)
                self.plain += len(chunk) * self.all_plain
                self._changed.set()

    def wait(self, until: Callable[[], bool]) -> None:
        while not (until() or self.writing.done()):
            checkpoint()
            self._changed.wait(_POLL_SECONDS)
            self._changed.clear()

    def whole(self) -> Path:
        """Wait for the end, and raise what went wrong."""
        self.wait(lambda: False)
        self.writing.result()
        return self.path

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: object, __: object) -> None:
        """A damaged archive is reported, rather than whatever a reader made of its bytes."""
        try:
            if error is None or isinstance(error, StmError):
                self.whole()
        finally:
            self._stopped = True
            self._pool.shutdown()


class Follower(io.RawIOBase):
    """Reads the plain start as it comes, and goes on in the file that `whole` gives."""

    def __init__(self, growing: Growing, whole: Callable[[], Path]) -> None:
        self._growing, self._whole, self._early = growing, whole, True
        self._stream = growing.path.open("rb", buffering=0)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self._early:
            at = self._stream.tell()
            self._growing.wait(lambda: self._growing.plain > at)
            if ready := self._growing.plain - at:
                return self._stream.readinto(memoryview(buffer)[:ready])
            rest = self._whole().open("rb", buffering=0)
            self._stream.close()
            self._stream, self._early = rest, False
            rest.seek(at)
        return self._stream.readinto(buffer)

    def close(self) -> None:
        self._stream.close()
        super().close()
