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
    fitted,
    rank_p_values,
    welfare_at,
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
    hits: dict[str, list[bool]] = {}
    converged = 0
    for number in range(replications):
        model, posterior, summary, truth, request = fitted(study, number)
        converged += summary.converged
        for row, true in zip(summary.rows, model.labelling.values(truth[None])[0], strict=True):
            lower, upper = row["lower"], row["upper"]
            if row["sd"] != 0:
                hits.setdefault(row["parameter"], []).append(
                    lower is not None and upper is not None and lower <= true <= upper
                )
        # With 79 draws, the second smallest and second largest bound exactly 95% of their distribution.
        values = welfare_at(model, np.vstack([truth, posterior.thinned(79)]), request, study.measure)
        ordered = np.sort(values[1:])
        hits.setdefault(study.measure, []).append(bool(ordered[1] <= values[0] <= ordered[-2]))
    rates = {name: 100.0 * float(np.mean(found)) for name, found in hits.items()}
    floor = 100.0 * stats.binom.ppf(SIGNIFICANCE / len(rates), replications, 0.95) / replications
    worst = min(rates, key=rates.__getitem__)
    yield Figure(f"fits that converged, of {replications}", converged)
    yield Figure(
        f"mean coverage of {len(rates)} intervals", float(np.mean(list(rates.values()))), "%", 92.5, 97.5
    )
    yield Figure(f"lowest coverage ({worst})", rates[worst], "%", at_least=floor)
    yield Figure(f"coverage of {study.measure}", rates[study.measure], "%", at_least=floor)
