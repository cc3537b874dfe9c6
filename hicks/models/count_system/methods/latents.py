"""A site's latents given the other sites' (Herriges et al. 2008, step 1)."""

import math

import numpy as np
from numpy.random import Generator

from hicks.models.count_system.model.ordinal import Observed, add_errors, responses_at
from hicks.models.count_system.model.products import add_combination, scaled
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
def read_latents(observed: Observed, site: int, own: Vector, sd: float, residuals: Singles) -> Singles:
    """The site's latents. They and the coefficients `own` are over the conditional `sd`."""
    latents, errors, factor = np.empty(residuals.shape[1], np.float32), residuals[site], np.float32(1.0 / sd)
    for i in range(latents.size):
        latents[i] = factor * errors[i]
    add_combination(observed.design[site], own, latents)
    return latents


@kernel
def write_latents(
    observed: Observed, site: int, own: Vector, sd: float, latents: Singles, residuals: Singles
) -> None:
    """The reverse of `read_latents`."""
    errors = residuals[site]
    for i in range(latents.size):
        errors[i] = np.float32(sd) * latents[i]
    add_combination(observed.design[site], scaled(own, -sd), errors)


@kernel
def draw_all_residuals(
    rng: Generator, observed: Observed, coefficients: Matrix, cuts: Matrix, omega: Matrix, residuals: Singles
) -> None:
    """One pass over the sites at fixed parameters. `omega` is the inverse of the correlation matrix."""
    for j in range(len(omega)):
        own, index = conditional_index(observed, coefficients, residuals, omega, j)
        sd = 1.0 / math.sqrt(omega[j, j])
        add_errors(rng, responses_at(observed, j), index, scaled(cuts[j], 1.0 / sd))
        write_latents(observed, j, own, sd, index, residuals)
