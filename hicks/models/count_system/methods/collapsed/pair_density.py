"""The correlation of two sites given the other sites' residuals, with half of their latents integrated out.

A change in R_jk alone leaves each of the two errors with the same distribution given the others, and changes
only their conditional correlation rho. Each person keeps the latent that their counts say more about, and the
other, which is free, is an ordered probit on it:

    free latent = index + rho held + sqrt(1 - rho^2) e,     e ~ N(0, 1)

`index` is its mean and `held` the kept latent's error, both given the other sites and over their sds. With
the ridges fixed, the prior is proportional to |R|^-power exp(-sum_m ridge_m omega_mm / 2).
"""

import math
from typing import NamedTuple

import numpy as np

from hicks.models.count_system.methods.state import State
from hicks.models.count_system.model.ordinal import (
    FAR,
    Observed,
    Responses,
    interval_terms,
    lowest_terms,
    responses_at,
)
from hicks.models.count_system.model.priors import Prior
from hicks.models.count_system.model.products import add_combination, scaled, two_combinations
from hicks.numerics.arrays import Indices, Mask, Matrix, Singles, Vector
from hicks.numerics.compile import fast_kernel, kernel


class Latents(NamedTuple):
    """Each person's two latents."""

    holds_first: Mask
    means: Singles
    held: Singles
    free: Singles
    """The free latent's `index`, the kept latent's error, and the free one's."""


class Pair(NamedTuple):
    """All that rho depends on, and what is needed to write it back."""

    sds: Vector
    loadings: Matrix
    """2 x site: what turns a person's residuals into their two errors."""
    power: float
    squares: float
    product: float
    """What the prior adds to the sum of both errors' squares, and to that of their products."""
    latents: Latents
    shared: Indices
    """The people who are listed at both sites. Everybody else's free latent is that of a zero."""
    bounds: Matrix
    """2 x shared person: the lower and upper bounds of the free error."""


class Zeros(NamedTuple):
    """Some of the people whose free latent is that of a zero."""

    people: Indices
    means: Singles
    held: Singles


@kernel
def pair_of(observed: Observed, prior: Prior, state: State, omega: Matrix, sites: Indices) -> Pair:
    count, people = state.residuals.shape
    sds, loadings = np.empty(2), np.empty((2, count))
    for side in range(2):
        own, other = sites[side], sites[1 - side]
        share = omega[own, other] / omega[other, other]
        sds[side] = 1.0 / math.sqrt(omega[own, own] - share * omega[own, other])
        for m in range(count):
            loadings[side, m] = sds[side] * (omega[own, m] - share * omega[other, m])
    squares = product = 0.0
    for m in range(count):
        squares += state.ridge[m] * (loadings[0, m] ** 2 + loadings[1, m] ** 2)
        product += state.ridge[m] * loadings[0, m] * loadings[1, m]

    values = np.empty((2, people), np.float32)
    for side in range(2):
        site = sites[side]
        _scale(state.residuals[site], 1.0 / sds[side], values[side])
        add_combination(
            observed.design[site], scaled(state.coefficients[site], 1.0 / sds[side]), values[side]
        )
    first, second = responses_at(observed, sites[0]), responses_at(observed, sites[1])
    latents = _sorted_out(first, second, values, two_combinations(state.residuals, loadings))
    shared, bounds = _set_apart(first, second, scaled(state.cuts[sites[1]], 1.0 / sds[1]), latents.means)
    return Pair(
        sds, loadings, 0.5 * (prior.corr_degrees + count + 1.0), squares, product, latents, shared, bounds
    )


@fast_kernel
def _scale(values: Singles, factor: float, out: Singles) -> None:
    for i in range(out.size):
        out[i] = np.float32(factor) * values[i]


@fast_kernel
def _sorted_out(first: Responses, second: Responses, values: Singles, errors: Singles) -> Latents:
    """A visitor keeps that site's latent, and anybody else the one whose mean is higher. `values` and their
    `errors` are 2 x person."""
    one, two, first_errors, second_errors = values[0], values[1], errors[0], errors[1]
    first_above, second_above = first.above, second.above
    holds_first = np.empty(one.size, np.bool_)
    index, held, free = np.empty_like(one), np.empty_like(one), np.empty_like(one)
    for i in range(one.size):
        x, y = first_errors[i], second_errors[i]
        a, b = one[i] - x, two[i] - y
        holds = (first_above[i] > 1) | ((a > b) & (second_above[i] <= 1))
        holds_first[i], index[i], held[i], free[i] = (
            holds,
            b if holds else a,
            x if holds else y,
            y if holds else x,
        )
    return Latents(holds_first, index, held, free)


@kernel
def _set_apart(first: Responses, second: Responses, cuts: Vector, index: Singles) -> tuple[Indices, Matrix]:
    """The people who are listed at both sites, with their bounds. Their `index` is put out of reach, so that
    they never count among the zeros."""
    shared, count = np.empty(first.listed.size, np.int64), 0
    for i in first.listed:
        shared[count] = i
        count += second.above[i] > 1
    bounds = np.empty((2, count))
    for n in range(count):
        i = shared[n]
        bounds[0, n], bounds[1, n] = cuts[second.below[i]] - index[i], cuts[second.above[i]] - index[i]
        index[i] = -np.inf
    return shared[:count], bounds


@kernel
def zeros_within(latents: Latents, reach: float, one_rho: float, other_rho: float) -> Zeros:
    """The zeros whose free latent has its mean within `reach` sds of the threshold, at either rho."""
    index, held, is_near = latents.means, latents.held, _is_near(latents, reach, one_rho, other_rho)
    people, count = np.empty(index.size, np.int64), 0
    for i in range(index.size):
        people[np.uint64(count)] = i
        count += is_near[i]
    zeros = Zeros(people[:count], np.empty(count, np.float32), np.empty(count, np.float32))
    for n in range(count):
        zeros.means[n], zeros.held[n] = index[people[n]], held[people[n]]
    return zeros


@fast_kernel
def _is_near(latents: Latents, reach: float, one_rho: float, other_rho: float) -> Mask:
    index, held, a, b = latents.means, latents.held, np.float32(one_rho), np.float32(other_rho)
    floor_a, floor_b = (
        np.float32(-reach * math.sqrt(1.0 - a * a)),
        np.float32(-reach * math.sqrt(1.0 - b * b)),
    )
    is_near = np.empty(index.size, np.bool_)
    for i in range(index.size):
        is_near[i] = (index[i] + a * held[i] > floor_a) | (index[i] + b * held[i] > floor_b)
    return is_near


@fast_kernel
def index_at(zeros: Zeros, rho: float) -> Singles:
    """The free latents' means given the held ones, over their sd."""
    means, held, factor = zeros.means, zeros.held, 1.0 / math.sqrt(1.0 - rho * rho)
    index = np.empty_like(means)
    for n in range(index.size):
        index[n] = np.float32(factor) * means[n] + np.float32(factor * rho) * held[n]
    return index


@kernel
def log_density(pair: Pair, zeros: Zeros, z: float) -> float:
    """The log posterior of z = artanh(rho), with every zero but these taken to be certain."""
    rho, root = math.tanh(z), 1.0 / math.cosh(z)
    total = 2.0 * (1.0 - pair.power) * math.log(root) - (0.5 * pair.squares - rho * pair.product) / root**2
    index = index_at(zeros, rho)
    total += lowest_terms(index, np.empty_like(index), True)
    lower, upper = np.empty(pair.shared.size), np.empty(pair.shared.size)
    for n in range(lower.size):
        mean = rho * pair.latents.held[pair.shared[n]]
        lower[n] = max((pair.bounds[0, n] - mean) / root, -FAR)
        upper[n] = min((pair.bounds[1, n] - mean) / root, FAR)
    return total + interval_terms(lower, upper)
