"""Use, bills and compensating variation under another tariff, income or covariates.

The CV of a plan solves V_new(income - CV) = V_old(income). Bills also pay for use that was not planned, so
the rise in its expected cost is taken off. CV and bills then stand on one basis.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.random import Generator

from hicks.inference.robust.jackknife import evenly
from hicks.models.block_rate.data.problem import BlockRateProblem
from hicks.models.block_rate.model.demand import compensations
from hicks.models.block_rate.model.separability import highest_price_elasticity, separability_slopes
from hicks.models.block_rate.results.behaviour import Behaviour, Offer, Response
from hicks.models.block_rate.results.revenue import WIDEST_FACTOR, Goal, balancing_log_factor
from hicks.models.block_rate.results.scenario import Reform, read_reform
from hicks.numerics.arrays import Mask, Matrix, Vector
from hicks.welfare.counterfactual import Counterfactual
from hicks.welfare.outcomes import Outcome, Valuation, Valuer
from schemas.findings import caution, note, serious
from schemas.scenarios import WelfareRequest

PREDICTED_DRAWS, PREDICTED_BILLS, PREDICTED_IN_ALL = 200, 2000, 20_000_000
"""Intervals of use come from at most so many draws, simulated bills per household, and bills in all."""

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
    f"No scaling of the unit prices, up or down by as much as {WIDEST_FACTOR:.0f} times, gives the revenue "
    "wanted. Change the fixed charge or the goal. A `revenue_target` is per household, unless the request "
    "has a `population`."
)
ALL_USE = note(
    "zero_use",
    "Some of the fitted bills had no use. These data do not say which households have none, so all are taken "
    "to have some.",
)


def valuer(problem: BlockRateProblem, counterfactual: Counterfactual, request: WelfareRequest) -> Valuer:
    reform = read_reform(problem, counterfactual, request.population)
    was, now = problem.households, reform.households
    implied = reform.follows_use and request.conditional is None
    stated = Offer.of(now.schedules, now.income)
    comparison = Comparison(
        problem,
        reform,
        old=Offer.of(was.schedules, was.income),
        stated=stated,
        slopes=_slopes(stated, now.income, problem.has_use),
        other_tastes=(was.covariates != now.covariates).any(axis=1),
        conditional=implied or bool(request.conditional),
    )
    findings = [*reform.findings, CONDITIONED] if implied else [*reform.findings]
    if "n_zero_bills" in problem.counts and not problem.is_observed:
        findings.append(ALL_USE)
    return Valuer(comparison.evaluate, findings, comparison.predict)


def _slopes(offer: Offer, income: Vector, has_use: Mask) -> Vector:
    return separability_slopes(offer.schedules.take(has_use), income[has_use])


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
        if self.reform.goal is not None:
            factor, is_elastic = self._balancing_factor(self.reform.goal, changed, before)
            if not math.isnan(factor):
                new = self._scaled(factor)
                slopes = _slopes(new, self.reform.households.income, usual.has_use)
        after = changed.respond(new)
        flags = {
            INSEPARABLE: b1 > highest_price_elasticity(slopes, b2),
            IMPROPER: any(
                each.offer.budgets.is_improper(b1, b2, each.planned, usual.has_use)
                for each in (before, after)
            ),
            ELASTIC: is_elastic,
        }
        outcomes = self._outcomes(*self._compensating_variation(usual, before, after), before, after, factor)
        return Valuation(outcomes, [flag for flag in flags if flags[flag]])

    def predict(self, draws: Matrix, level: float, rng: Generator) -> dict[str, Matrix]:
        """The interval in which each household's metered use falls (the paper's figure 6)."""
        draws = draws[evenly(PREDICTED_DRAWS, len(draws))]
        nodes = max(min(PREDICTED_BILLS, PREDICTED_IN_ALL // len(self.problem.rows)) // len(draws), 1)
        uses = []
        for draw in draws:
            (usual, changed), factor = self._behaviours(draw, rng), 1.0
            if self.reform.goal is not None:
                factor = self._balancing_factor(self.reform.goal, changed, usual.respond(self.old))[0]
            if math.isnan(factor):
                return {}
            offer = self.stated if factor == 1.0 else self._scaled(factor)
            uses.append(changed.simulated_use(offer, rng, nodes).astype(np.float32))
        tails = [0.5 - level / 2, 0.5 + level / 2]
        return {
            "quantity": np.quantile(np.hstack(uses), tails, axis=1, method="weibull", overwrite_input=True)
        }

    def _behaviours(self, draw: Vector, rng: Generator) -> tuple[Behaviour, Behaviour]:
        """Draw behaviour under the recorded covariates and under the scenario's, on the same random
        numbers."""
        problem = self.problem
        if self.conditional:
            usual = Behaviour.given_bills(problem, self.old, draw, rng)
        else:
            usual = Behaviour.of_population(problem, draw, rng)
        if not self.other_tastes.any():
            return usual, usual
        means = problem.units.demand(draw, self.reform.households.covariates).mean_tastes
        return usual, usual._replace(
            tastes=usual.tastes + (means - problem.demand(draw).mean_tastes)[:, None]
        )

    def _scaled(self, factor: float) -> Offer:
        schedules = self.stated.schedules.scaled(self.reform.balancing, factor)
        return Offer.of(schedules, self.reform.households.income)

    def _balancing_factor(self, goal: Goal, behaviour: Behaviour, before: Response) -> tuple[float, bool]:
        """The multiple of prices at which revenue meets the goal, and whether it works the wrong way round:
        raising prices to shed revenue, or lowering them to gain it."""
        wanted = goal.multiple * before.bill + goal.amount

        @cache
        def surplus(log_factor: float) -> float:
            bills = behaviour.respond(self._scaled(math.exp(log_factor))).bill
            return float(self.problem.people.weights @ (bills - wanted))

        log_factor = balancing_log_factor(surplus)
        return math.exp(log_factor), surplus(0.0) * log_factor > 0.0

    def _compensating_variation(
        self, usual: Behaviour, before: Response, after: Response
    ) -> tuple[Matrix, Matrix]:
        """The CV of each household's plan at each node, and the rise in the cost of its unplanned use.

        That cost is taken at the compensated plan. So where unit prices stay, CV is exactly the change in
        income less fixed charge.
        """
        old, new = before.offer, after.offer
        raised = self.reform.households.income - self.problem.households.income
        transfer = np.where(self.other_tastes, np.nan, raised - (new.schedules.fixed - old.schedules.fixed))
        needed, planned = compensations(
            old.budgets, new.budgets, *usual.elasticities, usual.tastes, before.planned, after.planned
        )
        is_repriced = (usual.has_use & ~old.schedules.priced_as(new.schedules))[:, None]
        saved = np.where(np.isfinite(needed), old.budgets.incomes[:, :1] - needed, np.nan)
        compensated = usual.metered(new, np.where(np.isfinite(planned), planned, after.planned))
        dearer = compensated.unplanned_cost - before.unplanned_cost
        return transfer[:, None] + np.where(is_repriced, saved, 0.0), np.where(is_repriced, dearer, 0.0)

    def _worse_off(self, of_plan: Matrix, cv: Matrix) -> Matrix:
        """Where CV is negative. Any dearer block may catch unplanned use, so while u is unknown, a household
        whose plan is untouched does not count."""
        rounding = 1e-13 * self.old.budgets.incomes[:, -1:]
        counts = self.conditional | (np.abs(of_plan) > rounding)
        return np.where(np.isnan(cv), np.nan, counts & (cv < -rounding))

    def _outcomes(
        self, of_plan: Matrix, dearer: Matrix, before: Response, after: Response, factor: float
    ) -> list[Outcome]:
        """Name the measures of a scenario, with their units."""
        cv, schedules = of_plan - dearer, after.offer.schedules
        blocks = [str(block + 1) for block in range(after.shares.shape[1])]
        known, is_balanced = math.nan if math.isnan(factor) else 1.0, self.reform.goal is not None
        why = NO_BALANCE if is_balanced else None
        why_no_cv = OTHER_TASTES if self.other_tastes.any() else NO_COMPENSATION
        if is_balanced:
            why_no_cv = f"If `price_factor` is null too, that is the cause. Otherwise: {why_no_cv}"
        worse_off = self._worse_off(of_plan, cv)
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
        revenue = known * np.column_stack([schedules.fixed, schedules.prices * after.units])
        items = ["fixed", *blocks]
        return [*outcomes, Outcome("revenue", MONEY[0], revenue, items, total_unit=MONEY[1], undefined=why)]
