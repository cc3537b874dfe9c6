"""Use, bills and compensating variation under another tariff, income or covariates.

CV solves V_new(income - CV) = V_old(income). Each household's taste is integrated out over stratified
antithetic pairs of nodes, and the error u in closed form.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from hicks.models.block_rate.data.problem import BlockRateProblem
from hicks.models.block_rate.model.demand import Budgets, compensations
from hicks.models.block_rate.model.likelihood import draw_tastes
from hicks.models.block_rate.model.metering import SHARP, meter
from hicks.models.block_rate.model.schedules import Schedules
from hicks.models.block_rate.model.separability import highest_price_elasticity, separability_slopes
from hicks.models.block_rate.results.revenue import WIDEST_FACTOR, balancing_log_factor
from hicks.models.block_rate.results.scenario import Reform, read_reform
from hicks.numerics.arrays import Mask, Matrix, Vector
from hicks.welfare.counterfactual import Counterfactual
from hicks.welfare.outcomes import Outcome, Valuation, Valuer
from schemas.findings import caution, note, serious
from schemas.scenarios import WelfareRequest

PAIRS_IN_ALL, FEWEST_PAIRS, MOST_PAIRS = 6000, 2, 32

MONEY = "price units per household and billing period", "price units per billing period"
USE = "quantity units per household and billing period", "quantity units per billing period"
SHARE = "share of households"

INSEPARABLE = caution(
    "inseparable",
    "The new tariff or incomes break separability, so some households have more than one local optimum, and "
    "the one with the least use is taken.",
)
IMPROPER = serious(
    "improper_demand",
    "Some households' demand costs more than their income or breaks the Slutsky condition, so their `cv` "
    "does not come from a proper utility function.",
)
ELASTIC = caution(
    "elastic", "Revenue falls as unit prices rise, so `price_factor` moves prices against the revenue gap."
)
CONDITIONED = note(
    "conditional",
    "A scenario with `marginal_price` is conditional on each household's recorded use, which sets its price. "
    "Set `conditional` to treat all scenarios alike.",
)
NO_COMPENSATION = (
    "For some households no income makes up for the change, as their demand takes too much of their budget. "
    "Check that income is per billing period, or value a smaller change."
)
OTHER_TASTES = (
    "Changing a covariate changes preferences, and utility cannot be compared between two sets of them. "
    "Value changes to tariffs and income in a scenario of their own."
)
NO_BALANCE = (
    f"No scaling of the unit prices, up or down by as much as {WIDEST_FACTOR:.0f} times, keeps revenue "
    "unchanged. Change the fixed charge, or drop `revenue_neutral`."
)


class Offer(NamedTuple):
    """The households' tariffs, with the budgets that they make."""

    schedules: Schedules
    budgets: Budgets

    @classmethod
    def of(cls, schedules: Schedules, income: Vector) -> "Offer":
        return cls(schedules, Budgets.of(schedules, income))


class Response(NamedTuple):
    planned: Matrix
    """Household x node, in logarithms."""
    use: Vector
    bill: Vector
    shares: Matrix


class Behaviour(NamedTuple):
    """What households do at one draw: the elasticities, and household x node tastes w and errors u.

    `sd` is that of the part of u that `errors` leaves out.
    """

    elasticities: tuple[float, float]
    tastes: Matrix
    errors: Matrix | float
    sd: float

    def respond(self, offer: Offer) -> Response:
        planned = offer.budgets.planned(*self.elasticities, self.tastes)
        use, charge, shares = meter(offer.budgets, planned + self.errors, self.sd)
        return Response(planned, use, offer.schedules.fixed + charge, shares)


def valuer(problem: BlockRateProblem, counterfactual: Counterfactual, request: WelfareRequest) -> Valuer:
    reform = read_reform(problem, counterfactual)
    was, now = problem.households, reform.households
    implied = reform.follows_use and request.conditional is None
    comparison = Comparison(
        problem,
        reform,
        old=Offer.of(was.schedules, was.income),
        stated=Offer.of(now.schedules, now.income),
        slopes=separability_slopes(now.schedules, now.income),
        other_tastes=(was.covariates != now.covariates).any(axis=1),
        conditional=implied or bool(request.conditional),
    )
    return Valuer(comparison.evaluate, [*reform.findings, CONDITIONED] if implied else reform.findings)


@dataclass(frozen=True)
class Comparison:
    problem: BlockRateProblem
    reform: Reform
    old: Offer
    stated: Offer
    """The new tariffs before any scaling for revenue. `slopes` are theirs."""
    slopes: Vector
    other_tastes: Mask
    conditional: bool

    def evaluate(self, draw: Vector, rng: Generator) -> Valuation:
        usual, changed = self._behaviours(draw, rng)
        (b1, b2), before = usual.elasticities, usual.respond(self.old)
        new, slopes, factor, is_elastic = self.stated, self.slopes, 1.0, False
        if self.reform.balancing.any():
            factor, is_elastic = self._balancing_factor(changed, before)
            if not math.isnan(factor):
                new = self._scaled(factor)
                slopes = separability_slopes(new.schedules, self.reform.households.income)
        after = changed.respond(new)
        flags = {
            INSEPARABLE: b1 > highest_price_elasticity(slopes, b2),
            IMPROPER: self.old.budgets.is_improper(b1, b2, before.planned)
            or new.budgets.is_improper(b1, b2, after.planned),
            ELASTIC: is_elastic,
        }
        cv = self._compensating_variation(usual, new, before, after)
        return Valuation(self._outcomes(cv, before, after, factor), [flag for flag in flags if flags[flag]])

    def _behaviours(self, draw: Vector, rng: Generator) -> tuple[Behaviour, Behaviour]:
        """Draw behaviour under the recorded covariates and under the scenario's, on the same random
        numbers."""
        problem, demand, size = self.problem, self.problem.demand(draw), len(self.problem.rows)
        pairs = min(max(PAIRS_IN_ALL // size, FEWEST_PAIRS), MOST_PAIRS)
        elasticities, means = (demand.price_elasticity, demand.income_elasticity), demand.mean_tastes[:, None]
        if self.conditional:
            tastes = means + draw_tastes(problem.sample, np.array(draw), rng, 2 * pairs)[1]
            errors = np.log(problem.quantity)[:, None] - self.old.budgets.planned(*elasticities, tastes)
            usual = Behaviour(elasticities, tastes, errors, SHARP)
        else:
            below = demand.sigma_v * ndtri(
                (np.arange(1, pairs + 1) - rng.random((size, pairs))) / (2 * pairs)
            )
            usual = Behaviour(elasticities, means + np.hstack([below, -below]), 0.0, demand.sigma_u)
        if not self.other_tastes.any():
            return usual, usual
        shifts = problem.units.demand(draw, self.reform.households.covariates).mean_tastes[:, None] - means
        return usual, usual._replace(tastes=usual.tastes + shifts)

    def _scaled(self, factor: float) -> Offer:
        schedules = self.stated.schedules.scaled(self.reform.balancing, factor)
        return Offer.of(schedules, self.reform.households.income)

    def _balancing_factor(self, behaviour: Behaviour, before: Response) -> tuple[float, bool]:
        """The multiple of prices that keeps revenue unchanged, and whether it works the wrong way round:
        raising prices to shed revenue, or lowering them to gain it."""

        @cache
        def surplus(log_factor: float) -> float:
            bills = behaviour.respond(self._scaled(math.exp(log_factor))).bill
            return float(self.problem.people.weights @ (bills - before.bill))

        log_factor = balancing_log_factor(surplus)
        return math.exp(log_factor), surplus(0.0) * log_factor > 0.0

    def _compensating_variation(
        self, usual: Behaviour, new: Offer, before: Response, after: Response
    ) -> Matrix:
        """The CV of each household at each node. Where unit prices stay, it is exactly the change in
        income less fixed charge."""
        old, raised = self.old, self.reform.households.income - self.problem.households.income
        transfer = np.where(self.other_tastes, np.nan, raised - (new.schedules.fixed - old.schedules.fixed))
        needed = compensations(
            old.budgets, new.budgets, *usual.elasticities, usual.tastes, before.planned, after.planned
        )
        saved = np.where(
            old.schedules.priced_as(new.schedules)[:, None], 0.0, old.budgets.incomes[:, :1] - needed
        )
        return np.asarray(transfer[:, None] + np.where(np.isfinite(saved), saved, np.nan))

    def _outcomes(self, cv: Matrix, before: Response, after: Response, factor: float) -> list[Outcome]:
        """Name the measures of a scenario, with their units."""
        # A household that stays on an unchanged stretch of its budget line loses nothing but rounding error.
        worse_off = np.where(np.isnan(cv), np.nan, cv < -1e-13 * self.old.budgets.incomes[:, -1:])
        blocks = [str(block + 1) for block in range(after.shares.shape[1])]
        known, is_balanced = math.nan if math.isnan(factor) else 1.0, self.reform.balancing.any()
        why = NO_BALANCE if is_balanced else None
        why_no_cv = OTHER_TASTES if self.other_tastes.any() else NO_COMPENSATION
        if is_balanced:
            why_no_cv = f"If `price_factor` is null too, that is the cause. Otherwise: {why_no_cv}"
        outcomes = [
            Outcome("cv", MONEY[0], known * cv.mean(axis=1), total_unit=MONEY[1], undefined=why_no_cv),
            Outcome("share_worse_off", SHARE, known * worse_off.mean(axis=1), undefined=why_no_cv),
        ]
        for measure, (unit, total_unit), old, new in (
            ("quantity", USE, before.use, after.use),
            ("bill", MONEY, before.bill, after.bill),
        ):
            for name, values in ((measure, new), (f"{measure}_change", new - old)):
                outcomes.append(Outcome(name, unit, known * values, total_unit=total_unit, undefined=why))
        outcomes.append(Outcome("block_share", SHARE, known * after.shares, blocks, undefined=why))
        if is_balanced:
            unit = "multiple of the stated unit prices"
            outcomes.append(Outcome("price_factor", unit, np.full(len(cv), factor), undefined=why))
        return outcomes
