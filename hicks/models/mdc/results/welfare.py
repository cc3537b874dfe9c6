"""Demand, participation and compensating variation under a scenario."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from hicks.models.mdc.data.budget_sets import BudgetSets
from hicks.models.mdc.data.problem import MdcProblem
from hicks.models.mdc.model.demand import Offer, compensating_variation, demand
from hicks.models.mdc.results.unobserved import from_population, given_consumption
from hicks.numerics.arrays import Mask, Matrix, Vector
from hicks.welfare.counterfactual import Counterfactual
from hicks.welfare.outcomes import Outcome, Valuation, Valuer
from schemas.families.mdc import MdcSpec
from schemas.findings import serious
from schemas.scenarios import WelfareRequest

# Error draws per parameter draw: enough that their noise adds little to the width of an interval.
CONDITIONAL_DRAWS = 4
POPULATION_DRAWS = 12

_BOUNDED = "a negative alpha bounds their utility"
_TOO_FLAT = "what is left to them is worth so little that the sum would pass any number"
_LOPSIDED = serious(
    "few_people_decide",
    "One person accounts for over half of `cv`, whose tail is too long for its mean to be trusted. Check for "
    "outliers, keep `conditional` on, and for a loss read `ev`, which the budget bounds.",
)


def valuer(problem: MdcProblem, counterfactual: Counterfactual, request: WelfareRequest) -> Valuer:
    before = problem.budget_sets
    after = problem.layout.coding.budget_sets(
        counterfactual.tables["data"], before.budgets, counterfactual.removed
    )
    changed = np.zeros(len(before.budgets), dtype=bool)
    for old, new in zip(vars(before).values(), vars(after).values(), strict=True):
        changed |= (old != new).any(axis=tuple(range(1, old.ndim)))
    return Valuer(
        _Comparison(
            problem, after, changed, problem.is_observed and request.conditional is not False
        ).evaluate
    )


def money_unit(spec: MdcSpec) -> str:
    """The unit of money values.

    With no prices, the budget is in days, trips or minutes, and so is every value.
    """
    return "price units" if spec.price else f"units of `{spec.quantity}`"


@dataclass(frozen=True)
class _Comparison:
    problem: MdcProblem
    after: BudgetSets
    changed: Mask
    """By occasion."""
    conditional: bool

    def evaluate(self, draw: Vector, rng: Generator) -> Valuation:
        """Each person's CV, demand and participation at one draw."""
        with np.errstate(all="ignore"):
            variations, quantities, changes, entries = (
                self.problem.occasions.average(values) for values in self._means(draw, rng)
            )
        spec, goods = self.problem.layout.coding.spec, self.problem.occasions.grid.items
        money, amount = money_unit(spec), f"units of `{spec.quantity}`"
        each, together = " per person and occasion", " per occasion"
        variation, equivalent = variations.T
        has_alphas = spec.profile != "gamma" or spec.budget is not None
        cause = f"{_BOUNDED}, or {_TOO_FLAT}" if has_alphas else _TOO_FLAT
        no_cv = f"No amount of money makes up some people's loss: {cause}. Use `ev`, which the budget bounds."
        no_ev = f"No amount of money matches some people's gain: {cause}. Use `cv`, which the budget bounds."
        outcomes = [Outcome("cv", money + each, variation, total_unit=money + together, undefined=no_cv)]
        for measure, values in (("quantity", quantities), ("quantity_change", changes)):
            outcomes += [
                Outcome(measure, amount + each, values.sum(axis=1), total_unit=amount + together),
                Outcome(measure, amount + each, values, goods, total_unit=amount + together),
            ]
        outcomes += [
            Outcome(
                "participation_change", "share of occasions", values, items, total_unit="people" + together
            )
            for values, items in ((entries[:, -1], None), (entries[:, :-1], goods))
        ]
        outcomes.append(Outcome("ev", money + each, equivalent, total_unit=money + together, undefined=no_ev))
        stakes = np.abs(variation) * self.problem.people.weights
        is_lopsided = np.count_nonzero(stakes) >= 2 and stakes.max() > 0.5 * stakes.sum()
        return Valuation(outcomes, [_LOPSIDED] if is_lopsided else [])

    def _means(self, draw: Vector, rng: Generator) -> tuple[Matrix, Matrix, Matrix, Matrix]:
        """Average over the errors, for each occasion: CV and EV, quantities, their change, and the change in
        consuming each good and then any."""
        problem, layout, before = self.problem, self.problem.layout, self.problem.budget_sets
        parts, outside, listed = layout.split(draw), layout.coding.outside, problem.listed
        curves, new_curves = layout.curves(parts, before), layout.curves(parts, self.after)
        moved = layout.random_design(self.after) - layout.random_design(before)
        count = CONDITIONAL_DRAWS if self.conditional else POPULATION_DRAWS
        draws = (
            given_consumption(problem, parts, rng, count)
            if self.conditional
            else (from_population(problem, parts, rng) for _ in range(count))
        )
        old, old_multipliers = problem.quantities, np.zeros(len(before.budgets))
        variation, (quantities, changes) = np.zeros((len(old), 2)), np.zeros((2, *old.shape))
        entries = np.zeros((len(old), old.shape[1] - outside + 1))
        for errors, tastes in draws:
            offer = Offer.of(curves, errors, before, outside, before.budgets)
            if not self.conditional:
                old, old_multipliers = demand(offer, np.full(len(old), np.nan))
            errors = errors + np.einsum("ogr,or->og", moved, tastes[problem.occasions.person])
            new_offer = Offer.of(new_curves, errors, self.after, outside, before.budgets)
            new, multipliers = demand(new_offer, old_multipliers)
            new = np.where(self.changed[:, None], new, old)
            variation[:, 0] += compensating_variation(
                offer, new_offer, old_multipliers, multipliers, self.changed
            )
            # The equivalent variation of a change is minus the compensating variation of undoing it.
            variation[:, 1] -= compensating_variation(
                new_offer, offer, multipliers, old_multipliers, self.changed
            )
            quantities += new
            changes += new - old
            entries += _participation(new[:, listed]) - _participation(old[:, listed])
        return variation / count, quantities[:, listed] / count, changes[:, listed] / count, entries / count


def _participation(quantities: Matrix) -> Matrix:
    return np.sign(np.column_stack([quantities, quantities.sum(axis=1)]))
