"""The covariance of a normal population: its priors, and its draw given the people."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc.conjugate import draw_inverse_gamma, draw_inverse_wishart
from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.compile import inline_kernel, kernel
from hicks.numerics.simd.dense import inverse_and_log_volume, transposed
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


@inline_kernel
def _power(prior: SpreadPrior) -> float:
    """Twice the a of `root_log_prior`."""
    block = prior.scales.size if prior.correlated else 1
    return prior.degrees + (2 * block if prior.half_t else block + 1)


@inline_kernel
def _of_precision(prior: SpreadPrior, k: int, precision: float) -> tuple[float, float]:
    """The log f_k of `root_log_prior`, and minus twice its derivative."""
    if not prior.half_t:
        return -0.5 * prior.scales[k] * precision, prior.scales[k]
    shape = prior.degrees + (prior.scales.size if prior.correlated else 1)
    rate = prior.degrees * precision + 1.0 / (prior.scales[k] * prior.scales[k])
    return -0.5 * shape * np.log(rate), shape * prior.degrees / rate


@kernel
def root_log_prior(prior: SpreadPrior, root: Matrix, gradient: Matrix) -> float:
    """The log density of the covariance's lower factor L, up to a constant, and its gradient.

    Both priors are |W|^-a prod_k f_k((W^-1)_kk), and the Jacobian of W = L L' is prod_k L_kk^(size - k).
    """
    keep_compact()
    size = prior.scales.size
    power, inverse = _power(prior), np.zeros((size, size))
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
        density, slope = _of_precision(prior, k, precision)
        total += density
        for i in range(k, size if prior.correlated else k + 1):
            cross = 0.0
            for j in range(i, size):
                cross += inverse[j, i] * inverse[j, k]
            for j in range(k, i + 1):
                gradient[i, j] += slope * cross * inverse[j, k]
    return total


@kernel
def factor_log_prior(prior: SpreadPrior, factor: Matrix, gradient: Matrix) -> float:
    """The same for a square M = L Q, where the rotation Q is uniform and coefficients are correlated.

    The Jacobian of W = M M' is then |det M|.
    """
    keep_compact()
    (inverse, log_volume), exponent = inverse_and_log_volume(factor), 1.0 - _power(prior)
    turned, total = transposed(inverse), exponent * log_volume
    weights = turned @ inverse
    for k in range(len(factor)):
        density, slope = _of_precision(prior, k, weights[k, k])
        total += density
        for i in range(len(factor)):
            weights[i, k] *= slope
        weights[k, k] += exponent
    slopes = weights @ turned
    for i in range(len(factor)):
        for j in range(len(factor)):
            gradient[i, j] = slopes[i, j]
    return total
