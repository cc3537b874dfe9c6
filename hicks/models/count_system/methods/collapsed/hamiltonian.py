"""A Hamiltonian move of one site's position, and the geometry that makes a few leaps enough."""

import numpy as np
from numpy.random import Generator

from hicks.models.count_system.methods.collapsed.site_density import log_density, position_of
from hicks.models.count_system.methods.state import State
from hicks.models.count_system.model.ordinal import Observed, responses_at
from hicks.models.count_system.model.priors import Prior
from hicks.numerics.arrays import Matrix, Singles, Vector
from hicks.numerics.compile import fast_kernel, kernel

DURATION = 2.3
"""More than a quarter turn, so that a move overshoots the conditional's mean as reflected latents do."""

MOST_LEAPS = 16


@kernel
def trajectory(
    rng: Generator,
    observed: Observed,
    prior: Prior,
    state: State,
    site: int,
    directions: Matrix,
    step: float,
    position: Vector,
    gradient: Vector,
    index: Singles,
) -> float:
    """Carry `position`, with its `gradient` and `index`, to a proposal. Returns the log density there less
    the rise in kinetic energy. The conditional should be about standard normal along the `directions`."""
    momentum, total = np.empty(position.size), 0.0
    for a in range(momentum.size):
        momentum[a] = rng.standard_normal()
        total += 0.5 * momentum[a] * momentum[a]
    leaps = max(1, int(min(DURATION / step + rng.random(), MOST_LEAPS)))
    step *= 0.8 + 0.4 * rng.random()
    for leap in range(leaps):
        _kick(directions, gradient, step if leap else 0.5 * step, momentum)
        _drift(directions, momentum, step, position)
        arrived = leap == leaps - 1
        value = log_density(observed, prior, state, site, position, arrived, gradient, index)
        total += value if arrived else 0.0
    _kick(directions, gradient, 0.5 * step, momentum)
    for a in range(momentum.size):
        total -= 0.5 * momentum[a] * momentum[a]
    return total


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
def shear(observed: Observed, residuals: Singles, site: int, directions: Matrix) -> None:
    """Make each row of `directions` hold the index of the site's average visitor as g changes.

    Nearly all that a sparse site knows comes from people like its visitors. Their mean residuals at the other
    sites wander with the correlations, so no fixed axes can allow for them, but they stay put during a move.
    """
    below, _, listed = responses_at(observed, site)
    sums, visitors, width = np.zeros(len(residuals)), 0, observed.design.shape[1]
    for i in listed:
        if below[i] > 0:
            visitors += 1
            for k in range(sums.size):
                sums[k] += residuals[k, i]
    sums[site] = 0.0
    for a in range(len(directions)):
        for k in range(sums.size):
            directions[a, 0] -= sums[k] / visitors * directions[a, width + k]


@kernel
def curvature(observed: Observed, prior: Prior, state: State, omega: Matrix, site: int) -> Matrix:
    """Minus the Hessian of a site's conditional, by differences of its gradient."""
    position = position_of(state, omega, site, observed.categories[site])
    index = np.empty(state.residuals.shape[1], np.float32)
    here, hessian, h = np.empty(position.size), np.empty((position.size, position.size)), 1e-3
    log_density(observed, prior, state, site, position, np.bool_(False), here, index)
    for a in range(position.size):
        moved = position.copy()
        moved[a] += h
        log_density(observed, prior, state, site, moved, np.bool_(False), hessian[a], index)
        for b in range(position.size):
            hessian[a, b] = (here[b] - hessian[a, b]) / h
    return hessian
