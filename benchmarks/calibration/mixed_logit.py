"""Calibration of `hb` over every distribution, a sampler with a known error, and the coverage of `msl`."""

from collections.abc import Iterator
from dataclasses import replace

from benchmarks.calibration import study
from benchmarks.figures import Figure
from tests.support.calibration.mixed_logit import (
    MSL,
    STUDIES,
    wrong_degrees_of_freedom,
)


def hb() -> Iterator[Figure]:
    for name, chosen in STUDIES.items():
        yield from (replace(figure, what=f"{name}: {figure.what}") for figure in study.calibration(chosen))


def hb_with_an_error() -> Iterator[Figure]:
    """Too many by the size of the matrix plus one, which is how two conventions for the density differ."""
    with wrong_degrees_of_freedom(3.0):
        p_value = study.adjusted(study.rank_p_values(STUDIES["wishart"]))
    yield Figure("wrong degrees of freedom are caught: adjusted p", p_value, at_most=study.SIGNIFICANCE)


def msl() -> Iterator[Figure]:
    yield from study.coverage(MSL)


BENCHMARKS = [hb, hb_with_an_error, msl]
