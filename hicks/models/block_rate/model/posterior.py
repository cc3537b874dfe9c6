"""The log posterior on an unconstrained scale.

A position is (eta, b2, delta, ln s, x).

- b1 = bound(b2) - softplus(eta), so every position is separable. Away from the bound that map is linear, and
  does not bend the ridge between b1 and the other coefficients as an exponential would.
- Kinks pass on only a share d of the spread in tastes, so the data know s^2 = sigma_u^2 + (d sigma_v)^2 best.
- ln(d sigma_v / sigma_u) = c asinh(x / c). The inverse gamma priors put walls before zero, which in the plain
  logarithm are so steep that NUTS diverges.
"""

import math
from dataclasses import dataclass

import numpy as np

from hicks.models.block_rate.data.problem import Sample
from hicks.models.block_rate.model.likelihood import (
    INCOME,
    LOG_DENSITY,
    LOG_SIGMA_U,
    LOG_SIGMA_V,
    MEAN,
    PRICE,
    score_bills,
)
from hicks.models.block_rate.model.priors import Prior
from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.compile import fast_kernel, inline_kernel, kernel

SOFTNESS = 0.1
"""How far from its bound the price elasticity is where the map turns from exponential to linear."""

BEND = 2.0
"""The c above. At 1 the walls are gentlest, but a weakly identified split is skewed and mixes slowly."""

REACH = 20.0
"""Positions with a log sd beyond this count as impossible: their squares would swamp the arithmetic."""


@dataclass(frozen=True)
class Density:
    sample: Sample
    prior: Prior
    damping: float
    """The d above. Any value gives the same posterior."""
    powers: Vector
    """Of each bill's likelihood."""

    def __call__(self, position: Vector) -> tuple[float, Vector]:
        """The log posterior up to a constant, and its gradient."""
        return _log_posterior(self.sample, self.powers, self.prior, self.damping, position)

    def draw(self, position: Vector) -> Vector:
        return _constrain(self.sample.slopes, self.damping, position)


@kernel
def _constrain(slopes: Vector, damping: float, position: Vector) -> Vector:
    draw = position.copy()
    if slopes.size:
        draw[0] = -_binding(slopes, position[1]) * position[1] - SOFTNESS * _softplus(position[0] / SOFTNESS)
    split = _split(position)
    draw[-2] = math.exp(position[-2] - 0.5 * _softplus(2.0 * split))
    draw[-1] = math.exp(position[-2] - 0.5 * _softplus(-2.0 * split)) / damping
    return draw


@kernel
def _log_posterior(
    sample: Sample, powers: Vector, prior: Prior, damping: float, position: Vector
) -> tuple[float, Vector]:
    gradient = np.zeros(position.size)
    if not abs(position[-2]) + abs(_split(position)) < REACH:
        return -math.inf, gradient
    draw = _constrain(sample.slopes, damping, position)
    value = _add_up(sample.covariates, powers, score_bills(sample, draw), gradient) + _log_prior(
        prior, draw, gradient
    )

    by_u, by_v, stretch = gradient[-2], gradient[-1], math.hypot(1.0, position[-1] / BEND)
    share = 0.5 + 0.5 * math.tanh(_split(position))  # Of the tastes in s^2.
    gradient[-2] = by_u + by_v
    gradient[-1] = ((1.0 - share) * by_v - share * by_u - position[-1] / BEND**2 / stretch) / stretch
    value -= math.log(stretch)
    if sample.slopes.size:
        log_slope = -_softplus(-position[0] / SOFTNESS)
        gradient[1] -= _binding(sample.slopes, position[1]) * gradient[0]
        gradient[0] = -math.exp(log_slope) * gradient[0] - math.expm1(log_slope) / SOFTNESS
        value += log_slope
    return value, gradient


@inline_kernel
def _softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@inline_kernel
def _split(position: Vector) -> float:
    return BEND * math.asinh(position[-1] / BEND)


@inline_kernel
def _binding(slopes: Vector, income_elasticity: float) -> float:
    return float(slopes[1] if income_elasticity > 0.0 else slopes[0])


@fast_kernel
def _add_up(covariates: Matrix, powers: Vector, scores: Matrix, gradient: Vector) -> float:
    """The weighted log-likelihood. Fills in its gradient by the coefficients and the two log sds."""
    value = by_price = by_income = by_u = by_v = 0.0
    for i in range(scores.shape[1]):
        value += powers[i] * scores[LOG_DENSITY, i]
        by_price += powers[i] * scores[PRICE, i]
        by_income += powers[i] * scores[INCOME, i]
        by_u += powers[i] * scores[LOG_SIGMA_U, i]
        by_v += powers[i] * scores[LOG_SIGMA_V, i]
    gradient[0], gradient[1], gradient[-2], gradient[-1] = by_price, by_income, by_u, by_v
    for j in range(len(covariates)):
        by_delta = 0.0
        for i in range(scores.shape[1]):
            by_delta += powers[i] * scores[MEAN, i] * covariates[j, i]
        gradient[2 + j] = by_delta
    return value


@kernel
def _log_prior(prior: Prior, draw: Vector, gradient: Vector) -> float:
    """The density of the coefficients and the two log sds. Adds its gradient."""
    value, size = 0.0, prior.offsets.size
    for row in range(size):
        owner = size if row < 2 else size + 1
        sd = draw[owner] if prior.relative else 1.0
        gap = prior_gap(prior, draw, row) / sd
        value -= 0.5 * gap * gap + math.log(sd)
        for j in range(size):
            gradient[j] -= gap * prior.loadings[row, j] / sd
        if prior.relative:
            gradient[owner] += gap * gap - 1.0
    for k in range(2):
        pressure = prior.scales[k] / draw[size + k] ** 2
        value -= 2.0 * prior.shapes[k] * math.log(draw[size + k]) + pressure
        gradient[size + k] += 2.0 * (pressure - prior.shapes[k])
    return value


@kernel
def prior_gap(prior: Prior, draw: Vector, row: int) -> float:
    """One element of `loadings @ coefficients - offsets`."""
    gap = -prior.offsets[row]
    for j in range(prior.offsets.size):
        gap += prior.loadings[row, j] * draw[j]
    return float(gap)
