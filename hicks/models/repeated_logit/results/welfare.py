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
from hicks.models.shared.trips.welfare import World, assessment, occasion_findings, valuation
from hicks.numerics.arrays import Matrix, Vector
from hicks.welfare.counterfactual import Counterfactual
from hicks.welfare.outcomes import Valuation, Valuer
from schemas.errors import InputError, listing
from schemas.findings import caution, serious
from schemas.scenarios import WelfareRequest

FEATURES = SITE_FEATURES | {"conditional"}

FEWEST_EFFECTIVE = 20
ON_SITE = caution(
    "on_site_population",
    "People are weighted by one over their expected trips, to stand for everybody who could have been met at "
    "the sites. Those who live too far off to turn up are missing, so averages per person are too high for a "
    "`population` that includes them. Values per trip, and totals under `calibrate` with counts, depend on "
    "that far less.",
)
FEW_STAND_FOR_MOST = serious(
    "on_site_weights",
    f"fewer than {FEWEST_EFFECTIVE} people who seldom visit stand for most of the population, so averages "
    "per person are rough; drop distant homes with `where`, or give a sample of the population as `data`",
)


def valuer(problem: LogitProblem, counterfactual: Counterfactual, request: WelfareRequest) -> Valuer:
    """Check a scenario, and return what values it at each draw."""
    is_on_site = problem.spec.on_site and request.data is None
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
    findings = occasion_findings(scenario) + ([ON_SITE] if is_on_site else [])
    findings += quality_findings([world.quality for world in scenario.states], is_instrumented)
    return scenario.valuer(partial(_at_draw, problem, bool(request.conditional), is_on_site), findings)


def travel(problem: LogitProblem, draw: Vector) -> Travel:
    season, weights = Season.at(problem, draw), problem.people.weights
    expected = _when_met(season) if problem.spec.on_site else season.trips
    trips = weights[:, None] * season.occasions * np.exp(season.log_going)
    mean = np.sum(trips * season.prices) / trips.sum() / problem.coding.attribute_scaling.scales[0]
    name = f"`{problem.names[0]}`" if np.ptp(season.prices) == 0 else "the average trip's price coefficient"
    lambdas = np.exp(draw[problem.layout.log_lambda])
    estimates = {name: mean} | {
        f"`{x}`": scale for x, scale in zip(problem.nests.names[:3], lambdas, strict=False)
    }
    # Within a nest the response is steeper by its lambda, and that sets the value of a trip to one site.
    slopes = np.array([mean, mean / lambdas.mean() if lambdas.size else mean])
    return Travel(problem.sites.sites, problem.prices, problem.trips, expected, estimates, slopes)


def _when_met(season: Season) -> Matrix:
    """The expected trips of somebody who is met on site."""
    trips = np.zeros(season.classes[0].chances.shape)
    for each, shares in zip(season.classes, season.met_shares.T, strict=True):
        going = np.exp(each.log_going)
        scales = shares * (1.0 + (season.occasions[:, 0] - 1.0) * going) / np.maximum(going, 1e-300)
        trips += scales[:, None] * each.chances
    return trips


def _at_draw(
    problem: LogitProblem, conditional: bool, is_on_site: bool, draw: Vector, rng: Generator
) -> AtDraw[World, Season]:
    shares = memberships(problem, draw) if conditional else None
    factors = Season.at(problem, draw).rarity() if is_on_site else None

    def respond(world: World, shifts: Vector) -> Season:
        shifts = shifts + world.quality @ draw[problem.layout.alpha0]
        return Season.at(problem, draw, world.covariates, shifts, shares)

    def value(solved: Solved[Season]) -> Valuation:
        before = solved.before
        money = before.shares * money_per_util(before.prices / problem.coding.attribute_scaling.scales[0])
        found, weights = valuation(problem.sites.sites, money, solved), problem.people.weights
        is_rough = factors is not None and (weights @ factors) ** 2 < FEWEST_EFFECTIVE * np.sum(
            (weights * factors) ** 2 / problem.people.frequencies
        )
        return replace(found, flags=[FEW_STAND_FOR_MOST] if is_rough else [])

    return AtDraw(respond, value, factors)
