"""The covariance of a normal population: its priors, and its draw given the people."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc.conjugate import draw_inverse_gamma, draw_inverse_wishart
from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.simd.lanes import keep_compact


class SpreadPrior(NamedTuple):
    """The prior of a population's covariance.

    Either half-t standard deviations with these `scales` (Huang and Wand 2013), or an inverse Wishart with
    them on the diagonal of its scale matrix. Without correlation, each variance has such a prior alone.
    """

    half_t: bool
    correlated: bool
    degrees: float
    scales: Vector


@kernel
def conjugate_form(rng: Generator, prior: SpreadPrior, precision: Matrix) -> tuple[float, Vector]:
    """The prior as an inverse Wishart: its degrees of freedom, and the diagonal of its scale matrix.

    The half-t is a mixture of inverse Wisharts, whose mixing variables are drawn given `precision`.
    """
    keep_compact()
    if not prior.half_t:
        return prior.degrees, prior.scales
    block, diagonal = prior.scales.size if prior.correlated else 1, prior.scales.copy()
    for k in range(diagonal.size):
        rate = prior.degrees * precision[k, k] + 1.0 / (prior.scales[k] * prior.scales[k])
        diagonal[k] = 2.0 * prior.degrees / draw_inverse_gamma(rng, 0.5 * (prior.degrees + block), rate)
    return prior.degrees + (block - 1), diagonal


@kernel
def draw_covariance(
    rng: Generator, prior: SpreadPrior, precision: Matrix, scatter: Matrix, people: float
) -> Matrix:
    """The covariance given `scatter`, the sum over people of their deviations' outer products, and its own
    last `precision`."""
    keep_compact()
    degrees, diagonal = conjugate_form(rng, prior, precision)
    size, degrees, scale = diagonal.size, degrees + people, scatter.copy()
    for k in range(size):
        scale[k, k] += diagonal[k]
    if prior.correlated:
        return draw_inverse_wishart(rng, degrees, scale)
    covariance = np.zeros((size, size))
    for k in range(size):
        covariance[k, k] = draw_inverse_gamma(rng, 0.5 * degrees, 0.5 * scale[k, k])
    return covariance


@kernel
def root_log_prior(prior: SpreadPrior, root: Matrix, gradient: Matrix) -> float:
    """The log density of the covariance's lower factor L, up to a constant, and its gradient.

    Both priors are |W|^-a prod_k f_k((W^-1)_kk), and the Jacobian of W = L L' is prod_k L_kk^(size - k).
    """
    keep_compact()
    size = prior.scales.size
    block = size if prior.correlated else 1
    power = prior.degrees + (2 * block if prior.half_t else block + 1)
    inverse = np.zeros((size, size))
    for k in range(size):
        for i in range(k, size if prior.correlated else k + 1):
            rest = 1.0 if i == k else 0.0
            for j in range(k, i):
                rest -= root[i, j] * inverse[j, k]
            inverse[i, k] = rest / root[i, i]
    total = 0.0
    gradient[:] = 0.0
    for k in range(size):
        exponent = (size - k if prior.correlated else 1) - power
        total += exponent * np.log(root[k, k])
        gradient[k, k] += exponent / root[k, k]
        precision = 0.0
        for i in range(k, size):
            precision += inverse[i, k] * inverse[i, k]
        if prior.half_t:
            rate = prior.degrees * precision + 1.0 / (prior.scales[k] * prior.scales[k])
            total -= 0.5 * (prior.degrees + block) * np.log(rate)
            slope = (prior.degrees + block) * prior.degrees / rate
        else:
            total -= 0.5 * prior.scales[k] * precision
            slope = prior.scales[k]
        for i in range(k, size if prior.correlated else k + 1):
            cross = 0.0
            for j in range(i, size):
                cross += inverse[j, i] * inverse[j, k]
            for j in range(k, i + 1):
                gradient[i, j] += slope * cross * inverse[j, k]
    return total
