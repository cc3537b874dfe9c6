"""Each person's unobserved taste for each site: the error of eq. 11, given that person's counts."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

from hicks.derived.kinds.individuals import PersonMoments
from hicks.models.count_system.data.problem import CountProblem
from hicks.models.count_system.methods.latents import draw_all_residuals
from hicks.models.count_system.model.parameters import correlation_matrix, cut_table, split
from hicks.numerics.arrays import Matrix

SETTLING_PASSES = 4
KEPT_PASSES = 4
FIRST_PASSES = 40


def individuals(problem: CountProblem) -> PersonMoments:
    names, cost = [f"error[{site}]" for site in problem.sites], 300.0 * problem.categories.codes.size
    return PersonMoments(problem.people.ids, names, partial(_errors, problem), cost)


def _errors(problem: CountProblem, draws: Matrix, rng: Generator) -> Iterator[tuple[Matrix, Matrix]]:
    """The errors' moments at each draw. They are carried to the next, with a few passes to settle."""
    errors = np.zeros(problem.categories.codes.shape, np.float32)
    for number, draw in enumerate(draws):
        pieces, total, squares = split(problem, draw), np.zeros(errors.shape), np.zeros(errors.shape)
        cuts = cut_table(problem, pieces.free_cuts)
        omega = np.ascontiguousarray(np.linalg.inv(correlation_matrix(problem, pieces.correlations)))
        for turn in range(-SETTLING_PASSES if number else -FIRST_PASSES, KEPT_PASSES):
            draw_all_residuals(rng, problem.observed, pieces.coefficients, cuts, omega, errors)
            if turn >= 0:
                total += errors
                squares += errors * errors
        yield total.T / KEPT_PASSES, squares.T / KEPT_PASSES
