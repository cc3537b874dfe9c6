"""Minus the Hessian of the weighted log-likelihood.

The site constants are most of the elements, and their block has a closed form. With q_m the shares within
nest m, Q_m the nest's probability and N_m the trips to it, one class has

    -ln L'' = sum_m N_m (1 - lambda_m) / lambda_m^2 (diag q_m - q_m q_m') + T S''
    S''     = sum_m Q_m ((diag q_m - q_m q_m') / lambda_m + q_m q_m') - P P'

A mixture of classes averages these by each person's memberships, less the covariance of the classes' scores.
On site, the chance of a trip 1 - exp(-S) has the second derivative exp(-S) (S'' - P P').
"""

import numpy as np

from hicks.models.repeated_logit.data.problem import LogitProblem
from hicks.models.repeated_logit.model.demand import Occasion, Season
from hicks.models.repeated_logit.model.likelihood import log_likelihoods, memberships
from hicks.numerics.arrays import Matrix, Vector

_STEP = 1e-6


def information(problem: LogitProblem, position: Vector) -> Matrix:
    """The rows of elements other than the constants come from differences of the scores."""
    weights, alpha, size = problem.people.powers, problem.layout.alpha, len(position)
    others = alpha.start if problem.site_constants else size
    gradient, result = weights @ log_likelihoods(problem, position)[1], np.empty((size, size))
    for element, step in enumerate(_STEP * np.eye(others, size)):
        result[element] = (gradient - weights @ log_likelihoods(problem, position + step)[1]) / _STEP
    if problem.site_constants:
        result[alpha, :others] = result[:others, alpha].T
        result[alpha, alpha] = _of_constants(problem, position)[np.ix_(problem.visited, problem.visited)]
    return 0.5 * (result + result.T)


def _of_constants(problem: LogitProblem, position: Vector) -> Matrix:
    season, weights, occasions = (
        Season.at(problem, position),
        problem.people.powers,
        problem.covariates.occasions,
    )
    parts = season.shares if problem.layout.classes is None else memberships(problem, position)
    selecting = np.zeros(parts.shape)
    if problem.spec.on_site:
        staying = np.exp(
            -np.column_stack([each.access for each in season.classes]) - season.met.log_chances[:, None]
        )
        selecting = season.shares * staying
    result = np.zeros((len(problem.visited),) * 2)
    for each, part, selected in zip(season.classes, parts.T, selecting.T, strict=True):
        times = weights * (part * occasions + selected)
        result += _within_nests(problem, each, weights * part, times)
        result -= _products(each.chances, times + weights * selected)
    if problem.spec.on_site:
        result -= _products(_averaged([each.chances for each in season.classes], selecting), weights)
    if problem.layout.classes is not None:
        scores = [_scores(problem, each) for each in season.classes]
        mean = _averaged(scores, parts)
        for own, part in zip(scores, parts.T, strict=True):
            result -= _products(own - mean, weights * part)
    return result


def _within_nests(problem: LogitProblem, occasion: Occasion, of_trips: Vector, of_access: Vector) -> Matrix:
    """The terms that lie within nests, with each person's weight on their trips and on S''."""
    result = np.zeros((len(problem.visited),) * 2)
    for sites, scale in occasion.nests:
        within, chance = occasion.within(sites)
        trips = problem.trips @ np.isin(np.arange(len(result)), sites)
        curvatures = of_trips * trips * (1.0 - scale) / scale**2 + of_access * chance / scale
        block = np.diag(curvatures @ within) + _products(within, of_access * chance - curvatures)
        result[np.ix_(sites, sites)] = block
    return result


def _scores(problem: LogitProblem, occasion: Occasion) -> Matrix:
    """One class's derivatives in the constants, as person x site."""
    scores = -problem.covariates.occasions[:, None] * occasion.chances
    for sites, scale in occasion.nests:
        trips = problem.trips[:, sites]
        scores[:, sites] += (
            trips + (scale - 1.0) * trips.sum(axis=1)[:, None] * occasion.within(sites)[0]
        ) / scale
    return scores


def _averaged(by_class: list[Matrix], weights: Matrix) -> Matrix:
    return np.asarray(sum(column[:, None] * each for each, column in zip(by_class, weights.T, strict=True)))


def _products(rows: Matrix, weights: Vector) -> Matrix:
    return np.asarray((rows.T * weights) @ rows)
