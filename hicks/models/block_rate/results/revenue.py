"""The scaling of unit prices at which expected revenue meets a goal."""

import math
from collections.abc import Callable
from typing import NamedTuple

from scipy.optimize import brentq

WIDEST_FACTOR = 50.0
_LADDER = (0.05, 0.15, 0.4, 0.8, 1.5, 2.5, math.log(WIDEST_FACTOR))


class Goal(NamedTuple):
    """The revenue wanted per household: a multiple of the baseline's, plus an amount."""

    multiple: float
    amount: float


def balancing_log_factor(surplus: Callable[[float], float]) -> float:
    """The root of `surplus`, a function of the log factor, or NaN if it has none in range.

    Revenue need not rise with prices, so there may be two roots. The search goes outward from the stated
    prices, first to just past where the tangent there meets zero.
    """
    stated = surplus(0.0)
    if stated == 0.0:
        return 0.0
    slope = (surplus(1e-3) - stated) / 1e-3
    guess = [-1.2 * stated / slope] if abs(stated) < 0.5 * abs(slope) else []
    direction = -math.copysign(1.0, stated * slope)
    for far in guess + [side * step for step in _LADDER for side in (direction, -direction)]:
        if surplus(far) * stated <= 0.0:
            return float(brentq(surplus, 0.0, far, xtol=1e-10))
    return math.nan
