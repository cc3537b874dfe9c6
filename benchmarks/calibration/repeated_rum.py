"""Calibration of both samplers of the repeated random-utility model."""

from collections.abc import Iterator

from benchmarks.calibration.study import calibration
from benchmarks.figures import Figure
from tests.support.calibration.repeated_rum import study


def collapsed() -> Iterator[Figure]:
    return calibration(study("collapsed"))


def collapsed_without_site_constants() -> Iterator[Figure]:
    return calibration(study("collapsed", constants=False))


def gibbs() -> Iterator[Figure]:
    return calibration(study("gibbs"))


BENCHMARKS = [collapsed, collapsed_without_site_constants, gibbs]
