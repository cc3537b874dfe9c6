"""Running a study's replications on every core."""

import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import TypeVar

Result = TypeVar("Result")


def replicated(function: Callable[[int], Result], count: int) -> list[Result]:
    """Call a module-level function on each number below `count`, in processes that use one thread each."""
    with ProcessPoolExecutor(os.cpu_count(), get_context("spawn"), _use_one_thread) as pool:
        return list(pool.map(function, range(count), chunksize=4))


def _use_one_thread() -> None:
    os.environ["HICKS_THREADS"] = "1"
