"""Simulation-based calibration (Talts et al. 2018) and interval coverage, for any family."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from benchmarks.figures import Figure
from tests.support.calibration.study import (
    REPLICATIONS,
    SIGNIFICANCE,
    Study,
    adjusted,
    coverage_rates,
    rank_p_values,
)


def calibration(study: Study) -> Iterator[Figure]:
    p_values = rank_p_values(study)
    what = f"uniform ranks, {len(p_values)} quantities x {REPLICATIONS} replications: adjusted p"
    yield Figure(
        f"{what} (worst: {min(p_values, key=p_values.__getitem__)})",
        adjusted(p_values),
        at_least=SIGNIFICANCE,
    )
    yield Figure(f"uniform ranks of {study.measure}: p", p_values[study.measure])


def coverage(study: Study, replications: int = REPLICATIONS) -> Iterator[Figure]:
    """How often 95% intervals hold the truth. A null interval counts as a miss."""
    rates, converged = coverage_rates(study, replications)
    floor = 100.0 * stats.binom.ppf(SIGNIFICANCE / len(rates), replications, 0.95) / replications
    worst = min(rates, key=rates.__getitem__)
    yield Figure(f"fits that converged, of {replications}", converged)
    yield Figure(
        f"mean coverage of {len(rates)} intervals", float(np.mean(list(rates.values()))), "%", 92.5, 97.5
    )
    yield Figure(f"lowest coverage ({worst})", rates[worst], "%", at_least=floor)
    yield Figure(f"coverage of {study.measure}", rates[study.measure], "%", at_least=floor)
