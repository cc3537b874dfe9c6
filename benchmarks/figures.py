"""What a benchmark reports, and the measurements that benchmarks share."""

import resource
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing import get_context
from typing import Any, TypeVar

from schemas.results import Summary

Result = TypeVar("Result")


@dataclass(frozen=True)
class Figure:
    what: str
    value: float
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def target(self) -> str:
        bounds = {">=": self.at_least, "<=": self.at_most}
        return ", ".join(f"{sign} {bound:g}" for sign, bound in bounds.items() if bound is not None)

    @property
    def met(self) -> bool:
        above = self.at_least is None or self.value >= self.at_least
        return above and (self.at_most is None or self.value <= self.at_most)


@dataclass
class Elapsed:
    seconds: float = 0.0


@contextmanager
def wall_clock() -> Iterator[Elapsed]:
    elapsed, started = Elapsed(), time.perf_counter()
    yield elapsed
    elapsed.seconds = time.perf_counter() - started


def least_ess_per_second(summary: Summary, prefixes: tuple[str, ...] = ("",)) -> float:
    """The smallest bulk ESS among these parameters, per second of processor time, warm-up included."""
    sizes = [row.get("ess_bulk") for row in summary.rows if row["parameter"].startswith(prefixes)]
    return min(size for size in sizes if size is not None) / summary.timing.compute_seconds


def with_peak_memory(function: Callable[..., Result], *arguments: Any) -> tuple[Result, float]:
    """Call a module-level function in a new process. Gives its result and that process's peak in MB."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_measured, function, *arguments).result()


def _measured(function: Callable[..., Result], *arguments: Any) -> tuple[Result, float]:
    return function(*arguments), peak_megabytes()


def peak_megabytes(pid: int | str = "self") -> float:
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # Unlike getrusage, this does not start from the peak of the parent.
    with open(f"/proc/{pid}/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024 / 1e6
