"""Willingness to pay per trip."""

import numpy as np

from hicks.derived.quantities import Quantities
from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.model.parameters import in_raw_units
from hicks.models.shared.money import WRONG_SIGN, money_per_util
from hicks.numerics.arrays import Vector
from schemas.errors import InputError


def willingness_to_pay(problem: TripProblem, seed: int) -> Quantities:
    """What one more unit of each attribute and site covariate is worth, on one trip."""
    names = problem.coding.attributes.names[1:] + problem.sites.design.names
    if not names:
        raise InputError("This model has only a price. Add `attributes` or `site_covariates` to value them.")

    def at(draw: Vector, weights: Vector) -> Vector:
        raw = in_raw_units(problem, draw[None])
        return np.append(raw.beta[0, 1:], raw.alpha0[0, 1:]) * money_per_util(raw.beta[0, :1])

    unit = "price units per trip and unit of the attribute"
    keys = [{"attribute": name, "item": None, "statistic": "mean", "unit": unit} for name in names]
    return Quantities(keys, at, 1e5, lambda key: WRONG_SIGN)
