"""A scenario's covariates, and the measures that follow from demand before and after it."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from hicks.models.shared.money import WRONG_SIGN
from hicks.models.shared.sites.assessment import Assessment, Solved
from hicks.models.shared.sites.calibration import POINTER, Targets
from hicks.models.shared.sites.matching import Response
from hicks.models.shared.trips import on_site
from hicks.models.shared.trips.covariates import Covariates
from hicks.models.shared.trips.problem import SeasonProblem
from hicks.numerics.arrays import Mask, Matrix
from hicks.welfare.counterfactual import Counterfactual
from hicks.welfare.outcomes import Outcome, Valuation
from schemas.errors import InputError
from schemas.findings import Finding, caution
from schemas.scenarios import WelfareRequest


@dataclass(frozen=True)
class World:
    """What people face on an occasion."""

    covariates: Covariates
    quality: Matrix
    """What is added to the site covariates."""


class Season(Response, Protocol):
    """A whole season in one world."""

    @property
    def access(self) -> Matrix:
        """What the sites add to expected utility, as person x kind of person."""

    @property
    def log_absence(self) -> Matrix:
        """The log probability of taking no trip, as person x node of the taste for trips."""

    @property
    def node_weights(self) -> Matrix:
        """The probabilities of those nodes, for everybody or for each person."""


SeasonT = TypeVar("SeasonT", bound=Season)


def assessment(
    problem: SeasonProblem, counterfactual: Counterfactual, request: WelfareRequest
) -> Assessment[World]:
    """Check a scenario and the request's `calibrate`."""
    weights = problem.people.weights
    trips = problem.trips if problem.is_observed and not on_site.applies(problem, request) else None
    targets = Targets.read(request, problem.sites.sites, trips, weights)
    most = problem.covariates.occasions.max()
    if targets is not None and targets.reported is None and np.nansum(targets.means) >= most:
        raise InputError(
            f"`calibrate` comes to {np.nansum(targets.means):,.0f} trips a person, and nobody has more than "
            f"{most:,.0f} occasions. Check the counts and the `population`.",
            POINTER,
        )
    baseline = World(problem.covariates, np.zeros_like(problem.sites.matrix))
    read = partial(_world, problem, baseline)
    return Assessment.of(counterfactual, problem.sites.sites, baseline, read, targets, weights)


def _world(problem: SeasonProblem, usual: World, counterfactual: Counterfactual) -> tuple[World, Mask, Mask]:
    before, after = usual.covariates, problem.coding.covariates(counterfactual.tables["data"])
    after = replace(after, available=after.available & ~counterfactual.removed[problem.coding.grid.rows])
    quality = problem.sites.change(counterfactual.tables)
    if not max(np.abs(values).max(initial=0.0) for values in (after.attributes, after.traits, quality)) < 1e9:
        raise InputError("It moves a column by a billion standard deviations or more. Check its units.")
    moved = (before.attributes != after.attributes).any(axis=(0, 1))
    if not moved.any():
        after = replace(after, attributes=before.attributes)  # Many scenarios need not hold many copies.
    changed = moved | quality.any(axis=1) | (before.available != after.available).any(axis=0)
    is_usual = not changed.any() and all(
        np.array_equal(getattr(before, name), getattr(after, name))
        for name in ("traits", "occasions", "tastes")
    )
    return usual if is_usual else World(after, quality), changed, np.asarray(~after.available.any(axis=0))


def occasion_findings(scenario: Assessment[World]) -> list[Finding]:
    usual = scenario.baseline.covariates.occasions
    if all(np.array_equal(usual, world.covariates.occasions) for world in scenario.states):
        return []
    text = (
        "A scenario changes the occasions. Its `cv` is the change in what access to the sites is "
        "worth, and leaves out what the occasions themselves are worth to people."
    )
    return [caution("other_occasions", text)]


def valuation(sites: list[str], money: Matrix, solved: Solved[SeasonT]) -> Valuation:
    """Each person's CV, trips and participation. `money` is the worth of each column of `access`."""
    before, trips = solved.before, solved.mean(lambda season: season.trips)
    gain = (solved.mean(lambda season: season.access) - before.access) * money
    unit, total = "price units per person and season", "price units per season"
    cv = Outcome("cv", unit, gain.sum(axis=1), total_unit=total, undefined=WRONG_SIGN)
    outcomes, unit, total = [cv], "trips per person and season", "trips per season"
    change = trips - before.trips
    for measure, values in ("quantity", trips), ("quantity_change", change):
        outcomes.append(Outcome(measure, unit, values.sum(axis=1), total_unit=total))
        outcomes.append(Outcome(measure, unit, values, sites, total_unit=total))
    went = -(np.expm1(before.log_absence) * before.node_weights).sum(axis=1)
    goes = -(np.expm1(solved.mean(lambda season: season.log_absence)) * solved.after[0][1].node_weights).sum(
        axis=1
    )
    unit, total = "share of people who take a trip", "people who take a trip"
    outcomes.append(Outcome("participation", unit, goes, total_unit=total))
    outcomes.append(Outcome("participation_change", unit, goes - went, total_unit=total))
    return Valuation(outcomes + solved.per_trip(cv, change))
