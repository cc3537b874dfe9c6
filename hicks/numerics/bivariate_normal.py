"""P(X < h, Y < k) for standard normals with correlation rho, and its logarithm however far into a tail."""

import math

import numpy as np

from hicks.numerics.arrays import Matrix
from hicks.numerics.compile import kernel
from hicks.numerics.normal import LOG_SQRT_2PI, cdf, log_cdf, log_pdf, pdf

# Below this, an absolute error of 1e-15 is no longer a small relative one.
TAIL = 1e-7
STRONG = 0.8


def _rule(size: int) -> Matrix:
    """Gauss-Legendre nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(size)
    return np.array([0.5 * (nodes + 1.0), 0.5 * weights])


RULES = np.ascontiguousarray(np.hstack([_rule(6), _rule(9), _rule(13)]))
_TAIL_RULE = _rule(24)


@kernel
def _excess(h: float, k: float, rho: float) -> float:
    """Phi2 - Phi(h) Phi(k) for |rho| <= 0.8: the density, integrated over the correlation from 0 (Genz 2004).

    The variable is t = tan(asin(r) / 2), which needs no trigonometry and keeps the pole further away.
    """
    first, last = (0, 6) if abs(rho) < 0.32 else (6, 15) if abs(rho) < 0.62 else (15, 28)
    top = rho / (1.0 + math.sqrt(1.0 - rho * rho))
    squares, product, total = 0.5 * (h * h + k * k), 2.0 * h * k, 0.0
    for i in range(first, last):
        t = top * RULES[0, i]
        plus, minus = 1.0 + t * t, 1.0 - t * t
        total += RULES[1, i] / plus * math.exp((product * t - squares * plus) * plus / (minus * minus))
    return total * top / math.pi


@kernel
def bivariate_cdf(h: float, k: float, rho: float) -> float:
    """The bivariate normal probability, to about 1e-14 for finite limits.

    A strong correlation is made weak by splitting at a value of X - Y, on each side of which only one of the
    limits binds: Phi2(h, k, rho) = Phi2(-v, h, -b) + Phi2(v, k, -b), b^2 = (1 - rho) / 2, v = (h - k) / 2b.
    """
    if abs(rho) <= STRONG:
        return max(cdf(h) * cdf(k) + _excess(h, k, rho), 0.0)
    if rho < 0.0:
        h, k = min(h, k), -max(h, k)
    b = math.sqrt(max(0.5 * (1.0 - abs(rho)), 1e-40))
    v = 0.5 * (h - k) / b
    both = cdf(-v) * cdf(h) + _excess(-v, h, -b) + cdf(v) * cdf(k) + _excess(v, k, -b)
    return max(both if rho > 0.0 else cdf(h) - both, 0.0)


@kernel
def _log_opposed(h: float, k: float, rho: float) -> float:
    """log Phi2 for rho <= 0 and a negative limit, as the integral of phi(x) Phi((k - rho x) / s) up to h.

    The integrand falls from h at least as fast as its slope and curvature there say, which bounds the range.
    """
    h, k = min(h, k), max(h, k)
    s = math.sqrt(1.0 - rho * rho)
    z, tilt = (k - rho * h) / s, -rho / s
    edge = log_cdf(z)
    mills = math.exp(log_pdf(z) - edge)
    slope, curvature = tilt * mills - h, 1.0 + tilt * tilt * min(max(mills * (mills + z), 0.0), 1.0)
    width = 60.0 / (slope + math.sqrt(slope * slope + 60.0 * curvature))
    total = 0.0
    for i in range(_TAIL_RULE.shape[1]):
        t = width * _TAIL_RULE[0, i]
        total += _TAIL_RULE[1, i] * math.exp(t * (h - 0.5 * t) + log_cdf(z - tilt * t) - edge)
    return log_pdf(h) + edge + math.log(total * width)


@kernel
def _log_aligned(h: float, k: float, rho: float) -> float:
    """log Phi2 for rho > 0 and a negative limit, by the split of `bivariate_cdf`."""
    b = math.sqrt(0.5 * (1.0 - rho))
    v = 0.5 * (h - k) / b
    one, other = _log_opposed(-v, h, -b), _log_opposed(v, k, -b)
    return max(one, other) + math.log1p(math.exp(-abs(one - other)))


@kernel
def _log_tail(h: float, k: float, rho: float) -> float:
    h, k = min(h, k), max(h, k)
    if rho > 0.0:
        return _log_aligned(h, k, rho)
    if rho < -STRONG and k > rho * h:  # The integrand would have a cliff inside its range.
        whole = log_cdf(h)
        return whole + math.log(-math.expm1(_log_aligned(h, -k, -rho) - whole))
    return _log_opposed(h, k, rho)


@kernel
def bivariate_slopes(h: float, k: float, rho: float) -> tuple[float, float, float]:
    """The derivatives of Phi2 in h, k and rho, for |rho| < 1."""
    s = math.sqrt(1.0 - rho * rho)
    given_h, density = (k - rho * h) / s, pdf(h)
    return density * cdf(given_h), pdf(k) * cdf((h - rho * k) / s), density * pdf(given_h) / s


@kernel
def log_bivariate_cdf(h: float, k: float, rho: float) -> tuple[float, float, float, float]:
    """log Phi2 and its derivatives in h, k and rho, for |rho| < 1."""
    p = bivariate_cdf(h, k, rho)
    if p > TAIL:
        by_h, by_k, by_rho = bivariate_slopes(h, k, rho)
        return math.log(p), by_h / p, by_k / p, by_rho / p
    value, s = _log_tail(h, k, rho), math.sqrt(1.0 - rho * rho)
    given_h = (k - rho * h) / s
    return (
        value,
        math.exp(log_pdf(h) + log_cdf(given_h) - value),
        math.exp(log_pdf(k) + log_cdf((h - rho * k) / s) - value),
        math.exp(log_pdf(h) - 0.5 * given_h * given_h - LOG_SQRT_2PI - value) / s,
    )
