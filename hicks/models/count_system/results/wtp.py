"""Willingness to pay per trip: how far a unit of a covariate lifts every reservation price (eq. 48)."""

import numpy as np

from hicks.derived.quantities import Quantities
from hicks.models.count_system.data.covariates import PRICE
from hicks.models.count_system.data.problem import CountProblem
from hicks.models.count_system.model.parameters import split
from hicks.models.shared.money import WRONG_SIGN, money_per_util
from hicks.numerics.arrays import Vector
from schemas.errors import InputError


def willingness_to_pay(problem: CountProblem, seed: int) -> Quantities:
    """The fee per trip that would offset one more unit of each attribute and site covariate, at each site."""
    covariates, hierarchy = problem.covariates, problem.site_covariates
    coding = covariates.coding
    if coding.price is None:
        raise InputError("Willingness to pay needs a `price`. Name that column in the model.", "/model/price")
    names = coding.attributes.names + hierarchy.design.names
    if not names:
        raise InputError("This model has no `attributes` or `site_covariates` to put a price on. Add one.")
    attributes = [coding.names.index(name) for name in coding.attributes.names]

    def at(draw: Vector, weights: Vector) -> Vector:
        pieces = split(problem, draw)
        slopes = pieces.coefficients[:, 1:].T / covariates.scaling.scales[:, None]
        qualities = hierarchy.scaling.in_raw_units(pieces.site_effects)[hierarchy.stated]
        effects = np.vstack([slopes[attributes], np.outer(qualities, np.ones(len(problem.sites)))])
        return np.ravel(effects * money_per_util(slopes[PRICE]))

    unit = "price units per trip and unit of the attribute"
    keys = (
        {"attribute": x, "item": site, "statistic": "mean", "unit": unit}
        for x in names
        for site in problem.sites
    )
    return Quantities(keys, at, 1e5, lambda key: WRONG_SIGN)
