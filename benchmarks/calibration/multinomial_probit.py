"""Calibration of the probit's sampler on two small designs that between them use every part of it."""

from collections.abc import Iterator

from benchmarks.calibration.study import calibration
from benchmarks.figures import Figure
from tests.support.calibration.multinomial_probit import (
    FULL,
    INDEPENDENT,
)


def full_covariance() -> Iterator[Figure]:
    return calibration(FULL)


def independent_errors() -> Iterator[Figure]:
    return calibration(INDEPENDENT)


BENCHMARKS = [full_covariance, independent_errors]
