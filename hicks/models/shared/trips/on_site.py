"""Samples that were taken at the sites, and so hold people in proportion to their trips (Shaw 1988).

Somebody with N trips in T occasions has the usual likelihood times (N / T) / P(trip), where P(trip) is the
chance that anybody with those covariates goes on one occasion. They stand for 1 / (T P(trip)) people.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from hicks.models.shared.trips.problem import SeasonProblem
from hicks.numerics.arrays import Matrix, Vector
from schemas.errors import InputError
from schemas.findings import Finding, caution, serious
from schemas.scenarios import WelfareRequest

FEWEST_EFFECTIVE = 20
MOST_DISPERSION = 1.3
"""Of the variance of people's trips over the model's, besides what chance allows."""
LEAST_PARTICIPATION = 0.2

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
_MOSTLY_UNSEEN = serious(
    "on_site_unseen",
    f"by the model under {LEAST_PARTICIPATION:.0%} of people ever go, and nobody who was met can show how "
    "many never do, so averages per person and totals may be far too small; quote the values per trip, or "
    "`calibrate` to counts",
)


class Met(NamedTuple):
    """What a model expects of the people who were met, at one draw."""

    log_chances: Vector
    """Each person's log P(trip)."""
    going: Matrix
    """Person x kind of person, such as a class or a taste for trips: the chance of a trip on an occasion."""
    shares: Matrix
    """The probability of each kind, for somebody who is met."""


def refuse_uninformative(season: SeasonProblem) -> None:
    """Check that everybody in a sample taken on site has a trip, and that somebody has a second."""
    totals, people, column = season.trips.sum(axis=1), season.people, season.spec.trips
    if (absent := np.flatnonzero(totals < 1.0 - 1e-9)).size:
        raise InputError(
            f"With `on_site` everybody has taken a trip, but `{column}` adds up to less than 1 for "
            f"{people.describe(absent)}. Count the trip on which they were met, or drop them with `where`.",
            "/model/on_site",
        )
    if not people.weights @ (totals - 1.0) > 1e-9:
        raise InputError(
            "Nobody with any weight took a second trip, so how often people go cannot be estimated. Check "
            f"that `{column}` counts the whole season's trips.",
            "/model/trips",
        )


def log_selection(problem: SeasonProblem, stays: Vector, log_chances: Vector) -> Vector:
    """What sampling on site adds to each person's log-likelihood."""
    return np.asarray(np.log(1.0 - stays / problem.covariates.occasions) - log_chances)


def rarity(problem: SeasonProblem, log_chances: Vector) -> Vector:
    """In proportion to one over each person's expected trips, which undoes sampling on site."""
    logs = np.log(problem.covariates.occasions) + log_chances
    return np.asarray(np.exp(np.maximum(logs.min() - logs, -600.0)))


def applies(problem: SeasonProblem, request: WelfareRequest) -> bool:
    """Whether the people of a welfare request were met on site. Other `data` are taken as they come."""
    return problem.spec.on_site and request.data is None


def reweighting(problem: SeasonProblem, request: WelfareRequest, met: Met) -> tuple[Vector, list[Finding]]:
    """What people's weights are multiplied by in a scenario, and what speaks against the result."""
    factors = rarity(problem, met.log_chances)
    weights = problem.people.weights * factors
    effective = weights.sum() ** 2 / np.sum(weights**2 / problem.people.frequencies)
    flags = [_FEW_STAND_FOR_MOST] if effective < FEWEST_EFFECTIVE else []
    if not request.calibrate and _is_too_dispersed(problem, met):
        flags.append(_TOO_AVID)
    if not request.calibrate and _log_participation(problem, met) < math.log(LEAST_PARTICIPATION):
        flags.append(_MOSTLY_UNSEEN)
    return factors, flags


def _log_participation(problem: SeasonProblem, met: Met) -> float:
    """Of the people whom the sample stands for. Somebody with N trips stands for 1 / N visitors."""
    weights, log_trips = problem.people.weights, np.log(problem.covariates.occasions) + met.log_chances
    return float(math.log(weights @ (1.0 / problem.trips.sum(axis=1))) - logsumexp(-log_trips, b=weights))


def _is_too_dispersed(problem: SeasonProblem, met: Met) -> bool:
    """Whether trips vary more than the model says. The correction rests on how much they do."""
    further, people = (problem.covariates.occasions[:, None] - 1.0) * met.going, problem.people
    mean = np.sum(met.shares * further, axis=1)
    variance = np.sum(met.shares * (further * (1.0 - met.going) + (further - mean[:, None]) ** 2), axis=1)
    squares = (problem.trips.sum(axis=1) - 1.0 - mean) ** 2
    limit = MOST_DISPERSION + 8.0 * math.sqrt(people.design_effect / people.powers.sum())
    return bool(people.weights @ squares > limit * (people.weights @ variance))
