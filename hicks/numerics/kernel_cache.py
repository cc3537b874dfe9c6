"""The disk cache of compiled kernels, in place of Numba's own index files.

Numba notices a change to a kernel's own file only, so it would go on running an old copy of a callee. It also
numbers its files through a shared index, so that two processes compiling at once can be handed each other's
code. Here a file is named for everything that went into it, and appears whole or not at all.
"""

import hashlib
import os
import pickle
import secrets
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.serialize import dumps

_stamps: dict[str, str] = {}


class KernelFiles:
    """One kernel's compiled signatures, with the methods that Numba's cache calls."""

    def __init__(self, folder: str, function: Callable[..., Any]) -> None:
        self._folder = Path(folder)
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._prefix = f"{self._name}-{_stamp(function)}"

    def _path(self, key: object) -> Path:
        return self._folder / f"{self._prefix}-{_digest(repr(key).encode())}.nbc"

    def load(self, key: object) -> Any:
        try:
            return pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def save(self, key: object, compiled: Any) -> None:
        partial = self._folder / f"{secrets.token_hex(8)}.tmp"
        with suppress(OSError):  # A full disk only means compiling again next time.
            partial.write_bytes(dumps(compiled))
            os.replace(partial, self._path(key))
            for path in self._folder.glob(f"{self._name}-*.nbc"):
                if not path.name.startswith(self._prefix):
                    path.unlink()


def _stamp(function: Callable[..., Any]) -> str:
    """A hash of the compiler, the function's file, and every file of kernels that it imports from."""
    own = function.__module__
    imported = {
        getattr(value, "__module__", None) or getattr(value, "__name__", None)
        for value in function.__globals__.values()
    }
    parts = [numba.__version__, sys.version, _file_hash(Path(__file__).with_name("compile.py"))]
    parts += [_file_hash(Path(function.__code__.co_filename))]
    parts += [_stamps[module] for module in sorted(_stamps) if module in imported and module != own]
    _stamps[own] = _digest("".join(parts).encode())
    return _stamps[own]


@cache
def _file_hash(path: Path) -> str:
    return _digest(path.read_bytes())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]
