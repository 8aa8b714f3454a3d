"""An export behind a URL, made and read in a local folder.

An object store cannot swap one folder for another. So the manifest first says that the export is unfinished, and the
real one is written after all the tables.
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from stmsql.errors import StmError, listed, shown
from stmsql.index.kinds import KINDS
from stmsql.runtime import progress
from stmsql.runtime.files import Place, complete_file
from stmsql.runtime.remote.copies import Copies
from stmsql.runtime.remote.paths import concurrently
from stmsql.runtime.remote.servers import Missing
from stmsql.storage import row_tables
from stmsql.storage.exchange import FILES, FORMAT, MANIFEST
from stmsql.storage.label_tables import views

_UNFINISHED = json.dumps({"format": FORMAT, "unfinished": True}).encode()


def _field(manifest: bytes, name: str) -> object:
    with suppress(ValueError, TypeError, KeyError, RecursionError):
        return json.loads(manifest)[name]
    return None


@contextmanager
def exporting_to(place: Place) -> Iterator[Path]:
    """Yield the local directory to export to."""
    if isinstance(place, Path):
        yield place
        return
    found = {str(place)} if place.is_file() else {file.name for file in place.iterdir()}
    if found and (
        found - FILES or MANIFEST not in found or _field((place / MANIFEST).read_bytes(), "format") != FORMAT
    ):
        raise StmError(
            f"Cannot export to {shown(place)}: {listed(sorted(found - FILES or found), 3)} is in the way. "
            "Choose a new or empty directory."
        )
    with Copies() as copies:
        yield (local := copies.path(place))
        progress.report(f"Uploading to {shown(place)}")
        tables = {file.name for file in local.iterdir()} - {MANIFEST}
        with complete_file(place / MANIFEST) as draft:
            draft.write_bytes(_UNFINISHED)
        concurrently(lambda name: (place / name).upload(local / name), sorted(tables))
        concurrently(lambda name: (place / name).unlink(), sorted(found - tables - {MANIFEST}))
        (place / MANIFEST).upload(local / MANIFEST)


@contextmanager
def importing_from(place: Place) -> Iterator[Path]:
    """Yield a local directory with the export."""
    if isinstance(place, Path):
        yield place
        return
    try:
        manifest = (place / MANIFEST).read_bytes()
    except Missing:
        raise StmError(
            f"{shown(place)} is not an exported graph: it has no {MANIFEST}. Give a directory that export wrote."
        ) from None
    if _field(manifest, "unfinished"):
        raise StmError(f"The export in {shown(place)} is unfinished. Wait for it, or export the graph again.")
    with Copies() as copies:
        local = copies.path(place)
        local.mkdir(parents=True)

        def download(name: str) -> None:
            with suppress(Missing):  # Reading the local copy reports the missing file.
                (place / name).download(local / name)

        progress.report(f"Downloading {shown(place)}")
        # Skip files that should not exist, since a store may answer for those that access is denied.
        absent = [f"{name}.parquet" for kind in KINDS if _field(manifest, kind.field) is None for name in views(kind)]
        if not _field(manifest, "weighted"):
            absent.append("blocks.parquet")
        if not _field(manifest, "edge_id_type"):
            absent.append(f"{row_tables.TABLE}.parquet")
        concurrently(download, sorted(FILES - {MANIFEST, *absent}))
        if (place / MANIFEST).read_bytes() != manifest:
            raise StmError(f"The export in {shown(place)} was replaced while it was read. Import it again.")
        (local / MANIFEST).write_bytes(manifest)
        yield local
