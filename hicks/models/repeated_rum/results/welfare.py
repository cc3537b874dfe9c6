"""Compensating variation, trips and participation under a scenario (section 7 of the paper)."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.random import Generator

from hicks.models.contract import Travel
from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.model.demand import Demand, taste_nodes
from hicks.models.repeated_rum.model.home_utilities import Belief
from hicks.models.repeated_rum.model.on_site import Visitors
from hicks.models.repeated_rum.model.parameters import SIGMA2_ALPHA, SIGMA2_PHI, Tastes, in_raw_units
from hicks.models.repeated_rum.model.utilities import SiteUtilities
from hicks.models.shared.money import money_per_util
from hicks.models.shared.sites.assessment import SITE_FEATURES, AtDraw, Solved, quality_findings
from hicks.models.shared.trips import on_site
from hicks.models.shared.trips.welfare import World, assessment, occasion_findings, valuation
from hicks.numerics.arrays import Matrix, Vector
from hicks.welfare.counterfactual import Counterfactual
from hicks.welfare.outcomes import Valuation, Valuer
from schemas.errors import InputError
from schemas.findings import Finding
from schemas.scenarios import WelfareRequest

FEATURES = SITE_FEATURES | {"conditional", "site_effects"}


def valuer(problem: TripProblem, counterfactual: Counterfactual, request: WelfareRequest) -> Valuer:
    """Check a scenario, and return what values it at each draw."""
    redraw = request.site_effects == "redraw" and problem.site_constants
    if redraw and request.conditional:
        raise InputError(
            "`conditional` learns about people from the sites' own constants, which `redraw` discards. Use "
            "one or the other.",
            "/site_effects",
        )
    is_on_site = on_site.applies(problem, request)
    if request.conditional and is_on_site:
        raise InputError(
            "`conditional` learns each person's taste from their trips, which takes a sample of the "
            "population. Leave it out.",
            "/conditional",
        )
    scenario = assessment(problem, counterfactual, request)
    findings = occasion_findings(scenario) + ([on_site.MISSING_PEOPLE] if is_on_site else [])
    findings += quality_findings([world.quality for world in scenario.states])
    return scenario.valuer(partial(_at_draw, problem, request, redraw), findings)


def travel(problem: TripProblem, draw: Vector) -> Travel:
    covariates, tastes = problem.covariates, Tastes.of(problem, draw)
    if problem.spec.on_site:
        expected = Visitors.at(problem, draw).trips(covariates.occasions)
    else:
        sites = SiteUtilities.of(covariates, tastes.alpha, tastes.beta)
        demand = Demand(sites, covariates.traits @ tastes.gamma, draw[SIGMA2_PHI])
        expected = _Season(demand, covariates.occasions[:, None]).trips
    price = in_raw_units(problem, draw[None]).beta[0, :1]
    estimates = {f"`{problem.names[0]}`": price[0]}
    return Travel(
        problem.people, problem.sites.sites, problem.prices, problem.trips, expected, estimates, price
    )


@dataclass(frozen=True)
class _Season:
    demand: Demand
    occasions: Matrix
    """One column."""

    @cached_property
    def trips(self) -> Matrix:
        trips = self.demand.probabilities()
        trips *= self.occasions
        return trips

    @cached_property
    def access(self) -> Matrix:
        return self.occasions * self.demand.access()[:, None]

    @cached_property
    def log_absence(self) -> Matrix:
        return self.occasions * self.demand.log_stays()

    @property
    def node_weights(self) -> Vector:
        return taste_nodes(self.demand.variance)[1]

    def slopes(self) -> tuple[Matrix, Matrix]:
        return self.occasions * self.demand.own_slopes(), self.occasions * self.demand.total_slopes()


def _at_draw(
    problem: TripProblem, request: WelfareRequest, redraw: bool, draw: Vector, rng: Generator
) -> AtDraw[World, _Season]:
    """Demand at one draw, and how it turns into CV (eq. 37)."""
    tastes, phi, variance = Tastes.of(problem, draw), np.zeros(len(problem.people)), float(draw[SIGMA2_PHI])
    factors, flags = None, list[Finding]()
    if on_site.applies(problem, request):
        factors, flags = on_site.reweighting(problem, request, Visitors.at(problem, draw).met)
    if request.conditional:
        belief = Belief.at(problem, draw)
        phi, variance = belief.means - belief.quadrature().draw(rng), 0.0
    alpha = problem.sites.redrawn(tastes.alpha0, draw[SIGMA2_ALPHA], rng) if redraw else tastes.alpha

    def respond(world: World, shifts: Vector) -> _Season:
        covariates = world.covariates
        sites = SiteUtilities.of(covariates, alpha + world.quality @ tastes.alpha0 + shifts, tastes.beta)
        demand = Demand(sites, covariates.traits @ tastes.gamma - phi, variance)
        return _Season(demand, covariates.occasions[:, None])

    def value(solved: Solved[_Season]) -> Valuation:
        money = money_per_util(tastes.beta[:1] / problem.coding.attribute_scaling.scales[0])
        return replace(valuation(problem.sites.sites, money, solved), flags=flags)

    return AtDraw(respond, value, factors)
