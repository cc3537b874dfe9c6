"""Exact draws from a truncated normal, by rejection (Robert 1995), however far into a tail."""

import math

from numpy.random import Generator

from hicks.numerics.compile import kernel


@kernel
def draw_between(rng: Generator, lower: float, upper: float) -> float:
    """A standard normal given lower <= x <= upper. Either bound may be infinite; a NaN bound gives NaN."""
    if not lower < upper:
        return lower if lower >= upper else math.nan
    sign = 1.0
    if lower + upper < 0.0:
        lower, upper, sign = -upper, -lower, -1.0
    nearest = max(lower, 0.0)
    if (upper - lower) * max(nearest, 0.5) < 1.0:
        while True:
            x = lower + (upper - lower) * rng.random()
            if 2.0 * rng.standard_exponential() >= (x - nearest) * (x + nearest):
                return sign * x
    if lower < 0.5:
        while True:
            x = rng.standard_normal()
            if lower >= 0.0:
                x = abs(x)
            if lower <= x <= upper:
                return sign * x
    rate = 0.5 * (lower + math.hypot(lower, 2.0))
    while True:
        x = lower + rng.standard_exponential() / rate
        if x <= upper and 2.0 * rng.standard_exponential() >= (x - rate) ** 2:
            return sign * x
