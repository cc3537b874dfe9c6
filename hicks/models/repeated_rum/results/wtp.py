"""Willingness to pay per trip."""

import numpy as np

from hicks.inference.posterior import Posterior
from hicks.inference.summary import interval_rows
from hicks.models.contract import Query
from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.model.parameters import in_raw_units
from hicks.models.repeated_rum.results.welfare import WRONG_SIGN
from schemas.errors import InputError
from schemas.results import ResultTable


def willingness_to_pay(problem: TripProblem, posterior: Posterior, query: Query) -> ResultTable:
    """For one more unit of an attribute or site covariate, on one trip."""
    names = problem.coding.attributes.names[1:] + problem.sites.design.names
    if not names:
        raise InputError("This model has only a price. Add `attributes` or `site_covariates` to value them.")
    raw = in_raw_units(problem, posterior.thinned(4000))
    marginal_utility = np.where(raw.beta[:, :1] < 0.0, -raw.beta[:, :1], np.nan)
    unit = "price units per trip and unit of the attribute"
    keys = [{"attribute": name, "item": None, "statistic": "mean", "unit": unit} for name in names]
    rows = interval_rows(
        keys, np.hstack([raw.beta[:, 1:], raw.alpha0[:, 1:]]) / marginal_utility, query.level
    )
    share = np.isnan(marginal_utility).mean()
    return ResultTable(rows=rows, warnings=[f"Undefined in {share:.1%} of draws. {WRONG_SIGN}"] * bool(share))
