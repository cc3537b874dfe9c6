"""Plain threads over fixed blocks of people. Numba's own threading layers do not survive a fork."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from hicks.machine import cores

Result = TypeVar("Result")


def thread_count() -> int:
    """HICKS_THREADS, or else the number of cores that this process may use."""
    return max(1, int(os.environ.get("HICKS_THREADS") or cores()))


def map_blocks(function: Callable[[int, int], Result], count: int, block: int) -> list[Result]:
    """Call `function(start, stop)` on consecutive blocks, and return the results in order. The blocks
    never depend on the threads."""
    starts = range(0, count, block)
    stops = [min(start + block, count) for start in starts]
    threads = thread_count()
    if threads == 1 or len(starts) <= 1:
        return list(map(function, starts, stops))
    return list(_pool(os.getpid(), threads).map(function, starts, stops))


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, thread_name_prefix=f"hicks-{process}")
