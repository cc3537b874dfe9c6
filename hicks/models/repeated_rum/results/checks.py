"""Posterior predictive checks: who goes, how often, how far, and where."""

from functools import partial

import numpy as np
from numpy.random import Generator

from hicks.derived.kinds.checks import Statistics
from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.model.demand import Demand
from hicks.models.repeated_rum.model.home_utilities import pick
from hicks.models.repeated_rum.model.on_site import Going, Visitors
from hicks.models.repeated_rum.model.parameters import SIGMA2_PHI, Tastes
from hicks.models.repeated_rum.model.utilities import SiteUtilities
from hicks.models.shared.trips.checks import season_statistics, shared_out
from hicks.numerics.arrays import Matrix, Vector


def statistics(problem: TripProblem) -> Statistics:
    return season_statistics(
        problem, partial(_replicate_on_site if problem.spec.on_site else _replicate, problem)
    )


def _replicate(problem: TripProblem, draw: Vector, rng: Generator) -> Matrix:
    """New people with the same covariates, at the same sites."""
    covariates, tastes = problem.covariates, Tastes.of(problem, draw)
    home_utilities = rng.normal(covariates.traits @ tastes.gamma, np.sqrt(draw[SIGMA2_PHI]))
    chances = Demand(
        SiteUtilities.of(covariates, tastes.alpha, tastes.beta), home_utilities, 0.0
    ).probabilities()
    totals = rng.binomial(covariates.occasions.astype(np.int64), np.minimum(chances.sum(axis=1), 1.0))
    return shared_out(totals, chances, rng)


def _replicate_on_site(problem: TripProblem, draw: Vector, rng: Generator) -> Matrix:
    """Somebody who is met on site has taken that trip, and chooses as usual on the other occasions."""
    visitors = Visitors.at(problem, draw)
    going = Going.of(visitors.sites, pick(visitors.nodes, visitors.met.shares, rng), 0.0)
    totals = 1 + rng.binomial(problem.covariates.occasions.astype(np.int64) - 1, np.exp(going.logs))
    return shared_out(totals, going.shares.astype(np.float64), rng)
