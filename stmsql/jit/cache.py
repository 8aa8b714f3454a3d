"""The cache of compiled kernels: one file for each kernel and signature, named after a digest of its code.

It replaces Numba's own cache, for four reasons.

- Numba notices a change only in a kernel's own file, though helpers and constants from other files are compiled into
  it. Here the digest covers every file of the package that the kernel's file imports.
- Numba passes over a cache that it cannot write, as in a read-only container. Here reading needs no right to write.
- Before it loads any code, Numba imports all that it needs to compile, SciPy included. Loading needs only its runtime.
- A damaged file or a full disk should cost a compilation, and not the user's query. Damaged machine code would crash
  the process, so each file ends with a checksum, which is verified before anything is loaded.
"""

from __future__ import annotations

import ast
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.misc.appdirs import user_cache_dir

_BESIDE_THE_SOURCE = Path(__file__).parents[1] / "__pycache__"
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _folders() -> list[Path]:
    """The cache's folders. Kernels are read from any of them, and written to the first that is writable."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, "stmsql")]
    return [_BESIDE_THE_SOURCE, Path(user_cache_dir("numba", False), "stmsql")]


def writable_folder() -> Path | None:
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def _digest(*parts: object) -> str:
    return hashlib.sha256("\n".join(map(str, parts)).encode()).hexdigest()[:16]


def _with_checksum(content: bytes) -> bytes:
    return content + hashlib.sha256(content).digest()


def _read_verified(file: Path) -> bytes:
    """The content of a cache file without its checksum. Raises ValueError if the two do not match."""
    stored = file.read_bytes()
    content = stored[:-_CHECKSUM_BYTES]
    if stored != _with_checksum(content):
        raise ValueError(f"{file} is damaged.")
    return content


@cache
def _source(file: Path) -> bytes:
    return file.read_bytes()


@cache
def _remember_sources(module: str) -> None:
    """Read the package's files as a module of kernels is imported, and not when a kernel is first called.

    By then an upgrade may have replaced them, and the old code would be saved under the digest of the new.
    """
    package = module.partition(".")[0]
    for name, imported in list(sys.modules.items()):
        if name.partition(".")[0] == package and (file := getattr(imported, "__file__", None)):
            _source(Path(file))


@cache
def _syntax_tree(file: Path) -> ast.Module:
    return ast.parse(_source(file))


@cache
def _code_of(file: Path) -> str:
    """A file's code without its comments and docstrings, so that rewording them compiles nothing again."""
    tree = _syntax_tree(file)
    for node in (tree, *tree.body):
        if isinstance(node, ast.Module | ast.FunctionDef | ast.ClassDef) and ast.get_docstring(node, clean=False):
            del node.body[0]
    return ast.dump(tree, annotate_fields=False)


@cache
def _imported_files(file: Path, package: Path) -> set[Path]:
    """The source files of `package` that `file` imports at its top level, which is all that a kernel can see."""
    places = []
    for statement in _syntax_tree(file).body:
        if isinstance(statement, ast.Import):
            places += [package.parent.joinpath(*alias.name.split(".")) for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            base = file.parents[statement.level - 1] if statement.level else package.parent
            module = base.joinpath(*(statement.module or "").split("."))
            places += [module, *(module / alias.name for alias in statement.names)]  # A name may be a submodule.
    files = {found for place in places for found in (place.with_suffix(".py"), place / "__init__.py")}
    return {found for found in files if found.is_relative_to(package) and found.is_file()}


@cache
def _source_digest(file: Path, module: str) -> str:
    """A digest of a module's source, and of every file in its package that it imports, however indirectly."""
    package = file.parents[module.count(".") - 1] if "." in module else file.parent
    found, waiting = {file}, [file]
    while waiting:
        new = _imported_files(waiting.pop(), package) - found
        found |= new
        waiting += new
    return _digest(*map(_code_of, sorted(found)))


class KernelCache(NullCache):
    """Numba's dispatcher calls `load_overload` before it compiles a kernel, and `save_overload` after."""

    def __init__(self, function: Any, on_failure: Callable[[], None]) -> None:
        if function.__closure__:
            raise ValueError("The digest does not cover the values in a closure.")
        _remember_sources(function.__module__)
        self._function, self._on_failure = function, on_failure
        self._name = f"{function.__module__}.{function.__name__}"

    def _stem(self) -> str:
        file = Path(self._function.__globals__["__file__"])
        return f"{self._name}-{_source_digest(file, self._function.__module__)}"

    def _file_name(self, signature: Any, codegen: Any) -> str:
        compiler = numba.__version__, sys.implementation.cache_tag, numba.config.BOUNDSCHECK, codegen.magic_tuple()
        return f"{self._stem()}-{_digest(tuple(signature), compiler)}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        for folder in _folders():
            with suppress(Exception):  # The file is missing or damaged.
                content = _read_verified(folder / self._file_name(sig, target_context.codegen()))
                rtsys.initialize(target_context)
                compiled = CompileResult._rebuild(target_context, *pickle.loads(content))
                if tuple(compiled.signature.args) == tuple(sig):
                    return compiled
        target_context.refresh()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if (folder := writable_folder()) is None:
            self._on_failure()
            return
        draft = folder / f"{uuid.uuid4().hex}.partial"
        try:
            draft.write_bytes(_with_checksum(dumps(data._reduce())))
            draft.replace(folder / self._file_name(sig, data.codegen))
            if folder == _BESIDE_THE_SOURCE:  # Other installations may share any other folder.
                self._remove_outdated(folder)
        except Exception:
            with suppress(OSError):
                draft.unlink()
            self._on_failure()

    def _remove_outdated(self, folder: Path) -> None:
        for file in folder.glob(f"{self._name}-*.nbc"):
            if not file.name.startswith(self._stem()):
                file.unlink(missing_ok=True)
