"""Calibration of both samplers of the repeated random-utility model, and coverage on site."""

from collections.abc import Iterator
from functools import partial

from benchmarks.calibration.samples import held
from benchmarks.calibration.study import calibration
from benchmarks.figures import Figure
from tests.support.calibration.repeated_rum import study
from tests.support.studies.on_site import replication


def collapsed() -> Iterator[Figure]:
    return calibration(study("collapsed"))


def collapsed_without_site_constants() -> Iterator[Figure]:
    return calibration(study("collapsed", constants=False))


def collapsed_on_site() -> Iterator[Figure]:
    return calibration(study("collapsed", on_site=True))


def on_site_coverage() -> Iterator[Figure]:
    """Against the population from which the people were met."""
    return held(replication, 50)


def on_site_left_out() -> Iterator[Figure]:
    return held(partial(replication, on_site=False), 20, should_hold=False)


def gibbs() -> Iterator[Figure]:
    return calibration(study("gibbs"))


BENCHMARKS = [
    collapsed,
    collapsed_without_site_constants,
    collapsed_on_site,
    on_site_coverage,
    on_site_left_out,
    gibbs,
]
