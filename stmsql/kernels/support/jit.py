"""How kernels are compiled: on first use, cached on disk, and free of the interpreter lock."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np
from numba.core import event

Array: TypeAlias = np.ndarray[Any, Any]
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    # This fails if no cache folder is writable, or in a Numba whose private cache class has changed. The kernel
    # is then compiled in each process: Numba's public cache would not notice a changed helper.
    with suppress(Exception):
        from stmsql.kernels.support.cache import KernelCache

        dispatcher._cache = KernelCache(function)
    return dispatcher


def helper(function: Function) -> Function:
    """A function that only kernels call. It is compiled into them, and cached with them."""
    return numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)


def on_compile(callback: Callable[[], None]) -> None:
    """Call `callback` whenever a kernel has to be compiled because the cache does not hold it."""

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            callback()

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Listener())


def aligned(shape: tuple[int, ...], dtype: type = np.uint64) -> Array:
    """A zeroed array that starts on a cache line, so that no 512-bit row straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip + size].view(dtype).reshape(shape)


def starts_of(counts: Array, dtype: type = np.int64) -> Array:
    """Where each of consecutive lists of these lengths starts, and where the last ends."""
    starts: Array = np.zeros(len(counts) + 1, dtype)
    np.cumsum(counts, out=starts[1:])
    return starts
