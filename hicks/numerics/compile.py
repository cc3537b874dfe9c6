"""The one way that kernels are compiled: without the GIL, and cached on disk."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted, overload_method

from hicks.numerics.cache_folders import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in LLVM's fast-math but the promises that no value is NaN or infinite, which kernels cannot keep.
_REORDERING = {"reassoc", "contract", "arcp", "nsz", "afn"}


def kernel(function: Function) -> Function:
    """Compile with IEEE arithmetic. Division by zero gives an infinity, as in NumPy."""
    return _compile(function, fastmath=False)


def fast_kernel(function: Function) -> Function:
    """Compile with freedom to reorder and fuse arithmetic, which lets sums vectorise."""
    return _compile(function, fastmath=_REORDERING)


def inline_kernel(function: Function) -> Function:
    """Compile a small function into its callers, so that the loops around it still vectorise."""
    return _compile(function, fastmath={"contract"}, forceinline=True)


def kernel_method(function: Function) -> Function:
    """Compile a named tuple's method, so that kernels can call it as well as Python.

    A kernel that calls it is compiled once for each class that it meets, which is how one kernel serves every
    implementation of a protocol at no cost when it runs. No named tuple may have a field of the same name.
    """
    _teach_method(function.__name__)
    return kernel(function)


@cache
def _teach_method(name: str) -> None:
    def resolve(self: Any, *arguments: Any) -> Callable[..., Any] | None:
        method: Any = getattr(self.instance_class, name, None)
        return (lambda self, *arguments: method(self, *arguments)) if is_jitted(method) else None

    overload_method(numba.types.BaseNamedTuple, name, strict=False)(resolve)


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if numba.config.DISABLE_JIT:
        return function
    with suppress(RuntimeError):  # A function with no file has no place for a cache.
        compiled._cache = KernelCache(compiled)
    return cast(Function, compiled)
