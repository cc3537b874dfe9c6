"""The move of sigma_phi and of the level of all sites against home, with every person's h summed out.

Given each h, sigma_phi is known far better than the trips say, above all where most people never go. So it
is moved while each h may be any node of that person's lattice. Adding d to every constant, to the intercept
and to every h leaves the likelihood at the nodes as it is, so only priors need computing.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hicks.models.repeated_rum.model.priors import Prior
from hicks.numerics.arrays import Matrix, Vector


class Spread(NamedTuple):
    """A value of (d, log sigma_phi), with a normal approximation to the target around it."""

    position: Vector
    log_density: float
    weights: Matrix
    """Person x node, in proportion to the probability of each."""
    centre: Vector
    root: Matrix
    """The lower triangular root of the approximation's precision."""

    def log_proposal(self, position: Vector) -> float:
        scores = (position - self.centre) @ self.root
        return float(np.log(self.root.diagonal()).sum() - 0.5 * scores @ scores)


def move_spread(
    departures: Matrix,
    log_likelihoods: Matrix,
    intercept: float,
    variance: float,
    prior: Prior,
    rng: Generator,
) -> Spread:
    """One Metropolis step, proposed by the method of scoring. `departures` are the nodes less the mean of
    each person's h."""

    def at(position: Vector) -> Spread:
        shift, log_sigma = position
        precision, (shape, scale) = math.exp(-2.0 * log_sigma), prior.sigma2_phi
        gaps = departures + shift
        logs = log_likelihoods - (0.5 * precision) * gaps * gaps
        peaks = logs.max(axis=1).clip(-1e300)
        weights = np.exp(logs - peaks[:, None]) + 1e-300
        totals, pulls = weights.sum(axis=1), weights * gaps
        scores = precision / totals * np.array([-pulls.sum(axis=1), np.einsum("im,im->i", pulls, gaps)])
        scores[1] -= 1.0
        away = intercept + shift - prior.means[0]
        log_prior = -0.5 * prior.precisions[0] * away**2 - 2.0 * shape * log_sigma - scale * precision
        slopes = scores.sum(axis=1) + np.array(
            [-prior.precisions[0] * away, 2.0 * (scale * precision - shape)]
        )
        information = scores @ scores.T * (1.0 + 1e-9 * np.eye(2))
        information += np.diag([prior.precisions[0], 4.0 * scale * precision + 1.0])
        log_density = np.sum(peaks + np.log(totals)) - len(totals) * log_sigma + log_prior
        centre = position + np.linalg.solve(information, slopes).clip(-1.0, 1.0)
        return Spread(position, float(log_density), weights, centre, np.linalg.cholesky(information))

    here = at(np.array([0.0, 0.5 * math.log(variance)]))
    there = at(here.centre + np.linalg.solve(here.root.T, rng.standard_normal(2)))
    gain = there.log_density - here.log_density
    gain += there.log_proposal(here.position) - here.log_proposal(there.position)
    return there if -rng.exponential() < gain else here
