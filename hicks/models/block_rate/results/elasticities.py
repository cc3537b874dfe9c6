"""Elasticities of total expected use. Households on a kink do not respond, and a price also moves virtual
income, so these differ from the elasticities within a block."""

import numpy as np
from scipy.special import ndtr

from hicks.inference.posterior import Posterior
from hicks.inference.summary import interval_rows
from hicks.models.block_rate.data.problem import BlockRateProblem
from hicks.models.block_rate.model.demand import Budgets
from hicks.models.block_rate.model.parameters import Demand
from hicks.models.contract import Query
from hicks.numerics.arrays import Matrix
from schemas.results import ResultTable, Row


def elasticities(problem: BlockRateProblem, posterior: Posterior, query: Query) -> ResultTable:
    """By all unit prices together, income and the fixed charge; then by each block's price alone."""
    income, schedules = problem.households.income, problem.households.schedules
    budgets, weights = Budgets.of(schedules, income), problem.people.weights[:, None]
    prices, starts = schedules.prices, schedules.starts
    widths = np.nan_to_num(schedules.ends - starts, posinf=0.0)
    values = []
    for draw in posterior.thinned(problem.affordable_draws):
        demand = problem.demand(draw)
        inside, on_kinks = _expected_use(budgets, demand)
        inside *= weights / (weights * (inside + on_kinks)).sum()
        per_income = demand.income_elasticity * inside / budgets.incomes
        # A block's price raises its own virtual income by its start, and cuts later ones by its width.
        later = per_income.sum(axis=1, keepdims=True) - per_income.cumsum(axis=1)
        by_block = (demand.price_elasticity * inside + prices * (per_income * starts - later * widths)).sum(
            axis=0
        )
        by_money = per_income.sum(axis=1)
        values.append([by_block.sum(), by_money @ income, 0.0 - by_money @ schedules.fixed, *by_block])
    keys: list[Row] = [
        {"variable": name, "item": None, "with_respect_to": None} for name in ("price", "income", "fixed")
    ]
    keys += [keys[0] | {"with_respect_to": str(block + 1)} for block in range(prices.shape[1])]
    return ResultTable(rows=interval_rows(keys, np.array(values), query.level))


def _expected_use(budgets: Budgets, demand: Demand) -> tuple[Matrix, Matrix]:
    """Household x block: the parts of expected planned use from inside the block, and from its upper kink."""
    sd, free = demand.sigma_v, budgets.prices == 0
    means = budgets.demands(demand.price_elasticity, demand.income_elasticity) + demand.mean_tastes[:, None]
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
