"""Opening anything that the interface calls rows: files, URLs, the name of a table, or an object in memory."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from stmsql.errors import StmError, first_line, shown
from stmsql.readers.common.messages import Messages
from stmsql.readers.common.options import Options
from stmsql.readers.common.table import Table
from stmsql.readers.disk.downloads import Downloads
from stmsql.readers.disk.folders import find_files, refuse_incomplete_datasets
from stmsql.readers.files import open_files
from stmsql.readers.objects import open_object
from stmsql.readers.read.relations import Borrow, find_table
from stmsql.readers.shapes import with_shape
from stmsql.runtime import scratch_database
from stmsql.runtime.access import check_files, check_readable
from stmsql.runtime.remote.urls import is_url
from stmsql.runtime.temporary_folders import temporary_folder


def looks_like_a_path(name: str) -> bool:
    return '"' not in name and bool(
        re.search(r"[/\\*]|\.(csv|tsv|txt|parquet|jsonl?|gz|xz|xlsx|arrow|gr|mtx)$", name, re.IGNORECASE)
    )


def _is_plainly_a_file(name: str) -> bool:
    return looks_like_a_path(name) and os.path.isfile(name)


def _not_found(name: str, may_be_table: bool) -> StmError:
    if may_be_table and re.match(r"(?i)[\s(]*(select|from|with|values)[\s(]", name):
        return StmError(f"The rows must be a name or a value, and {shown(name)} is a query. Pass db.sql(query).")
    if os.path.isdir(name):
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
def _open_names(names: list[str], may_be_table: bool, options: Options) -> Iterator[Table]:
    with Downloads(options.storage_options) as downloads:
        paths = _paths(names, may_be_table, downloads)
        name = ", ".join(map(downloads.local_name, names))
        try:
            with temporary_folder(_spill_folder()) as folder, open_files(name, paths, options, folder) as table:
                # Messages name the URLs, and not their copies.
                notes, warnings = (
                    tuple(map(downloads.renamed, texts)) for texts in (table.messages.notes, table.messages.warnings)
                )
                label, sql = downloads.renamed(table.label), downloads.renamed(table.sql)
                yield with_shape(replace(table, label=label, sql=sql, messages=Messages(notes, warnings)), options)
        except OSError as error:
            raise StmError(
                f"Cannot read {shown(name)}: {first_line(error)}. Check its permissions, "
                "and the space for temporary files."
            ) from None


@contextmanager
def open_rows(rows: object, options: Options, borrow: Borrow | None) -> Iterator[Table]:
    """Yield the rows as a table. `borrow` lends the connection on which a string may name one, which beats a file."""
    if isinstance(rows, Table):
        yield with_shape(rows, options)
    elif not (names := _file_names(rows, options.one_column)):
        yield with_shape(open_object(rows, options), options)
    elif (
        isinstance(rows, str)
        and borrow is not None
        and not is_url(rows)
        and not _is_plainly_a_file(rows)
        and (table := find_table(rows, borrow))
    ):
        yield with_shape(table, options)
    else:
        with _open_names(names, isinstance(rows, str), options) as table:
            yield table
