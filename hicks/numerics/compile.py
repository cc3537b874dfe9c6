"""The one way that kernels are compiled: without the GIL, and cached on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from hicks.numerics.kernel_cache import KernelFiles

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


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if numba.config.DISABLE_JIT:
        return function
    try:
        compiled.enable_caching()
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return cast(Function, compiled)
    compiled._cache._cache_file = KernelFiles(compiled._cache.cache_path, function)
    return cast(Function, compiled)
