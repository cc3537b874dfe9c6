"""The disk cache of compiled kernels, in place of Numba's own index files.

Numba notices a change to a kernel's own file only, so it would go on running an old copy of a callee or of an
imported constant. It also numbers its files through a shared index, so that two processes compiling at once
can be handed each other's code. Here a file is named for everything that went into it, and appears whole or
not at all. Comments and docstrings do not go into it, so editing them compiles nothing.
"""

import hashlib
import os
import pickle
import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.serialize import dumps
from numba.extending import is_jitted

_LIBRARIES = {"builtins", "math", "numba", "numpy"}


class KernelFiles:
    """One kernel's compiled signatures, with the methods that Numba's cache calls."""

    def __init__(self, folder: str, kernel: Callable[..., Any]) -> None:
        self._folder, self._kernel = Path(folder), kernel
        self._name = f"{kernel.__module__.rpartition('.')[2]}.{kernel.__qualname__}"

    @cached_property
    def _prefix(self) -> str:
        """The start of each file's name. It waits for the first call, when every global has been defined."""
        compiler = f"{numba.__version__} {np.__version__} {sys.version}"
        return f"{self._name}-{_digest(compiler, _file_hash(__name__), _code_hash(self._kernel))}"

    def _path(self, key: Any) -> Path:
        classes = [_fingerprint(found, ()) for argument in key[0] for found in _tuple_classes(argument)]
        return self._folder / f"{self._prefix}-{_digest(repr(key), *classes)}.nbc"

    def load(self, key: Any) -> Any:
        try:
            return pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def save(self, key: Any, compiled: Any) -> None:
        partial = self._folder / f"{secrets.token_hex(8)}.tmp"
        with suppress(OSError):  # A full disk only means compiling again next time.
            partial.write_bytes(dumps(compiled))
            os.replace(partial, self._path(key))
            for path in self._folder.glob(f"{self._name}-*.nbc"):
                if not path.name.startswith(self._prefix):
                    path.unlink()


@cache
def _code_hash(kernel: Any) -> str:
    """A hash of a kernel's options and code, and of the value of every global that the code names."""
    function = kernel.py_func
    codes = list(_nested(function.__code__))
    names = tuple(name for code in codes for name in code.co_names)
    constants = [c for code in codes for c in code.co_consts if not isinstance(c, CodeType)]
    values = [function.__globals__[name] for name in names if name in function.__globals__]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    return _digest(
        _fingerprint((sorted(kernel.targetoptions.items()), function.__defaults__, names), ()),
        _fingerprint([constant for constant in constants if constant is not function.__doc__], ()),
        *(code.co_code.hex() + str(code.co_argcount) for code in codes),
        *(_fingerprint(value, names) for value in values if value is not kernel),
    )


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _fingerprint(value: Any, names: tuple[str, ...]) -> str:
    """Text that changes whenever compiling this value into a kernel could give other code.

    Of a module, only the attributes in `names` count.
    """
    if is_jitted(value):
        return _code_hash(value)
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, set | frozenset):
        return repr(sorted(map(repr, value)))
    if isinstance(value, tuple | list):
        return _digest(_fingerprint(type(value), ()), *(_fingerprint(part, names) for part in value))
    if not isinstance(value, ModuleType | type | FunctionType):
        return repr(value)
    home = value.__name__ if isinstance(value, ModuleType) else value.__module__
    if home.partition(".")[0] in _LIBRARIES:
        return f"{home}.{value.__name__}"
    if isinstance(value, FunctionType):  # Numba was taught this function by the module that defines it.
        return f"{value.__name__} {_file_hash(home)}"
    if isinstance(value, ModuleType):
        found = [vars(value)[name] for name in names if name in vars(value)]
        return _fingerprint(found, tuple(name for name in names if name != home.rpartition(".")[2]))
    methods = [_code_hash(member) for member in vars(value).values() if is_jitted(member)]
    return _digest(f"{home}.{value.__name__}", *getattr(value, "_fields", ()), *methods)


def _tuple_classes(kind: Any) -> Iterator[type]:
    """The named tuples within an argument's type. Numba's name for the type omits fields and methods."""
    if isinstance(kind, numba.types.BaseNamedTuple):
        yield kind.instance_class
    if isinstance(kind, numba.types.BaseTuple):
        for part in kind.types:
            yield from _tuple_classes(part)


@cache
def _file_hash(module: str) -> str:
    return _digest(Path(sys.modules[module].__file__ or "").read_text(encoding="utf-8"))


def _digest(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:20]
