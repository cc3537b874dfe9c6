"""The conjugate updates of the regression of site constants on site covariates."""

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc.conjugate import draw_inverse_gamma, draw_normal
from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.compile import kernel


@kernel
def draw_coefficients(
    rng: Generator,
    covariates: Matrix,
    constants: Vector,
    variance: float,
    prior_mean: Vector,
    prior_precision: Matrix,
) -> Vector:
    """Draw alpha0, given the constants and their variance (Abidoye et al. 2010, eq. 24)."""
    precision, shift = prior_precision.copy(), np.zeros(prior_mean.size)
    for a in range(shift.size):
        for b in range(shift.size):
            shift[a] += prior_precision[a, b] * prior_mean[b]
        for j in range(constants.size):
            shift[a] += covariates[j, a] * constants[j] / variance
            for b in range(shift.size):
                precision[a, b] += covariates[j, a] * covariates[j, b] / variance
    return draw_normal(rng, precision, shift)


@kernel
def draw_variance(
    rng: Generator, covariates: Matrix, constants: Vector, coefficients: Vector, shape: float, scale: float
) -> float:
    """Draw sigma2_alpha, given the constants and alpha0, under an inverse gamma prior (Abidoye et al.
    2010, eq. 25)."""
    for j in range(constants.size):
        residual = constants[j]
        for a in range(coefficients.size):
            residual -= covariates[j, a] * coefficients[a]
        scale += 0.5 * residual * residual
    return draw_inverse_gamma(rng, shape + 0.5 * constants.size, scale)
