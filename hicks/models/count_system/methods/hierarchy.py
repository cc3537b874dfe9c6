"""The distribution of the coefficients over sites (Herriges et al. 2008, steps 5 to 10)."""

import math

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc.conjugate import draw_inverse_wishart, draw_normal
from hicks.models.count_system.methods.state import State
from hicks.models.count_system.model.priors import Prior
from hicks.models.shared.sites.hierarchy import draw_coefficients, draw_variance
from hicks.numerics.arrays import Vector
from hicks.numerics.compile import kernel
from hicks.numerics.linear import inverse


@kernel
def log_prior(state: State, site: int, values: Vector, scale: float, by_coefficient: Vector) -> float:
    """The log density of `values`, when `scale` times them are a site's coefficients. Its gradient by
    those coefficients goes to `by_coefficient`."""
    total = by_coefficient.size * math.log(scale)
    for a in range(by_coefficient.size):
        by_coefficient[a] = 0.0
        for b in range(by_coefficient.size):
            by_coefficient[a] += state.precision[a, b] * (state.centres[site, b] - scale * values[b])
        total -= 0.5 * by_coefficient[a] * (state.centres[site, a] - scale * values[a])
    return total


@kernel
def draw_hierarchy(rng: Generator, prior: Prior, state: State) -> None:
    _draw_constants(rng, prior, state)
    first = 1
    for block in range(prior.block_sizes.size):
        _draw_slopes(rng, prior, block, first, state)
        first += prior.block_sizes[block]


@kernel
def _draw_constants(rng: Generator, prior: Prior, state: State) -> None:
    """Draw alpha0 and sigma2_alpha, given the site constants (steps 5 and 6)."""
    design, constants = prior.site_design, state.coefficients[:, 0].copy()
    effects = draw_coefficients(
        rng, design, constants, state.variances[0, 0], prior.site_mean, prior.site_precision
    )
    variance = draw_variance(rng, design, constants, effects, prior.constant_shape, prior.constant_scale)
    state.variances[0, 0], state.precision[0, 0] = variance, 1.0 / variance
    for j in range(constants.size):
        state.centres[j, 0] = 0.0
        for a in range(effects.size):
            state.site_effects[a] = effects[a]
            state.centres[j, 0] += design[j, a] * effects[a]


@kernel
def _draw_slopes(rng: Generator, prior: Prior, block: int, first: int, state: State) -> None:
    """Draw the mean and the covariance over sites of beta (steps 7 and 8) or of gamma (steps 9 and 10)."""
    sites, size = len(state.coefficients), prior.block_sizes[block]
    precision, shift, scatter = np.zeros((size, size)), np.zeros(size), np.zeros((size, size))
    for a in range(size):
        precision[a, a] = 1.0 / prior.slope_variance[first - 1 + a]
        shift[a] = precision[a, a] * prior.slope_mean[first - 1 + a]
        for b in range(size):
            precision[a, b] += sites * state.precision[first + a, first + b]
            for j in range(sites):
                shift[a] += state.precision[first + a, first + b] * state.coefficients[j, first + b]
    mean = draw_normal(rng, precision, shift)
    for a in range(size):
        scatter[a, a] = prior.slope_scale[first - 1 + a]
        for j in range(sites):
            state.centres[j, first + a] = mean[a]
            gap = state.coefficients[j, first + a] - mean[a]
            for b in range(size):
                scatter[a, b] += gap * (state.coefficients[j, first + b] - mean[b])
    covariance = draw_inverse_wishart(rng, prior.block_degrees[block] + sites, scatter)
    precision = inverse(covariance)
    for a in range(size):
        for b in range(size):
            state.variances[first + a, first + b] = covariance[a, b]
            state.precision[first + a, first + b] = precision[a, b]
