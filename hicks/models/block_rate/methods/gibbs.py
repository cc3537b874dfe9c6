"""The paper's Gibbs sampler (Algorithm 1.1) and its generalised Gibbs step (Algorithm 1.2).

Logarithms are centred, so prices, incomes and thresholds take either sign. Every bound is therefore formed
from an inequality `slope * x <= room`, whatever the sign of the slope.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc.chains import Sampler, Sweeps
from hicks.inference.mcmc.conjugate import draw_inverse_gamma, draw_normal
from hicks.models.block_rate.data.problem import BlockRateProblem, Sample
from hicks.models.block_rate.methods import monitoring
from hicks.models.block_rate.methods.modes import choose_start, mode_findings
from hicks.models.block_rate.model.likelihood import draw_tastes
from hicks.models.block_rate.model.posterior import prior_gap
from hicks.models.block_rate.model.priors import Prior
from hicks.numerics.arrays import Arrays, Indices, Matrix, Vector
from hicks.numerics.compile import inline_kernel, kernel
from hicks.numerics.truncated_normal import draw_between
from schemas.estimation import Estimation
from schemas.findings import Finding


class Latent(NamedTuple):
    states: Indices
    """Numbered as in `likelihood`: block `state // 2`, and on the kink after it when odd."""
    tastes: Vector
    """w, which includes z'delta."""


@dataclass(frozen=True)
class Gibbs(Sampler):
    problem: BlockRateProblem
    estimation: Estimation

    def start(self, rng: Generator) -> Arrays:
        start = choose_start(self.problem, rng)
        draw = start.density.draw(start.position)
        return {"draw": draw, "modes": start.rivals} | monitoring.empty_record()

    def advance(self, state: Arrays, rng: Generator, sweeps: Sweeps) -> None:
        sample, prior = self.problem.sample, self.problem.prior
        cycle(sample, prior, state["draw"], rng, bool(self.estimation.scale_step), sweeps.length)
        if sweeps.first >= sweeps.warmup:
            monitoring.record(state, sample.slopes, state["draw"])

    def position(self, state: Arrays) -> Vector:
        return state["draw"]

    def findings(self, states: list[Arrays]) -> list[Finding]:
        return mode_findings(states[0]["modes"]) + monitoring.findings(states, self.problem.spec)


@kernel
def cycle(sample: Sample, prior: Prior, draw: Vector, rng: Generator, scale_step: bool, sweeps: int) -> None:
    """Run sweeps of the paper's steps, each entered at step 5 so that no latent value outlives it."""
    for _ in range(sweeps):
        latent = draw_latent(sample, draw, rng)
        draw_sigma_u(sample, prior, latent, draw, rng)
        if scale_step and math.isnan(prior.held[0]) and math.isnan(prior.held[1]):
            rescale(sample, prior, latent, draw, rng)
        for which in range(2):
            if math.isnan(prior.held[which]):
                draw_elasticity(sample, prior, latent, draw, rng, which)
        draw_delta(sample, prior, latent, draw, rng)
        draw_sigma_v(sample, prior, latent, draw, rng)


@kernel
def draw_latent(sample: Sample, draw: Vector, rng: Generator) -> Latent:
    """Draw every bill's state and taste (step 5)."""
    nodes = int(np.int64(1))  # For a literal 1, the kernel would be compiled a second time.
    states, tastes = draw_tastes(sample, draw, rng, nodes)
    latent = Latent(states.ravel(), tastes.ravel())
    for j in range(len(sample.covariates)):
        for i in range(sample.use.size):
            latent.tastes[i] += draw[2 + j] * sample.covariates[j, i]
    return latent


@kernel
def draw_sigma_u(sample: Sample, prior: Prior, latent: Latent, draw: Vector, rng: Generator) -> None:
    """Draw the sd of the metering error (step 6; eq. A.36)."""
    use, prices, incomes, ends = sample.use, sample.prices, sample.incomes, sample.ends
    count, squares = use.size, 0.0
    for i in range(use.size):
        k, above, demand, _ = _situation(prices, incomes, latent, draw, i)
        squares += (use[i] - (ends[k, i] if above > k else demand)) ** 2
    for row in range(2 if prior.relative else 0):
        count, squares = count + math.isnan(prior.held[row]), squares + prior_gap(prior, draw, row) ** 2
    draw[-2] = math.sqrt(draw_inverse_gamma(rng, prior.shapes[0] + count / 2, prior.scales[0] + squares / 2))


@kernel
def draw_elasticity(
    sample: Sample, prior: Prior, latent: Latent, draw: Vector, rng: Generator, which: int
) -> None:
    """Draw one elasticity from a normal, truncated so that no state changes and separability holds (steps
    2 and 3).

    The conditional is that of the change in the elasticity, so each `room` is a slack that is not negative.
    """
    use, prices, incomes, ends = sample.use, sample.prices, sample.incomes, sample.ends
    x = incomes if which else prices
    bounds, precision, shift = (-math.inf, math.inf), 0.0, 0.0
    for i in range(use.size):
        k, above, demand, next_demand = _situation(prices, incomes, latent, draw, i)
        if k > 0 or (above > 0 and not sample.free[i]):
            bounds = _narrowed(bounds, -x[k, i], demand - ends[above - 1, i])
        bounds = _narrowed(bounds, x[above, i], ends[k, i] - next_demand)
        if above == k:
            precision += x[k, i] ** 2
            shift += x[k, i] * (use[i] - demand)
    for slope in sample.slopes:
        bounds = _narrowed(bounds, slope if which else 1.0, -draw[0] - slope * draw[1])
    precision, shift = precision / draw[-2] ** 2, shift / draw[-2] ** 2
    for row in range(prior.offsets.size):
        weight = prior.loadings[row, which] / _prior_variance(prior, draw, row)
        precision += weight * prior.loadings[row, which]
        shift -= weight * prior_gap(prior, draw, row)
    draw[which] += _draw_within(rng, shift / precision, precision, bounds)


@kernel
def draw_delta(sample: Sample, prior: Prior, latent: Latent, draw: Vector, rng: Generator) -> None:
    """Draw the covariates' effects, given the tastes (the first half of step 4)."""
    precision, shift = delta_conditional(sample, prior, latent, draw)
    delta = draw_normal(rng, precision, shift)
    for j in range(delta.size):
        draw[2 + j] = delta[j]


@kernel
def delta_conditional(sample: Sample, prior: Prior, latent: Latent, draw: Vector) -> tuple[Matrix, Vector]:
    """The precision of delta given the tastes, and the precision times its mean."""
    z, size = sample.covariates, len(sample.covariates)
    precision, shift = np.empty((size, size)), np.empty(size)
    for j in range(size):
        total = 0.0
        for i in range(z.shape[1]):
            total += z[j, i] * latent.tastes[i]
        shift[j] = total / draw[-1] ** 2
        for k in range(size):
            precision[j, k] = sample.gram[j, k] / draw[-1] ** 2
    for row in range(2, 2 + size):
        target = prior.offsets[row] - prior.loadings[row, 0] * draw[0] - prior.loadings[row, 1] * draw[1]
        for j in range(size):
            weight = prior.loadings[row, 2 + j] / _prior_variance(prior, draw, row)
            shift[j] += weight * target
            for k in range(size):
                precision[j, k] += weight * prior.loadings[row, 2 + k]
    return precision, shift


@kernel
def draw_sigma_v(sample: Sample, prior: Prior, latent: Latent, draw: Vector, rng: Generator) -> None:
    """Draw the sd of the tastes (the second half of step 4)."""
    z = sample.covariates
    count, squares = z.shape[1], 0.0
    for i in range(z.shape[1]):
        error = latent.tastes[i]
        for j in range(len(z)):
            error -= draw[2 + j] * z[j, i]
        squares += error * error
    for row in range(2, prior.offsets.size if prior.relative else 2):
        count, squares = count + 1, squares + prior_gap(prior, draw, row) ** 2
    draw[-1] = math.sqrt(draw_inverse_gamma(rng, prior.shapes[1] + count / 2, prior.scales[1] + squares / 2))


@kernel
def rescale(sample: Sample, prior: Prior, latent: Latent, draw: Vector, rng: Generator) -> None:
    """Steps 7 and 8: divide all parameters and tastes by a common g, whose density is (A.37)

        g^power exp(-a1 g^2 / 2 + a2 g), on the interval where no state changes.

    The proposal is the normal at that density's mode. Only a prior that is not relative adds to it.
    """
    use, prices, incomes, ends = sample.use, sample.prices, sample.incomes, sample.ends
    bounds, a1, a2 = (0.0, math.inf), 0.0, 0.0
    for i in range(use.size):
        k, above, demand, next_demand = _situation(prices, incomes, latent, draw, i)
        if k > 0 or (above > 0 and not sample.free[i]):
            bounds = _narrowed(bounds, ends[above - 1, i], demand)
        if k < sample.blocks[i] - 1:
            bounds = _narrowed(bounds, -ends[k, i], -next_demand)
        a1 += (use[i] - ends[k, i]) ** 2 if above > k else use[i] ** 2
        a2 += 0.0 if above > k else use[i] * demand
    a1 = (a1 + 2.0 * prior.scales[0]) / draw[-2] ** 2 + 2.0 * prior.scales[1] / draw[-1] ** 2
    a2 /= draw[-2] ** 2
    power, lengths, overlaps = use.size + 2.0 * (prior.shapes[0] + prior.shapes[1]) - 1.0, 0.0, 0.0
    for row in range(prior.offsets.size):
        offset = prior.offsets[row]
        loaded = prior_gap(prior, draw, row) + offset
        if prior.relative:
            a1 += offset * offset / _prior_variance(prior, draw, row)
            a2 += offset * loaded / _prior_variance(prior, draw, row)
        else:
            power, lengths, overlaps = power - 1.0, lengths + loaded * loaded, overlaps + loaded * offset
    mode = (a2 + math.sqrt(a2 * a2 + 4.0 * a1 * power)) / (2.0 * a1)
    precision = a1 + power / mode**2
    g = _draw_within(rng, mode, precision, bounds)
    gain = power * math.log(g) - 0.5 * a1 * (g * g - 1.0) + a2 * (g - 1.0)
    gain += overlaps * (1.0 / g - 1.0) - 0.5 * lengths * (1.0 / (g * g) - 1.0)
    gain += 0.5 * precision * ((g - mode) ** 2 - (1.0 - mode) ** 2)
    if rng.standard_exponential() > -gain:
        for j in range(draw.size):
            draw[j] /= g
        for i in range(use.size):
            latent.tastes[i] /= g


@inline_kernel
def _situation(
    prices: Matrix, incomes: Matrix, latent: Latent, draw: Vector, i: int
) -> tuple[int, int, float, float]:
    """The blocks on either side of bill i's kink, and demand in each. For a bill inside a block, both are
    that block."""
    below, above = latent.states[i] // 2, (latent.states[i] + 1) // 2
    demand = draw[0] * prices[below, i] + draw[1] * incomes[below, i] + latent.tastes[i]
    return below, above, demand, draw[0] * prices[above, i] + draw[1] * incomes[above, i] + latent.tastes[i]


@inline_kernel
def _narrowed(bounds: tuple[float, float], slope: float, room: float) -> tuple[float, float]:
    """The part of an interval where slope * x <= room."""
    limit = room / slope
    return max(bounds[0], limit if slope < 0.0 else -math.inf), min(
        bounds[1], limit if slope > 0.0 else math.inf
    )


@kernel
def _draw_within(rng: Generator, mean: float, precision: float, bounds: tuple[float, float]) -> float:
    root = math.sqrt(precision)
    return mean + draw_between(rng, (bounds[0] - mean) * root, (bounds[1] - mean) * root) / root


@inline_kernel
def _prior_variance(prior: Prior, draw: Vector, row: int) -> float:
    return float(draw[-2 if row < 2 else -1] ** 2) if prior.relative else 1.0
