"""Elasticities of total expected use. Households on a kink do not respond, and a price also moves virtual
income, so these differ from the elasticities within a block."""

import numpy as np
from scipy.special import ndtr

from hicks.derived.quantities import Quantities
from hicks.models.block_rate.data.problem import BlockRateProblem
from hicks.models.block_rate.model.demand import Budgets
from hicks.models.block_rate.model.parameters import Demand
from hicks.numerics.arrays import Matrix, Vector
from schemas.results import Row


def elasticities(problem: BlockRateProblem, seed: int) -> Quantities:
    """Elasticities in all unit prices together, in income and the fixed charge, and in each block's price."""
    income, schedules = problem.households.income, problem.households.schedules
    budgets = Budgets.of(schedules, income)
    prices, starts = schedules.prices, schedules.starts
    widths = np.nan_to_num(schedules.ends - starts, posinf=0.0)
    variables = ["price"] if problem.spec.income is None else ["price", "income", "fixed"]

    def at(draw: Vector, weights: Vector) -> Vector:
        demand = problem.demand(draw)
        parts = [
            w * np.array(_expected_use(budgets, demand, m, sd))
            for w, m, sd in zip(*demand.tastes, strict=True)
        ]
        inside, on_kinks = np.sum(parts, axis=0) * problem.has_use[:, None]
        inside *= weights[:, None] / (weights @ (inside + on_kinks)).sum()
        per_income = demand.income_elasticity * inside / budgets.incomes
        # A block's price raises its own virtual income by its start, and cuts later ones by its width.
        later = per_income.sum(axis=1, keepdims=True) - per_income.cumsum(axis=1)
        by_price = demand.price_elasticity * inside + prices * (per_income * starts - later * widths)
        by_block, by_money = by_price.sum(axis=0), per_income.sum(axis=1)
        totals = [by_block.sum(), by_money @ income, 0.0 - by_money @ schedules.fixed]
        return np.array([*totals[: len(variables)], *by_block])

    keys: list[Row] = [{"variable": name, "item": None, "with_respect_to": None} for name in variables]
    keys += [keys[0] | {"with_respect_to": str(block + 1)} for block in range(prices.shape[1])]
    return Quantities(keys, at, problem.cost)


def _expected_use(budgets: Budgets, demand: Demand, mean: float, sd: float) -> tuple[Matrix, Matrix]:
    """Split expected planned use, where v is normal, into the parts from inside each block and from its upper
    kink. Both are household x block."""
    free, tastes = budgets.prices == 0, demand.mean_tastes[:, None] + mean
    means = budgets.demands(demand.price_elasticity, demand.income_elasticity) + tastes
    log_starts = np.hstack([np.full((len(means), 1), -np.inf), budgets.log_ends[:, :-1]])
    lower, upper = (
        np.where(free, -np.inf, (bound - _finite(means)) / sd) for bound in (log_starts, budgets.log_ends)
    )
    inside = np.exp(np.minimum(_finite(means) + 0.5 * sd * sd, 300.0)) * (ndtr(upper - sd) - ndtr(lower - sd))
    on_kinks = np.zeros_like(inside)
    on_kinks[:, :-1] = _finite(budgets.ends[:, :-1]) * (ndtr(lower[:, 1:]) - ndtr(upper[:, :-1]))
    return inside, on_kinks


def _finite(values: Matrix) -> Matrix:
    return np.where(np.isfinite(values), values, 0.0)
