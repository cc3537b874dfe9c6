"""Elementary functions of lanes, to the lanes' own precision. NaN passes through them."""

import math

import numpy as np

from hicks.numerics.compile import inline_kernel
from hicks.numerics.simd import loop_math
from hicks.numerics.simd.lanes import (
    Lanes,
    exponent,
    filled,
    if_above,
    is_single,
    magnitude,
    nearest_whole,
    power_of_two,
    square_root,
)
from hicks.numerics.simd.loop_math import DENSITY_AT_ZERO

_LOG_2 = math.log(2.0)
_LOG_2_HEAD = 0.693359375
_LOG_2_REST = -2.1219444005469058e-4
_EXP_SERIES = np.array([1.0 / math.factorial(power) for power in range(12)])
_ATANH_SERIES = 2.0 / np.arange(1.0, 20.0, 2.0)
# A minimax fit to a relative 5e-8, which is all that single precision can hold.
_TAIL_ABOVE = (0.5, 0.473608061, 0.210505571, 0.05013039771, 0.005603765252)
_TAIL_BELOW = (1.0, 1.745102458, 1.313380242, 0.5416849265, 0.1256585647, 0.01404655577)


@inline_kernel
def exp(x: Lanes) -> Lanes:
    """The exponential of each lane. The argument is held within 60 of zero in single precision, and within
    600 in double."""
    limit = 60.0 if is_single(x) else 600.0
    x = if_above(x, limit, limit, if_above(-limit, x, -limit, x))
    n = nearest_whole(x * (1.0 / _LOG_2))
    rest = x - n * _LOG_2_HEAD - n * _LOG_2_REST
    degree = 6 if is_single(x) else 11
    series = filled(x, _EXP_SERIES[degree])
    for power in range(degree - 1, -1, -1):
        series = series * rest + _EXP_SERIES[power]
    return series * power_of_two(n)


@inline_kernel
def log(x: Lanes) -> Lanes:
    """The logarithm of each lane, for positive x well inside the range of the precision."""
    n = exponent(x * math.sqrt(2.0))
    fraction = x * power_of_two(0.0 - n)
    ratio = (fraction - 1.0) / (fraction + 1.0)
    degree = 4 if is_single(x) else 9
    series = filled(x, _ATANH_SERIES[degree])
    for power in range(degree - 1, -1, -1):
        series = series * (ratio * ratio) + _ATANH_SERIES[power]
    return n * _LOG_2 + ratio * series


@inline_kernel
def larger(x: Lanes, y: Lanes) -> Lanes:
    return if_above(x, y, x, y)


@inline_kernel
def scaled_tail(x: Lanes) -> Lanes:
    """Phi(-x) exp(x^2 / 2), for x from 0 to 10,000."""
    if not is_single(x):
        # The scalar kernel is arithmetic alone, so it takes lanes too.
        return loop_math.scaled_tail(x)  # type: ignore[arg-type, return-value]
    a, b = _TAIL_ABOVE, _TAIL_BELOW
    above = a[0] + x * (a[1] + x * (a[2] + x * (a[3] + x * a[4])))
    return above / (b[0] + x * (b[1] + x * (b[2] + x * (b[3] + x * (b[4] + x * b[5])))))


@inline_kernel
def normal_tail(x: Lanes) -> Lanes:
    """The normal probability of the tail beyond x: Phi(-|x|)."""
    return scaled_tail(magnitude(x)) * exp(-0.5 * x * x)


@inline_kernel
def log_normal_cdf(x: Lanes) -> Lanes:
    lower = log(scaled_tail(magnitude(x))) - 0.5 * x * x
    return if_above(x, 0.0, log(1.0 - exp(lower)), lower)


@inline_kernel
def tail_distance(log_tail: Lanes) -> Lanes:
    """The x >= 0 at which log Phi(-x) is `log_tail`: Hastings's formula, then one Halley step."""
    radius = square_root(-2.0 * log_tail)
    x = radius - (2.30753 + 0.27061 * radius) / (1.0 + radius * (0.99229 + 0.04481 * radius))
    scaled = scaled_tail(x)
    excess, hazard = log(scaled) - 0.5 * x * x - log_tail, DENSITY_AT_ZERO / scaled
    return x + excess / (hazard + 0.5 * excess * (hazard - x))


@inline_kernel
def normal_quantile(log_below: Lanes, log_above: Lanes) -> Lanes:
    """The point with these log probabilities on either side. Only the smaller need be accurate."""
    distance = tail_distance(if_above(log_below, log_above, log_above, log_below))
    return if_above(log_below, log_above, distance, 0.0 - distance)
