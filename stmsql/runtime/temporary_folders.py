"""Temporary folders whose removal never hides an error."""

from __future__ import annotations

import atexit
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def temporary_folder(parent: str | None = None) -> Iterator[Path]:
    """Yield a new folder, and remove it afterwards.

    Windows cannot remove a file that is open, and a traceback may keep one open. The failure to remove it must not hide
    the error that is being raised, so the removal is tried again when Python exits.
    """
    folder = tempfile.mkdtemp(prefix="stmsql-", dir=parent)
    try:
        yield Path(folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        if os.path.exists(folder):
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
