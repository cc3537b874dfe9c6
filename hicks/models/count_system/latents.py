"""A site's latents given the other sites' (Herriges et al. 2008, step 1)."""

import math

import numpy as np
from numpy.random import Generator

from hicks.models.count_system.ordinal import add_errors
from hicks.models.count_system.products import add_combination, scaled
from hicks.models.count_system.state import Observed, responses_at
from hicks.numerics.arrays import Matrix, Singles, Vector
from hicks.numerics.compile import kernel


@kernel
def conditional_index(
    observed: Observed, coefficients: Matrix, residuals: Singles, omega: Matrix, site: int
) -> tuple[Vector, Singles]:
    """The site's coefficients and its latents' conditional means (eq. 34), both over the conditional sd."""
    root = math.sqrt(omega[site, site])
    own, others = np.empty(coefficients.shape[1]), np.empty(len(omega))
    for a in range(own.size):
        own[a] = root * coefficients[site, a]
    for k in range(others.size):
        others[k] = 0.0 if k == site else -omega[site, k] / root
    index = np.zeros(residuals.shape[1], np.float32)
    add_combination(observed.design[site], own, index)
    add_combination(residuals, others, index)
    return own, index


@kernel
def draw_residuals(
    rng: Generator,
    observed: Observed,
    site: int,
    own: Vector,
    cuts: Vector,
    sd: float,
    index: Singles,
    residuals: Singles,
) -> None:
    """Eq. 35. The coefficients `own`, `cuts` and `index` are over the conditional `sd`; `index` is used up."""
    add_errors(rng, responses_at(observed, site), index, cuts)
    errors = residuals[site]
    for i in range(index.size):
        errors[i] = np.float32(sd) * index[i]
    add_combination(observed.design[site], scaled(own, -sd), errors)


@kernel
def draw_all_residuals(
    rng: Generator, observed: Observed, coefficients: Matrix, cuts: Matrix, omega: Matrix, residuals: Singles
) -> None:
    """One pass over the sites at fixed parameters. `omega` is the inverse of the correlation matrix."""
    for j in range(len(omega)):
        own, index = conditional_index(observed, coefficients, residuals, omega, j)
        sd = 1.0 / math.sqrt(omega[j, j])
        draw_residuals(rng, observed, j, own, scaled(cuts[j], 1.0 / sd), sd, index, residuals)
