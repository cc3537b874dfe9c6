"""Calibration of the probit's sampler on two small designs that between them use every part of it, and
coverage of `macml` where it divides by the sum of its probabilities."""

from collections.abc import Iterator

import numpy as np

import hicks
from benchmarks.calibration.study import calibration
from benchmarks.figures import Figure
from hicks.inference.work import stream
from tests.support.calibration.multinomial_probit import (
    FULL,
    INDEPENDENT,
)
from tests.support.studies.multinomial_probit import many_alternatives


def full_covariance() -> Iterator[Figure]:
    return calibration(FULL)


def independent_errors() -> Iterator[Figure]:
    return calibration(INDEPENDENT)


def divided_macml(replications: int = 100) -> Iterator[Figure]:
    """Robust 95% intervals for 6,000 choices among six alternatives."""
    hits, converged = [], 0
    for number in range(replications):
        simulation = many_alternatives(stream(21, number), 6000, 6)
        job = {"model": simulation.model, "estimation": {"method": "macml", "seed": number}}
        summary = hicks.fit(job, simulation.tables, threads=1).summary()
        converged += summary.converged
        hits.append(
            [row["lower"] <= simulation.truth[row["parameter"]] <= row["upper"] for row in summary.rows]
        )
    rates = 100.0 * np.mean(hits, axis=0)
    yield Figure(f"fits that converged, of {replications}", converged, at_least=replications)
    yield Figure(f"mean coverage of {len(rates)} intervals", rates.mean(), "%", 92.5, 97.5)
    yield Figure("lowest coverage", rates.min(), "%", at_least=86)


BENCHMARKS = [full_covariance, independent_errors, divided_macml]
