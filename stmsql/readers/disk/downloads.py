"""Inputs behind URLs. They are copied to a temporary folder, and read there like any other file."""

from __future__ import annotations

from pathlib import Path

from stmsql.errors import StmError, shown
from stmsql.readers.disk.folders import find_files, refuse_incomplete_datasets, refuse_logged_table
from stmsql.runtime import progress
from stmsql.runtime.access import check_files, check_readable
from stmsql.runtime.files import as_place
from stmsql.runtime.remote.copies import Copies
from stmsql.runtime.remote.paths import StorageOptions, concurrently
from stmsql.runtime.remote.urls import public


class Downloads(Copies):
    """The copies of one input's files."""

    def __init__(self, storage_options: StorageOptions) -> None:
        super().__init__()
        self._options = storage_options
        self._local_names: dict[str, str] = {}

    def find(self, url: str) -> list[Path]:
        """Local copies of the file, of the files below the folder, or of the files that the glob matches."""
        place = as_place(url, self._options, check_readable)
        if isinstance(place, Path):
            self._local_names[url], paths = str(place), find_files(str(place))
            check_files(str(place), paths)
            return paths
        self._local_names[url], files = str(self.path(place)), place.files()
        if not files:
            raise StmError(f"There are no files at {shown(place)}. Check the URL.")
        if files != [place]:
            for file in files:
                check_readable(str(file))
            refuse_logged_table(files[0])
            refuse_incomplete_datasets(files)
        progress.report(f"Downloading {shown(place)}")
        copies = {file: self.path(file) for file in files}
        concurrently(lambda file: file.download(copies[file]), files)
        return list(copies.values())

    def local_name(self, name: str) -> str:
        """The path that stands for a name that was given, which `renamed` turns back into its URL."""
        return self._local_names.get(name, public(name))
