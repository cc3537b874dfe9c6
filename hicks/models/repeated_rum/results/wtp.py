"""Willingness to pay per trip."""

import numpy as np

from hicks.derived.quantities import Quantities
from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.model.parameters import in_raw_units
from hicks.models.shared.money import money_per_util
from hicks.models.shared.trips.tables import wtp_per_trip
from hicks.numerics.arrays import Vector


def willingness_to_pay(problem: TripProblem, seed: int) -> Quantities:
    """What one more unit of each attribute and site covariate is worth, on one trip."""

    def at(draw: Vector, weights: Vector) -> Vector:
        raw = in_raw_units(problem, draw[None])
        return np.append(raw.beta[0, 1:], raw.alpha0[0, problem.sites.stated]) * money_per_util(
            raw.beta[0, :1]
        )

    return wtp_per_trip(problem, at, 1e5)
