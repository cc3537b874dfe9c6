"""The tables derived from a fit."""

import numpy as np
from numpy.random import Generator

from hicks.inference.posterior import Posterior
from hicks.inference.summary import as_rows, interval_rows
from hicks.models.contract import Query
from hicks.models.repeated_rum.data import TripProblem
from hicks.models.repeated_rum.homes import Belief
from hicks.models.repeated_rum.parameters import SIGMA2_ALPHA, in_raw_units
from hicks.models.repeated_rum.welfare import WRONG_SIGN
from hicks.models.sites.bayes_factor import site_bayes_factor
from hicks.numerics.arrays import Matrix
from schemas.errors import InputError
from schemas.results import ResultTable

_PERSON_DRAWS = 120_000
"""Given a draw, each person's moments are exact, and with many people the draws barely differ."""


def individuals(problem: TripProblem, posterior: Posterior, query: Query) -> ResultTable:
    """Each person's phi, their taste for trips beyond what their covariates say."""
    draws = posterior.spread(min(max(_PERSON_DRAWS // len(problem.people), 20), 200))
    moments = np.zeros((2, len(problem.people)))
    for draw in draws:
        belief = Belief.at(problem, draw)
        quadrature = belief.quadrature()
        phi = belief.means[:, None] - quadrature.nodes
        moments += [(quadrature.weights * phi**power).sum(axis=1) / len(draws) for power in (1, 2)]
    keys = [{"person": person, "parameter": "phi"} for person in problem.people.ids]
    deviations = np.sqrt(np.maximum(moments[1] - moments[0] ** 2, 0.0))
    return ResultTable(rows=as_rows(keys, {"mean": moments[0], "sd": deviations}))


def pointwise(problem: TripProblem, draws: Matrix, rng: Generator) -> Matrix:
    return np.array([Belief.at(problem, draw).quadrature().log_likelihoods for draw in draws])


def willingness_to_pay(problem: TripProblem, posterior: Posterior, query: Query) -> ResultTable:
    """For one more unit of an attribute or site covariate, on one trip."""
    names = problem.coding.attributes.names[1:] + problem.sites.design.names
    if not names:
        raise InputError("This model has only a price. Add `attributes` or `site_covariates` to value them.")
    raw = in_raw_units(problem, posterior.spread(4000))
    marginal_utility = np.where(raw.beta[:, :1] < 0.0, -raw.beta[:, :1], np.nan)
    unit = "price units per trip and unit of the attribute"
    keys = [{"attribute": name, "statistic": "mean", "unit": unit} for name in names]
    rows = interval_rows(
        keys, np.hstack([raw.beta[:, 1:], raw.alpha0[:, 1:]]) / marginal_utility, query.level
    )
    share = np.isnan(marginal_utility).mean()
    return ResultTable(rows=rows, warnings=[f"Undefined in {share:.1%} of draws. {WRONG_SIGN}"] * bool(share))


def bayes_factor(problem: TripProblem, posterior: Posterior, query: Query) -> ResultTable:
    if not problem.site_constants:
        raise InputError(
            'This Bayes factor comes from the hierarchy of the site constants. Fit with "site_constants": '
            "true, or compare two fits by their leave-one-out scores."
        )
    draws, count = posterior.spread(20_000), len(problem.sites.names)
    prior = problem.prior.means[:count], np.diag(problem.prior.precisions[:count])
    return site_bayes_factor(
        problem.sites, draws[:, problem.blocks.alpha], draws[:, SIGMA2_ALPHA], *prior, query.zero
    )
