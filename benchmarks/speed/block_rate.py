"""The collapsed sampler beside the paper's Gibbs sampler, and on a utility's worth of bills.

Both samplers are compiled and share one vectorised kernel for the probabilities of the states, so the ratio
measures the algorithms.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import hicks
from benchmarks.figures import Figure, least_ess_per_second, wall_clock, with_peak_memory
from hicks.models.contract import Simulation
from schemas.results import Summary
from tests.support.studies.block_rate import EQUATION_28, section_4, tokyo

FLAT = {"scenarios": [{"name": "flat", "changes": [{"tariff": {"fixed": 3.5, "prices": [0.25]}}]}]}


def _fit(design: Simulation, **estimation: Any) -> hicks.Fit:
    return hicks.fit({"model": design.model, "estimation": {"seed": 1} | estimation}, design.tables)


def _inefficiency(summary: Summary) -> float:
    return max(row.get("inefficiency") or 0.0 for row in summary.rows)


def _side_by_side(design: Simulation, thin: int) -> Iterator[Figure]:
    collapsed = _fit(design, draws=1000).summary()
    gibbs = _fit(design, method="gibbs", warmup=2000, draws=1000, thin=thin).summary()
    for summary in (collapsed, gibbs):
        yield Figure(f"{summary.method}: least ESS per second", least_ess_per_second(summary))
    yield Figure("gibbs: least ESS", least_ess_per_second(gibbs) * gibbs.timing.compute_seconds)
    ratio = least_ess_per_second(collapsed) / least_ess_per_second(gibbs)
    yield Figure("collapsed over gibbs, least ESS per second", ratio, "x", at_least=30)
    yield Figure("collapsed: largest inefficiency factor", _inefficiency(collapsed), at_most=5)
    yield Figure("gibbs: largest inefficiency factor", _inefficiency(gibbs))


def section_4_design() -> Iterator[Figure]:
    return _side_by_side(section_4(), thin=40)


def tokyo_design() -> Iterator[Figure]:
    design = tokyo()
    return _side_by_side(
        replace(design, model=design.model | {"priors": EQUATION_28, "taste": "normal"}), thin=100
    )


def _default_job(size: int, welfare_draws: int) -> tuple[Summary, float, float]:
    _fit(tokyo(), chains=1, warmup=0, draws=8).welfare(FLAT)
    design = tokyo(size)
    with wall_clock() as estimating:
        fit = _fit(design)
    with wall_clock() as valuing:
        fit.welfare(FLAT | {"draws": welfare_draws})
    return fit.summary(), estimating.seconds, valuing.seconds


def _job(
    size: int, seconds: float | None, megabytes: float | None = None, welfare_draws: int = 400
) -> Iterator[Figure]:
    (summary, estimating, valuing), peak = with_peak_memory(_default_job, size, welfare_draws)
    yield Figure(f"{size:,} bills: converged", summary.converged, at_least=1)
    yield Figure(f"{size:,} bills: time to convergence", estimating, "s", at_most=seconds)
    yield Figure(f"{size:,} bills: processor time", summary.timing.compute_seconds, "s")
    yield Figure(f"{size:,} bills: largest inefficiency factor", _inefficiency(summary), at_most=5)
    yield Figure(f"{size:,} bills: one scenario at {welfare_draws} draws", valuing, "s")
    yield Figure(f"{size:,} bills: peak memory", peak, "MB", at_most=megabytes)


def tokyo_job() -> Iterator[Figure]:
    yield from _job(365, seconds=10)
    yield from _job(3650, seconds=None)


def hundred_thousand_bills() -> Iterator[Figure]:
    return _job(100_000, seconds=240, megabytes=1000, welfare_draws=100)


BENCHMARKS = [section_4_design, tokyo_design, tokyo_job, hundred_thousand_bills]
