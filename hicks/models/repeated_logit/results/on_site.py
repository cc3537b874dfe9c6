"""What a sample that was taken at the sites is expected to show, and what it cannot."""

import math

import numpy as np

from hicks.models.repeated_logit.data.problem import LogitProblem
from hicks.models.repeated_logit.model.demand import Season
from hicks.numerics.arrays import Matrix
from schemas.findings import Finding, caution, serious

FEWEST_EFFECTIVE = 20
MOST_DISPERSION = 1.3
"""Of the variance of people's trips over the model's, besides what chance allows."""

MISSING_PEOPLE = caution(
    "on_site_population",
    "People are weighted by one over their expected trips, to stand for everybody who could have been met at "
    "the sites. Those who live too far off to turn up are missing, so averages per person are too high for a "
    "`population` that includes them. Values per trip, and totals under `calibrate` with counts, depend on "
    "that far less.",
)
_FEW_STAND_FOR_MOST = serious(
    "on_site_weights",
    f"fewer than {FEWEST_EFFECTIVE} people who seldom visit stand for most of the population, so averages "
    "per person are rough; drop distant homes with `where`, or give a sample of the population as `data`",
)
_TOO_AVID = serious(
    "on_site_avidity",
    "people differ in how often they go more than the model allows, so sampling on site is only partly "
    "undone and averages and totals are too large; quote the values per trip, or `calibrate` to counts",
)


def trips_when_met(season: Season) -> Matrix:
    """The expected trips of somebody who is met on site, as person x site."""
    trips = np.zeros(season.classes[0].chances.shape)
    for each, shares in zip(season.classes, season.met_shares.T, strict=True):
        going = np.exp(each.log_going)
        scales = shares * (1.0 + (season.occasions[:, 0] - 1.0) * going) / np.maximum(going, 1e-300)
        trips += scales[:, None] * each.chances
    return trips


def weight_flags(problem: LogitProblem, season: Season) -> list[Finding]:
    """A flag if a few people decide the averages that `Season.rarity` weights."""
    weights = problem.people.weights * season.rarity()
    effective = weights.sum() ** 2 / np.sum(weights**2 / problem.people.frequencies)
    return [_FEW_STAND_FOR_MOST] if effective < FEWEST_EFFECTIVE else []


def avidity_flags(problem: LogitProblem, season: Season) -> list[Finding]:
    """A flag if trips vary more than the model says. The correction rests on how much they do."""
    going = np.exp(np.column_stack([each.log_going for each in season.classes]))
    further, shares, people = (season.occasions - 1.0) * going, season.met_shares, problem.people
    mean = np.sum(shares * further, axis=1)
    variance = np.sum(shares * (further * (1.0 - going) + (further - mean[:, None]) ** 2), axis=1)
    squares = (problem.covariates.occasions - problem.stays - 1.0 - mean) ** 2
    limit = MOST_DISPERSION + 8.0 * math.sqrt(people.design_effect / people.powers.sum())
    return [_TOO_AVID] if people.weights @ squares > limit * (people.weights @ variance) else []
