"""The paper's seven posterior predictive checks on log use (its section 5.2), and the skewness where the
taste is flexible. Bills with no use are left out."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from hicks.derived.kinds.checks import Statistics
from hicks.models.block_rate.data.evidence import skewness
from hicks.models.block_rate.data.problem import BlockRateProblem
from hicks.models.block_rate.model.demand import Budgets
from hicks.models.block_rate.simulate import log_metered_use
from hicks.numerics.arrays import Vector
from hicks.numerics.weighted import weighted_quantiles, weighted_sd

QUANTILES = {"minimum": 0.0, "lower quartile": 0.25, "median": 0.5, "upper quartile": 0.75, "maximum": 1.0}


def statistics(problem: BlockRateProblem) -> Statistics:
    replicate = replicator(problem)
    names = [f"{name} of log quantity" for name in ("mean", "sd", *QUANTILES)]
    if problem.spec.has_flexible_taste:
        names.append("skewness of log quantity")

    def summarise(log_use: Vector) -> Vector:
        return _summarise(problem.people.powers[problem.has_use], log_use)[: len(names)]

    recorded = np.log(problem.quantity[problem.has_use])
    return Statistics(names, summarise(recorded), lambda draw, rng: summarise(replicate(draw, rng)))


def replicator(problem: BlockRateProblem) -> Callable[[Vector, Generator], Vector]:
    """A function that simulates the log use on new bills of the same households, given a draw."""
    budgets = Budgets.of(problem.households.schedules, problem.households.income)
    return lambda draw, rng: log_metered_use(budgets, problem.demand(draw), rng)[problem.has_use]


def _summarise(weights: Vector, log_use: Vector) -> Vector:
    sd = weighted_sd(log_use, weights) * np.sqrt(weights.sum() / (weights.sum() - 1))
    quantiles = weighted_quantiles(log_use, weights, list(QUANTILES.values()))
    return np.array([np.average(log_use, weights=weights), sd, *quantiles, skewness(log_use, weights)])
