"""Calibration of both count-system samplers, under both kinds of prior for the cutpoints."""

from collections.abc import Iterator

from benchmarks.calibration.study import calibration
from benchmarks.figures import Figure
from tests.support.calibration.count_system import (
    every_pair_moved,
    misprinted_degrees,
    study,
)
from tests.support.calibration.study import SIGNIFICANCE, adjusted, rank_p_values


def collapsed() -> Iterator[Figure]:
    return calibration(study("collapsed", tied=False))


def gibbs() -> Iterator[Figure]:
    return calibration(study("gibbs", tied=False))


def collapsed_with_the_papers_kind_of_prior() -> Iterator[Figure]:
    return calibration(study("collapsed", tied=True))


def gibbs_with_the_papers_kind_of_prior() -> Iterator[Figure]:
    return calibration(study("gibbs", tied=True))


def collapsed_with_every_pair_moved() -> Iterator[Figure]:
    with every_pair_moved():
        yield from calibration(study("collapsed", tied=False))
        yield from calibration(study("collapsed", tied=True))


def misprint_is_caught() -> Iterator[Figure]:
    with misprinted_degrees():
        p_value = adjusted(rank_p_values(study("gibbs", tied=True), 40))
    yield Figure("gibbs with eq. 38 as printed, 40 replications: adjusted p", p_value, at_most=SIGNIFICANCE)


BENCHMARKS = [
    collapsed,
    gibbs,
    collapsed_with_the_papers_kind_of_prior,
    gibbs_with_the_papers_kind_of_prior,
    collapsed_with_every_pair_moved,
    misprint_is_caught,
]
