"""Posterior predictive checks: who goes, how often, how far, and where."""

from functools import partial

import numpy as np
from numpy.random import Generator

from hicks.derived.kinds.checks import Statistics
from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.model.demand import Demand
from hicks.models.repeated_rum.model.parameters import SIGMA2_PHI, Tastes
from hicks.models.repeated_rum.model.utilities import SiteUtilities
from hicks.models.shared.trips.checks import season_statistics, shared_out
from hicks.numerics.arrays import Matrix, Vector


def statistics(problem: TripProblem) -> Statistics:
    return season_statistics(problem, partial(_replicate, problem))


def _replicate(problem: TripProblem, draw: Vector, rng: Generator) -> Matrix:
    """New people with the same covariates, at the same sites."""
    covariates, tastes = problem.covariates, Tastes.of(problem, draw)
    home_utilities = rng.normal(covariates.traits @ tastes.gamma, np.sqrt(draw[SIGMA2_PHI]))
    chances = Demand(
        SiteUtilities.of(covariates, tastes.alpha, tastes.beta), home_utilities, 0.0
    ).probabilities()
    totals = rng.binomial(covariates.occasions.astype(np.int64), np.minimum(chances.sum(axis=1), 1.0))
    return shared_out(totals, chances, rng)
