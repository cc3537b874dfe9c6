"""log P(X < limits) for X ~ N(0, covariance), approximated analytically, with its derivatives.

Both approximations work on variables `first` to `size - 1` of the upper triangle, which they overwrite. They
fill the same part of `by_limit` and `by_covariance`, where an element off the diagonal stands for itself and
its mirror image. One and two dimensions are exact. `orthant_lanes.py` does sixteen orthants at once.
"""

import math

import numpy as np

from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.bivariate_normal import bivariate_cdf, bivariate_slopes, log_bivariate_cdf
from hicks.numerics.compile import kernel
from hicks.numerics.elimination import NEXT, SHIFT, SHRINK, TERM, eliminate, record, reverse
from hicks.numerics.normal import cdf, log_cdf, log_pdf, pdf

_LEAST_FACTOR = 1e-4
_MOST_CORRELATION = 1.0 - 1e-12


@kernel
def mendell_elston(
    limits: Vector,
    covariance: Matrix,
    first: int,
    size: int,
    tape: Matrix,
    by_limit: Vector,
    by_covariance: Matrix,
) -> float:
    """Truncate each variable in turn and carry the first two moments forward (Mendell and Elston 1974), with
    each factor taken from a bivariate probability (Bhat 2018):

        P = Phi(w_1) * prod_k Phi2(w_k, w_k+1; rho) / Phi(w_k),   all standardised after truncating 1..k-1

    Every factor lies in (0, 1]. It is most accurate with the lowest standardised limits first.
    """
    total = 0.0
    for k in range(first, size):
        precision = 1.0 / covariance[k, k]
        root = math.sqrt(precision)
        w = limits[k] * root
        log_p = log_cdf(w)
        mills = math.exp(log_pdf(w) - log_p)
        loss = mills * (mills + w)
        loss_by_w = mills - loss * (2.0 * mills + w)
        term, by_w, tilt = (log_p, mills, 0.0) if k == first else (0.0, 0.0, 0.0)
        if k + 1 < size:
            other = 1.0 / math.sqrt(covariance[k + 1, k + 1])
            v, rho = limits[k + 1] * other, _correlation(covariance[k, k + 1] * root * other)
            log_both, both_by_w, by_v, by_rho = log_bivariate_cdf(w, v, rho)
            term, by_w, tilt = term + log_both - log_p, by_w + both_by_w - mills, by_rho * rho
            record(
                tape, k, NEXT, by_v * other, -0.5 * (by_v * v + tilt) * other * other, by_rho * root * other
            )
        record(tape, k, TERM, term, by_w * root, -0.5 * (by_w * w + tilt) * precision)
        record(tape, k, SHIFT, mills * root, -loss * precision, 0.5 * (loss * w - mills) * root * precision)
        shrink_by_variance = -(0.5 * loss_by_w * w + loss) * precision * precision
        record(tape, k, SHRINK, loss * precision, loss_by_w * root * precision, shrink_by_variance)
        eliminate(limits, covariance, k, size, tape)
        total += term
    reverse(covariance, first, size, size, tape, by_limit, by_covariance)
    return total


@kernel
def solow_joe(
    limits: Vector,
    covariance: Matrix,
    first: int,
    size: int,
    tape: Matrix,
    by_limit: Vector,
    by_covariance: Matrix,
) -> float:
    """Regress each indicator of X_i < limit_i on those before it (Solow 1990, Joe 1995):

        P = prod_i [Phi(w_i) + S_i,<i S_<i,<i^-1 (1 - Phi(w_<i))],   S the covariance of the indicators

    A factor can be negative in the tails. Below 1e-4 it is replaced by a positive curve of the same slope.
    """
    if size - first <= 2:
        return mendell_elston(limits, covariance, first, size, tape, by_limit, by_covariance)
    # The lower triangles are free, so the correlations are kept there.
    w, root, p = np.empty(size), np.empty(size), np.empty(size)
    for i in range(first, size):
        root[i] = 1.0 / math.sqrt(covariance[i, i])
        w[i] = limits[i] * root[i]
        limits[i] = p[i] = cdf(w[i])
        covariance[i, i] = p[i] * (1.0 - p[i]) + 1e-12
        for j in range(first, i):
            covariance[i, j] = _correlation(covariance[j, i] * root[i] * root[j])
            covariance[j, i] = bivariate_cdf(w[j], w[i], covariance[i, j]) - p[i] * p[j]
    total = 0.0
    for k in range(first, size):
        factor, precision = limits[k], 1.0 / covariance[k, k]
        mirrored = max(factor, 2.0 * _LEAST_FACTOR - factor)
        term = math.log(factor if factor >= _LEAST_FACTOR else _LEAST_FACTOR**2 / mirrored)
        shift = (1.0 - factor) * precision
        record(tape, k, TERM, term, 1.0 / mirrored, 0.0)
        record(tape, k, SHIFT, shift, -precision, -shift * precision)
        record(tape, k, SHRINK, precision, 0.0, -precision * precision)
        record(tape, k, NEXT, 0.0, 0.0, 0.0)
        eliminate(limits, covariance, k, size, tape)
        total += term
    reverse(covariance, first, size, size, tape, by_limit, by_covariance)
    for i in range(first, size):
        by_limit[i] = pdf(w[i]) * (by_limit[i] + by_covariance[i, i] * (1.0 - 2.0 * p[i]))
        by_covariance[i, i] = 0.0
        for j in range(first, i):
            rho, weight = covariance[i, j], by_covariance[j, i]
            by_j, by_i, by_rho = bivariate_slopes(w[j], w[i], rho)
            by_limit[i] += weight * (by_i - pdf(w[i]) * p[j])
            by_limit[j] += weight * (by_j - pdf(w[j]) * p[i])
            by_covariance[j, i] = weight * by_rho * root[i] * root[j]
            by_covariance[i, i] += weight * by_rho * rho
            by_covariance[j, j] += weight * by_rho * rho
    for i in range(first, size):
        by_covariance[i, i] = -0.5 * (by_covariance[i, i] + by_limit[i] * w[i]) * root[i] * root[i]
        by_limit[i] *= root[i]
    return total


@kernel
def _correlation(rho: float) -> float:
    return (
        _MOST_CORRELATION
        if rho > _MOST_CORRELATION
        else -_MOST_CORRELATION
        if rho < -_MOST_CORRELATION
        else rho
    )
