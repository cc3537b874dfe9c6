"""The standard normal distribution, accurate far into both tails."""

import math

from hicks.numerics.compile import inline_kernel, kernel

LOG_SQRT_2PI = 0.5 * math.log(2.0 * math.pi)
SQRT_HALF = math.sqrt(0.5)


@inline_kernel
def log_pdf(x: float) -> float:
    return -0.5 * x * x - LOG_SQRT_2PI


@inline_kernel
def pdf(x: float) -> float:
    return math.exp(log_pdf(x))


@inline_kernel
def cdf(x: float) -> float:
    return 0.5 * math.erfc(-x * SQRT_HALF)


@kernel
def log_cdf(x: float) -> float:
    if x > 0.0:
        return math.log1p(-cdf(-x))
    if x > -35.0:
        return math.log(cdf(x))
    # erfc is about to underflow; the asymptotic series of Mills' ratio is exact to rounding by here.
    s = 1.0 / (x * x)
    series = s * (-1.0 + s * (3.0 + s * (-15.0 + s * (105.0 - s * 945.0))))
    return log_pdf(x) - math.log(-x) + math.log1p(series)


@kernel
def log_cdf_between(lower: float, upper: float) -> float:
    """log(Phi(upper) - Phi(lower)), taken in the nearer tail. An empty interval gives minus infinity."""
    if not lower < upper:
        return -math.inf
    if lower > 0.0:
        lower, upper = -upper, -lower
    if upper > 0.0:
        return math.log(0.5 * (math.erf(upper * SQRT_HALF) - math.erf(lower * SQRT_HALF)))
    top = log_cdf(upper)
    return top + math.log(-math.expm1(log_cdf(lower) - top))
