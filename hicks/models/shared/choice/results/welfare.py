"""Compensating variation and shares: the change in expected maximum utility, over that of money."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from hicks.models.shared.choice.data.tasks import Tasks
from hicks.models.shared.choice.model.protocols import Segment
from hicks.models.shared.choice.results.behaviour import Behaviour
from hicks.models.shared.choice.results.money import NO_FINITE_MEAN, NO_PRICE
from hicks.models.shared.choice.results.scenarios import scenario_tasks
from hicks.models.shared.money import WRONG_SIGN
from hicks.numerics.arrays import Matrix, Tensor, Vector
from hicks.welfare.counterfactual import Counterfactual
from hicks.welfare.outcomes import Outcome, Valuation, Valuer
from schemas.findings import serious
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
        mixing, names = self.behaviour.problem.mixing, self.after.alternatives
        segments, seed = self._segments(draw, rng), int(rng.integers(2**62))
        old, new = np.zeros((2, len(self.behaviour.problem.people), len(names)))
        values, weights = [], []
        for shares, utilities in segments:
            before = self.behaviour.predict(draw, self.before, utilities, seed)
            after = self.behaviour.predict(draw, self.after, utilities, seed)
            old += shares[:, None] * self.before.shares(before.probabilities)
            new += shares[:, None] * self.after.shares(after.probabilities)
            values.append(self._in_money(after.surplus - before.surplus, utilities))
            weights.append(np.broadcast_to(shares[:, None] / utilities.shape[1], values[-1].shape))
        outcomes = [
            *self._money(draw, np.hstack(values), np.hstack(weights)),
            Outcome("share", "share of choices", new, names),
            Outcome("share_change", "share of choices", new - old, names),
        ]
        return Valuation(outcomes, [serious("wrong_sign", WRONG_SIGN)] if mixing.has_wrong_sign(draw) else [])

    def _segments(self, draw: Vector, rng: Generator) -> list[Segment]:
        problem = self.behaviour.problem
        if not self.conditional:
            return problem.mixing.segments(draw, rng)
        tastes = next(self.behaviour.condition(draw[None], _CONDITIONAL_TASTES, rng))
        return [Segment(np.ones(len(tastes)), problem.population.marginal_utilities(tastes))]

    def _in_money(self, gains: Matrix, utilities: Tensor) -> Matrix:
        """Each gain in expected utility, over the marginal utility of money (Train 2009, section 3.5)."""
        population = self.behaviour.problem.population
        if population.price is None:
            return np.full_like(gains, np.nan)
        with np.errstate(all="ignore"):
            money = 0.0 - utilities[..., population.price] * population.units[population.price]
            return np.where(gains == 0, 0.0, gains / money)

    def _money(self, draw: Vector, values: Matrix, weights: Matrix) -> list[Outcome]:
        problem = self.behaviour.problem
        reason = NO_PRICE if problem.population.price is None else NO_FINITE_MEAN
        has_mean = problem.mixing.has_finite_mean(draw)
        means = (values * weights).sum(axis=1) if has_mean else np.full(len(values), np.nan)
        return [
            Outcome("cv", _MONEY, means, total_unit="price units per choice task", undefined=reason),
            Outcome("cv_median", _MONEY, values, node_weights=weights, undefined=reason),
        ]
