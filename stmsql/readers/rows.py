"""The one entry to the readers: anything that the interface calls rows."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stmsql.errors import StmError, first_line, shown
from stmsql.readers.downloads import Downloads
from stmsql.readers.files import of_files
from stmsql.readers.folders import find_files, refuse_incomplete_datasets
from stmsql.readers.objects import of_object
from stmsql.readers.relations import Borrow, of_table
from stmsql.readers.source import Options, Source
from stmsql.runtime import scratch_database
from stmsql.runtime.access import check_files, check_readable
from stmsql.runtime.remote.urls import is_url


def looks_like_a_path(name: str) -> bool:
    return '"' not in name and bool(
        re.search(r"[/\\*]|\.(csv|tsv|txt|parquet|jsonl?|gz|xz|xlsx|arrow|gr|mtx)$", name, re.IGNORECASE)
    )


def _is_plainly_a_file(name: str) -> bool:
    return looks_like_a_path(name) and os.path.isfile(name)


def _not_found(name: str, may_be_table: bool) -> StmError:
    if Path(name).is_dir():
        return StmError(f"The directory {shown(name)} holds no files. Check the path.")
    kind = "file, table or view" if may_be_table and not looks_like_a_path(name) else "file"
    return StmError(f"No such {kind}: {shown(name)}. Check the name; a relative path starts at the current directory.")


def _file_names(rows: object, one_column: bool) -> list[str]:
    """The names that `rows` is, or lists. Vertices may be named like files, so a list of them must hold Paths."""
    if isinstance(rows, str | os.PathLike):
        return [os.fspath(rows)]
    kinds = (os.PathLike,) if one_column else (str, os.PathLike)
    if not isinstance(rows, list | tuple) or not all(isinstance(item, kinds) for item in rows):
        return []
    names = [os.fspath(item) for item in rows]
    if one_column:
        return names if all(looks_like_a_path(Path(name).name) and os.path.isfile(name) for name in names) else []
    return names if any(looks_like_a_path(name) or os.path.exists(name) for name in names) else []


def _paths(names: list[str], may_be_table: bool, downloads: Downloads) -> list[Path | None]:
    """Each file once. None is standard input."""
    paths: list[Path | None] = []
    local_files: list[Path] = []
    for name in names:
        if is_url(name):
            paths += downloads.find(name)
            continue
        check_readable(name)
        found = [None] if name == "-" else find_files(name) if name else []
        check_files(name, filter(None, found))
        if not found:
            error = _not_found(name, may_be_table)
            raise error if len(names) == 1 else StmError(f"{error} A list may hold files, globs and directories.")
        paths += found
        local_files += filter(None, found)
    if len(names) > 1:  # A shell expands a glob to single names, and a part may be missing from them.
        refuse_incomplete_datasets(local_files)
    return list(dict.fromkeys(paths))


def _spill_folder() -> str | None:
    """Unpacked files go where the user's DuckDB spills, if that folder is there."""
    folder = scratch_database.current().limits().temp_directory
    return folder if folder and os.path.isdir(folder) and os.access(folder, os.W_OK) else None


@contextmanager
def open_rows(rows: object, options: Options, borrow: Borrow | None) -> Iterator[Source]:
    """`borrow` lends the connection on which a string may name a table. A table goes before a file."""
    if isinstance(rows, Source):
        yield rows
    elif not (names := _file_names(rows, options.one_column)):
        yield of_object(rows, options.width, options)
    elif (
        isinstance(rows, str)
        and borrow is not None
        and not is_url(rows)
        and not _is_plainly_a_file(rows)
        and (table := of_table(rows, borrow))
    ):
        yield table
    else:
        with Downloads(options.storage_options) as downloads:
            paths = _paths(names, isinstance(rows, str), downloads)
            name = ", ".join(map(downloads.local_name, names))
            try:
                with (
                    tempfile.TemporaryDirectory(prefix="stmsql-", dir=_spill_folder()) as folder,
                    of_files(name, paths, options, Path(folder)) as source,
                ):
                    yield source
                downloads.relabel(source)
            except OSError as error:
                raise StmError(
                    f"Cannot read {shown(name)}: {first_line(error)}. Check its permissions, "
                    "and the space for temporary files."
                ) from None
