"""Which files a SQL function may read: those that DuckDB would let the same query read.

Python code can open any file anyway, so its calls are not checked.
"""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterable

import duckdb

from stmsql.errors import StmError, first_line, shown
from stmsql.runtime import scratch_database
from stmsql.runtime.files import expand_home
from stmsql.runtime.remote.urls import is_url, public
from stmsql.runtime.sql import Connection

_SETTINGS = ("enable_external_access", "allowed_directories", "allowed_paths", "disabled_filesystems")
_STORES = ("s3", "s3a", "gs", "gcs", "r2", "az", "abfs", "abfss", "http", "https", "hf")
_PARENT_FOLDER = re.compile(r"(?i)(^|[/\\])(\.|%2e){2}([/\\]|$)")


def _why_files_are_forbidden(cursor: Connection, patterns: list[str]) -> str | None:
    try:
        cursor.execute("SELECT count(*) FROM glob(?)", [patterns]).fetchall()
    except duckdb.PermissionException as error:
        return first_line(error)
    return None


def local_files_disabled(cursor: Connection) -> bool:
    """Whether the connection has disabled LocalFileSystem.

    DuckDB does not show disabled_filesystems, so this tries its temporary folder, which no other setting forbids.
    """
    ((folder,),) = cursor.execute("SELECT current_setting('temp_directory')").fetchall()
    return "LocalFileSystem" in (
        _why_files_are_forbidden(cursor, [os.path.join(os.path.abspath(folder), "none")]) or ""
    )


def _why_url_is_forbidden(cursor: Connection, url: str) -> str | None:
    """Why the URL may not be read, or None if it may.

    This goes by the settings, because DuckDB would download an extension if it were asked about the URL itself.
    """
    settings = "SELECT " + ", ".join(f"current_setting('{name}')" for name in _SETTINGS[:3])
    ((anywhere, directories, paths),) = cursor.execute(settings).fetchall()
    plain = "::" not in url and not _PARENT_FOLDER.search(url)  # Otherwise its prefix proves nothing.
    allowed = url in paths or f"{url}/".startswith(tuple(directories))
    if not anywhere and not (plain and allowed):
        return "external access is disabled"
    no_local = local_files_disabled(cursor)
    if no_local and not (plain and url.partition("://")[0].lower() in _STORES):
        return "local files are disabled, and this may be one"
    try:  # This changes nothing, and fails if any other file system is disabled.
        cursor.execute(f"SET disabled_filesystems = '{'LocalFileSystem' if no_local else ''}'")
    except duckdb.InvalidInputException as error:
        locked = "locked" in str(error)
        return "lock_configuration hides which file systems are disabled" if locked else "a file system is disabled"
    return None


def _check(name: str, patterns: list[str]) -> None:
    owner = scratch_database.current().owner
    if scratch_database.in_sql() and owner is not None:
        with owner.cursor() as cursor:
            reason = _why_files_are_forbidden(cursor, patterns) if patterns else _why_url_is_forbidden(cursor, name)
        if reason:
            raise StmError(
                f"This connection may not read {shown(public(name))} ({reason}). Pass a table, or see its settings "
                f"{', '.join(_SETTINGS)}."
            )


def check_readable(name: str) -> None:
    """Raise if the path, glob or URL is forbidden. Call this first, so that no other error reveals what is there."""
    if is_url(name):
        _check(name, [])
    else:
        path = "/dev/stdin" if name == "-" else os.path.join(os.getcwd(), expand_home(name))
        _check(name, [os.path.join(path, "*") if os.path.isdir(path) else path])


def check_files(name: str, files: Iterable[os.PathLike[str]]) -> None:
    """Raise if a file found under `name` is forbidden. It may be a link that leads out of an allowed folder."""
    if patterns := [glob.escape(os.path.join(os.getcwd(), file)) for file in files]:
        _check(name, patterns)
