"""Numba's cache of compiled code, with four changes.

- Numba notices a change only in a kernel's own file, though helpers from other files are compiled into
  it. So the key holds a digest of all the kernels' files that it imports.
- Before loading any code Numba imports all that it needs to compile, SciPy included, which takes
  longer than the rest of a small command. Loading needs only its runtime.
- Finding a kernel's folder writes to the disk, so it waits until the kernel is used. Most are not.
- A cache that is damaged, or on a full disk, costs a compilation and a warning, and not the user's query.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_KERNELS = Path(__file__).parents[1]
_IMPORT = re.compile(r"(?m)^from stmsql\.kernels([\w.]*) import (\([^)]*\)|.*)")


@cache
def _imports(file: Path) -> list[Path]:
    """The files of kernels that this one imports, or imports from."""
    found = []
    for package, names in _IMPORT.findall(file.read_text("utf-8")):
        place = _KERNELS.joinpath(*package.split("."))
        found += [place / name for name in re.findall(r"\w+", names)] if place.is_dir() else [place]
    return [place.with_suffix(".py") for place in found if place.with_suffix(".py").is_file()]


@cache
def _digest(file: Path) -> str:
    return hashlib.sha256(file.read_bytes() + "".join(map(_digest, _imports(file))).encode()).hexdigest()


class KernelCache(FunctionCache):
    def __init__(self, function: Any, on_failure: Callable[[], None]) -> None:
        self._unopened, self._on_failure = [function], on_failure

    def __getattr__(self, name: str) -> Any:
        if not vars(self).get("_unopened"):
            raise AttributeError(name)
        super().__init__(self._unopened.pop())
        return getattr(self, name)

    @property
    def cache_path(self) -> str | None:
        with suppress(Exception):
            return str(super().cache_path)
        return None

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return super()._index_key(sig, codegen), _digest(Path(self._py_func.__code__.co_filename))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            rtsys.initialize(target_context)
            compiled = self._load_overload(sig, target_context)
            # Two processes that save at once can leave one's index pointing at the other's code.
            if compiled is not None and tuple(compiled.signature.args) == tuple(sig):
                return compiled
        target_context.refresh()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            self._on_failure()
