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
from hicks.numerics.simd.lanes import WIDTH, Blocks, Lanes, add_to, filled, load, store, total, zero_blocks

_REACH = 5.4
"""The integrands are negligible this far above the largest mean."""
_BENEATH = 3.6
"""A site this far below the grid changes no probability by a part in ten million, and is left out of F."""
_CERTAIN = 10.0
"""With home this far above the best site, a trip is too unlikely to show in the likelihood of taking none."""
_FAINT = 1e-15
"""An integral below this is near the end of single precision's range, so its peak is taken out."""
_LOG_NODE_WEIGHT = math.log(SPACING) - LOG_SQRT_2PI


def score(sites: SiteUtilities, choices: Choices, home_utilities: Vector) -> tuple[float, Singles, Vector]:
    """Everybody's log-likelihood, with its derivatives in each site's utility and in that of home."""
    return _score(TABLE, sites.top, sites.gaps, home_utilities, *choices)


def log_likelihoods(sites: SiteUtilities, choices: Choices, home_utilities: Matrix) -> Matrix:
    """Each person's log-likelihood at several utilities of home, which must be in ascending order.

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
    """Do the work of `score`, person by person. Home counts as the choice before a person's first site."""
    people, sites = gaps.shape
    result, by_site, by_home = 0.0, np.zeros((people, sites), dtype=np.float32), np.empty(people)
    located, log_f, w, weights = quadrature.room_for(sites), _blocks(table), _blocks(table), _blocks(table)
    (near_sites, rows, rests), owns = located, np.empty(sites)
    for i in range(people):
        home = home_utilities[i] - top[i]
        if starts[i] == starts[i + 1]:
            home = min(home, _CERTAIN)
        ceiling = max(home, 0.0) + _REACH
        floor = _floor(home, _lowest_visited(gaps, i, starts, visited), stays[i])
        count = _blocks_needed(ceiling, floor)
        if count > MOST_BLOCKS:
            return -math.inf, np.zeros_like(by_site), np.zeros_like(by_home)
        near = quadrature.locate_sites(gaps, i, ceiling, _BENEATH - floor, located)
        home_row, home_rest = quadrature.locate(ceiling - home)
        quadrature.sites_log_cdf(table, located, near, 0, count, log_f)
        for b in range(count):
            add_to(log_f, b, quadrature.log_cdf(table, home_row, home_rest, b))
            store(weights, b, 0.0)
        all_sites = 0.0
        for k in range(starts[i] - (stays[i] > 0.0), starts[i + 1]):
            is_home, own, peak = k < starts[i], 0.0, 0.0
            mean, times = (home, stays[i]) if is_home else (-gaps[i, visited[k]], trips[k])
            row, rest = quadrature.locate(ceiling - mean)
            mass = _integrand(table, row, rest, log_f, peak, w, 0, count)
            if mass < _FAINT:
                peak = _peak(table, row, rest, log_f, w, 0, count)
                mass = _integrand(table, row, rest, log_f, peak, w, 0, count)
            result += times * (peak + math.log(mass) + _LOG_NODE_WEIGHT)
            for b in range(count):
                weight = load(w, b) * (times / mass)
                add_to(weights, b, weight)
                if not is_home:
                    slope = quadrature.hazard(table, row, rest, b) + quadrature.argument(table, row, rest, b)
                    own += total(weight * slope)
            if not is_home:
                owns[k - starts[i]] = own
                all_sites += own
        for n in range(near):
            crowding = quadrature.weighted_hazard(table, rows[n], rests[n], weights, count)
            by_site[i, near_sites[n]] = -crowding
            all_sites -= crowding
        for k in range(starts[i], starts[i + 1]):
            by_site[i, visited[k]] += owns[k - starts[i]]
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
    located = quadrature.room_for(gaps.shape[1])
    of_sites, log_f, w = _blocks(table), _blocks(table), _blocks(table)
    for i in range(len(home_utilities)):
        lowest = _lowest_visited(gaps, i, starts, visited)
        widest = _BENEATH - _floor(home_utilities[i, 0] - top[i], lowest, stays[i])
        ceiling, near, known = -math.inf, 0, 0
        for m in range(home_utilities.shape[1] - 1, -1, -1):
            home = home_utilities[i, m] - top[i]
            if starts[i] == starts[i + 1] and home > _CERTAIN:
                continue
            needed, floor = max(home, 0.0) + _REACH, _floor(home, lowest, stays[i])
            # The sites' part of F, which is the costly one, is shared while the grid reaches far enough.
            if needed > ceiling or _blocks_needed(ceiling, floor) > MOST_BLOCKS:
                ceiling, known = needed, 0
                near = quadrature.locate_sites(gaps, i, ceiling, widest, located)
            count = _blocks_needed(ceiling, floor)
            if count > MOST_BLOCKS:
                results[i, m] = -math.inf
                continue
            if known < count:
                known = quadrature.sites_log_cdf(table, located, near, known, count, of_sites)
            first = int((ceiling - needed) * (1.0 / BLOCK_SPAN))
            row, rest = quadrature.locate(ceiling - home)
            for b in range(first, count):
                store(log_f, b, load(of_sites, b) + quadrature.log_cdf(table, row, rest, b))
            for k in range(starts[i] - (stays[i] > 0.0), starts[i + 1]):
                mean, times = (home, stays[i]) if k < starts[i] else (-gaps[i, visited[k]], trips[k])
                (row, rest), peak = quadrature.locate(ceiling - mean), 0.0
                mass = _integrand(table, row, rest, log_f, peak, w, first, count)
                if mass < _FAINT:
                    peak = _peak(table, row, rest, log_f, w, first, count)
                    mass = _integrand(table, row, rest, log_f, peak, w, first, count)
                results[i, m] += times * (peak + math.log(mass) + _LOG_NODE_WEIGHT)
    return results


@inline_kernel
def _blocks(table: Blocks) -> Blocks:
    return zero_blocks(1, MOST_BLOCKS, table).reshape(MOST_BLOCKS, WIDTH)


@inline_kernel
def _lowest_visited(gaps: Singles, i: int, starts: Indices, visited: Indices) -> float:
    lowest = math.inf
    for k in range(starts[i], starts[i + 1]):
        lowest = min(lowest, -gaps[i, visited[k]])
    return lowest


@inline_kernel
def _floor(home: float, lowest: float, stays: float) -> float:
    """How far down a person's grid must reach.

    An unlikely choice is made by meeting the best alternative half way. The grid must reach there.
    """
    best = max(home, 0.0)
    lowest = min(lowest, home) if stays > 0.0 else lowest
    return min(best - _REACH, 0.5 * (best + lowest) - 3.4)


@inline_kernel
def _blocks_needed(ceiling: float, floor: float) -> int:
    span = ceiling - floor + SPACING
    return int(span * (1.0 / BLOCK_SPAN)) + 1 if span < MOST_BLOCKS * BLOCK_SPAN else MOST_BLOCKS + 1


@inline_kernel
def _integrand(
    table: Blocks, row: int, rest: float, log_f: Blocks, peak: float, w: Blocks, first: int, count: int
) -> float:
    """Write the integrand of one alternative's probability to `w`, over exp(peak), and return its sum.

    The callers choose the peak themselves. A helper that branched would count references to its arrays at
    every call, which takes as long as the integral.
    """
    mass = filled(load(log_f, first), 0.0)
    for b in range(first, count):
        integrand = exp(_log_integrand(table, row, rest, log_f, b) - peak)
        store(w, b, integrand)
        mass += integrand
    return total(mass)


@kernel
def _peak(table: Blocks, row: int, rest: float, log_f: Blocks, w: Blocks, first: int, count: int) -> float:
    """The largest log integrand. `w` is overwritten."""
    peak = -math.inf
    for b in range(first, count):
        store(w, b, _log_integrand(table, row, rest, log_f, b))
        for node in range(WIDTH):
            peak = max(peak, w[b, node])
    return peak


@inline_kernel
def _log_integrand(table: Blocks, row: int, rest: float, log_f: Blocks, block: int) -> Lanes:
    x = quadrature.argument(table, row, rest, block)
    return load(log_f, block) - quadrature.log_cdf(table, row, rest, block) - 0.5 * x * x
