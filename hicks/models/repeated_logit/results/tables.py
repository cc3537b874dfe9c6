"""Willingness to pay, elasticities, and each person's class."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from hicks.derived.kinds.individuals import PersonMoments
from hicks.derived.quantities import Quantities
from hicks.models.repeated_logit.data.problem import LogitProblem
from hicks.models.repeated_logit.model.demand import Season, choosers_of
from hicks.models.repeated_logit.model.likelihood import memberships
from hicks.models.shared.money import money_per_util
from hicks.models.shared.trips.on_site import rarity
from hicks.models.shared.trips.tables import Response, trip_elasticities, wtp_per_trip
from hicks.numerics.arrays import Matrix, Vector


def _cost(problem: LogitProblem) -> float:
    return 30.0 * problem.trips.size * (problem.layout.classes.count if problem.layout.classes else 1)


def _in_population(problem: LogitProblem, season: Season, weights: Vector) -> Vector:
    return weights * rarity(problem, season.met.log_chances) if problem.spec.on_site else weights


def willingness_to_pay(problem: LogitProblem, seed: int) -> Quantities:
    """Where the price coefficient varies, it is averaged over trips."""
    layout, scales = problem.layout, problem.coding.attribute_scaling.scales
    varies = layout.by_class.stop + len(layout.shifting) > 1

    def at(draw: Vector, weights: Vector) -> Vector:
        money = money_per_util(draw[:1])
        if varies:
            season = Season.at(problem, draw)
            trips = (
                np.exp(season.log_going)
                * season.occasions
                * _in_population(problem, season, weights)[:, None]
            )
            money = np.sum(trips * money_per_util(season.prices)) / trips.sum()
        qualities = problem.sites.scaling.in_raw_units(draw[layout.alpha0])[problem.sites.stated]
        return np.asarray(np.append(draw[layout.beta] / scales[1:], qualities) * money * scales[0])

    return wtp_per_trip(problem, at, _cost(problem) if varies else 1e5)


def elasticities(problem: LogitProblem, seed: int) -> Quantities:
    def responses(draw: Vector, weights: Vector) -> Iterator[Response]:
        season = Season.at(problem, draw)
        weights = _in_population(problem, season, weights) * season.occasions[:, 0]
        for each, shares in zip(season.classes, season.shares.T, strict=True):
            coefficients = [each.choosers.price[:, None], *each.choosers.beta]
            yield Response(weights * shares, coefficients, each.chances, *each.slopes())

    return trip_elasticities(problem, responses, 3.0 * _cost(problem))


def individuals(problem: LogitProblem) -> PersonMoments:
    """Each person's price coefficient and probability of each class, given their trips."""
    classes, unit = problem.layout.classes, problem.coding.attribute_scaling.scales[0]

    def along(draws: Matrix, rng: Generator) -> Iterator[tuple[Matrix, Matrix]]:
        for draw in draws:
            prices = np.column_stack(
                [each.price / unit for each in choosers_of(problem, draw, problem.covariates)]
            )
            shares = memberships(problem, draw) if classes else np.ones(prices.shape)
            shown = shares if classes else shares[:, :0]
            means, squares = ((shares * prices**power).sum(axis=1) for power in (1, 2))
            yield np.column_stack([means, shown]), np.column_stack([squares, shown**2])

    names = [f"beta[{problem.spec.price}]"] + [
        f"class_share[{c + 1}]" for c in range(classes.count if classes else 0)
    ]
    return PersonMoments(problem.people.ids, names, along, _cost(problem))
