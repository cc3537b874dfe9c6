"""Draws from the conjugate conditionals that Gibbs samplers share."""

import math

import numpy as np
from numpy.random import Generator

from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.linear import cholesky, solve_lower, solve_transposed


@kernel
def draw_normal(rng: Generator, precision: Matrix, shift: Vector) -> Vector:
    """A draw from N(precision^-1 shift, precision^-1), the posterior of a regression's coefficients."""
    factor = cholesky(precision)
    draw = shift.copy()
    solve_lower(factor, draw)
    for i in range(draw.size):
        draw[i] += rng.standard_normal()
    solve_transposed(factor, draw)
    return draw


@kernel
def draw_inverse_gamma(rng: Generator, shape: float, scale: float) -> float:
    """A draw with density proportional to x^-(shape + 1) exp(-scale / x)."""
    return scale / rng.standard_gamma(shape)


@kernel
def draw_inverse_wishart(rng: Generator, degrees: float, scale: Matrix) -> Matrix:
    """A draw from scipy's `invwishart(degrees, scale)`, by Bartlett's decomposition."""
    size = scale.shape[0]
    bartlett = np.zeros((size, size))
    for i in range(size):
        bartlett[i, i] = math.sqrt(2.0 * rng.standard_gamma(0.5 * (degrees - i)))
        for j in range(i):
            bartlett[i, j] = rng.standard_normal()
    root = cholesky(scale)
    for i in range(size):
        solve_lower(bartlett, root[i])
    draw = np.zeros((size, size))
    for i in range(size):
        for j in range(size):
            for k in range(size):
                draw[i, j] += root[i, k] * root[j, k]
    return draw
