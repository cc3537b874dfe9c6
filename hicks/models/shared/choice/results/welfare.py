"""Compensating variation and shares: the change in expected maximum utility, over that of money."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from hicks.models.shared.choice.data.tasks import Tasks
from hicks.models.shared.choice.results.behaviour import Behaviour, population_tastes, taste_count
from hicks.models.shared.choice.results.money import (
    NO_FINITE_MEAN,
    NO_PRICE,
    WRONG_SIGN,
    has_finite_mean,
    has_wrong_sign,
)
from hicks.models.shared.choice.results.scenarios import scenario_tasks
from hicks.numerics.arrays import Matrix, Tensor, Vector
from hicks.welfare.counterfactual import Counterfactual
from hicks.welfare.outcomes import Outcome, Valuation, Valuer
from schemas.scenarios import WelfareRequest

FEATURES = frozenset({"conditional", "remove", "new_alternative"})
_CONDITIONAL_TASTES = 32
_MONEY = "price units per person and choice task"


def choice_valuer(behaviour: Behaviour, counterfactual: Counterfactual, request: WelfareRequest) -> Valuer:
    problem = behaviour.problem
    after = scenario_tasks(problem, counterfactual)
    before = replace(problem.tasks, alternatives=after.alternatives, likes=after.likes)
    conditional = bool(request.conditional and problem.population.random.size and problem.choices.size)
    return Valuer(_Comparison(behaviour, before, after, conditional).evaluate)


@dataclass(frozen=True)
class _Comparison:
    behaviour: Behaviour
    before: Tasks
    after: Tasks
    conditional: bool

    def evaluate(self, draw: Vector, rng: Generator) -> Valuation:
        problem = self.behaviour.problem
        if self.conditional:
            tastes = next(self.behaviour.condition(draw[None], _CONDITIONAL_TASTES, rng))
        else:
            tastes = population_tastes(problem, draw, taste_count(problem), rng)
        utilities, seed = problem.population.marginal_utilities(tastes), int(rng.integers(2**62))
        before = self.behaviour.predict(draw, self.before, utilities, seed)
        after = self.behaviour.predict(draw, self.after, utilities, seed)
        shares, names = self.after.shares(after.probabilities), self.after.alternatives
        outcomes = [
            *self._money(draw, after.surplus - before.surplus, utilities),
            Outcome("share", "share of choices", shares, names),
            Outcome(
                "share_change", "share of choices", shares - self.before.shares(before.probabilities), names
            ),
        ]
        return Valuation(outcomes, [WRONG_SIGN] * has_wrong_sign(problem, draw))

    def _money(self, draw: Vector, gains: Matrix, utilities: Tensor) -> list[Outcome]:
        problem = self.behaviour.problem
        price, values, reason = problem.population.price, np.full_like(gains, np.nan), NO_PRICE
        if price is not None:
            reason = NO_FINITE_MEAN
            with np.errstate(all="ignore"):
                money = 0.0 - utilities[..., price] * problem.population.units[price]
                values = np.where(gains == 0, 0.0, gains / money)
        means = values.mean(axis=1) if has_finite_mean(problem, draw) else np.full(len(values), np.nan)
        total = "price units per choice task"
        return [
            Outcome("cv", _MONEY, means, total_unit=total, undefined=reason),
            Outcome("cv_median", _MONEY, values, statistic="median", undefined=reason),
        ]
