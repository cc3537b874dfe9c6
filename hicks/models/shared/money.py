"""The one rule for turning utility into money: it takes a negative price coefficient."""

import numpy as np

from hicks.numerics.arrays import Vector

WRONG_SIGN = (
    "The price coefficient is not negative there, as if people liked to pay, so utility has no money value. "
    "Check the price column, or add data in which it varies more. If it is money received, such as a wage, "
    "name "
    'its negative as `price`, with "derived": {"cost": "-wage"}.'
)


def money_per_util(price_coefficients: Vector) -> Vector:
    """Minus one over each price coefficient, and NaN for one that is not negative."""
    return -1.0 / np.where(price_coefficients < 0.0, price_coefficients, np.nan)
