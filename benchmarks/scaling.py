"""How a whole job's cost grows with the number of people."""

import time
from collections.abc import Callable, Iterator

import hicks
from benchmarks.figures import Figure, with_peak_memory
from hicks.models.contract import Simulation
from schemas.results import Summary


def _job(family: str, simulate: Callable[[int], Simulation], people: int) -> tuple[Summary, float, float]:
    """A default job on one thread: its summary, its processor time, and the share of true values that its
    intervals hold."""
    example = hicks.example(family)
    hicks.fit({"model": example.model, "estimation": {"chains": 1, "warmup": 8, "draws": 64}}, example.tables)
    simulation, started = simulate(people), time.process_time()
    fit = hicks.fit({"model": simulation.model, "estimation": {"seed": 1}}, simulation.tables, threads=1)
    summary, seconds = fit.summary(), time.process_time() - started
    rows = [row for row in summary.rows if row["parameter"] in simulation.truth]
    covered = sum(row["lower"] <= simulation.truth[row["parameter"]] <= row["upper"] for row in rows)
    return summary, seconds, covered / len(rows)


def ten_times(family: str, simulate: Callable[[int], Simulation], people: int) -> Iterator[Figure]:
    """The same job to convergence on so many people, and on ten times as many."""
    times = []
    for size in (people, 10 * people):
        (summary, seconds, covered), megabytes = with_peak_memory(_job, family, simulate, size)
        times.append(seconds)
        what = f"{size:,} people"
        yield Figure(f"{what}: converged, at {summary.fit['draws']} draws a chain", summary.converged, "", 1)
        yield Figure(f"{what}: the whole fit", seconds, "CPU s")
        yield Figure(f"{what}: true values inside their 95% intervals", 100.0 * covered, "%", at_least=85)
        yield Figure(f"{what}: peak memory", megabytes, "MB")
    yield Figure("ratio of the times (goal: 10)", times[1] / times[0], "times", at_most=15)
