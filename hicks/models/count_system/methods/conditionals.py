"""The steps that condition on every latent (Herriges et al. 2008, steps 2 and 3)."""

import math

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc.conjugate import draw_inverse_wishart, draw_normal
from hicks.models.count_system.methods.hierarchy import log_prior
from hicks.models.count_system.methods.state import State
from hicks.models.count_system.model.ordinal import Observed
from hicks.models.count_system.model.priors import Prior
from hicks.models.count_system.model.products import add_combination, project
from hicks.numerics.arrays import Matrix
from hicks.numerics.compile import kernel
from hicks.numerics.linear import inverse


@kernel
def draw_coefficients(rng: Generator, observed: Observed, cross_products: Matrix, state: State) -> None:
    """Draw all sites' coefficients together (step 2; eq. 36). The draw is made as a change, so that only
    residuals need be read.

    Block (j, k) of the sum of W_i' Sigma^-1 W_i is omega_jk times that block of `cross_products`.
    """
    sites, width = state.coefficients.shape
    omega = inverse(state.correlation)
    precision, shift = cross_products.copy(), np.zeros(sites * width)
    for j in range(sites):
        weighted = np.zeros(state.residuals.shape[1], np.float32)
        add_combination(state.residuals, omega[j], weighted)
        project(observed.design[j], weighted, shift[j * width : (j + 1) * width])
        for a in range(width):
            row = j * width + a
            for k in range(sites):
                for b in range(width):
                    precision[row, k * width + b] *= omega[j, k]
            for b in range(width):
                precision[row, j * width + b] += state.precision[a, b]
                shift[row] += state.precision[a, b] * (state.centres[j, b] - state.coefficients[j, b])
    change = draw_normal(rng, precision, shift)
    for j in range(sites):
        own = change[j * width : (j + 1) * width]
        for a in range(width):
            state.coefficients[j, a] += own[a]
            own[a] = -own[a]
        add_combination(observed.design[j], own, state.residuals[j])


@kernel
def draw_covariance(rng: Generator, observed: Observed, prior: Prior, degrees: float, state: State) -> None:
    """Step 3: propose the rescaled covariance from eq. 38, and accept by the priors that its diagonal enters.

    The step is the same whatever the current scales, so they are taken as 1, and the proposal's diagonal
    then says how far to shrink each site's equation.
    """
    sites, width = state.coefficients.shape
    scatter = np.zeros((sites, sites))
    for j in range(sites):
        project(state.residuals[: j + 1], state.residuals[j], scatter[j])
        scatter[j, j] += state.ridge[j]
    covariance = draw_inverse_wishart(rng, degrees, scatter)
    shrink, by_coefficient, log_ratio = np.empty(sites), np.empty(width), 0.0
    for j in range(sites):
        shrink[j] = 1.0 / math.sqrt(covariance[j, j])
        own = state.coefficients[j]
        log_ratio += log_prior(state, j, own, shrink[j], by_coefficient) - log_prior(
            state, j, own, 1.0, by_coefficient
        )
        if prior.covariance_scale == 0.0:
            free = observed.categories[j] - 2
            log_ratio += free * math.log(shrink[j])
            log_ratio -= prior.gap_rate * state.cuts[j, free + 1] * (shrink[j] - 1.0)
    if log_ratio > -rng.standard_exponential():
        for j in range(sites):
            state.ridge[j] *= shrink[j] ** 2
            for k in range(sites):
                state.correlation[j, k] = covariance[j, k] * (shrink[j] * shrink[k])
            for a in range(width):
                state.coefficients[j, a] *= shrink[j]
            for k in range(2, observed.categories[j]):
                state.cuts[j, k] *= shrink[j]
            errors, factor = state.residuals[j], np.float32(shrink[j])
            for i in range(errors.size):
                errors[i] *= factor


@kernel
def is_tied(prior: Prior, categories: int) -> bool:
    """Whether a site's scale in the inverse Wishart is its last cutpoint, as in the paper, or is free."""
    return prior.covariance_scale > 0.0 and categories > 2


@kernel
def draw_ridge(
    rng: Generator, prior: Prior, categories: int, site: int, variance: float, state: State
) -> None:
    """The site's working scale, given its error's `variance` conditional on the other sites' errors."""
    if is_tied(prior, categories):
        state.ridge[site] = prior.covariance_scale * state.cuts[site, categories - 1] ** 2
    else:
        state.ridge[site] = variance * 2.0 * rng.standard_gamma(0.5 * prior.corr_degrees)
