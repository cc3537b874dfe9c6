"""Each person's unobserved taste for each site: the error of eq. 11, given that person's counts."""

import numpy as np

from hicks.inference.posterior import Posterior
from hicks.models.contract import Query
from hicks.models.count_system.data.problem import CountProblem
from hicks.models.count_system.methods.latents import draw_all_residuals
from hicks.models.count_system.model.parameters import correlation_matrix, cut_table, split
from hicks.models.shared.individuals import individual_table
from schemas.results import ResultTable

DRAWS = 100
SETTLING_PASSES = 4
KEPT_PASSES = 4
FIRST_PASSES = 40


def individuals(problem: CountProblem, posterior: Posterior, query: Query) -> ResultTable:
    """The errors are carried from draw to draw, and given a few passes to settle to each."""
    errors = np.zeros(problem.categories.codes.shape, np.float32)
    total, squares = np.zeros(errors.shape), np.zeros(errors.shape)
    draws = posterior.thinned(DRAWS)
    for number, draw in enumerate(draws):
        pieces = split(problem, draw)
        cuts = cut_table(problem, pieces.free_cuts)
        omega = np.ascontiguousarray(np.linalg.inv(correlation_matrix(problem, pieces.correlations)))
        for turn in range(-SETTLING_PASSES if number else -FIRST_PASSES, KEPT_PASSES):
            draw_all_residuals(query.rng, problem.observed, pieces.coefficients, cuts, omega, errors)
            if turn >= 0:
                total += errors
                squares += errors * errors
    count, names = len(draws) * KEPT_PASSES, [f"error[{site}]" for site in problem.sites]
    return individual_table(problem.people.ids, names, total.T / count, squares.T / count)
