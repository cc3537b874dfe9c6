"""Runs benchmarks and prints one table.

    python -m benchmarks                      everything in benchmarks/speed
    python -m benchmarks speed.mixed_logit    one module, or speed.mixed_logit.against_bayesm for one function
    python -m benchmarks studies              the papers' experiments and the fits to real data
    python -m benchmarks calibration          simulation-based calibration and coverage

A module lists its benchmarks in `BENCHMARKS`. Each is a function that takes nothing and returns figures.
The status is 1 if any misses a target or fails. One whose peer is not installed is skipped, unless CI=true.
"""

import os
import pkgutil
import platform
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from importlib import import_module, metadata
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.figures import Figure
from benchmarks.peers import MissingPeerError

Benchmark = Callable[[], Iterable[Figure]]


def find(name: str) -> Iterator[Benchmark]:
    if name.count(".") == 2:
        home, _, function = name.rpartition(".")
        yield getattr(import_module(f"benchmarks.{home}"), function)
        return
    module = import_module(f"benchmarks.{name}")
    yield from getattr(module, "BENCHMARKS", [])
    for child in pkgutil.iter_modules(getattr(module, "__path__", [])):
        yield from find(f"{name}.{child.name}")


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    processor = next(
        (line.split(": ")[1] for line in lines if line.startswith("model name")), platform.machine()
    )
    wanted = {"hicks", "numba", "numpy", "polars", "pybhatlib", "scipy", "xlogit"}
    versions = sorted({f"{d.name} {d.version}" for d in metadata.distributions() if d.name in wanted})
    return f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}; {', '.join(versions)}"


def main(names: list[str]) -> int:
    print(
        f"{machine()}\n\n| Benchmark | Figure | Measured | Target | Met |\n|---|---|---|---|---|", flush=True
    )
    all_met = True
    for benchmark in (found for name in names or ["speed"] for found in find(name)):
        title = f"{benchmark.__module__.removeprefix('benchmarks.')}.{benchmark.__name__}"
        try:
            for figure in benchmark():
                value = f"{figure.value:,.0f}" if abs(figure.value) >= 1000 else f"{figure.value:.4g}"
                met = ("yes" if figure.met else "NO") if figure.target else ""
                print(
                    f"| {title} | {figure.what} | {value} {figure.unit} | {figure.target} | {met} |",
                    flush=True,
                )
                all_met &= figure.met
        except MissingPeerError as error:
            print(f"| {title} | skipped: {error} | | | |", flush=True)
            all_met &= os.environ.get("CI") != "true"
        except Exception:
            traceback.print_exc()
            print(f"| {title} | did not run | | | NO |", flush=True)
            all_met = False
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
