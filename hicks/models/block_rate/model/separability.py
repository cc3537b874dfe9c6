"""The bound that separability puts on the elasticities (Miyawaki et al. 2010, eqs. 22 and 23)."""

import math

import numpy as np

from hicks.models.block_rate.model.schedules import Schedules
from hicks.numerics.arrays import Vector


def separability_slopes(schedules: Schedules, income: Vector) -> Vector:
    """The extremes, over all kinks, of the rise in log virtual income per rise in log price.

    It is zero at the end of a free block, where demand must fall with the price.
    """
    rises = np.diff(schedules.prices, axis=1)
    kinks = rises > 0
    rise, price, end = rises[kinks], schedules.prices[:, :-1][kinks], schedules.ends[:, :-1][kinks]
    with np.errstate(divide="ignore"):
        slopes = np.log1p(rise * end / schedules.virtual_incomes(income)[:, :-1][kinks]) / np.log1p(
            rise / price
        )
    return np.array([slopes.min(), slopes.max()]) if slopes.size else np.empty(0)


def highest_price_elasticity(slopes: Vector, income_elasticity: float) -> float:
    """The bound that separability sets."""
    return min((-slope * income_elasticity for slope in slopes.tolist()), default=math.inf)
