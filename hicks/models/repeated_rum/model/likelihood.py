"""The likelihood of a season's choices and its gradient, by the trapezoid rule.

    P_k = integral lambda(t - mu_k) F(t) dt        log L = sum_k n_k log P_k

With w_k the integrand of P_k scaled to integrate to one, and W = sum_k n_k w_k,

    d log L / d mu_j = n_j integral (lambda_j + t - mu_j) w_j dt - integral lambda_j W dt

The likelihood is that of one ordering of the choices, so it leaves out the multinomial coefficient.
"""

import math

import numpy as np

from hicks.models.repeated_rum.data.problem import Choices
from hicks.models.repeated_rum.model import quadrature
from hicks.models.repeated_rum.model.quadrature import BLOCK_SPAN, MOST_BLOCKS, SPACING, TABLE
from hicks.models.repeated_rum.model.utilities import SiteUtilities
from hicks.numerics.arrays import Indices, Matrix, Singles, Vector
from hicks.numerics.compile import inline_kernel, kernel
from hicks.numerics.normal import LOG_SQRT_2PI
from hicks.numerics.simd.lane_math import exp
from hicks.numerics.simd.lanes import WIDTH, Blocks, Lanes, add_to, load, store, total

_REACH = 5.4
"""The integrands are negligible this far above the largest mean."""
_CERTAIN = 10.0
"""With home this far above the best site, a trip is too unlikely to show in the likelihood of taking none."""
_LOG_NODE_WEIGHT = math.log(SPACING) - LOG_SQRT_2PI


def score(sites: SiteUtilities, choices: Choices, home_utilities: Vector) -> tuple[float, Singles, Vector]:
    """Everybody's log-likelihood, with its derivatives in each site's utility and in that of home."""
    return _score(TABLE, sites.top, sites.gaps, home_utilities, *choices)


def log_likelihoods(sites: SiteUtilities, choices: Choices, home_utilities: Matrix) -> Matrix:
    """Each person's log-likelihood at several utilities of home, which should be in ascending order.

    It is minus infinity where something chosen lies some 290 or more below the best alternative.
    """
    return _log_likelihoods(TABLE, sites.top, sites.gaps, np.ascontiguousarray(home_utilities), *choices)


@kernel
def _score(
    table: Blocks,
    top: Vector,
    gaps: Singles,
    home_utilities: Vector,
    starts: Indices,
    visited: Indices,
    trips: Vector,
    stays: Vector,
) -> tuple[float, Singles, Vector]:
    """Do the work of `score`, person by person."""
    people, sites = gaps.shape
    result, by_site, by_home = 0.0, np.empty((people, sites), dtype=np.float32), np.empty(people)
    rows, rests, own = np.empty(sites, dtype=np.int64), np.empty(sites, dtype=np.float32), np.zeros(sites)
    log_f, w, weights = _blocks(), _blocks(), _blocks()
    for i in range(people):
        home = home_utilities[i] - top[i]
        if starts[i] == starts[i + 1]:
            home = min(home, _CERTAIN)
        ceiling = max(home, 0.0) + _REACH
        count = _blocks_needed(ceiling, home, _lowest_visited(gaps, i, starts, visited), stays[i])
        if count > MOST_BLOCKS:
            return -math.inf, np.zeros_like(by_site), np.zeros_like(by_home)
        quadrature.locate_sites(gaps, i, ceiling, rows, rests)
        home_row, home_rest = quadrature.locate(ceiling - home)
        for b in range(count):
            of_home = quadrature.log_cdf(table, home_row, home_rest, b)
            store(log_f, b, quadrature.sites_log_cdf(table, rows, rests, b) + of_home)
            store(weights, b, 0.0)
        if stays[i] > 0.0:
            log_p, mass = _integrate(table, home_row, home_rest, log_f, w, 0, count)
            result += stays[i] * log_p
            for b in range(count):
                store(weights, b, load(w, b) * (stays[i] / mass))
        for k in range(starts[i], starts[i + 1]):
            j = visited[k]
            log_p, mass = _integrate(table, rows[j], rests[j], log_f, w, 0, count)
            result += trips[k] * log_p
            for b in range(count):
                weight = load(w, b) * (trips[k] / mass)
                add_to(weights, b, weight)
                slope = quadrature.hazard(table, rows[j], rests[j], b) + quadrature.argument(
                    table, rows[j], rests[j], b
                )
                own[j] += total(weight * slope)
        all_sites = 0.0
        for j in range(sites):
            derivative = own[j] - quadrature.weighted_hazard(table, rows[j], rests[j], weights, 0, count)
            by_site[i, j], own[j] = derivative, 0.0
            all_sites += derivative
        by_home[i] = -all_sites  # Raising every utility alike changes nothing.
    return result, by_site, by_home


@kernel
def _log_likelihoods(
    table: Blocks,
    top: Vector,
    gaps: Singles,
    home_utilities: Matrix,
    starts: Indices,
    visited: Indices,
    trips: Vector,
    stays: Vector,
) -> Matrix:
    """Do the work of `log_likelihoods`, person by person."""
    results = np.zeros(home_utilities.shape)
    rows, rests = np.empty(gaps.shape[1], dtype=np.int64), np.empty(gaps.shape[1], dtype=np.float32)
    of_sites, log_f, w = _blocks(), _blocks(), _blocks()
    for i in range(len(home_utilities)):
        lowest = _lowest_visited(gaps, i, starts, visited)
        ceiling, known = -math.inf, 0
        for m in range(home_utilities.shape[1] - 1, -1, -1):
            home = home_utilities[i, m] - top[i]
            if starts[i] == starts[i + 1] and home > _CERTAIN:
                continue
            needed = max(home, 0.0) + _REACH
            # The sites' part of F, which is the costly one, is shared while the grid reaches far enough.
            if needed > ceiling or _blocks_needed(ceiling, home, lowest, stays[i]) > MOST_BLOCKS:
                ceiling, known = needed, 0
                quadrature.locate_sites(gaps, i, ceiling, rows, rests)
            count = _blocks_needed(ceiling, home, lowest, stays[i])
            if count > MOST_BLOCKS:
                results[i, m] = -math.inf
                continue
            for b in range(known, count):
                store(of_sites, b, quadrature.sites_log_cdf(table, rows, rests, b))
            known, first = max(known, count), int((ceiling - needed) / BLOCK_SPAN)
            row, rest = quadrature.locate(ceiling - home)
            for b in range(first, count):
                store(log_f, b, load(of_sites, b) + quadrature.log_cdf(table, row, rest, b))
            if stays[i] > 0.0:
                results[i, m] = stays[i] * _integrate(table, row, rest, log_f, w, first, count)[0]
            for k in range(starts[i], starts[i + 1]):
                j = visited[k]
                results[i, m] += trips[k] * _integrate(table, rows[j], rests[j], log_f, w, first, count)[0]
    return results


@inline_kernel
def _blocks() -> Blocks:
    return np.empty((MOST_BLOCKS, WIDTH), dtype=np.float32)


@inline_kernel
def _lowest_visited(gaps: Singles, i: int, starts: Indices, visited: Indices) -> float:
    lowest = math.inf
    for k in range(starts[i], starts[i + 1]):
        lowest = min(lowest, -gaps[i, visited[k]])
    return lowest


@inline_kernel
def _blocks_needed(ceiling: float, home: float, lowest: float, stays: float) -> int:
    """How many blocks of nodes a person's grid needs.

    An unlikely choice is made by meeting the best alternative half way. The grid must reach there.
    """
    best = max(home, 0.0)
    lowest = min(lowest, home) if stays > 0.0 else lowest
    span = ceiling - min(best - _REACH, 0.5 * (best + lowest) - 3.4) + SPACING
    return int(span / BLOCK_SPAN) + 1 if span < MOST_BLOCKS * BLOCK_SPAN else MOST_BLOCKS + 1


@inline_kernel
def _integrate(
    table: Blocks, row: int, rest: float, log_f: Blocks, w: Blocks, first: int, count: int
) -> tuple[float, float]:
    """The log probability of one alternative. A multiple of its integrand is left in `w`, and the sum of
    that is returned too."""
    mass, peak = 0.0, 0.0
    for b in range(first, count):
        integrand = exp(_log_integrand(table, row, rest, log_f, b))
        store(w, b, integrand)
        mass += total(integrand)
    if mass < 1e-15:  # Near the end of single precision's range, so take out the peak.
        mass, peak = 0.0, -math.inf
        for b in range(first, count):
            store(w, b, _log_integrand(table, row, rest, log_f, b))
            for node in range(WIDTH):
                peak = max(peak, w[b, node])
        for b in range(first, count):
            store(w, b, exp(load(w, b) - peak))
            mass += total(load(w, b))
    return peak + math.log(mass) + _LOG_NODE_WEIGHT, mass


@inline_kernel
def _log_integrand(table: Blocks, row: int, rest: float, log_f: Blocks, block: int) -> Lanes:
    x = quadrature.argument(table, row, rest, block)
    return load(log_f, block) - quadrature.log_cdf(table, row, rest, block) - 0.5 * x * x
