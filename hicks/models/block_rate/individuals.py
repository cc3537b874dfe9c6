"""What each bill says about its household."""

import numpy as np
from numpy.random import Generator

from hicks.inference.posterior import Posterior
from hicks.models.block_rate.data import BlockRateProblem
from hicks.models.block_rate.likelihood import LOG_DENSITY, LOG_SIGMA_V, MEAN, score_bills
from hicks.models.contract import Query
from hicks.numerics.arrays import Matrix
from schemas.results import ResultTable


def individuals(problem: BlockRateProblem, posterior: Posterior, query: Query) -> ResultTable:
    """The taste v = w - z'delta behind each bill, in the order of the data.

    Its moments at a draw are scores: E[v] = sigma_v^2 dlnf/dm and E[v^2] = sigma_v^2 (1 + dlnf/dln sigma_v).
    """
    draws = posterior.spread(problem.affordable_draws)
    first, second = np.zeros((2, len(problem.rows)))
    for draw in draws:
        scores = score_bills(problem.sample, draw)
        first += draw[-1] ** 2 * scores[MEAN] / len(draws)
        second += draw[-1] ** 2 * (1.0 + scores[LOG_SIGMA_V]) / len(draws)
    means, sds = first.tolist(), np.sqrt(np.maximum(second - first**2, 0.0)).tolist()
    return ResultTable(
        rows=[
            {"person": problem.people.ids[bill], "parameter": "v", "mean": means[bill], "sd": sds[bill]}
            for bill in problem.people.of_row.tolist()
        ]
    )


def pointwise(problem: BlockRateProblem, draws: Matrix, rng: Generator) -> Matrix:
    """Draw x bill: the log density of log use. Bills are in order of use, so that rival models line up."""
    order = np.lexsort([problem.rows, problem.quantity])
    return np.array([score_bills(problem.sample, np.array(draw))[LOG_DENSITY, order] for draw in draws])
