"""Where compiled kernels are kept. Numba ignores a folder that it cannot write to, however warm it is."""

import inspect
from collections.abc import Callable
from typing import Any

from numba.core import caching

from hicks.numerics.kernel_cache import KernelFiles


class _AnyFolder(caching.InTreeCacheLocator):  # type: ignore[misc]
    """The last resort: the folder beside the code, even if nothing can be saved there."""

    def ensure_cache_path(self) -> None:
        pass


class _Results(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (*caching.CompileResultCacheImpl._locator_classes, _AnyFolder)


class _Folders:
    """Saves in the first of several folders, and loads from any."""

    def __init__(self, folders: list[str], kernel: Callable[..., Any]) -> None:
        self._files = [KernelFiles(folder, kernel) for folder in dict.fromkeys(folders)]

    def load(self, key: Any) -> Any:
        return next(filter(None, (files.load(key) for files in self._files)), None)

    def save(self, key: Any, compiled: Any) -> None:
        self._files[0].save(key, compiled)


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Results

    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)
        is_named = bool(caching.config.CACHE_DIR)
        locator = caching.UserProvidedCacheLocator if is_named else caching.InTreeCacheLocator
        intended = locator(kernel.py_func, inspect.getfile(kernel.py_func)).get_cache_path()
        self._cache_file = _Folders([self.cache_path, intended], kernel)
