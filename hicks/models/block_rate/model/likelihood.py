"""The closed-form likelihood of a bill, its gradient, and the posterior of the household's taste.

A household with K blocks is in one of 2K - 1 states, numbered from zero: inside block k (2k) or on the kink
after it (2k + 1). Within a state, rotating the standardised errors (u / sigma_u, v / sigma_v) gives a
residual e, which the bill fixes, and an independent x, which the state confines to an interval:

    u / sigma_u = cos e - sin x,    v / sigma_v = sin e + cos x

Inside a block (cos, sin) = (sigma_u, sigma_v) / s with s^2 = sigma_u^2 + sigma_v^2; on a kink it is (1, 0).
The state's share of the density is phi(e) [Phi(upper) - Phi(lower)] cos / sigma_u.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hicks.models.block_rate.data.problem import FAR, Sample
from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.numerics.compile import fast_kernel, inline_kernel, kernel
from hicks.numerics.simd.loop_math import DENSITY_AT_ZERO, loop_exp, loop_log, scaled_tail
from hicks.numerics.truncated_normal import draw_between

TILE = 128
"""Bills are worked in tiles that stay in the processor's cache."""

LOG_DENSITY, PRICE, INCOME, MEAN, LOG_SIGMA_U, LOG_SIGMA_V = range(6)


class Tile(NamedTuple):
    """Working arrays for a run of bills, each state x bill or by bill alone.

    Densities leave out the factor exp(-nearest / 2) / sqrt(2 pi).
    """

    residual: Matrix
    lower: Matrix
    upper: Matrix
    mass: Matrix
    edge: Matrix
    """exp(-(e^2 + x^2) / 2) at the state's lower end, which is the previous state's upper end."""
    nearest: Vector
    """The least e^2 + x^2 in any state. Scaling by it keeps an outlier's density from underflowing."""
    mean: Vector
    demand: Vector


@kernel
def score_bills(sample: Sample, draw: Vector) -> Matrix:
    """Each bill's log density of log use and its derivatives, in the rows named above (eq. 21, integrated
    over states and tastes).

    The joint density of the errors is continuous from state to state, so the moving ends of the intervals add
    nothing, and each derivative is a posterior moment of u or v.
    """
    size = sample.use.size
    scores, tile = np.zeros((6, size)), _empty_tile(sample)
    for first in range(0, size, TILE):
        last = min(first + TILE, size)
        states = _place_states(sample, draw, first, last, tile)
        _weigh_states(draw, states, last - first, tile)
        _score_tile(sample, draw, states, first, last, tile, scores)
    return scores


@kernel
def draw_tastes(sample: Sample, draw: Vector, rng: Generator, nodes: int) -> tuple[Indices, Matrix]:
    """Draw the state and the taste v given each bill (eqs. A.34 and A.35). Both are bill x node."""
    size = sample.use.size
    chosen, tastes, tile = np.empty((size, nodes), np.int64), np.empty((size, nodes)), _empty_tile(sample)
    for first in range(0, size, TILE):
        count = min(TILE, size - first)
        states = _place_states(sample, draw, first, first + count, tile)
        _weigh_states(draw, states, count, tile)
        for i in range(count):
            total, top = 0.0, 2 * sample.blocks[first + i] - 2
            for state in range(top + 1):
                total += tile.mass[state, i]
            state, reached, shift = 0, tile.mass[0, i], 1.0 - rng.random()
            for node in range(nodes):
                while state < top and reached < (node + shift) / nodes * total:
                    state += 1
                    reached += tile.mass[state, i]
                cos, sin = _rotation(draw, state)
                x = draw_between(rng, tile.lower[state, i], tile.upper[state, i])
                chosen[first + i, node] = state
                tastes[first + i, node] = draw[-1] * (sin * tile.residual[state, i] + cos * x)
    return chosen, tastes


@kernel
def _empty_tile(sample: Sample) -> Tile:
    shape = (2 * len(sample.ends), TILE)
    return Tile(
        np.empty(shape),
        np.empty(shape),
        np.empty(shape),
        np.empty(shape),
        np.zeros(shape),
        np.empty(TILE),
        np.empty(TILE),
        np.empty(TILE),
    )


@inline_kernel
def _rotation(draw: Vector, state: int) -> tuple[float, float]:
    if state % 2:
        return 1.0, 0.0
    total = math.sqrt(draw[-2] ** 2 + draw[-1] ** 2)
    return draw[-2] / total, draw[-1] / total


# A loop below touches one row at most of any array that it writes. Otherwise the compiler's test for overlap
# fails, and the loop runs unvectorised.


@fast_kernel
def _place_states(sample: Sample, draw: Vector, first: int, last: int, tile: Tile) -> int:
    """Fill in each state's residual and interval, and return the number of states."""
    count, blocks = last - first, sample.blocks[last - 1]
    b1, b2, per_u, per_v = draw[0], draw[1], 1.0 / draw[-2], 1.0 / draw[-1]
    cos, sin = _rotation(draw, 0)
    residual, lower, upper, _, _, _, mean, demand = tile
    y, free = sample.use[first:last], sample.free[first:last]
    for i in range(count):
        mean[i], lower[0, i] = 0.0, -FAR
    for j in range(len(sample.covariates)):
        z, delta = sample.covariates[j, first:last], draw[2 + j]
        for i in range(count):
            mean[i] += delta * z[i]
    for k in range(blocks):
        p, q, t = sample.prices[k, first:last], sample.incomes[k, first:last], sample.ends[k, first:last]
        inside, lifted = 2 * k, 1.0 if k == 0 else 0.0
        for i in range(count):
            demand[i] = b1 * p[i] + b2 * q[i] + mean[i] + lifted * free[i]
            residual[inside, i] = (y[i] - demand[i]) * cos * per_u
        for i in range(count):
            e, x = (y[i] - t[i]) * per_u, (t[i] - demand[i]) * per_v
            residual[inside + 1, i], lower[inside + 1, i], upper[inside, i] = e, x, cos * x - sin * e
        if k > 0:
            t = sample.ends[k - 1, first:last]
            for i in range(count):
                x = (t[i] - demand[i]) * per_v
                upper[inside - 1, i], lower[inside, i] = x, cos * x - sin * residual[inside - 1, i]
    return int(2 * blocks - 1)


@fast_kernel
def _weigh_states(draw: Vector, states: int, count: int, tile: Tile) -> None:
    residual, lower, upper, mass, edge, nearest, _, _ = tile
    for i in range(count):
        nearest[i] = 1e300
    for s in range(states):
        for i in range(count):
            x = min(max(0.0, lower[s, i]), upper[s, i])
            nearest[i] = min(nearest[i], residual[s, i] ** 2 + x * x)
    for s in range(states):
        for i in range(count):
            edge[s + 1, i] = loop_exp(min(0.5 * (nearest[i] - residual[s, i] ** 2 - upper[s, i] ** 2), 0.0))
    for s in range(states):
        scale, below, above = _rotation(draw, s)[0] / draw[-2], edge[s], edge[s + 1]
        for i in range(count):
            a, b = lower[s, i], upper[s, i]
            peak = loop_exp(min(0.5 * (nearest[i] - residual[s, i] ** 2), 0.0))
            # Phi(x) = [x >= 0] - sign(x) Phi(-|x|), so every difference is taken in the nearer tail.
            tail_a, tail_b = below[i] * scaled_tail(abs(a)), above[i] * scaled_tail(abs(b))
            between = (tail_a if a >= 0.0 else -tail_a) - (tail_b if b >= 0.0 else -tail_b)
            mass[s, i] = scale * (between + (peak if (a < 0.0) & (b >= 0.0) else 0.0))


@fast_kernel
def _score_tile(
    sample: Sample, draw: Vector, states: int, first: int, last: int, tile: Tile, scores: Matrix
) -> None:
    """Sum the states' densities for bills `first` to `last - 1`, and write their scores."""
    residual, lower, upper, mass, edge, nearest, _, _ = tile
    count, per_u = last - first, 1.0 / draw[-2]
    total, by_mean = scores[LOG_DENSITY, first:last], scores[MEAN, first:last]
    by_price, by_income = scores[PRICE, first:last], scores[INCOME, first:last]
    by_u, by_v = scores[LOG_SIGMA_U, first:last], scores[LOG_SIGMA_V, first:last]
    for s in range(states):
        cos, sin = _rotation(draw, s)
        scale, below, above = DENSITY_AT_ZERO * cos * per_u, edge[s], edge[s + 1]
        for i in range(count):
            e, m0, m1 = residual[s, i], mass[s, i], scale * (below[i] - above[i])
            m2 = m0 + scale * (lower[s, i] * below[i] - upper[s, i] * above[i])
            total[i] += m0
            by_u[i] += cos * cos * e * e * m0 - 2.0 * cos * sin * e * m1 + sin * sin * m2
            by_v[i] += sin * sin * e * e * m0 + 2.0 * cos * sin * e * m1 + cos * cos * m2
        if s % 2 == 0:
            p, q = sample.prices[s // 2, first:last], sample.incomes[s // 2, first:last]
            for i in range(count):
                by_demand = (cos * residual[s, i] * mass[s, i] - sin * scale * (below[i] - above[i])) * per_u
                by_mean[i] += by_demand
                by_price[i] += by_demand * p[i]
                by_income[i] += by_demand * q[i]
    for i in range(count):
        density = max(total[i], 1e-300)
        total[i] = loop_log(density * DENSITY_AT_ZERO) - 0.5 * nearest[i]
        by_price[i] /= density
        by_income[i] /= density
        by_mean[i] /= density
        by_u[i] = by_u[i] / density - 1.0
        by_v[i] = by_v[i] / density - 1.0
