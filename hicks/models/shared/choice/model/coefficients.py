"""From standard normals to marginal utilities, and the chain rule back, in lanes.

Arrays are block x row x lane. A lane is a person for `hb`, and one taste draw of one person for `msl`. Taste
k is g(m, d, s), with m its location, d = (L e)_k its deviation and s its scale. `slopes` has three rows per
coefficient: after `apply_chain_rule`, the log-likelihood's derivatives in m, d and s. Until then it holds the
taste's, unless the taste is simply m + d. `utilities` has two: the marginal utilities, and then room for the
tastes behind them.
"""

import math
from typing import NamedTuple

import numpy as np

from hicks.models.shared.choice.model.distributions import ROOT_3, ROOT_6, Kind
from hicks.models.shared.choice.model.population import LEAST_SCALE, Population
from hicks.numerics.arrays import Indices, Vector
from hicks.numerics.compile import inline_kernel, kernel
from hicks.numerics.simd.lane_math import exp, log, log_normal_cdf, normal_quantile, normal_tail
from hicks.numerics.simd.lanes import (
    Blocks,
    Lanes,
    add_to,
    filled,
    if_above,
    keep_compact,
    load,
    square_root,
    store,
)
from hicks.numerics.simd.loop_math import DENSITY_AT_ZERO

_NORMAL, _LOGNORMAL, _CENSORED, _TRUNCATED, _UNIFORM, _TRIANGULAR = range(Kind.NORMAL, len(Kind))


class Structure(NamedTuple):
    """A `Population`, as kernels read it."""

    kinds: Indices
    signs: Vector
    random: Indices
    owner: Indices
    """The coefficient that each element of a draw belongs to."""
    factor: Indices
    """What each element multiplies: a covariate for a term, a normal for an entry of L."""
    terms: int
    scale_coefficient: int
    """The price's in willingness-to-pay space, and otherwise -1."""
    held: Vector

    @classmethod
    def of(cls, population: Population) -> "Structure":
        rows, columns = population.entries
        return cls(
            np.array(population.kinds, dtype=np.int64),
            population.signs,
            population.random,
            np.concatenate([population.term_coefficient, population.random[rows]]),
            np.concatenate([population.term_covariate, columns]),
            population.terms,
            population.price if population.in_money and population.price is not None else -1,
            population.held,
        )


@kernel
def scales_of(structure: Structure, draw: Vector) -> Vector:
    keep_compact()
    scales = np.zeros(structure.kinds.size)
    for p in range(structure.terms, draw.size):
        scales[structure.owner[p]] += draw[p] * draw[p]
    for k in range(scales.size):
        scales[k] = max(math.sqrt(scales[k]), LEAST_SCALE)
    return scales


@inline_kernel
def _bounded(kind: int, z: Lanes) -> tuple[Lanes, Lanes]:
    """A uniform or triangular of unit variance at the same quantile as z, and its derivative."""
    tail, density = normal_tail(z), DENSITY_AT_ZERO * exp(-0.5 * z * z)
    if kind == _UNIFORM:
        size, slope = ROOT_3 * (1.0 - 2.0 * tail), 2.0 * ROOT_3 * density
    else:
        root = square_root(2.0 * tail)
        size, slope = ROOT_6 * (1.0 - root), ROOT_6 * density / root
    return if_above(z, 0.0, size, 0.0 - size), slope


@inline_kernel
def _truncated(a: Lanes, z: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The truncated normal's quantile q, at which Phi(-q) = Phi(-z) Phi(a), and its derivatives in a and
    z."""
    log_kept, log_above = log_normal_cdf(a), log_normal_cdf(0.0 - z)
    below = exp(log_normal_cdf(0.0 - a)) + exp(log_kept + log_normal_cdf(z))
    q = normal_quantile(log(below), log_kept + log_above)
    return q, 0.0 - exp(log_above + 0.5 * (q - a) * (q + a)), exp(log_kept + 0.5 * (q - z) * (q + z))


@inline_kernel
def _taste(kind: int, m: Lanes, d: Lanes, s: float) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """A taste g(m, d, s) from its location, deviation and scale, and its derivative in each."""
    zero, one = filled(m, 0.0), filled(m, 1.0)
    if kind == _NORMAL:
        return m + d, one, one, zero
    if kind == _LOGNORMAL:
        value = exp(m + d)
        return value, value, value, zero
    if kind == _CENSORED:
        slope = if_above(m + d, 0.0, 1.0, 0.0)
        return slope * (m + d), slope, slope, zero
    z = d * (1.0 / s)
    if kind == _TRUNCATED:
        a = m * (1.0 / s)
        q, by_a, by_z = _truncated(a, z)
        return m + s * q, 1.0 + by_a, by_z, q - z * by_z - a * by_a
    h, by_z = _bounded(kind, z)
    return m + s * h, one, by_z, h - z * by_z


@inline_kernel
def _is_sum(kind: int, sign: float) -> bool:
    """Whether a taste is m + d, as most are."""
    return kind < _NORMAL or (kind == _NORMAL and sign > 0.0)


@kernel
def form_utilities(
    structure: Structure,
    draw: Vector,
    covariates: Blocks,
    normals: Blocks,
    utilities: Blocks,
    slopes: Blocks,
) -> None:
    """Write the marginal utilities that these normals give, and the slopes that the chain rule needs."""
    kinds, signs, random, owner, factor, terms, price, held = structure
    scales = scales_of(structure, draw)
    for b in range(utilities.shape[0]):
        for k in range(kinds.size):
            store(utilities, (b, k), held[k])
            if not _is_sum(kinds[k], signs[k]):
                store(slopes, (b, 3 * k + 1), 0.0)
        for p in range(terms):
            add_to(utilities, (b, owner[p]), draw[p] * load(covariates, (b, factor[p])))
        for p in range(terms, draw.size):
            k, deviation = owner[p], draw[p] * load(normals, (b, factor[p]))
            if _is_sum(kinds[k], signs[k]):
                add_to(utilities, (b, k), deviation)
            else:
                add_to(slopes, (b, 3 * k + 1), deviation)
        for r in range(random.size):
            k = random[r]
            if _is_sum(kinds[k], signs[k]):
                continue
            value, by_m, by_d, by_s = _taste(
                kinds[k], load(utilities, (b, k)), load(slopes, (b, 3 * k + 1)), scales[k]
            )
            store(utilities, (b, k), signs[k] * value)
            store(slopes, (b, 3 * k), signs[k] * by_m)
            store(slopes, (b, 3 * k + 1), signs[k] * by_d)
            store(slopes, (b, 3 * k + 2), signs[k] * by_s)
        if price >= 0:
            for k in range(kinds.size):
                store(utilities, (b, kinds.size + k), load(utilities, (b, k)))
                if k != price:
                    store(utilities, (b, k), (0.0 - load(utilities, (b, price))) * load(utilities, (b, k)))


@kernel
def apply_chain_rule(structure: Structure, utilities: Blocks, gradient: Blocks, slopes: Blocks) -> None:
    """Multiply the slopes by the log-likelihood's `gradient` in the marginal utilities."""
    kinds, signs = structure.kinds, structure.signs
    count, price = kinds.size, structure.scale_coefficient
    for b in range(gradient.shape[0]):
        for k in range(count if price >= 0 else 0):
            if k != price:
                against = 0.0 - load(gradient, (b, k))
                add_to(gradient, (b, price), against * load(utilities, (b, count + k)))
                store(gradient, (b, k), against * load(utilities, (b, price)))
        for k in range(count):
            slope = load(gradient, (b, k))
            if _is_sum(kinds[k], signs[k]):
                store(slopes, (b, 3 * k), slope)
                store(slopes, (b, 3 * k + 1), slope)
                store(slopes, (b, 3 * k + 2), 0.0)
            else:
                for row in range(3 * k, 3 * k + 3):
                    store(slopes, (b, row), load(slopes, (b, row)) * slope)


@kernel
def score_elements(
    structure: Structure, draw: Vector, covariates: Blocks, normals: Blocks, slopes: Blocks, scores: Blocks
) -> None:
    """The log-likelihood's derivative in each element of the draw, with the normals held."""
    owner, factor, scales = structure.owner, structure.factor, scales_of(structure, draw)
    for p in range(structure.terms):
        for b in range(scores.shape[0]):
            store(scores, (b, p), load(slopes, (b, 3 * owner[p])) * load(covariates, (b, factor[p])))
    for p in range(structure.terms, draw.size):
        k, column = owner[p], factor[p]
        share = draw[p] / scales[k]
        for b in range(scores.shape[0]):
            direct = load(slopes, (b, 3 * k + 1)) * load(normals, (b, column))
            store(scores, (b, p), direct + share * load(slopes, (b, 3 * k + 2)))


@kernel
def score_normals(
    structure: Structure, draw: Vector, normals: Blocks, slopes: Blocks, scores: Blocks
) -> None:
    """The derivative in each normal of the log-likelihood plus the normals' own log density."""
    owner, factor = structure.owner, structure.factor
    for b in range(scores.shape[0]):
        for r in range(scores.shape[1]):
            store(scores, (b, r), 0.0 - load(normals, (b, r)))
        for p in range(structure.terms, draw.size):
            add_to(scores, (b, factor[p]), draw[p] * load(slopes, (b, 3 * owner[p] + 1)))
