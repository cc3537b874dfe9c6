"""What each bill says about its household."""

import numpy as np

from hicks.inference.posterior import Posterior
from hicks.models.block_rate.data.problem import BlockRateProblem
from hicks.models.block_rate.model.likelihood import LOG_SIGMA_V, MEAN, score_bills
from hicks.models.contract import Query
from hicks.models.shared.individuals import individual_table
from schemas.results import ResultTable


def individuals(problem: BlockRateProblem, posterior: Posterior, query: Query) -> ResultTable:
    """The taste v = w - z'delta behind each bill, in the order of the data.

    Its moments at a draw are scores: E[v] = sigma_v^2 dlnf/dm and E[v^2] = sigma_v^2 (1 + dlnf/dln sigma_v).
    """
    draws = posterior.thinned(problem.affordable_draws)
    first, second = np.zeros((2, len(problem.rows)))
    for draw in draws:
        scores = score_bills(problem.sample, draw)
        first += draw[-1] ** 2 * scores[MEAN] / len(draws)
        second += draw[-1] ** 2 * (1.0 + scores[LOG_SIGMA_V]) / len(draws)
    bills = problem.people.of_row
    return individual_table([problem.people.ids[bill] for bill in bills], ["v"], first[bills], second[bills])
