"""Calibration of both block-rate samplers, on households with free, uniform and stepped tariffs."""

from collections.abc import Iterator
from functools import partial

from benchmarks.calibration.study import calibration
from benchmarks.figures import Figure
from tests.support.calibration.block_rate import (
    BY_GIBBS,
    COLLAPSED,
    FLEXIBLE,
    GIBBS,
    RELATIVE,
    replicate,
)
from tests.support.calibration.study import Study


def collapsed() -> Iterator[Figure]:
    return calibration(COLLAPSED)


def flexible() -> Iterator[Figure]:
    return calibration(FLEXIBLE)


def gibbs() -> Iterator[Figure]:
    return calibration(GIBBS)


def gibbs_with_the_papers_form_of_prior() -> Iterator[Figure]:
    return calibration(Study(partial(replicate, RELATIVE), BY_GIBBS))


def gibbs_without_the_scale_step() -> Iterator[Figure]:
    return calibration(Study(partial(replicate, RELATIVE), BY_GIBBS | {"scale_step": False}))


BENCHMARKS = [collapsed, flexible, gibbs, gibbs_with_the_papers_form_of_prior, gibbs_without_the_scale_step]
