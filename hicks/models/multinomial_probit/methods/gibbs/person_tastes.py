"""Each person's tastes given that person's choices, by the Gibbs conditionals at fixed parameters."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from hicks.models.multinomial_probit.data import ProbitProblem
from hicks.models.multinomial_probit.methods.gibbs.conditionals import Utilities
from hicks.models.multinomial_probit.methods.gibbs.density import gap_factors
from hicks.models.multinomial_probit.model.ghk import ghk_normals_from_errors
from hicks.numerics.arrays import Matrix, Tensor

_FROM_THE_PRIOR = 150
_FROM_ANOTHER_DRAW = 8


def conditional_normals(
    problem: ProbitProblem, draws: Matrix, count: int, rng: Generator
) -> Iterator[Tensor]:
    """Sample each person's standardised tastes, in one chain through all draws. It yields person x `count`
    x random coefficient for each draw."""
    blocks, population = problem.blocks, problem.population
    normals = np.zeros((len(problem.people), len(population.random)))
    ghk_normals, warmup = rng.standard_normal(blocks.offered.shape), _FROM_THE_PRIOR
    for draw in draws:
        tastes, factors = population.root(draw), gap_factors(blocks.contrasts, problem.error_root(draw))
        deviations, kept = normals @ tastes.T, np.empty((len(normals), count, len(tastes)))
        terms = np.append(draw[: population.terms], 1.0)[: blocks.design.shape[2]]
        utilities = Utilities(blocks, terms, deviations, factors, ghk_normals)
        regression = utilities.taste_regression(tastes, len(normals))
        for sweep in range(-warmup, count):
            utilities.redraw(rng)
            utilities.draw_tastes(rng, regression, deviations)
            kept[:, max(sweep, 0)] = deviations
        kept = kept @ np.linalg.inv(tastes).T
        normals, warmup = kept[:, -1], _FROM_ANOTHER_DRAW
        ghk_normals = ghk_normals_from_errors(blocks, utilities.means, factors, utilities.errors)
        yield kept
