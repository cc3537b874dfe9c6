"""The GHK recursion of `model/ghk.py` at every point of each task's lattice, with its gradient.

A task's terms are in single precision, and sums over tasks in double.
"""

import math

import numpy as np

from hicks.models.multinomial_probit.methods.gibbs.lattice import Lattice
from hicks.models.multinomial_probit.model.ghk import mean_gaps, through_mean_gaps
from hicks.models.multinomial_probit.model.task_blocks import LANES, TaskBlocks
from hicks.numerics.arrays import Matrix, Tensor, Vector
from hicks.numerics.compile import inline_kernel, kernel
from hicks.numerics.simd.lane_math import exp, larger, log, scaled_tail
from hicks.numerics.simd.lanes import (
    WIDTH,
    Blocks,
    Lanes,
    add_to,
    exponent,
    filled,
    if_above,
    load,
    magnitude,
    power_of_two,
    square_root,
    store,
    total,
    zero_blocks,
)
from hicks.numerics.simd.loop_math import DENSITY_AT_ZERO

_PARTS = LANES // WIDTH
_UNBOUNDED = 8.0
"""No bound is higher: beyond it lies 6e-16."""
_LOG_2 = math.log(2.0)
_RADIUS_AT_HALF = math.sqrt(2.0 * _LOG_2)
# A minimax fit, good to 5e-8 as far out as 9.
_QUANTILE_ABOVE = (1.177409976, 1.079495558, 0.2285213783, 0.01186401357, 9.738121744e-05)
_QUANTILE_BELOW = (1.0, 1.32082912, 0.5221157343, 0.06715362093, 0.002373533306, 1.291584166e-05)

# The scratch is quantity x rival x point x lane. A weight is kept as a fraction times the exponential of a
# power, which spares a logarithm for each rival.
_BOUND, _HAZARD, _MASS, _BEYOND, _ERROR, _STRETCH, _BY_GAP, _FRACTION, _POWER, _QUANTITIES = range(10)


@kernel
def log_weight_gradient(
    blocks: TaskBlocks, terms: Vector, deviations: Matrix, factors: Tensor, lattice: Lattice
) -> tuple[float, Vector, Matrix, Tensor]:
    """The sum of the logs of the tasks' average weights, and its gradient by terms, deviations and factors.

    It fills the lattice's `shares`.
    """
    count, rivals, points = len(blocks.size), factors.shape[1], lattice.shares.shape[1]
    tails = lattice.tails.reshape((count, rivals - 1, points, _PARTS, WIDTH))
    shares = lattice.shares.reshape((count, points, _PARTS, WIDTH))
    offered = blocks.offered.reshape((count, rivals, _PARTS, WIDTH))
    work = zero_blocks(_QUANTITIES * rivals, points, tails).reshape((_QUANTITIES, rivals, points, WIDTH))
    gaps, by_factor = zero_blocks(2, rivals, tails), zero_blocks(rivals, rivals, tails)
    means, singles = np.empty((rivals, LANES)), factors.astype(np.float32)
    parts = means.reshape((rivals, _PARTS, WIDTH))
    by_terms, by_deviations = np.zeros(terms.size), np.zeros(deviations.shape)
    by_factors, result = np.zeros(factors.shape), 0.0
    for block in range(count):
        group = blocks.group[block]
        mean_gaps(blocks, block, terms, deviations, means)
        for part in range(_PARTS):
            if part * WIDTH >= blocks.size[block]:
                break  # These lanes' means are zero, as their derivatives are.
            for j in range(rivals):
                store(gaps, (0, j), load(parts, (j, part)))
                store(gaps, (1, j), load(offered, (block, j, part)))
            _forward(work, singles, group, gaps, tails, block, part)
            result += _average(work, shares, block, part)
            _reverse(work, singles, group, gaps, shares, block, part, by_factor)
            for j in range(rivals):
                store(parts, (j, part), load(gaps, (0, j)))
        through_mean_gaps(blocks, block, means, by_terms, by_deviations)
        for j in range(rivals):
            for i in range(j + 1):
                by_factors[group, j, i] += total(load(by_factor, (j, i)))
                store(by_factor, (j, i), 0.0)
    return result, by_terms, by_deviations, by_factors


@inline_kernel
def _tail_quantile(log_tail: Lanes) -> Lanes:
    """The x >= 0 at which log Phi(-x) is `log_tail`."""
    radius = square_root(-2.0 * log_tail)
    r, a, b = radius - _RADIUS_AT_HALF, _QUANTILE_ABOVE, _QUANTILE_BELOW
    above = a[0] + r * (a[1] + r * (a[2] + r * (a[3] + r * a[4])))
    return radius - above / (b[0] + r * (b[1] + r * (b[2] + r * (b[3] + r * (b[4] + r * b[5])))))


@kernel
def _forward(
    work: Blocks, factors: Blocks, group: int, gaps: Blocks, tails: Blocks, block: int, part: int
) -> None:
    """Find each rival's bound and truncated error, and each point's weight. `gaps` holds the rivals' means,
    and then whether they are on offer. Short loops over the points let the processor overlap their steps."""
    rivals, points = work.shape[1], work.shape[2]
    for k in range(points):
        store(work, (_FRACTION, 0, k), 1.0)
        store(work, (_POWER, 0, k), 0.0)
    for j in range(rivals):
        slope = -1.0 / load(factors, (group, j, j))
        for k in range(points):
            gap = load(gaps, (0, j))
            for i in range(j):
                gap += load(factors, (group, j, i)) * load(work, (_ERROR, i, k))
            b = if_above(load(gaps, (1, j)), 0.0, slope * gap, _UNBOUNDED)
            store(work, (_BOUND, j, k), if_above(b, _UNBOUNDED, _UNBOUNDED, b))
        for k in range(points):
            # Below zero the mass leaves out exp(-b^2 / 2), which would underflow.
            b = load(work, (_BOUND, j, k))
            bell, ratio = exp(-0.5 * b * b), scaled_tail(magnitude(b))
            store(work, (_MASS, j, k), if_above(b, 0.0, 1.0 - bell * ratio, ratio))
            store(work, (_BEYOND, j, k), if_above(b, 0.0, bell * ratio, 1.0 - bell * ratio))
            store(work, (_HAZARD, j, k), DENSITY_AT_ZERO * if_above(b, 0.0, bell, 1.0))
        for k in range(points):
            b, mass = load(work, (_BOUND, j, k)), load(work, (_MASS, j, k))
            store(work, (_HAZARD, j, k), load(work, (_HAZARD, j, k)) / mass)
            fraction = load(work, (_FRACTION, 0, k)) * mass
            twos = exponent(fraction)
            store(work, (_FRACTION, 0, k), fraction * power_of_two(0.0 - twos))
            add_to(work, (_POWER, 0, k), twos * _LOG_2 + if_above(b, 0.0, 0.0, -0.5 * b * b))
        if j == rivals - 1:
            return
        for k in range(points):
            b, tail = load(work, (_BOUND, j, k)), load(tails, (block, j, k, part))
            u = if_above(tail, 0.0, tail, 1.0 + tail)
            beyond = if_above(tail, 0.0, 1.0 - tail, 0.0 - tail) + u * load(work, (_BEYOND, j, k))
            log_tail = log(if_above(beyond, 0.5, u * load(work, (_MASS, j, k)), beyond))
            store(
                work,
                (_ERROR, j, k),
                log_tail + if_above(beyond, 0.5, if_above(b, 0.0, 0.0, -0.5 * b * b), 0.0),
            )
            store(work, (_BEYOND, j, k), beyond)
            store(work, (_STRETCH, j, k), u)
        for k in range(points):
            distance = _tail_quantile(load(work, (_ERROR, j, k)))
            store(work, (_ERROR, j, k), if_above(load(work, (_BEYOND, j, k)), 0.5, 0.0 - distance, distance))
        for k in range(points):
            # The error's derivative by its bound is u phi(b) / phi(e), which is at most 1.
            b, e = load(work, (_BOUND, j, k)), load(work, (_ERROR, j, k))
            stretch = load(work, (_STRETCH, j, k)) * exp(0.5 * (e - b) * (e + b))
            store(work, (_STRETCH, j, k), if_above(stretch, 1.0, 1.0, stretch))


@kernel
def _average(work: Blocks, shares: Blocks, block: int, part: int) -> float:
    """Fill the points' shares, and sum the logs of the tasks' average weights."""
    points, top = work.shape[2], load(work, (_POWER, 0, 0))
    for k in range(1, points):
        top = larger(load(work, (_POWER, 0, k)), top)
    whole = filled(top, 0.0)
    for k in range(points):
        weight = load(work, (_FRACTION, 0, k)) * exp(load(work, (_POWER, 0, k)) - top)
        store(shares, (block, k, part), weight)
        whole += weight
    scale = 1.0 / whole
    for k in range(points):
        store(shares, (block, k, part), scale * load(shares, (block, k, part)))
    return total(top + log(whole / points))


@kernel
def _reverse(
    work: Blocks,
    factors: Blocks,
    group: int,
    gaps: Blocks,
    shares: Blocks,
    block: int,
    part: int,
    by_factor: Blocks,
) -> None:
    """Carry derivatives back through the recursion. Those by the means take their place in `gaps`."""
    rivals, points = work.shape[1], work.shape[2]
    for j in range(rivals - 1, -1, -1):
        slope = (0.0 - load(gaps, (1, j))) / load(factors, (group, j, j))
        by_mean = by_diagonal = filled(slope, 0.0)
        for k in range(points):
            by_error = filled(slope, 0.0)
            for later in range(j + 1, rivals):
                by_error += load(factors, (group, later, j)) * load(work, (_BY_GAP, later, k))
            own = load(shares, (block, k, part)) * load(work, (_HAZARD, j, k))
            by_gap = slope * (own + by_error * load(work, (_STRETCH, j, k)))
            store(work, (_BY_GAP, j, k), by_gap)
            by_mean += by_gap
            by_diagonal += by_gap * load(work, (_BOUND, j, k))
        store(gaps, (0, j), by_mean)
        add_to(by_factor, (j, j), by_diagonal)
        for i in range(j):
            by_loading = load(by_factor, (j, i))
            for k in range(points):
                by_loading += load(work, (_BY_GAP, j, k)) * load(work, (_ERROR, i, k))
            store(by_factor, (j, i), by_loading)
