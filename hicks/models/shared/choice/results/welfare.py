"""Compensating variation and shares: the change in expected maximum utility, over that of money."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.random import Generator

from hicks.inference.work import stream
from hicks.models.shared.choice.data.problem import ChoiceProblem, read_covariates
from hicks.models.shared.choice.data.tasks import Tasks
from hicks.models.shared.choice.model.protocols import Mixing, Segment
from hicks.models.shared.choice.results.behaviour import Behaviour, Prediction
from hicks.models.shared.choice.results.known_errors import predict_with
from hicks.models.shared.choice.results.money import NO_FINITE_MEAN, NO_PRICE, UNPAID_OPT_OUT
from hicks.models.shared.choice.results.payments import Payments
from hicks.models.shared.choice.results.scenarios import scenario_tasks
from hicks.models.shared.money import WRONG_SIGN
from hicks.numerics.arrays import Matrix, Tensor, Vector
from hicks.welfare.counterfactual import Counterfactual
from hicks.welfare.money import paid_column, without_money
from hicks.welfare.outcomes import Outcome, Valuation, Valuer
from schemas.errors import InputError
from schemas.findings import note, serious
from schemas.limits import enforce
from schemas.scenarios import WelfareRequest

FEATURES = frozenset({"conditional", "errors", "remove", "new_alternative", "baseline"})

_CONDITIONAL_TASTES = 32
_CONDITIONAL_ERRORS = 16
_MONEY = "price units per person and choice task"
_NO_SHARES = note("no_shares", "There are too many alternatives to give the share of each.")

Predict = Callable[[Tasks, Tensor], Prediction]


def choice_valuer(behaviour: Behaviour, counterfactual: Counterfactual, request: WelfareRequest) -> Valuer:
    problem, table = behaviour.problem, counterfactual.tables["data"]
    after = scenario_tasks(problem, counterfactual)
    observed = replace(problem.tasks, alternatives=after.alternatives, likes=after.likes)
    before = replace(_baseline(problem, counterfactual), alternatives=after.alternatives, likes=after.likes)
    conditional = bool(request.conditional and problem.choices.size)
    is_mixed = bool(problem.population.random.size) or problem.has_classes
    knows_errors = conditional and (request.conditional == "errors" or not is_mixed)
    if knows_errors and problem.has_many_alternatives:
        size = 24 * _CONDITIONAL_TASTES * len(after) * len(after.alternatives)
        enforce("max_job_bytes", size, "bytes of memory", "Leave `conditional` out", "/conditional")
    covariates = read_covariates(problem.index, problem.coding, table, problem.index.on_offer(table))
    others = (
        None if np.array_equal(covariates, problem.covariates) else replace(problem, covariates=covariates)
    )
    if others and conditional and is_mixed:
        raise InputError(
            "A change to a mean covariate gives people other tastes than their choices showed. Leave "
            "`conditional` out.",
            "/conditional",
        )
    money = paid_column(problem.spec, counterfactual.tables)
    payments = Payments.of(problem, counterfactual, money) if money else None
    is_unpaid = payments is not None and not payments.reaches_opt_out(problem)
    comparison = _Comparison(
        behaviour,
        observed,
        before,
        after,
        knows_tastes=conditional and is_mixed,
        knows_errors=knows_errors,
        new_mixing=others.mixing if others else None,
        payments=None if is_unpaid else payments,
    )
    valuer = Valuer(comparison.evaluate, [_NO_SHARES] if problem.has_many_alternatives else [])
    return without_money(valuer, np.full(len(problem.people), is_unpaid), UNPAID_OPT_OUT)


def _baseline(problem: ChoiceProblem, counterfactual: Counterfactual) -> Tasks:
    baseline = counterfactual.baseline
    if baseline is None:
        return problem.tasks
    table = baseline.tables["data"]
    covariates = read_covariates(problem.index, problem.coding, table, problem.index.on_offer(table))
    if baseline.special or not np.array_equal(covariates, problem.covariates):
        raise InputError(
            "`baseline` can change attributes and remove alternatives, but cannot add one or change people. "
            "Make that change in a scenario.",
            "/baseline",
        )
    return scenario_tasks(problem, baseline)


@dataclass(frozen=True)
class _Comparison:
    behaviour: Behaviour
    observed: Tasks
    before: Tasks
    after: Tasks
    knows_tastes: bool
    knows_errors: bool
    new_mixing: Mixing | None
    """If the scenario changes the covariates of tastes."""
    payments: Payments | None
    """If money is not linear."""

    def evaluate(self, draw: Vector, rng: Generator) -> Valuation:
        """Each person's CV and shares at one draw."""
        problem, names = self.behaviour.problem, self.after.alternatives
        shares = np.zeros((2, len(problem.people), 0 if problem.has_many_alternatives else len(names)))
        values, weights, segments = [], [], self._segments(draw, rng)
        for old, new in segments:
            predict = self._predictor(draw, old.utilities, rng)
            before, after = predict(self.before, old.utilities), predict(self.after, new.utilities)
            if shares.size:
                shares[0] += old.shares[:, None] * self.before.shares(before.probabilities)
                shares[1] += new.shares[:, None] * self.after.shares(after.probabilities)
            money = self._in_money(draw, predict, before, after, old.utilities)
            values.append(np.where((old.shares == new.shares)[:, None], money, np.nan))
            weights.append(np.broadcast_to(old.shares[:, None] / money.shape[1], money.shape))
        by_node = np.hstack(values)
        is_wrong = (
            problem.mixing.has_wrong_sign(draw) if self.payments is None else bool(np.isnan(by_node).any())
        )
        outcomes = self._money(draw, by_node, np.hstack(weights))
        if shares.size:
            outcomes.append(Outcome("share", "share of choices", shares[1], names))
            outcomes.append(Outcome("share_change", "share of choices", shares[1] - shares[0], names))
        if problem.has_classes:
            members = np.column_stack([old.shares for old, _ in segments])
            totals = members * np.column_stack([each.mean(axis=1) for each in values])
            classes, reason = [str(old.name) for old, _ in segments], outcomes[1].undefined
            outcomes.append(Outcome("cv_by_class", _MONEY, totals, classes, undefined=reason, per=members))
        return Valuation(outcomes, [serious("wrong_sign", WRONG_SIGN)] if is_wrong else [])

    def _segments(self, draw: Vector, rng: Generator) -> list[tuple[Segment, Segment]]:
        """People's tastes in the baseline and in the scenario, on the same random numbers."""
        problem = self.behaviour.problem
        if self.knows_tastes:
            old = new = self.behaviour.given_choices(draw, _CONDITIONAL_TASTES, rng)
        elif self.new_mixing is None:
            old = new = problem.mixing.segments(draw, rng)
        else:
            seed = int(rng.integers(2**62))
            old, new = (mixing.segments(draw, stream(seed)) for mixing in (problem.mixing, self.new_mixing))
        if self.knows_errors and problem.mixing.is_exact:
            old, new = (
                [Segment(s, np.repeat(u, _CONDITIONAL_ERRORS, axis=1), name) for s, u, name in each]
                for each in (old, new)
            )
        return list(zip(old, new, strict=True))

    def _predictor(self, draw: Vector, utilities: Tensor, rng: Generator) -> Predict:
        if self.knows_errors:
            return partial(
                predict_with, self.behaviour.errors_given_choices(draw, self.observed, utilities, rng)
            )
        return partial(self.behaviour.predict, draw, seed=int(rng.integers(2**62)))

    def _in_money(
        self, draw: Vector, predict: Predict, before: Prediction, after: Prediction, utilities: Tensor
    ) -> Matrix:
        """Each gain in expected utility, over the marginal utility of money (Train 2009, section 3.5)."""
        problem, gains = self.behaviour.problem, after.surplus - before.surplus
        price = problem.population.price
        if price is None:
            return np.full_like(gains, np.nan)
        if self.payments is not None:
            return self.payments.restoring(
                gains, lambda tasks: predict(tasks, utilities).surplus - before.surplus
            )
        with np.errstate(all="ignore"):
            money = 0.0 - utilities[..., price] * problem.population.units[price]
            is_wrong = money <= 0 if problem.has_classes else problem.mixing.has_wrong_sign(draw)
            return np.where(gains == 0, 0.0, np.where(is_wrong, np.nan, gains / money))

    def _money(self, draw: Vector, values: Matrix, weights: Matrix) -> list[Outcome]:
        problem = self.behaviour.problem
        has_mean = problem.mixing.has_finite_mean(draw)
        reason = NO_PRICE if problem.population.price is None else WRONG_SIGN
        no_mean = reason if has_mean or problem.population.price is None else NO_FINITE_MEAN
        means = (values * weights).sum(axis=1) if has_mean else np.full(len(values), np.nan)
        return [
            Outcome("cv", _MONEY, means, total_unit="price units per choice task", undefined=no_mean),
            Outcome("cv_median", _MONEY, values, node_weights=weights, undefined=reason),
        ]
