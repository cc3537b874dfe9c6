"""Normal tails and quantiles in double precision without branches, so that loops over them vectorise.

The rational functions are minimax fits. None of these functions passes a NaN on reliably.
"""

import math

import numpy as np

from hicks.numerics.compile import inline_kernel

DENSITY_AT_ZERO = 1.0 / math.sqrt(2.0 * math.pi)

_CERTAIN = 34.0
"""Beyond this many standard deviations, products of tails would leave the normal numbers."""
_LOG_2 = math.log(2.0)
_ROUNDER = 1.5 * 2.0**52
_BITS_OF_SQRT_HALF = 0x3FE6A09E667F3BCD
_RADIUS_AT_HALF = math.sqrt(2.0 * _LOG_2)

# fmt: off
_TAIL_ABOVE = (0.5000000000131634, 0.6182000705796393, 0.3709614166106314, 0.1343151003424695,
               0.030769862502126377, 0.00426258947737436, 0.000287612679760399, 0.0)
_TAIL_BELOW = (1.0, 2.0342847047416015, 1.8650471444856622, 1.0055419984242977,
               0.3473629714750949, 0.07784954205304105, 0.010684727327280067, 0.0007209380752107949)
_QUANTILE_ABOVE = (1.1774100182340381, 1.528839408703297, 0.6166081631229035, 0.08785919040674048,
                   0.0038791638924559014, 4.172228499041441e-05, 6.342795991462321e-08, 0.0)
_QUANTILE_BELOW = (1.0, 1.7024686957918842, 1.0058876100972733, 0.24873708216880103,
                   0.024306127340891222, 0.0007868049826099771, 6.347846695643484e-06, 6.873141712294216e-09)
# fmt: on
_EXP_TERMS = tuple(1.0 / math.factorial(n) for n in range(3, 11))
_LOG_TERMS = tuple(2.0 / (2 * n + 1) for n in range(8))


@inline_kernel
def _polynomial(c: tuple[float, ...], x: float) -> float:
    """Eight terms by Estrin's scheme, whose chain of dependent steps is half as long as Horner's."""
    square = x * x
    low = (c[0] + c[1] * x) + square * (c[2] + c[3] * x)
    high = (c[4] + c[5] * x) + square * (c[6] + c[7] * x)
    return low + square * square * high


@inline_kernel
def loop_exp(x: float) -> float:
    """The exponential, to a relative 1e-12 for x up to 700. Below -600 it stays at exp(-600)."""
    x = max(x, -600.0)
    shifted = x * (1.0 / _LOG_2) + _ROUNDER
    whole = np.float64(shifted).view(np.int64) - np.float64(_ROUNDER).view(np.int64)
    r = x - whole * _LOG_2
    series = 1.0 + r + r * r * (0.5 + r * _polynomial(_EXP_TERMS, r))
    return float(series * np.int64((whole + 1023) << 52).view(np.float64))


@inline_kernel
def loop_log(x: float) -> float:
    """The logarithm, to 1e-13 for positive normal numbers."""
    bits = np.float64(x).view(np.int64)
    power = (bits - _BITS_OF_SQRT_HALF) >> 52
    mantissa = np.int64(bits - (power << 52)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return float(power * _LOG_2 + s * _polynomial(_LOG_TERMS, s * s))


@inline_kernel
def scaled_tail(x: float) -> float:
    """The normal tail without its exponential factor: Phi(-x) exp(x^2 / 2) for x >= 0, to a relative
    3e-11."""
    return _polynomial(_TAIL_ABOVE, x) / _polynomial(_TAIL_BELOW, x)


@inline_kernel
def tail_quantile(log_tail: float) -> float:
    """The x >= 0 at which log Phi(-x) is `log_tail`, to 5e-9 as far out as x = 10."""
    radius = math.sqrt(-2.0 * log_tail)
    r = radius - _RADIUS_AT_HALF
    return radius - _polynomial(_QUANTILE_ABOVE, r) / _polynomial(_QUANTILE_BELOW, r)


@inline_kernel
def loop_cdf_and_pdf(x: float) -> tuple[float, float]:
    """Phi(x) and phi(x), which share an exponential. The tail is good to a relative 3e-11."""
    size = min(abs(x), _CERTAIN)
    bell = loop_exp(-0.5 * size * size)
    tail = bell * scaled_tail(size)
    return 1.0 - tail if x > 0.0 else tail, DENSITY_AT_ZERO * bell


@inline_kernel
def loop_cdf(x: float) -> float:
    """The standard normal distribution function."""
    return loop_cdf_and_pdf(x)[0]


@inline_kernel
def loop_quantile(probability: float) -> float:
    """The x at which Phi(x) is this probability."""
    distance = tail_quantile(loop_log(min(probability, 1.0 - probability)))
    return distance if probability > 0.5 else -distance
