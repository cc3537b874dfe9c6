"""Posterior predictive checks: who goes, how often, how far, and where."""

from functools import partial

import numpy as np
from numpy.random import Generator

from hicks.derived.kinds.checks import Statistics
from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.model.demand import Demand
from hicks.models.repeated_rum.model.parameters import SIGMA2_PHI, Tastes
from hicks.models.repeated_rum.model.utilities import SiteUtilities
from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.weighted import weighted_sd

_OVERALL = [
    "share of people with no trip",
    "mean trips per person",
    "sd of trips per person",
    "sites visited per visitor",
    "mean price of a trip",
]


def statistics(problem: TripProblem) -> Statistics:
    names = _OVERALL + [f"trips to {site}" for site in problem.sites.sites]
    return Statistics(names, _statistics(problem, problem.trips), partial(_replicate, problem))


def _replicate(problem: TripProblem, draw: Vector, rng: Generator) -> Vector:
    """New people with the same covariates, at the same sites."""
    covariates, tastes = problem.covariates, Tastes.of(problem, draw)
    home_utilities = rng.normal(covariates.traits @ tastes.gamma, np.sqrt(draw[SIGMA2_PHI]))
    chances = Demand(
        SiteUtilities.of(covariates, tastes.alpha, tastes.beta), home_utilities, 0.0
    ).probabilities()
    going = np.maximum(chances.sum(axis=1), 1e-300)
    totals = rng.binomial(covariates.occasions.astype(np.int64), np.minimum(going, 1.0))
    visitors, trips = totals > 0, np.zeros(chances.shape)
    trips[visitors] = rng.multinomial(totals[visitors], chances[visitors] / going[visitors, None])
    return _statistics(problem, trips)


def _statistics(problem: TripProblem, trips: Matrix) -> Vector:
    weights, (centres, scales) = problem.people.powers, problem.coding.attribute_scaling
    totals, weighted = trips.sum(axis=1), weights[:, None] * trips
    visitors, all_trips = weights @ (totals > 0), weights @ totals
    overall = [
        1.0 - visitors / weights.sum(),
        all_trips / weights.sum(),
        weighted_sd(totals, weights),
        weights @ np.count_nonzero(trips, axis=1) / (visitors or np.nan),
        centres[0] + scales[0] * np.vdot(weighted, problem.covariates.attributes[0]) / (all_trips or np.nan),
    ]
    return np.concatenate([overall, weighted.sum(axis=0)])
