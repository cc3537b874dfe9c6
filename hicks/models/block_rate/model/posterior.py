"""The log posterior on an unconstrained scale.

A position is (eta, b2, delta, the taste's shape, ln s, x), without any elasticity that is held.

- b1 = bound(b2) - softplus(eta), so every position is separable. Away from the bound that map is linear, and
  does not bend the ridge between b1 and the other coefficients as an exponential would. If b1 is held,
  the bound is on b2, which is bent under it in the same way.
- Kinks pass on only a share d of the spread in tastes, so the data know s^2 = sigma_u^2 + (d sigma_v)^2 best.
- ln(d sigma_v / sigma_u) = c asinh(x / c). The inverse gamma priors put walls before zero, which in the plain
  logarithm are so steep that NUTS diverges.
- If the prior has a least sigma_u, the sigma_u^2 above is the excess over its square.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike

from hicks.models.block_rate.data.problem import BlockRateProblem, Sample
from hicks.models.block_rate.model.likelihood import (
    INCOME,
    LOG_DENSITY,
    LOG_SIGMA_U,
    LOG_SIGMA_V,
    MEAN,
    PRICE,
    score_bills,
)
from hicks.models.block_rate.model.mixture_likelihood import PackedBills, mixture_log_likelihood
from hicks.models.block_rate.model.priors import Prior
from hicks.models.block_rate.model.tastes import mixture_of, pull_back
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
    packed: PackedBills | None = None
    """The same bills and powers, if the taste is flexible."""

    @classmethod
    def of(cls, problem: BlockRateProblem, precision: DTypeLike = np.float64) -> "Density":
        """The problem's posterior. Single precision halves the time that a flexible taste takes, and serves a
        sampler, though not an optimiser."""
        sample, prior = problem.sample, problem.prior
        powers = problem.people.powers[: sample.use.size]
        packed = PackedBills.of(sample, powers, precision) if prior.taste_shape_sds.size else None
        return cls(sample, prior, 1.0, powers, packed)

    def holding(self, price_elasticity: float) -> "Density":
        """The posterior given another value of the held price elasticity."""
        return replace(self, prior=self.prior._replace(held=np.array([price_elasticity, self.prior.held[1]])))

    def __call__(self, position: Vector) -> tuple[float, Vector]:
        """The log posterior up to a constant, and its gradient."""
        if not abs(position[-2]) + abs(BEND * math.asinh(position[-1] / BEND)) < REACH:
            return -math.inf, np.zeros(position.size)
        draw = self.draw(position)
        gradient = np.zeros(draw.size)
        if self.packed is None:
            value = _add_up(self.sample.covariates, self.powers, score_bills(self.sample, draw), gradient)
        else:
            value = _flexible_log_likelihood(self.packed, draw, gradient)
        return _log_posterior(self.sample.slopes, self.prior, position, draw, value, gradient)

    def draw(self, position: Vector) -> Vector:
        return _constrain(
            self.sample.slopes, self.prior.held, self.prior.least_sigma_u, self.damping, position
        )


@kernel
def _constrain(
    slopes: Vector, held: Vector, least_sigma_u: float, damping: float, position: Vector
) -> Vector:
    holds_price, holds_income = not math.isnan(held[0]), not math.isnan(held[1])
    draw = np.empty(position.size + holds_price + holds_income)
    for j in range(1, draw.size - 1):
        draw[-j] = position[-j]
    draw[0] = held[0] if holds_price else position[0]
    draw[1] = held[1] if holds_income else position[0 if holds_price else 1]
    if slopes.size and not holds_price:
        draw[0] = -_binding(slopes, draw[1]) * draw[1] - SOFTNESS * _softplus(position[0] / SOFTNESS)
    elif slopes.size and not holds_income:
        draw[1] -= SOFTNESS * _softplus(_overshoot(slopes, held[0], position[0]))
    split = _split(position)
    draw[-2] = math.hypot(least_sigma_u, math.exp(position[-2] - 0.5 * _softplus(2.0 * split)))
    draw[-1] = math.exp(position[-2] - 0.5 * _softplus(-2.0 * split)) / damping
    return draw


@kernel
def _log_posterior(
    slopes: Vector, prior: Prior, position: Vector, draw: Vector, log_likelihood: float, gradient: Vector
) -> tuple[float, Vector]:
    """Add the prior and the Jacobian to the log-likelihood, and turn its `gradient` into one by position."""
    value = log_likelihood + _log_prior(prior, draw, gradient)
    above_least = 1.0 - (prior.least_sigma_u / draw[-2]) ** 2
    value += math.log(above_least)
    by_u = above_least * gradient[-2] + 2.0 * (1.0 - above_least)
    by_v, stretch = gradient[-1], math.hypot(1.0, position[-1] / BEND)
    share = 0.5 + 0.5 * math.tanh(_split(position))  # Of the tastes in s^2.
    gradient[-2] = by_u + by_v
    gradient[-1] = ((1.0 - share) * by_v - share * by_u - position[-1] / BEND**2 / stretch) / stretch
    value -= math.log(stretch)
    holds_price, holds_income = not math.isnan(prior.held[0]), not math.isnan(prior.held[1])
    if slopes.size and not holds_price:
        log_slope = -_softplus(-position[0] / SOFTNESS)
        gradient[1] -= _binding(slopes, draw[1]) * gradient[0]
        gradient[0] = -math.exp(log_slope) * gradient[0] - math.expm1(log_slope) / SOFTNESS
        value += log_slope
    elif slopes.size and not holds_income:
        log_slope = -_softplus(_overshoot(slopes, draw[0], position[0]))
        gradient[1] = math.exp(log_slope) * gradient[1] + math.expm1(log_slope) / SOFTNESS
        value += log_slope
    if holds_income:
        gradient[1] = gradient[0]
    return value, gradient[draw.size - position.size :]


@inline_kernel
def _overshoot(slopes: Vector, price_elasticity: float, income_elasticity: float) -> float:
    """How far an income elasticity is above the bound that a held price elasticity sets, in `SOFTNESS`."""
    bound = -price_elasticity / slopes[1] if slopes[1] > 0.0 else math.inf
    return float(income_elasticity - bound) / SOFTNESS


@kernel
def _flexible_log_likelihood(bills: PackedBills, draw: Vector, gradient: Vector) -> float:
    """The weighted log-likelihood. Fills in its gradient by the coefficients, the shape and the log sds."""
    first = 2 + bills.covariates
    mixture = mixture_of(draw[first:])
    by_mixture = np.empty_like(mixture)
    value = mixture_log_likelihood(bills, draw, mixture, gradient, by_mixture)
    pull_back(draw[first:], by_mixture, gradient[first:])
    return value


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
    """The density of the coefficients, the taste's shape and the two log sds. Adds its gradient."""
    value, size = 0.0, prior.offsets.size
    for row in range(size):
        if row < 2 and not math.isnan(prior.held[row]):
            continue
        owner = -2 if row < 2 else -1
        sd = draw[owner] if prior.relative else 1.0
        gap = prior_gap(prior, draw, row) / sd
        value -= 0.5 * gap * gap + math.log(sd)
        for j in range(size):
            gradient[j] -= gap * prior.loadings[row, j] / sd
        if prior.relative:
            gradient[owner] += gap * gap - 1.0
    for j, sd in enumerate(prior.taste_shape_sds):
        value -= 0.5 * (draw[size + j] / sd) ** 2
        gradient[size + j] -= draw[size + j] / sd**2
    share = 1.0 / (1.0 + (draw[-2] / draw[-1]) ** 2)
    value += prior.share_power * math.log(share)
    gradient[-2] -= 2.0 * prior.share_power * (1.0 - share)
    gradient[-1] += 2.0 * prior.share_power * (1.0 - share)
    for k in range(2):
        pressure = prior.scales[k] / draw[k - 2] ** 2
        value -= 2.0 * prior.shapes[k] * math.log(draw[k - 2]) + pressure
        gradient[k - 2] += 2.0 * (pressure - prior.shapes[k])
    return value


@kernel
def prior_gap(prior: Prior, draw: Vector, row: int) -> float:
    """One element of `loadings @ coefficients - offsets`."""
    gap = -prior.offsets[row]
    for j in range(prior.offsets.size):
        gap += prior.loadings[row, j] * draw[j]
    return float(gap)
