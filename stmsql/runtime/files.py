"""Turning what the user typed into a path or a URL, and writing files and directories atomically.

Output goes to a hidden draft, which gets its final name only when it is complete.
"""

from __future__ import annotations

import ctypes
import os
import re
import shutil
import sys
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import unquote

from stmsql.errors import StmError, first_line, shown
from stmsql.runtime.remote.paths import Remote, StorageOptions
from stmsql.runtime.remote.urls import is_url, public
from stmsql.runtime.temporary_folders import temporary_folder

PathLike = str | os.PathLike[str]
Place = Path | Remote
_LOCAL_URL = re.compile(r"(?i)(?:file|local)://(?:localhost(?=/))?")
_MANGLED_URL = re.compile(r"[A-Za-z][\w+.-]+:(?=[/\\])")  # What pathlib makes of a URL, such as s3:/a or s3:\a.
_SLASH_BEFORE_DRIVE = re.compile(r"^/(?=[A-Za-z]:)")
_CURRENT_DIRECTORY = -100  # AT_FDCWD
_EXCHANGE = 2  # RENAME_EXCHANGE on Linux, and RENAME_SWAP on macOS.


def _path_in_file_url(text: str) -> str:
    """Convert what follows file:// to a path. `Path.as_uri` escapes characters, but a URL typed by hand may not.

    Python's `url2pathname` is not used, because from 3.14 it drops all that follows a ? or a #.
    """
    if sys.platform == "win32":
        text = _SLASH_BEFORE_DRIVE.sub("", text)
    return text if os.path.lexists(text) else unquote(text, errors="surrogateescape")


def expand_home(name: str) -> str:
    """Replace a leading ~ or ~user with the home directory, if there is such a user.

    On Windows, `os.path.expanduser` takes any name for a user's, even that of a file such as ~edges.csv.
    """
    first = re.split(r"[/\\]", name)[0]
    return os.path.expanduser(name) if first == "~" or os.path.isdir(os.path.expanduser(first)) else name


def as_path(path: object) -> Path:
    """Convert a path or a file:// URL to a local path. Any other URL is refused."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path) or not str(path):
        raise StmError(f"{shown(public(str(path)))} is not a path. Give a string or a pathlib.Path.")
    name = os.fsdecode(path)
    if local := _LOCAL_URL.match(name):
        name = _path_in_file_url(name[local.end() :])
    elif is_url(name):
        raise StmError(f"{shown(public(name))} is a URL, and this must be a file on this machine. Copy it here.")
    elif (scheme := _MANGLED_URL.match(name)) and not os.path.isdir(scheme[0]):
        raise StmError(f"A URL starts with {scheme[0]}//, and pathlib.Path drops a slash. Give the URL as a string.")
    return Path(expand_home(name))


def as_place(path: object, storage_options: StorageOptions = None, check: Callable[[str], object] = str) -> Place:
    """Convert a path or a URL to a `Path` or a `Remote`. `check` is called on it before any connection is made."""
    if not isinstance(storage_options, Mapping | None):
        raise StmError("storage_options must be a dictionary, such as {'endpoint_url': 'https://...'}.")
    if isinstance(path, str) and is_url(path) and not _LOCAL_URL.match(path):
        check(path)
        return Remote.at(path, storage_options or {})
    local = as_path(path)
    check(str(local))
    return local


@contextmanager
def writing_to(path: Place) -> Iterator[None]:
    """Turn an OSError inside the block into a StmError that names `path`."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else first_line(error)
        remedy = "Check the folder and the free disk space."
        if isinstance(error, PermissionError):  # Windows raises it for a file that is open, as in a spreadsheet.
            remedy = "Check the permissions, and that no other program has it open."
        raise StmError(f"Cannot write {shown(path)}: {reason}. {remedy}") from None


def _draft(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{uuid.uuid4().hex[:8]}.partial")


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def complete_file(path: Place) -> Iterator[Path]:
    """Yield a draft to write, which then replaces `path`. A device or a named pipe is written directly."""
    with writing_to(path):
        if isinstance(path, Remote):
            with temporary_folder() as folder:
                yield folder / "draft"
                path.upload(folder / "draft")
            return
        if path.exists() and not path.is_file():
            yield path
            return
        final = path.resolve()
        draft = _draft(final)
        try:
            yield draft
            _flush(draft)
            with suppress(FileNotFoundError):
                shutil.copymode(final, draft)
            draft.replace(final)
        finally:
            with suppress(OSError):  # A failure here would hide the error that is being raised.
                draft.unlink()


def _exchange(a: Path, b: Path) -> None:
    """Swap two directories: in one step on Linux and macOS, and elsewhere by way of a third name."""
    with suppress(AttributeError, OSError, TypeError):
        library, one, other = ctypes.CDLL(None), os.fsencode(a), os.fsencode(b)
        if sys.platform == "darwin":
            failed = library.renamex_np(one, other, _EXCHANGE)
        else:
            failed = library.renameat2(_CURRENT_DIRECTORY, one, _CURRENT_DIRECTORY, other, _EXCHANGE)
        if not failed:
            return
    aside = b.with_name(f"{b.name}.previous-{uuid.uuid4().hex[:8]}")
    b.rename(aside)
    a.rename(b)
    aside.rename(a)


@contextmanager
def complete_directory(path: Path) -> Iterator[Path]:
    """Yield a directory to fill, which then replaces `path` and everything in it."""
    with writing_to(path):
        final = path.resolve()
        draft = _draft(final)
        draft.mkdir(parents=True)
        try:
            yield draft
            for file in draft.iterdir():
                _flush(file)
            if final.exists():
                _exchange(draft, final)
            else:
                draft.rename(final)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def remove_drafts(directory: Place) -> None:
    """Remove the drafts that a killed process left behind. A remote directory never has any."""
    if isinstance(directory, Path):
        with writing_to(directory):
            for draft in directory.glob(".*.partial"):
                draft.unlink(missing_ok=True)
