"""Elasticities of the sample's expected trips, when a variable rises by the same percentage for everybody."""

import numpy as np

from hicks.inference.posterior import Posterior
from hicks.inference.summary import interval_rows
from hicks.models.contract import Query
from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.model.demand import Demand
from hicks.models.repeated_rum.model.parameters import SIGMA2_PHI, Tastes
from hicks.models.repeated_rum.model.utilities import SiteUtilities
from hicks.numerics.arrays import Vector
from schemas.results import ResultTable

_DRAWS = 100


def elasticities(problem: TripProblem, posterior: Posterior, query: Query) -> ResultTable:
    design, sites = problem.coding.attributes, problem.sites.sites
    numeric = [design.names.index(column) for column, levels in design.levels.items() if levels is None]
    pairs = [(None, None), *((None, site) for site in sites), *((site, site) for site in sites)]
    keys = [
        {"variable": design.names[k], "item": item, "with_respect_to": other}
        for k in numeric
        for item, other in pairs
    ]
    values = np.array([_elasticities(problem, numeric, draw) for draw in posterior.thinned(_DRAWS)])
    rows = interval_rows(keys, values, query.level)
    warnings = ["A null marks a site with no expected trips."] * any(row["mean"] is None for row in rows)
    return ResultTable(rows=rows, warnings=warnings)


def _elasticities(problem: TripProblem, numeric: list[int], draw: Vector) -> Vector:
    covariates, tastes = problem.covariates, Tastes.of(problem, draw)
    sites = SiteUtilities.of(covariates, tastes.alpha, tastes.beta)
    demand = Demand(sites, covariates.traits @ tastes.gamma, float(draw[SIGMA2_PHI]))
    weights = problem.people.weights * covariates.occasions
    trips = weights @ demand.probabilities()
    trips[trips <= 0.0] = np.nan
    total_slopes, own_slopes = demand.total_slopes(), demand.own_slopes()
    centres, scales = problem.coding.attribute_scaling
    parts = []
    for k in numeric:
        changes = tastes.beta[k] * (covariates.attributes[k] + centres[k] / scales[k])
        of_total = weights @ (total_slopes * changes) / (np.nansum(trips) or np.nan)
        parts += [[of_total.sum()], of_total, weights @ (own_slopes * changes) / trips]
    return np.concatenate(parts)
