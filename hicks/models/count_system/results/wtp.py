"""Willingness to pay per trip: how far a unit of a covariate lifts every reservation price (eq. 48)."""

import numpy as np

from hicks.inference.posterior import Posterior
from hicks.inference.summary import interval_rows
from hicks.models.contract import Query
from hicks.models.count_system.data.covariates import PRICE
from hicks.models.count_system.data.problem import CountProblem
from hicks.models.count_system.model.parameters import split
from schemas.errors import InputError, listing
from schemas.results import ResultTable

DRAWS = 2000


def willingness_to_pay(problem: CountProblem, posterior: Posterior, query: Query) -> ResultTable:
    covariates, hierarchy, sites = problem.covariates, problem.site_covariates, problem.sites
    coding = covariates.coding
    if coding.price is None:
        raise InputError("Willingness to pay needs a `price`. Name that column in the model.", "/model/price")
    pieces = split(problem, posterior.thinned(DRAWS))
    slopes = pieces.coefficients[..., 1:] / covariates.scales
    effects = {name: slopes[..., coding.names.index(name)] for name in coding.attributes.names}
    qualities = hierarchy.in_raw_units(pieces.site_effects)[:, 1:]
    effects |= {name: qualities[:, k, None] for k, name in enumerate(hierarchy.design.names)}
    if not effects:
        raise InputError("This model has no `attributes` or `site_covariates` to put a price on. Add one.")
    own = slopes[..., PRICE]
    keys = [
        {
            "attribute": name,
            "item": site,
            "statistic": "mean",
            "unit": "price units per trip and unit of the attribute",
        }
        for name in effects
        for site in sites
    ]
    rows = interval_rows(keys, np.hstack([effect / -own for effect in effects.values()]), query.level)
    shares = {site: share for site, share in zip(sites, (own >= 0.0).mean(axis=0), strict=True) if share > 0}
    for row in rows:
        if row["item"] in shares:
            row["mean"] = row["sd"] = None
    doubtful = listing([f"{site} ({share:.1%})" for site, share in shares.items()], 30)
    warning = (
        f"The own-price coefficient is not negative in some draws at {doubtful}. A ratio to it has no finite "
        "mean or sd there; read the median and the interval."
    )
    return ResultTable(rows=rows, warnings=[warning] if shares else [])
