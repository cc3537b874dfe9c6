"""Predictive checks of a season: who goes, how often, how far, and where."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from hicks.derived.kinds.checks import Statistics
from hicks.models.shared.trips.problem import SeasonProblem
from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.weighted import weighted_sd

_OVERALL = [
    "share of people with no trip",
    "mean trips per person",
    "sd of trips per person",
    "sites visited per visitor",
    "mean price of a trip",
]


def season_statistics(problem: SeasonProblem, simulate: Callable[[Vector, Generator], Matrix]) -> Statistics:
    """`simulate` gives the person x site trips of new people with the same covariates, at one draw."""
    names = _OVERALL + [f"trips to {site}" for site in problem.sites.sites]
    return Statistics(
        names,
        _statistics(problem, problem.trips),
        lambda draw, rng: _statistics(problem, simulate(draw, rng)),
    )


@kernel
def shared_out(totals: Indices, chances: Matrix, rng: Generator) -> Matrix:
    """Send each person's trips to sites at random, in proportion to these person x site `chances`."""
    people, sites = chances.shape
    trips, bounds = np.zeros((people, sites)), np.empty(sites)
    for i in range(people):
        going = 0.0
        for j in range(sites if totals[i] else 0):
            going += chances[i, j]
            bounds[j] = going
        for _ in range(totals[i]):
            trips[i, min(np.searchsorted(bounds, going * rng.random(), "right"), sites - 1)] += 1.0
    return trips


def _statistics(problem: SeasonProblem, trips: Matrix) -> Vector:
    weights, (centres, scales) = problem.people.powers, problem.coding.attribute_scaling
    totals, paid = trips.sum(axis=1), np.einsum("ij,ij->i", trips, problem.covariates.attributes[0])
    visitors, all_trips = weights @ (totals > 0), weights @ totals
    overall = [
        1.0 - visitors / weights.sum(),
        all_trips / weights.sum(),
        weighted_sd(totals, weights),
        weights @ np.count_nonzero(trips, axis=1) / (visitors or np.nan),
        centres[0] + scales[0] * (weights @ paid) / (all_trips or np.nan),
    ]
    return np.concatenate([overall, weights @ trips])
