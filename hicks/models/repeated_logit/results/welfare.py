"""Compensating variation, trips and participation under a scenario."""

from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np
from numpy.random import Generator

from hicks.models.contract import Travel
from hicks.models.repeated_logit.data.problem import LogitProblem
from hicks.models.repeated_logit.model.demand import Season
from hicks.models.repeated_logit.model.likelihood import memberships
from hicks.models.shared.money import money_per_util
from hicks.models.shared.sites.assessment import SITE_FEATURES, AtDraw, Solved, quality_findings
from hicks.models.shared.trips import on_site
from hicks.models.shared.trips.welfare import World, assessment, occasion_findings, valuation
from hicks.numerics.arrays import Vector
from hicks.welfare.counterfactual import Counterfactual
from hicks.welfare.outcomes import Valuation, Valuer
from schemas.errors import InputError, listing
from schemas.findings import Finding
from schemas.scenarios import WelfareRequest

FEATURES = SITE_FEATURES | {"conditional"}


def valuer(problem: LogitProblem, counterfactual: Counterfactual, request: WelfareRequest) -> Valuer:
    """Check a scenario, and return what values it at each draw."""
    is_on_site = on_site.applies(problem, request)
    if request.conditional and (problem.layout.classes is None or is_on_site):
        raise InputError(
            "`conditional` learns each person's class from their trips, which takes `classes` and a sample "
            "of the population. Leave it out.",
            "/conditional",
        )
    scenario = assessment(problem, counterfactual, request)
    if scenario.targets is not None and (unknown := (scenario.targets.means > 0) & ~problem.visited).any():
        raise InputError(
            f"Nobody in the fit visited {listing(list(compress(problem.sites.sites, unknown)))}, so there is "
            "no constant to calibrate. Leave it out of the counts, or merge it with a neighbour.",
            "/calibrate",
        )
    is_instrumented = bool(problem.second_stage and problem.second_stage.strengths)
    findings = occasion_findings(scenario) + ([on_site.MISSING_PEOPLE] if is_on_site else [])
    findings += quality_findings([world.quality for world in scenario.states], is_instrumented)
    return scenario.valuer(partial(_at_draw, problem, request), findings)


def travel(problem: LogitProblem, draw: Vector) -> Travel:
    season, weights = Season.at(problem, draw), problem.people.weights
    expected = season.trips_when_met() if problem.spec.on_site else season.trips
    trips = weights[:, None] * season.occasions * np.exp(season.log_going)
    mean = np.sum(trips * season.prices) / trips.sum() / problem.coding.attribute_scaling.scales[0]
    name = f"`{problem.names[0]}`" if np.ptp(season.prices) == 0 else "the average trip's price coefficient"
    lambdas = np.exp(draw[problem.layout.log_lambda])
    estimates = {name: mean} | {
        f"`{x}`": scale for x, scale in zip(problem.nests.names[:3], lambdas, strict=False)
    }
    # Within a nest the response is steeper by its lambda, and that sets the value of a trip to one site.
    slopes = np.array([mean, mean / lambdas.mean() if lambdas.size else mean])
    return Travel(
        problem.people, problem.sites.sites, problem.prices, problem.trips, expected, estimates, slopes
    )


def _at_draw(
    problem: LogitProblem, request: WelfareRequest, draw: Vector, rng: Generator
) -> AtDraw[World, Season]:
    shares, factors, flags = (
        memberships(problem, draw) if request.conditional else None,
        None,
        list[Finding](),
    )
    if on_site.applies(problem, request):
        factors, flags = on_site.reweighting(problem, request, Season.at(problem, draw).met)

    def respond(world: World, shifts: Vector) -> Season:
        shifts = shifts + world.quality @ draw[problem.layout.alpha0]
        return Season.at(problem, draw, world.covariates, shifts, shares)

    def value(solved: Solved[Season]) -> Valuation:
        before = solved.before
        money = before.shares * money_per_util(before.prices / problem.coding.attribute_scaling.scales[0])
        return replace(valuation(problem.sites.sites, money, solved), flags=flags)

    return AtDraw(respond, value, factors)
