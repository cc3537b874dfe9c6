"""Each person's log-likelihood, with its derivatives in the elements of a draw."""

from functools import partial

import numpy as np
from scipy.special import logsumexp

from hicks.models.repeated_logit.data.problem import LogitProblem
from hicks.models.repeated_logit.model.demand import block_of, choosers_of
from hicks.models.repeated_logit.model.kernels import Choosers, Slopes, score
from hicks.models.repeated_logit.model.layout import with_ones
from hicks.models.shared.trips.on_site import log_selection
from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.threads import map_blocks


def log_likelihoods(problem: LogitProblem, draw: Vector) -> tuple[Vector, Matrix]:
    """Those of one ordering of each person's choices, which leaves out the multinomial coefficient."""
    logs, scores, _ = _over_classes(problem, draw, of_any_trip=False)
    if problem.spec.on_site:
        going, slopes, _ = _over_classes(problem, draw, of_any_trip=True)
        logs += log_selection(problem, problem.stays, going)
        scores -= slopes
    return logs, scores


def memberships(problem: LogitProblem, draw: Vector) -> Matrix:
    """Each person's probability of each class, given their trips."""
    return _over_classes(problem, draw, of_any_trip=False)[2]


def _over_classes(problem: LogitProblem, draw: Vector, of_any_trip: bool) -> tuple[Vector, Matrix, Matrix]:
    """The log of a probability that is averaged over classes, its derivatives, and each class's part."""
    layout, tastes = problem.layout, problem.covariates.tastes
    choosers = choosers_of(problem, draw, problem.covariates)
    if layout.classes is None:
        return *_of_class(problem, choosers[0], 0, of_any_trip), np.ones((len(tastes), 1))
    shares = layout.class_shares(draw, tastes)
    joint = np.log(np.maximum(shares, 1e-300))
    logs, scores = np.full(len(tastes), -np.inf), np.zeros((len(tastes), layout.constants.stop))
    for c, each in enumerate(choosers):
        own, slopes = _of_class(problem, each, c, of_any_trip)
        joint[:, c] += own
        earlier, logs = logs, logsumexp(joint[:, : c + 1], axis=1)
        scores *= np.exp(earlier - logs)[:, None]
        slopes *= np.exp(joint[:, c] - logs)[:, None]
        scores += slopes
    parts, shifting = np.exp(joint - logs[:, None]), with_ones(tastes)[:, layout.classes.covariates]
    scores[:, layout.classes.odds - 1] = (parts - shares)[:, 1:, None] * shifting[:, None]
    return logs, scores, parts


def _of_class(
    problem: LogitProblem, choosers: Choosers, number: int, of_any_trip: bool
) -> tuple[Vector, Matrix]:
    layout, covariates, (people, sites) = problem.layout, problem.covariates, problem.trips.shape
    logs, scores = np.empty(people), np.empty((people, layout.constants.stop))
    if problem.site_constants:
        columns = np.where(problem.visited, layout.alpha.start + np.cumsum(problem.visited) - 1, -1)
        slopes = Slopes.empty(choosers, scores, columns)
    else:
        slopes = Slopes.empty(choosers, np.empty((people, sites)), np.arange(sites))
    fill = partial(score, choosers, problem.trips, problem.stays, of_any_trip, logs=logs, slopes=slopes)
    map_blocks(fill, people, block_of(sites))
    if not problem.site_constants:
        scores[:, layout.alpha0] = slopes.by_site @ problem.sites.matrix

    by_class, by_price = np.zeros((people, layout.by_class.stop + 1)), slopes.by_attribute[:, :1]
    by_class[:, 2 * number], by_class[:, 2 * number + 1] = by_price[:, 0], slopes.by_home
    lambdas = np.arange(layout.log_lambda.stop - layout.log_lambda.start)
    scores[:, : layout.constants.start] = np.hstack(
        [
            np.delete(by_class, 1, axis=1),
            by_price * covariates.tastes[:, layout.shifting],
            slopes.by_attribute[:, 1:],
            slopes.by_home[:, None] * covariates.traits,
            slopes.by_log_lambda @ (problem.nests.memberships.log_lambda[:, None] == lambdas),
        ]
    )
    return logs, scores
