"""The one way that kernels are compiled: without the GIL, and cached on disk."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in LLVM's fast-math but the promises that no value is NaN or infinite, which kernels cannot keep.
_REORDERING = {"reassoc", "contract", "arcp", "nsz", "afn"}

_stamps: dict[str, str] = {}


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
    # Numba notices a change to a kernel's own file only, and would go on running an old copy of a callee.
    compiled._cache._cache_file._source_stamp = _stamp(function)
    return cast(Function, compiled)


def _stamp(function: Callable[..., Any]) -> str:
    """A hash of the function's file and of every file of kernels that it imports from, however indirectly."""
    own = function.__module__
    imported = {
        getattr(value, "__module__", None) or getattr(value, "__name__", None)
        for value in function.__globals__.values()
    }
    parts = [_file_hash(__file__), _file_hash(function.__code__.co_filename)]
    parts += [_stamps[module] for module in sorted(_stamps) if module in imported and module != own]
    _stamps[own] = hashlib.sha256("".join(parts).encode()).hexdigest()
    return _stamps[own]


@cache
def _file_hash(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()
