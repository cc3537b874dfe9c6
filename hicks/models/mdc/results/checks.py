"""Predictive checks: who consumes each good, how much, and how many goods at once."""

from functools import partial

import numpy as np
from numpy.random import Generator

from hicks.derived.kinds.checks import Statistics
from hicks.models.mdc.data.problem import MdcProblem
from hicks.models.mdc.model.demand import Offer, demand
from hicks.models.mdc.results.unobserved import from_population
from hicks.numerics.arrays import Matrix, Vector


def statistics(problem: MdcProblem) -> Statistics:
    goods = problem.occasions.grid.items
    names = [f"{statistic}[{good}]" for statistic in ("participation", "mean_quantity") for good in goods]
    names += ["mean_goods_consumed", "sd_goods_consumed"]
    return Statistics(names, _summaries(problem, problem.quantities), partial(_replicated, problem))


def _replicated(problem: MdcProblem, draw: Vector, rng: Generator) -> Vector:
    layout, budget_sets = problem.layout, problem.budget_sets
    parts = layout.split(draw)
    with np.errstate(all="ignore"):
        errors = from_population(problem, parts, rng).errors
        offer = Offer.of(
            layout.curves(parts, budget_sets), errors, budget_sets, layout.coding.outside, budget_sets.budgets
        )
        return _summaries(problem, demand(offer, np.full(len(errors), np.nan))[0])


def _summaries(problem: MdcProblem, quantities: Matrix) -> Vector:
    shares, listed = problem.occasion_shares(problem.people.weights), quantities[:, problem.listed]
    counts = np.count_nonzero(listed, axis=1)
    sd = np.sqrt(shares @ (counts - shares @ counts) ** 2)
    return np.concatenate([shares @ (listed > 0), shares @ listed, [shares @ counts, sd]])
