"""Local copies of files that are behind URLs."""

from __future__ import annotations

import os
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from stmsql.errors import StmError
from stmsql.runtime.remote.paths import Remote
from stmsql.runtime.remote.servers import Missing, Refused
from stmsql.runtime.remote.urls import without_query
from stmsql.runtime.temporary_folders import temporary_folder

_NOT_IN_A_FILE_NAME = re.compile(r'[<>:"|?*\\\x00-\x1f]|[. ]$')  # On Windows, which is the strictest.


class Copies:
    """A temporary folder of downloaded files. In an error raised inside the block, their paths become their URLs.

    Each copy has a numbered folder to itself, since two remote names may collide on this disk. Below that it keeps its
    folders' names, which may be Hive keys.
    """

    def __init__(self) -> None:
        self._cleanup = ExitStack()
        self._folder: Path | None = None  # It is made for the first copy.
        self._paths: dict[tuple[str, str], Path] = {}
        self._origins: list[str] = []  # The `Remote.origin` of each numbered folder.
        self._unescaped: dict[str, str] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self._cleanup.close()
        if isinstance(error, Missing | Refused):  # DuckDB puts the name of the class in its message.
            raise StmError(str(error)) from None
        if isinstance(error, StmError) and self._folder is not None:
            error.args = (self.renamed(str(error)),)

    def path(self, remote: Remote) -> Path:
        """Where the copy goes. Only one thread at a time may call this."""
        key = remote.origin, remote.path
        if key not in self._paths:
            self._folder = self._folder or self._cleanup.enter_context(temporary_folder())
            if remote.is_web:
                names = str(remote).split("/")[3:]
            else:
                *folders, name = remote.path.split("/")
                names = [*folders, without_query(name)]
            self._paths[key] = Path(self._folder, str(len(self._origins)), *map(self._escaped, names))
            if not any(names):
                self._paths[key] /= "index"
            self._origins.append(remote.origin)
        return self._paths[key]

    def _escaped(self, name: str) -> str:
        """Make a name safe for any disk. It uses Hive's escapes, so the value of a Hive key reads back unchanged."""
        escaped = _NOT_IN_A_FILE_NAME.sub(lambda match: f"%{ord(match[0]):02X}", name)
        self._unescaped[escaped] = name
        return escaped

    def renamed(self, text: str) -> str:
        """`text`, with the URL in place of the path of each copy."""
        if self._folder is None:
            return text

        def url(match: re.Match[str]) -> str:
            names = (self._unescaped.get(name, name) for name in match[2].split(os.sep))
            return self._origins[int(match[1])] + "/".join(names)

        root, separator = re.escape(str(self._folder) + os.sep), re.escape(os.sep)
        up_to_a_quote_or_the_next = rf"""(?:(?!(?:, )?{root})[^'"])*"""
        return re.sub(rf"{root}(\d+){separator}({up_to_a_quote_or_the_next})", url, text)
