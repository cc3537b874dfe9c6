"""Processor time with compilation left out."""

import threading
import time
from typing import Any

from numba.core import event


class _Compilation(event.Listener):  # type: ignore[misc]
    """Adds up the time spent compiling or loading kernels, by thread and over the process."""

    def __init__(self) -> None:
        self.thread = threading.local()
        self.total = 0.0

    def on_start(self, _: Any) -> None:
        self.thread.depth = getattr(self.thread, "depth", 0) + 1
        if self.thread.depth == 1:
            self.thread.started = time.thread_time()

    def on_end(self, _: Any) -> None:
        self.thread.depth -= 1
        if self.thread.depth == 0:
            spent = time.thread_time() - self.thread.started
            self.thread.total = getattr(self.thread, "total", 0.0) + spent
            self.total += spent


_compilation = _Compilation()
event.register("numba:compiler_lock", _compilation)


def thread_seconds() -> float:
    """A clock for work that stays on this thread."""
    return time.thread_time() - getattr(_compilation.thread, "total", 0.0)


def process_seconds() -> float:
    """A clock for work that spreads over threads."""
    return time.process_time() - _compilation.total
