"""A file or a folder behind a URL, through fsspec.

Whole files are copied to and from a temporary folder, so readers and writers know only local paths. An
object store shows an upload only once it is complete, so no draft and rename are needed.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar

from stmsql.errors import StmError, shown
from stmsql.runtime import listing
from stmsql.runtime.listing import Entry, Kind
from stmsql.runtime.remote.servers import Missing, Refused, Server
from stmsql.runtime.remote.urls import public
from stmsql.runtime.workers import map_on_threads

StorageOptions = Mapping[str, Any] | None
_TRANSFERS = 8  # How many run at once. They wait on the network, so cores do not matter.

Task = TypeVar("Task")
Result = TypeVar("Result")


@dataclass(frozen=True, repr=False)
class Remote:
    """A URL with the methods of `pathlib.Path` that stmsql needs. Its `str` leaves out the credentials."""

    _server: Server
    origin: str  # What the URL has before the server's path, such as sftp://host:22/, without the login.
    path: str  # As fsspec knows it. For a web address it is the whole URL, with its credentials.

    @classmethod
    def at(cls, url: str, options: Mapping[str, Any]) -> Remote:
        if "::" in re.sub(r"\[[\da-fA-F:]+\]", "", url):
            raise StmError("A chain of URLs, joined by ::, is not supported. Give the URL of the file itself.")
        scheme, _, rest = url.partition("://")
        server = Server(f"{scheme.lower()}://{rest}", options)
        path = server.connect()
        given, key = public(server.url).rstrip("/"), path.strip("/")
        if server.is_web or server.is_file_server:
            origin = "/".join(given.split("/")[:3]) + "/"
        else:
            origin = given.removesuffix(key) if key and given.endswith(key) else f"{server.scheme}://"
        return cls(server, origin, path)

    def __str__(self) -> str:
        return public(self.path if self.is_web else self.origin + self.path.lstrip("/"))

    __repr__ = __str__

    def __truediv__(self, name: str) -> Remote:
        path, mark, query = self.path.partition("?") if self._server.is_web else (self.path, "", "")
        return self._at(f"{path.rstrip('/')}/{name}{mark}{query}")

    @property
    def name(self) -> str:
        return PurePosixPath(str(self)).name

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix

    def with_suffix(self, suffix: str) -> Remote:
        return self._at(self.path.removesuffix(self.suffix) + suffix)

    @property
    def parent(self) -> Remote:
        return self._at(self.path.rpartition("/")[0] or "/")

    @property
    def parents(self) -> list[Remote]:
        return [self._at(str(folder)) for folder in PurePosixPath(self.path).parents if folder.name]

    @property
    def is_web(self) -> bool:
        """Whether this is on a web server, whose files can be downloaded but not listed or written."""
        return self._server.is_web

    def absolute(self) -> Remote:
        return self

    def _files(self, verb: str) -> AbstractContextManager[Any]:
        if verb != "read" and self.is_web:
            raise StmError(f"Cannot write {shown(self)}: a web address can only be read. Use a store such as s3://.")
        return self._server.files(verb, self)

    def _at(self, path: str) -> Remote:
        return replace(self, path=path)

    def _kind(self) -> str | None:
        """fsspec's type of the entry, or None. A refusal is ignored, since reading or writing may still be allowed."""
        if not self.is_web:
            with suppress(Missing, Refused), self._files("reach") as files:
                return str(files.info(self.path)["type"])
        return None

    def exists(self) -> bool:
        return self._kind() is not None

    def is_file(self) -> bool:
        return self._kind() == "file"

    def is_dir(self) -> bool:
        return self._kind() == "directory"

    def _entries(self) -> list[Entry]:
        with self._files("list") as files:
            found = [(info["name"].rstrip("/"), info["type"]) for info in files.ls(self.path, detail=True)]
        # Some tools mark a folder in an object store with an empty object of its name.
        return [Entry(path.rpartition("/")[2], path, kind) for path, kind in found if path != self.path.rstrip("/")]

    def iterdir(self) -> list[Remote]:
        """List the folder. A missing one is empty, since an object store has folders only where it has files."""
        with suppress(Missing):
            return [self._at(path) for path in sorted({entry.path for entry in self._entries()})]
        return []

    def files(self) -> list[Remote]:
        """The file, the files below the folder that are not hidden, or the files that the glob matches."""
        kind = self._kind()
        if kind == "directory":
            return [self._at(path) for path in listing.files_below(_tree(self, recursive=True), self.path)]
        stem, pattern = listing.split_glob(self.path.split("/"))
        if self.is_web or kind is not None or not pattern:
            return [self]
        if not stem:
            raise StmError(f"{shown(self)} has a wildcard in the name of its bucket. Give a list of URLs.")
        root = self._at("/".join(stem) or "/")
        try:
            tree = _tree(root, recursive=listing.ANY_DEPTH in pattern)
        except Missing:
            return []
        return [self._at(path) for path in listing.files_matching(tree, root.path, pattern)]

    def tail(self, size: int) -> bytes:
        with self._files("read") as files:
            start = max(files.size(self.path) - size, 0)
            return bytes(files.cat_file(self.path, start=start or None))

    def read_bytes(self) -> bytes:
        with self._files("read") as files:
            return bytes(files.cat_file(self.path))

    def download(self, local: Path) -> None:
        with self._files("read") as files:
            local.parent.mkdir(parents=True, exist_ok=True)
            files.get_file(self.path, str(local))

    def upload(self, local: Path) -> None:
        with self._files("write") as files:
            if not files.async_impl:  # Object stores need no folders, and asking for one would make a bucket.
                files.makedirs(str(PurePosixPath(self.path).parent), exist_ok=True)
            files.put_file(str(local), self.path)

    def unlink(self) -> None:
        with self._files("remove") as files:
            files.rm_file(self.path)


class _RemoteTree:
    """The `listing.Tree` of a store. The folders in `listed` have been listed already."""

    def __init__(self, root: Remote, listed: Mapping[str, list[Entry]]) -> None:
        self._root, self._listed = root, listed

    def entries(self, folders: Sequence[str]) -> list[list[Entry]]:
        def list_folder(folder: str) -> list[Entry]:
            return self._listed[folder] if folder in self._listed else self._root._at(folder)._entries()

        return concurrently(list_folder, folders)

    def follow(self, link: str) -> Kind:
        with self._root._at(link)._files("follow the link") as files:
            return files.info(link)["type"]

    def real_path(self, folder: str) -> str:
        with self._root._at(folder)._files("follow the link") as files:
            return str(files.ftp.normalize(folder)) if self._root._server.is_sftp else folder


def _tree(root: Remote, recursive: bool) -> _RemoteTree:
    """The tree below `root`. For a `recursive` walk on S3, one request lists all of it, which is quicker."""
    if not (recursive and root._server.scheme in ("s3", "s3a")):
        return _RemoteTree(root, {root.path: root._entries()})
    with root._files("list") as files:
        keys = files.find(root.path)
    folders: dict[str, set[Entry]] = defaultdict(set, {root.path: set()})
    for path in keys:
        kind: Kind = "other" if path.endswith("/") else "file"
        while len(path) > len(root.path):
            folder, _, name = path.rpartition("/")
            folders[folder].add(Entry(name, path, kind))
            path, kind = folder, "directory"
    return _RemoteTree(root, {folder: list(entries) for folder, entries in folders.items()})


def concurrently(work: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
    """`work(task)` for every task, in order, with several on the network at once."""
    return map_on_threads(lambda task, _: work(task), tasks, _TRANSFERS)
