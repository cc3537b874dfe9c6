"""The move of sigma_phi and of the level of all sites against home, with every person's h summed out.

Given each h, sigma_phi is known far better than the trips say, above all where most people never go. So it
is moved while each h may be any node of that person's lattice. Adding d to every constant, to the intercept
and to every h leaves the likelihood at the nodes as it is, so only the priors need computing and, for a
sample taken on site, the chance of a trip.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hicks.models.repeated_rum.model.on_site import Going
from hicks.models.repeated_rum.model.priors import Prior
from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.compile import fast_kernel
from hicks.numerics.simd.loop_math import loop_exp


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
    going: Callable[[float, float], Going] | None,
    rng: Generator,
) -> Spread:
    """One Metropolis step, proposed by the method of scoring. `departures` are the nodes less the mean of
    each person's h. For a sample taken on site, `going` gives the chances of a trip at d and sigma2_phi."""

    def at(position: Vector) -> Spread:
        shift, log_sigma = position
        precision, (shape, scale) = math.exp(-2.0 * log_sigma), prior.sigma2_phi
        weights, log_density, scores = _summed_out(departures, log_likelihoods, shift, precision)
        if going is not None:
            chances = going(shift, 1.0 / precision)
            log_density -= chances.logs.sum()
            scores -= [-chances.by_home, chances.by_log_sigma]
        away = intercept + shift - prior.means[0]
        log_prior = -0.5 * prior.precisions[0] * away**2 - 2.0 * shape * log_sigma - scale * precision
        slopes = scores.sum(axis=1) + np.array(
            [-prior.precisions[0] * away, 2.0 * (scale * precision - shape)]
        )
        information = scores @ scores.T * (1.0 + 1e-9 * np.eye(2))
        information += np.diag([prior.precisions[0], 4.0 * scale * precision + 1.0])
        log_density += log_prior - len(weights) * log_sigma
        centre = position + np.linalg.solve(information, slopes).clip(-1.0, 1.0)
        root: Matrix = np.linalg.cholesky(information).astype(np.float64)
        return Spread(position, float(log_density), weights, centre, root)

    here = at(np.array([0.0, 0.5 * math.log(variance)]))
    there = at(here.centre + np.linalg.solve(here.root.T, rng.standard_normal(2)))
    gain = there.log_density - here.log_density
    gain += there.log_proposal(here.position) - here.log_proposal(there.position)
    return there if -rng.exponential() < gain else here


@fast_kernel
def _summed_out(
    departures: Matrix, log_likelihoods: Matrix, shift: float, precision: float
) -> tuple[Matrix, float, Matrix]:
    """The nodes' weights, the sum of the logs of each person's total, and the 2 x person derivatives of those
    logs in d and log sigma_phi. Only the derivatives count the normal density's factor 1 / sigma_phi."""
    people, nodes = departures.shape
    weights, scores, result = np.empty((people, nodes)), np.empty((2, people)), 0.0
    for i in range(people):
        peak = -1e300
        for m in range(nodes):
            weights[i, m] = log_likelihoods[i, m] - 0.5 * precision * (departures[i, m] + shift) ** 2
            peak = max(peak, weights[i, m])
        for m in range(nodes):
            weights[i, m] -= peak
        result += peak
    flat = weights.reshape(-1)
    for n in range(flat.size):
        flat[n] = loop_exp(flat[n])
    for i in range(people):
        mass = mean = square = 0.0
        for m in range(nodes):
            gap = departures[i, m] + shift
            mass += weights[i, m]
            mean += weights[i, m] * gap
            square += weights[i, m] * gap * gap
        scores[0, i], scores[1, i] = -precision * mean / mass, precision * square / mass - 1.0
        result += math.log(mass)
    return weights, result, scores
