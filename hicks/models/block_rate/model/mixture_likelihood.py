"""The sample's log-likelihood and its gradient when the taste is a mixture of normals.

The density of a bill is that of `likelihood`, summed over the components. The sampler spends nearly all its
time here, so sixteen bills are worked at once, in the precision in which they were packed, and nothing is
kept of any one bill. Blocks too high for any of the sixteen to have planned are left out.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from hicks.models.block_rate.data.problem import Sample
from hicks.models.block_rate.model.tastes import MEAN, SD, WEIGHT
from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.numerics.compile import inline_kernel, kernel
from hicks.numerics.simd.lane_math import exp, log, scaled_tail
from hicks.numerics.simd.lanes import (
    WIDTH,
    Blocks,
    Lanes,
    add_to,
    all_above,
    filled,
    if_above,
    is_single,
    load,
    magnitude,
    store,
    total,
    zero_blocks,
)
from hicks.numerics.simd.loop_math import DENSITY_AT_ZERO

_FAR = 1e4
"""Stands for infinity among logarithms. Its square, in sds, must fit in single precision."""
_NEGLIGIBLE_IN_SINGLE, _NEGLIGIBLE_IN_DOUBLE = 30.0, 70.0
"""A state this much further than the nearest, in squared sds, adds less than rounding error to a density."""

_USE, _POWER, _FREE, _COVARIATES = range(4)
_PRICE, _INCOME, _END = range(3)
_RESIDUAL, _LOWER, _UPPER = range(3)
_BY_PRICE, _BY_INCOME, _BY_LOG_SIGMA_U = range(3)


class PackedBills(NamedTuple):
    """The distinct bills of a `Sample`, in groups of sixteen."""

    rows: Blocks
    """Group x row x lane: use, the power of the likelihood, `free`, the covariates, and then the price, the
    income and the end of each block in turn."""
    blocks: Indices
    """The most blocks that a bill of each group has."""
    covariates: int

    @classmethod
    def of(cls, sample: Sample, powers: Vector, precision: DTypeLike) -> "PackedBills":
        by_block = zip(sample.prices, sample.incomes, np.minimum(sample.ends, _FAR), strict=True)
        rows = [sample.use, np.zeros_like(powers), np.minimum(sample.free, _FAR), *sample.covariates]
        rows += [row for block in by_block for row in block]
        # Bills are sorted by their contents, so equal ones are neighbours.
        is_new = np.append(True, np.any([row[1:] != row[:-1] for row in rows], axis=0))
        distinct = np.flatnonzero(is_new)
        order = np.argsort(_reach(sample)[distinct], kind="stable")
        padded = np.pad(distinct[order], (0, -len(distinct) % WIDTH), mode="edge").reshape(-1, WIDTH)
        packed = zero_blocks(len(padded), len(rows), np.zeros((1, 1, WIDTH), dtype=precision))
        for number, row in enumerate(rows):
            packed[:, number] = row[padded]
        summed = np.pad(np.add.reduceat(powers, distinct)[order], (0, padded.size - len(distinct)))
        packed[:, _POWER] = summed.reshape(padded.shape)
        return cls(packed, sample.blocks[padded].max(axis=1), len(sample.covariates))


def _reach(sample: Sample) -> Vector:
    """Roughly how many blocks each bill could plausibly reach, so that those of a group can stop together."""
    fitted = np.linalg.solve(sample.gram, sample.covariates @ sample.use) @ sample.covariates
    ceiling = fitted + 1.5 * np.std(sample.use - fitted)
    return np.asarray(np.sum(1.0 / (1.0 + np.exp(np.minimum(4.0 * (sample.ends - ceiling), 50.0))), axis=0))


@kernel
def mixture_log_likelihood(
    bills: PackedBills, draw: Vector, mixture: Matrix, gradient: Vector, by_mixture: Matrix
) -> float:
    """The weighted log-likelihood, where v is the `mixture`.

    Fills in the `gradient` by the coefficients and ln sigma_u, and `by_mixture` with that by each component's
    log weight, mean and log sd.
    """
    rows, size, components = bills.rows, bills.covariates, mixture.shape[1]
    states = zero_blocks(3 * components, 2 * bills.blocks.max(), rows)
    parts, sums = zero_blocks(components + 1, 3, rows), zero_blocks(components + 1, 3, rows)
    by_delta, reached, value = zero_blocks(1, size, rows), np.empty(components, np.int64), 0.0
    for group in range(len(rows)):
        power = load(rows, (group, _POWER))
        mean, nearest = filled(power, 0.0), filled(power, 1e30)
        for j in range(size):
            mean += draw[2 + j] * load(rows, (group, _COVARIATES + j))
        for c in range(components):
            centre = mean + mixture[MEAN, c]
            nearest, reached[c] = _place_states(bills, group, draw, centre, mixture, c, states, nearest)
        for row in range(3):
            store(parts, (components, row), 0.0)
        density, by_mean = filled(power, 1e-30), filled(power, 0.0)
        for c in range(components):
            _sum_states(bills, group, reached[c], draw[-2], mixture, c, states, nearest, parts)
            density += load(parts, (c, WEIGHT))
            by_mean += load(parts, (c, MEAN))
        value += total(power * (log(DENSITY_AT_ZERO * density) - 0.5 * nearest))
        share = power / density
        for c in range(components + 1):
            for row in range(3):
                add_to(sums, (c, row), share * load(parts, (c, row)))
        for j in range(size):
            add_to(by_delta, (0, j), share * by_mean * load(rows, (group, _COVARIATES + j)))

    for c in range(components):
        for row in range(3):
            by_mixture[row, c] = total(load(sums, (c, row)))
    for j in range(size):
        gradient[2 + j] = total(load(by_delta, (0, j)))
    gradient[0] = total(load(sums, (components, _BY_PRICE)))
    gradient[1] = total(load(sums, (components, _BY_INCOME)))
    gradient[-2] = total(load(sums, (components, _BY_LOG_SIGMA_U)))
    return value


@inline_kernel
def _place_states(
    bills: PackedBills,
    group: int,
    draw: Vector,
    mean: Lanes,
    mixture: Matrix,
    c: int,
    states: Blocks,
    nearest: Lanes,
) -> tuple[Lanes, int]:
    """Store the residual and the interval of each of component c's states.

    Returns the least e^2 + x^2 so far, and the number of blocks that matter. Densities are scaled by the
    first, so that an outlier's does not underflow.
    """
    rows, sigma_u, sd = bills.rows, draw[-2], mixture[SD, c]
    per_s, per_u, per_v = 1.0 / math.sqrt(sigma_u**2 + sd**2), 1.0 / sigma_u, 1.0 / sd
    cos, sin = sigma_u * per_s, sd * per_s
    y, lift = load(rows, (group, _USE)), load(rows, (group, _FREE))
    start, kink_lower = filled(y, -_FAR), filled(y, -_FAR)
    negligible = _NEGLIGIBLE_IN_SINGLE if is_single(y) else _NEGLIGIBLE_IN_DOUBLE
    for k in range(bills.blocks[group]):
        row = _COVARIATES + bills.covariates + 3 * k
        price, income = load(rows, (group, row + _PRICE)), load(rows, (group, row + _INCOME))
        demand, end = draw[0] * price + draw[1] * income + mean + lift, load(rows, (group, row + _END))
        e, at_start, at_end = (y - demand) * per_s, (start - demand) * per_v, (end - demand) * per_v
        past_start, past_end = (y - start) * per_u, (y - end) * per_u
        if k > 0:
            nearest = _keep(states, c, 2 * k - 1, past_start, kink_lower, at_start, nearest)
        lower, upper = cos * at_start - sin * past_start, cos * at_end - sin * past_end
        nearest = _keep(states, c, 2 * k, e, lower, upper, nearest)
        # Every later state needs a taste above `at_end`.
        if all_above(at_end * magnitude(at_end), nearest + negligible):
            return nearest, k + 1
        start, kink_lower, lift = end, at_end, filled(y, 0.0)
    return nearest, bills.blocks[group]


@inline_kernel
def _keep(states: Blocks, c: int, state: int, e: Lanes, lower: Lanes, upper: Lanes, nearest: Lanes) -> Lanes:
    store(states, (3 * c + _RESIDUAL, state), e)
    store(states, (3 * c + _LOWER, state), lower)
    store(states, (3 * c + _UPPER, state), upper)
    x = if_above(lower, 0.0, lower, if_above(upper, 0.0, 0.0, upper))
    distance = e * e + x * x
    return if_above(nearest, distance, distance, nearest)


@inline_kernel
def _sum_states(
    bills: PackedBills,
    group: int,
    blocks: int,
    sigma_u: float,
    mixture: Matrix,
    c: int,
    states: Blocks,
    nearest: Lanes,
    parts: Blocks,
) -> None:
    """Store component c's density and its derivatives by the component's mean and log sd in `parts[c]`, and
    add those by the elasticities and ln sigma_u to the last of `parts`."""
    weight, sd, shared = mixture[WEIGHT, c], mixture[SD, c], mixture.shape[1]
    per_s = 1.0 / math.sqrt(sigma_u**2 + sd**2)
    cos, sin = sigma_u * per_s, sd * per_s
    below = inside = on_kinks = by_mean = by_u = by_v = filled(nearest, 0.0)
    for k in range(blocks):
        if k > 0:
            e, m0, _, excess, below = _moments(states, c, 2 * k - 1, nearest, below, weight / sigma_u)
            on_kinks += m0
            by_u += (e * e - 1.0) * m0
            by_v += excess
        e, m0, m1, excess, below = _moments(states, c, 2 * k, nearest, below, weight * per_s)
        along, across = (e * e - 1.0) * m0, (2.0 * cos * sin) * e * m1
        inside += m0
        by_u += (cos * cos) * along - across + (sin * sin) * excess
        by_v += (sin * sin) * along + across + (cos * cos) * excess
        by_demand, row = per_s * e * m0 - (sin / sigma_u) * m1, _COVARIATES + bills.covariates + 3 * k
        by_mean += by_demand
        add_to(parts, (shared, _BY_PRICE), by_demand * load(bills.rows, (group, row + _PRICE)))
        add_to(parts, (shared, _BY_INCOME), by_demand * load(bills.rows, (group, row + _INCOME)))
    store(parts, (c, WEIGHT), inside + on_kinks)
    store(parts, (c, MEAN), by_mean)
    store(parts, (c, SD), by_v)
    add_to(parts, (shared, _BY_LOG_SIGMA_U), by_u)


@inline_kernel
def _moments(
    states: Blocks, c: int, state: int, nearest: Lanes, below: Lanes, scale: float
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """A state's residual; its integrals of 1, x and x^2 - 1; and the joint density of the errors at its upper
    end, which is `below` for the next state."""
    e = load(states, (3 * c + _RESIDUAL, state))
    a, b = load(states, (3 * c + _LOWER, state)), load(states, (3 * c + _UPPER, state))
    height = 0.5 * (nearest - e * e)
    above, peak = exp(height - 0.5 * b * b), exp(height)
    # Phi(x) = [x > 0] - sign(x) Phi(-|x|), so every difference is taken in the nearer tail.
    mass = (
        _signed_tail(a, below) - _signed_tail(b, above) + if_above(a, 0.0, 0.0, if_above(b, 0.0, peak, 0.0))
    )
    edge = DENSITY_AT_ZERO * scale
    return e, scale * mass, edge * (below - above), edge * (a * below - b * above), above


@inline_kernel
def _signed_tail(x: Lanes, bell: Lanes) -> Lanes:
    size = magnitude(x)
    tail = bell * scaled_tail(if_above(size, _FAR, _FAR, size))
    return if_above(x, 0.0, tail, 0.0 - tail)
