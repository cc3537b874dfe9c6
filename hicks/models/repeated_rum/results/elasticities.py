"""Elasticities of the sample's expected trips, when a variable rises by the same percentage for everybody."""

from functools import partial

import numpy as np

from hicks.derived.quantities import Quantities
from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.model.demand import Demand
from hicks.models.repeated_rum.model.parameters import SIGMA2_PHI, Tastes
from hicks.models.repeated_rum.model.utilities import SiteUtilities
from hicks.numerics.arrays import Vector


def elasticities(problem: TripProblem, seed: int) -> Quantities:
    design, sites = problem.coding.attributes, problem.sites.sites
    numeric = [design.names.index(column) for column in design.numeric]
    pairs = [(None, None), *((None, site) for site in sites), *((site, site) for site in sites)]
    keys = [
        {"variable": design.names[k], "item": item, "with_respect_to": other}
        for k in numeric
        for item, other in pairs
    ]
    at, cost = partial(_elasticities, problem, numeric), 80.0 * len(problem.people) * (len(sites) + 20)
    return Quantities(keys, at, cost, lambda key: "The site has no expected trips.")


def _elasticities(problem: TripProblem, numeric: list[int], draw: Vector, weights: Vector) -> Vector:
    covariates, tastes = problem.covariates, Tastes.of(problem, draw)
    sites = SiteUtilities.of(covariates, tastes.alpha, tastes.beta)
    demand = Demand(sites, covariates.traits @ tastes.gamma, float(draw[SIGMA2_PHI]))
    weights = weights * covariates.occasions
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
