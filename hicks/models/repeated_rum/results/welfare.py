"""Compensating variation, trips and participation under a scenario (section 7 of the paper)."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.random import Generator

from hicks.models.contract import Travel
from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.model.demand import Demand, taste_nodes
from hicks.models.repeated_rum.model.home_utilities import Belief
from hicks.models.repeated_rum.model.parameters import SIGMA2_ALPHA, SIGMA2_PHI, Tastes, in_raw_units
from hicks.models.repeated_rum.model.utilities import SiteUtilities
from hicks.models.shared.money import money_per_util
from hicks.models.shared.sites.assessment import SITE_FEATURES, AtDraw, quality_findings
from hicks.models.shared.trips.welfare import World, assessment, occasion_findings, valuation
from hicks.numerics.arrays import Matrix, Vector
from hicks.welfare.counterfactual import Counterfactual
from hicks.welfare.outcomes import Valuer
from schemas.errors import InputError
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
    scenario = assessment(problem, counterfactual, request)
    findings = occasion_findings(scenario) + quality_findings([world.quality for world in scenario.states])
    return scenario.valuer(partial(_at_draw, problem, redraw, bool(request.conditional)), findings)


def travel(problem: TripProblem, draw: Vector) -> Travel:
    covariates, tastes = problem.covariates, Tastes.of(problem, draw)
    sites = SiteUtilities.of(covariates, tastes.alpha, tastes.beta)
    demand = Demand(sites, covariates.traits @ tastes.gamma, draw[SIGMA2_PHI])
    expected, price = (
        _Season(demand, covariates.occasions[:, None]).trips,
        in_raw_units(problem, draw[None]).beta[0, :1],
    )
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
        return self.occasions * self.demand.probabilities()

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
    problem: TripProblem, redraw: bool, conditional: bool, draw: Vector, rng: Generator
) -> AtDraw[World, _Season]:
    """Demand at one draw, and how it turns into CV (eq. 37)."""
    tastes, phi, variance = Tastes.of(problem, draw), np.zeros(len(problem.people)), float(draw[SIGMA2_PHI])
    if conditional:
        belief = Belief.at(problem, draw)
        phi, variance = belief.means - belief.quadrature().draw(rng), 0.0
    alpha = problem.sites.redrawn(tastes.alpha0, draw[SIGMA2_ALPHA], rng) if redraw else tastes.alpha

    def respond(world: World, shifts: Vector) -> _Season:
        covariates = world.covariates
        sites = SiteUtilities.of(covariates, alpha + world.quality @ tastes.alpha0 + shifts, tastes.beta)
        demand = Demand(sites, covariates.traits @ tastes.gamma - phi, variance)
        return _Season(demand, covariates.occasions[:, None])

    money = money_per_util(tastes.beta[:1] / problem.coding.attribute_scaling.scales[0])
    return AtDraw(respond, partial(valuation, problem.sites.sites, money))
