"""The files in a folder, or those that a glob matches, on a disk or behind a URL.

The globs of Python and of fsspec silently skip a folder that they cannot list, so a graph would lack its edges.
This walk raises every such error, and follows links.
"""

from __future__ import annotations

import os
import re
import stat
from collections.abc import Callable, Sequence
from fnmatch import fnmatch, fnmatchcase
from pathlib import Path
from typing import Literal, NamedTuple, Protocol

from stmsql.errors import StmError, shown
from stmsql.runtime import progress

Kind = Literal["file", "directory", "link", "other"]
WILDCARD = re.compile(r"[*?\[]")
ANY_DEPTH = "**"


class Entry(NamedTuple):
    name: str
    path: str
    kind: Kind


class Tree(Protocol):
    """Folders of files. Each method raises an error if the disk or server fails."""

    def entries(self, folders: Sequence[str]) -> list[list[Entry]]:
        """What each of these folders holds."""

    def follow(self, link: str) -> Kind:
        """The kind of thing that a link leads to."""

    def real_path(self, folder: str) -> str:
        """The folder's path with no links in it."""


class _Visit(NamedTuple):
    folder: str
    step: int  # The part of the pattern that the folder's entries must match.
    links_in: tuple[str, ...]  # The real paths of the folders whose links were followed to get here.


def _walk(tree: Tree, root: str, pattern: Sequence[str], is_hidden: Callable[[str], bool]) -> list[str]:
    """A breadth-first search, so that a store can be asked for many folders at once."""
    found: set[str] = set()
    visits = [_Visit(root, 0, ())]
    while visits:
        progress.report("Listing files")
        deeper = []
        for visit, entries in zip(visits, tree.entries([visit.folder for visit in visits]), strict=True):
            for entry in entries:
                steps = _steps_after(tree, pattern, visit.step, entry.name, is_hidden(entry.name))
                if not steps:
                    continue
                kind = tree.follow(entry.path) if entry.kind == "link" else entry.kind
                if kind == "file" and len(pattern) in steps:
                    found.add(entry.path)
                elif kind == "directory":
                    links_in = visit.links_in
                    if entry.kind == "link" and ANY_DEPTH in pattern:
                        links_in += (tree.real_path(visit.folder),)
                        target = tree.real_path(entry.path).rstrip("/")
                        if any(f"{folder}/".startswith(f"{target}/") for folder in links_in):
                            continue  # The link leads back to an ancestor, so following it would never end.
                    deeper += [_Visit(entry.path, step, links_in) for step in steps if step < len(pattern)]
        visits = list(dict.fromkeys(deeper))
    return sorted(found)


def _steps_after(tree: Tree, pattern: Sequence[str], step: int, name: str, hidden: bool) -> set[int]:
    """The places in the pattern that can follow an entry of this name. len(pattern) means a full match."""
    steps = set()
    while pattern[step] == ANY_DEPTH:  # ** either matches this entry and goes on matching, or matches nothing.
        if not hidden:
            steps.add(step)
        step += 1
    matches = fnmatch if isinstance(tree, Disk) else fnmatchcase  # Like the disk, `fnmatch` ignores case on Windows.
    if matches(name, pattern[step]) and (not hidden or pattern[step].startswith(".")):
        steps.add(step + 1)
    return steps


def files_below(tree: Tree, folder: str) -> list[str]:
    """The files at any depth below a folder, except names that start with a dot or an underscore, such as _SUCCESS."""
    return _walk(tree, folder, [ANY_DEPTH, "*"], lambda name: name.startswith((".", "_")))


def split_glob(parts: Sequence[str]) -> tuple[Sequence[str], Sequence[str]]:
    """The parts of a path before the first that has a wildcard, and the rest."""
    first = next((at for at, part in enumerate(parts) if WILDCARD.search(part)), len(parts))
    return parts[:first], parts[first:]


def files_matching(tree: Tree, folder: str, pattern: Sequence[str]) -> list[str]:
    """The files that match a glob. As in a shell, * skips names with a leading dot, and ** spans folders."""
    if pattern[-1] == ANY_DEPTH:
        pattern = [*pattern, "*"]
    return _walk(tree, folder, pattern, lambda name: name.startswith("."))


class Disk:
    """The `Tree` of this machine's files."""

    def entries(self, folders: Sequence[str]) -> list[list[Entry]]:
        return [self._entries(folder) for folder in folders]

    def _entries(self, folder: str) -> list[Entry]:
        try:
            with os.scandir(folder) as found:
                return [Entry(entry.name, entry.path, self._kind(entry)) for entry in found]
        except OSError as error:
            raise StmError(
                f"Cannot list {shown(folder)}: {error.strerror}. Check its permissions, or give a glob that leaves "
                "it out."
            ) from None

    @staticmethod
    def _kind(entry: os.DirEntry[str]) -> Kind:
        if entry.is_symlink():
            return "link"
        return kind_of_mode(entry.stat().st_mode)

    def follow(self, link: str) -> Kind:
        try:
            return kind_of_mode(os.stat(link).st_mode)
        except OSError as error:
            raise StmError(f"Cannot follow the link {shown(link)}: {error.strerror}. Fix it, or remove it.") from None

    def real_path(self, folder: str) -> str:
        return Path(folder).resolve().as_posix()


def kind_of_mode(mode: int) -> Kind:
    if stat.S_ISDIR(mode):
        return "directory"
    return "file" if stat.S_ISREG(mode) else "other"
