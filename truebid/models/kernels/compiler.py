"""Compile numerical kernels with numba."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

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


class _KernelCache(FunctionCache):  # type: ignore[misc]
    """A cache only saves time, so neither a damaged file nor a full disk may stop the work."""

    def __init__(self, compiled: Any) -> None:
        super().__init__(compiled.py_func)
        self._compiled = compiled

    def holds(self, signature: Any) -> bool:
        with suppress(Exception):
            key = self._index_key(signature, self._compiled.targetctx.codegen())
            return key in self._cache_file._load_index()
        return False

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """Numba itself notices a change only in the kernel's own file."""
        digest = hashlib.sha256(repr(_ingredients(self._compiled)).encode()).hexdigest()
        return (*super()._index_key(signature, codegen), digest)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling damaged bytes can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


def _compile(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    # An inner kernel is kept within its callers, which two processes may be compiling at once.
    if not _INNER.keys() <= options.keys():
        # Numba raises this where neither the install nor the user's cache folder is writable.
        with suppress(RuntimeError):
            compiled._cache = _KernelCache(compiled)
    return cast(Function, compiled)


def _ingredients(value: Any, names: tuple[str, ...] = ()) -> list[Any]:
    """What a kernel is compiled from: its code, and every constant and kernel that this names."""
    if function := getattr(value, "py_func", None):
        code = function.__code__
        used = [function.__globals__.get(name) for name in code.co_names]
        return [
            sorted(value.targetoptions.items()),
            function.__defaults__,
            _ingredients(code),
            *(_ingredients(one, code.co_names) for one in used if one is not value),
        ]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, *map(_ingredients, value.co_consts)]
    if isinstance(value, ModuleType) and value.__name__.startswith("truebid"):
        return [_ingredients(vars(value).get(name)) for name in names]
    if isinstance(value, int | float | str | tuple):
        return [value]
    if isinstance(value, np.ndarray | np.generic):
        return [value.tolist()]
    return list(getattr(value, "_fields", ()))
