"""Elasticities of the sample's expected trips, when a variable rises by the same percentage for everybody."""

from hicks.derived.quantities import Quantities
from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.model.demand import Demand
from hicks.models.repeated_rum.model.on_site import Going
from hicks.models.repeated_rum.model.parameters import SIGMA2_PHI, Tastes
from hicks.models.repeated_rum.model.utilities import SiteUtilities
from hicks.models.shared.trips.on_site import rarity
from hicks.models.shared.trips.tables import Response, trip_elasticities
from hicks.numerics.arrays import Vector


def elasticities(problem: TripProblem, seed: int) -> Quantities:
    def responses(draw: Vector, weights: Vector) -> list[Response]:
        covariates, tastes = problem.covariates, Tastes.of(problem, draw)
        sites = SiteUtilities.of(covariates, tastes.alpha, tastes.beta)
        means, variance = covariates.traits @ tastes.gamma, float(draw[SIGMA2_PHI])
        if problem.spec.on_site:
            weights = weights * rarity(problem, Going.of(sites, means, variance).logs)
        demand = Demand(sites, means, variance)
        slopes = demand.own_slopes(), demand.total_slopes()
        return [Response(weights * covariates.occasions, [*tastes.beta], demand.probabilities(), *slopes)]

    return trip_elasticities(problem, responses, 80.0 * len(problem.people) * (len(problem.sites.sites) + 20))
