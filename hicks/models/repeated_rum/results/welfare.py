"""Compensating variation, trips and participation under a scenario (section 7 of the paper)."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hicks.models.repeated_rum.data.covariates import Covariates
from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.model.demand import Demand
from hicks.models.repeated_rum.model.home_utilities import Belief
from hicks.models.repeated_rum.model.parameters import SIGMA2_ALPHA, SIGMA2_PHI, Tastes
from hicks.models.repeated_rum.model.utilities import SiteUtilities
from hicks.models.shared.money import WRONG_SIGN, money_per_util
from hicks.numerics.arrays import Matrix, Vector
from hicks.welfare.counterfactual import Counterfactual
from hicks.welfare.outcomes import Outcome, Valuation, Valuer
from schemas.errors import InputError
from schemas.findings import caution, note
from schemas.scenarios import WelfareRequest

FEATURES = frozenset({"conditional", "remove", "site_effects"})


def valuer(problem: TripProblem, counterfactual: Counterfactual, request: WelfareRequest) -> Valuer:
    """Check a scenario, and return what values it at each draw."""
    redraw = request.site_effects == "redraw" and problem.site_constants
    if redraw and request.conditional:
        raise InputError(
            "`conditional` learns about people from the sites' own constants, which `redraw` discards. Use "
            "one or the other.",
            "/site_effects",
        )
    before, after = problem.covariates, problem.coding.covariates(counterfactual.tables["data"])
    after = replace(after, available=after.available & ~counterfactual.removed[problem.coding.grid.rows])
    quality = problem.sites.change(counterfactual.tables)
    if not max(np.abs(values).max(initial=0.0) for values in (after.attributes, after.traits, quality)) < 1e9:
        raise InputError("It moves a column by a billion standard deviations or more. Check its units.")
    findings = []
    if not np.array_equal(before.occasions, after.occasions):
        text = (
            "A scenario changes the occasions. Its `cv` is the change in what access to the sites is "
            "worth, and leaves out what the occasions themselves are worth to people."
        )
        findings.append(caution("other_occasions", text))
    if quality.any():
        text = (
            "The value of site quality rests on `alpha0`, which is biased if the site covariates are "
            "correlated with quality that is not observed."
        )
        findings.append(note("unobserved_quality", text))
    if np.array_equal(before.attributes, after.attributes):
        after = replace(after, attributes=before.attributes)  # Many scenarios need not hold many copies.
    return Valuer(_Comparison(problem, after, quality, redraw, bool(request.conditional)).evaluate, findings)


class _Season(NamedTuple):
    access: Vector
    trips: Matrix
    participation: Vector

    @classmethod
    def of(cls, covariates: Covariates, tastes: Tastes, phi: Vector, variance: float) -> "_Season":
        sites, occasions = SiteUtilities.of(covariates, tastes.alpha, tastes.beta), covariates.occasions
        demand = Demand(sites, covariates.traits @ tastes.gamma - phi, variance)
        trips = demand.probabilities()
        trips *= occasions[:, None]
        return cls(occasions * demand.access(), trips, demand.participation(occasions))


@dataclass(frozen=True)
class _Comparison:
    problem: TripProblem
    covariates: Covariates
    quality: Matrix
    """What the scenario adds to the site covariates."""
    redraw: bool
    conditional: bool

    def evaluate(self, draw: Vector, rng: Generator) -> Valuation:
        """Each person's CV (eq. 37), trips and participation at one draw."""
        problem, tastes = self.problem, Tastes.of(self.problem, draw)
        phi, variance = np.zeros(len(problem.people)), float(draw[SIGMA2_PHI])
        if self.conditional:
            belief = Belief.at(problem, draw)
            phi, variance = belief.means - belief.quadrature().draw(rng), 0.0
        if self.redraw:
            tastes = tastes._replace(alpha=problem.sites.redrawn(tastes.alpha0, draw[SIGMA2_ALPHA], rng))
        before = _Season.of(problem.covariates, tastes, phi, variance)
        tastes = tastes._replace(alpha=tastes.alpha + self.quality @ tastes.alpha0)
        after = _Season.of(self.covariates, tastes, phi, variance)

        money = money_per_util(tastes.beta[:1] / problem.coding.attribute_scaling.scales[0])
        cv = (after.access - before.access) * money
        unit, total = "price units per person and season", "price units per season"
        outcomes = [Outcome("cv", unit, cv, total_unit=total, undefined=WRONG_SIGN)]
        unit, total = "trips per person and season", "trips per season"
        for measure, trips in ("quantity", after.trips), ("quantity_change", after.trips - before.trips):
            outcomes.append(Outcome(measure, unit, trips.sum(axis=1), total_unit=total))
            outcomes.append(Outcome(measure, unit, trips, problem.sites.sites, total_unit=total))
        unit, total = "share of people who take a trip", "people who take a trip"
        change = after.participation - before.participation
        outcomes.append(Outcome("participation", unit, after.participation, total_unit=total))
        outcomes.append(Outcome("participation_change", unit, change, total_unit=total))
        return Valuation(outcomes)
