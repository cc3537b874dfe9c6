"""Bayes factors for setting coefficients to zero, as the ratio of posterior to prior density there."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from hicks.numerics.arrays import Matrix, Tensor, Vector


class BayesFactor(NamedTuple):
    log_value: float
    """The natural logarithm. Positive favours the model without the coefficients."""
    effective_draws: float
    """How many draws carry the average. Few means that zero lies far out in the posterior's tail."""


def savage_dickey(
    means: Matrix, covariances: Tensor, prior_mean: Vector, prior_covariance: Matrix
) -> BayesFactor:
    """From the coefficients' normal conditional at each draw of the other parameters, and their prior.

    The posterior density at zero is the average of the conditional ones.
    """
    ordinates = _log_density_at_zero(means, covariances)
    total = float(logsumexp(ordinates))
    prior = float(_log_density_at_zero(prior_mean[None], prior_covariance[None])[0])
    return BayesFactor(
        total - math.log(len(means)) - prior, math.exp(2.0 * total - logsumexp(2.0 * ordinates))
    )


def _log_density_at_zero(means: Matrix, covariances: Tensor) -> Vector:
    distances = (means * np.linalg.solve(covariances, means[..., None])[..., 0]).sum(axis=1)
    return np.asarray(-0.5 * (distances + np.linalg.slogdet(2.0 * math.pi * covariances)[1]))
