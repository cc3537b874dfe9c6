"""Hamiltonian moves of one site after another, each followed by fresh latents for that site."""

import math

import numpy as np
from numpy.random import Generator

from hicks.models.count_system.conditional import conditional_sd, cuts_from, log_density, position_of
from hicks.models.count_system.latents import draw_residuals
from hicks.models.count_system.priors import Prior
from hicks.models.count_system.state import Observed, State, responses_at
from hicks.models.count_system.steps import draw_ridge
from hicks.numerics.arrays import Matrix, Singles, Tensor, Vector
from hicks.numerics.compile import fast_kernel, kernel
from hicks.numerics.linear import inverse

MOST_LEAPS = 16


@kernel
def move_sites(
    rng: Generator,
    observed: Observed,
    prior: Prior,
    state: State,
    axes: Tensor,
    steps: Vector,
    DURATION: float,
) -> Vector:
    """Returns each move's acceptance probability.

    The rows of `axes[j]` are the directions in which site j's conditional is about standard normal, once
    the other sites' residuals are measured from `visitor_means`.
    """
    sites, width = state.coefficients.shape
    omega, acceptance = inverse(state.correlation), np.empty(sites)
    people = state.residuals.shape[1]
    index, proposed_index = np.empty(people, np.float32), np.empty(people, np.float32)
    for j in range(sites):
        position = position_of(state, omega, j, observed.categories[j])
        directions = _sheared(axes[j], position.size, visitor_means(observed, state.residuals, j), width)
        proposal, gradient, momentum = position.copy(), np.empty(position.size), np.empty(position.size)
        log_ratio = -log_density(observed, prior, state, j, position, True, gradient, index)
        for a in range(momentum.size):
            momentum[a] = rng.standard_normal()
            log_ratio += 0.5 * momentum[a] ** 2
        step = steps[j] * (0.8 + 0.4 * rng.random())
        leaps = max(1, min(int(DURATION / steps[j] + rng.random()), MOST_LEAPS))
        for leap in range(leaps):
            _kick(directions, gradient, step if leap else 0.5 * step, momentum)
            _drift(directions, momentum, step, proposal)
            arrived = leap == leaps - 1
            value = log_density(observed, prior, state, j, proposal, arrived, gradient, proposed_index)
            log_ratio += value if arrived else 0.0
        _kick(directions, gradient, 0.5 * step, momentum)
        for a in range(momentum.size):
            log_ratio -= 0.5 * momentum[a] ** 2
        acceptance[j] = math.exp(min(log_ratio, 0.0)) if math.isfinite(log_ratio) else 0.0
        if rng.random() < acceptance[j]:
            position, index, proposed_index = proposal, proposed_index, index
        _settle(rng, observed, prior, state, omega, j, position, index)
    return acceptance


@kernel
def _settle(
    rng: Generator,
    observed: Observed,
    prior: Prior,
    state: State,
    omega: Matrix,
    j: int,
    position: Vector,
    index: Singles,
) -> None:
    """Write site j's position to the state and to the inverse `omega` of R, and redraw its latents."""
    sites, width = state.coefficients.shape
    psi, g = position[:width], position[width : width + sites]
    cuts, row = cuts_from(position[width + sites :]), np.empty(sites)
    sd = conditional_sd(state.correlation, g, row)
    for a in range(width):
        state.coefficients[j, a] = sd * psi[a]
    for k in range(2, cuts.size - 1):
        state.cuts[j, k] = sd * cuts[k]
    # omega is the inverse of R without site j, plus u u' where u is -g with 1 / sd in place j.
    old, new = np.empty(sites), np.empty(sites)
    for k in range(sites):
        state.correlation[j, k] = state.correlation[k, j] = 1.0 if k == j else sd * row[k]
        old[k], new[k] = omega[j, k] / math.sqrt(omega[j, j]), 1.0 / sd if k == j else -g[k]
    for k in range(sites):
        for m in range(sites):
            omega[k, m] += new[k] * new[m] - old[k] * old[m]
    draw_residuals(rng, observed, j, psi, cuts, sd, index, state.residuals)
    draw_ridge(rng, prior, cuts.size - 1, j, sd * sd, state)


@kernel
def visitor_means(observed: Observed, residuals: Singles, site: int) -> Vector:
    """The other sites' mean residuals among this site's visitors.

    Nearly all that a sparse site knows comes from people like its visitors, so these means, which wander
    with the correlations, set how its constant trades off against g. They do not change during its move.
    """
    below, _, listed = responses_at(observed, site)
    means, visitors = np.zeros(len(residuals)), 0
    for i in listed:
        if below[i] > 0:
            visitors += 1
            for k in range(means.size):
                means[k] += residuals[k, i]
    for k in range(means.size):
        means[k] = 0.0 if k == site else means[k] / visitors
    return means


@kernel
def _sheared(axes: Matrix, size: int, means: Vector, width: int) -> Matrix:
    directions = axes[:size, :size].copy()
    for a in range(size):
        for k in range(means.size):
            directions[a, 0] -= means[k] * directions[a, width + k]
    return directions


@fast_kernel
def _kick(directions: Matrix, gradient: Vector, step: float, momentum: Vector) -> None:
    for a in range(momentum.size):
        force = 0.0
        for b in range(gradient.size):
            force += directions[a, b] * gradient[b]
        momentum[a] += step * force


@fast_kernel
def _drift(directions: Matrix, momentum: Vector, step: float, position: Vector) -> None:
    for a in range(momentum.size):
        speed = step * momentum[a]
        for b in range(position.size):
            position[b] += speed * directions[a, b]


@kernel
def curvature(observed: Observed, prior: Prior, state: State, omega: Matrix, site: int) -> Matrix:
    """Minus the Hessian of a site's conditional, by differences of its gradient."""
    position = position_of(state, omega, site, observed.categories[site])
    index = np.empty(state.residuals.shape[1], np.float32)
    here, hessian, h = np.empty(position.size), np.empty((position.size, position.size)), 1e-3
    log_density(observed, prior, state, site, position, False, here, index)
    for a in range(position.size):
        moved = position.copy()
        moved[a] += h
        log_density(observed, prior, state, site, moved, False, hessian[a], index)
        for b in range(position.size):
            hessian[a, b] = (here[b] - hessian[a, b]) / h
    return hessian
