"""Willingness to pay for each attribute, given what was consumed."""

import numpy as np

from hicks.inference.posterior import Posterior
from hicks.inference.summary import interval_rows
from hicks.models.contract import Query
from hicks.models.mdc.data.problem import MdcProblem
from hicks.models.mdc.model.likelihood import marginal_utilities
from hicks.models.mdc.results.margins import held_fixed, people_at_draws
from hicks.models.mdc.results.welfare import money_unit
from schemas.errors import InputError
from schemas.results import ResultTable


def willingness_to_pay(problem: MdcProblem, posterior: Posterior, query: Query) -> ResultTable:
    """For a unit of an attribute in every listed good: its coefficient times their utility, in money."""
    coding, quantities = problem.layout.coding, problem.quantities
    if not coding.attributes.names:
        raise InputError("The model has no attributes to value. Name some in `coefficients`.")
    values = []
    with np.errstate(all="ignore"):
        for curves, coefficients in people_at_draws(problem, posterior, query):
            growth, alpha = np.log1p(quantities / curves.gamma), 1.0 - curves.one_minus_alpha
            worth = np.where(alpha == 0, growth, np.expm1(alpha * growth) / alpha) * curves.gamma
            worth *= problem.budget_sets.prices * np.exp(
                curves.log_psi_over_p - marginal_utilities(curves, quantities, 0)
            )
            totals = problem.occasion_shares * worth[:, problem.listed].sum(axis=1)
            values.append(totals @ coefficients / coding.attribute_scales)
    unit = f"{money_unit(coding.spec)} per person and occasion, per unit of the attribute in every good"
    keys = [
        {"attribute": name, "item": None, "statistic": "mean", "unit": unit}
        for name in coding.attributes.names
    ]
    return ResultTable(rows=interval_rows(keys, np.array(values), query.level), warnings=held_fixed(problem))
