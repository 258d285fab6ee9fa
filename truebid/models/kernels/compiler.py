"""Compile numerical kernels with numba."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

#: Every kernel lies in these, with every constant and callee that is compiled into it.
_KERNEL_FOLDERS = ("models", "calibrate")
_INNER = {"no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL, and keep the result on disk where that is possible."""
    return _compile(function)


def inner_kernel(function: Function) -> Function:
    """A kernel that only kernels may call: a way in from Python is slow to compile."""
    return _compile(function, **_INNER)


def vector_kernel(function: Function) -> Function:
    """A lean kernel whose sums may be taken in any order, so that they run side by side."""
    return _compile(function, _nrt=False, fastmath=True, **_INNER)


def lean_kernel(function: Function) -> Function:
    """An inner kernel that makes no array, and so can do without numba's reference counting.

    In the innermost loops that counting takes a quarter of the time.
    """
    return _compile(function, _nrt=False, **_INNER)


def lean_entry(function: Function) -> Function:
    """A lean kernel that Python may call too."""
    return _compile(function, _nrt=False)


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    # Numba notices a change only in the kernel's own file, and names its cache after the kernel.
    function.__qualname__ += f"_{_sources_digest()}"
    try:
        # An inner kernel is kept within its callers, which two processes may be compiling at once.
        compiled = numba.njit(cache=not _INNER.keys() <= options.keys(), **options)(function)
    except RuntimeError:
        # Neither the install nor the user's cache folder is writable.
        return cast(Function, numba.njit(**options)(function))
    if hasattr(compiled, "stats") and compiled.stats.cache_path:
        _drop_older_kernels(compiled.stats.cache_path)
    return cast(Function, compiled)


@cache
def _sources_digest() -> str:
    package, digest = Path(__file__).parents[2], hashlib.sha256()
    for folder in _KERNEL_FOLDERS:
        for file in sorted((package / folder).rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()[:12]


@cache
def _drop_older_kernels(folder: str) -> None:
    for file in Path(folder).glob("*.nb[ic]"):
        if _sources_digest() not in file.name:
            with suppress(OSError):
                file.unlink()
