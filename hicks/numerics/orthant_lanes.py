"""The Mendell-Elston approximation of `orthant.py`, for sixteen orthants at once.

Matrices are row x column x lane, and only their upper triangles are used. An orthant with fewer variables is
padded with independent standard normals whose limit is `CERTAIN`.
"""

import math

from hicks.numerics.bivariate_normal import RULES, STRONG, TAIL, log_bivariate_cdf
from hicks.numerics.compile import inline_kernel, kernel
from hicks.numerics.simd.lane_math import exp, larger, log, scaled_tail
from hicks.numerics.simd.lanes import (
    WIDTH,
    Blocks,
    Lanes,
    add_to,
    all_above,
    filled,
    if_above,
    load,
    magnitude,
    square_root,
    store,
)
from hicks.numerics.simd.loop_math import DENSITY_AT_ZERO

CERTAIN = 12.0

_MOST_CORRELATION = 1.0 - 1e-12
_MOST_CANCELLED = 1e-2
"""The least share of Phi(h) Phi(k) that a negative correlation may leave, if the rest is to be accurate."""

# A step's row of the tape. Its bivariate probability has two limits and a correlation, and a log with its
# derivatives by them. The shift and the shrink are those of `elimination.py`.
_H, _K, _RHO, _IS_HARD, _LOG_BOTH, _BY_H, _BY_K, _BY_RHO, _MILLS, _SHIFT, _SHRINK, _ROOT, _OTHER = range(13)
TAPE_WIDTH = 13


@kernel
def mendell_elston(
    limits: Blocks, covariance: Blocks, size: int, tape: Blocks, by_limit: Blocks, by_covariance: Blocks
) -> Lanes:
    """Each lane's log probability. It overwrites `limits` and `covariance`, and fills their derivatives."""
    result = filled(load(limits, 0), 0.0)
    for k in range(size):
        root = 1.0 / square_root(load(covariance, (k, k)))
        w = load(limits, k) * root
        bell, ratio = exp(-0.5 * w * w), scaled_tail(magnitude(w))
        mass = if_above(w, 0.0, 1.0 - bell * ratio, ratio)
        mills = DENSITY_AT_ZERO * if_above(w, 0.0, bell, 1.0) / mass
        store(tape, (k, _H), w)
        store(tape, (k, _ROOT), root)
        store(tape, (k, _MILLS), mills)
        store(tape, (k, _SHIFT), mills * root)
        store(tape, (k, _SHRINK), mills * (mills + w) * root * root)
        if _own_power(k, size):
            result += _own_power(k, size) * (log(mass) + if_above(w, 0.0, 0.0, -0.5 * w * w))
        if k + 1 < size:
            other = 1.0 / square_root(load(covariance, (k + 1, k + 1)))
            rho, most = load(covariance, (k, k + 1)) * root * other, _MOST_CORRELATION
            store(tape, (k, _OTHER), other)
            store(tape, (k, _K), load(limits, k + 1) * other)
            store(tape, (k, _RHO), if_above(rho, most, most, if_above(-most, rho, -most, rho)))
            _log_both(tape, k, if_above(w, 0.0, mass, bell * ratio), DENSITY_AT_ZERO * bell)
            result += load(tape, (k, _LOG_BOTH))
            _eliminate(limits, covariance, k, size, tape)
    for k in range(size - 1, -1, -1):
        _undo(covariance, k, size, tape, by_limit, by_covariance)
    return result


@inline_kernel
def _own_power(k: int, size: int) -> float:
    """The power of Phi(w_k) in the product. It is a factor of the first step, and divides every Phi2."""
    return (1.0 if k == 0 else 0.0) - (1.0 if k + 1 < size else 0.0)


@kernel
def _cdf_and_pdf(x: Lanes) -> tuple[Lanes, Lanes]:
    bell = exp(-0.5 * x * x)
    tail = bell * scaled_tail(magnitude(x))
    return if_above(x, 0.0, 1.0 - tail, tail), DENSITY_AT_ZERO * bell


@kernel
def _log_both(tape: Blocks, step: int, below_h: Lanes, density_h: Lanes) -> None:
    """Put log Phi2 and its derivatives on the tape, given Phi(h) and phi(h).

    The quadrature is that of `bivariate_normal.py`, which takes over in any lane that has a strong
    correlation or lies in a tail.
    """
    h, k, rho = load(tape, (step, _H)), load(tape, (step, _K)), load(tape, (step, _RHO))
    strength, s = magnitude(rho), square_root(1.0 - rho * rho)
    first, last = (0, 6) if all_above(0.32, strength) else (6, 15) if all_above(0.62, strength) else (15, 28)
    top, squares, product, excess = rho / (1.0 + s), 0.5 * (h * h + k * k), 2.0 * h * k, filled(h, 0.0)
    for i in range(first, last):
        t = top * RULES[0, i]
        plus, minus = 1.0 + t * t, (1.0 - t * t) * (1.0 - t * t)
        inverse = 1.0 / (plus * minus)
        excess += RULES[1, i] * minus * inverse * exp((product * t - squares * plus) * plus * plus * inverse)
    below_k, density_k = _cdf_and_pdf(k)
    both = below_h * below_k + excess * top * (1.0 / math.pi)
    given_h, density_given_h = _cdf_and_pdf((k - rho * h) / s)
    scale = 1.0 / both
    store(tape, (step, _LOG_BOTH), log(both))
    store(tape, (step, _BY_H), scale * density_h * given_h)
    store(tape, (step, _BY_K), scale * density_k * _cdf_and_pdf((h - rho * k) / s)[0])
    store(tape, (step, _BY_RHO), scale * density_h * density_given_h / s)
    least = larger(_MOST_CANCELLED * below_h * below_k, filled(h, TAIL))
    is_hard = if_above(both, least, if_above(strength, STRONG, 1.0, 0.0), 1.0)
    if not all_above(0.5, is_hard):
        store(tape, (step, _IS_HARD), is_hard)
        _one_by_one(tape, step)


@kernel
def _one_by_one(tape: Blocks, step: int) -> None:
    row = tape[step]
    for lane in range(WIDTH):
        if row[_IS_HARD, lane]:
            found = log_bivariate_cdf(row[_H, lane], row[_K, lane], row[_RHO, lane])
            row[_LOG_BOTH, lane], row[_BY_H, lane], row[_BY_K, lane], row[_BY_RHO, lane] = found


@inline_kernel
def _eliminate(limits: Blocks, covariance: Blocks, k: int, size: int, tape: Blocks) -> None:
    shift, shrink = load(tape, (k, _SHIFT)), load(tape, (k, _SHRINK))
    for i in range(k + 1, size):
        link = load(covariance, (k, i))
        add_to(limits, i, shift * link)
        factor = shrink * link
        for j in range(i, size):
            store(covariance, (i, j), load(covariance, (i, j)) - factor * load(covariance, (k, j)))


@kernel
def _undo(
    covariance: Blocks, k: int, size: int, tape: Blocks, by_limit: Blocks, by_covariance: Blocks
) -> None:
    """Extend the derivatives from the variables after k to variable k."""
    w, root, mills = load(tape, (k, _H)), load(tape, (k, _ROOT)), load(tape, (k, _MILLS))
    shift, shrink = load(tape, (k, _SHIFT)), load(tape, (k, _SHRINK))
    by_shift = by_shrink = filled(w, 0.0)
    for i in range(k + 1, size):
        store(by_covariance, (k, i), 0.0)
    for i in range(k + 1, size):
        link, through_link = load(covariance, (k, i)), filled(w, 0.0)
        for j in range(i, size):
            slope = load(by_covariance, (i, j))
            through_link += slope * load(covariance, (k, j))
            add_to(by_covariance, (k, j), slope * link)
        by_shift += load(by_limit, i) * link
        by_shrink -= through_link * link
        store(
            by_covariance,
            (k, i),
            shift * load(by_limit, i) - shrink * (load(by_covariance, (k, i)) + through_link),
        )
    # The step depends on its variable through w, and through the log of `root` at a given w.
    loss = mills * (mills + w)
    by_w = _own_power(k, size) * mills + root * (
        by_shrink * root * (mills - loss * (2.0 * mills + w)) - by_shift * loss
    )
    by_log_root = by_shift * shift + 2.0 * by_shrink * shrink
    if k + 1 < size:
        other, by_k, by_rho = load(tape, (k, _OTHER)), load(tape, (k, _BY_K)), load(tape, (k, _BY_RHO))
        tilt = by_rho * load(tape, (k, _RHO))
        by_w, by_log_root = by_w + load(tape, (k, _BY_H)), by_log_root + tilt
        add_to(by_limit, k + 1, by_k * other)
        add_to(by_covariance, (k + 1, k + 1), -0.5 * (by_k * load(tape, (k, _K)) + tilt) * other * other)
        add_to(by_covariance, (k, k + 1), by_rho * root * other)
    store(by_limit, k, by_w * root)
    store(by_covariance, (k, k), -0.5 * (by_w * w + by_log_root) * root * root)
