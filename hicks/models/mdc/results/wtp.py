"""Willingness to pay for each attribute, given what was consumed."""

import numpy as np

from hicks.derived.quantities import Quantities
from hicks.models.mdc.data.problem import MdcProblem
from hicks.models.mdc.model.likelihood import marginal_utilities
from hicks.models.mdc.results.margins import cost, people_at
from hicks.models.mdc.results.welfare import money_unit
from hicks.numerics.arrays import Vector
from schemas.errors import InputError


def willingness_to_pay(problem: MdcProblem, seed: int) -> Quantities:
    """What a unit of each attribute in every listed good is worth: its coefficient times their utility, in
    money."""
    coding, quantities = problem.layout.coding, problem.quantities
    if not coding.attributes.names:
        raise InputError("The model has no attributes to value. Name some in `coefficients`.")

    people = people_at(problem, seed)

    def at(draw: Vector, weights: Vector) -> Vector:
        curves, coefficients = people(draw)
        growth, alpha = np.log1p(quantities / curves.gamma), 1.0 - curves.one_minus_alpha
        worth = np.where(alpha == 0, growth, np.expm1(alpha * growth) / alpha) * curves.gamma
        worth *= problem.budget_sets.prices * np.exp(
            curves.log_psi_over_p - marginal_utilities(curves, quantities, 0)
        )
        totals = problem.occasion_shares(weights) * worth[:, problem.listed].sum(axis=1)
        return np.asarray(totals @ coefficients / coding.attribute_scales)

    unit = f"{money_unit(coding.spec)} per person and occasion, per unit of the attribute in every good"
    keys = [
        {"attribute": name, "item": None, "statistic": "mean", "unit": unit}
        for name in coding.attributes.names
    ]
    return Quantities(keys, at, cost(problem), incomplete=coding.spec.satiation_covariates)
