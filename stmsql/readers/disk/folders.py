"""Finding the files that a name stands for, and refusing folders whose files are not the whole table."""

from __future__ import annotations

import os
from collections.abc import Sequence
from itertools import compress
from pathlib import Path

from stmsql.errors import StmError, shown
from stmsql.runtime import listing
from stmsql.runtime.dataset_layout import MANIFEST, PART_NAME, is_whole, part_name, read_manifest
from stmsql.runtime.files import Place, expand_home
from stmsql.runtime.remote.paths import concurrently


def find_files(name: str) -> list[Path]:
    """The file, the files below the directory, or the files that the glob matches."""
    path = Path(expand_home(name))
    stem, pattern = listing.split_glob(path.parts)
    if os.path.isdir(path):
        found = listing.files_below(listing.Disk(), str(path))
    elif os.path.exists(path):
        return [path]
    elif pattern and os.path.isdir(Path(*stem)):
        found = listing.files_matching(listing.Disk(), str(Path(*stem)), pattern)
    else:
        return []
    files = sorted(map(Path, found))
    refuse_incomplete_datasets(files)
    return files


def refuse_incomplete_datasets(files: Sequence[Place]) -> None:
    """Refuse a data set that stmsql wrote, if it has fewer parts than its manifest says."""
    ours = [file for file in files if file.name == MANIFEST or PART_NAME.fullmatch(file.name)]
    for folder in dict.fromkeys(file.parent for file in ours):
        manifest = read_manifest(folder) if (folder / MANIFEST).is_file() else None
        parts = None if manifest is None else manifest.get("blocks")
        if not isinstance(parts, int):
            continue
        present = [file for file in folder.iterdir() if PART_NAME.fullmatch(file.name)]
        whole = {file.name for file in compress(present, concurrently(is_whole, present))}
        lacking = next((part_name(part) for part in range(parts) if part_name(part) not in whole), None)
        if lacking is not None:
            raise StmError(
                f"The data set in {shown(folder)} is incomplete: {lacking} is missing or cut short. "
                "Run the job that wrote it again, which resumes it."
            )


def _table_format(folder: Place) -> str | None:
    """The format of the table whose log is in this folder, if there is one."""
    if (folder / "_delta_log").exists():
        return "Delta"
    if (folder / ".hoodie").exists():
        return "Hudi"
    metadata = folder / "metadata"
    if metadata.is_dir() and any(file.name.endswith(".metadata.json") for file in metadata.iterdir()):
        return "Iceberg"
    return None


def refuse_logged_table(path: Place) -> None:
    """Refuse a Delta, Hudi or Iceberg table. Its files keep deleted rows, and only its log tells which those are."""
    for folder in path.absolute().parents:
        if kind := _table_format(folder):
            raise StmError(
                f"{shown(folder)} is a table in the {kind} format, whose files may hold deleted rows. Read it "
                "with a library or a DuckDB extension for that format, and pass the relation or the data frame."
            )
        if "=" not in folder.name and folder.name != "data":
            return
